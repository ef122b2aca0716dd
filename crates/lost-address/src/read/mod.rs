//! The first step: from elements to words. Records and requests go through the same reader.

mod beside;
mod line;
mod name;
mod number;
mod place;
mod street;

pub(crate) use name::{Kind, Name, Word};
pub(crate) use number::{Fit, HouseNumber, Reading};
pub use number::{NO_NUMBER, is_placeholder, split_number};
pub use place::PlaceName;
pub(crate) use street::{STREET_PARTS, StreetText};

use lost_proto::{CivicAddress, CivicElement};

use crate::Vocabulary;
use crate::text::{Plain, Symbol, run_together, symbol};

impl Vocabulary {
    /// The form for routing of any one element.
    pub fn loose(&self, element: Option<CivicElement>, value: &str) -> Symbol {
        use CivicElement::*;
        match element {
            Some(Country | A1) => self.region(value),
            Some(A2 | A3 | A4 | A5 | Pcn) => self.place(value).key,
            Some(Pc) => postal_code(value),
            Some(Hno | Hns | Hnp | Mp) => number::marks(self, &Plain::of(value), 0..usize::MAX),
            Some(Unit | UnitValue | Flr | Bld | Room) => {
                let plain = Plain::of(value);
                let is_label = |at: usize| {
                    self.lexicon(0).is_unit(plain.token(at))
                        || self.labels.iter().any(|(label, kind)| *kind == 0 && *label == [plain.token(at)])
                };
                let start = usize::from(plain.len() > 1 && is_label(0));
                let end = plain.len() - usize::from(plain.len() > start + 1 && is_label(plain.len() - 1));
                number::marks(self, &plain, start..end)
            }
            _ => StreetText::of(value).name(self, 0, &|_| false).key,
        }
    }

    /// A street's whole name, however it was split into elements.
    pub fn street_key(&self, address: &CivicAddress) -> Symbol {
        StreetText::new(|element| address.get(element)).name(self, 0, &|_| false).key
    }
}

/// ZIP+4 lies within its ZIP code, and a spreadsheet drops leading zeros.
pub(crate) fn postal_code(value: &str) -> Symbol {
    run_together(value, |code| {
        let is_digits = code.bytes().all(|byte| byte.is_ascii_digit());
        let code = if is_digits && code.len() == 9 { &code[..5] } else { code };
        symbol(if is_digits { code.trim_start_matches('0') } else { code })
    })
}

//! What becomes of a feature: a record that is delivered, or a reason why there is none.

use lost_atlas::Record;
use lost_atlas::check::{self, Finding};

use crate::Error;
use crate::error::quoted;
use crate::options::Reading;
use crate::report::{LayerReport, Report};

pub(super) const SWAPPED: &str = "latitude and longitude the wrong way round";
pub(super) const OFF_THE_EARTH: &str = "coordinates that are not longitude and latitude";

/// Takes each record with the name of its layer.
pub type Sink<'a> = dyn FnMut(&str, Record) -> Result<(), Error> + 'a;

/// Why a feature makes no record.
pub(super) struct Unusable {
    /// Follows "with".
    pub cause: &'static str,
    value: Option<String>,
    pub cure: String,
    kind: check::Kind,
}

impl Unusable {
    pub fn new(cause: &'static str) -> Self {
        Self { cause, value: None, cure: String::new(), kind: check::Kind::Unusable }
    }

    pub fn showing(self, value: &str) -> Self {
        Self { value: Some(quoted(value)), ..self }
    }

    pub fn cure(self, cure: &str) -> Self {
        Self { cure: cure.into(), ..self }
    }

    pub fn of_kind(self, kind: check::Kind) -> Self {
        Self { kind, ..self }
    }

    pub fn error(&self) -> Error {
        Error::new(format!(
            "{}{}",
            self.cause,
            self.value.as_ref().map(|value| format!(": {value}")).unwrap_or_default()
        ))
        .cure(&self.cure)
    }
}

/// Why the conversion of one feature ends.
pub(super) enum Stop {
    Unusable(Unusable),
    /// The whole table cannot be read as it is.
    Fatal(Error),
}

impl From<Unusable> for Stop {
    fn from(unusable: Unusable) -> Self {
        Self::Unusable(unusable)
    }
}

impl From<Error> for Stop {
    fn from(fault: Error) -> Self {
        Self::Fatal(fault)
    }
}

/// A boundary that cannot be used fails the reading, or is reported if that is to keep going.
pub(super) fn refuse(
    unusable: &Unusable,
    place: &str,
    layer: &LayerReport,
    reading: &Reading,
    report: &mut Report,
) -> Result<(), Error> {
    let fault = unusable.error().at(place);
    if !reading.keeps_going || [SWAPPED, OFF_THE_EARTH].contains(&unusable.cause) {
        return Err(fault);
    }
    report.unusable.push(Finding::new(unusable.kind, fault.at(&layer.place).headline()));
    Ok(())
}

pub(super) fn deliver(
    record: Record,
    place: impl Fn() -> String,
    layer: &mut LayerReport,
    report: &mut Report,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    if let Record::Boundary(lost_atlas::Boundary { repair: Some(repair), .. }) = &record {
        report.notices.push(format!("{}, {}: repaired: {repair}", layer.place, place()));
    }
    if let Record::Boundary(lost_atlas::Boundary { service_number: Some(number), .. }) = &record
        && !number.chars().all(|c| c.is_ascii_digit() || "*#-.() ".contains(c))
    {
        report.notices.push(format!(
            "{}, {}: the service number {} cannot be dialled, so replies leave it out",
            layer.place,
            place(),
            quoted(number)
        ));
    }
    layer.records += 1;
    sink(&layer.name, record)
}

//! Templates over a table's columns, such as `sip:{GEOID}@psap.example`.

use std::fmt;
use std::str::FromStr;

use crate::Error;

#[derive(Clone, Debug, PartialEq)]
pub struct Template(pub(crate) Vec<Piece>);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Piece {
    Text(String),
    Column(String),
}

impl Template {
    pub(crate) fn columns(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|piece| if let Piece::Column(name) = piece { Some(name.as_str()) } else { None })
    }
}

impl FromStr for Template {
    type Err = Error;

    fn from_str(template: &str) -> Result<Self, Error> {
        let unbalanced = || {
            Error::new(format!("the braces in {template} do not pair"))
                .cure("write a column as {NAME}, and a brace itself as {{ or }}")
        };
        let (mut pieces, mut text, mut rest) = (Vec::new(), String::new(), template.trim());
        while let Some(at) = rest.find(['{', '}']) {
            text.push_str(&rest[..at]);
            let (brace, after) = rest[at..].split_at(1);
            if let Some(after) = after.strip_prefix(brace) {
                text.push_str(brace);
                rest = after;
                continue;
            }
            let is_name = |(name, _): &(&str, &str)| brace == "{" && !name.trim().is_empty() && !name.contains('{');
            let (name, after) = after.split_once('}').filter(is_name).ok_or_else(unbalanced)?;
            pieces.extend([Piece::Text(std::mem::take(&mut text)), Piece::Column(name.trim().into())]);
            rest = after;
        }
        pieces.push(Piece::Text(text + rest));
        pieces.retain(|piece| *piece != Piece::Text(String::new()));
        Ok(Self(pieces))
    }
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|piece| match piece {
            Piece::Text(text) => f.write_str(&text.replace('{', "{{").replace('}', "}}")),
            Piece::Column(name) => write!(f, "{{{name}}}"),
        })
    }
}

//! How files are to be read: the options of a command, and those that a layer remembers.

mod field;
mod template;

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

pub use field::Field;
pub(crate) use field::{What, simplified};
pub(crate) use template::Piece;
pub use template::Template;

use crate::Error;

/// Options as they are stored: each flag's name without its dashes, and its value.
pub type Remembered = Vec<(String, String)>;

#[derive(Clone, Debug)]
pub struct Reading {
    pub set: Vec<(Field, Template)>,
    pub kind: Option<Kind>,
    pub table: Option<String>,
    /// `EPSG:N`, well-known text, or the path of a `.prj` file.
    pub crs: Option<String>,
    pub encoding: Option<String>,
    pub date_order: Option<DateOrder>,
    pub axis_order: Option<AxisOrder>,
    pub filters: Vec<Filter>,
    pub has_header: bool,
    /// Stands in for the file's stem in the names of layers.
    pub layer: Option<String>,
    /// What each stored layer was last read with.
    pub remembered: BTreeMap<String, Remembered>,
    /// The most that archives may unpack to.
    pub unpacked_bytes: u64,
    /// For uploads: no format is opened that could name another file or a host.
    pub is_confined: bool,
    /// Report a boundary that cannot be used, and go on.
    pub keeps_going: bool,
}

impl Default for Reading {
    fn default() -> Self {
        Self {
            set: Vec::new(),
            kind: None,
            table: None,
            crs: None,
            encoding: None,
            date_order: None,
            axis_order: None,
            filters: Vec::new(),
            has_header: true,
            layer: None,
            remembered: BTreeMap::new(),
            unpacked_bytes: 16 << 30,
            is_confined: false,
            keeps_going: false,
        }
    }
}

macro_rules! choices {
    ($($choice:ident { $($(#[$doc:meta])* $value:ident $name:literal,)* })*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $choice { $($(#[$doc])* $value,)* }

        impl $choice {
            pub const ALL: &[Self] = &[$(Self::$value),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$value => $name,)* }
            }
        }

        impl FromStr for $choice {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self, Error> {
                let unknown = || Error::new(format!("{name} is none of {}", [$($name),*].join(", ")));
                Self::ALL.iter().copied().find(|choice| choice.name() == name).ok_or_else(unknown)
            }
        }
    )*};
}

choices! {
    Kind {
        Boundaries "boundaries",
        Addresses "addresses",
        Roads "roads",
        Provisioning "provisioning",
        Aliases "aliases",
    }
    DateOrder {
        DayFirst "dmy",
        MonthFirst "mdy",
    }
    AxisOrder {
        /// The coordinates are as they are labelled, however unlikely the place.
        LonLat "lon-lat",
        /// They are the other way round.
        LatLon "lat-lon",
    }
}

/// `COLUMN=VALUE` or `COLUMN!=VALUE`.
#[derive(Clone, Debug, PartialEq)]
pub struct Filter {
    pub(crate) column: String,
    pub(crate) is_equal: bool,
    pub(crate) value: String,
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (column, value) =
            text.split_once('=').ok_or_else(|| Error::new("write it as COLUMN=VALUE or COLUMN!=VALUE"))?;
        let name = column.trim_end_matches('!').trim().trim_start_matches('{').trim_end_matches('}');
        Ok(Self { column: name.into(), is_equal: !column.ends_with('!'), value: value.trim().into() })
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}={}", self.column, if self.is_equal { "" } else { "!" }, self.value)
    }
}

impl Reading {
    /// The options that say how to read, and not what.
    pub fn options(&self) -> Remembered {
        let set = self.set.iter().map(|(field, template)| ("set", Some(format!("{}={template}", field.column_name()))));
        let filters = self.filters.iter().map(|filter| ("where", Some(filter.to_string())));
        let others = [
            ("as", self.kind.map(|kind| kind.name().into())),
            ("table", self.table.clone().filter(|_| self.layer.is_some())),
            ("crs", self.crs.clone()),
            ("encoding", self.encoding.clone()),
            ("date-order", self.date_order.map(|order| order.name().into())),
            ("axis-order", self.axis_order.map(|order| order.name().into())),
            ("no-header", (!self.has_header).then(String::new)),
        ];
        set.chain(filters).chain(others).filter_map(|(flag, value)| Some((flag.into(), value?))).collect()
    }

    /// With those remembered options that `is_taken` lets through, wherever none was given. One that a later lostd
    /// wrote and this one cannot read is passed over.
    pub(crate) fn with(&self, remembered: &Remembered, is_taken: impl Fn(&str) -> bool) -> Self {
        let (mut merged, mut set) = (self.clone(), Vec::new());
        for (flag, value) in remembered.iter().filter(|(flag, _)| is_taken(flag)) {
            match flag.as_str() {
                "set" => set.extend(
                    value
                        .split_once('=')
                        .and_then(|(field, template)| Some((field.parse().ok()?, template.parse().ok()?))),
                ),
                "where" if self.filters.is_empty() => merged.filters.extend(value.parse().ok()),
                "as" => merged.kind = self.kind.or(value.parse().ok()),
                "table" => merged.table = self.table.clone().or(Some(value.clone())),
                "crs" => merged.crs = self.crs.clone().or(Some(value.clone())),
                "encoding" => merged.encoding = self.encoding.clone().or(Some(value.clone())),
                "date-order" => merged.date_order = self.date_order.or(value.parse().ok()),
                "axis-order" => merged.axis_order = self.axis_order.or(value.parse().ok()),
                "no-header" => merged.has_header = false,
                _ => {}
            }
        }
        set.retain(|(field, _): &(Field, Template)| self.set.iter().all(|(given, _)| given != field));
        merged.set.splice(0..0, set);
        merged
    }
}

/// Words as a shell would take them.
pub fn shell_words<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    let is_plain =
        |word: &str| !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_=:/.,@+".contains(c));
    let quoted = |word: &str| if is_plain(word) { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) };
    words.into_iter().map(quoted).collect::<Vec<String>>().join(" ")
}

/// Remembered options as flags. What a file declared is no option.
pub fn as_flags(options: &Remembered) -> String {
    let flags: Vec<(String, &str)> = options
        .iter()
        .filter(|(flag, _)| flag != "declared")
        .map(|(flag, value)| (format!("--{flag}"), &value[..value.floor_char_boundary(200)]))
        .collect();
    shell_words(
        flags.iter().flat_map(|(flag, value)| [flag.as_str(), value].into_iter().filter(|word| !word.is_empty())),
    )
}

//! An error that says what, where and what to do.

use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub struct Error {
    place: String,
    cause: String,
    cure: String,
    /// The further words of a command that would do.
    options: Vec<String>,
}

impl Error {
    pub fn new(cause: impl fmt::Display) -> Self {
        Self { place: String::new(), cause: cause.to_string(), cure: String::new(), options: Vec::new() }
    }

    #[must_use]
    pub(crate) fn cure(self, cure: impl Into<String>) -> Self {
        Self { cure: cure.into(), ..self }
    }

    #[must_use]
    pub(crate) fn needing(self, options: Vec<String>) -> Self {
        Self { options, ..self }
    }

    /// The options that are missing, as the words of a command. COLUMN stands for one that the user has to choose.
    pub fn options(&self) -> &[String] {
        &self.options
    }

    /// Puts a wider place in front of the one that is known.
    #[must_use]
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        Self {
            place: if self.place.is_empty() { place.to_string() } else { format!("{place}, {}", self.place) },
            ..self
        }
    }

    /// The place and the cause, without the cure.
    pub fn headline(&self) -> String {
        if self.place.is_empty() { self.cause.clone() } else { format!("{}: {}", self.place, self.cause) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.headline(), if self.cure.is_empty() { "" } else { "\n  " }, self.cure)
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(cause: std::io::Error) -> Self {
        match cause.kind() {
            std::io::ErrorKind::UnexpectedEof => Self::new("the file is cut short").cure("copy or export it again"),
            _ => Self::new(cause),
        }
    }
}

/// A value from a file, fit to stand in a message.
pub(crate) fn quoted(value: &str) -> String {
    let shown: String = value.chars().take(80).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("'{shown}{}'", if value.chars().count() > 80 { "..." } else { "" })
}

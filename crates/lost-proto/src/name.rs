//! The names of servers (RFC 5222 §4) and of services (RFC 5031).

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use compact_str::CompactString;

use crate::fault::quoted;
use crate::{Fault, FaultKind};

/// A server's application unique string: a DNS name of two labels or more, held in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ServerName(CompactString);

impl ServerName {
    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Bends whatever another server calls itself into a name that the schema allows.
    pub(crate) fn salvage(text: &str) -> Self {
        text.parse().unwrap_or_else(|_| {
            let kept = text.trim().chars().take(63).map(|c| if c.is_ascii_alphanumeric() { c } else { '-' });
            let label = kept.collect::<String>().to_ascii_lowercase();
            Self(format!("{}.invalid", if label.is_empty() { "unknown" } else { &label }).into())
        })
    }
}

impl FromStr for ServerName {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        let name = text.trim();
        let name = name.strip_suffix('.').unwrap_or(name);
        let is_label = |label: &str| !label.is_empty() && label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-');
        let last_is_plain = name.rsplit_once('.').is_some_and(|(_, last)| !last.contains('-'));
        if name.len() <= 253 && last_is_plain && name.split('.').all(is_label) {
            let mut name = CompactString::new(name);
            name.make_ascii_lowercase();
            return Ok(Self(name));
        }
        Err(Fault::bad_request(format!("{} is not a server name such as ecrf.example", quoted(text))))
    }
}

impl fmt::Display for ServerName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// A service URN. It keeps its spelling, and compares without regard to letter case.
///
/// ```
/// # use lost_proto::ServiceUrn;
/// let police: ServiceUrn = "URN:Service:SOS.police".parse()?;
/// assert_eq!(police.parent(), Some(ServiceUrn::sos()));
/// # Ok::<(), lost_proto::Fault>(())
/// ```
#[derive(Clone, Debug)]
pub struct ServiceUrn(CompactString);

impl ServiceUrn {
    /// `urn:service:sos`, the general emergency service.
    pub fn sos() -> Self {
        Self(CompactString::const_new("urn:service:sos"))
    }

    /// The URN as it was spelled.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The service directly above this one, unless this is a top-level service.
    pub fn parent(&self) -> Option<Self> {
        let dot = self.0.rfind(['.', ':']).filter(|&at| self.0.as_bytes()[at] == b'.')?;
        self.0[..dot].parse().ok()
    }

    fn folded(&self) -> impl Iterator<Item = u8> {
        self.0.bytes().map(|b| b.to_ascii_lowercase())
    }
}

impl FromStr for ServiceUrn {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        if text == Self::sos().as_str() {
            return Ok(Self::sos());
        }
        let urn = text.trim();
        let mut rest = urn.as_bytes().get(4..).unwrap_or_default().iter();
        let (mut has_colon, mut after_separator) = (false, true);
        let labels_are_sound = rest.all(|&b| {
            let separator = b == b':' || b == b'.';
            let sound = if separator { !after_separator } else { b.is_ascii_alphanumeric() || b == b'-' || b == b'_' };
            (has_colon, after_separator) = (has_colon || b == b':', separator);
            sound
        });
        let is_urn = urn.get(..4).is_some_and(|scheme| scheme.eq_ignore_ascii_case("urn:"));
        if is_urn && labels_are_sound && has_colon && !after_separator && urn.len() <= 255 {
            return Ok(Self(urn.into()));
        }
        let message = format!("{} is not a service URN such as urn:service:sos", quoted(text));
        Err(Fault::new(FaultKind::ServiceNotImplemented, message))
    }
}

impl PartialEq for ServiceUrn {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0 || self.0.eq_ignore_ascii_case(&other.0)
    }
}

impl Eq for ServiceUrn {}

impl Ord for ServiceUrn {
    fn cmp(&self, other: &Self) -> Ordering {
        self.folded().cmp(other.folded())
    }
}

impl PartialOrd for ServiceUrn {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for ServiceUrn {
    fn hash<H: Hasher>(&self, state: &mut H) {
        for chunk in self.0.as_bytes().chunks(32) {
            let mut lower = [0; 32];
            lower[..chunk.len()].copy_from_slice(chunk);
            lower.make_ascii_lowercase();
            state.write(&lower);
        }
    }
}

impl fmt::Display for ServiceUrn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

//! Who is a peer, and who may speak for where (RFC 6739 §8).

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};
use lost_atlas::{Digest, Jurisdiction, check_uri, digest};
use lost_geo::Region;
use lost_proto::signature::{self, Certificate, SigningKey};
use lost_proto::sync::Document;
use lost_proto::{Boundary, Fault, FaultKind, Mapping, ServerName, ServiceBoundary};
use serde::{Deserialize, Serialize};

use crate::state::Facts;

/// A later time would block every update until it has come.
const MOST_AHEAD: SignedDuration = SignedDuration::from_hours(1);
/// PostgreSQL cannot index a much longer key.
const LONGEST_ID: usize = 1024;

pub struct Trust {
    pub name: ServerName,
    pub peers: Vec<Peer>,
    pub authorities: HashMap<ServerName, Authority>,
    /// How far a boundary may reach beyond its authority's region.
    pub tolerance_m: f64,
    pub signer: Option<Signer>,
}

/// Someone we talk to.
pub struct Peer {
    pub name: ServerName,
    pub push: Push,
    /// Whether we can call it.
    pub has_url: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Push {
    #[default]
    None,
    Coverage,
    Mappings,
}

/// Someone we believe about a region.
pub struct Authority {
    pub certificates: Vec<Certificate>,
    pub jurisdiction: Jurisdiction,
    pub must_sign: bool,
    pub approve: Approve,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Approve {
    #[default]
    Never,
    ChangedUri,
}

pub struct Signer {
    pub(crate) key: SigningKey,
    certificate: Certificate,
    /// Of the certificate.
    pub(crate) digest: Digest,
}

impl Signer {
    /// None unless the key is that of the certificate, which is in DER.
    pub fn new(key: SigningKey, certificate: &[u8]) -> Option<Self> {
        let signer = Self { key, certificate: Certificate::from_der(certificate).ok()?, digest: digest([certificate]) };
        signer.key.belongs_to(&signer.certificate).then_some(signer)
    }
}

/// A mapping or a deletion that its source is known to have said, and may say. Only [`Trust::authorise`] makes one.
pub(crate) struct Authorised {
    mapping: Mapping,
    document: Document,
    is_signed: bool,
    /// None for a deletion.
    facts: Option<Facts>,
}

impl Authorised {
    pub fn into_parts(self) -> (Mapping, Document, bool, Option<Facts>) {
        (self.mapping, self.document, self.is_signed, self.facts)
    }
}

impl Trust {
    pub fn knows(&self, source: &ServerName) -> bool {
        self.authorities.contains_key(source) && *source != self.name
    }

    /// Whether a mapping that was taken in is still within what its source may speak for.
    pub fn still_believes(&self, mapping: &Mapping) -> bool {
        let authority = self.authorities.get(mapping.source()).filter(|_| self.knows(mapping.source()));
        matches!((authority, mapping.boundary()), (Some(authority), Some(Boundary::Value(boundary)))
            if authority.check_region(boundary, self.tolerance_m).is_ok())
    }

    /// What a document says, if this server signed it.
    pub(crate) fn own(&self, document: &Document, now: Timestamp) -> Option<Mapping> {
        let signer = self.signer.as_ref().filter(|_| document.claimed_source().as_ref() == Some(&self.name))?;
        let verified = signature::verify(document, std::slice::from_ref(&signer.certificate), now).ok()?;
        Some(verified.into_mapping()).filter(|mapping| *mapping.source() == self.name)
    }

    pub(crate) fn wants_approval(&self, source: &str) -> bool {
        self.authorities
            .iter()
            .any(|(name, authority)| name.as_str() == source && authority.approve == Approve::ChangedUri)
    }

    /// None for a mapping of our own that has come back. `claimed` is what the document reads as before any check.
    pub(crate) fn authorise(
        &self,
        document: &Document,
        claimed: Mapping,
        peer: &ServerName,
        now: Timestamp,
    ) -> Result<Option<Authorised>, Fault> {
        let forbidden = |cause: &dyn std::fmt::Display| Fault::new(FaultKind::Forbidden, cause.to_string());
        let malformed = |cause: &str| Fault::new(FaultKind::BadRequest, cause);
        let source = claimed.source().clone();
        if source == self.name {
            return Ok(None);
        }
        let authority = self.authorities.get(&source).ok_or_else(|| forbidden(&"its source is no authority here"))?;
        let is_deletion = |mapping: &Mapping| {
            mapping.service().is_none()
                && mapping.boundary().is_none()
                && mapping.uris().is_empty()
                && mapping.display_names().is_empty()
                && mapping.service_number().is_none()
        };
        let verified = if authority.must_sign {
            signature::verify(document, &authority.certificates, now)
        } else {
            Err(signature::Error::Unsigned)
        };
        let (mapping, is_signed) = match verified {
            Ok(verified) => (verified.into_mapping(), true),
            Err(signature::Error::Unsigned) if *peer == source && (is_deletion(&claimed) || !authority.must_sign) => {
                (claimed, false)
            }
            Err(signature::Error::Unsigned) if !authority.must_sign => {
                return Err(forbidden(&"its source is believed only over its own connection"));
            }
            Err(cause) => return Err(forbidden(&cause)),
        };
        if *mapping.source() != source || mapping.source_id().len() > LONGEST_ID {
            return Err(malformed("its sourceId is too long, or its source unclear"));
        } else if mapping.last_updated().duration_since(now) > MOST_AHEAD {
            return Err(forbidden(&"its lastUpdated is more than an hour ahead"));
        } else if is_deletion(&mapping) {
            return Ok(Some(Authorised { mapping, document: document.clone(), is_signed, facts: None }));
        }

        let service = mapping.service().ok_or_else(|| malformed("it has no service"))?;
        if !mapping.uris().iter().all(|uri| check_uri(uri)) {
            return Err(malformed("one of its URIs is not absolute"));
        }
        let Some(Boundary::Value(boundary)) = mapping.boundary() else {
            return Err(forbidden(&"it has no boundary by value, so its region cannot be checked"));
        };
        let region = authority.check_region(boundary, self.tolerance_m).map_err(|cause| forbidden(&cause))?;
        let (mut uris, bounds) = (mapping.uris().to_vec(), region.bounds());
        uris.sort();
        let bounds = (!region.is_empty()).then_some([bounds.west, bounds.south, bounds.east, bounds.north]);
        let facts = Some(Facts {
            service: service.as_str().to_ascii_lowercase(),
            uris,
            bounds,
            has_civic: !boundary.civic.is_empty(),
        });
        Ok(Some(Authorised { mapping, document: document.clone(), is_signed, facts }))
    }
}

impl Authority {
    /// The area of a boundary that lies within this authority's region.
    fn check_region(&self, boundary: &ServiceBoundary, tolerance_m: f64) -> Result<Region, String> {
        let region = Region::repaired(&boundary.polygons);
        match self.jurisdiction.trespass_of_boundary(&region, &boundary.civic, tolerance_m) {
            Some(trespass) => Err(format!("its boundary is outside its source's region: {trespass}")),
            None => Ok(region),
        }
    }
}

//! Who is a peer, and who may speak for where (RFC 6739 §8).

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use jiff::{SignedDuration, Timestamp};
use lost_atlas::{Digest, covers, digest};
use lost_geo::{Region, overlay};
use lost_proto::signature::{self, Certificate, SigningKey};
use lost_proto::sync::Document;
use lost_proto::{Boundary, CivicAddress, Fault, FaultKind, Mapping, ServerName, ServiceBoundary};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use x509_parser::extensions::GeneralName;

use super::state::Facts;
use crate::config::{self, Approve, Config, read_certificates};

/// A later time would block every update until it has come.
const MOST_AHEAD: SignedDuration = SignedDuration::from_hours(1);
/// PostgreSQL cannot index a much longer key.
const LONGEST_ID: usize = 1024;

pub struct Trust {
    name: ServerName,
    authorities: HashMap<ServerName, Authority>,
    tolerance_m: f64,
    pub(super) signer: Option<Signer>,
}

pub(super) struct Signer {
    pub key: SigningKey,
    certificate: Certificate,
    /// Of the certificate.
    pub digest: Digest,
}

struct Authority {
    certificates: Vec<Certificate>,
    region: Region,
    civic: Vec<CivicAddress>,
    must_sign: bool,
    approve: Approve,
}

/// A mapping or a deletion that its source is known to have said, and may say. Only [`Trust::authorise`] makes one.
pub(super) struct Authorised {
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

/// The peer whose name is in a certificate that TLS has proved. A wildcard names no one.
pub fn peer_of<'a>(config: &'a Config, certificate: &CertificateDer<'_>) -> Option<&'a config::Peer> {
    let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
    let names = &parsed.subject_alternative_name().ok()??.value.general_names;
    let is_named = |peer: &&config::Peer| {
        names
            .iter()
            .any(|name| matches!(name, GeneralName::DNSName(name) if name.eq_ignore_ascii_case(peer.name.0.as_str())))
    };
    config.sync.peers.iter().find(is_named)
}

impl Trust {
    pub fn new(config: &Config) -> Result<Self> {
        let authority = |listed: &config::Authority| {
            Ok((
                listed.source.0.clone(),
                Authority::new(listed).with_context(|| format!("the authority {}", listed.source.0))?,
            ))
        };
        let signer = config.sync.signing_certificate.as_deref().zip(config.sync.signing_key.as_deref());
        Ok(Self {
            name: config.name().clone(),
            authorities: config.sync.authorities.iter().map(authority).collect::<Result<_>>()?,
            tolerance_m: config.routing.gap_tolerance_m,
            signer: signer
                .map(|(certificate, key)| read_signer(certificate, key).with_context(|| key.display().to_string()))
                .transpose()?,
        })
    }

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
    pub(super) fn own(&self, document: &Document, now: Timestamp) -> Option<Mapping> {
        let signer = self.signer.as_ref().filter(|_| document.claimed_source().as_ref() == Some(&self.name))?;
        let verified = signature::verify(document, std::slice::from_ref(&signer.certificate), now).ok()?;
        Some(verified.into_mapping()).filter(|mapping| *mapping.source() == self.name)
    }

    pub(super) fn wants_approval(&self, source: &str) -> bool {
        self.authorities
            .iter()
            .any(|(name, authority)| name.as_str() == source && authority.approve == Approve::ChangedUri)
    }

    /// None for a mapping of our own that has come back. `claimed` is what the document reads as before any check.
    pub(super) fn authorise(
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
        if !mapping.uris().iter().all(|uri| lost_gis::check_uri(uri)) {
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
    fn check_region(&self, boundary: &ServiceBoundary, tolerance_m: f64) -> Result<Region> {
        let region = Region::repaired(&boundary.polygons);
        ensure!(region.is_empty() || !self.region.is_empty(), "its source has no geodetic region");
        let is_inside = region.overlap(&self.region) >= region.area() * (1.0 - 1e-10);
        if let Some(place) = (!is_inside).then(|| region.place_beyond(&self.region, tolerance_m)).flatten() {
            bail!("its boundary leaves its source's region near {:.5},{:.5}", place.lat(), place.lon());
        }
        match boundary.civic.iter().find(|part| !self.civic.iter().any(|allowed| covers(allowed, part))) {
            Some(outside) => bail!("its boundary {outside} is outside its source's region"),
            None => Ok(region),
        }
    }

    fn new(listed: &config::Authority) -> Result<Self> {
        let mut polygons = Vec::new();
        if let Some(path) = &listed.region {
            let reading = lost_gis::Reading { kind: Some(lost_gis::Kind::Provisioning), ..Default::default() };
            let mut territory = lost_atlas::Territory::default();
            lost_gis::read(path, &reading, &mut |_, record| {
                territory.add(record);
                Ok(())
            })?;
            polygons = overlay::union(territory.provisioning.iter().flat_map(|area| &area.polygons));
            ensure!(!polygons.is_empty(), "{}: there is no polygon", path.display());
        }
        Ok(Self {
            certificates: listed
                .certificate
                .0
                .iter()
                .map(|path| signers_in(path).with_context(|| path.display().to_string()))
                .collect::<Result<Vec<_>>>()?
                .concat(),
            region: Region::new(polygons),
            civic: listed
                .civic
                .iter()
                .map(|elements| elements.iter().map(|(element, value)| (element.0, value)).collect())
                .collect(),
            must_sign: listed.signed,
            approve: listed.approve,
        })
    }
}

/// The certificates of a file, less those that only issued another in it.
fn signers_in(path: &Path) -> Result<Vec<Certificate>> {
    let all = read_certificates(path)?;
    let parsed: Vec<_> = all
        .iter()
        .map(|der| x509_parser::parse_x509_certificate(der).map(|(_, parsed)| parsed))
        .collect::<Result<_, _>>()?;
    let is_issuer = |at: usize| {
        parsed.iter().any(|other| other.issuer() == parsed[at].subject() && other.subject() != parsed[at].subject())
    };
    Ok((0..all.len())
        .filter(|&at| !is_issuer(at))
        .map(|at| Certificate::from_der(&all[at]))
        .collect::<Result<_, _>>()?)
}

fn read_signer(certificate: &Path, key: &Path) -> Result<Signer> {
    let (own, key) = (
        read_certificates(certificate)?.swap_remove(0),
        SigningKey::from_der(PrivateKeyDer::from_pem_file(key)?.secret_der())?,
    );
    let signer = Signer { key, certificate: Certificate::from_der(&own)?, digest: digest([&own]) };
    ensure!(signer.key.belongs_to(&signer.certificate), "it is not the key of {}", certificate.display());
    Ok(signer)
}

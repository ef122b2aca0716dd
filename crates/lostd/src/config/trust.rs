//! Reads the certificates, keys and regions of those whom the configuration trusts.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use lost_atlas::Jurisdiction;
use lost_geo::{Region, overlay};
use lost_proto::signature::{Certificate, SigningKey};
use lost_sync::{Authority, Signer, Trust};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use x509_parser::extensions::GeneralName;

use super::{CivicList, Config, Peer, read_certificates};

impl Config {
    pub fn trust(&self) -> Result<Trust> {
        let authority = |listed: &super::Authority| {
            let read = listed.read().with_context(|| format!("the authority {}", listed.source.0))?;
            Ok((listed.source.0.clone(), read))
        };
        let signer = self.sync.signing_certificate.as_deref().zip(self.sync.signing_key.as_deref());
        Ok(Trust {
            name: self.name().clone(),
            peers: self.sync.peers.iter().map(Into::into).collect(),
            authorities: self.sync.authorities.iter().map(authority).collect::<Result<_>>()?,
            tolerance_m: self.routing.gap_tolerance_m,
            signer: signer
                .map(|(certificate, key)| read_signer(certificate, key).with_context(|| key.display().to_string()))
                .transpose()?,
        })
    }
}

impl super::Authority {
    fn read(&self) -> Result<Authority> {
        let signers =
            self.certificate.0.iter().map(|path| signers_in(path).with_context(|| path.display().to_string()));
        Ok(Authority {
            certificates: signers.collect::<Result<Vec<_>>>()?.concat(),
            jurisdiction: read_jurisdiction(self.region.as_deref(), &self.civic)?,
            must_sign: self.signed,
            approve: self.approve,
        })
    }
}

pub(super) fn read_jurisdiction(region: Option<&Path>, civic: &CivicList) -> Result<Jurisdiction> {
    let mut territory = lost_atlas::Territory::default();
    if let Some(path) = region {
        let reading = lost_gis::Reading { kind: Some(lost_gis::Kind::Provisioning), ..Default::default() };
        lost_gis::read(path, &reading, &mut |_, record| {
            territory.add(record);
            Ok(())
        })?;
        ensure!(!territory.provisioning.is_empty(), "{}: there is no polygon", path.display());
    }
    Ok(Jurisdiction {
        region: Region::new(overlay::union(territory.provisioning.iter().flat_map(|area| &area.polygons))),
        civic: civic.iter().map(|part| part.iter().map(|(element, value)| (element.0, value)).collect()).collect(),
    })
}

/// The DNS names of a certificate, in lower case.
pub fn names_in(certificate: &CertificateDer<'_>) -> Vec<String> {
    let Ok((_, parsed)) = x509_parser::parse_x509_certificate(certificate) else { return Vec::new() };
    let names =
        parsed.subject_alternative_name().ok().flatten().into_iter().flat_map(|names| &names.value.general_names);
    names
        .filter_map(|name| if let GeneralName::DNSName(name) = name { Some(name.to_ascii_lowercase()) } else { None })
        .collect()
}

/// The peer whose name is in a certificate that TLS has proved. A wildcard names no one.
pub fn peer_of<'a>(config: &'a Config, certificate: &CertificateDer<'_>) -> Option<&'a Peer> {
    let names = names_in(certificate);
    config.sync.peers.iter().find(|peer| names.iter().any(|name| name.eq_ignore_ascii_case(peer.name.0.as_str())))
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
    Certificate::from_der(&own)?;
    Signer::new(key, &own).with_context(|| format!("it is not the key of {}", certificate.display()))
}

//! A configuration with the files that it names read and checked. A reload makes a new one, or fails and keeps the old.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use lost_atlas::{Settings, Vocabulary};
use lost_client::{Builder, Client};
use lost_sync::Trust;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};

use super::{Agency, Config, Profile, User};

pub struct Setup {
    pub config: Config,
    pub settings: Settings,
    pub vocabulary: Arc<Vocabulary>,
    pub xml_limits: lost_proto::Limits,
    pub tls: Option<Arc<ServerConfig>>,
    pub trust: Trust,
    pub tokens: Vec<(String, Option<User>)>,
    pub agencies: Vec<Agency>,
    pub profile: Option<Profile>,
    /// When the first certificate of each configured file runs out.
    pub expiries: Vec<(String, Timestamp)>,
}

impl Setup {
    pub fn new(config: Config) -> Result<Self> {
        config.check()?;
        let mut xml_limits = lost_proto::Limits::default();
        let limits = &config.limits;
        (xml_limits.depth, xml_limits.attributes, xml_limits.vertices) =
            (limits.xml_depth, limits.xml_attributes, limits.shape_vertices);
        config.tls.crl.as_deref().map(read_revocations).transpose()?;
        config.client()?.build()?;
        Ok(Self {
            settings: config.settings(),
            vocabulary: Arc::new(config.vocabulary()?),
            xml_limits,
            tls: server_tls(&config)?.map(Arc::new),
            trust: config.trust()?,
            tokens: config.read_tokens()?,
            profile: config.i3.as_ref().map(|i3| i3.profile(&config)).transpose()?,
            agencies: config.read_agencies()?,
            expiries: expiries(&config)?,
            config,
        })
    }

    /// A start goes ahead all the same, since its plain listener may be all that callers use.
    pub fn unless_expired(self) -> Result<Self> {
        for (role, end) in self.expiries.iter().filter(|(role, _)| role == "tls") {
            ensure!(*end > Timestamp::now(), "{role}.certificate expired at {end}");
        }
        Ok(self)
    }
}

impl Config {
    pub fn settings(&self) -> Settings {
        let uris =
            |listed: &[String]| listed.iter().flat_map(|uris| uris.split_whitespace()).map(String::from).collect();
        Settings {
            name: self.name().clone(),
            parent: self.forest.parent.clone().map(|parent| parent.0),
            lifetime_seconds: self.routing.mapping_lifetime.0.as_secs() as i64,
            gap_tolerance_m: self.routing.gap_tolerance_m,
            max_mappings: self.routing.max_mappings,
            defaults: self
                .routing
                .default
                .iter()
                .map(|(service, listed)| (service.0.clone(), uris(&listed.0)))
                .collect(),
            road_offset_m: self.civic.road_offset_m,
            max_similar: self.civic.max_similar,
            boundary_vertices: self.routing.boundary_vertices,
            i3: self.i3.as_ref().map(|i3| i3.view),
        }
    }

    pub fn vocabulary(&self) -> Result<Vocabulary> {
        let mut vocabulary = Vocabulary::default();
        for path in &self.civic.abbreviations {
            let mut extend = || vocabulary.extend(&lost_gis::read_text(path)?).map_err(anyhow::Error::msg);
            extend().with_context(|| path.display().to_string())?;
        }
        Ok(vocabulary)
    }

    /// A client with this server's names, DNS and certificates, and no cache.
    pub fn client(&self) -> Result<Builder> {
        let (forest, tls) = (&self.forest, &self.tls);
        let mut builder =
            Client::builder().dns_servers(forest.dns.clone()).dnssec(forest.dnssec).timeout(forest.timeout.0);
        for (name, url) in forest.servers.iter().flat_map(|(name, urls)| urls.0.iter().map(move |url| (name, url))) {
            builder = builder.pin(name.0.clone(), url.0.clone());
        }
        if let Some(ca) = &tls.ca {
            builder = builder.trust_pem(read(ca)?);
        }
        if let Some((certificate, key)) = tls.certificate.as_ref().zip(tls.key.as_ref()) {
            builder = builder.identity_pem(read(certificate)?, read(key)?);
        }
        if let Some(crl) = &tls.crl {
            builder = builder.revocations_pem(read(crl)?);
        }
        if self.i3.is_some() {
            builder = builder.require_256_bit_ciphers().dscp(crate::i3::DSCP);
        }
        Ok(builder.reply_bytes(self.limits.upstream_reply_bytes).cache_bytes(0))
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| path.display().to_string())
}

/// One or more.
pub fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(&read(path)?)
        .collect::<Result<_, _>>()
        .with_context(|| path.display().to_string())?;
    ensure!(!certificates.is_empty(), "{}: there is no certificate in PEM form", path.display());
    Ok(certificates)
}

fn read_revocations(path: &Path) -> Result<Vec<CertificateRevocationListDer<'static>>> {
    let lists: Result<Vec<_>, _> = CertificateRevocationListDer::pem_slice_iter(&read(path)?).collect();
    let lists = lists.with_context(|| path.display().to_string())?;
    ensure!(!lists.is_empty(), "{}: there is no revocation list in PEM form", path.display());
    Ok(lists)
}

fn server_tls(config: &Config) -> Result<Option<ServerConfig>> {
    let Some((certificate, key)) = config.tls.certificate.as_ref().zip(config.tls.key.as_ref()) else {
        return Ok(None);
    };
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with a C compiler alone")]
    let mut provider = rustls::crypto::ring::default_provider();
    provider.cipher_suites.retain(|suite| config.i3.is_none() || lost_client::has_256_bits(suite));
    let provider = Arc::new(provider);
    let verifier = match &config.tls.ca {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(ca) => {
            let mut roots = RootCertStore::empty();
            read_certificates(ca)?
                .into_iter()
                .try_for_each(|root| roots.add(root))
                .with_context(|| ca.display().to_string())?;
            let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
            let revoked = config.tls.crl.as_deref().map(read_revocations).transpose()?;
            let verifier = verifier.with_crls(revoked.unwrap_or_default()).allow_unknown_revocation_status();
            if config.tls.require_client_certificate { verifier } else { verifier.allow_unauthenticated() }.build()?
        }
    };
    let private = PrivateKeyDer::from_pem_slice(&read(key)?)
        .with_context(|| format!("{}: there is no private key in PEM form", key.display()))?;
    let builder = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier);
    let mut tls = builder
        .with_single_cert(read_certificates(certificate)?, private)
        .with_context(|| format!("{} with {}", certificate.display(), key.display()))?;
    tls.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(Some(tls))
}

fn expiries(config: &Config) -> Result<Vec<(String, Timestamp)>> {
    let logging = config.i3.as_ref().and_then(|i3| i3.signing_certificate.clone());
    let own = [
        ("tls", &config.tls.certificate),
        ("ca", &config.tls.ca),
        ("signing", &config.sync.signing_certificate),
        ("logging", &logging),
    ];
    let own = own.into_iter().map(|(role, path)| (role.to_owned(), Vec::from_iter(path.clone())));
    let theirs = config
        .sync
        .authorities
        .iter()
        .map(|authority| (format!("authority:{}", authority.source.0), authority.certificate.0.clone()));
    let end = |path: &PathBuf| -> Result<Timestamp> {
        let first = read_certificates(path)?.swap_remove(0);
        let (_, parsed) = x509_parser::parse_x509_certificate(&first)
            .map_err(|cause| anyhow::anyhow!("{}: {cause}", path.display()))?;
        Ok(Timestamp::from_second(parsed.validity().not_after.timestamp()).unwrap_or(Timestamp::MAX))
    };
    let mut expiries = Vec::new();
    for (role, paths) in own.chain(theirs) {
        expiries.extend(paths.iter().map(end).collect::<Result<Vec<_>>>()?.into_iter().max().map(|end| (role, end)));
    }
    Ok(expiries)
}

//! Whom the client trusts, and who it says that it is.

use std::sync::{Arc, OnceLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};

use crate::{Error, ErrorKind};

#[derive(Default)]
pub(crate) struct Trust {
    pub authorities: Option<Vec<u8>>,
    pub identity: Option<(Vec<u8>, Vec<u8>)>,
    pub name: Option<lost_proto::ServerName>,
    pub revocations: Option<Vec<u8>>,
    pub needs_256_bits: bool,
}

pub(crate) fn config(trust: &Trust) -> Result<ClientConfig, Error> {
    let unusable = |what: &str, cause: &dyn std::fmt::Display| {
        Error::new(ErrorKind::Setup, format!("{what} cannot be used: {cause}"))
    };
    let certificates = |what: &str, pem: &[u8]| match CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>()
    {
        Ok(none) if none.is_empty() => Err(unusable(what, &"there is no certificate in PEM form")),
        read => read.map_err(|cause| unusable(what, &cause)),
    };
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with a C compiler alone")]
    let mut provider = rustls::crypto::ring::default_provider();
    provider.cipher_suites.retain(|suite| !trust.needs_256_bits || has_256_bits(suite));
    let provider = Arc::new(provider);
    let name = trust
        .name
        .as_ref()
        .map(|name| ServerName::try_from(name.to_string()))
        .transpose()
        .map_err(|cause| unusable("the name", &cause))?;
    let mut verifier = Verifier {
        roots: OnceLock::new(),
        name,
        revocations: None,
        algorithms: provider.signature_verification_algorithms,
    };
    if let Some(pem) = &trust.authorities {
        let authorities = certificates("the authorities", pem)?;
        verifier.roots.get_or_init(|| roots(authorities));
    }
    if let Some(pem) = &trust.revocations {
        let roots =
            verifier.roots.get().ok_or_else(|| unusable("the revocation lists", &"no authorities are given"))?;
        let lists: Result<Vec<_>, _> = CertificateRevocationListDer::pem_slice_iter(pem).collect();
        let checker = WebPkiServerVerifier::builder_with_provider(roots.clone().into(), provider.clone())
            .with_crls(lists.map_err(|cause| unusable("the revocation lists", &cause))?)
            .allow_unknown_revocation_status();
        verifier.revocations = Some(checker.build().map_err(|cause| unusable("the revocation lists", &cause))?);
    }
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|cause| unusable("TLS", &cause))?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let Some((chain, key)) = &trust.identity else { return Ok(builder.with_no_client_auth()) };
    let key = PrivateKeyDer::from_pem_slice(key).map_err(|cause| unusable("the key", &cause))?;
    builder
        .with_client_auth_cert(certificates("the certificate", chain)?, key)
        .map_err(|cause| unusable("the key", &cause))
}

/// Whether a cipher suite's keys have 256 bits.
#[doc(hidden)]
pub fn has_256_bits(suite: &rustls::SupportedCipherSuite) -> bool {
    suite.suite().as_str().is_some_and(|name| name.contains("AES_256") || name.contains("CHACHA20"))
}

fn roots(certificates: Vec<CertificateDer<'static>>) -> RootCertStore {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    roots
}

/// rustls's own checks, with a second name to check and the system's authorities read only if they are needed.
#[derive(Debug)]
struct Verifier {
    roots: OnceLock<RootCertStore>,
    name: Option<ServerName<'static>>,
    revocations: Option<Arc<WebPkiServerVerifier>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let (parsed, roots) = (
            ParsedCertificate::try_from(own)?,
            self.roots.get_or_init(|| roots(rustls_native_certs::load_native_certs().certs)),
        );
        verify_server_cert_signed_by_trust_anchor(&parsed, roots, chain, now, self.algorithms.all)?;
        self.revocations
            .iter()
            .try_for_each(|checker| checker.verify_server_cert(own, chain, host, &[], now).map(drop))?;
        // RFC 5222 §18: the URL's host, not the name that led to it.
        verify_server_name(&parsed, host)?;
        self.name
            .iter()
            .try_for_each(|name| verify_server_name(&parsed, name))
            .map(|()| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, own, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, own, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

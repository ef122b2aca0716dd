//! The keys that sign mappings and the certificates that check them.

use jiff::Timestamp;
use ring::rand::SystemRandom;
use ring::signature::{self, EcdsaKeyPair, KeyPair, RsaKeyPair, UnparsedPublicKey};
use x509_parser::oid_registry::{OID_EC_P256, OID_KEY_TYPE_EC_PUBLIC_KEY, OID_PKCS1_RSAENCRYPTION};

use super::Error;

pub(super) const RSA: &str = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256";
pub(super) const ECDSA: &str = "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256";

/// A private key: RSA of 2048 bits or more, or ECDSA P-256.
#[derive(Debug)]
pub struct SigningKey(Pair);

#[derive(Debug)]
enum Pair {
    Rsa(RsaKeyPair),
    Ecdsa(EcdsaKeyPair),
}

impl SigningKey {
    /// Reads a key in PKCS #8, or an RSA key in PKCS #1.
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        let ecdsa = EcdsaKeyPair::from_pkcs8(&signature::ECDSA_P256_SHA256_FIXED_SIGNING, der, &SystemRandom::new());
        let rsa = |_| RsaKeyPair::from_pkcs8(der).or_else(|_| RsaKeyPair::from_der(der)).map(Pair::Rsa);
        let cure = "the key is neither RSA of 2048 bits or more nor ECDSA P-256 in PKCS #8; \
                    `openssl pkcs8 -topk8 -nocrypt` converts one";
        ecdsa.map(Pair::Ecdsa).or_else(rsa).map(Self).map_err(|_| Error::Key(cure.into()))
    }

    /// Whether this is the key of that certificate.
    pub fn belongs_to(&self, certificate: &Certificate) -> bool {
        let public = match &self.0 {
            Pair::Rsa(pair) => pair.public_key().as_ref(),
            Pair::Ecdsa(pair) => pair.public_key().as_ref(),
        };
        public == certificate.public_key
    }

    pub(super) fn method(&self) -> &'static str {
        match self.0 {
            Pair::Rsa(_) => RSA,
            Pair::Ecdsa(_) => ECDSA,
        }
    }

    pub(super) fn sign(&self, message: &[u8]) -> Result<Vec<u8>, Error> {
        let random = SystemRandom::new();
        let signed = match &self.0 {
            Pair::Rsa(pair) => {
                let mut value = vec![0; pair.public().modulus_len()];
                pair.sign(&signature::RSA_PKCS1_SHA256, &random, message, &mut value).map(|()| value)
            }
            Pair::Ecdsa(pair) => pair.sign(&random, message).map(|value| value.as_ref().to_vec()),
        };
        signed.map_err(|_| Error::Key("the key failed to sign".into()))
    }
}

/// An X.509 certificate that is trusted as it is: only its key and its dates count.
#[derive(Clone, Debug)]
pub struct Certificate {
    method: &'static str,
    public_key: Vec<u8>,
    not_before: Timestamp,
    not_after: Timestamp,
}

impl Certificate {
    /// Fails unless the key is RSA or ECDSA P-256.
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        let unreadable = |cause| Error::Key(format!("the certificate cannot be read: {cause}"));
        let (_, certificate) = x509_parser::parse_x509_certificate(der).map_err(unreadable)?;
        let key = certificate.public_key();
        let curve = key.algorithm.parameters.as_ref().and_then(|parameters| parameters.as_oid().ok());
        let method = match &key.algorithm.algorithm {
            kind if *kind == OID_PKCS1_RSAENCRYPTION => RSA,
            kind if *kind == OID_KEY_TYPE_EC_PUBLIC_KEY && curve == Some(OID_EC_P256) => ECDSA,
            _ => return Err(Error::Key("the certificate's key is neither RSA nor ECDSA P-256".into())),
        };
        let time =
            |time: x509_parser::time::ASN1Time| Timestamp::from_second(time.timestamp()).unwrap_or(Timestamp::MAX);
        let (not_before, not_after) = (time(certificate.validity().not_before), time(certificate.validity().not_after));
        Ok(Self { method, public_key: key.subject_public_key.data.to_vec(), not_before, not_after })
    }

    /// When it becomes valid.
    pub fn not_before(&self) -> Timestamp {
        self.not_before
    }

    /// When it runs out.
    pub fn not_after(&self) -> Timestamp {
        self.not_after
    }

    pub(super) fn verifies(&self, method: &str, message: &[u8], value: &[u8]) -> bool {
        let algorithm: &dyn signature::VerificationAlgorithm = if self.method == RSA {
            &signature::RSA_PKCS1_2048_8192_SHA256
        } else {
            &signature::ECDSA_P256_SHA256_FIXED
        };
        method == self.method && UnparsedPublicKey::new(algorithm, &self.public_key).verify(message, value).is_ok()
    }
}

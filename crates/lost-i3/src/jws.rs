//! §5.10: an event as a logger takes it, and what the logger's answers mean.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use ed448_goldilocks::SigningKey;
use ed448_goldilocks::elliptic_curve::pkcs8::DecodePrivateKey;
use serde_json::{Value, json};

use crate::member;

pub struct Signer {
    key: SigningKey,
    /// The header, encoded.
    protected: String,
}

impl Signer {
    /// The key is PKCS #8, and all is in DER. The first certificate is the key's.
    pub fn new(key: &[u8], chain: &[impl AsRef<[u8]>]) -> Result<Self, &'static str> {
        let key = SigningKey::from_pkcs8_der(key)
            .map_err(|_| "it is no Ed448 key; make one with openssl genpkey -algorithm ed448")?;
        let is_own = chain
            .first()
            .is_some_and(|own| memchr::memmem::find(own.as_ref(), key.verifying_key().as_bytes()).is_some());
        let header = json!({ "alg": "EdDSA", "x5c": chain.iter().map(|der| STANDARD.encode(der)).collect::<Vec<_>>() });
        let protected = URL_SAFE_NO_PAD.encode(header.to_string());
        is_own.then_some(Self { key, protected }).ok_or("it is not the key of the certificate")
    }
}

/// A flattened JWS (RFC 7515 §7.2.2).
pub fn wrap(event: &[u8], signer: Option<&Signer>) -> String {
    let protected =
        signer.map_or_else(|| URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#), |signer| signer.protected.clone());
    let payload = URL_SAFE_NO_PAD.encode(event);
    let sign = |signer: &Signer| {
        URL_SAFE_NO_PAD.encode(signer.key.sign_raw(format!("{protected}.{payload}").as_bytes()).to_bytes())
    };
    let signature = signer.map(sign).unwrap_or_default();
    format!(r#"{{"protected":"{protected}","payload":"{payload}","signature":"{signature}"}}"#)
}

/// What a logger takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Algorithms {
    pub signed: bool,
    pub unsigned: bool,
}

impl Algorithms {
    /// From the reply to its Versions. One that names none takes either.
    pub fn of(versions: &[u8]) -> Self {
        let reply: Value = serde_json::from_slice(versions).unwrap_or_default();
        let all = member(&reply, &["versions"]).and_then(Value::as_array).into_iter().flatten();
        let ours = all.filter(|version| member(version, &["major"]).is_none_or(|major| major == 1));
        let listed =
            ours.filter_map(|version| member(member(version, &["serviceInfo"])?, &["requiredAlgorithms"])?.as_array());
        let listed: Vec<&str> = listed.flatten().filter_map(Value::as_str).collect();
        let takes = |name: &str| listed.is_empty() || listed.iter().any(|own| own.eq_ignore_ascii_case(name));
        Self { signed: takes("EdDSA"), unsigned: takes("none") }
    }
}

/// What has become of an event that was posted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Logged,
    /// It is stored all the same, and must not be sent again.
    BadSignature,
    /// It will never be taken.
    Refused,
    /// Read Versions, and then try again.
    WrongAlgorithm,
    /// The fault may be the event's own. Try again, and see whether others are taken.
    Doubted,
    TryAgain,
}

impl Fate {
    pub fn of(status: u16) -> Self {
        match status {
            200 | 201 => Self::Logged,
            434 => Self::BadSignature,
            438 => Self::WrongAlgorithm,
            413 | 460..=463 => Self::Refused,
            400 | 415 | 422 | 454 | 500 => Self::Doubted,
            _ => Self::TryAgain,
        }
    }
}

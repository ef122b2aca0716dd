//! XML signatures on mappings (RFC 6739 §8), with the `signatures` feature.
//!
//! Each mapping is a document of its own, with one enveloped `ds:Signature` as its last child: one Reference with
//! `URI=""`, the enveloped and Exclusive C14N transforms, SHA-256, and RSA or ECDSA P-256. All else is refused.
//! `KeyInfo` is ignored, since a message cannot vouch for itself.

mod key;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use jiff::Timestamp;
use ring::digest::{SHA256, digest};
use xml_sec::c14n::{C14nAlgorithm, C14nMode, canonicalize_xml};

pub use key::{Certificate, SigningKey};

use crate::sync::Document;
use crate::xml::{self, Element};
use crate::{Fault, FaultKind, Limits, Mapping, ns, read};

const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
const DIGEST: &str = "http://www.w3.org/2001/04/xmlenc#sha256";

/// Why a mapping could not be signed, or is not to be believed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It has no signature.
    #[error("it is not signed")]
    Unsigned,
    /// Its signature is not of the one form that is accepted.
    #[error("its signature is not accepted: {0}")]
    Form(String),
    /// It was changed after it was signed.
    #[error("it was changed after it was signed")]
    Altered,
    /// None of the certificates has the key that signed it.
    #[error("it was not signed with the key of its source's certificate")]
    WrongKey,
    /// The certificate with the key that signed it is not valid now.
    #[error("its source's certificate is valid only from {0} to {1}")]
    OutOfDate(Timestamp, Timestamp),
    /// A key or a certificate cannot be used.
    #[error("{0}")]
    Key(String),
    /// The mapping cannot be read.
    #[error(transparent)]
    Mapping(#[from] Fault),
}

/// A mapping that was read from the very bytes that a trusted key signed. Only [`verify`] makes one.
#[derive(Clone, Debug)]
pub struct Verified(Mapping);

impl Verified {
    /// The mapping.
    pub fn into_mapping(self) -> Mapping {
        self.0
    }
}

/// Signs a mapping.
pub fn sign(mapping: &Mapping, key: &SigningKey) -> Result<Document, Error> {
    let xml = mapping.to_xml();
    let hash = BASE64.encode(digest(&SHA256, &canonical(&xml)?));
    let signed_info = format!(
        "<ds:SignedInfo xmlns:ds=\"{}\"><ds:CanonicalizationMethod Algorithm=\"{EXCLUSIVE}\"/>\
         <ds:SignatureMethod Algorithm=\"{}\"/><ds:Reference URI=\"\"><ds:Transforms>\
         <ds:Transform Algorithm=\"{ENVELOPED}\"/><ds:Transform Algorithm=\"{EXCLUSIVE}\"/></ds:Transforms>\
         <ds:DigestMethod Algorithm=\"{DIGEST}\"/><ds:DigestValue>{hash}</ds:DigestValue></ds:Reference></ds:SignedInfo>",
        ns::DSIG,
        key.method(),
    );
    let value = BASE64.encode(key.sign(&canonical(&signed_info)?)?);
    let (content, dsig) = (xml.strip_suffix("</mapping>").unwrap_or(&xml), ns::DSIG);
    let signature =
        format!("<ds:Signature xmlns:ds=\"{dsig}\">{signed_info}<ds:SignatureValue>{value}</ds:SignatureValue>");
    Ok(Document(format!("{content}{signature}</ds:Signature></mapping>").into()))
}

/// Checks that one of `certificates`, valid at `now`, signed the mapping.
pub fn verify(document: &Document, certificates: &[Certificate], now: Timestamp) -> Result<Verified, Error> {
    let limits = Limits::default();
    let parts = xml::read(document.as_xml().as_bytes(), &limits, |root| Ok(take_apart(root, document.as_xml())))??;

    // From here on every value comes from canonical bytes, which are what the signature covers.
    let signed_info = canonical(&parts.signed_info)?;
    let (method, hash) = xml::read(&signed_info, &limits, |root| Ok(claims(root)))??;
    let mut signers = certificates.iter().filter(|each| each.verifies(&method, &signed_info, &parts.value)).peekable();
    let first = *signers.peek().ok_or(Error::WrongKey)?;
    if !signers.any(|signer| (signer.not_before()..=signer.not_after()).contains(&now)) {
        return Err(Error::OutOfDate(first.not_before(), first.not_after()));
    }
    let content = canonical(&parts.content)?;
    if digest(&SHA256, &content).as_ref() != hash {
        return Err(Error::Altered);
    }
    Ok(Verified(xml::read(&content, &limits, |root| read::mapping(root, None))?))
}

struct Parts {
    /// The mapping without its signature, which is the enveloped transform.
    content: String,
    signed_info: String,
    value: Vec<u8>,
}

fn take_apart(root: Element<'_>, text: &str) -> Result<Parts, Error> {
    let mut signatures = root.descendants().filter(|element| element.is(ns::DSIG, "Signature"));
    let signature = signatures.next().ok_or(Error::Unsigned)?;
    if signatures.next().is_some() {
        return Err(Error::Form("there is more than one".into()));
    }
    if root.children().last().map(Element::span) != Some(signature.span()) {
        return Err(Error::Form("it is not the mapping's last child".into()));
    }
    let mut children = signature.children();
    let signed_info = expected(children.next(), "SignedInfo")?.lifted();
    let value = decoded(expected(children.next(), "SignatureValue")?)?;
    let span = signature.span();
    Ok(Parts { content: [&text[..span.start], &text[span.end..]].concat(), signed_info, value })
}

/// The signature method and the digest that a `SignedInfo` of the accepted form names.
fn claims(signed_info: Element<'_>) -> Result<(String, Vec<u8>), Error> {
    let [canonicalisation, method, reference] =
        exactly(signed_info, ["CanonicalizationMethod", "SignatureMethod", "Reference"])?;
    let [transforms, digest_method, digest_value] = exactly(reference, ["Transforms", "DigestMethod", "DigestValue"])?;
    let [enveloped, exclusive] = exactly(transforms, ["Transform", "Transform"])?;
    if reference.attribute("URI") != Some("") {
        return Err(Error::Form("its Reference must have URI=\"\"".into()));
    }
    algorithm(canonicalisation, &[EXCLUSIVE])?;
    algorithm(enveloped, &[ENVELOPED])?;
    algorithm(exclusive, &[EXCLUSIVE])?;
    algorithm(digest_method, &[DIGEST])?;
    Ok((algorithm(method, &[key::RSA, key::ECDSA])?.into(), decoded(digest_value)?))
}

fn algorithm<'a>(element: Element<'a>, accepted: &[&str]) -> Result<&'a str, Error> {
    exactly(element, [])?;
    let named = element.attribute("Algorithm").unwrap_or_default();
    let refusal =
        || Error::Form(format!("{} is {}, not {}", element.name(), crate::fault::quoted(named), accepted.join(" or ")));
    accepted.contains(&named).then_some(named).ok_or_else(refusal)
}

fn exactly<'a, const N: usize>(parent: Element<'a>, names: [&str; N]) -> Result<[Element<'a>; N], Error> {
    let (mut children, mut found) = (parent.children(), [parent; N]);
    for (slot, name) in found.iter_mut().zip(names) {
        *slot = expected(children.next(), name)?;
    }
    let surplus = |extra: Element<'_>| {
        Error::Form(format!("{} may not hold {}", parent.name(), crate::fault::quoted(extra.name())))
    };
    children.next().map_or(Ok(found), |extra| Err(surplus(extra)))
}

fn expected<'a>(element: Option<Element<'a>>, name: &str) -> Result<Element<'a>, Error> {
    element
        .filter(|element| element.is(ns::DSIG, name))
        .ok_or_else(|| Error::Form(format!("{name} is not in its place")))
}

fn decoded(element: Element<'_>) -> Result<Vec<u8>, Error> {
    let text: String = element.text().split_ascii_whitespace().collect();
    BASE64.decode(text).map_err(|_| Error::Form(format!("{} is not base64", element.name())))
}

fn canonical(xml: &str) -> Result<Vec<u8>, Fault> {
    canonicalize_xml(xml.as_bytes(), &C14nAlgorithm::new(C14nMode::Exclusive1_0, false))
        .map_err(|cause| Fault::new(FaultKind::BadRequest, format!("it cannot be canonicalised: {cause}")))
}

//! XML signatures on mappings: what such code gets wrong, and both directions against `xmlsec1`.
#![cfg(feature = "signatures")]
#![allow(clippy::unwrap_used)]

use jiff::{SignedDuration, Timestamp};
use lost_proto::signature::{Certificate, Error, SigningKey, sign, verify};
use lost_proto::sync::Document;
use lost_proto::{Limits, Mapping};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use lost_kit::*;

fn key_pair(folder: &Folder, name: &str) -> (SigningKey, Certificate) {
    if !folder.path(&format!("{name}.pem")).exists() {
        let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        let certificate = rcgen::CertificateParams::new([name.into()]).unwrap().self_signed(&key).unwrap();
        folder.write(&format!("{name}.pem"), certificate.pem());
        folder.write(&format!("{name}.key"), key.serialize_pem());
    }
    let key = PrivateKeyDer::from_pem_file(folder.path(&format!("{name}.key"))).unwrap();
    let certificate = CertificateDer::from_pem_file(folder.path(&format!("{name}.pem"))).unwrap();
    (SigningKey::from_der(key.secret_der()).unwrap(), Certificate::from_der(&certificate).unwrap())
}

const MAPPING: &str = r#"<mapping xmlns="urn:ietf:params:xml:ns:lost1" expires="NO-EXPIRATION" lastUpdated="2020-01-01T00:00:00Z" source="a.example" sourceId="1"><displayName xml:lang="de">Tür &amp; Tor</displayName><service>urn:service:sos</service><uri>sip:one@psap.example</uri></mapping>"#;

fn signed(key: &SigningKey) -> String {
    sign(&Mapping::all_from_xml(MAPPING.as_bytes(), &Limits::default()).unwrap()[0], key).unwrap().as_xml().into()
}

fn uris(xml: &str, certificates: &[Certificate], now: Timestamp) -> Result<Vec<String>, Error> {
    Ok(verify(&Document::from_xml(xml)?, certificates, now)?.into_mapping().uris().into())
}

#[test]
fn only_the_authoritys_keys_verify_and_only_while_they_are_valid() {
    let (folder, now) = (Folder::new(), Timestamp::now());
    let [(_, old), (key, new)] = ["old.example", "new.example"].map(|name| key_pair(&folder, name));
    let (xml, end, both) = (signed(&key), new.not_after(), [old, new]);
    assert_eq!(uris(&xml, &both, now).unwrap(), ["sip:one@psap.example"]);
    assert!(matches!(uris(&xml, &both[..1], now), Err(Error::WrongKey)));
    assert!(matches!(uris(&xml, &both, end + SignedDuration::from_secs(1)), Err(Error::OutOfDate(..))));
    assert!(matches!(uris(MAPPING, &both, now), Err(Error::Unsigned)));

    let body: String = folder.read("new.example.pem").lines().filter(|line| !line.starts_with('-')).collect();
    let offered = format!(
        "<ds:KeyInfo><ds:X509Data><ds:X509Certificate>{body}</ds:X509Certificate></ds:X509Data></ds:KeyInfo></ds:Signature>"
    );
    assert!(matches!(uris(&xml.replace("</ds:Signature>", &offered), &both[..1], now), Err(Error::WrongKey)));
}

#[test]
fn no_tampering_changes_what_is_read() {
    let ((key, certificate), now) = (key_pair(&Folder::new(), "a.example"), Timestamp::now());
    let (xml, certificates) = (signed(&key), [certificate]);
    let signature = &xml[xml.find("<ds:Signature").unwrap()..xml.rfind("</mapping>").unwrap()];
    for refused in [
        xml.replace("sip:one", "sip:two"),
        xml.replace("<uri>", r#"<uri xmlns="urn:example:other">"#),
        xml.replace(signature, &signature.repeat(2)),
        xml.replace(signature, "").replace("<uri>", &format!("{signature}<uri>")),
        xml.replace(signature, "").replace("</uri>", &format!("{signature}</uri>")),
        xml.replace("</mapping>", "<uri>sip:two@psap.example</uri></mapping>"),
        xml.replace("ecdsa-sha256", "hmac-sha256"),
        xml.replace(r#"URI="""#, r##"URI="#other""##),
    ] {
        assert!(refused != xml && uris(&refused, &certificates, now).is_err(), "{refused}");
    }
    for harmless in [
        xml.replace("psap.example", "psap.ex<!---->ample"),
        xml.replace("</ds:Signature>", "<ds:Object><uri>sip:two@psap.example</uri></ds:Object></ds:Signature>"),
    ] {
        assert_ne!(harmless, xml);
        assert_eq!(uris(&harmless, &certificates, now).unwrap(), ["sip:one@psap.example"], "{harmless}");
    }
}

#[test]
#[ignore = "needs xmlsec1 and openssl"]
fn xmlsec1_and_we_verify_each_others_signatures() {
    let (folder, w3) = (Folder::new(), "http://www.w3.org");
    folder
        .run("openssl", "req -x509 -newkey rsa:2048 -nodes -subj /CN=a -keyout rsa.example.key -out rsa.example.pem")
        .exits(0);
    for algorithm in ["rsa", "ecdsa"] {
        let (key, certificate) = key_pair(&folder, &format!("{algorithm}.example"));
        let certificates = [certificate];
        for (xml, status) in [(signed(&key), 0), (signed(&key).replace("sip:one", "sip:two"), 1)] {
            folder.write("ours.xml", xml);
            folder
                .run("xmlsec1", &format!("--verify --pubkey-cert-pem {algorithm}.example.pem ours.xml"))
                .exits(status);
        }
        for (digest, is_accepted) in [("2001/04/xmlenc#sha256", true), ("2000/09/xmldsig#sha1", false)] {
            let template = format!(
                r#"<Signature xmlns="{w3}/2000/09/xmldsig#"><SignedInfo><CanonicalizationMethod Algorithm="{w3}/2001/10/xml-exc-c14n#"/>
                <SignatureMethod Algorithm="{w3}/2001/04/xmldsig-more#{algorithm}-sha256"/><Reference URI=""><Transforms>
                <Transform Algorithm="{w3}/2000/09/xmldsig#enveloped-signature"/><Transform Algorithm="{w3}/2001/10/xml-exc-c14n#"/>
                </Transforms><DigestMethod Algorithm="{w3}/{digest}"/><DigestValue/></Reference></SignedInfo><SignatureValue/></Signature>"#
            );
            folder.write("template.xml", ending(&MAPPING.replace("><", ">\n  <"), &template));
            let theirs = folder
                .run("xmlsec1", &format!("--sign --privkey-pem {algorithm}.example.key template.xml"))
                .exits(0)
                .out;
            let read = uris(&theirs, &certificates, Timestamp::now());
            assert_eq!(read.is_ok(), is_accepted, "{read:?}");
        }
    }
}

//! §2.7 and §2.8: ciphers, revocation and versions.

use super::*;

#[test]
fn each_web_service_tells_its_versions() {
    let folder = element();
    let server = start(&folder, "");
    for service in ["DiscrepancyReports", "LoST", "Gcs"] {
        assert_eq!(
            get(&server, &format!("/{service}/Versions")).json()["versions"],
            json!([{ "major": 1, "minor": 0 }])
        );
    }
    assert_eq!(["/Gcs/v2/Geocode", "/Gcs/v1/Geocode"].map(|path| get(&server, path).status), [404, 405]);
}

#[test]
#[ignore = "needs openssl and curl"]
fn only_long_keys_are_agreed_and_a_revoked_certificate_is_refused_both_ways() {
    let (folder, port) = (element(), free_port());
    let keygen = |name| folder.lostd(&format!("sync keygen {name}.example --host 127.0.0.1 --ca ca")).exits(0);
    let _ = ["ecrf", "good", "gone"].map(keygen);
    folder.write("index", "");
    folder.write("number", "01");
    folder.write("ca.cnf", "[ca]\ndefault_ca = own\n[own]\ndatabase = index\ncrlnumber = number\ndefault_md = sha256");
    let revoke = |name: &str| {
        for step in [&format!("-revoke {name}.example.pem"), "-gencrl -crldays 1 -out crl.pem"] {
            folder.run("openssl", &format!("ca -config ca.cnf -cert ca.pem -keyfile ca.key {step}")).exits(0);
        }
    };
    revoke("gone");
    let tls = "certificate = 'ecrf.example.pem'\nkey = 'ecrf.example.key'\nca = 'ca.pem'\ncrl = 'crl.pem'";
    let _server = start(&folder, &format!("[listen]\nhttps = '127.0.0.1:{port}'\n[tls]\n{tls}"));
    let is_served = |flags: &str| {
        folder.run("curl", &format!("-sf --cacert ca.pem {flags} https://127.0.0.1:{port}/LoST/Versions")).status == 0
    };
    for bits in [128, 256] {
        let hash = if bits == 128 { 256 } else { 384 };
        assert_eq!(is_served(&format!("--tls-max 1.2 --ciphers ECDHE-ECDSA-AES{bits}-GCM-SHA{hash}")), bits == 256);
        assert_eq!(is_served(&format!("--tlsv1.3 --tls13-ciphers TLS_AES_{bits}_GCM_SHA{hash}")), bits == 256);
    }
    assert!(is_served("--cert good.example.pem --key good.example.key"));
    assert!(!is_served("--cert gone.example.pem --key gone.example.key"));

    folder.write("client.toml", "[tls]\nca = 'ca.pem'\ncrl = 'crl.pem'");
    let ask =
        || folder.lostd(&format!("query --server https://127.0.0.1:{port}/ --at 50.05,10.05 --config client.toml"));
    ask().exits(0);
    revoke("ecrf");
    assert!(ask().err.to_lowercase().contains("revoked"));
}

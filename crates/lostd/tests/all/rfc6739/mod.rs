//! RFC 6739, section by section, between a real server and a peer that the test plays.

mod planned;
mod recovery;
mod section_04;
mod section_05;
mod section_08;

use lost_client::Client;
use lost_proto::signature::{Certificate, SigningKey, sign};
use lost_proto::sync::{Document, Message};
use lost_proto::{Limits, Mapping};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::kit::*;

fn key_pair(folder: &Folder, name: &str) -> (SigningKey, Certificate) {
    if !folder.path(&format!("{name}.pem")).exists() {
        folder.lostd(&format!("sync keygen {name} --host 127.0.0.1 --ca ca")).exits(0);
    }
    let key = PrivateKeyDer::from_pem_file(folder.path(&format!("{name}.key"))).unwrap();
    let certificate = CertificateDer::from_pem_file(folder.path(&format!("{name}.pem"))).unwrap();
    (SigningKey::from_der(key.secret_der()).unwrap(), Certificate::from_der(&certificate).unwrap())
}

/// East has its own half, and believes West about the other half and about Tirol.
struct Pair {
    east: Server,
    folder: Folder,
    port: u16,
}

fn identity(name: &str) -> String {
    let (certificate, key) = (format!("certificate = '{name}.example.pem'"), format!("key = '{name}.example.key'"));
    format!(
        "name = '{name}.example'\ndb = '{name}.db'\n[tls]\n{certificate}\n{key}\nca = 'ca.pem'\n[sync]\nsigning-{certificate}\nsigning-{key}\n"
    )
}

/// Of West's, with a boundary made of a location. With no `user` it is a deletion.
fn mapping(id: &str, year: u32, user: Option<&str>, location: &str) -> Mapping {
    let boundary = location.replace("location", "serviceBoundary");
    let inside =
        user.map(|user| format!("<service>urn:service:sos</service>{boundary}<uri>sip:{user}@psap.example</uri>"));
    let names = format!(
        r#"source="west.example" sourceId="{id}" lastUpdated="{year}-01-01T00:00:00Z" expires="NO-EXPIRATION""#
    );
    let xml = format!("<mapping {LOST} {names}>{}</mapping>", inside.unwrap_or_default());
    Mapping::all_from_xml(xml.as_bytes(), &Limits::default()).unwrap().remove(0)
}

fn western(id: &str, year: u32, user: Option<&str>) -> Mapping {
    strip(id, year, user, [10.0, 10.09])
}

fn strip(id: &str, year: u32, user: Option<&str>, [west, east]: [f64; 2]) -> Mapping {
    mapping(id, year, user, &polygon(&format!("50 {west} 50 {east} 50.1 {east} 50.1 {west} 50 {west}")))
}

impl Pair {
    /// `more` goes at the end of the configuration, in West's authority.
    fn new(more: &str) -> Self {
        let (folder, port) = (Folder::with("east.geojson", collection(&[zone("east", "sos", EAST)])), free_port());
        folder.write("west.geojson", collection(&[zone("west", "sos", WEST)]));
        ["east.example", "west.example", "stranger.example"].into_iter().for_each(|name| drop(key_pair(&folder, name)));
        let authority = "source = 'west.example'\ncertificate = 'west.example.pem'\nregion = 'west.geojson'\ncivic = [{ country = 'AT', A1 = 'Tirol' }]";
        let peer = format!("[[sync.peers]]\nname = 'west.example'\n[[sync.authorities]]\n{authority}\n{more}");
        folder.write("east.toml", format!("{}[listen]\nhttps = '127.0.0.1:{port}'\n{peer}", identity("east")));
        folder.lostd("import east.geojson --config east.toml").exits(0);
        Self { east: folder.serve("--config east.toml"), folder, port }
    }

    /// Sets West up as a server that pushes to East.
    fn configure_west(&self, push: &str) {
        let url = format!("https://127.0.0.1:{}/sync", self.port);
        let peer = format!("[[sync.peers]]\nname = 'east.example'\nurl = '{url}'\npush = '{push}'");
        self.folder.write("west.toml", identity("west") + &peer);
    }

    fn edit(&self, file: &str, old: &str, new: &str) {
        let text = self.folder.read(file);
        assert!(text.contains(old));
        self.folder.write(file, text.replace(old, new));
    }

    fn restart(&mut self) {
        self.east.process.signal(rustix::process::Signal::KILL);
        self.east.process.wait();
        self.east = self.folder.serve("--config east.toml");
    }

    fn send_as(&self, name: &str, message: &Message) -> Reply {
        let [certificate, key] = ["pem", "key"].map(|kind| self.folder.read(&format!("{name}.example.{kind}")));
        let url = format!("https://127.0.0.1:{}/sync", self.port).parse().unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let builder = Client::builder().trust_pem(self.folder.read("ca.pem")).identity_pem(certificate, key);
        let reply = runtime
            .block_on(async { builder.timeout(std::time::Duration::from_secs(60)).build()?.sync(&url, message).await });
        Reply(
            reply
                .unwrap_or_else(|error| Message::Errors(error.faults().unwrap_or_else(|| panic!("{error}")).clone()))
                .to_xml(),
        )
    }

    fn signed_by(&self, name: &str, mapping: &Mapping) -> Document {
        sign(mapping, &key_pair(&self.folder, &format!("{name}.example")).0).unwrap()
    }

    /// The error, or nothing.
    fn push(&self, mappings: &[Mapping]) -> String {
        let documents = mappings.iter().map(|mapping| self.signed_by("west", mapping)).collect();
        self.send_as("west", &Message::Push(documents)).children("errors").concat()
    }

    fn west_goes_to(&self) -> String {
        self.east.ask(sos(&point(50.05, 10.05))).outcome()
    }

    /// What East has on record, the oldest first.
    fn record(&self) -> Vec<String> {
        let state = self.east.admin("GET /api/v1/sync", "", "").json();
        state["events"]
            .as_array()
            .unwrap()
            .iter()
            .rev()
            .map(|event| event["outcome"].as_str().unwrap().into())
            .collect()
    }
}

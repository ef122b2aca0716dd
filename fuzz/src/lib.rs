//! What must hold for any input. The fuzz targets and the test over `inputs/` both call these.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use jiff::Timestamp;
use lost_address::{AddressIndex, Depth, SegmentBuilder, Vocabulary};
use lost_atlas::chunk::{self, Writer};
use lost_atlas::{Address, Answer, Atlas, Effort, Period, Record, Settings, Stamps, Territory};
use lost_geo::Budget;
use lost_gis::Reading;
use lost_proto::signature::{Certificate, verify};
use lost_proto::sync::Message;
use lost_proto::{
    CivicAddress, CivicElement, Faults, Limits, Location, Position, Request, Response, ServerName, draft00,
};

static NAME: LazyLock<ServerName> = LazyLock::new(|| "fuzz.example".parse().expect("it is a name"));
static NOW: LazyLock<Timestamp> = LazyLock::new(|| "2027-01-01T00:00:00Z".parse().expect("it is a time"));
static VOCABULARY: LazyLock<Arc<Vocabulary>> = LazyLock::new(Arc::default);
static ATLAS: LazyLock<Atlas> = LazyLock::new(|| {
    let files: [(&str, &[u8]); 2] = [
        ("a.geojson", include_bytes!("../inputs/geojson/mixed")),
        ("a.csv", include_bytes!("../inputs/csv/addresses")),
    ];
    atlas(files.into_iter().flat_map(|file| read(&[file], Reading::default())).collect())
});

/// Stores the records and reads them back, as the server does.
fn atlas(records: Vec<Record>) -> Atlas {
    let (mut writer, mut territory, mut segment) =
        (Writer::default(), Territory::default(), SegmentBuilder::new(VOCABULARY.clone(), *NOW, 0));
    let full: Vec<_> = records.into_iter().filter_map(|record| writer.push(record)).collect();
    for chunk in full.into_iter().chain(writer.finish()) {
        chunk::records(&chunk.bytes)
            .expect("what was stored can be read")
            .into_iter()
            .for_each(|record| territory.add(record));
        chunk::index(&chunk.bytes, &mut segment).expect("what was stored can be indexed");
    }
    let addresses = AddressIndex::new(VOCABULARY.clone(), vec![Arc::new(segment.finish([0; 20]))]);
    Atlas::new(&territory, &Stamps::default(), &[], Arc::new(addresses), Settings::new(NAME.clone()), *NOW)
}

/// Reads the first of some files.
fn read(files: &[(&str, &[u8])], reading: Reading) -> Vec<Record> {
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    files
        .iter()
        .for_each(|(name, content)| std::fs::write(folder.path().join(name), content).expect("it can be written"));
    records(&folder.path().join(files[0].0), reading)
}

fn records(path: &Path, reading: Reading) -> Vec<Record> {
    let (mut records, reading) =
        (Vec::new(), Reading { is_confined: true, keeps_going: true, unpacked_bytes: 1 << 20, ..reading });
    let read = lost_gis::read(path, &reading, &mut |_, record| {
        records.push(record);
        Ok(())
    });
    assert!(read.err().is_none_or(|fault| !fault.to_string().is_empty()));
    records
}

fn assert_sound(xml: &str) {
    assert!(!xml.contains(['\n', '\r']), "more than one line: {xml}");
    roxmltree::Document::parse(xml).unwrap_or_else(|fault| panic!("{fault}: {xml}"));
}

/// Any bytes get a well-formed reply of one line, and what is read is written so that it reads the same.
pub fn request(input: &[u8]) {
    let _ = Location::from_pidf(input);
    let draft = draft00::Query::from_xml(input, &Limits::default());
    let drafted = draft.as_ref().map(|draft| draft.request().cloned().map_err(Clone::clone));
    let response = match drafted.unwrap_or_else(|| Request::from_xml(input, &Limits::default())) {
        Err(fault) => Response::Errors(Faults::new(NAME.clone(), fault)),
        Ok(request) => {
            let written = request.to_xml();
            assert_sound(&written);
            assert_eq!(
                Request::from_xml(written.as_bytes(), &Limits::default()).expect("it reads back").to_xml(),
                written
            );
            Request::from_xml_to_forward(input, &Limits::default())
                .iter()
                .for_each(|whole| assert_sound(&whole.to_xml()));
            match ATLAS.answer(&request, *NOW, Effort::Full).expect("full effort answers") {
                Answer::Reply(response) => response,
                Answer::Refer(_) => return,
            }
        }
    };
    assert_sound(&response.to_xml());
    draft.iter().for_each(|draft| assert_sound(&draft.reply(&response, *NOW)));
}

/// Whatever is taken from another server can be passed on.
pub fn reply(input: &[u8]) {
    if let Ok(response) = Response::from_xml(input, &NAME, &Limits::default()) {
        let written = response.to_xml();
        assert_sound(&written);
        Response::from_xml(written.as_bytes(), &NAME, &Limits::default()).expect("it reads back");
    }
}

/// A message can be relayed, and nothing verifies but the one mapping that was signed.
pub fn sync(input: &[u8]) {
    let certificate = Certificate::from_der(include_bytes!("../inputs/signer.der")).expect("it is a certificate");
    let Ok(message) = Message::from_xml(input, &NAME, &Limits::default()) else { return };
    Message::from_xml(message.to_xml().as_bytes(), &NAME, &Limits::default()).expect("it reads back");
    let (Message::Push(documents) | Message::Mappings(documents)) = message else { return };
    for document in documents {
        let _ = document.read_unverified();
        if let Ok(verified) = verify(&document, std::slice::from_ref(&certificate), certificate.not_before()) {
            let mapping = verified.into_mapping();
            assert_eq!((mapping.source_id(), mapping.uris()), ("west", &["sip:west@psap.example".to_owned()][..]));
        }
    }
}

/// A column's value cannot add a URI or leave its part of one.
pub fn template(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let (template, value) = text.split_once('\n').unwrap_or((&text, "x"));
    let Ok(template) = template.parse() else { return };
    let set = [("displayName", Ok(template)), ("uri", "sip:{NAME}@psap.example".parse())];
    let set = set.map(|(field, template)| (field.parse().expect("it is a field"), template.expect("it is a template")));
    let table = format!("country,service,NAME\nUS,urn:service:sos,\"{}\"\n", value.replace('"', "\"\""));
    for record in read(&[("a.csv", table.as_bytes())], Reading { set: set.into(), ..Reading::default() }) {
        let Record::Boundary(boundary) = record else { continue };
        let uri = boundary.target.label();
        assert!(uri.matches(['@', ' ', ';', '?']).count() == 1 && uri.ends_with("@psap.example"), "{uri}");
    }
}

/// Whatever is read from a file can be stored and indexed.
pub fn geojson(input: &[u8]) {
    atlas(read(&[("a.geojson", input)], Reading::default()));
}

pub fn kml(input: &[u8]) {
    atlas(read(&[("a.kml", input)], Reading::default()));
}

pub fn csv(input: &[u8]) {
    atlas(read(&[("a.csv", input)], Reading::default()));
}

/// The input is the `.dbf`, the `.prj` and the `.shp`, with `@@@@` between them.
pub fn shapefile(input: &[u8]) {
    let cut = |bytes: &[u8]| bytes.windows(4).position(|mark| mark == b"@@@@").unwrap_or(bytes.len());
    let (dbf, rest) = input.split_at(cut(input));
    let (prj, shp) = rest.get(4..).map_or((rest, rest), |rest| rest.split_at(cut(rest)));
    atlas(read(&[("a.shp", shp.get(4..).unwrap_or_default()), ("a.dbf", dbf), ("a.prj", prj)], Reading::default()));
}

/// The input is one feature's geometry. The file round it is SQLite's to read.
pub fn geopackage(input: &[u8]) {
    const TABLES: &str = "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN;
        CREATE TABLE gpkg_contents AS SELECT 'a' table_name, 'features' data_type;
        CREATE TABLE gpkg_geometry_columns AS SELECT 'a' table_name, 'shape' column_name, 1 srs_id;
        CREATE TABLE gpkg_spatial_ref_sys AS SELECT 1 srs_id, 'NONE' organization, 0 organization_coordsys_id, '' definition;
        CREATE TABLE a AS SELECT NULL shape, 'urn:service:sos' service, 'sip:a@psap.example' uri, 'Main' RD; COMMIT;";
    let file = tempfile::NamedTempFile::with_suffix(".gpkg").expect("there is a temporary folder");
    let written = rusqlite::Connection::open(file.path())
        .and_then(|db| db.execute_batch(TABLES).and_then(|()| db.execute("UPDATE a SET shape = ?1", [input])));
    written.expect("it can be written");
    atlas(records(file.path(), Reading::default()));
}

/// Two addresses, a line each, with the values of these elements between bars. The first is a record. It finds itself,
/// and the second finds it or not within a bounded amount of work.
pub fn address(bytes: &[u8]) {
    use CivicElement::*;
    let text = String::from_utf8_lossy(bytes);
    let read = |line: &str| -> CivicAddress {
        let elements = [Rd, Hno, A3, Country, Sts, Prd, Stp, Hnp, Hns, Unit, A4, A2, Pc, Pcn, Pom];
        let address: CivicAddress = elements.into_iter().zip(line.split('|')).collect();
        address.iter().filter(|(_, value)| !value.is_empty()).collect()
    };
    let (held, asked) =
        text.split_once('\n').map_or_else(|| (read(&text), read("")), |(held, asked)| (read(held), read(asked)));
    let position = Position::from_lat_lon(44.0, -72.0).expect("it is on the Earth");
    let atlas =
        atlas(vec![Record::Address(Address { id: None, civic: held.clone(), position, period: Period::ALWAYS })]);
    let find = |address| {
        atlas.addresses().find(address, 0, Depth::Route, &mut Budget::new(40_000)).expect("the work is bounded")
    };
    if held.get(Rd).is_some() && held.get(Hno).is_some_and(|number| !lost_address::is_placeholder(number)) {
        assert_eq!(find(&held).spots(0.0).collect::<Vec<_>>(), [[-72.0, 44.0]], "{held}");
    }
    let (found, budget) = (find(&asked), &mut Budget::unlimited());
    assert!(found.spots(0.0).count() <= 4 && found.region(budget).is_ok() && found.completed(&asked, budget).is_ok());
    assert!(found.similar(&asked, 5, budget).is_ok_and(|similar| similar.len() <= 1));
}

/// Whatever is posted to a web service, or comes back from one, is read or refused. What is logged of it is JSON.
pub fn i3(input: &[u8]) {
    use lost_i3::event::{Direction, Exchange, Happening};
    let refusals =
        [lost_i3::report::read(input).err(), lost_i3::pidf::read(input, input.len().is_multiple_of(2)).err()];
    assert!(refusals.iter().flatten().all(|refusal| [454, 470].contains(&refusal.0) && !refusal.1.is_empty()));
    lost_i3::jws::Algorithms::of(input);
    if let Some(set) = lost_i3::changes::ChangeSet::read(input) {
        let again = lost_i3::changes::ChangeSet::read(set.to_json().to_string().as_bytes());
        assert_eq!(again.map(|again| again.locations), Some(set.locations));
    }
    let (query, reply, name) = (input.into(), Ok(input.into()), NAME.to_string());
    let exchange =
        Exchange { direction: Direction::Incoming, asked: *NOW, peer: None, query, reply, is_reply_malformed: true };
    let identity = lost_i3::Identity { agency: name.clone(), element: name.clone(), service: name, role: "ECRF" };
    assert!(
        Happening::Exchange(exchange)
            .into_events(&identity, *NOW, "1")
            .iter()
            .all(|event| !event.to_string().contains('\n'))
    );
}

/// The input is messages with `@@@@` between them, ten seconds apart. Whatever the notifier sends is one whole message,
/// and goes to the host that spoke.
pub fn sip(input: &[u8]) {
    use lost_i3::sip::{Flow, Framing, Notifier, Output, Transport, frame};
    let [local, remote] = ["192.0.2.1:5060", "192.0.2.7:5062"].map(|own| own.parse().expect("it is an address"));
    let (mut notifier, mut now) = (Notifier::new(1), *NOW);
    notifier.set_states(["{}".into(), "{}".into()]);
    frame(input);
    for message in String::from_utf8_lossy(input).split("@@@@").chain([""; 4]) {
        now += jiff::SignedDuration::from_secs(10);
        notifier.receive(message.as_bytes(), Flow { id: 0, transport: Transport::Udp, local, remote }, true, now);
        for output in notifier.poll(now) {
            if let Output::Send(flow, bytes) = output {
                let is_whole =
                    bytes.len() > lost_i3::sip::LONGEST_MESSAGE || frame(&bytes) == Framing::Whole(bytes.len());
                assert!(is_whole && flow.remote.ip() == remote.ip(), "{}", String::from_utf8_lossy(&bytes));
            }
        }
    }
}

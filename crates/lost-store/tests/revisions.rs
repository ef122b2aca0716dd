//! The same revisions in SQLite and in PostgreSQL.
#![allow(clippy::unwrap_used)]

use jiff::Timestamp;
use lost_atlas::{Boundary, Period, Record, Target};
use lost_kit::*;
use lost_proto::{CivicElement, ServiceUrn};
use lost_store::{Change, Draft, Error, Location, Store};

fn draft(user: &str) -> Draft {
    let (target, civic) = (Target::Uris(vec![format!("sip:{user}@psap.example")]), [(CivicElement::A3, "Alder")]);
    let (id, display_names, service_number, polygons, repair) = Default::default();
    let (service, civic, period) = (ServiceUrn::sos(), vec![civic.into_iter().collect()], Period::ALWAYS);
    let boundary = Boundary { id, service, target, display_names, service_number, polygons, civic, period, repair };
    let mut draft = Draft::default();
    draft.push("layer", Record::Boundary(boundary)).and_then(|()| draft.close()).unwrap();
    draft
}

fn revisions_are_whole_numbered_and_reversible(location: &Location) {
    let (mut store, mut other, now) =
        (Store::create(location).unwrap(), Store::open(location).unwrap(), Timestamp::now());
    let [first, second] = ["first", "second"].map(draft);
    let targets = |store: &mut Store| {
        let manifest = store.head().unwrap().revision.manifest;
        store
            .territory(&manifest)
            .unwrap()
            .boundaries
            .iter()
            .map(|boundary| boundary.target.label())
            .collect::<String>()
    };
    let overtaken = Change::import(&mut other, &second).unwrap();
    assert_eq!(Change::import(&mut store, &first).unwrap().commit(&mut store, now).unwrap(), Some(1));
    assert!(matches!(overtaken.commit(&mut other, now), Err(Error::Overtaken)));
    assert_eq!(Change::import(&mut store, &first).unwrap().commit(&mut store, now).unwrap(), None);
    assert_eq!(Change::import(&mut store, &second).unwrap().commit(&mut store, now).unwrap(), Some(2));
    assert_eq!(targets(&mut other), "sip:second@psap.example");
    assert_eq!(Change::remove(&mut store, None, "layer").unwrap().commit(&mut store, now).unwrap(), Some(3));
    assert_eq!(targets(&mut other), "");
    assert_eq!(Change::rollback(&mut store, 1, None, None).unwrap().commit(&mut store, now).unwrap(), Some(4));
    assert_eq!(store.prune(1).unwrap(), 3);
    assert!(Change::rollback(&mut store, 2, None, None).is_err());
    assert_eq!(targets(&mut other), "sip:first@psap.example");

    store.write_ledger(|ledger| ledger.put("space", "kept", &1u8)).unwrap();
    let failed = store.write_ledger(|ledger| ledger.put("space", "lost", &2u8).and(Err::<(), _>(Error::Overtaken)));
    assert!(failed.is_err());
    assert_eq!(other.read_ledger(|ledger| ledger.all::<u8>("space")).unwrap(), [("kept".into(), 1)]);
}

#[test]
fn sqlite_keeps_revisions() {
    let folder = Folder::new();
    revisions_are_whole_numbered_and_reversible(&Location::File(folder.path("a.db")));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgresql_keeps_revisions_and_has_one_leader() {
    let postgres = Postgres::new();
    let location = Location::parse(&postgres.url(), "".as_ref());
    revisions_are_whole_numbered_and_reversible(&location);
    let (mut first, mut second) = (Store::open(&location).unwrap(), Store::open(&location).unwrap());
    assert_eq!([first.try_to_lead().unwrap(), second.try_to_lead().unwrap()], [true, false]);
    drop(first);
    eventually(|| second.try_to_lead().unwrap());
}

//! A server in this process, with no sockets.

use jiff::Timestamp;
use lost_atlas::Atlas;
use lost_store::{Change, Draft, Store};
use lostd::config::Setup;
use serde_json::Value;

use super::{Folder, collection};

pub fn draft(features: &[Value]) -> Draft {
    let (folder, mut draft) = (Folder::with("layer.geojson", collection(features)), Draft::default());
    let mut sink = |layer: &str, record| Ok(draft.push(layer, record)?);
    if !features.is_empty() {
        lost_gis::read(&folder.path("layer.geojson"), &lost_gis::Reading::default(), &mut sink).unwrap();
    }
    draft.close().unwrap();
    draft
}

pub fn setup(config: &str) -> Setup {
    Setup::new(toml::from_str(config).unwrap()).unwrap()
}

/// Makes `features` all that the store holds, and builds their atlas.
pub fn replace(store: &mut Store, features: &[Value], setup: &Setup, now: Timestamp) -> Atlas {
    let former: Vec<String> = store.head().unwrap().revision.manifest.0.into_keys().collect();
    Change::replace(store, &draft(features), &former).unwrap().commit(store, now).unwrap();
    let revision = store.head().unwrap().revision;
    let addresses = store.addresses(&revision.manifest, setup.vocabulary.clone(), now, None).unwrap();
    let (territory, stamps) = (store.territory(&revision.manifest).unwrap(), store.stamps(&revision).unwrap());
    Atlas::new(&territory, &stamps, &[], addresses, setup.settings.clone(), now)
}

pub fn atlas(features: &[Value], setup: &Setup, now: Timestamp) -> Atlas {
    replace(&mut Store::open(&lost_store::Location::in_memory().unwrap()).unwrap(), features, setup, now)
}

pub fn request(xml: &str) -> lost_proto::Request {
    lost_proto::Request::from_xml(xml.as_bytes(), &lost_proto::Limits::default()).unwrap()
}

pub fn answer(atlas: &Atlas, xml: &str, now: Timestamp) -> lost_proto::Response {
    match atlas.answer(&request(xml), now, lost_atlas::Effort::Full).unwrap() {
        lost_atlas::Answer::Reply(response) => response,
        lost_atlas::Answer::Refer(_) => panic!("{xml} is referred"),
    }
}

pub fn outcome(response: &lost_proto::Response) -> String {
    super::Reply(response.to_xml()).outcome()
}

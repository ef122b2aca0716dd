//! §4: `<getMappingsRequest>`.

use lost_proto::sync::Fingerprint;

use super::*;

#[test]
fn an_empty_request_gets_all_and_fingerprints_only_what_is_newer() {
    let pair = Pair::new("");
    let get = |listed: Vec<Fingerprint>| pair.send_as("west", &Message::GetMappings(listed));
    eventually(|| get(Vec::new()).outcome() == "east");
    let all = get(Vec::new());
    assert_eq!(all.children("mapping").last().unwrap(), "Signature");
    let print = |last_updated: &str| Fingerprint {
        source: "east.example".parse().unwrap(),
        source_id: all.attributes("mapping", "sourceId").remove(0),
        last_updated: last_updated.parse().unwrap(),
    };
    assert_eq!(get(vec![print("2000-01-01T00:00:00Z")]).outcome(), "east");
    let current = all.attributes("mapping", "lastUpdated").remove(0);
    assert_eq!(get(vec![print(&current)]).texts("mapping").len(), 0);

    pair.folder.lostd("remove east --config east.toml").exits(0);
    eventually(|| get(vec![print(&current)]).children("mapping") == ["Signature"]);
}

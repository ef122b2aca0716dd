//! Peers agree again after what operators do: new keys, other settings, backups and lost databases.

use serde_json::Value;

use super::*;

impl Pair {
    fn west(&self, command: &str) -> Ran {
        self.folder.lostd(&format!("{command} --config west.toml"))
    }

    fn import_west(&self, features: &[Value]) {
        self.folder.write("own.geojson", collection(features));
        self.west("import own.geojson --force").exits(0);
    }

    fn publish(&self, id: &str, user: &str) {
        self.import_west(&[with(zone(user, "sos", WEST), &format!("sourceId={id}"))]);
        self.west("sync push").exits(0);
        eventually(|| self.west_goes_to() == user);
    }
}

fn pushing() -> Pair {
    let pair = Pair::new("");
    pair.configure_west("mappings");
    pair.publish("1", "first");
    pair
}

#[test]
fn deletions_are_signed_anew_with_a_new_key() {
    let mut pair = pushing();
    pair.publish("2", "second");
    pair.edit("west.toml", "signing-certificate = 'west", "signing-certificate = 'stranger");
    pair.edit("west.toml", "signing-key = 'west", "signing-key = 'stranger");
    pair.edit("east.toml", "certificate = 'west", "certificate = 'stranger");
    pair.restart();
    pair.west("sync push --all").exits(0).says(&["2 sent"]);
    pair.publish("2", "third");
}

#[test]
fn a_mapping_too_large_to_sign_holds_up_no_other_and_shows() {
    let pair = pushing();
    let row = |number| format!("urn:service:sos,sip:vast@psap.example,AT,Tirol,Town {number},Main\n");
    pair.folder
        .write("vast.csv", "service,uri,country,A1,A3,RD\n".to_owned() + &(0..12_000).map(row).collect::<String>());
    pair.west("import vast.csv").exits(0);
    pair.import_west(&[zone("second", "sos", WEST)]);
    pair.west("sync push").exits(3).says(&["cannot be signed"]);
    eventually(|| pair.west_goes_to() == "second");
    pair.west("sync status").says(&["cannot be signed", "backlog       1"]);
    pair.west("remove vast").exits(0);
    pair.west("sync push").exits(0);
    assert_eq!(pair.west("sync status --json").json()["peers"][0]["backlog"], 0);
}

#[test]
fn mappings_that_a_peer_has_are_kept_up_when_it_is_sent_only_coverage() {
    let pair = pushing();
    pair.configure_west("coverage");
    pair.publish("1", "second");
    pair.publish("2", "third");
    pair.west("sync push --all").exits(0);
    pair.publish("3", "fourth");
    pair.folder.lostd("sync forget west.example --config east.toml").exits(0);
    pair.west("sync push --all").exits(0).says(&["1 sent"]);
    eventually(|| pair.west_goes_to() == "west.example");
}

#[test]
fn pushing_everything_after_a_restore_undoes_what_came_since_the_backup() {
    let mut pair = pushing();
    pair.edit(
        "east.toml",
        "[[sync.authorities]]",
        "push = 'coverage'\nurl = 'https://127.0.0.1:1/sync'\n[[sync.authorities]]",
    );
    pair.restart();
    pair.west("copy --to backup.db").exits(0);
    pair.publish("1", "second");
    pair.publish("2", "third");
    std::fs::rename(pair.folder.path("backup.db"), pair.folder.path("west.db")).unwrap();
    pair.west("sync push --all").exits(0);
    eventually(|| pair.west_goes_to() == "first");
}

#[test]
fn a_lost_database_that_a_peer_begins_to_refill_does_not_replace_the_snapshot() {
    let mut pair = Pair::new("");
    pair.edit("east.toml", "db = ", "snapshot = 'east.snapshot'\ndb = ");
    pair.restart();
    eventually(|| pair.folder.path("east.snapshot").exists());
    std::fs::remove_file(pair.folder.path("east.db")).unwrap();
    pair.restart();
    assert_eq!(pair.push(&[western("1", 2020, Some("first"))]), "");
    pair.restart();
    assert_eq!(pair.east.ask(sos(&point(50.05, 10.15))).outcome(), "east");
    pair.folder.lostd("import east.geojson --layer again --config east.toml").exits(0);
    pair.folder.lostd("adopt --config east.toml").exits(0);
    eventually(|| pair.west_goes_to() == "first");
}

#[test]
fn a_self_signed_key_is_changed_as_the_manual_has_it() {
    let mut pair = pushing();
    let [old, new] = [Folder::new(), Folder::new()].map(|keys| {
        keys.lostd("sync keygen west.example --host 127.0.0.1").exits(0);
        ["pem", "key"].map(|kind| keys.read(&format!("west.example.{kind}")))
    });
    pair.folder.write("old.pem", &old[0]);
    pair.folder.write("new.pem", &new[0]);
    pair.folder.write("both.pem", format!("{}{}", old[0], new[0]));
    pair.edit("east.toml", "certificate = 'west.example.pem'", "certificate = ['old.pem', 'new.pem']");
    pair.edit("east.toml", "ca = 'ca.pem'", "ca = 'both.pem'");
    pair.restart();
    for ([certificate, key], user) in [(old, "old"), (new, "new")] {
        pair.folder.write("west.example.pem", certificate);
        pair.folder.write("west.example.key", key);
        pair.publish("1", user);
    }
}

#[test]
fn a_restored_sender_takes_back_what_it_no_longer_knows_of_by_itself() {
    let pair = pushing();
    pair.west("copy --to backup.db").exits(0);
    pair.publish("0", "second");
    std::fs::rename(pair.folder.path("backup.db"), pair.folder.path("west.db")).unwrap();
    let _west = pair.folder.serve("--config west.toml");
    eventually(|| pair.west_goes_to() == "first");
}

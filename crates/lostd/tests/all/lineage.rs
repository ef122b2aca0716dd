//! A node never goes backwards, and says when it is not current.

use crate::kit::*;

fn publish(folder: &Folder, db: &str, user: &str) {
    folder.write("psap.geojson", collection(&[zone(user, "sos", BOTH)]));
    folder.lostd(&format!("import psap.geojson --db {db}")).exits(0);
}

fn route(server: &Server) -> String {
    server.ask(sos(&point(50.05, 10.05))).outcome()
}

fn reasons(server: &Server) -> String {
    server.admin("GET /healthz", "", "").json()["reasons"].to_string()
}

fn with_snapshot() -> Folder {
    Folder::with("c.toml", "db = 'a.db'\nsnapshot = 'snapshot'\n")
}

#[test]
fn only_what_descends_from_the_served_state_is_taken_up_until_it_is_adopted() {
    // An earlier state, one that has gone another way and further, and another database.
    for (is_copy, further, words) in
        [(true, 0, "lacks changes"), (true, 3, "lacks changes"), (false, 3, "another database")]
    {
        let folder = with_snapshot();
        publish(&folder, "a.db", "old");
        if is_copy {
            folder.lostd("copy --db a.db --to b.db").exits(0);
        }
        publish(&folder, "a.db", "served");
        ["x", "y", "old"].into_iter().take(further).for_each(|user| publish(&folder, "b.db", user));
        let server = folder.serve("--config c.toml");
        std::fs::rename(folder.path("b.db"), folder.path("a.db")).unwrap();
        eventually(|| reasons(&server).contains(words));
        assert_eq!(route(&server), "served");
        folder.lostd("adopt --db a.db").exits(0);
        eventually(|| route(&server) == "old" && reasons(&server) == "null");
    }
}

#[test]
fn at_a_start_an_earlier_state_is_a_restore_and_another_database_is_not() {
    for (is_copy, expected) in [(true, "old"), (false, "served")] {
        let folder = with_snapshot();
        publish(&folder, "a.db", "old");
        if is_copy {
            drop(folder.lostd("copy --db a.db --to b.db").exits(0))
        } else {
            publish(&folder, "b.db", "other")
        }
        publish(&folder, "a.db", "served");
        let first = folder.serve("--config c.toml");
        eventually(|| folder.path("snapshot").exists());
        drop(first);
        std::fs::rename(folder.path("b.db"), folder.path("a.db")).unwrap();
        assert_eq!(route(&folder.serve("--config c.toml")), expected);
        assert_eq!(folder.path("snapshot.before-restore").exists(), is_copy);
    }
}

#[test]
fn a_reload_takes_effect_while_the_database_is_away() {
    let folder = with_snapshot();
    publish(&folder, "a.db", "served");
    let server = folder.serve("--config c.toml");
    eventually(|| folder.path("snapshot").exists());
    std::fs::remove_file(folder.path("a.db")).unwrap();
    eventually(|| reasons(&server).contains("a.db"));
    folder.write(
        "c.toml",
        folder.read("c.toml") + "routing.default = { 'urn:service:sos' = 'sip:default@psap.example' }",
    );
    server.process.signal(rustix::process::Signal::HUP);
    eventually(|| server.ask(sos(&point(9.0, 9.0))).outcome() == "default defaultMappingReturned");
}

#[test]
fn a_node_with_nothing_to_answer_from_is_not_ready() {
    let folder = Folder::new();
    let server = folder.serve("--db a.db");
    assert!(server.admin("GET /readyz", "", "").status == 503 && reasons(&server).contains("nothing to answer from"));
    publish(&folder, "a.db", "served");
    eventually(|| server.admin("GET /readyz", "", "").status == 200);
}

#[test]
fn a_backup_that_fails_leaves_no_file() {
    let folder = Folder::new();
    publish(&folder, "a.db", "served");
    rusqlite::Connection::open(folder.path("a.db")).unwrap().execute_batch("DELETE FROM lostd_chunks").unwrap();
    folder.lostd("copy --db a.db --to b.db").exits(1);
    assert!(!folder.path("b.db").exists());
}

#[test]
fn settings_under_which_every_call_fails_are_refused() {
    for (key, value) in [("limits.request-bytes", "0"), ("limits.xml-depth", "1"), ("limits.request-timeout", "'0s'")] {
        Folder::with("c.toml", format!("{key} = {value}"))
            .lostd("config check --config c.toml")
            .exits(1)
            .says(&[key.rsplit('.').next().unwrap()]);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn urls_and_variables_mean_what_they_mean_to_psql() {
    let (postgres, folder) = (Postgres::new(), Folder::new());
    let url = postgres.url();
    publish(&folder, &url, "served");
    let (plain, roots) = (url.split('?').next().unwrap(), url.rsplit('=').next().unwrap());
    let port = plain.rsplit(':').next().unwrap().split('/').next().unwrap();
    let verified = format!("PGSSLMODE=verify-full PGSSLROOTCERT={roots}");
    let everything = format!("PGHOST=localhost PGPORT={port} PGUSER=lostd PGPASSWORD={PASSWORD} PGDATABASE=postgres");
    for (variables, url, connects) in [
        ("", plain.into(), true),
        ("PGSSLMODE=disable", plain.into(), false),
        ("PGSSLMODE=disable", format!("{plain}?sslmode=require"), true),
        ("PGSSLMODE=allow", plain.into(), true),
        ("PGSSLMODE=verify-full", plain.into(), false),
        ("PGSSLMODE=sure", plain.into(), false),
        (&verified, plain.into(), true),
        (&everything, "postgres://".into(), true),
        (&everything, "postgres:///postgres?user=nobody".into(), false),
        ("PGPASSWORD=wrong", plain.into(), true),
        ("", plain.replace("localhost", &format!("127.0.0.1:{},localhost", free_port())), true),
        ("", format!("{plain}?target_session_attrs=primary"), true),
        ("PGTARGETSESSIONATTRS=standby", plain.into(), false),
    ] {
        let ran = |command: &str| folder.run("env", &format!("{variables} {command} {url}")).status == 0;
        let ours = ran(&format!("{} history --db", env!("CARGO_BIN_EXE_lostd")));
        assert_eq!((ours, ran("psql -w -c SELECT")), (connects, connects), "{variables} {url}");
    }
}

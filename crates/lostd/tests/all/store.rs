//! Clusters, snapshots, and the formats that every later release must open.

use crate::kit::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn a_cluster_agrees_outlives_its_database_and_catches_up() {
    let (postgres, folder) = (Postgres::new(), Folder::with("zones.geojson", two_halves()));
    folder.lostd("import zones.geojson --db old.db").exits(0);
    folder.lostd(&format!("copy --db old.db --to {}", postgres.url())).exits(0);
    let start = |name: &str| {
        folder.write(name, format!("db = '{}'\nsnapshot = '{name}.snapshot'", postgres.url()));
        folder.serve(&format!("--config {name}"))
    };
    let (first, second, request) = (start("first"), start("second"), sos(&point(50.05, 10.05)));
    let gist = |server: &Server| {
        ["lastUpdated", "key", "sourceId"].map(|name| server.ask(&request).attributes("*", name).concat())
    };
    assert_eq!(gist(&first), gist(&second));

    eventually(|| folder.path("second.snapshot").exists());
    postgres.stop();
    drop(second);
    let second = start("second");
    assert_eq!(gist(&first), gist(&second));
    eventually(|| first.metric("lostd_database_up") + second.metric("lostd_database_up") == 0.0);
    assert_eq!(second.admin("GET /healthz", "", "").json()["status"], "degraded");

    postgres.start();
    folder.write("zones.geojson", two_halves().replace("sip:west", "sip:new"));
    folder.lostd("import zones.geojson --config first").exits(0);
    eventually(|| [&first, &second].iter().all(|server| server.ask(&request).outcome() == "new"));
    assert_eq!(gist(&first), gist(&second));
    assert!(!(first.process.output() + &second.process.output()).contains(PASSWORD));
}

#[test]
fn a_snapshot_overwrites_no_other_data_and_follows_its_setting() {
    let folder = Folder::with("zones.geojson", two_halves());
    for command in ["import zones.geojson --db a.db", "remove zones --db a.db", "copy --db a.db --to b.db"] {
        folder.lostd(command).exits(0);
    }
    let configure = |snapshot: &str| folder.write("c.toml", format!("db = 'a.db'\nsnapshot = '{snapshot}'"));
    let revisions = |db: &str| folder.lostd(&format!("history --db {db}")).out;
    configure("./a.db");
    folder.lostd("config check --config c.toml").exits(1).says(&["same file"]);
    configure("b.db");
    let mut server = folder.serve("--config c.toml");
    server.process.wait_for("a database with a history");
    assert_eq!(revisions("b.db"), revisions("a.db"));

    folder.write("notes", "Some notes, which are no snapshot.");
    folder.lostd("import zones.geojson --db other.db").exits(0);
    for name in ["notes", "other.db"] {
        let before = std::fs::read(folder.path(name)).unwrap();
        configure(name);
        server.process.signal(rustix::process::Signal::HUP);
        eventually(|| revisions(name).contains("remove zones"));
        assert_eq!(std::fs::read(folder.path(&format!("{name}.replaced"))).unwrap(), before);
    }
}

#[test]
fn a_printed_configuration_keeps_all_of_a_url_but_its_password() {
    for url in ["u:se@cr?et@db.example/a?sslmode=verify-full", "u@db.example/a?password=secret&sslmode=verify-full"] {
        let folder = Folder::with("c.toml", format!("db = 'postgres://{url}'"));
        folder.lostd("config print --config c.toml").says(&[r#""postgres://u@db.example/a?sslmode=verify-full""#]);
    }
}

fn of_format_1() -> Folder {
    let folder = Folder::new();
    for name in ["east.db", "east.snapshot", "east.toml", "west.geojson"] {
        std::fs::copy(repository("crates/lostd/tests/formats/1").join(name), folder.path(name)).unwrap();
    }
    folder
}

#[test]
fn a_database_and_a_snapshot_of_format_1_open_whole() {
    let folder = of_format_1();
    let unreachable = format!("--db postgres://127.0.0.1:{}/none", free_port());
    for flags in [unreachable.as_str(), ""] {
        let server = folder.serve(&format!("--config east.toml {flags}"));
        for (location, expected) in [
            (point(50.05, 10.15), "east"),
            (point(50.05, 10.05), "west"),
            (point(51.05, 10.05), "north.example"),
            (civic("country=DE,A1=Hessen"), "hessen"),
            (civic("country=US,A1=VT,A3=Alder,RD=Carver,STS=Road,HNO=1"), "east"),
            (civic("country=US,A1=VT,A3=Alder,RD=Border,STS=Road,HNO=41"), "west"),
        ] {
            assert_eq!(server.ask(sos(&location)).outcome(), expected, "{flags} {location}");
        }
    }
    assert_eq!(folder.lostd("history --json --config east.toml").json()["revisions"].as_array().unwrap().len(), 2);
    folder.lostd("sync log --config east.toml").exits(0).says(&["added", "held"]);
    folder.lostd("sync approve --all --config east.toml").exits(0);
    folder.lostd("rollback 1 --config east.toml").exits(0);
    assert_eq!(folder.serve("--config east.toml").ask(sos(&point(50.05, 10.05))).outcome(), "moved");
}

#[test]
fn a_database_of_format_2_opens_with_its_options() {
    let folder = Folder::new();
    for name in ["homes.db", "homes.csv"] {
        std::fs::copy(repository("crates/lostd/tests/formats/2").join(name), folder.path(name)).unwrap();
    }
    folder.lostd("import homes.csv --db homes.db").exits(0).says(&["1 address", "Nothing has changed"]);
}

#[test]
fn format_1_becomes_2_by_the_first_write_and_never_by_a_read() {
    let folder = of_format_1();
    let format_after = |command: &str| -> i64 {
        folder.lostd(&format!("{command} --config east.toml")).exits(0);
        let database = rusqlite::Connection::open(folder.path("east.db")).unwrap();
        database.query_row("SELECT value FROM lostd_meta WHERE name = 'format'", [], |row| row.get(0)).unwrap()
    };
    folder.write("more.csv", ADDRESSES);
    let commands = ["history", "query --revision 1 --at 50.05,10.15", "import more.csv --force", "rollback 1"];
    assert_eq!(commands.map(format_after), [1, 1, 2, 2]);
}

#[test]
fn a_newer_format_and_damaged_data_are_refused_untouched() {
    let newer = "UPDATE lostd_meta SET value = 999 WHERE name = 'format'";
    let damage = "UPDATE lostd_chunks SET content = CAST(substr(content, 1, 30) || '?' || substr(content, 32) AS BLOB)";
    for (change, words) in [(newer, "newer"), (damage, "damaged")] {
        let folder = of_format_1();
        rusqlite::Connection::open(folder.path("east.db")).unwrap().execute_batch(change).unwrap();
        let before = std::fs::read(folder.path("east.db")).unwrap();
        folder.lostd(&format!("serve --db east.db {ON_FREE_PORTS}")).exits(1).says(&["east.db", words]);
        assert_eq!(std::fs::read(folder.path("east.db")).unwrap(), before);
    }
}

#[test]
#[ignore = "needs a build of the last release, in LOSTD_RELEASE"]
fn a_released_node_keeps_routing_while_a_cluster_is_upgraded() {
    let release = std::env::var("LOSTD_RELEASE").unwrap();
    let folder = Folder::with("psap.geojson", two_halves());
    let publish = |program: &str, user: &str| {
        folder.write("psap.geojson", collection(&[zone(user, "sos", BOTH)]));
        folder.run(program, "import psap.geojson --db a.db")
    };
    let route = |node: &Server| node.ask(sos(&point(50.05, 10.05))).outcome();
    publish(&release, "first").exits(0);
    let old = Server::new(folder.spawn(folder.command(&release, &format!("serve --db a.db {ON_FREE_PORTS}"))));
    let new = folder.serve("--db a.db");
    publish(&release, "second").exits(0);
    eventually(|| route(&old) == "second" && route(&new) == "second");

    publish(LOSTD, "third").exits(0);
    eventually(|| route(&new) == "third" && old.admin("GET /healthz", "", "").json()["status"] == "degraded");
    assert_eq!(route(&old), "second");
    publish(&release, "fourth").exits(1).says(&["format 2"]);
    folder.lostd("rollback 1 --db a.db").exits(0);
    eventually(|| route(&new) == "first");
}

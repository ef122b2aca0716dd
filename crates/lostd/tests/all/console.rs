//! The admin API and its guards, and the page in a browser.

use crate::kit::*;

const TOKEN: &str = "Authorization: Bearer a-token-for-the-tests\r\n";

fn server(folder: &Folder) -> Server {
    folder.write("token", "a-token-for-the-tests\n");
    folder.write("c.toml", "db = 'a.db'\n[admin]\ntoken-file = 'token'\n[limits]\nupload-bytes = 5000");
    folder.write("zones.geojson", two_halves());
    folder.lostd("import zones.geojson --config c.toml").exits(0);
    folder.serve("--config c.toml")
}

/// Returns the upload's path, and the reply to its file.
fn upload(server: &Server, name: &str, content: &str) -> (String, Http) {
    let path =
        format!("/api/v1/uploads/{}", server.admin("POST /api/v1/uploads", TOKEN, "").json()["id"].as_str().unwrap());
    let put = server.admin(&format!("PUT {path}/files/{name}"), TOKEN, content);
    (path, put)
}

fn step(server: &Server, path: &str, step: &str, json: &str) -> Http {
    server.admin(&format!("POST {path}/{step}"), &format!("{TOKEN}Content-Type: application/json\r\n"), json)
}

#[test]
fn every_write_needs_the_token_and_a_foreign_host_is_refused() {
    let folder = Folder::new();
    let server = server(&folder);
    let described = server.admin("GET /api/v1/openapi.json", "", "").json();
    let operations = described["paths"]
        .as_object()
        .unwrap()
        .iter()
        .flat_map(|(path, item)| item.as_object().unwrap().keys().map(move |method| (method.to_uppercase(), path)));
    let writes: Vec<String> = operations
        .filter(|(method, _)| method != "GET")
        .map(|(method, path)| format!("{method} {}", path.replace(['{', '}'], "")))
        .collect();
    assert!(writes.len() >= 8);
    for write in writes {
        assert_eq!(
            ["", "Authorization: Bearer a-token\r\n"].map(|header| server.admin(&write, header, "").status),
            [401; 2],
            "{write}"
        );
    }
    assert_eq!(exchange(&server.admin, b"GET /api/v1/status HTTP/1.1\r\nHost: rebound.example\r\n\r\n").status, 421);
    let page = server.admin("GET /", "", "");
    assert!(page.head.contains("default-src 'self'") && !page.head.contains("unsafe"), "{page:?}");
}

#[test]
fn a_loss_is_shown_and_held_back_until_it_is_meant() {
    let folder = Folder::new();
    let server = server(&folder);
    let (path, _) = upload(&server, "zones.geojson", &collection(&[zone("west", "sos", WEST)]));
    assert_eq!(step(&server, &path, "plan", "{}").json()["held_back"].as_array().unwrap().len(), 1);
    step(&server, &path, "publish", "{}");
    assert_eq!(folder.lostd("history --json --config c.toml").json()["revisions"][0]["revision"], 1);
    assert_eq!(step(&server, &path, "publish", r#"{"force":true}"#).status, 200);
    eventually(|| server.ask(sos(&point(50.05, 10.15))).outcome() == "notFound");
    assert_eq!(server.admin("POST /api/v1/history/1/rollback", TOKEN, "").status, 200);
    eventually(|| server.ask(sos(&point(50.05, 10.15))).outcome() == "east");
}

#[test]
fn a_reload_of_files_keeps_what_was_published_beside_them() {
    let folder = Folder::with("token", "a-token-for-the-tests");
    folder.write("c.toml", "[admin]\ntoken-file = 'token'");
    folder.write("west.geojson", collection(&[zone("west", "sos", WEST)]));
    let server = folder.serve("west.geojson --config c.toml");
    let (path, _) = upload(&server, "east.geojson", &collection(&[zone("east", "sos", EAST)]));
    step(&server, &path, "plan", "{}");
    assert_eq!(step(&server, &path, "publish", "{}").status, 200);
    folder.write("west.geojson", collection(&[zone("new", "sos", WEST)]));
    server.process.signal(rustix::process::Signal::HUP);
    eventually(|| server.ask(sos(&point(50.05, 10.05))).outcome() == "new");
    assert_eq!(server.ask(sos(&point(50.05, 10.15))).outcome(), "east");
}

#[test]
fn an_upload_is_limited_and_can_name_no_other_file() {
    let folder = Folder::new();
    let server = server(&folder);
    assert_eq!(upload(&server, "long.csv", &"x".repeat(5001)).1.status, 413);
    assert!(upload(&server, "..%2Fescaped.csv", "x").1.status >= 400);
    let other = folder.path("zones.geojson");
    let pointer = format!(
        "<OGRVRTDataSource><OGRVRTLayer name='zones'><SrcDataSource>{}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>",
        other.display()
    );
    for name in ["a.vrt", "a.geojson", "a.gpkg"] {
        assert_eq!(step(&server, &upload(&server, name, &pointer).0, "plan", "{}").status, 422, "{name}");
    }
    let (path, _) = upload(&server, "zones.geojson", &two_halves());
    let refused = step(&server, &path, "plan", &serde_json::json!({ "crs": folder.path("token") }).to_string());
    assert!(refused.status == 422 && !refused.body.contains("a-token"), "{refused:?}");
}

#[test]
#[ignore = "needs Chromium, Node, and npm ci"]
fn the_page_works_in_chromium() {
    let folder = Folder::new();
    let mut command = folder.command("node", "--test");
    command.arg(repository("crates/lostd/tests/console.test.js")).env("LOSTD", LOSTD);
    folder.finish(command).exits(0);
}

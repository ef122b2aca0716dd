//! NENA i3, from outside. `docs/i3.md` says which section each test is for.

mod answers;
mod logging;
mod reports;
mod services;
mod state;
mod transport;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};

use crate::kit::*;

/// Two halves, with police in the west, in a database.
fn element() -> Folder {
    let zones = [zone("west", "sos", WEST), zone("east", "sos", EAST), zone("police", "sos.police", WEST)];
    let folder = Folder::with("psap.geojson", collection(&zones));
    load(&folder, "psap.geojson");
    folder
}

fn load(folder: &Folder, file: &str) {
    folder.lostd(&format!("import {file} --db db --force")).exits(0);
}

/// `more` goes into the `[i3]` table, and may go on with others.
fn start(folder: &Folder, more: &str) -> Server {
    folder.write("c.toml", format!("name = 'ecrf.example'\ndb = 'db'\n[i3]\nagency = 'state.example'\n{more}"));
    folder.serve("--config c.toml")
}

fn get(server: &Server, path: &str) -> Http {
    exchange(&server.address, format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n").as_bytes())
}

fn decoded(part: &Value) -> Vec<u8> {
    URL_SAFE_NO_PAD.decode(part.as_str().unwrap()).unwrap()
}

/// No receiver can digest such an event.
fn is_poison(request: &Http) -> bool {
    request.json().get("payload").is_some_and(|event| String::from_utf8_lossy(&decoded(event)).contains("<poison"))
}

/// A logger, or a reporter who is called back.
struct Receiver {
    url: String,
    posted: Arc<Mutex<Vec<Value>>>,
}

impl Receiver {
    fn new() -> Self {
        Self::on(free_port(), "none", |_| 201)
    }

    /// `status` is given the number of posts so far.
    fn on(port: u16, algorithm: &str, status: fn(usize) -> u16) -> Self {
        let (listener, posted) = (TcpListener::bind(("127.0.0.1", port)).unwrap(), Arc::<Mutex<Vec<Value>>>::default());
        let versions =
            json!({ "versions": [{ "major": 1, "minor": 0, "serviceInfo": { "requiredAlgorithms": [algorithm] } }] });
        let kept = posted.clone();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten().map(BufReader::new) {
                let (kept, body) = (kept.clone(), versions.to_string());
                std::thread::spawn(move || {
                    while stream.fill_buf().is_ok_and(|waiting| !waiting.is_empty()) {
                        let (request, mut kept) = (Http::read(&mut stream), kept.lock().unwrap());
                        let status = if request.head.starts_with("get") {
                            200
                        } else if is_poison(&request) {
                            400
                        } else {
                            status(kept.len())
                        };
                        kept.extend(request.head.starts_with("post").then(|| request.json()));
                        let reply = format!("HTTP/1.1 {status} .\r\nContent-Length: {}\r\n\r\n{body}", body.len());
                        let _ = stream.get_mut().write_all(reply.as_bytes());
                    }
                });
            }
        });
        Self { url: format!("http://127.0.0.1:{port}/Logging/v1"), posted }
    }

    fn events(&self, kind: &str) -> Vec<Value> {
        let event = |jws: &Value| serde_json::from_slice::<Value>(&decoded(&jws["payload"])).unwrap();
        let all: Vec<Value> = self.posted.lock().unwrap().iter().map(event).collect();
        all.into_iter().filter(|event| event["logEventType"].as_str().unwrap().starts_with(kind)).collect()
    }
}

fn logging_to(urls: &[&str]) -> String {
    format!("loggers = {urls:?}\nspool = 'spool'\n")
}

#[test]
#[ignore = "needs python3 and curl, and the ports 8290 to 8294"]
fn the_example_logs_notifies_and_calls_back() {
    let folder = Folder::new();
    let mut command = folder.command(repository("examples/i3/run").to_str().unwrap(), "--once");
    command.env("LOSTD", LOSTD);
    folder.finish(command).exits(0).says(&["sip:west@psap.example", "reporter: r-1 DiscrepancyCorrected"]);
}

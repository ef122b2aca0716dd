//! Runs `lostd`.

use lost_kit::*;

pub const LOSTD: &str = env!("CARGO_BIN_EXE_lostd");
pub const ON_FREE_PORTS: &str = "--threads 1 --listen 127.0.0.1:0 --admin-listen 127.0.0.1:0";

pub trait Program {
    fn lostd(&self, arguments: &str) -> Ran;
    fn serve(&self, arguments: &str) -> Server;
}

impl Program for Folder {
    fn lostd(&self, arguments: &str) -> Ran {
        self.run(LOSTD, arguments)
    }

    fn serve(&self, arguments: &str) -> Server {
        Server::new(self.spawn(self.command(LOSTD, &format!("serve {ON_FREE_PORTS} {arguments}"))))
    }
}

pub struct Server {
    pub process: Process,
    /// The host and port of each listener.
    pub address: String,
    pub admin: String,
}

impl Server {
    pub fn new(mut process: Process) -> Self {
        process.wait_for("metrics on http://");
        let output = process.output();
        let after = |words: &str| output.split(words).nth(1).unwrap().split('/').next().unwrap().to_owned();
        Self { address: after(" on http://"), admin: after("metrics on http://"), process }
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    pub fn ask(&self, body: impl AsRef<[u8]>) -> Reply {
        Reply::new(exchange(&self.address, &post("/", "", body.as_ref())))
    }

    pub fn admin(&self, method_and_path: &str, headers: &str, body: &str) -> Http {
        let head = format!("{method_and_path} HTTP/1.1\r\nHost: localhost\r\n{headers}Content-Length: {}", body.len());
        exchange(&self.admin, format!("{head}\r\n\r\n{body}").as_bytes())
    }

    /// The sum of the samples that begin with `name`.
    pub fn metric(&self, name: &str) -> f64 {
        let text = self.admin("GET /metrics", "", "").body;
        let values = text.lines().filter(|line| line.starts_with(name)).map(|line| line.rsplit(' ').next().unwrap());
        values.map(|value| value.parse::<f64>().unwrap()).reduce(|sum, value| sum + value).expect(name)
    }
}

/// Two halves with a campus in the west, police in the east, and two civic boundaries.
pub fn town() -> Server {
    let features = [
        with(zone("west", "sos", WEST), "displayName=West <&> \"End\",lang=de,serviceNumber=112,sourceId=w1"),
        zone("east", "sos", EAST),
        zone("campus", "sos", [10.02, 50.02, 10.03, 50.03]),
        zone("police", "sos.police", EAST),
        zone("advice", "counseling", WEST),
        coverage("north.example", [10.0, 51.0, 10.2, 51.1]),
        civic_zone("hessen", "country=DE,A1=Hessen"),
        civic_zone("kassel", "country=DE,A1=Hessen,A3=Kassel"),
    ];
    Folder::with("town.geojson", collection(&features)).serve("town.geojson --name town.example")
}

//! Many agencies on one server: regions, users, what waits, and the record.

use serde_json::{Value, json};

use crate::kit::*;

const CONFIGURATION: &str = "
db = 'a.db'
agencies = [
  { name = 'west', region = 'west.geojson', civic = [{ country = 'US', A1 = 'VT', A2 = 'West' }] },
  { name = 'east', region = 'east.geojson', civic = [{ country = 'US', A1 = 'VT', A2 = 'East' }] },
]
[admin]
token-file = 'operator.token'
user-header = 'X-User'
users = [
  { name = 'gis@west', token-file = 'west.token', agency = 'west' },
  { name = 'gis@east', token-file = 'east.token', agency = 'east' },
  { name = 'sso@east', agency = 'east' },
]";

pub struct State(pub Folder);

impl State {
    pub fn new(more: &str) -> Self {
        let state = Self(Folder::with("c.toml", format!("{CONFIGURATION}\n{more}")));
        for name in ["west", "east", "operator"] {
            state.0.write(&format!("{name}.token"), format!("token-of-{name}"));
        }
        for (name, corners) in [("west", WEST), ("east", EAST)] {
            state.0.write(&format!("{name}.geojson"), collection(&[zone(name, "sos", corners)]));
        }
        for (name, corners) in [("west", WEST), ("east", EAST)] {
            state.publish(name, &[zone(name, "sos", corners)]).exits(0);
        }
        state
    }

    pub fn run(&self, command: &str) -> Ran {
        self.0.lostd(&format!("{command} --config c.toml"))
    }

    pub fn publish(&self, agency: &str, features: &[Value]) -> Ran {
        self.0.write("NG911.geojson", collection(features));
        self.run(&format!("import NG911.geojson --agency {agency} --note a~note"))
    }

    fn routes(&self, flags: &str) -> [String; 2] {
        ["50.05,10.05", "50.05,10.15"].map(|at| {
            let uri = self.run(&format!("query --json --at {at} {flags}")).json()["mappings"][0]["uris"][0].to_string();
            uri.split([':', '@']).nth(1).unwrap_or("none").into()
        })
    }

    fn newest(&self) -> Value {
        self.run("history --json").json()["revisions"][0].clone()
    }
}

pub fn call(server: &Server, who: &str, route: &str, body: &str) -> Http {
    let (method, path) = route.split_once(' ').unwrap();
    let headers = format!("Authorization: Bearer token-of-{who}\r\nContent-Type: application/json\r\n");
    server.admin(&format!("{method} /api/v1{path}"), &headers, body)
}

/// Returns the path of an upload that is planned.
fn plan(server: &Server, who: &str, feature: Value) -> String {
    let path = format!("/uploads/{}", call(server, who, "POST /uploads", "").json()["id"].as_str().unwrap());
    call(server, who, &format!("PUT {path}/files/NG911.geojson"), &collection(&[feature]));
    assert_eq!(call(server, who, &format!("POST {path}/plan"), "{}").status, 200);
    path
}

fn deliver(server: &Server, who: &str, feature: Value) -> Value {
    call(server, who, &format!("POST {}/publish", plan(server, who, feature)), r#"{"force":true,"note":"<b>why"}"#)
        .json()
}

#[test]
fn what_lies_in_a_neighbours_region_is_held_back_by_name() {
    let state = State::new("");
    let (own, stray) =
        (zone("east", "sos", EAST), with(zone("x", "sos", [10.01, 50.01, 10.02, 50.02]), "displayName=Stray"));
    state.publish("east", &[own.clone(), stray]).exits(3).says(&["Stray", "that of west"]);
    state.publish("east", &[own, civic_zone("x", "country=US,A1=VT,A2=West")]).exits(3).says(&["that of west"]);
    state.publish("east", &[zone("east", "sos", [10.0995, 50.0, 10.2, 50.1])]).exits(0);
    let overlap = state.run("check --json").exits(3).json()["findings"][0].clone();
    assert_eq!((&overlap["kind"], &overlap["agencies"]), (&json!("overlap"), &json!(["east", "west"])));

    state.0.write("homes.csv", ADDRESSES);
    state.run("import homes.csv --agency east").exits(3).says(&["10 Maple Street", "that of west"]);
    let road = |from: f64| {
        let fields = json!({ "NGUID": "r1", "RD": "Long", "from_l": 1, "to_l": 9, "from_r": 2, "to_r": 8 });
        collection(&[
            json!({ "type": "Feature", "properties": fields, "geometry": { "type": "LineString", "coordinates": [[from, 50.05], [10.15, 50.05]] } }),
        ])
    };
    for (from, status) in [(10.09, 3), (10.0995, 0)] {
        state.0.write("roads.geojson", road(from));
        state.run("import roads.geojson --agency east").exits(status);
    }
    let alias = feature(json!({ "alias": "Short Street", "road_id": "r1" }), &[]);
    state.0.write("StreetNameAliasTable.geojson", collection(&[alias]));
    state.run("import StreetNameAliasTable.geojson --agency west").exits(3).says(&["Short Street", "that of east"]);
    state.run("import roads.geojson --agency north").exits(1).says(&["west, east"]);
}

#[test]
fn a_loss_is_weighed_against_the_agencys_own_area() {
    let state = State::new("");
    state.publish("east", &[zone("east", "sos", [10.1015, 50.0, 10.2, 50.1])]).exits(3).says(&["1.5% of the area"]);
}

#[test]
fn one_agency_or_layer_goes_back_alone_and_any_revision_can_be_asked() {
    let state = State::new("");
    state.publish("east", &[zone("mistake", "sos", EAST)]).exits(0);
    state.publish("west", &[zone("later", "sos", WEST)]).exits(0);
    let sha256 = state.0.run("sha256sum", "NG911.geojson").out[..64].to_owned();
    let newest = state.newest();
    assert_eq!((&newest["agency"], &newest["note"]), (&json!("west"), &json!("a note")));
    assert_eq!(newest["files"], json!([{ "name": "NG911.geojson", "sha256": sha256 }]));
    state.run("rollback 2 --agency east").exits(0);
    assert_eq!([state.routes(""), state.routes("--revision 3")], [["later", "east"], ["west", "mistake"]]);
    state.run("rollback 1 --layer west:NG911").exits(0);
    assert_eq!([state.routes(""), state.routes("--revision 1")], [["west", "east"], ["west", "none"]]);
    state.run("query --at 50.05,10.15 --revision 3").exits(0).says(&["revision 3", "own", "100.0%"]);
    state.run("query --at 50.05,10.15 --as-of 2001-01-01").exits(1).says(&["no revision"]);
    state.run("remove west:NG911 --agency east").exits(1);

    let server = state.0.serve("--config c.toml");
    let tried = call(&server, "west", "GET /try?lat=50.05&lon=10.15&revision=3", "").json();
    assert_eq!(tried["reply"]["mappings"][0]["uris"][0], "sip:mistake@psap.example");
    assert_eq!(call(&server, "west", "GET /try?lat=50.05&lon=10.15&asOf=2001-01-01", "").status, 404);
    let shapes = |number: u32, kind: &str| {
        call(&server, "west", &format!("GET /history/{number}"), "").json()[kind].as_array().unwrap().len()
    };
    assert_eq!([shapes(1, "added"), shapes(2, "added"), shapes(3, "added"), shapes(3, "rerouted")], [1, 1, 0, 1]);
}

#[test]
fn what_is_held_back_waits_across_a_restart_for_an_operator() {
    let state = State::new("");
    let server = state.0.serve("--config c.toml");
    assert_eq!(deliver(&server, "east", zone("thief", "sos", BOTH))["waiting"], 1);
    assert_eq!(deliver(&server, "west", zone("small", "sos", [10.0, 50.0, 10.06, 50.1]))["waiting"], 2);
    drop(server);
    state.run("prune --keep 1").exits(0);
    let server = state.0.serve("--config c.toml");
    assert_eq!(server.metric("lostd_deliveries_waiting"), 2.0);
    assert_eq!(call(&server, "operator", "GET /deliveries/1", "").json()["outside"].as_array().unwrap().len(), 1);
    assert_eq!(call(&server, "operator", "POST /deliveries/1/reject", "{}").status, 422);
    let left = call(&server, "operator", "POST /deliveries/1/reject", r#"{"reason":"not yours"}"#).json();
    assert_eq!(left[1]["turned_down"]["reason"], "not yours");
    assert_eq!(call(&server, "operator", "POST /deliveries/1/publish", "").status, 404);
    assert_eq!(call(&server, "operator", "POST /deliveries/2/publish", "").json()["revision"], 3);
    let newest = state.newest();
    assert_eq!(["by", "approved_by", "note"].map(|name| newest[name].clone()), ["gis@west", "operator", "<b>why"]);
    assert_eq!(state.routes(""), ["small", "east"]);

    // A sound file replaces one that waits, even if it changes nothing.
    deliver(&server, "east", zone("thief", "sos", BOTH));
    deliver(&server, "east", zone("east", "sos", EAST));
    assert_eq!(call(&server, "operator", "POST /deliveries/3/publish", "").status, 404);
}

#[test]
fn agencies_publish_side_by_side_and_cannot_push_out_each_others_uploads() {
    let state = State::new("");
    let server = state.0.serve("--config c.toml");
    let west = plan(&server, "west", zone("west-2", "sos", WEST));
    (0..10).for_each(|_| assert_eq!(call(&server, "east", "POST /uploads", "").status, 200));
    deliver(&server, "east", zone("east-2", "sos", EAST));
    assert_eq!(call(&server, "west", &format!("POST {west}/publish"), "{}").status, 200);
    assert_eq!(state.routes(""), ["west-2", "east-2"]);
}

#[test]
fn no_write_route_lets_an_agencys_user_touch_what_is_anothers() {
    let state = State::new("");
    state.publish("west", &[zone("west-2", "sos", WEST)]).exits(0);
    let server = state.0.serve("--config c.toml");
    deliver(&server, "west", zone("thief", "sos", BOTH));
    let (upload, before) = (plan(&server, "west", zone("west-3", "sos", WEST)), state.newest());
    let described = server.admin("GET /api/v1/openapi.json", "", "").json();
    let mut tried = 0;
    for (path, item) in described["paths"].as_object().unwrap().iter().filter(|(path, _)| !path.ends_with("/uploads")) {
        let path = path
            .replace("/api/v1", "")
            .replace("/uploads/{id}", &upload)
            .replace("/layers/{name}", "/layers/west:NG911");
        let path = ["{number}", "{revision}", "{name}"].iter().fold(path, |path, name| path.replace(name, "1"));
        for method in item.as_object().unwrap().keys().filter(|method| *method != "get") {
            let scope = if path.ends_with("rollback") { "?agency=west" } else { "" };
            let route = format!("{} {path}{scope}", method.to_uppercase());
            assert_eq!(call(&server, "east", &route, "{}").status, 403, "{route}");
            tried += 1;
        }
    }
    assert!(tried >= 11);
    let own = plan(&server, "east", zone("east", "sos", EAST));
    assert_eq!(call(&server, "east", &format!("POST {own}/plan"), r#"{"agency":"west"}"#).status, 403);
    assert_eq!(call(&server, "east", "POST /history/2/rollback?layer=west:NG911", "").status, 403);
    assert_eq!(call(&server, "east", "POST /history/2/rollback", "").json()["unchanged"], true);
    assert_eq!(state.newest(), before);
    assert_eq!(call(&server, "east", "POST /layers/NG911/remove", "").status, 200);
    assert_eq!(state.routes(""), ["west-2", "none"]);
}

#[test]
fn only_the_proxy_may_name_a_user() {
    let state = State::new("");
    let server = state.0.serve("--config c.toml");
    let ask = |route: &str, token: &str, more: &str| {
        server.admin(route, &format!("Authorization: Bearer token-of-{token}\r\n{more}"), "")
    };
    let who = |token: &str, more: &str| ask("GET /api/v1/status", token, more).json()["user"]["name"].clone();
    assert_eq!(
        [who("operator", "X-User: SSO@east\r\n"), who("west", "X-User: sso@east\r\n")],
        ["sso@east", "gis@west"]
    );
    assert_eq!([who("operator", ""), who("no-one", "X-User: sso@east\r\n")], [json!("operator"), Value::Null]);
    for more in [
        "X-User: stranger\r\n",
        "X-User:\r\n",
        "X-User: gis@west\r\nX-User: sso@east\r\n",
        "X-User: sso@east\r\nSec-Fetch-Site: cross-site\r\n",
    ] {
        assert_eq!(ask("POST /api/v1/uploads", "operator", more).status, 403, "{more}");
    }
}

#[test]
fn the_example_of_a_state_runs() {
    let folder = Folder::new();
    let mut command = folder.command(repository("examples/state/run").to_str().unwrap(), "--once");
    command.env("LOSTD", LOSTD);
    folder.finish(command).exits(0).says(&["that of larch", "sip:birch@psap.example"]);
}

#[test]
fn no_name_or_identifier_takes_a_neighbours_calls() {
    let state = State::new("");
    let import = |agency: &str, name: &str, content: String| {
        state.0.write(name, content);
        state.run(&format!("import {name} --agency {agency} --json"))
    };
    let road = |town: &str, from: f64| {
        let fields =
            json!({ "NGUID": "7", "A3": town, "RD": "Main", "from_l": 1, "to_l": 99, "from_r": 2, "to_r": 98 });
        let line = json!({ "type": "LineString", "coordinates": [[from, 50.05], [from + 0.01, 50.05]] });
        collection(&[json!({ "type": "Feature", "properties": fields, "geometry": line })])
    };
    let alias = |name: &str| collection(&[feature(json!({ "alias": name, "road_id": "7" }), &[])]);
    for (agency, town, from, name) in [("west", "Alder", 10.01, "Old Mill"), ("east", "Birch", 10.15, "New Mill")] {
        import(agency, "roads.geojson", road(town, from)).exits(0);
        import(agency, "StreetNameAliasTable.geojson", alias(name)).exits(0);
    }
    state.run("query --civic RD=Old~Mill HNO=5").exits(0).says(&["sip:west@"]);

    let taken = import("east", "homes.csv", "A3,RD,HNO,lat,lon\nAlder,Main,10,50.05,10.15".into())
        .exits(3)
        .says(&["1 addresses of others"]);
    assert_eq!(taken.json()["impact"]["rerouted_addresses"], 1);
    import("east", "homes.csv", "country,A1,A2,RD,HNO,lat,lon\nUS,VT,West,Elm,1,50.05,10.15".into())
        .exits(3)
        .says(&["that of west"]);

    state.publish("west", &[with(zone("shared", "sos", WEST), "serviceNumber=911")]).exits(0);
    state.publish("east", &[with(zone("shared", "sos", EAST), "serviceNumber=999")]).exits(3).says(&["serviceNumber"]);
}

//! §3.7: discrepancy reports.

use super::*;

fn report(changes: Value) -> Vec<u8> {
    let mut report: Value =
        serde_json::from_slice(&std::fs::read(repository("examples/i3/report.json")).unwrap()).unwrap();
    report.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    post("/DiscrepancyReports/v1/Reports", "", report.to_string().as_bytes())
}

fn statuses(server: &Server, id: &str) -> [u16; 2] {
    let ask = |what| format!("/DiscrepancyReports/v1/{what}?agencyName=carrier.example&discrepancyReportId={id}");
    ["StatusUpdates", "Resolutions"].map(|what| get(server, &ask(what)).status)
}

#[test]
fn a_report_is_kept_goes_to_its_agency_and_is_called_back_only_where_that_is_allowed() {
    let (folder, reporter, stranger, logger) = (element(), Receiver::new(), Receiver::new(), Receiver::new());
    folder.write("west.geojson", collection(&[zone("west", "sos", WEST)]));
    let agency = "[[agencies]]\nname = 'larch'\nregion = 'west.geojson'";
    let settings = format!("{}resolution-urls = ['{}']\n{agency}", logging_to(&[&logger.url]), reporter.url);
    let server = start(&folder, &settings);
    for (id, to) in [("r-0", &stranger), ("r-1", &reporter), ("r-1", &reporter)] {
        let receipt = exchange(&server.address, &report(json!({ "discrepancyReportId": id, "resolutionUri": to.url })));
        assert_eq!((receipt.status, &receipt.json()["respondingAgencyName"]), (201, &json!("state.example")));
    }
    drop(server);

    let server = start(&folder, &settings);
    assert_eq!([statuses(&server, "r-1"), statuses(&server, "r-2")], [[200, 475], [473, 473]]);
    let shown = server.admin("GET /api/v1/reports/show?reporter=carrier.example&id=r-1", "", "").json();
    let [then, now] = ["then", "now"].map(|when| &shown[when]["mappings"][0]["uris"][0]);
    assert_eq!([&shown["agency"], then, now], ["larch", "sip:then@psap.example", "sip:west@psap.example"]);
    let resolve =
        |id| folder.lostd(&format!("reports resolve carrier.example {id} --resolution EntryAdded --config c.toml"));
    assert_eq!(["r-0", "r-1", "r-1", "r-2"].map(|id| resolve(id).status), [0, 0, 1, 1]);
    assert_eq!(statuses(&server, "r-1"), [474, 200]);
    let says =
        |id, words| folder.lostd(&format!("reports show carrier.example {id} --config c.toml")).out.contains(words);
    eventually(|| says("r-0", "callback: not sent") && says("r-1", "callback: delivered"));
    assert!(
        reporter.posted.lock().unwrap()[0]["resolution"] == "EntryAdded" && stranger.posted.lock().unwrap().is_empty()
    );
    eventually(|| logger.events("Discrepancy").iter().any(|event| event["direction"] == "outgoing"));
}

#[test]
fn a_report_on_the_data_keeps_its_layers_and_may_give_a_bare_shape() {
    let folder = element();
    let (server, shape) =
        (start(&folder, ""), r#"<Point xmlns="http://www.opengis.net/gml"><pos>50.05 10.15</pos></Point>"#);
    let about = json!({ "reportType": "GisDiscrepancyReport", "request": null, "layerIds": "psap", "location": shape });
    assert_eq!(exchange(&server.address, &report(json!({ "resolutionUri": "not a uri" }))).status, 454);
    assert_eq!(exchange(&server.address, &report(about)).status, 201);
    let shown = server.admin("GET /api/v1/reports/show?reporter=carrier.example&id=r-1", "", "").json();
    assert_eq!(shown["places"], json!([[10.15, 50.05]]));
    assert!(shown["details"]["comments"].as_str().unwrap().contains("layerIds: psap"));
}

#[test]
fn a_bad_report_gets_its_status_and_a_reports_text_stays_text() {
    let folder = element();
    let server = start(&folder, "");
    let file = |changes| exchange(&server.address, &report(changes));
    assert_eq!(file(json!({ "problem": "a\u{1b}[2J\nb", "problemComments": "\u{1b}[2J" })).status, 201);
    for (changes, status, words) in [
        (json!({}), 454, "has this id"),
        (json!({ "reportType": "BcfDiscrepancyReport" }), 470, "LostDiscrepancyReport"),
        (json!({ "resolutionUri": null }), 454, "resolutionUri"),
        (json!({ "problemComments": "x".repeat(300_000) }), 454, "limit"),
    ] {
        let reply = file(changes);
        assert!(reply.status == status && reply.body.contains(words), "{reply:?}");
    }
    let [list, shown] =
        ["list", "show carrier.example r-1"].map(|what| folder.lostd(&format!("reports {what} --db db")).out);
    assert!(list.lines().count() == 1 && !(list + &shown).contains('\u{1b}'));
}

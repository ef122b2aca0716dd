//! The second step: which column fills which field.

use crate::kit::*;

#[test]
fn each_layout_gives_its_record_with_no_options() {
    let lines: Vec<&str> =
        include_str!("layouts.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
    let (tables, []) = lines.as_chunks() else { panic!("a table has three lines") };
    let fault = |[header, row, record]: &[&str; 3]| {
        let table = match header.rsplit_once(',').unwrap() {
            (header, "POINT") => format!("{header},WKT\n{row},POINT (10 50)\n"),
            (header, "LINE") => format!("{header},WKT\n{row},\"LINESTRING (10 50,10.001 50)\"\n"),
            _ => format!("{header}\n{row}\n"),
        };
        let records = read("a.csv", table);
        (records != Ok(vec![record.to_string()])).then(|| format!("{header}\n  {records:?}\n  and not {record}"))
    };
    let faults: Vec<String> = tables.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_column_is_believed_only_if_its_values_fit() {
    let rows: String = (10..40).map(|n| format!("Main St,802-555-01{n},{n},Retired,43,-90\n")).collect();
    assert_eq!(read("a.csv", format!("STREET,NUMBER,CITY,ZIP,lat,lon\n{rows}")).unwrap()[0], "RD=Main St");
}

#[test]
fn an_option_wins_and_an_empty_one_turns_a_guess_off() {
    let table = b"STREET,NUMBER,ZIP,Q,lat,lon\nMain St,12,53001,7,43,-90\n";
    assert_eq!(read_with(&[("a.csv", table)], &set(&["HNO={Q}", "PC="])).unwrap().0, ["HNO=7|RD=Main St"]);
}

#[test]
fn all_that_is_missing_is_asked_for_at_once() {
    let refusal = read("a.csv", "Q1,Q2,Q3,Q4\nfoo,bar,baz,qux\n").unwrap_err();
    assert!(
        ["--set RD=", "--set HNO=", "--set lat=", "--set lon="].iter().all(|option| refusal.contains(option)),
        "{refusal}"
    );
}

#[test]
fn a_village_needs_no_column_for_streets() {
    assert_eq!(
        read("a.csv", "A3,A4,HNO,lat,lon\nErlbach,Oberegg,31,50,10\n").unwrap(),
        ["A3=Erlbach|A4=Oberegg|HNO=31"]
    );
}

#[test]
fn a_postal_code_loses_the_marks_of_a_number() {
    for code in ["\"24,348\"", "24348.0"] {
        assert_eq!(
            read("a.csv", format!("RD,HNO,PC,lat,lon\nMain,1,{code},36,-81\n")).unwrap(),
            ["HNO=1|PC=24348|RD=Main"]
        );
    }
}

#[test]
fn a_note_under_a_list_of_towns_is_no_boundary() {
    let table = b"town\nPage Springs\nLake in the Hills\n\n2 towns\nEnd of list\nSource: the county clerk's list of May 2026.\n";
    let reading = set(&["service=urn:service:sos", "uri=sip:desk@b.example", "A3={town}"]);
    assert_eq!(read_with(&[("a.csv", table)], &reading).unwrap().0.len(), 2);
}

#[test]
fn a_spreadsheets_count_of_days_is_a_date() {
    let table = b"STREET,HOUSENUM,EXP_DATE,lat,lon\nMain St,1,43915,43,-90\nMain St,3,,43,-90\n";
    assert_eq!(read_with(&[("a.csv", table)], &lost_gis::Reading::default()).unwrap().1.layers[0].expired, 1);
}

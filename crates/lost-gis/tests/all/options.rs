//! What a layer remembers, and how it gives way to what is given.

use lost_gis::Reading;

use crate::kit::*;

const TABLE: &str = "Q1,Q2,Q3,STATUS,lat,lon\nMain,12,Alder,current,43,-90\nOld,14,Alder,retired,43,-90\n";

fn next_week(table: &str, given: Reading) -> Result<Vec<String>, String> {
    let first = Reading { filters: vec!["STATUS!=retired".parse().unwrap()], ..set(&["RD={Q1}", "HNO={Q2}"]) };
    let layer = read_with(&[("a.csv", TABLE.as_bytes())], &first).unwrap().1.layers.remove(0);
    let reading = Reading { remembered: [(layer.name, layer.options)].into(), ..given };
    read_with(&[("a.csv", table.as_bytes())], &reading).map(|(records, _)| records)
}

#[test]
fn next_weeks_file_needs_no_options() {
    assert_eq!(next_week(TABLE, Reading::default()).unwrap(), ["HNO=12|RD=Main"]);
}

#[test]
fn a_further_option_joins_those_that_the_file_cannot_do_without() {
    assert_eq!(next_week(TABLE, set(&["A3={Q3}"])).unwrap(), ["A3=Alder|HNO=12|RD=Main"]);
}

#[test]
fn templates_give_way_to_new_columns_but_a_filter_is_never_dropped_unasked() {
    assert_eq!(next_week(&TABLE.replace("Q1,Q2", "RD,HNO"), Reading::default()).unwrap(), ["HNO=12|RD=Main"]);
    assert!(next_week(&TABLE.replace("STATUS", "Q4"), Reading::default()).unwrap_err().contains("--forget"));
}

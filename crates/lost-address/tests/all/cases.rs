//! Tables of small cases, each with its outcome. `reported.toml` says how they are written.

use lost_address::Depth;
use lost_geo::Budget;
use lost_proto::CivicElement::{self, A2, Hnp};
use toml::{Table, Value};

use crate::town::*;

fn records(case: &Value, all: &str) -> [Vec<Record>; 2] {
    let listed = |key: &str| case.get(key).and_then(Value::as_array).cloned().unwrap_or_default();
    let field = |text: &str, name: &str| {
        text.split('|').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('=')).map(String::from)
    };
    let (mut points, mut roads) = (Vec::new(), Vec::new());
    for (key, lon) in [("west", -90.05), ("east", -89.95)] {
        for text in listed(key).iter().map(|text| text.as_str().unwrap()) {
            let address = address(&format!("{all}|{text}"));
            points.extend(field(text, "alias").map(|alias| Record::Alias(address.clone(), alias)));
            points.push(Record::Point(address, lon));
        }
    }
    for road in listed("roads") {
        let text = road[2].as_str().unwrap();
        let (mut address, ends) = (address(&format!("{all}|{text}")), [0, 1].map(|at| road[at].as_float().unwrap()));
        let numbers = ["from_l", "to_l", "from_r", "to_r"].map(|name| {
            let end = field(text, name).unwrap_or("0".into());
            let prefix = end.trim_end_matches(|c: char| c.is_ascii_digit());
            if !prefix.is_empty() {
                address.set(Hnp, prefix);
            }
            end[prefix.len()..].parse().unwrap()
        });
        roads.push(Record::Road(address, ends, numbers));
    }
    [points, roads]
}

/// The atlas has the civic boundaries. Here are only their counties' names, and the reader's word on them.
fn by_county(boundaries: &Table, asked: &lost_proto::CivicAddress) -> &'static str {
    let county = |address: &lost_proto::CivicAddress| VOCABULARY.place(address.get(A2).unwrap());
    let fits = |side: &&str| county(&address(boundaries[*side].as_str().unwrap())).may_be(county(asked));
    if let [only] = ["west", "east"].into_iter().filter(fits).collect::<Vec<_>>()[..] { only } else { "none" }
}

fn check(file: &str) {
    let (mut faults, mut count) = (Vec::new(), 0);
    for (name, case) in file.parse::<Table>().unwrap() {
        let all = case["all"].as_str().unwrap();
        let layers = records(&case, all);
        let whole = layers.concat();
        // In one layer, with points and roads apart, and with a layer for each record.
        for index in [index([&whole[..]]), index(layers.iter().map(Vec::as_slice)), index(whole.chunks(1))] {
            for (text, outcome) in case["asks"].as_table().unwrap() {
                let (asked, mut outcome) = (address(&format!("{all}|{text}")), outcome.as_str().unwrap().split(' '));
                let route = case
                    .get("civic")
                    .map_or_else(|| route(&index, &asked), |civic| by_county(civic.as_table().unwrap(), &asked));
                let (routes, verdict) = (outcome.next().unwrap(), outcome.next());
                let is_valid = is_valid(&find(&index, &asked));
                if !routes.split('/').any(|right| right == route)
                    || verdict.is_some_and(|verdict| (verdict == "valid") != is_valid)
                {
                    faults.push(format!("[{name}] {text}: {route}, {}", if is_valid { "valid" } else { "invalid" }));
                }
                count += 1;
            }
        }
    }
    faults.sort();
    faults.dedup();
    assert!(count > 0 && faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn each_reported_address_has_its_outcome() {
    check(include_str!("reported.toml"));
}

#[test]
fn each_rule_holds_for_its_whole_kind() {
    check(include_str!("kinds.toml"));
}

#[test]
fn text_of_any_length_or_script_costs_bounded_work() {
    let home = address("country=US|A3=Alder|RD=Tamsin|STS=Street|HNO=5");
    let index = index([&[Record::Point(home.clone(), -90.05)][..]]);
    for unit in ["a", "a ", "1 ", "1-", "de la ", "N ", "twenty ", "ﷺ", "é\u{301}", "十", "#", "apt 4 ", "½"] {
        for &element in CivicElement::ALL {
            let mut asked = home.clone();
            asked.set(element, &unit.repeat(20_000));
            let found = index.find(&asked, 0, Depth::Suggest, &mut Budget::new(20_000));
            assert!(found.is_ok(), "{unit} in {element:?}");
        }
    }
}

#[test]
fn a_site_numbered_minus_nine_has_no_number() {
    let site = |number: &str, lon| Record::Point(address(&format!("country=US|A3=Alder|RD=Elm|HNO={number}")), lon);
    let index = index([&[site("-9", -90.05), site("7", -89.95), site("11", -89.95)][..]]);
    let nine = address("country=US|A3=Alder|RD=Elm|HNO=9");
    assert_eq!((route(&index, &nine), is_valid(&find(&index, &nine))), ("east", false));
}

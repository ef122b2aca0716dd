//! What a table lacks for its kind of record, asked for all at once.

use lost_proto::CivicElement::{self, A4, A5, A6, Country, Hno, Rd};

use super::fit::{Fit, fit};
use super::plan::Plan;
use super::words::Holds;
use crate::Error;
use crate::options::{Field, Kind, What};
use crate::source::{Feature, Table};

/// The fields that it cannot do without, and that nothing fills.
pub(super) fn of(plan: &Plan, table: &Table) -> Vec<What> {
    let has_village =
        plan.kind == Kind::Addresses && plan.has_element(Hno) && (plan.has_element(A4) || plan.has_element(A5));
    let has_street = plan.has_element(Rd) || plan.has_element(A6) || plan.line.is_some();
    let has_position = plan.has_geometry || (plan.has(&What::X) && plan.has(&What::Y));
    // NENA's polygons have State and Country. One that has lost its geometry must not take the whole state.
    let is_element = |column: &String| {
        CivicElement::from_name(column).is_some_and(|element| element != Country) || column == "lostd_kind"
    };
    let is_civic_table = plan.has_civic() && (!table.is_spatial || table.columns.iter().any(is_element));
    let needs = match plan.kind {
        Kind::Boundaries => vec![
            (What::Uri, plan.has(&What::Uri) || plan.has(&What::Server)),
            (What::Service, plan.has(&What::Service)),
            (What::Civic(CivicElement::A3.into()), plan.has_geometry || is_civic_table),
        ],
        Kind::Addresses => vec![
            // A number beside an unknown column is more likely on a street than in a village.
            (
                What::Civic(Rd.into()),
                has_street || (has_village && (0..table.columns.len()).filter(|&at| !plan.uses(at)).count() <= 1),
            ),
            (What::Lat, has_position || plan.has(&What::Lat)),
            (What::Lon, has_position || plan.has(&What::Lon)),
        ],
        Kind::Roads => vec![(What::Civic(Rd.into()), has_street)],
        Kind::Provisioning | Kind::Aliases => Vec::new(),
    };
    needs.into_iter().filter(|(_, is_there)| !is_there).map(|(what, _)| what).collect()
}

/// Names each missing field, with the option that gives it and the likeliest column for that.
pub(super) fn error(plan: &Plan, table: &Table, sample: &[&Feature]) -> Error {
    let values = |column: usize| sample.iter().map(|row| row.values[column].trim().to_owned()).collect::<Vec<_>>();
    let is_value = |column: &&String| column.trim().replace(',', ".").parse::<f64>().is_ok();
    let has_no_header = table.noun != "feature"
        && table.columns.iter().zip(1..).any(|(name, number): (_, u32)| *name != number.to_string())
        && table.columns.iter().filter(is_value).count() > 0;
    let mut wanted = plan.missing.clone();
    // It can go without numbers, but then nobody would want it to.
    let number = What::Civic(Hno.into());
    wanted.extend((plan.kind == Kind::Addresses && !plan.has_number()).then_some(number));
    let mut offered: Vec<usize> = Vec::new();
    let mut option = |what: &What| {
        let is_likely = |&column: &usize| match what {
            _ if plan.uses(column) || offered.contains(&column) => false,
            What::Uri => values(column).iter().all(|value| value.starts_with("sip")),
            What::Service => values(column).iter().all(|value| value.starts_with("urn:")),
            What::Lat | What::Lon => false,
            what => fit(&Holds::Field(what.clone()), &values(column)) == Fit::Telling,
        };
        let likely: Vec<usize> = (0..table.columns.len()).filter(is_likely).take(2).collect();
        let template = match (&likely[..], what) {
            (&[only], _) => {
                offered.push(only);
                format!("{{{}}}", if has_no_header { (only + 1).to_string() } else { table.columns[only].clone() })
            }
            (_, What::Service) => "urn:service:sos".into(),
            (_, What::Uri) => "sip:{COLUMN}@psap.example".into(),
            _ => "{COLUMN}".into(),
        };
        ["--set".into(), format!("{}={template}", Field::plain(what.clone()))]
    };
    let options: Vec<String> =
        has_no_header.then(|| "--no-header".into()).into_iter().chain(wanted.iter().flat_map(&mut option)).collect();
    let mut lacking: Vec<&str> = wanted.iter().map(name).collect();
    lacking.dedup();
    let columns = match () {
        () if has_no_header => {
            "its first row looks like data; with --no-header the columns are {1}, {2} and so on".into()
        }
        () if table.columns.is_empty() => "there are no columns".into(),
        () => format!("the columns are {}", table.columns.join(", ")),
    };
    Error::new(format!("no {}", lacking.join(", no "))).cure(columns).needing(options)
}

fn name(what: &What) -> &'static str {
    match what {
        What::Uri => "URI",
        What::Service => "service",
        What::Lat | What::Lon => "coordinates",
        What::Civic(name) if name.known() == Some(Rd) => "street name",
        What::Civic(name) if name.known() == Some(Hno) => "house number",
        _ => "geometry and no civic element",
    }
}

//! Turns the features of a table into records.

mod date;
mod field;
mod mappings;
mod place;
mod plan;
mod record;
mod road;
mod template;
mod value;

use std::collections::HashSet;

use lost_atlas::check::{self, Finding};
use lost_atlas::{Alias, Record};
use lost_proto::CivicElement;

pub use field::Field;
pub(crate) use field::{is_field_column, simplified};
pub(crate) use mappings::PERIOD_NAMESPACE;
pub(crate) use plan::Plan;
pub use record::check_uri;
pub use template::Template;

use crate::crs::Crs;
use crate::error::quoted;
use crate::format::{Content, Feature, Table};
use crate::source::Found;
use crate::{DateOrder, Error, Kind, LayerReport, Reading, Report, Sink};
use field::What;

/// NENA's layers that hold nothing that we use, by how their simplified names end.
const UNRELATED: &str = "a1polygon a2polygon a3polygon a4polygon a5polygon equivalentboundary equivalents municipalityboundary \
    communityboundary railroadcenterline railroadcenterlines hydrologyline hydrologypolygon markerpoint cellsectorpoint \
    landmarknameparttable completealiastable landmarknamealiastable";

pub(crate) enum Outcome {
    Used,
    Empty,
    /// Among several tables, one that holds nothing for us, and why.
    Unrelated(Error),
}

/// Why a feature makes no record.
struct Unusable {
    /// Follows "with".
    cause: &'static str,
    value: Option<String>,
    cure: String,
    kind: check::Kind,
}

impl Unusable {
    fn new(cause: &'static str) -> Self {
        Self { cause, value: None, cure: String::new(), kind: check::Kind::Unusable }
    }

    fn showing(self, value: &str) -> Self {
        Self { value: Some(quoted(value)), ..self }
    }

    fn cure(self, cure: &str) -> Self {
        Self { cure: cure.into(), ..self }
    }

    fn of_kind(self, kind: check::Kind) -> Self {
        Self { kind, ..self }
    }

    fn error(&self) -> Error {
        Error::new(format!(
            "{}{}",
            self.cause,
            self.value.as_ref().map(|value| format!(": {value}")).unwrap_or_default()
        ))
        .cure(&self.cure)
    }
}

/// Why the conversion of one feature ends.
enum Stop {
    Unusable(Unusable),
    /// The whole table cannot be read as it is.
    Fatal(Error),
}

impl From<Unusable> for Stop {
    fn from(unusable: Unusable) -> Self {
        Self::Unusable(unusable)
    }
}

impl From<Error> for Stop {
    fn from(fault: Error) -> Self {
        Self::Fatal(fault)
    }
}

struct Converter<'a> {
    table: &'a Table,
    reading: &'a Reading,
    /// Made when the first coordinates come, so that a table that is passed over needs none.
    crs: Option<Crs>,
    date_order: Option<DateOrder>,
    aliases: HashSet<Alias>,
}

/// The kind that a NENA layer's name gives it.
fn kind_by_name(name: &str) -> Option<Kind> {
    let name = simplified(name);
    let is = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let is_service = ["psap", "police", "fire", "ems", "serviceboundary", "lawenforcement", "emergency"]
        .iter()
        .any(|start| name.starts_with(start));
    match () {
        () if is(&["provisioningpolygon", "provisioningboundar"]) || name == "provisioning" => Some(Kind::Provisioning),
        () if is(&["sitestructureaddress"]) => Some(Kind::Addresses),
        () if is(&["streetnamealias"]) => Some(Kind::Aliases),
        () if is(&["roadcenterline"]) && !is(&["rail"]) => Some(Kind::Roads),
        () => (is_service && (name.ends_with("polygon") || name.ends_with("boundary"))).then_some(Kind::Boundaries),
    }
}

/// What a feature is: as the option or NENA's name says, or else as it looks.
pub(crate) struct Kinds {
    stated: Option<Kind>,
    exported_at: Option<usize>,
    without_geometry: Kind,
}

impl Kinds {
    pub fn new(name: &str, table: &Table, reading: &Reading) -> Self {
        let fields: Vec<Field> =
            table.columns.iter().filter_map(|column| Field::of_column(column, false)).map(|(field, _)| field).collect();
        let has = |what: What| {
            fields.iter().chain(reading.set.iter().map(|(field, _)| field)).any(|field| field.what == what)
        };
        let without_geometry = match () {
            () if has(What::Uri) || has(What::Server) || has(What::Service) => Kind::Boundaries,
            () if table.columns.iter().any(|column| simplified(column) == "astname") => Kind::Aliases,
            () => Kind::Addresses,
        };
        let exported_at = table.columns.iter().position(|column| column == "lostd_kind");
        Self { stated: reading.kind.or(kind_by_name(name)), exported_at, without_geometry }
    }

    pub fn of(&self, feature: &Feature) -> Kind {
        match (self.exported_at.map(|at| feature.values[at].as_str()), &feature.geometry) {
            (Some("provisioning"), _) => Kind::Provisioning,
            (Some("alias"), _) => Kind::Aliases,
            _ if let Some(stated) = self.stated => stated,
            (_, geometry) if !geometry.polygons.is_empty() => Kind::Boundaries,
            (_, geometry) if !geometry.lines.is_empty() => Kind::Roads,
            (_, geometry) if !geometry.points.is_empty() => Kind::Addresses,
            _ => self.without_geometry,
        }
    }
}

pub(crate) fn table(
    found: &Found,
    is_among_others: bool,
    reading: &Reading,
    report: &mut Report,
    sink: &mut Sink<'_>,
) -> Result<Outcome, Error> {
    let mut layer = LayerReport { name: found.layer.clone(), place: found.place.clone(), ..LayerReport::default() };
    let outcome = match &found.content {
        Content::Mappings(text) => mappings::read(text, reading, &mut layer, report, sink),
        Content::Table(table) => features(found, table, is_among_others, reading, &mut layer, report, sink),
    };
    Ok(match outcome.map_err(|fault| fault.at(&found.place))? {
        Outcome::Unrelated(cause) => Outcome::Unrelated(cause.at(&found.place)),
        Outcome::Empty => Outcome::Empty,
        Outcome::Used => {
            report.layers.push(layer);
            Outcome::Used
        }
    })
}

/// A boundary that cannot be used fails the reading, or is reported if that is to keep going.
fn refuse(
    unusable: &Unusable,
    place: &str,
    layer: &LayerReport,
    reading: &Reading,
    report: &mut Report,
) -> Result<(), Error> {
    let fault = unusable.error().at(place);
    if !reading.keeps_going || [place::SWAPPED, place::OFF_THE_EARTH].contains(&unusable.cause) {
        return Err(fault);
    }
    report.unusable.push(Finding::new(unusable.kind, fault.at(&layer.place).headline()));
    Ok(())
}

fn deliver(
    record: Record,
    place: impl Fn() -> String,
    layer: &mut LayerReport,
    report: &mut Report,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    if let Record::Boundary(lost_atlas::Boundary { repair: Some(repair), .. }) = &record {
        report.notices.push(format!("{}, {}: repaired: {repair}", layer.place, place()));
    }
    if let Record::Boundary(lost_atlas::Boundary { service_number: Some(number), .. }) = &record
        && !number.chars().all(|c| c.is_ascii_digit() || "*#-.() ".contains(c))
    {
        report.notices.push(format!(
            "{}, {}: the service number {} cannot be dialled, so replies leave it out",
            layer.place,
            place(),
            quoted(number)
        ));
    }
    layer.records += 1;
    sink(&layer.name, record)
}

fn features(
    found: &Found,
    table: &Table,
    is_among_others: bool,
    reading: &Reading,
    layer: &mut LayerReport,
    report: &mut Report,
    sink: &mut Sink<'_>,
) -> Result<Outcome, Error> {
    let kinds = Kinds::new(&found.name, table, reading);
    let may_be_unrelated = is_among_others && kind_by_name(&found.name).is_none();
    let is_listed = UNRELATED.split_whitespace().any(|ending| simplified(&found.name).ends_with(ending));
    let mut converter =
        Converter { table, reading, crs: None, date_order: reading.date_order, aliases: HashSet::new() };
    let (mut plans, mut rows, mut is_unrelated) = (Vec::<((Kind, bool), Result<Plan, Error>)>::new(), 0, false);
    let mut first_skips: Vec<(&str, Error)> = Vec::new();
    let read = (table.read)(&mut |feature| {
        let (kind, number) = (kinds.of(&feature), feature.number);
        let (key, place) = ((kind, !feature.geometry.is_empty()), || format!("{} {number}", table.noun));
        if plans.iter().all(|(known, _)| *known != key) {
            plans.push((key, plan(table, reading, kind, key.1)));
        }
        let plan = plans.iter().find(|(known, _)| *known == key).map(|(_, plan)| plan.as_ref());
        is_unrelated = rows == 0
            && may_be_unrelated
            && (is_listed || plan.is_some_and(|plan| plan.is_err() && (key.1 || !table.is_spatial)));
        rows += 1;
        let is_boundary_table = kinds.without_geometry == Kind::Boundaries && kinds.exported_at.is_none();
        let converted = match plan {
            _ if is_unrelated && is_listed => return Err(Error::new("lostd has no use for this layer of NENA's")),
            _ if !table.is_spatial && is_footer(&feature.values) => {
                // With --set, a town's name is all that a civic boundary needs.
                let names_place = |plan: &&Plan| plan.civic_cells(&feature.values).any(|cell| !cell.trim().is_empty());
                let plan = plan.and_then(Result::ok).filter(names_place);
                let plan = plan.filter(|_| kind == Kind::Boundaries && !is_total(&feature.values));
                match plan.map(|plan| converter.convert(kind, plan, feature)) {
                    Some(Ok(records)) => Ok(records),
                    _ => {
                        layer.skip("only a note or a total", place);
                        return Ok(());
                    }
                }
            }
            Some(Ok(plan)) => converter.convert(kind, plan, feature),
            _ if table.is_spatial && !key.1 => {
                Err(Unusable::new(feature.flaw.unwrap_or("no geometry")).cure("draw it, or delete the feature").into())
            }
            _ if is_boundary_table && kind != Kind::Boundaries && !is_unrelated => {
                Err(Unusable::new("a geometry that is no polygon")
                    .cure("draw it as an area, or delete the feature")
                    .into())
            }
            Some(Err(fault)) => return Err(if is_unrelated { fault.clone() } else { fault.clone().at(place()) }),
            None => return Ok(()),
        };
        match converted {
            Ok(records) => records.into_iter().try_for_each(|record| deliver(record, place, layer, report, sink)),
            Err(Stop::Fatal(fault)) => Err(fault.at(place())),
            Err(Stop::Unusable(unusable))
                if matches!(kind, Kind::Boundaries | Kind::Provisioning) || is_boundary_table =>
            {
                refuse(&unusable, &place(), layer, reading, report)
            }
            Err(Stop::Unusable(unusable)) => {
                if !layer.skipped.contains_key(unusable.cause) {
                    first_skips.push((unusable.cause, unusable.error().at(place())));
                }
                layer.skip(unusable.cause, place);
                Ok(())
            }
        }
    });
    match read {
        Err(cause) if is_unrelated => return Ok(Outcome::Unrelated(cause)),
        other => other?,
    }
    // When most rows fail alike, it is the table that was misread.
    let count = |cause: &str| layer.skipped.get(cause).map_or(0, |(count, _)| *count);
    let is_misread = |cause: &str| {
        layer.records == 0 || ([place::SWAPPED, place::OFF_THE_EARTH].contains(&cause) && count(cause) > layer.records)
    };
    match first_skips.into_iter().filter(|(cause, _)| is_misread(cause)).max_by_key(|(cause, _)| count(cause)) {
        Some((_, fault)) => Err(fault),
        None => Ok(if rows == 0 { Outcome::Empty } else { Outcome::Used }),
    }
}

fn filled(cells: &[String]) -> impl Iterator<Item = &str> {
    cells.iter().map(|cell| cell.trim()).filter(|cell| !cell.is_empty())
}

fn is_total(cells: &[String]) -> bool {
    filled(cells).next().is_some_and(|first| {
        ["total", "totals", "grandtotal", "sum", "summe", "gesamt"].contains(&simplified(first).as_str())
    })
}

fn is_footer(cells: &[String]) -> bool {
    let is_number = |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit() || b".,- ".contains(&byte));
    cells.len() > 2 && filled(cells).skip(1).all(|cell| is_number(cell) && is_total(cells))
}

/// The plan for one kind of feature, if the table has what that kind cannot do without.
fn plan(table: &Table, reading: &Reading, kind: Kind, has_geometry: bool) -> Result<Plan, Error> {
    let plan = Plan::new(table, reading, kind, has_geometry)?;
    let lacks = |what: &str, example: &str| {
        let columns = if table.columns.is_empty() {
            "there are no columns".into()
        } else {
            format!("the columns are {}", table.columns.join(", "))
        };
        Err(Error::new(format!("no {what}")).cure(format!("{columns}; give it with --set {example}")))
    };
    let has_street = plan.has_element(CivicElement::Rd) || plan.has_element(CivicElement::A6);
    let has_position =
        has_geometry || (plan.has(&What::Lat) && plan.has(&What::Lon)) || (plan.has(&What::X) && plan.has(&What::Y));
    // NENA's polygons have State and Country. One that has lost its geometry must not take the whole state.
    let is_civic_table = !table.is_spatial
        || table.columns.iter().any(|column| {
            CivicElement::from_name(column).is_some_and(|element| element != CivicElement::Country)
                || column == "lostd_kind"
        });
    match kind {
        Kind::Boundaries if !plan.has(&What::Uri) && !plan.has(&What::Server) => {
            lacks("URI", "'uri={COLUMN}' or 'uri=sip:{COLUMN}@psap.example'")
        }
        Kind::Boundaries if !plan.has(&What::Service) => lacks("service", "service=urn:service:sos"),
        Kind::Boundaries if !(has_geometry || (plan.has_civic() && is_civic_table)) => {
            lacks("geometry and no civic element", "'A3={COLUMN}'")
        }
        Kind::Addresses | Kind::Roads if !has_street => lacks("street name", "'RD={COLUMN}'"),
        Kind::Addresses if !has_position => lacks("coordinates", "'lat={COLUMN}' --set 'lon={COLUMN}'"),
        _ => Ok(plan),
    }
}

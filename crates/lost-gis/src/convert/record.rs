//! Makes each kind of record from one feature.

use std::collections::HashSet;

use lost_atlas::check::Kind as Flaw;
use lost_atlas::check_uri;
use lost_atlas::{Address, Alias, Boundary, Period, Provisioning, Record, Target};
use lost_geo::{Region, Repaired, position, repair};
use lost_proto::{CivicAddress, CivicElement, DisplayName, Position};

use super::crs::Crs;
use super::outcome::{Stop, Unusable};
use super::{place, road};
use crate::Error;
use crate::error::quoted;
use crate::options::{DateOrder, Kind, Reading, What};
use crate::schema::date::{self, Unclear};
use crate::schema::{Plan, value};
use crate::source::{Feature, Geometry, Table};

pub(super) struct Converter<'a> {
    table: &'a Table,
    reading: &'a Reading,
    /// Made when the first coordinates come, so that a table that is passed over needs none.
    crs: Option<Crs>,
    /// That of the table's published layout.
    usual_crs: Option<&'static str>,
    date_order: Option<DateOrder>,
    aliases: HashSet<Alias>,
}

pub(super) struct Converted {
    pub records: Vec<Record>,
    pub period: Period,
    /// Why a part of the feature was left out.
    pub flaws: Vec<&'static str>,
}

pub(super) fn checked_uris<'a>(uris: impl Iterator<Item = &'a str>) -> Result<Vec<String>, Unusable> {
    let bad = |uri: &str| {
        Unusable::new("a URI that is not one")
            .showing(uri)
            .cure("a URI looks like sip:psap@county.example, and has no spaces")
            .of_kind(Flaw::Uri)
    };
    // A space in a column that fills the host comes out as %20, which no name has.
    let has_sound_host = |uri: &str| {
        let rest =
            uri.split_once(':').filter(|(scheme, _)| ["sip", "sips"].contains(&scheme.to_ascii_lowercase().as_str()));
        rest.is_none_or(|(_, rest)| {
            !rest
                .split('?')
                .next()
                .and_then(|rest| rest.rsplit('@').next()?.split(';').next())
                .is_some_and(|host| host.contains('%') && !host.starts_with('['))
        })
    };
    uris.map(|uri| if check_uri(uri) && has_sound_host(uri) { Ok(uri.to_owned()) } else { Err(bad(uri)) }).collect()
}

pub(super) fn area(polygons: Vec<lost_geo::Drawn>) -> Result<Repaired, Unusable> {
    Some(repair(polygons))
        .filter(|repaired| !repaired.polygons.is_empty())
        .ok_or_else(|| Unusable::new("a polygon that encloses no area").cure("redraw it, or delete the feature"))
}

impl<'a> Converter<'a> {
    pub fn new(table: &'a Table, reading: &'a Reading) -> Self {
        Self { table, reading, crs: None, usual_crs: None, date_order: reading.date_order, aliases: HashSet::new() }
    }

    pub fn convert(&mut self, plan: &Plan, feature: Feature) -> Result<Converted, Stop> {
        self.usual_crs = plan.crs;
        let Feature { values, mut geometry, flaw, .. } = feature;
        if let Some(flaw) = flaw {
            return Err(Unusable::new(flaw).into());
        }
        let text = |what: What| {
            Some(plan.get(&what, &values))
                .filter(|text| !text.is_empty())
                .map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "))
        };
        let (id, period) = (text(What::SourceId), self.period(plan, &values)?);
        let (mut streets, mut further, mut flaws) = (Vec::new(), Vec::new().into_iter(), Vec::new());
        let record = match plan.kind {
            Kind::Boundaries => Record::Boundary(self.boundary(plan, &values, geometry, id, period)?),
            Kind::Provisioning => {
                Record::Provisioning(Provisioning { id, polygons: self.polygons(geometry)?.polygons, period })
            }
            Kind::Addresses => {
                let mut civic = with_street_or_village(plan.civic(None, &values))?;
                let position = self.position(plan, &values, geometry, &civic)?;
                streets.extend((!plan.get(&What::Alias, &values).is_empty()).then(|| civic.clone()));
                let further = text(What::AdditionalData).filter(|uri| check_uri(uri));
                further.into_iter().for_each(|uri| civic.set(&*lost_address::ADDITIONAL_DATA, &uri));
                Record::Address(Address { id, civic, position, period })
            }
            Kind::Roads => {
                let sides = road::sides(plan, &values, &mut flaws)?;
                self.put_on_earth(&mut geometry, sides[0].civic.get(CivicElement::Country))?;
                streets.extend(sides.iter().filter(|_| plan.has(&What::Alias)).map(|side| side.civic.clone()));
                // Version 1 calls a road's own identifier what the alias tables call it.
                further = road::stretches(id.or(text(What::Road)), geometry.lines, &sides, period).into_iter();
                Record::Road(further.next().ok_or(Unusable::new("no line"))?)
            }
            Kind::Aliases => {
                let civic = plan.civic(None, &values);
                let alias = match (text(What::Alias), text(What::Road)) {
                    (Some(name), road) => Alias { name, road, street: civic, period },
                    (None, None) => return Err(Unusable::new("no road to belong to").into()),
                    (None, road) => {
                        Alias { name: whole_name(&with_street(civic)?), road, street: CivicAddress::new(), period }
                    }
                };
                Record::Alias(alias)
            }
        };
        let mut records = vec![record];
        records.extend(further.map(Record::Road));
        for (name, civic) in
            text(What::Alias).into_iter().flat_map(|name| streets.iter().map(move |civic| (name.clone(), civic)))
        {
            let is_of_street = |element: CivicElement| {
                element <= CivicElement::Pom || matches!(element, CivicElement::Stp | CivicElement::Stps)
            };
            let street = civic.iter().filter(|(name, _)| name.known().is_some_and(is_of_street)).collect();
            let alias = Alias { name, road: None, street, period };
            records.extend(self.aliases.insert(alias.clone()).then_some(Record::Alias(alias)));
        }
        Ok(Converted { records, period, flaws })
    }

    fn boundary(
        &mut self,
        plan: &Plan,
        values: &[String],
        geometry: Geometry,
        id: Option<String>,
        period: Period,
    ) -> Result<Boundary, Stop> {
        let get = |what: What| plan.get(&what, values);
        let (service, server, listed) = (get(What::Service), get(What::Server), get(What::Uri));
        let uris = checked_uris(
            listed.split_whitespace().map(|uri| uri.trim_matches([',', '<', '>'])).filter(|uri| !uri.is_empty()),
        )?;
        let target = match (uris.is_empty(), server.is_empty()) {
            (false, true) => Target::Uris(uris),
            (true, false) => Target::Server(server.parse().map_err(|_| {
                Unusable::new("a server that is no DNS name")
                    .showing(&server)
                    .cure("a server's name looks like ecrf.example")
            })?),
            (true, true) => {
                return Err(Unusable::new("no URI")
                    .cure("fill in its URI, or delete the feature")
                    .of_kind(Flaw::Uri)
                    .into());
            }
            (false, false) => {
                return Err(Unusable::new("both a URI and a server")
                    .cure("a mapping has a URI and a coverage region a server: empty one")
                    .into());
            }
        };
        let bad_service = |_| {
            Unusable::new(if service.is_empty() { "no service" } else { "a service that is no URN" })
                .showing(&service)
                .cure("a service looks like urn:service:sos")
                .of_kind(Flaw::Urn)
        };
        let service = service.parse().map_err(bad_service)?;
        let (name, lang, number) = (get(What::DisplayName), get(What::Lang), get(What::ServiceNumber));
        let display_names = Vec::from_iter(
            (!name.is_empty()).then(|| DisplayName::new(&name, if lang.is_empty() { "en" } else { &lang })),
        );
        let service_number = (!number.is_empty()).then(|| number.into());
        let (polygons, civic, repair) = match plan.civic(None, values) {
            civic if geometry.is_empty() && !civic.is_empty() => {
                check_civic_row(plan, values)?;
                (Vec::new(), vec![civic], None)
            }
            _ if geometry.is_empty() => {
                return Err(Unusable::new("no geometry and no civic element")
                    .cure("say where it holds, or delete it")
                    .into());
            }
            _ => self
                .polygons(geometry)
                .map(|repaired| (repaired.polygons, Vec::new(), repaired.defect.map(|defect| defect.to_string())))?,
        };
        Ok(Boundary { id, service, target, display_names, service_number, polygons, civic, period, repair })
    }

    fn crs(&mut self) -> Result<&mut Crs, Error> {
        let crs = self.crs.take().map_or_else(|| Crs::new(&self.table.crs, self.reading, self.usual_crs), Ok)?;
        Ok(self.crs.insert(crs))
    }

    fn put_on_earth(&mut self, geometry: &mut Geometry, country: Option<&str>) -> Result<(), Stop> {
        if geometry.runs().all(|run| run.is_empty()) {
            return Err(Unusable::new("no geometry").cure("draw it, or delete the feature").into());
        }
        let order = self.reading.axis_order;
        Ok(place::on_earth(geometry, self.crs()?, order, country.unwrap_or_default())??)
    }

    fn polygons(&mut self, mut geometry: Geometry) -> Result<Repaired, Stop> {
        self.put_on_earth(&mut geometry, None)?;
        Ok(area(geometry.polygons)?)
    }

    fn position(
        &mut self,
        plan: &Plan,
        values: &[String],
        mut geometry: Geometry,
        civic: &CivicAddress,
    ) -> Result<Position, Stop> {
        let (country, is_from_columns) = (civic.get(CivicElement::Country), geometry.is_empty());
        if is_from_columns {
            let (is_geographic, has_xy) = (self.crs()?.is_geographic, plan.has(&What::X) && plan.has(&What::Y));
            let is_by_xy = has_xy && (!is_geographic || !plan.has(&What::Lat) || !plan.has(&What::Lon));
            let texts =
                if is_by_xy { [What::X, What::Y] } else { [What::Lon, What::Lat] }.map(|what| plan.get(&what, values));
            let read = |text: &str| match value::coordinate(text, is_geographic, self.table.has_decimal_commas) {
                None if text.is_empty() => Err(Unusable::new("no coordinates")),
                None => value::coordinate(text, false, self.table.has_decimal_commas)
                    .ok_or_else(|| Unusable::new("coordinates that are not numbers").showing(text)),
                Some(number) => Ok(number),
            };
            geometry.points.push([read(&texts[0])?, read(&texts[1])?]);
            // Columns called latitude and longitude hold degrees, whatever the table's other coordinates are.
            if !is_by_xy
                && !is_geographic
                && geometry.points[0].iter().all(|degrees| degrees.abs() <= 180.0)
                && geometry.points[0] != [0.0; 2]
            {
                let mut degrees = Crs::WGS_84;
                place::on_earth(&mut geometry, &mut degrees, self.reading.axis_order, country.unwrap_or_default())??;
                return Ok(position(geometry.points[0]));
            }
        }
        if geometry.points.first() == Some(&[0.0; 2]) {
            return Err(Unusable::new("no coordinates").into());
        }
        if let (Some(&point), true) = (geometry.points.first(), is_from_columns) {
            let order = self.reading.axis_order;
            place::check_axes(point, self.crs()?, order, country.unwrap_or_default())??;
        }
        self.put_on_earth(&mut geometry, country)?;
        let inside = || Region::new(repair(geometry.polygons).polygons).label_place(&lost_geo::Bounds::WORLD);
        Ok(geometry.points.first().copied().map(position).or_else(inside).ok_or(Unusable::new("no point"))?)
    }

    fn period(&mut self, plan: &Plan, values: &[String]) -> Result<Period, Stop> {
        let mut moment = |what: What| {
            let text = plan.get(&what, values);
            let mut parsed = date::parse(&text, None);
            if parsed == Err(Unclear::Order) || self.reading.date_order.is_some() {
                let unclear = || {
                    Error::new(format!("the date {} may have the day or the month first", quoted(&text)))
                        .cure("say which with --date-order dmy or --date-order mdy")
                };
                self.date_order = Some(self.date_order.map_or_else(|| self.order_of_dates()?.ok_or_else(unclear), Ok)?);
                parsed = date::parse(&text, self.date_order);
            }
            parsed.map_err(|_| {
                Stop::from(
                    Unusable::new("a date that cannot be read")
                        .showing(&text)
                        .cure("write it as 2026-12-31 or 2026-12-31T23:00:00Z"),
                )
            })
        };
        let period = Period::new(moment(What::Effective)?, moment(What::Expire)?);
        if period.until <= period.from {
            return Err(Unusable::new("an expiry that is not after its effective date")
                .cure("mend one of the two dates")
                .into());
        }
        Ok(period)
    }

    /// The order that the table's other dates show, if they all show the same.
    fn order_of_dates(&self) -> Result<Option<DateOrder>, Error> {
        let mut seen = Vec::new();
        (self.table.read)(&mut |feature| {
            // Parcel numbers can look like dates too, but seldom have a year in them.
            let dated = feature.values.iter().zip(&self.table.columns).filter(|(value, column)| {
                value.contains('/')
                    || ["date", "effective", "expir"].iter().any(|word| column.to_lowercase().contains(word))
            });
            seen.extend(dated.filter_map(|(value, _)| date::evidence(value.trim())));
            seen.dedup();
            seen.truncate(2);
            Ok(())
        })?;
        Ok(if let [only] = seen[..] { Some(only) } else { None })
    }
}

/// A boundary that has lost its shape or one of its elements must not take all of what is left.
fn check_civic_row(plan: &Plan, values: &[String]) -> Result<(), Unusable> {
    let is_shape = |cell: &&String| {
        let text = cell.split_once(';').filter(|_| cell.starts_with("SRID=")).map_or(cell.as_str(), |(_, rest)| rest);
        let head = text.trim_start().get(..12).unwrap_or_default().to_ascii_uppercase();
        let is_text = ["POLYGON", "MULTIPOLYGON"].iter().any(|word| head.starts_with(word)) && text.contains("((");
        let is_binary = ["01030000", "01060000"].iter().any(|word| head.starts_with(word)) && text.len() > 150;
        is_text || is_binary || (head.starts_with('{') && text.contains("\"coordinates\""))
    };
    if let Some(cell) = values.iter().find(is_shape) {
        let cure = "give every row's polygon as well-known text in one column, or delete that column";
        Err(Unusable::new("a polygon in a cell that cannot be read").showing(cell).cure(cure))
    } else if plan.civic_cells(values).any(|cell| cell.trim().eq_ignore_ascii_case("#N/A")) {
        Err(Unusable::new("a spreadsheet's error in a civic element").cure("fill it in, or empty the cell"))
    } else {
        Ok(())
    }
}

fn with_street(civic: CivicAddress) -> Result<CivicAddress, Unusable> {
    civic.get(CivicElement::Rd).or(civic.get(CivicElement::A6)).ok_or(Unusable::new("no street name"))?;
    Ok(civic)
}

/// In many villages the houses are numbered and the streets have no names.
fn with_street_or_village(civic: CivicAddress) -> Result<CivicAddress, Unusable> {
    let has = |element| civic.get(element).is_some();
    if has(CivicElement::Hno) && (has(CivicElement::A4) || has(CivicElement::A5)) {
        Ok(civic)
    } else {
        with_street(civic)
    }
}

fn whole_name(civic: &CivicAddress) -> String {
    use CivicElement::*;
    [Prm, Prd, Stp, Stps, Rd, Sts, Pod, Pom]
        .into_iter()
        .filter_map(|part| civic.get(part))
        .collect::<Vec<_>>()
        .join(" ")
}

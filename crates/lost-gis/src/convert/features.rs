//! Goes through the features of a table, and does with each what its schema says.

use jiff::Timestamp;

use super::outcome::{OFF_THE_EARTH, SWAPPED, Sink, Stop, Unusable, deliver, refuse};
use super::record::Converter;
use crate::Error;
use crate::options::{Kind, Reading, shell_words};
use crate::report::{LayerReport, Report};
use crate::schema::{Schema, Treatment};
use crate::source::Feature;

struct Pass<'a, 'b> {
    schema: &'a Schema<'a>,
    reading: &'a Reading,
    converter: Converter<'a>,
    /// The column that the GIS knows a feature by.
    identifier: Option<usize>,
    now: i64,
    layer: &'a mut LayerReport,
    report: &'a mut Report,
    sink: &'a mut Sink<'b>,
    /// The first row that was skipped for each cause.
    first_skips: Vec<(&'static str, Error)>,
}

/// Where a feature is: its place in the file, and the name and value of its identifier.
struct Position<'a> {
    noun: &'static str,
    number: u64,
    id: Option<(&'a str, String)>,
}

impl std::fmt::Display for Position<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.id {
            Some((column, id)) => write!(f, "{} {} ({column} {id})", self.noun, self.number),
            None => write!(f, "{} {}", self.noun, self.number),
        }
    }
}

pub(crate) fn features(
    schema: &Schema<'_>,
    reading: &Reading,
    layer: &mut LayerReport,
    report: &mut Report,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    if let Some(fault) = schema.fault().filter(|_| !schema.is_of_boundaries() || !schema.table.is_spatial) {
        return Err(fault);
    }
    let (converter, identifier, now) =
        (Converter::new(schema.table, reading), schema.identifier(), Timestamp::now().as_second());
    let mut pass = Pass { schema, reading, converter, identifier, now, layer, report, sink, first_skips: Vec::new() };
    (schema.table.read)(&mut |feature| pass.take(feature))?;
    pass.finish()
}

impl Pass<'_, '_> {
    fn take(&mut self, feature: Feature) -> Result<(), Error> {
        let (schema, table) = (self.schema, self.schema.table);
        let id = self.identifier.map(|at| (table.columns[at].as_str(), feature.values[at].trim().to_owned()));
        let position = Position { noun: table.noun, number: feature.number, id: id.filter(|(_, id)| !id.is_empty()) };
        let (kind, converted) = match schema.treatment(&feature) {
            Treatment::LeaveOut => {
                self.layer.left_out += 1;
                return Ok(());
            }
            Treatment::Note => {
                self.layer.skip("only a note or a total", || position.to_string());
                return Ok(());
            }
            Treatment::Refuse(fault) => return Err(fault.at(&position)),
            Treatment::NoGeometry => (
                schema.kind_of(&feature),
                Err(Unusable::new(feature.flaw.unwrap_or("no geometry")).cure("draw it, or delete the feature").into()),
            ),
            Treatment::NoPolygon => (
                Kind::Boundaries,
                Err(Unusable::new("a geometry that is no polygon")
                    .cure("draw it as an area, or delete the feature")
                    .into()),
            ),
            Treatment::Convert(plan) => (plan.kind, self.converter.convert(plan, feature)),
        };
        match converted {
            Ok(converted) => {
                converted.flaws.into_iter().for_each(|cause| self.layer.skip(cause, || position.to_string()));
                self.layer.expired += usize::from(converted.period.until <= self.now);
                converted
                    .records
                    .into_iter()
                    .try_for_each(|record| deliver(record, || position.to_string(), self.layer, self.report, self.sink))
            }
            Err(Stop::Fatal(fault)) => Err(fault.at(&position)),
            Err(Stop::Unusable(unusable))
                if matches!(kind, Kind::Boundaries | Kind::Provisioning) || schema.is_of_boundaries() =>
            {
                self.refuse(unusable, &position)
            }
            Err(Stop::Unusable(unusable)) => {
                if !self.layer.skipped.contains_key(unusable.cause) {
                    self.first_skips.push((unusable.cause, unusable.error().at(&position)));
                }
                self.layer.skip(unusable.cause, || position.to_string());
                Ok(())
            }
        }
    }

    fn refuse(&mut self, mut unusable: Unusable, position: &Position<'_>) -> Result<(), Error> {
        if let Some((column, id)) = position.id.as_ref().filter(|_| ![SWAPPED, OFF_THE_EARTH].contains(&unusable.cause))
        {
            let separator = if unusable.cure.is_empty() { "" } else { "; " };
            unusable.cure +=
                &format!("{separator}{} leaves it out", shell_words(["--where", &format!("{column}!={id}")]));
        }
        refuse(&unusable, &position.to_string(), self.layer, self.reading, self.report)
    }

    /// When most rows fail alike, it is the table that was misread.
    fn finish(self) -> Result<(), Error> {
        let (layer, count) = (&*self.layer, |cause: &str| self.layer.skipped.get(cause).map_or(0, |(count, _)| *count));
        let is_misread = |cause: &str| {
            layer.records == 0 || ([SWAPPED, OFF_THE_EARTH].contains(&cause) && count(cause) > layer.records)
        };
        let worst =
            self.first_skips.iter().filter(|(cause, _)| is_misread(cause)).max_by_key(|(cause, _)| count(cause));
        worst.map_or(Ok(()), |(_, fault)| Err(fault.clone()))
    }
}

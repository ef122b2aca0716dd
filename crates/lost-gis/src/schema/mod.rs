//! The second step: what kind of record each feature of a table is, and which columns fill which of its fields.

pub(crate) mod date;
mod fit;
mod guess;
mod kind;
mod missing;
mod note;
mod plan;
mod published;
pub(crate) mod value;
mod words;

use std::cell::OnceCell;

pub(crate) use kind::{is_of_no_use, kind_by_name};
pub(crate) use plan::Plan;
pub use plan::Shown;

use crate::Error;
use crate::options::{Field, Filter, Kind, Reading, simplified};
use crate::source::{Feature, Table};
use kind::Kinds;
use published::Layout;

/// So many rows are looked at before a column is believed.
const SAMPLE_ROWS: usize = 1000;
/// And so many positions, since a boundary may have a million.
const SAMPLE_POSITIONS: usize = 100_000;

/// The columns that a GIS knows its features by, the likeliest first.
const IDENTIFIERS: [&str; 7] = ["objectid", "objectid1", "fid", "ogcfid", "oid", "gid", "nguid"];

pub(crate) struct Schema<'a> {
    pub table: &'a Table,
    reading: &'a Reading,
    layout: Option<&'static Layout>,
    may_guess: bool,
    /// Each with its column.
    filters: Vec<(usize, Filter)>,
    kinds: Kinds,
    sample: Vec<Feature>,
    /// For each kind, without and with a geometry.
    plans: [[OnceCell<Result<Plan, Error>>; 2]; Kind::ALL.len()],
}

/// What is to be done with a feature.
pub(crate) enum Treatment<'a> {
    /// A filter leaves it out.
    LeaveOut,
    /// It is a note or a total under the table.
    Note,
    Convert(&'a Plan),
    /// It has no geometry, where that is what it takes.
    NoGeometry,
    /// It is a point or a line among boundaries.
    NoPolygon,
    /// The table lacks what its kind needs.
    Refuse(Error),
}

/// Whether a cell reads as the name of a column that we know, or that an option names.
pub(crate) fn is_heading(cell: &str, reading: &Reading) -> bool {
    let name = simplified(cell);
    let mut named = reading.set.iter().flat_map(|(_, template)| template.columns());
    let is_hinted = || {
        words::hints(cell.trim()).iter().any(|hint| !hint.is_weak)
            && !fit::VOCABULARY.is_street_type(cell)
            && cell.len() > 2
    };
    Field::of_column(&name, true).is_some()
        || named.any(|column| simplified(column) == name)
        || published::is_listed(cell)
        || is_hinted()
}

impl<'a> Schema<'a> {
    /// Unless it `may_guess`, only options and standard names fill fields.
    pub fn new(table: &'a Table, name: &str, reading: &'a Reading, may_guess: bool) -> Result<Self, Error> {
        let layout = published::layout_of(&table.columns).filter(|_| may_guess);
        let filters = reading.filters.iter().chain(layout.iter().flat_map(|layout| &layout.filters));
        let filters = filters
            .filter_map(|filter| Some((*plan::columns_named(table, &filter.column).ok()?.first()?, filter.clone())))
            .collect();
        let (kinds, plans) = (Kinds::new(name, table, reading), Default::default());
        let mut schema = Self { table, reading, layout, may_guess, filters, kinds, sample: Vec::new(), plans };
        let (mut sample, mut positions, mut has_rows) = (Vec::new(), 0, false);
        let read = table.read_while(|mut feature| {
            has_rows = true;
            if schema.keeps(&feature) {
                positions += feature.geometry.runs().map(|run| run.len()).sum::<usize>();
                sample.push(feature);
            }
            sample.len() < SAMPLE_ROWS && positions < SAMPLE_POSITIONS
        });
        // A fault further down is met again in its turn, after the rows before it.
        read.or_else(|fault| if sample.is_empty() { Err(fault) } else { Ok(()) })?;
        let is_given = |(_, filter): &(usize, Filter)| reading.filters.contains(filter);
        if let Some((_, filter)) =
            schema.filters.iter().find(|filter| has_rows && sample.is_empty() && is_given(filter))
        {
            return Err(Error::new(format!("--where {filter} leaves out every row")));
        }
        let are_small = kind::are_small(&mut sample);
        schema.sample = sample;
        // Parcels and buildings that carry addresses.
        if may_guess && schema.kinds.may_be_sites() && are_small {
            let plan = schema.make(Kind::Addresses, true, &schema.sample.iter().collect::<Vec<_>>());
            schema.kinds.are_polygons_sites = plan.is_ok_and(|plan| plan.missing.is_empty() && plan.has_number());
        }
        Ok(schema)
    }

    /// Of several values for one column, any will do.
    pub fn keeps(&self, feature: &Feature) -> bool {
        let holds = |&(column, ref filter): &(usize, Filter)| {
            let [cell, wanted] = [&feature.values[column], &filter.value]
                .map(|text| value::cleaned(text, false, self.table.has_decimal_commas).to_lowercase());
            (cell == wanted) == filter.is_equal
        };
        let is_met = |own: &(usize, Filter)| {
            holds(own)
                || (own.1.is_equal
                    && self.filters.iter().any(|other| other.0 == own.0 && other.1.is_equal && holds(other)))
        };
        self.filters.iter().all(is_met)
    }

    fn make(&self, kind: Kind, has_geometry: bool, sample: &[&Feature]) -> Result<Plan, Error> {
        let layout = self.layout.filter(|_| matches!(kind, Kind::Addresses | Kind::Roads));
        let mut plan =
            Plan::new(self.table, self.reading, kind, has_geometry, layout.map_or(&[], |layout| &layout.ignored))?;
        if self.may_guess && matches!(kind, Kind::Addresses | Kind::Roads) {
            let rows: Vec<&Feature> =
                sample.iter().copied().filter(|row| row.flaw.is_none() && !note::is_footer(&row.values)).collect();
            guess::complete(&mut plan, self.table, layout, &rows);
        }
        (plan.layout, plan.crs) = (layout.map(|layout| layout.name), layout.and_then(|layout| layout.crs));
        plan.missing = missing::of(&plan, self.table);
        Ok(plan)
    }

    fn key(&self, feature: &Feature) -> (Kind, bool) {
        (self.kinds.of(feature), !feature.geometry.is_empty())
    }

    fn sample_of(&self, key: (Kind, bool)) -> Vec<&Feature> {
        self.sample.iter().filter(|feature| self.key(feature) == key).collect()
    }

    /// The plan for one kind of feature, whether or not the table has all that the kind needs.
    fn plan(&self, key: (Kind, bool)) -> Result<&Plan, Error> {
        let make = || self.make(key.0, key.1, &self.sample_of(key));
        self.plans[key.0 as usize][usize::from(key.1)].get_or_init(make).as_ref().map_err(Clone::clone)
    }

    fn whole_plan(&self, key: (Kind, bool)) -> Result<&Plan, Error> {
        let plan = self.plan(key)?;
        if plan.missing.is_empty() { Ok(plan) } else { Err(missing::error(plan, self.table, &self.sample_of(key))) }
    }

    /// The first feature that has a geometry, or else the first.
    fn first(&self) -> Option<&Feature> {
        self.sample.iter().find(|feature| !feature.geometry.is_empty()).or(self.sample.first())
    }

    pub fn is_empty(&self) -> bool {
        self.sample.is_empty()
    }

    /// Why the table as a whole cannot be read.
    pub fn fault(&self) -> Option<Error> {
        let key = self.key(self.first()?);
        self.whole_plan(key).err().filter(|_| key.1 || !self.table.is_spatial)
    }

    /// The plan for rows that are addresses and need no place.
    pub fn for_validation(&self) -> Result<Plan, Error> {
        let sample: Vec<&Feature> = self.sample.iter().collect();
        let plan = self.make(Kind::Addresses, true, &sample)?;
        if plan.missing.is_empty() { Ok(plan) } else { Err(missing::error(&plan, self.table, &sample)) }
    }

    pub fn treatment(&self, feature: &Feature) -> Treatment<'_> {
        let key @ (kind, has_geometry) = self.key(feature);
        match self.plan(key) {
            _ if !self.keeps(feature) => Treatment::LeaveOut,
            plan if !self.table.is_spatial && note::is_note(&feature.values, plan.as_ref().ok().copied()) => {
                Treatment::Note
            }
            Ok(plan) if plan.missing.is_empty() => Treatment::Convert(plan),
            _ if self.table.is_spatial && !has_geometry => Treatment::NoGeometry,
            _ if self.is_of_boundaries() && kind != Kind::Boundaries => Treatment::NoPolygon,
            _ => Treatment::Refuse(self.whole_plan(key).err().unwrap_or_else(|| Error::new("it cannot be read"))),
        }
    }

    pub fn kind_of(&self, feature: &Feature) -> Kind {
        self.kinds.of(feature)
    }

    /// Whether its columns show that every feature is meant to be a boundary.
    pub fn is_of_boundaries(&self) -> bool {
        self.kinds.is_of_boundaries()
    }

    /// The column that the GIS knows a feature by.
    pub fn identifier(&self) -> Option<usize> {
        let column = |name: &&str| self.table.columns.iter().position(|column| simplified(column) == *name);
        IDENTIFIERS.iter().find_map(column).filter(|_| self.table.is_spatial)
    }

    /// How each kind of feature among its first rows is read.
    pub fn shown(&self) -> Result<Vec<Shown>, Error> {
        let mut keys: Vec<(Kind, bool)> = Vec::new();
        for feature in self.first().into_iter().chain(&self.sample) {
            let key = self.key(feature);
            let is_usable = || matches!(self.treatment(feature), Treatment::Convert(_));
            if keys.iter().all(|known| known.0 != key.0) && (keys.is_empty() || is_usable()) {
                keys.push(key);
            }
        }
        keys.into_iter().map(|key| Ok(self.plan(key)?.shown(self.table, &self.sample_of(key)))).collect()
    }

    pub fn sample(&self) -> &[Feature] {
        &self.sample
    }
}

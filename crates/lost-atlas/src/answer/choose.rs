//! The steps that choose between mappings, coverage regions, the parent and what is merely near.

use lost_address::Match;
use lost_geo::{Exhausted, Footprint, Xy, position};
use lost_proto::{Circle, ServerName, Shape};
use smallvec::SmallVec;

use super::Step;
use super::search::{Hit, Hits, NEARLY_ONE, Probe, Search, Target};
use crate::service::Level;

pub(super) struct Choice<'a> {
    pub step: Step,
    /// How far above the service that was asked for.
    pub level: usize,
    /// Mappings, or for [`Step::Coverage`] regions. Empty for the parent and a default.
    pub hits: Hits<'a>,
    /// Where a civic address was put to get them.
    pub spot: Option<Xy>,
}

impl<'a> Choice<'a> {
    fn of(step: Step, level: usize, hits: Hits<'a>) -> Option<Self> {
        (!hits.is_empty()).then_some(Self { step, level, hits, spot: None })
    }

    fn without_zone(step: Step, level: usize) -> Self {
        Self { step, level, hits: Hits::new(), spot: None }
    }

    pub fn leads_where(&self, other: &Self) -> bool {
        self.step == other.step
            && self.hits.first().map(|hit| std::ptr::from_ref(hit.zone))
                == other.hits.first().map(|hit| std::ptr::from_ref(hit.zone))
    }
}

/// What the candidates for an address come to.
enum Agreement<'a> {
    None,
    Agreed(Choice<'a>),
    Split,
}

/// What a step asks of a place.
#[derive(Clone, Copy, PartialEq)]
enum Test {
    /// Which zones hold it.
    Within,
    /// Which is nearest.
    Near,
}

impl<'a, 'q> Search<'a, 'q> {
    /// Takes the first step that gives an answer.
    pub fn choose(
        &mut self,
        chain: &[Level],
        path: &[ServerName],
        may_refer: bool,
    ) -> Result<Option<Choice<'a>>, Exhausted> {
        let mut is_split = false;
        for level in 0..chain.len() {
            let within = |search: &mut Self, probe: Probe<'_, 'a, 'q>| search.at_level(chain, level, may_refer, probe);
            let found = self.probing(Test::Within, &mut is_split, within)?;
            if found.is_some() {
                return Ok(found);
            }
        }
        let parent = self.atlas.settings.parent.as_ref().filter(|parent| may_refer && !path.contains(parent));
        if parent.is_some() && !is_split && !self.is_ours(chain)? {
            return Ok(Some(Choice::without_zone(Step::Parent, 0)));
        }
        // The edges of a street or a town that lies in several boundaries are no nearer than its middle.
        for (number, level) in chain.iter().enumerate().take_while(|_| !is_split) {
            let nearest = |search: &mut Self, probe: Probe<'_, 'a, 'q>| {
                Ok(Choice::of(Step::Nearest, number, search.nearest(level, probe, false)?))
            };
            if let Some(found) = self.probing(Test::Near, &mut false, nearest)? {
                return Ok(Some(found));
            }
        }
        // A guide has nothing but regions, and their owners know who serves the gaps between them.
        for level in chain.iter().take_while(|_| may_refer && !is_split) {
            let nearest = |search: &mut Self, probe: Probe<'_, 'a, 'q>| {
                Ok(Choice::of(Step::Coverage, 0, search.nearest(level, probe, true)?))
            };
            if let Some(found) = self.probing(Test::Near, &mut false, nearest)? {
                return Ok(Some(found));
            }
        }
        let has_default = |level: &Level| self.atlas.default_for(&level.service).is_some();
        Ok(chain.iter().position(has_default).map(|level| Choice::without_zone(Step::Default, level)))
    }

    /// Runs a step on the shape; or on the places where an address may be, and failing that on its elements.
    fn probing(
        &mut self,
        test: Test,
        is_split: &mut bool,
        mut step: impl FnMut(&mut Self, Probe<'_, 'a, 'q>) -> Result<Option<Choice<'a>>, Exhausted>,
    ) -> Result<Option<Choice<'a>>, Exhausted> {
        let civic = match self.target.clone() {
            Target::Shape(footprint) => return step(self, Probe::Shape(&footprint)),
            Target::Civic(civic) => civic,
        };
        // A boundary that names the town or county as it was asked goes before a guess that another was meant.
        if let Some(doubted) = civic.found.as_deref().and_then(Match::doubted)
            && let Some(choice) = step(self, Probe::Elements(&civic))?
            && choice.hits.iter().take(1).any(|hit| hit.part.is_some_and(|part| part.get(doubted).is_some()))
        {
            return Ok(Some(choice));
        }
        let Some(found) = &civic.found else { return step(self, Probe::Elements(&civic)) };
        let (mut agreement, offset) = (Agreement::None, self.atlas.settings.road_offset_m);
        let mut hear = |search: &mut Self, spot: Xy| {
            search.budget.spend(80)?;
            match (&agreement, step(search, Probe::Shape(&Footprint::point(spot)))?) {
                (Agreement::None, Some(choice)) => agreement = Agreement::Agreed(Choice { spot: Some(spot), ..choice }),
                (Agreement::Agreed(first), Some(choice)) if !first.leads_where(&choice) => agreement = Agreement::Split,
                _ => {}
            }
            Ok::<_, Exhausted>(matches!(agreement, Agreement::Split))
        };
        if let Some(spot) = found.sole_spot(offset) {
            hear(self, spot)?;
        } else {
            let mut samples = SmallVec::<[Xy; 8]>::new();
            for town in found.whole_towns().take_while(|_| test == Test::Within) {
                samples.extend_from_slice(&self.atlas.samples_of(town, &mut self.budget)?);
            }
            let houses = found.whole_towns().take_while(|_| test == Test::Near).flat_map(|town| town.spots(offset));
            for spot in found.spots_beside_towns(offset).chain(samples).chain(houses) {
                if hear(self, spot)? {
                    *is_split = true;
                    break;
                }
            }
        }
        let Agreement::Agreed(mut choice) = agreement else { return step(self, Probe::Elements(&civic)) };
        // A few houses of a street may lie outside every boundary. A rival address that does is not ours to route.
        for spot in found.rival_spots(offset) {
            self.budget.spend(400)?;
            if step(self, Probe::Shape(&Footprint::point(spot)))?.is_none() && !self.is_beside(&choice, spot) {
                *is_split = true;
                return step(self, Probe::Elements(&civic));
            }
        }
        if found.sole_spot(offset).is_none() {
            choice.hits.truncate(1);
        }
        Ok(Some(choice))
    }

    /// Whether the chosen zone lies within the gap tolerance of a place.
    fn is_beside(&self, choice: &Choice<'a>, spot: Xy) -> bool {
        let circle = Circle::new(position(spot), self.atlas.settings.gap_tolerance_m);
        let around = circle.and_then(|circle| Footprint::new(&Shape::Circle(circle)));
        around.is_ok_and(|around| choice.hits.first().is_some_and(|hit| hit.zone.region.share(&around) > 0.0))
    }

    /// At the service itself, steps 1 and 2. Above it, step 3.
    pub fn at_level(
        &mut self,
        chain: &[Level],
        level: usize,
        may_refer: bool,
        probe: Probe<'_, 'a, 'q>,
    ) -> Result<Option<Choice<'a>>, Exhausted> {
        let own = self.mappings(&chain[level], probe)?;
        if level > 0 {
            return Ok(Choice::of(Step::Substitution, level, own));
        }
        let mut regions = Hits::new();
        for (number, level) in chain.iter().enumerate().take_while(|_| may_refer && self.atlas.services.has_coverage) {
            let mut found = self.coverage(level, probe)?;
            found.retain(|region| prevails(region, &own));
            for below in chain.iter().take(if found.is_empty() { 0 } else { number + 1 }).skip(1) {
                let mappings = self.mappings(below, probe)?;
                found.retain(|region| prevails(region, &mappings));
            }
            regions.extend(found);
        }
        Ok(Choice::of(Step::Coverage, 0, regions).or_else(|| Choice::of(Step::Own, 0, own)))
    }

    fn nearest(&mut self, level: &Level, probe: Probe<'_, 'a, 'q>, of_coverage: bool) -> Result<Hits<'a>, Exhausted> {
        let (Probe::Shape(footprint), atlas, at) = (probe, self.atlas, self.at) else { return Ok(Hits::new()) };
        let mut best: Option<(f64, Hit<'a>)> = None;
        for (number, layer) in atlas.services.layers_of(std::slice::from_ref(level)).enumerate() {
            let zones = if of_coverage { &layer.coverage } else { &layer.mappings };
            let keep = |rank: usize| zones.all[rank].period.holds(at);
            let near =
                self.bounded(|budget| zones.index.within(footprint, atlas.settings.gap_tolerance_m, keep, budget))?;
            for (rank, metres) in near.unwrap_or_default() {
                let hit = Hit { zone: &zones.all[rank], share: 0.0, size: 0.0, rank: (number, rank), part: None };
                // To the millimetre, so that boundaries that share an edge tie and the smaller wins.
                let millimetres = (metres * 1000.0).round();
                if best.as_ref().is_none_or(|(least, other)| (millimetres, hit.rank) < (*least, other.rank)) {
                    best = Some((millimetres, hit));
                }
            }
        }
        Ok(best.into_iter().map(|(_, hit)| hit).collect())
    }

    /// Whether the parent would send the query straight back: the location is inside our provisioning boundary, or
    /// near one of our boundaries in a gap that they enclose.
    pub fn is_ours(&mut self, chain: &[Level]) -> Result<bool, Exhausted> {
        let atlas = self.atlas;
        let footprint = match &self.target {
            Target::Shape(footprint) => footprint.clone(),
            Target::Civic(_) => match self.found().and_then(|found| found.spots(atlas.settings.road_offset_m).next()) {
                Some(spot) => Footprint::point(spot).into(),
                None => return Ok(false),
            },
        };
        for (_, region) in atlas.provisioning.iter().filter(|(period, _)| period.holds(self.at)) {
            self.budget.spend(if footprint.is_point() { 0 } else { region.vertex_count() })?;
            if region.share(&footprint) > 0.5 {
                return Ok(true);
            }
        }
        for level in chain {
            for layer in atlas.services.layers_of(std::slice::from_ref(level)) {
                let enclosed = self.bounded(|budget| layer.enclosed.shares(&footprint, 1, |_| true, budget))?;
                if enclosed.is_some_and(|gaps| !gaps.is_empty())
                    && !self.nearest(level, Probe::Shape(&footprint), false)?.is_empty()
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

/// Whether a coverage region goes before our mappings: it is smaller and lies on top, or it holds more of an area
/// beside them than the best of them does.
fn prevails(region: &Hit<'_>, mappings: &[Hit<'_>]) -> bool {
    let Some(best) = mappings.first() else { return true };
    let beside = region.share - mappings.iter().map(|hit| hit.share).sum::<f64>();
    (region.size < best.size && region.share >= best.share * NEARLY_ONE) || beside > best.share
}

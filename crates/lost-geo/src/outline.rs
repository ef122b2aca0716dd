//! One ring, with a tree of boxes over runs of its edges.
//!
//! Seen from a window, a run whose box lies outside is as good as the straight line between its ends: the ring
//! winds round every point of the window just as often. So a query opens only the runs that come near it, and
//! its cost grows with the logarithm of the ring's size.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use lost_proto::Ring;

use crate::pace;
use crate::plane::{Bounds, Edge, Winding, Xy, xy};

/// Eight edges make a run, and eight runs a longer one.
const FAN_BITS: u32 = 3;

#[derive(Clone, Debug)]
pub(crate) struct Outline {
    pub bounds: Bounds,
    ring: Ring,
    /// Level by level from the longest runs, rounded outward.
    boxes: Arc<[[f32; 4]]>,
}

/// The runs of one level that make up a longer run.
#[derive(Clone, Copy)]
struct Runs {
    /// A run holds `1 << shift` edges.
    shift: u32,
    /// Where the level begins in `boxes`.
    offset: usize,
    first: usize,
}

/// A piece of a ring.
#[derive(Clone, Copy)]
pub(crate) enum Stroke {
    Edge(Edge),
    /// Edges somewhere in this box.
    Within(Bounds),
}

impl Outline {
    pub fn new(ring: Ring) -> Self {
        let positions = ring.positions();
        pace(8 * positions.len());
        let run = |start: usize| positions[start..].iter().take((1 << FAN_BITS) + 1).copied().map(xy);
        let shortest: Vec<Bounds> =
            (0..positions.len() - 1).step_by(1 << FAN_BITS).map(|at| Bounds::around(run(at))).collect();
        let joined = |runs: &[Bounds]| runs.iter().copied().fold(Bounds::EMPTY, Bounds::join);
        let longer =
            |runs: &Vec<Bounds>| (runs.len() > 1 << FAN_BITS).then(|| runs.chunks(1 << FAN_BITS).map(joined).collect());
        let levels: Vec<Vec<Bounds>> = std::iter::successors(Some(shortest), longer).collect();
        let (down, up) = (|value: f64| (value as f32).next_down(), |value: f64| (value as f32).next_up());
        let boxes =
            levels.iter().rev().flatten().map(|run| [down(run.west), down(run.south), up(run.east), up(run.north)]);
        Self { bounds: joined(&levels[levels.len() - 1]), boxes: boxes.collect(), ring }
    }

    #[inline]
    pub fn edge_count(&self) -> usize {
        self.ring.positions().len() - 1
    }

    #[inline]
    pub fn vertex(&self, at: usize) -> Xy {
        xy(self.ring.positions()[at])
    }

    #[inline]
    pub fn edge(&self, at: usize) -> Edge {
        [self.vertex(at), self.vertex(at + 1)]
    }

    #[inline]
    fn top(&self) -> Runs {
        let shift = ((self.edge_count() - 1).max(1).ilog2() / FAN_BITS).max(1) * FAN_BITS;
        Runs { shift, offset: 0, first: 0 }
    }

    /// Each run's box and edges, and the runs that it is made of unless it is one of the shortest.
    #[inline]
    fn open(&self, Runs { shift, offset, first }: Runs) -> impl Iterator<Item = (Bounds, Range<usize>, Option<Runs>)> {
        let (edges, count) = (self.edge_count(), ((self.edge_count() - 1) >> shift) + 1);
        let boxes = &self.boxes[offset + first..offset + count.min(first + (1 << FAN_BITS))];
        boxes.iter().zip(first..).map(move |(corners, at)| {
            let [west, south, east, north] = corners.map(f64::from);
            let inner = Runs { shift: shift - FAN_BITS, offset: offset + count, first: at << FAN_BITS };
            (
                Bounds { west, south, east, north },
                at << shift..edges.min((at + 1) << shift),
                (shift > FAN_BITS).then_some(inner),
            )
        })
    }

    /// Gives edges that enclose within `window` what the ring does. Those wholly above or below it may be left out.
    #[inline]
    pub fn seen_from(&self, window: &Bounds, mut visit: impl FnMut(Edge)) {
        self.descend(self.top(), window, &mut visit);
    }

    fn descend(&self, runs: Runs, window: &Bounds, visit: &mut impl FnMut(Edge)) {
        for (bounds, edges, inner) in self.open(runs).filter(|(bounds, ..)| bounds.is_level_with(window)) {
            match inner {
                _ if !bounds.meets(window) => visit([self.vertex(edges.start), self.vertex(edges.end)]),
                Some(inner) => self.descend(inner, window, visit),
                None => self.ring.positions()[edges.start..=edges.end]
                    .windows(2)
                    .for_each(|ends| visit([xy(ends[0]), xy(ends[1])])),
            }
        }
    }

    #[inline]
    pub fn wind(&self, point: Xy, winding: &mut Winding) {
        self.seen_from(&Bounds::at(point), |edge| winding.add(edge, point));
    }

    /// Gives all of the ring that may be in `window`, with no detail where a run is less than `grain` degrees across.
    pub fn trace(&self, window: &Bounds, grain: f64, mut visit: impl FnMut(Stroke)) {
        self.trace_runs(self.top(), window, grain, &mut visit);
    }

    fn trace_runs(&self, runs: Runs, window: &Bounds, grain: f64, visit: &mut impl FnMut(Stroke)) {
        for (bounds, edges, inner) in self.open(runs).filter(|(bounds, ..)| bounds.meets(window)) {
            match inner {
                _ if (bounds.east - bounds.west).max(bounds.north - bounds.south) < grain => {
                    visit(Stroke::Within(bounds))
                }
                Some(inner) => self.trace_runs(inner, window, grain, visit),
                None => edges.for_each(|at| visit(Stroke::Edge(self.edge(at)))),
            }
        }
    }

    /// Gives the pairs of edges, one from each ring, that may meet. Within one ring it gives each pair once.
    pub fn pairs<B>(&self, other: &Self, mut visit: impl FnMut(usize, usize) -> ControlFlow<B>) -> ControlFlow<B> {
        let is_same = std::ptr::eq(self, other);
        self.runs_meeting(self.top(), &other.bounds, &mut |bounds, mine| {
            other.runs_meeting(other.top(), &bounds, &mut |_, theirs| {
                let later = |at: usize| theirs.start.max(if is_same { at + 1 } else { 0 })..theirs.end;
                mine.clone().try_for_each(|at| later(at).try_for_each(|other_at| visit(at, other_at)))
            })
        })
    }

    fn runs_meeting<B>(
        &self,
        runs: Runs,
        window: &Bounds,
        visit: &mut dyn FnMut(Bounds, Range<usize>) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        self.open(runs).filter(|(bounds, ..)| bounds.meets(window)).try_for_each(|(bounds, edges, inner)| match inner {
            Some(inner) => self.runs_meeting(inner, window, visit),
            None => visit(bounds, edges),
        })
    }

    /// The ring for a map that shows `view` and cannot show less than `grain` degrees.
    pub fn sketch(&self, view: &Bounds, grain: f64) -> Vec<Xy> {
        let mut corners = vec![self.vertex(0)];
        self.sketch_runs(self.top(), view, grain, &mut corners);
        corners
    }

    fn sketch_runs(&self, runs: Runs, view: &Bounds, grain: f64, corners: &mut Vec<Xy>) {
        let is_apart = |a: Xy, b: Xy| (a[0] - b[0]).abs().max((a[1] - b[1]).abs()) >= grain;
        for (bounds, edges, inner) in self.open(runs) {
            let has_detail = bounds.meets(view) && is_apart([bounds.west, bounds.south], [bounds.east, bounds.north]);
            if let Some(inner) = inner.filter(|_| has_detail) {
                self.sketch_runs(inner, view, grain, corners);
                continue;
            }
            for vertex in (if has_detail { edges.start + 1 } else { edges.end }..=edges.end).map(|at| self.vertex(at)) {
                if corners.last().is_none_or(|&last| is_apart(last, vertex)) {
                    corners.push(vertex);
                }
            }
        }
    }
}

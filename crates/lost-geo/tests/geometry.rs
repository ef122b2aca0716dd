//! The index and the overlaps, held against slow and simple ways to the same answers.
#![allow(clippy::unwrap_used)]

use geographiclib_rs::{DirectGeodesic, Geodesic};
use lost_geo::{Budget, Footprint, Index, Region, Xy, inner, overlay, position, repair, xy};
use lost_proto::{ArcBand, Circle, Ellipse, Polygon, Ring, Shape};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use lost_kit::star;

/// Coordinates are multiples of this, so that products of them are exact.
const STEP: f64 = 1.0 / 4096.0;

fn snapped(point: Xy) -> Xy {
    point.map(|degrees| (degrees / STEP).round() * STEP)
}

fn somewhere(random: &mut StdRng) -> Xy {
    snapped([random.random_range(10.0..12.0), random.random_range(50.0..52.0)])
}

/// Overlapping stars, small and large, half of them with a hole.
fn regions(random: &mut StdRng) -> Vec<Region> {
    let region = |number: usize| {
        let (centre, reach) = (somewhere(random), random.random_range(0.1..0.3));
        let mut rings = vec![star(random, centre, reach, [7, 40, 150][number % 3])];
        rings.extend(number.is_multiple_of(2).then(|| star(random, centre, reach / 5.0, 6)));
        let drawn = rings.into_iter().map(|ring| ring.into_iter().map(snapped).collect()).collect();
        Region::new(repair(vec![drawn]).polygons)
    };
    (0..40).map(region).collect()
}

fn edges(polygons: &[Polygon]) -> impl Iterator<Item = [Xy; 2]> {
    let rings = polygons.iter().flat_map(Polygon::rings);
    rings.flat_map(|ring| ring.positions().windows(2).map(|ends| [xy(ends[0]), xy(ends[1])]))
}

/// Counts the edges that a ray crosses.
fn holds(polygons: &[Polygon], [x, y]: Xy) -> bool {
    let mut is_inside = false;
    for [a, b] in edges(polygons) {
        let side = (b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0]);
        if side == 0.0 && (a[0] - x) * (b[0] - x) <= 0.0 && (a[1] - y) * (b[1] - y) <= 0.0 {
            return true;
        }
        is_inside ^= (a[1] > y) != (b[1] > y) && (side > 0.0) == (b[1] > a[1]);
    }
    is_inside
}

#[test]
fn the_index_agrees_with_a_linear_scan_on_edges_and_off_them() {
    let mut random = StdRng::seed_from_u64(2);
    let regions = regions(&mut random);
    let index = Index::new(&regions);
    let ends = regions.iter().flat_map(|region| edges(region.polygons())).step_by(3);
    let on_edges = ends
        .filter(|ends| ends.map(snapped) == *ends)
        .flat_map(|[a, b]| [a, [a[0].midpoint(b[0]), a[1].midpoint(b[1])]]);
    for point in on_edges.chain((0..3000).map(|_| somewhere(&mut random))) {
        let near = (0..regions.len()).filter(|&number| regions[number].bounds().meets(&lost_geo::Bounds::at(point)));
        let scanned: Vec<usize> = near.filter(|&number| holds(regions[number].polygons(), point)).collect();
        let mut found = index.at(point).to_vec();
        found.sort_unstable();
        assert_eq!(found, scanned, "at {point:?}");
    }
}

#[test]
fn the_grid_agrees_with_the_rings_beside_edges_at_every_scale() {
    let (mut random, mut decided) = (StdRng::seed_from_u64(4), 0);
    // From a few metres to a continent, on the lines that part the largest cells, and at the edges of the map.
    for (centre, reach) in [([10.0, 50.0], 1e-4), ([0.0, 0.0], 0.05), ([179.0, 88.0], 0.5), ([-90.0, -20.0], 30.0)] {
        let region = |number: usize| {
            let centre = centre.map(|degrees: f64| degrees + reach * random.random_range(-1.0..1.0));
            let ring = match number % 4 {
                0 => lost_kit::ring([centre[0], centre[1], centre[0] + reach / 3.0, centre[1] + reach / 3.0]),
                kind => star(&mut random, centre, reach / [0.0, 1.0, 3.0, 20.0][kind], [0, 3, 400, 12][kind]),
            };
            Region::new(repair(vec![vec![ring]]).polygons)
        };
        let regions: Vec<Region> = (0..12).map(region).collect();
        let (fast, slow) = (Index::new(&regions), Index::without_grid(&regions));
        let all: Vec<Vec<[Xy; 2]>> = regions.iter().map(|region| edges(region.polygons()).collect()).collect();
        for round in 0..6_000 {
            let [a, b] = *all.choose(&mut random).unwrap().choose(&mut random).unwrap();
            let (along, away) = (random.random_range(0.0..1.0), reach * 10f64.powf(random.random_range(-4.0..0.0)));
            let near = [0, 1].map(|axis| a[axis] + along * (b[axis] - a[axis]) + away * random.random_range(-1.0..1.0));
            let radius = if round % 2 == 0 { 0.0 } else { (away * random.random_range(0.0..1e5)).min(3e3) };
            let footprint = Footprint::new(&Shape::Circle(Circle::new(position(near), radius).unwrap())).unwrap();
            let Some(sole) = fast.sole_region(&footprint) else { continue };
            let shares = slow.shares(&footprint, 12, |_| true, &mut Budget::unlimited()).unwrap();
            let whole: Vec<_> = shares.iter().map(|&(region, share)| (region, share > 1.0 - 1e-6)).collect();
            assert_eq!(whole, sole.map(|region| (region, true)).as_slice(), "{radius} m round {near:?}");
            decided += 1;
        }
    }
    assert!(decided > 3_000, "only {decided} were decided");
}

#[test]
fn round_shapes_have_the_shares_of_their_geodesic_outlines() {
    let (mut random, earth, mut partial) = (StdRng::seed_from_u64(3), Geodesic::wgs84(), 0);
    let regions = regions(&mut random);
    let index = Index::new(&regions);
    for round in 0..150 {
        let centre = position(somewhere(&mut random));
        let (far, turn) = (10f64.powf(random.random_range(2.0..4.3)), random.random_range(0.0..360.0));
        let (near, opening) = (far * random.random_range(0.2..0.9), random.random_range(10.0..340.0));
        let steps = || (0..=240).map(|step| f64::from(step) / 240.0);
        let (shape, outline): (Shape, Vec<(f64, f64)>) = match round % 3 {
            0 => (Shape::Circle(Circle::new(centre, far).unwrap()), steps().map(|part| (360.0 * part, far)).collect()),
            1 => {
                let along = steps()
                    .map(|part| (part * std::f64::consts::TAU).sin_cos())
                    .map(|(sin, cos)| (near * sin, far * cos));
                let outline =
                    along.map(|(across, along)| (turn + across.atan2(along).to_degrees(), across.hypot(along)));
                (Shape::Ellipse(Ellipse::new(centre, far, near, turn).unwrap()), outline.collect())
            }
            _ => {
                let arc = |metres| steps().map(move |part| (turn + opening * part, metres));
                let band = ArcBand::new(centre, near, far, turn, opening).unwrap();
                (Shape::ArcBand(band), arc(far).chain(arc(near).rev()).collect())
            }
        };
        let corner = |(azimuth, metres)| {
            let (lat, lon): (f64, f64) = earth.direct(centre.lat(), centre.lon(), azimuth, metres);
            position([lon, lat])
        };
        let slow = Region::repaired(&[Polygon::new(
            Ring::new(outline.into_iter().map(corner).collect()).unwrap(),
            Vec::new(),
        )]);
        let shares =
            index.shares(&Footprint::new(&shape).unwrap(), regions.len(), |_| true, &mut Budget::unlimited()).unwrap();
        for (number, region) in regions.iter().enumerate().filter(|(_, region)| region.bounds().meets(&slow.bounds())) {
            let share = shares.iter().find(|(found, _)| *found == number).map_or(0.0, |&(_, share)| share);
            let expected = slow.overlap(region) / slow.area();
            assert!((share - expected).abs() < 0.003, "{shape:?} in {number}: {share}, not {expected}");
            partial += usize::from((0.05..0.95).contains(&expected));
        }
    }
    assert!(partial > 30);
}

#[test]
fn a_ring_that_crosses_itself_is_repaired_and_reported() {
    let repaired = repair(vec![vec![vec![[0.0, 0.0], [2.0, 2.0], [2.0, 0.0], [0.0, 2.0]]]]);
    assert!(repaired.defect.is_some());
    assert_eq!([[0.2, 1.0], [1.8, 1.0], [1.0, 0.2]].map(|point| holds(&repaired.polygons, point)), [true, true, false]);
}

#[test]
fn simple_pieces_are_small_valid_and_inside_and_keep_most_of_a_plain_shape() {
    let mut random = StdRng::seed_from_u64(5);
    for round in 0..60 {
        let (most, waves) = ([4, 9, 64][round % 3], random.random_range(3.0..60.0_f64).round());
        let wavy = |at: u32| {
            let angle = std::f64::consts::TAU * f64::from(at) / 500.0;
            let length = 0.3 + 0.02 * (waves * angle).sin();
            [10.0 + length * angle.cos(), 50.0 + length * angle.sin()]
        };
        let is_plain = round % 2 == 0;
        let mut rings =
            vec![if is_plain { (0..500).map(wavy).collect() } else { star(&mut random, [10.0, 50.0], 0.3, 90) }];
        for _ in 0..[0, 1, 0, 25, 2][round % 5] {
            let centre = [10.0, 50.0].map(|degrees: f64| degrees + random.random_range(-0.15..0.15));
            rings.push(star(&mut random, centre, 0.01, 12));
        }
        let whole = Region::new(repair(vec![rings]).polygons);
        let pieces = inner::pieces(whole.polygons(), most);
        for piece in pieces.chunks(1) {
            assert!(
                inner::vertex_count(piece) <= most && overlay::difference(piece, whole.polygons()).is_empty(),
                "{round}"
            );
            let corners = piece[0].rings().map(|ring| ring.positions().iter().copied().map(xy).collect()).collect();
            assert_eq!(repair(vec![corners]).defect, None);
        }
        let share = pieces.iter().map(|piece| Region::new(vec![piece.clone()]).area()).sum::<f64>() / whole.area();
        assert!(share < 1.0 && (share > 0.75 || most < 64 || !is_plain), "{round}: {share}");
        for _ in 0..50 {
            let place = [10.0, 50.0].map(|degrees: f64| degrees + random.random_range(-0.3..0.3));
            let square = inner::square_round(whole.polygons(), &lost_geo::Bounds::at(place));
            assert_eq!(square.is_some(), holds(whole.polygons(), place));
            assert!(overlay::difference(&square, whole.polygons()).is_empty());
        }
    }
}

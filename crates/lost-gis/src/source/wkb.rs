//! A GeoPackage's geometries: a header, then well-known binary. Nothing is allocated on the word of a count.

use lost_geo::Xy;

use super::table::Geometry;

const DEEPEST: usize = 8;

/// None if the blob is damaged, or holds curves.
pub(super) fn geometry(blob: &[u8]) -> Option<Geometry> {
    let [b'G', b'P', _, flags, _, _, _, _, rest @ ..] = blob else { return None };
    let envelope = [0, 32, 48, 48, 64].get(usize::from(flags >> 1 & 7))?;
    bare(rest.get(*envelope..)?).map(|(geometry, _)| geometry)
}

/// One with no header, and its EPSG code if it is in PostGIS's form.
pub(super) fn bare(bytes: &[u8]) -> Option<(Geometry, Option<u32>)> {
    let (mut geometry, mut reader) =
        (Geometry::default(), Reader { rest: bytes, is_little: true, width: 2, code: None });
    reader.add_to(&mut geometry, 0)?;
    Some((geometry, reader.code))
}

struct Reader<'a> {
    rest: &'a [u8],
    is_little: bool,
    /// Numbers in a position.
    width: usize,
    code: Option<u32>,
}

impl Reader<'_> {
    /// In little-endian order.
    fn bytes<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (&bytes, rest) = self.rest.split_first_chunk::<N>()?;
        self.rest = rest;
        Some(if self.is_little { bytes } else { std::array::from_fn(|at| bytes[N - 1 - at]) })
    }

    fn position(&mut self) -> Option<Xy> {
        let position = [self.bytes()?, self.bytes()?].map(f64::from_le_bytes);
        self.rest = self.rest.get(8 * (self.width - 2)..)?;
        Some(position)
    }

    fn several<T>(&mut self, mut one: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..u32::from_le_bytes(self.bytes()?)).map(|_| one(self)).collect()
    }

    fn add_to(&mut self, geometry: &mut Geometry, depth: usize) -> Option<()> {
        self.is_little = self.bytes::<1>()? == [1];
        // ISO adds 1000 for Z and 2000 for M. Older writers set the top two bits.
        let code = u32::from_le_bytes(self.bytes()?);
        let iso = code & 0x1FFF_FFFF;
        if code & 0x2000_0000 != 0 {
            self.code = Some(u32::from_le_bytes(self.bytes()?));
        }
        self.width = 2 + [0, 1, 1, 2].get(iso as usize / 1000)? + (code >> 30).count_ones() as usize;
        match iso % 1000 {
            1 => geometry.points.extend(Some(self.position()?).filter(|[x, _]| !x.is_nan())),
            2 => geometry.lines.push(self.several(Self::position)?),
            3 => geometry.polygons.push(self.several(|ring| ring.several(Self::position))?),
            4..=7 if depth < DEEPEST => drop(self.several(|member| member.add_to(geometry, depth + 1))?),
            _ => return None,
        }
        Some(())
    }
}

//! The datums that can be shifted to WGS 84 without GDAL.
//!
//! An Esri `.prj` names its datum and gives no shift, and ignoring the shift costs up to hundreds of metres.

use proj4wkt::builder::Node;

/// Datums within about two metres of WGS 84, by how their simplified names begin.
const UNSHIFTED: &str = "wgs1984 wgs84 worldgeodeticsystem1984 northamerican1983 northamericandatum1983 \
    northamericandatumof1983 nad83 nad1983 etrs1989 etrs89 europeanterrestrialreference etrf gda1994 gda2020 \
    geocentricdatumofaustralia nzgd2000 newzealandgeodeticdatum2000 rgf1993 reseaugeodesiquefrancais1993 sweref99 \
    irenet95 sirgas2000 sistemadereferenciageocentricoparalasamericas2000 jgd2000 jgd2011 japanesegeodeticdatum20 \
    itrf internationalterrestrialreferenceframe";

/// EPSG's transformation for the whole of each datum's area, in the position vector convention, by the datum's names.
/// A datum with several regional ones, such as NAD27 or ED50, is left to GDAL.
const SHIFTED: [(&str, &str); 8] = [
    (
        "mgi militargeographischeinstitut militargeographischeinstitute",
        "577.326,90.129,463.919,5.137,1.474,5.297,2.4232",
    ),
    ("deutscheshauptdreiecksnetz", "598.1,73.7,418.2,0.202,0.045,-2.455,6.7"),
    ("osgb1936 ordnancesurveyofgreatbritain1936", "446.448,-125.157,542.06,0.15,0.247,0.842,-20.489"),
    ("amersfoort", "565.417,50.3319,465.552,-0.398957,0.343988,-1.8774,4.0725"),
    ("ch1903", "674.374,15.056,405.346"),
    ("belge1972 reseaunationalbelge1972", "-106.8686,52.2978,-103.7239,0.3366,-0.457,1.8422,-1.2747"),
    ("tm65 tm75 geodeticdatumof1965", "482.5,-130.6,564.6,-1.042,-0.214,-0.631,8.15"),
    ("ggrs1987 greekgeodeticreferencesystem1987", "-199.87,74.79,246.62"),
];

pub(super) struct System<'a> {
    pub name: &'a str,
    pub datum: &'a str,
    /// The shift that the definition itself gives.
    stated: &'a [&'a str],
    /// PROJ's own terms, where WKT has no words for the projection. The web's Mercator is one.
    pub stated_projection: Option<&'a str>,
    pub is_geographic: bool,
    /// Datums on this ellipsoid, or on that of WGS 84, were made to agree with satellites.
    pub is_on_grs_80: bool,
    /// Whether its axes are east and north, and its angles degrees.
    pub is_plain: bool,
}

/// Some programs write a definition with no quotation marks round its names.
pub(super) fn with_quotes(wkt: &str) -> String {
    if wkt.contains('"') {
        return wkt.into();
    }
    let (mut quoted, mut keyword, mut is_first) = (String::new(), "", false);
    for piece in wkt.split_inclusive(['[', ',', ']']) {
        let (text, mark) = piece.split_at(piece.len() - piece.ends_with(['[', ',', ']']) as usize);
        let is_name =
            mark != "[" && !text.trim().is_empty() && (keyword == "AUTHORITY" || (is_first && keyword != "TOWGS84"));
        quoted += &if is_name { format!("\"{}\"{mark}", text.trim()) } else { piece.into() };
        (keyword, is_first) =
            if mark == "[" { (text.trim(), true) } else { (if mark == "]" { "" } else { keyword }, false) };
    }
    quoted
}

/// The first system in a definition. Esri writes a vertical one after it.
pub(super) fn horizontal(wkt: &str) -> Option<&str> {
    let start = ["PROJCS[", "PROJCRS[", "GEOGCS[", "GEOGCRS["].iter().filter_map(|keyword| wkt.find(keyword)).min()?;
    let (mut depth, mut is_quoted) = (0, false);
    for (at, byte) in wkt.bytes().enumerate().skip(start) {
        match byte {
            b'"' => is_quoted = !is_quoted,
            // The parser recurses for each level.
            b'[' | b'(' if !is_quoted && depth < 16 => depth += 1,
            b'[' | b'(' if !is_quoted => return None,
            b']' | b')' if !is_quoted && depth == 1 => return Some(&wkt[start..=at]),
            b']' | b')' if !is_quoted => depth -= 1,
            _ => {}
        }
    }
    None
}

pub(super) fn describe<'a>(node: &'a Node<'a>) -> Option<System<'a>> {
    let (name, base, axes) = match node {
        Node::GEOGCRS(system) => (system.name, system, None),
        Node::PROJCRS(system) => (system.name, &system.geogcs, Some(&system.axis_directions)),
        _ => return None,
    };
    let is_in_degrees = base.unit.as_ref().is_none_or(|unit| (unit.factor.to_degrees() - 1.0).abs() < 1e-6);
    let is_forward =
        |direction: &&str| direction.eq_ignore_ascii_case("east") || direction.eq_ignore_ascii_case("north");
    let is_from_greenwich = base.prime_meridian.as_ref().is_none_or(|meridian| meridian.longitude.parse() == Ok(0.0));
    let is_plain = axes.map_or(is_in_degrees && is_from_greenwich, |axes| axes.iter().all(is_forward));
    let stated_projection = if let Node::PROJCRS(system) = node { system.proj4_extension } else { None };
    let is_near = |text: &str, number: f64| text.parse::<f64>().is_ok_and(|own| (own - number).abs() < 1e-4);
    Some(System {
        name,
        stated_projection,
        datum: base.datum.name,
        stated: &base.datum.to_wgs84,
        is_geographic: axes.is_none(),
        is_on_grs_80: is_near(base.datum.ellipsoid.a, 6_378_137.0) && is_near(base.datum.ellipsoid.rf, 298.257_222),
        is_plain,
    })
}

/// The PROJ term that shifts a system's datum, which is empty when none is needed.
pub(super) fn shift(system: &System<'_>) -> Option<String> {
    let name = crate::options::simplified(system.datum.strip_prefix("D_").unwrap_or(system.datum));
    let is_stated_nil = !system.stated.is_empty() && system.stated.iter().all(|term| term.parse() == Ok(0.0));
    if UNSHIFTED.split_whitespace().any(|start| name.starts_with(start)) {
        return Some(String::new());
    }
    let listed = SHIFTED
        .iter()
        .find(|(names, _)| names.split(' ').any(|known| known == name))
        .map(|(_, terms)| format!("+towgs84={terms}"));
    let is_unnamed = name.contains("unknown") || name.contains("unspecified") || name.contains("notspecified");
    let stated = || (is_unnamed && !system.stated.is_empty()).then(|| format!("+towgs84={}", system.stated.join(",")));
    let is_bare = system.is_on_grs_80
        && (is_unnamed || ["grs", "custom", "user"].iter().any(|word| name.starts_with(word)) || name.is_empty());
    listed.or(is_stated_nil.then(String::new)).or_else(stated).or(is_bare.then(String::new))
}

//! The published layouts of `published.txt`.

use std::sync::LazyLock;

use crate::options::{Field, Filter, Template, simplified};

#[derive(Default)]
pub(super) struct Layout {
    pub name: &'static str,
    /// Each is a set of simplified names.
    needs: Vec<Vec<String>>,
    pub fields: Vec<(Field, Template)>,
    pub ignored: Vec<String>,
    pub filters: Vec<Filter>,
    pub crs: Option<&'static str>,
}

static LAYOUTS: LazyLock<Vec<Layout>> = LazyLock::new(|| {
    const SOUND: &str = "the built-in layouts are sound";
    let mut layouts: Vec<Layout> = Vec::new();
    for line in include_str!("published.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if let Some(name) = line.strip_prefix('[') {
            layouts.push(Layout { name: name.trim_end_matches(']'), ..Layout::default() });
            continue;
        }
        let ((key, value), layout) = (line.split_once(" = ").expect(SOUND), layouts.last_mut().expect(SOUND));
        let names = || value.split(',').map(simplified);
        match key {
            "needs" => layout.needs.push(names().collect()),
            "ignore" => layout.ignored.extend(names()),
            "where" => layout.filters.push(value.parse().expect(SOUND)),
            "crs" => layout.crs = Some(value),
            field => layout.fields.push((field.parse().expect(SOUND), value.parse().expect(SOUND))),
        }
    }
    layouts
});

/// The first layout whose telling columns are all there.
pub(super) fn layout_of(columns: &[String]) -> Option<&'static Layout> {
    let columns: Vec<String> = columns.iter().map(|column| simplified(column)).collect();
    LAYOUTS.iter().find(|layout| layout.needs.iter().any(|needed| needed.iter().all(|name| columns.contains(name))))
}

pub(super) fn is_listed(column: &str) -> bool {
    let name = simplified(column);
    LAYOUTS.iter().flat_map(|layout| &layout.needs).any(|needed| needed.contains(&name))
}

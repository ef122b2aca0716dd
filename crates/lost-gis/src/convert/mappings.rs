//! Makes boundaries of a file of LoST `<mapping>` elements.

use std::io::Read;

use lost_atlas::check::Kind as Flaw;
use lost_atlas::{Boundary, Period, Record, Target};
use lost_geo::xy;
use lost_proto::{Limits, Mapping};

use super::outcome::{Sink, Unusable, deliver, refuse};
use super::record::{area, checked_uris};
use crate::Error;
use crate::options::Reading;
use crate::report::{LayerReport, Report};
use crate::schema::date;
use crate::source::Text;

/// Of the `<period effective expire>` element. A mapping's own `expires` tells a cache how long to keep one copy of
/// it, so a saved reply would vanish a day after its import if that were taken for its end.
pub(crate) const PERIOD_NAMESPACE: &str = "urn:x-lostd:record:1";

/// Says whether it held any, or why it is no such file.
pub(crate) fn mappings(
    text: &Text,
    reading: &Reading,
    layer: &mut LayerReport,
    report: &mut Report,
    sink: &mut Sink<'_>,
) -> Result<Result<bool, Error>, Error> {
    let mut document = Vec::new();
    text.reader()?.read_to_end(&mut document)?;
    let mappings = Mapping::all_from_xml(&document, &Limits::default())
        .map_err(|fault| Error::new(fault).cure("mend the XML there"))?;
    if mappings.is_empty() {
        let cure = "mappings are <mapping> elements in the namespace urn:ietf:params:xml:ns:lost1";
        return Ok(if text.head()?.contains(":ns:lostsync1") {
            Ok(false)
        } else {
            Err(Error::new("it holds no LoST mapping").cure(cure))
        });
    }
    for (mapping, number) in mappings.iter().zip(1..) {
        let place = || format!("mapping {number}");
        match boundary(mapping) {
            _ if mapping.service().is_none() && mapping.boundary().is_none() && mapping.uris().is_empty() => {
                layer.skip("no content, as a deletion has", place)
            }
            Ok(boundary) => deliver(Record::Boundary(boundary), place, layer, report, sink)?,
            Err(unusable) => refuse(&unusable, &place(), layer, reading, report)?,
        }
    }
    Ok(Ok(true))
}

fn boundary(mapping: &Mapping) -> Result<Boundary, Unusable> {
    let service =
        mapping.service().cloned().ok_or(Unusable::new("no service").cure("add a <service>").of_kind(Flaw::Urn))?;
    let Some(lost_proto::Boundary::Value(value)) = mapping.boundary() else {
        return Err(
            Unusable::new("no boundary by value").cure("add a <serviceBoundary> with polygons or civic addresses")
        );
    };
    let drawn = value
        .polygons
        .iter()
        .map(|polygon| polygon.rings().map(|ring| ring.positions().iter().copied().map(xy).collect()).collect());
    let repaired = (!value.polygons.is_empty()).then(|| area(drawn.collect())).transpose()?;
    let stated = mapping.extensions().iter().find(|extension| extension.namespace() == PERIOD_NAMESPACE);
    let moment = |name: &str| {
        let text = stated.and_then(|period| period.attribute(name)).unwrap_or_default();
        date::parse(text, None).map_err(|_| Unusable::new("a date that cannot be read").showing(text))
    };
    Ok(Boundary {
        id: Some(mapping.source_id().into()),
        service,
        target: match checked_uris(mapping.uris().iter().map(String::as_str))? {
            none if none.is_empty() => Target::Server(mapping.source().clone()),
            uris => Target::Uris(uris),
        },
        display_names: mapping.display_names().into(),
        service_number: mapping.service_number().map(Into::into),
        civic: value.civic.clone(),
        period: Period::new(moment("effective")?, moment("expire")?),
        repair: repaired.as_ref().and_then(|repaired| repaired.defect).map(|defect| defect.to_string()),
        polygons: repaired.map(|repaired| repaired.polygons).unwrap_or_default(),
    })
}

"""The requests that the benchmark sends."""

from xml.sax.saxutils import escape

SRS = 'xmlns:gml="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"'


def find(profile: str, place: str, attributes: str = "", service: str = "sos") -> str:
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><findService xmlns="urn:ietf:params:xml:ns:lost1"{attributes}>'
        f'<location id="1" profile="{profile}">{place}</location><service>urn:service:{service}</service></findService>'
    )


def point(position: str, attributes: str = "", service: str = "sos") -> str:
    return find("geodetic-2d", f"<gml:Point {SRS}><gml:pos>{position}</gml:pos></gml:Point>", attributes, service)


def circle(position: str, metres: float, service: str = "sos") -> str:
    inside = f'<gml:pos>{position}</gml:pos><radius uom="urn:ogc:def:uom:EPSG::9001">{metres:.0f}</radius>'
    return find(
        "geodetic-2d", f'<Circle xmlns="http://www.opengis.net/pidflo/1.0" {SRS}>{inside}</Circle>', "", service
    )


def civic(address: dict[str, str], attributes: str = "", service: str = "sos") -> str:
    elements = "".join(f"<{name}>{escape(value)}</{name}>" for name, value in address.items() if value)
    place = f'<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">{elements}</civicAddress>'
    return find("civic", place, attributes, service)


def forwarded(request: str, number: int) -> str:
    """As it comes from another server of an emergency network."""
    call, incident = (f"urn:emergency:uid:{kind}:{number:012}:bcf.example" for kind in ("callid", "incidentid"))
    ids = f'xmlns="urn:emergency:xml:ns:lostExt:Ids" callId="{call}" incidentTrackingId="{incident}"'
    more = f'<path><via source="resolver.example"/></path><emergencyCallIncidentId {ids}/>'
    return request.replace("</findService>", f"{more}</findService>")

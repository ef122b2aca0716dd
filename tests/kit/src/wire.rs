//! Requests as text and replies as trees, made with none of the code under test.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

pub const LOST: &str = r#"xmlns="urn:ietf:params:xml:ns:lost1""#;
pub const SHAPE: &str = r#"xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" srsName="urn:ogc:def:crs:EPSG::4326""#;
pub const METRES: &str = r#"uom="urn:ogc:def:uom:EPSG::9001""#;
pub const DEGREES: &str = r#"uom="urn:ogc:def:uom:EPSG::9102""#;

pub fn geodetic(shape: &str) -> String {
    format!(r#"<location id="here" profile="geodetic-2d">{shape}</location>"#)
}

pub fn point(lat: f64, lon: f64) -> String {
    geodetic(&format!("<gml:Point {SHAPE}><gml:pos>{lat} {lon}</gml:pos></gml:Point>"))
}

pub fn circle(lat: f64, lon: f64, radius: f64) -> String {
    let radius = format!("<gs:radius {METRES}>{radius}</gs:radius>");
    geodetic(&format!("<gs:Circle {SHAPE}><gml:pos>{lat} {lon}</gml:pos>{radius}</gs:Circle>"))
}

pub fn polygon(positions: &str) -> String {
    let ring = format!("<gml:LinearRing><gml:posList>{positions}</gml:posList></gml:LinearRing>");
    geodetic(&format!("<gml:Polygon {SHAPE}><gml:exterior>{ring}</gml:exterior></gml:Polygon>"))
}

/// From `country=US,A3=Oak Hill`.
pub fn civic(elements: &str) -> String {
    let pairs = elements.split(',').map(|pair| pair.split_once('=').unwrap());
    let elements: String = pairs.map(|(name, value)| format!("<{name}>{value}</{name}>")).collect();
    let address = r#"<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">"#;
    format!(r#"<location id="here" profile="civic">{address}{elements}</civicAddress></location>"#)
}

pub fn find(location: &str, service: &str, attributes: &str) -> String {
    format!("<findService {LOST} {attributes}>{location}<service>urn:service:{service}</service></findService>")
}

pub fn sos(location: &str) -> String {
    find(location, "sos", "")
}

/// Adds elements at the end of a message.
pub fn ending(message: &str, elements: &str) -> String {
    let (start, end) = message.split_at(message.rfind("</").unwrap());
    format!("{start}{elements}{end}")
}

pub fn post(path: &str, headers: &str, body: &[u8]) -> Vec<u8> {
    let head = format!("POST {path} HTTP/1.1\r\nHost: localhost\r\n{headers}Content-Length: {}\r\n\r\n", body.len());
    [head.as_bytes(), body].concat()
}

#[derive(Debug)]
pub struct Http {
    pub status: u16,
    /// In lower case.
    pub head: String,
    pub body: String,
}

impl Http {
    /// A request, whose status is 0, or a reply.
    pub fn read(stream: &mut impl BufRead) -> Self {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert!(stream.read_line(&mut head).unwrap() > 0, "the connection closed after {head:?}");
        }
        let head = head.to_lowercase();
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok()).unwrap_or(0);
        let mut body = Vec::new();
        stream.take(length).read_to_end(&mut body).unwrap();
        Self { status: head[9..12].parse().unwrap_or(0), head, body: String::from_utf8(body).unwrap() }
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("{self:?}"))
    }
}

pub fn connect(address: &str) -> BufReader<TcpStream> {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream.set_nodelay(true).unwrap();
    BufReader::new(stream)
}

pub fn exchange(address: &str, request: &[u8]) -> Http {
    let mut stream = connect(address);
    stream.get_mut().write_all(request).unwrap();
    Http::read(&mut stream)
}

/// A server that answers each request with what `reply` makes of its body. Returns its URL.
pub fn stand_in(reply: impl Fn(&str) -> String + Clone + Send + 'static) -> String {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let (mut stream, reply) = (BufReader::new(stream.unwrap()), reply.clone());
            std::thread::spawn(move || {
                let request = Http::read(&mut stream);
                assert!(request.head.contains("cache-control: no-cache"), "RFC 5222 §14: {request:?}");
                let body = reply(&request.body);
                let head = "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Type: application/xml";
                let _ = write!(stream.get_mut(), "{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
            });
        }
    });
    url
}

#[derive(Debug, PartialEq)]
pub struct Reply(pub String);

impl Reply {
    /// Checks what RFC 5222 §14 and Kamailio ask of every reply.
    pub fn new(http: Http) -> Self {
        let is_labelled = http.head.contains("content-type: application/lost+xml");
        assert!(http.status == 200 && is_labelled && http.head.contains("cache-control: no-cache"), "{http:?}");
        assert!(!http.body.contains('\n'), "{http:?}");
        Self(http.body)
    }

    fn each<T>(&self, name: &str, read: impl Fn(roxmltree::Node<'_, '_>) -> T) -> Vec<T> {
        let document = roxmltree::Document::parse(&self.0).unwrap();
        let is_wanted =
            |node: &roxmltree::Node<'_, '_>| node.is_element() && [node.tag_name().name(), "*"].contains(&name);
        document.descendants().filter(is_wanted).map(read).collect()
    }

    pub fn texts(&self, name: &str) -> Vec<String> {
        self.each(name, |node| node.text().unwrap_or_default().into())
    }

    pub fn attributes(&self, name: &str, attribute: &str) -> Vec<String> {
        self.each(name, |node| node.attribute(attribute).unwrap_or_default().into())
    }

    pub fn children(&self, name: &str) -> Vec<String> {
        let names =
            |node: roxmltree::Node<'_, '_>| node.children().map(|child| child.tag_name().name().into()).collect();
        self.each::<Vec<String>>(name, names).concat()
    }

    /// The user parts of the URIs and then the warnings, or the error, or where it redirects.
    pub fn outcome(&self) -> String {
        let users = self.texts("uri").into_iter().map(|uri| uri.split([':', '@']).nth(1).unwrap().to_owned()).collect();
        [users, self.children("warnings"), self.children("errors"), self.attributes("redirect", "target")]
            .concat()
            .join(" ")
    }

    /// The elements in `valid`, `invalid` or `unchecked`, without their prefixes.
    pub fn verdict(&self, list: &str) -> String {
        let tokens = self.texts(list).concat();
        tokens.split_whitespace().map(|token| token.rsplit(':').next().unwrap()).collect::<Vec<_>>().join(" ")
    }
}

pub fn sloppy(boundary: &str) -> String {
    format!(
        "<findServiceResponse {LOST}>\n<mapping expires='2999-12-21 03:32:22.820014+00:00' lastUpdated='2020-01-01T00:00:00-00:0' \
         source='up.example' sourceId='1'><service>urn:service:sos</service>{boundary}\n<uri> sip:up@psap.example </uri></mapping>\
         </findServiceResponse>"
    )
}

pub fn pidf(location: &str) -> String {
    let inside = &location[location.find('>').unwrap() + 1..location.rfind("</").unwrap()];
    format!(
        r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:caller@phone.example"><tuple id="a"><status><gp:geopriv><gp:location-info>{inside}</gp:location-info></gp:geopriv></status></tuple></presence>"#
    )
}

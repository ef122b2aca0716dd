//! A subscriber that is played by the test.

use jiff::{SignedDuration, Timestamp};
use lost_i3::sip::{Flow, Framing, Notifier, Output, Transport, frame};
use lost_i3::state::GapOverlap;
use lost_proto::{Polygon, Position, Ring};

struct Scene {
    notifier: Notifier,
    now: Timestamp,
    flow: Flow,
    is_answering: bool,
}

fn value<'a>(message: &'a str, name: &str) -> &'a str {
    message.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap_or_default()
}

fn request(method: &str, call: &str, more: &str) -> String {
    let own = [
        ("CSeq", format!("1 {method}")),
        ("To", "<sip:ecrf.example>".into()),
        ("Contact", "sip:esrp@192.0.2.7:5062".into()),
    ];
    let own: String = own
        .iter()
        .filter(|(name, _)| value(more, name).is_empty())
        .map(|(name, text)| format!("{name}: {text}\r\n"))
        .collect();
    format!(
        "{method} sip:ecrf.example SIP/2.0\r\nv: SIP/2.0/UDP 192.0.2.7:5062\r\nf: <sip:esrp@esrp.example>;tag=a\r\ni: {call}\r\n{own}{more}\r\n\r\n"
    )
}

impl Scene {
    fn new() -> Self {
        let flow = Flow {
            id: 0,
            transport: Transport::Udp,
            local: "192.0.2.1:5060".parse().unwrap(),
            remote: "192.0.2.7:5062".parse().unwrap(),
        };
        let mut scene = Self {
            notifier: Notifier::new(7),
            now: Timestamp::from_second(1_800_000_000).unwrap(),
            flow,
            is_answering: true,
        };
        scene.set("calm");
        scene
    }

    fn set(&mut self, state: &str) {
        self.notifier.set_states([state.into(), "service".into()]);
    }

    fn subscribe(&mut self, more: &str) -> Vec<String> {
        self.notifier.receive(request("SUBSCRIBE", "1", more).as_bytes(), self.flow, true, self.now);
        self.pass(0.0)
    }

    /// All that is sent in so many seconds.
    fn pass(&mut self, seconds: f64) -> Vec<String> {
        let (mut sent, step) = (Vec::new(), if seconds > 1000.0 { 60.0 } else { 0.05 });
        for turn in 0..=(seconds / step).round() as u32 {
            self.now += SignedDuration::from_secs_f64(if turn > 0 { step } else { 0.0 });
            for output in self.notifier.poll(self.now) {
                let Output::Send(flow, bytes) = output else { continue };
                assert_eq!(flow.remote.ip(), self.flow.remote.ip());
                let text = String::from_utf8(bytes).unwrap();
                if self.is_answering && text.starts_with("NOTIFY") {
                    let copied = ["Via", "From", "To", "Call-ID", "CSeq"]
                        .map(|name| format!("{name}: {}\r\n", value(&text, name)));
                    self.notifier.receive(
                        format!("SIP/2.0 200 OK\r\n{}\r\n", copied.concat()).as_bytes(),
                        flow,
                        true,
                        self.now,
                    );
                }
                sent.push(text);
            }
        }
        sent
    }
}

const ELEMENT: &str = "Event: emergency-ElementState";

#[test]
fn a_subscription_is_answered_told_of_changes_refreshed_and_ended() {
    let mut scene = Scene::new();
    let first = scene.subscribe(ELEMENT);
    assert!(
        first[0].starts_with("SIP/2.0 200")
            && first[1].starts_with("NOTIFY sip:esrp@192.0.2.7:5062")
            && first[1].ends_with("calm"),
        "{first:?}"
    );
    assert_eq!([value(&first[0], "Expires"), value(&first[1], "From")], ["3600", value(&first[0], "To")]);
    assert_eq!(value(&first[1], "Content-Type"), "Application/EmergencyCallData.ElementState+json");
    assert_eq!(scene.subscribe(ELEMENT), first[..1], "a repeated request gets the same response alone");
    assert_eq!(scene.pass(10.0).len(), 0);
    scene.set("storm");
    assert!(matches!(&scene.pass(10.0)[..], [only] if only.ends_with("storm")));

    let again = |number: u32, expires: u32| {
        format!("{ELEMENT}\r\nTo: {}\r\nCSeq: {number} SUBSCRIBE\r\nExpires: {expires}", value(&first[0], "To"))
    };
    let refreshed = scene.subscribe(&again(2, 100));
    assert_eq!(
        [value(&refreshed[1], "Subscription-State"), value(&refreshed[1], "CSeq")],
        ["active;expires=100", "3 NOTIFY"]
    );
    assert!(
        matches!(&scene.pass(200.0)[..], [last] if value(last, "Subscription-State") == "terminated;reason=timeout")
    );
    assert!(scene.subscribe(&again(3, 100))[0].starts_with("SIP/2.0 481"));
}

#[test]
fn a_request_to_end_gets_its_response_again_if_that_was_lost() {
    let mut scene = Scene::new();
    let first = scene.subscribe(ELEMENT);
    let end = format!("{ELEMENT}\r\nTo: {}\r\nCSeq: 2 SUBSCRIBE\r\nExpires: 0", value(&first[0], "To"));
    let ended = scene.subscribe(&end);
    assert!(ended[0].starts_with("SIP/2.0 200") && value(&ended[1], "Subscription-State").starts_with("terminated"));
    scene.set("storm");
    assert_eq!((scene.pass(30.0).len(), scene.notifier.subscription_count()), (0, 0));
    assert_eq!(scene.subscribe(&end), ended[..1]);
    scene.pass(3.0);
    assert!(scene.subscribe(&end)[0].starts_with("SIP/2.0 481"));
}

#[test]
fn each_request_gets_the_status_that_is_due() {
    for (method, more, may_subscribe, status) in [
        ("OPTIONS", "Accept: */*".into(), false, 200),
        ("INVITE", "Accept: */*".into(), true, 405),
        ("SUBSCRIBE", ELEMENT.to_owned(), false, 603),
        ("SUBSCRIBE", "o: presence".into(), true, 489),
        ("SUBSCRIBE", "o: emergency-GapOverlap".into(), true, 200),
        ("SUBSCRIBE", format!("{ELEMENT}\r\nExpires: 59"), true, 423),
        ("SUBSCRIBE", format!("{ELEMENT}\r\nExpires: soon"), true, 400),
        ("SUBSCRIBE", format!("{ELEMENT}\r\nContact: <sip:esrp.example SIP/2.0>"), true, 400),
        ("SUBSCRIBE", format!("{ELEMENT}\r\nContact: \"a < b\" <sip:esrp.example>"), true, 200),
        ("SUBSCRIBE", format!("{ELEMENT}\r\nExpires: 99999999999"), true, 200),
    ] {
        let mut scene = Scene::new();
        scene.notifier.receive(request(method, "1", &more).as_bytes(), scene.flow, may_subscribe, scene.now);
        let sent = scene.pass(0.0);
        assert!(sent[0].starts_with(&format!("SIP/2.0 {status} ")), "{method} {more}: {sent:?}");
        assert!(["", "3600", "86400"].contains(&value(&sent[0], "Expires")));
    }
}

#[test]
fn rates_are_kept_and_bounded() {
    for (rate, in_force, in_a_minute) in [
        ("min-rate=0.1", "min-rate=0.1", 6),
        ("min-rate=500", "min-rate=1", 60),
        ("adaptive-min-rate=0.5", "rate=0.5", 30),
    ] {
        let mut scene = Scene::new();
        assert!(value(&scene.subscribe(&format!("{ELEMENT}; {rate}"))[1], "Subscription-State").ends_with(in_force));
        assert_eq!(scene.pass(60.0).len(), in_a_minute, "{rate}");
    }
    let mut scene = Scene::new();
    scene.subscribe(&format!("{ELEMENT};max-rate=0.1"));
    let sent: Vec<String> = (0..10).flat_map(|second| (scene.set(&second.to_string()), scene.pass(1.0)).1).collect();
    assert!(matches!(&sent[..], [only] if only.ends_with('9')), "{sent:?}");
}

#[test]
fn one_that_never_answers_gets_one_notify_and_is_forgotten() {
    let mut scene = Scene { is_answering: false, ..Scene::new() };
    let first = scene.subscribe(&format!("{ELEMENT};min-rate=1\r\nContact: <sip:victim@198.51.100.9>"));
    scene.set("storm");
    assert_eq!(scene.pass(100.0), vec![first[1].clone(); 10]);
    assert_eq!(scene.notifier.subscription_count(), 0);
}

#[test]
fn a_flood_holds_a_bounded_number_of_subscriptions() {
    let mut scene = Scene::new();
    for call in 0..3000 {
        scene.notifier.receive(
            request("SUBSCRIBE", &call.to_string(), ELEMENT).as_bytes(),
            scene.flow,
            true,
            scene.now,
        );
    }
    let responses = scene.pass(0.0).into_iter().filter(|sent| sent.starts_with("SIP/2.0")).count();
    assert_eq!((responses, scene.notifier.subscription_count()), (200, 128));
}

#[test]
fn each_gap_is_told_when_it_arises_and_daily_until_it_is_gone() {
    let gap = |east: f64| {
        let corners = [(0.0, 0.0), (0.0, east), (1.0, 0.0)].map(|(lat, lon)| Position::from_lat_lon(lat, lon).unwrap());
        GapOverlap::new(
            true,
            &Polygon::new(Ring::new(corners.into()).unwrap(), Vec::new()),
            Vec::new(),
            vec![east.to_string()],
            None,
        )
    };
    let mut scene = Scene::new();
    assert_eq!(value(&scene.subscribe("Event: emergency-GapOverlap\r\nExpires: 86400")[1], "Content-Length"), "0");
    for (all, news) in [(vec![gap(1.0), gap(2.0)], 2), (vec![gap(2.0), gap(3.0)], 1), (vec![gap(3.0)], 0)] {
        scene.notifier.set_gaps(all, scene.now);
        assert_eq!(scene.pass(1.0).len(), news);
    }
    scene.pass(80_000.0);
    let refreshed = scene.subscribe("Event: emergency-GapOverlap\r\nCSeq: 2 SUBSCRIBE\r\nExpires: 86400");
    assert!(matches!(&refreshed[..], [_, notify] if notify.contains(r#""layers":["3"]"#)));
    assert!(matches!(&scene.pass(10_000.0)[..], [only] if only.contains(r#""layers":["3"]"#)));
}

#[test]
fn a_stream_is_cut_into_messages() {
    let whole = request("OPTIONS", "1", "l: 2") + "hi";
    assert!((1..whole.len()).all(|cut| frame(&whole.as_bytes()[..cut]) == Framing::Partial));
    assert_eq!(frame(whole.repeat(2).as_bytes()), Framing::Whole(whole.len()));
    assert_eq!(frame(b"\r\n\r\nOPTIONS"), Framing::Whole(4));
    for broken in
        [request("OPTIONS", "1", "l: 18446744073709551615"), "x".repeat(9000), request("OPTIONS", "a\nb", "l: 0")]
    {
        assert_eq!(frame(broken.as_bytes()), Framing::Broken);
    }
}

//! What a URL and the `PG*` variables say about a connection to PostgreSQL, as libpq reads them.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;

use crate::Error;
use crate::location::split_user;

const VARIABLES: [(&str, &str); 15] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("dbname", "PGDATABASE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
];

pub(crate) struct Settings {
    /// One for each host, in order.
    pub hosts: Vec<Config>,
    /// For each host.
    pub timeout: Duration,
    pub roots: Option<String>,
    pub identity: Option<(String, String)>,
}

fn unusable(cause: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("the database's URL or a PG variable cannot be used: {cause}"))
}

/// By libpq's keywords. Several hosts, and their ports, are separated by commas.
fn keywords(url: &str) -> BTreeMap<String, String> {
    let (user, rest) = split_user(url);
    let ((user, password), (rest, query)) =
        (user.split_once(':').unwrap_or((user, "")), rest.split_once('?').unwrap_or((rest, "")));
    let (hosts, name) = rest.split_once('/').unwrap_or((rest, ""));
    let (hosts, ports): (Vec<&str>, Vec<&str>) = hosts
        .split(',')
        .map(|host| host.rsplit_once(':').filter(|(_, port)| !port.contains(']')).unwrap_or((host, "")))
        .map(|(host, port)| (host.trim_matches(['[', ']']), port))
        .unzip();
    let (hosts, ports) = (hosts.join(","), ports.join(","));
    let parts = [("user", user), ("password", password), ("host", &hosts), ("port", &ports), ("dbname", name)];
    let pairs = parts.into_iter().chain(query.split('&').filter_map(|pair| pair.split_once('=')));
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    pairs.filter(|(_, value)| !value.is_empty()).map(|(key, value)| (decoded(key), decoded(value))).collect()
}

impl Settings {
    /// The URL goes before the environment.
    pub fn new(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, Error> {
        let mut given: BTreeMap<String, String> = VARIABLES
            .iter()
            .filter_map(|(key, name)| Some((key.to_string(), variable(name).filter(|value| !value.is_empty())?)))
            .collect();
        given.extend(keywords(url));
        given.entry("application_name".into()).or_insert("lostd".into());
        let own = |name: &str| {
            variable("HOME").map(|home| format!("{home}/.postgresql/{name}")).filter(|path| Path::new(path).is_file())
        };
        let mode = given.remove("sslmode").unwrap_or("prefer".into());
        let (driver_mode, is_verified) = match mode.as_str() {
            "disable" | "prefer" | "require" => (mode.as_str(), false),
            "allow" => ("prefer", false),
            "verify-ca" | "verify-full" => ("require", true),
            other => return Err(unusable(format!("sslmode is {other}"))),
        };
        let roots = given.remove("sslrootcert").or_else(|| own("root.crt").filter(|_| driver_mode == "require"));
        let [certificate, key] = [("sslcert", "postgresql.crt"), ("sslkey", "postgresql.key")]
            .map(|(key, name)| given.remove(key).or_else(|| own(name)));
        let seconds = given
            .remove("connect_timeout")
            .map(|text| text.parse::<u64>())
            .transpose()
            .map_err(|_| unusable("connect_timeout is no number"))?;
        if let Some(wanted) = given.get_mut("target_session_attrs") {
            *wanted = wanted
                .replace("prefer-standby", "any")
                .replace("primary", "read-write")
                .replace("standby", "read-only");
        }
        let [hosts, addresses, ports] = ["host", "hostaddr", "port"].map(|key| given.remove(key).unwrap_or_default());
        let [hosts, addresses, ports] = [&hosts, &addresses, &ports].map(|list| list.split(',').collect::<Vec<_>>());
        let config = |at: usize| {
            let [host, address, port] = [&hosts, &addresses, &ports]
                .map(|list| if list.len() == 1 { list[0] } else { list.get(at).copied().unwrap_or("") });
            let host =
                [host, address, "/var/run/postgresql"].into_iter().find(|host| !host.is_empty()).unwrap_or_default();
            let own = [
                ("host", host),
                ("hostaddr", address),
                ("port", port),
                ("sslmode", if host.starts_with('/') { "disable" } else { driver_mode }),
            ];
            let pairs = given
                .iter()
                .map(|(key, value)| (key.as_str(), value.as_str()))
                .chain(own)
                .filter(|(_, value)| !value.is_empty());
            let text: Vec<String> = pairs
                .map(|(key, value)| format!("{key}='{}'", value.replace('\\', r"\\").replace('\'', r"\'")))
                .collect();
            Ok(text.join(" ").parse::<Config>()?)
        };
        Ok(Self {
            hosts: (0..hosts.len().max(addresses.len())).map(config).collect::<Result<_, Error>>()?,
            // For libpq 0 is for ever, which no wait of ours is.
            timeout: Duration::from_secs(seconds.filter(|&seconds| seconds > 0).unwrap_or(4)),
            roots: roots.or(is_verified.then(|| "system".into())),
            identity: certificate.zip(key),
        })
    }
}

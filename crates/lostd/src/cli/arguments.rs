//! Flags that several commands share.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use lost_client::{Builder, Server, Url};
use lost_gis::{AxisOrder, DateOrder, Field, Filter, Kind, Reading, Template};
use lost_proto::ServerName;
use lost_store::{Location, Store};

use super::Usage;
use crate::config::{Config, OneOrMany, Span, Text};

#[derive(Args, Clone)]
#[command(next_help_heading = "Reading files")]
pub struct ReadingFlags {
    /// Fill a field from a template over the columns, as in 'uri=sip:{GEOID}@psap.example'
    #[arg(long, value_name = "FIELD=TEMPLATE", value_parser = pair::<Field, Template>)]
    set: Vec<(Field, Template)>,
    /// What the features are, where neither their name nor their shape says
    #[arg(long = "as", value_name = "KIND")]
    kind: Option<KindFlag>,
    /// Read only this table, sheet or layer
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// The reference system of the coordinates, or a .prj file that has it
    #[arg(long, value_name = "EPSG:N")]
    crs: Option<String>,
    /// The encoding of the text, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// How to read a date such as 03/04/2026
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateFlag>,
    /// lat-lon turns swapped coordinates round; lon-lat takes them as they are
    #[arg(long, value_name = "ORDER")]
    axis_order: Option<AxisFlag>,
    /// Read only the rows where a column has a value, or with != the others
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    filters: Vec<Filter>,
    /// The table has no header, so its columns are {1}, {2} and so on
    #[arg(long)]
    no_header: bool,
}

#[derive(Args, Clone)]
pub struct ForgetFlag {
    /// Read the files without the options that their layers remember
    #[arg(long, help_heading = "Reading files")]
    forget: bool,
}

impl ForgetFlag {
    /// Adds what the layers of a database remember, if there is one.
    pub fn recall(&self, reading: Reading, location: Option<&Location>, agency: Option<&str>) -> Result<Reading> {
        let Some(location) = location.filter(|_| !self.forget) else { return Ok(reading) };
        match Store::open(location).and_then(|mut store| store.head()) {
            Err(lost_store::Error::Missing) => Ok(reading),
            head => Ok(Reading {
                remembered: head.with_context(|| location.to_string())?.revision.manifest.options(agency),
                ..reading
            }),
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum KindFlag {
    Boundaries,
    Addresses,
    Roads,
    Provisioning,
}

#[derive(Clone, Copy, ValueEnum)]
enum DateFlag {
    Dmy,
    Mdy,
}

#[derive(Clone, Copy, ValueEnum)]
enum AxisFlag {
    LonLat,
    LatLon,
}

impl ReadingFlags {
    pub fn reading(&self, config: &Config) -> Reading {
        Reading {
            set: self.set.clone(),
            kind: self
                .kind
                .map(|kind| [Kind::Boundaries, Kind::Addresses, Kind::Roads, Kind::Provisioning][kind as usize]),
            table: self.table.clone(),
            crs: self.crs.clone(),
            encoding: self.encoding.clone(),
            date_order: self.date_order.map(|order| [DateOrder::DayFirst, DateOrder::MonthFirst][order as usize]),
            axis_order: self.axis_order.map(|order| [AxisOrder::LonLat, AxisOrder::LatLon][order as usize]),
            filters: self.filters.clone(),
            has_header: !self.no_header,
            unpacked_bytes: config.limits.unpacked_bytes,
            ..Reading::default()
        }
    }
}

pub fn pair<K: std::str::FromStr<Err: ToString>, V: std::str::FromStr<Err: ToString>>(
    text: &str,
) -> Result<(K, V), String> {
    let (key, value) = text.split_once('=').ok_or("there is no = in it")?;
    Ok((
        key.trim().parse().map_err(|cause: K::Err| cause.to_string())?,
        value.parse().map_err(|cause: V::Err| cause.to_string())?,
    ))
}

/// Gives the word as the list spells it.
pub fn one_of(words: &'static [&'static str]) -> impl TypedValueParser<Value = String> {
    PossibleValuesParser::new(words)
        .map(|given| words.iter().find(|word| word.eq_ignore_ascii_case(&given)).map_or(given, |&word| word.into()))
}

/// Who runs this command, for the record.
pub fn login() -> String {
    let named = ["SUDO_USER", "USER", "LOGNAME"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok().filter(|own| !own.is_empty()));
    named.unwrap_or_else(|| format!("uid {}", rustix::process::getuid().as_raw()))
}

#[derive(Args, Clone)]
pub struct DbFlag {
    /// The database: an SQLite file or a postgres:// URL
    #[arg(long, value_name = "DB")]
    pub db: Option<String>,
}

impl DbFlag {
    pub fn location(&self, config: &Config) -> Result<Location> {
        let given = self.db.as_ref().map(|db| Location::parse(db, Path::new(""))).or_else(|| config.location());
        Ok(given.ok_or_else(|| Usage("name the database with --db, or with db in the configuration".into()))?)
    }

    /// Runs `work` on a store that is there, and names the store in any error.
    pub fn with<T>(&self, config: &Config, work: impl FnOnce(&mut Store) -> Result<T>) -> Result<T> {
        let location = self.location(config)?;
        Store::open(&location)
            .map_err(Into::into)
            .and_then(|mut store| work(&mut store))
            .with_context(|| location.to_string())
    }
}

#[derive(Args, Clone)]
pub struct ResolveFlag {
    /// Give a server's name a URL, in place of a look-up in DNS
    #[arg(long, value_name = "NAME=URL", value_parser = pair::<ServerName, Url>)]
    resolve: Vec<(ServerName, Url)>,
}

impl ResolveFlag {
    pub fn apply(&self, config: &mut Config) {
        let servers = &mut config.forest.servers;
        servers.retain(|name, _| self.resolve.iter().all(|(flagged, _)| *flagged != name.0));
        for (name, url) in self.resolve.clone() {
            servers.entry(Text(name)).or_insert(OneOrMany(Vec::new())).0.push(Text(url));
        }
    }
}

#[derive(Args, Clone)]
pub struct ServerFlags {
    /// The server to ask: a URL, or a name to look up
    #[arg(long, value_name = "URL|NAME", required = true)]
    server: Option<Server>,
    #[command(flatten)]
    resolve: ResolveFlag,
    /// How long to wait for an answer
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = |text: &str| Span::try_from(text.to_owned()).map(|span| span.0))]
    timeout: Duration,
}

impl ServerFlags {
    pub fn is_given(&self) -> bool {
        self.server.is_some()
    }

    pub fn server(&self) -> Result<&Server> {
        Ok(self.server.as_ref().ok_or_else(|| Usage("name a server with --server, or a database with --db".into()))?)
    }

    pub fn client(&self, mut config: Config) -> Result<Builder> {
        self.resolve.apply(&mut config);
        Ok(config.client()?.timeout(self.timeout))
    }
}

pub fn runtime() -> Result<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}

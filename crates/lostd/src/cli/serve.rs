//! `lostd serve`: starts the parts of a server, and minds its signals.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use jiff::Timestamp;
use lost_proto::ServerName;
use lost_store::{Draft, Location};
use sd_notify::NotifyState;
use tokio::net::TcpSocket;
use tokio::signal::unix::{SignalKind, signal};

use super::Usage;
use super::arguments::{DbFlag, ReadingFlags, ResolveFlag};
use super::output::{progress, say};
use crate::config::{Config, I3, Listener, LogFormat, Setup, Text};
use crate::node::loader::{Loader, Reload};
use crate::node::{Counter, Metrics, Node, Workers, lock, share_the_core};
use crate::{admin, demo, http, i3, provision, report, sync};

/// The kernel holds so many connections that have yet to be accepted, if its own limit allows.
const BACKLOG: u32 = 4096;

#[derive(Args, Clone)]
pub struct Serve {
    /// Files, archives or folders to serve as they are, with no database
    #[arg(value_name = "PATH", conflicts_with = "db")]
    paths: Vec<PathBuf>,
    /// Serve the built-in data: the counties round San Francisco Bay, and Munich
    #[arg(long, conflicts_with = "db")]
    demo: bool,
    #[command(flatten)]
    db: DbFlag,
    /// This server's name in replies [default: lostd.localhost]
    #[arg(long)]
    name: Option<ServerName>,
    /// Where to answer LoST over HTTP. Port 0 picks a free one [default: 127.0.0.1:8222]
    #[arg(long, value_name = "ADDR")]
    listen: Option<Listener>,
    /// Where to serve the console, health and metrics [default: 127.0.0.1:8223]
    #[arg(long, value_name = "ADDR")]
    admin_listen: Option<Listener>,
    /// The server to ask about places that this one does not know
    #[arg(long, value_name = "NAME")]
    parent: Option<ServerName>,
    #[command(flatten)]
    resolve: ResolveFlag,
    /// Threads that answer queries [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    #[command(flatten)]
    reading: ReadingFlags,
}

impl Serve {
    fn has_files(&self) -> bool {
        self.demo || !self.paths.is_empty()
    }

    fn with_flags(&self, mut config: Config) -> Config {
        config.db = self.db.db.clone().or(config.db).filter(|_| !self.has_files());
        config.snapshot = config.snapshot.filter(|_| config.db.is_some());
        config.name = self.name.clone().map_or(config.name, Text);
        config.listen.http = self.listen.unwrap_or(config.listen.http);
        config.listen.admin = self.admin_listen.unwrap_or(config.listen.admin);
        config.forest.parent = self.parent.clone().map(Text).or(config.forest.parent);
        config.threads = self.threads.map(usize::from).or(config.threads);
        self.resolve.apply(&mut config);
        config
    }

    fn read_files(&self, config: &Config) -> Result<Draft> {
        let mut draft = Draft::default();
        if self.demo {
            demo::read(&mut draft)?;
        }
        let read = provision::read(&mut draft, &self.paths, &self.reading.reading(config), &mut progress())?;
        let escaped = |line: &String| line.escape_debug().to_string().replace("\\'", "'");
        crate::reading::all_in_short(&read).iter().for_each(|line| tracing::info!("{}", escaped(line)));
        report::notices(&read).iter().for_each(|notice| tracing::warn!("{}", escaped(notice)));
        Ok(draft)
    }

    /// Files count as committed when they were last changed, so that a restart leaves `lastUpdated` as it was.
    fn time_of_files(&self) -> Timestamp {
        // A Shapefile's fields are in a file beside it.
        let parts = self.paths.iter().flat_map(|path| [path.clone(), path.with_extension("dbf")]);
        let changed = parts.filter_map(|path| last_change(&path));
        changed.max().unwrap_or(Timestamp::MAX).min(Timestamp::now())
    }

    pub fn run(self, config: Config, config_path: Option<PathBuf>) -> Result<()> {
        let config = self.with_flags(config);
        if !self.has_files()
            && config.db.is_none()
            && config.forest.parent.is_none()
            && config.routing.default.is_empty()
        {
            return Err(Usage(
                "there is nothing to serve\n  name files, a --db or a --parent, or try lostd serve --demo".into(),
            )
            .into());
        } else if config.db.is_none() && !config.sync.peers.is_empty() {
            return Err(Usage(
                "LoST-Sync keeps what it receives in the database\n  import the files, and serve with --db".into(),
            )
            .into());
        }
        start_logging(&config);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = config.threads.unwrap_or(cores);
        rayon::ThreadPoolBuilder::new()
            .thread_name(|_| "build".into())
            .start_handler(|_| share_the_core())
            .build_global()?;
        let mut builder = if threads == 1 {
            tokio::runtime::Builder::new_current_thread()
        } else {
            tokio::runtime::Builder::new_multi_thread()
        };
        let runtime = builder.worker_threads(threads).event_interval(256).thread_name("lost").enable_all().build()?;
        // From here on a SIGHUP waits for us, and does not end the process.
        let mut hangups = runtime.block_on(async { signal(SignalKind::hangup()) })?;

        let metrics = Arc::new(Metrics::default());
        let reload = Reload::new(Setup::new(config.clone())?, &metrics, i3::Journal::start(&config)?)?;
        let bind = |listener: Listener| {
            listener
                .address()
                .map(|address| http::bind(address).with_context(|| format!("cannot listen on {address}")))
                .transpose()
        };
        let sockets = [(bind(config.listen.http)?, false), (bind(config.listen.https)?, true)];
        for socket in sockets.iter().flat_map(|(socket, _)| socket).filter(|_| config.i3.is_some()) {
            // Accepted connections inherit it.
            lost_client::mark(socket, i3::DSCP);
        }
        let admin = bind(config.listen.admin)?.map(|socket| admin::start(socket, reload.setup())).transpose()?;

        let location = config
            .location()
            .map_or_else(|| provision::in_memory(&self.read_files(&config)?, self.time_of_files()), Ok)?;
        let (loader, serving) = Loader::start(location.clone(), reload)?;
        let layers_of_files = Mutex::new(serving.head.revision.manifest.0.keys().cloned().collect());
        let workers = Workers::start(cores.min(threads), config.limits.costly_requests.unwrap_or(32 * cores))?;
        let node = Arc::new(Node::new(serving, workers, metrics));
        let sync = sync::Service::new(node.clone(), location.clone());
        let (watched, outgoing) = (node.clone(), sync.clone());
        std::thread::Builder::new().name("loader".into()).spawn(move || loader.watch(&watched))?;
        std::thread::Builder::new().name("sync".into()).spawn(move || sync::outgoing::run(&outgoing))?;

        let element = config.i3.as_ref().map(|_| i3::Element::start(node.clone(), location.clone())).transpose()?;
        let server = http::Server::new(node.clone(), sync, element.clone());
        let served = runtime.block_on(async {
            let (mut terminations, mut interrupts) =
                (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
            let sockets: Vec<(TcpSocket, bool)> =
                sockets.into_iter().filter_map(|(socket, is_secure)| Some((socket?, is_secure))).collect();
            let urls = sockets
                .iter()
                .map(|(socket, is_secure)| Ok(url(socket.local_addr()?, *is_secure)))
                .collect::<Result<Vec<_>>>()?;
            admin.iter().for_each(|admin| admin.open(server.clone(), location.clone(), urls.first().cloned()));
            let listen = |(socket, is_secure): (TcpSocket, bool)| {
                Ok(tokio::spawn(server.clone().accept(socket.listen(BACKLOG)?, is_secure)))
            };
            let listeners = sockets.into_iter().map(listen).collect::<Result<Vec<_>>>()?;
            tokio::spawn(server.clone().keep_house());
            self.announce(&config, &urls, admin.as_ref().map(|admin| url(admin.address, false)));
            let _ = sd_notify::notify(&[NotifyState::Ready]);

            let reloader = Arc::new(Reloader {
                flags: self,
                config_path,
                first: config,
                location,
                layers_of_files,
                node: node.clone(),
            });
            tokio::spawn(async move {
                while hangups.recv().await.is_some() {
                    let reloader = reloader.clone();
                    let _ = tokio::task::spawn_blocking(move || reloader.reload()).await;
                }
            });
            tokio::select! { _ = terminations.recv() => {}, _ = interrupts.recv() => {} }
            let _ = sd_notify::notify(&[NotifyState::Stopping]);
            tracing::info!("finishing the requests in flight");
            element.iter().for_each(|element| element.go_down());
            listeners.iter().for_each(tokio::task::JoinHandle::abort);
            let config = &node.serving.load_full().setup.config;
            server.connections.drain(config.limits.request_timeout.0 + config.forest.timeout.0).await;
            node.serving.load().query_log.iter().for_each(|log| log.finish());
            if config.log.queries.is_some() {
                // Its writer is a moment behind.
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            Ok(())
        });
        element.iter().for_each(|element| element.finish());
        // Whatever else is running holds nothing that is not already on disk.
        runtime.shutdown_background();
        served
    }

    fn announce(&self, config: &Config, urls: &[String], admin: Option<String>) {
        urls.iter().for_each(|url| say(format!("LoST for {} on {url}", config.name())));
        admin.iter().for_each(|url| say(format!("Console, health and metrics on {url}")));
        urls.iter().take(usize::from(self.demo)).for_each(|url| say(demo::invitation(url)));
    }
}

/// Of a file, or of a folder and all that is in it.
fn last_change(path: &Path) -> Option<Timestamp> {
    let own = Timestamp::try_from(path.metadata().ok()?.modified().ok()?).ok();
    path.read_dir().into_iter().flatten().filter_map(|entry| last_change(&entry.ok()?.path())).chain(own).max()
}

fn url(mut address: SocketAddr, is_secure: bool) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            std::net::Ipv4Addr::LOCALHOST.into()
        } else {
            std::net::Ipv6Addr::LOCALHOST.into()
        });
    }
    format!("http{}://{address}/", if is_secure { "s" } else { "" })
}

fn start_logging(config: &Config) {
    use tracing_subscriber::prelude::*;
    // The libraries' own events may quote requests, and with them callers' locations.
    let ours = tracing_subscriber::filter::Targets::new().with_target("lostd", config.log.level.0);
    let layer =
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    let layer =
        if config.log.format == LogFormat::Json { layer.json().flatten_event(true).boxed() } else { layer.boxed() };
    let _ = tracing_subscriber::registry().with(layer.with_filter(ours)).try_init();
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!(place = panic.location().map(ToString::to_string), "lostd panicked, which is a fault to report")
    }));
}

/// What SIGHUP does.
struct Reloader {
    flags: Serve,
    config_path: Option<PathBuf>,
    first: Config,
    location: Location,
    /// As they were last read. Other layers were published in the console, and stay.
    layers_of_files: Mutex<Vec<String>>,
    node: Arc<Node>,
}

impl Reloader {
    fn reload(&self) {
        match self.try_to_reload() {
            Ok(()) if self.node.trouble().is_some() && self.node.serving.load().setup.config.snapshot.is_none() => {
                tracing::warn!(
                    "limits and certificates are reloaded, but with no snapshot the routing settings wait for the database"
                )
            }
            Ok(()) => tracing::info!("the configuration is reloaded"),
            Err(cause) => {
                self.node.metrics.count(Counter::FailedReloads);
                tracing::error!(cause = ?format!("{cause:#}"), "the reload failed, so the old configuration stays");
            }
        }
    }

    fn try_to_reload(&self) -> Result<()> {
        let (asked, first) = (self.flags.with_flags(Config::load(self.config_path.as_deref())?), &self.first);
        let mut config = Config {
            name: first.name.clone(),
            db: first.db.clone(),
            threads: first.threads,
            listen: first.listen.clone(),
            ..asked.clone()
        };
        (config.log.format, config.log.level) = (first.log.format, first.log.level.clone());
        (config.forest.cache_bytes, config.limits.costly_requests) =
            (first.forest.cache_bytes, first.limits.costly_requests);
        config.i3 = first.i3.clone().map(|own| match asked.i3.clone() {
            Some(new) => I3 {
                agency: own.agency,
                element: own.element,
                service: own.service,
                loggers: own.loggers,
                spool: own.spool,
                spool_bytes: own.spool_bytes,
                sip: own.sip,
                ..new
            },
            None => own,
        });
        if config != asked {
            tracing::warn!(
                "name, db, threads, [listen], log.format, log.level, forest.cache-bytes, limits.costly-requests, and [i3] with its names, loggers, spool and sip change only at a restart"
            );
        }
        let reload = Reload::new(
            Setup::new(config.clone())?.unless_expired()?,
            &self.node.metrics,
            self.node.serving.load().journal.clone(),
        )?;
        if !self.flags.paths.is_empty() {
            let (draft, mut store) = (self.flags.read_files(&config)?, lost_store::Store::open(&self.location)?);
            let mut former = lock(&self.layers_of_files);
            lost_store::Change::replace(&mut store, &draft, &former)?.commit(&mut store, Timestamp::now())?;
            *former = draft.layers().keys().cloned().collect();
        }
        reload.apply(&self.node);
        Ok(())
    }
}

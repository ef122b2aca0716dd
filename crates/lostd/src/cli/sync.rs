//! `lostd sync`.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, Subcommand};
use jiff::{SignedDuration, Timestamp};
use lost_atlas::Atlas;
use lost_proto::ServerName;
use lost_store::Store;
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose,
};
use serde_json::json;

use super::arguments::DbFlag;
use super::output::{say, say_json, tell};
use super::{Usage, Verdict};
use crate::config::{Config, Peer, Setup};
use crate::sync::outgoing::{Link, Pulled};
use lost_sync::{self as sync, Decision, Push, status};

#[derive(Subcommand)]
pub enum Sync {
    /// Show each peer's last success, last error and backlog
    Status(Showing),
    /// Get what peers have and we lack, now
    Pull(Exchanging),
    /// Send what peers lack, now
    Push {
        #[command(flatten)]
        exchanging: Exchanging,
        /// Send everything again, after the peer has lost its data or this database was restored
        #[arg(long)]
        all: bool,
    },
    /// List the changes that wait for approval
    Pending(Showing),
    /// Apply a change that waits
    Approve(Deciding),
    /// Drop a change that waits
    Reject(Deciding),
    /// Drop every mapping that is held for a source, as when its key was stolen
    Forget {
        source: ServerName,
        #[command(flatten)]
        db: DbFlag,
    },
    /// Show the record of changes, accepted and refused, the newest first
    Log {
        #[command(flatten)]
        showing: Showing,
        /// How many to show
        #[arg(long, value_name = "N", default_value_t = 50)]
        limit: u32,
    },
    /// Make a key and a certificate, for TLS and for signing
    Keygen(Keygen),
}

#[derive(Args)]
pub struct Showing {
    #[command(flatten)]
    db: DbFlag,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct Exchanging {
    /// Only this peer
    peer: Option<ServerName>,
    #[command(flatten)]
    db: DbFlag,
}

#[derive(Args)]
pub struct Deciding {
    /// A number from lostd sync pending, or the source or sourceId of one change there
    #[arg(required_unless_present = "all")]
    change: Option<String>,
    /// Every change that waits
    #[arg(long, conflicts_with = "change")]
    all: bool,
    #[command(flatten)]
    db: DbFlag,
}

#[derive(Args)]
pub struct Keygen {
    /// The server's name [default: the configured one]
    name: Option<ServerName>,
    /// The folder for NAME.key and NAME.pem
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    out: PathBuf,
    /// A further host name or address for the certificate
    #[arg(long, value_name = "HOST")]
    host: Vec<String>,
    /// Have it issued by the authority in STEM.pem and STEM.key, which is made if it is not there [default: self-signed]
    #[arg(long, value_name = "STEM")]
    ca: Option<PathBuf>,
    /// How long it is valid
    #[arg(long, default_value_t = 730, value_parser = clap::value_parser!(u16).range(1..))]
    days: u16,
}

impl Sync {
    pub fn run(self, config: Config) -> Result<Verdict> {
        let time = |moment: Option<Timestamp>| moment.map_or("never".into(), |moment| format!("{moment:.0}"));
        match self {
            Self::Keygen(keygen) => keygen.run(&config)?,
            Self::Pull(exchanging) => return exchanging.run(config, |peer| peer.pull_every.is_some(), pull),
            Self::Push { exchanging, all } => {
                return exchanging.run(
                    config,
                    |peer| peer.push != Push::None,
                    |store, setup, peer| push(store, setup, peer, all),
                );
            }
            Self::Approve(deciding) => deciding.run(&config, Decision::Approve)?,
            Self::Reject(deciding) => deciding.run(&config, Decision::Reject)?,
            Self::Forget { source, db } => {
                ensure!(source != *config.name(), "{source} is this server; lostd remove takes its own layers away");
                let count = db.with(&config, |store| Ok(sync::forget(store, &source, Timestamp::now())?))?;
                say(format!("{source}: {count} forgotten. lostd sync pull fetches what peers have of it now."));
            }
            Self::Status(Showing { db, json }) => {
                let setup = Setup::new(config)?;
                let (peers, pending) = db.with(&setup.config, |store| {
                    Ok((status::peers(store, &setup.trust, Timestamp::now())?, status::pending(store)?.len()))
                })?;
                if json {
                    return say_json(&json!({ "peers": peers, "pending": pending })).map(|()| Verdict::Yes);
                }
                for peer in &peers {
                    let error = peer
                        .last_error
                        .as_ref()
                        .map_or("none".into(), |error| format!("{} {error}", time(peer.last_error_time)));
                    say(format!(
                        "{}\n  last success  {}\n  last error    {error}\n  backlog       {}",
                        peer.name,
                        time(peer.last_success),
                        peer.backlog
                    ));
                }
                say(if peers.is_empty() {
                    "No peers are configured.".into()
                } else {
                    format!("Changes that wait for approval: {pending}")
                });
            }
            Self::Pending(Showing { db, json }) => match db.with(&config, |store| Ok(status::pending(store)?))? {
                pending if json => say_json(&json!({ "pending": pending }))?,
                none if none.is_empty() => tell("No change waits for approval."),
                pending => pending.iter().for_each(|held| {
                    say(format!(
                        "{}: from {} through {}, {}\n  {}",
                        held.number,
                        held.source,
                        held.peer,
                        time(Some(held.time)),
                        held.changes.join("\n  ")
                    ))
                }),
            },
            Self::Log { showing: Showing { db, json }, limit } => {
                match db.with(&config, |store| Ok(status::events(store, limit)?))? {
                    events if json => say_json(&json!({ "events": events }))?,
                    events => events.iter().for_each(|event| {
                        say(format!(
                            "{}  {}  {}  {}  {}",
                            time(Some(event.time)),
                            event.peer,
                            event.outcome,
                            event.mapping,
                            event.detail
                        ))
                    }),
                }
            }
        }
        Ok(Verdict::Yes)
    }
}

impl Exchanging {
    /// With no peer named, those that `is_usual` picks, or failing any all that have a URL.
    fn run(
        self,
        config: Config,
        is_usual: impl Fn(&Peer) -> bool,
        exchange: impl Fn(&mut Store, &Setup, &Peer) -> Result<Exchanged>,
    ) -> Result<Verdict> {
        let (location, setup) = (self.db.location(&config)?, Setup::new(config)?);
        let mut peers: Vec<&Peer> = setup
            .config
            .sync
            .peers
            .iter()
            .filter(|peer| peer.url.is_some() && self.peer.as_ref().is_none_or(|name| peer.name.0 == *name))
            .collect();
        if peers.iter().any(|peer| is_usual(peer)) {
            peers.retain(|peer| is_usual(peer));
        }
        ensure!(!peers.is_empty(), "the configuration has no such peer with a url");
        let (mut store, mut failures) = (Store::create(&location).with_context(|| location.to_string())?, 0);
        let mut is_whole = true;
        for peer in &peers {
            match exchange(&mut store, &setup, peer) {
                Ok(Exchanged { summary, left_out }) => {
                    say(format!("{}: {summary}", peer.name.0));
                    left_out.iter().for_each(|cause| tell(format!("error: {}: {cause}", peer.name.0)));
                    is_whole &= left_out.is_empty();
                }
                Err(cause) if peers.len() == 1 => return Err(cause.context(peer.name.0.clone())),
                Err(cause) => {
                    tell(format!("error: {}: {cause:#}", peer.name.0));
                    failures += 1;
                }
            }
        }
        ensure!(failures < peers.len(), "no peer could be synchronised with");
        Ok(if failures == 0 && is_whole { Verdict::Yes } else { Verdict::No })
    }
}

struct Exchanged {
    summary: String,
    left_out: Vec<String>,
}

fn pull(store: &mut Store, setup: &Setup, peer: &Peer) -> Result<Exchanged> {
    match Link::new(setup, peer)?.pull(store)? {
        Pulled { changed: 0, held: 0, refusal: Some(fault) } => Err(fault.into()),
        Pulled { changed, held, refusal } => Ok(Exchanged {
            summary: format!("{changed} changed, {held} held for approval"),
            left_out: refusal.iter().map(ToString::to_string).collect(),
        }),
    }
}

fn push(store: &mut Store, setup: &Setup, peer: &Peer, is_everything: bool) -> Result<Exchanged> {
    ensure!(peer.push != Push::None, "it has push = \"none\"");
    let (revision, now, link) = (store.head()?.revision, Timestamp::now(), Link::new(setup, peer)?);
    let held: Vec<_> = sync::held(store, &Default::default())?
        .into_values()
        .filter(|mapping| setup.trust.still_believes(mapping))
        .collect();
    let atlas = Atlas::new(
        &store.territory(&revision.manifest)?,
        &store.stamps(&revision)?,
        &held,
        Arc::default(),
        setup.settings.clone(),
        now,
    );
    let mut left_out = Vec::new();
    if is_everything {
        left_out.extend(link.start_over(store)?.map(|cause| format!("it did not say what it has: {cause:#}")));
    }
    left_out.extend(sync::publish(store, &setup.trust, &atlas, &revision, now)?);
    let pushed: Vec<Result<usize>> =
        sync::owed(store, &setup.trust, &peer.into())?.keys().map(|source| link.push(store, source)).collect();
    Ok(Exchanged { summary: format!("{} sent", pushed.into_iter().sum::<Result<usize>>()?), left_out })
}

impl Deciding {
    fn run(self, config: &Config, decision: Decision) -> Result<()> {
        self.db.with(config, |store| {
            let mut chosen = status::pending(store)?;
            if let Some(wanted) = &self.change {
                let is_number = chosen.iter().any(|held| held.number.to_string() == *wanted);
                chosen.retain(|held| {
                    if is_number {
                        held.number.to_string() == *wanted
                    } else {
                        held.source == *wanted || held.source_ids.contains(wanted)
                    }
                });
                let count = if chosen.is_empty() { "no" } else { "more than one" };
                ensure!(
                    chosen.len() == 1,
                    "{count} waiting change matches {wanted}\n  lostd sync pending lists their numbers"
                );
            }
            for held in chosen {
                ensure!(
                    sync::decide(store, held.number, decision, Timestamp::now())?,
                    "the change {} has just been decided by someone else",
                    held.number
                );
                say(format!(
                    "{}: {}",
                    if decision == Decision::Approve { "Approved" } else { "Rejected" },
                    held.changes.join("; ")
                ));
            }
            Ok(())
        })
    }
}

impl Keygen {
    fn run(self, config: &Config) -> Result<()> {
        let name = self.name.as_ref().unwrap_or(config.name()).to_string();
        fs::create_dir_all(&self.out).with_context(|| self.out.display().to_string())?;
        let stem = self.out.join(&name);
        if let Some(there) = files(&stem).iter().find(|path| path.exists()) {
            bail!("{} is already there, and was left as it is", there.display());
        }
        let mut own = parameters(&name, std::iter::once(name.clone()).chain(self.host).collect(), self.days)?;
        own.is_ca = IsCa::ExplicitNoCa;
        own.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?;
        let certificate = match &self.ca {
            None => own.self_signed(&key)?,
            Some(stem) => own.signed_by(&key, &authority(stem).with_context(|| stem.display().to_string())?)?,
        };
        save(&stem, &key, &certificate)
    }
}

/// The key and the certificate of a stem.
fn files(stem: &Path) -> [PathBuf; 2] {
    ["key", "pem"].map(|extension| stem.with_added_extension(extension))
}

fn parameters(name: &str, hosts: Vec<String>, days: u16) -> Result<CertificateParams> {
    let mut parameters =
        CertificateParams::new(hosts).map_err(|cause| Usage(format!("a host is not usable: {cause}")))?;
    parameters.distinguished_name = rcgen::DistinguishedName::new();
    parameters.distinguished_name.push(DnType::CommonName, name);
    let day = |offset: i64| {
        let date = jiff::tz::Offset::UTC.to_datetime(Timestamp::now() + SignedDuration::from_hours(24 * offset));
        rcgen::date_time_ymd(date.year().into(), date.month() as u8, date.day() as u8)
    };
    // From yesterday, for peers whose clocks are behind.
    (parameters.not_before, parameters.not_after) = (day(-1), day(i64::from(days) + 1));
    Ok(parameters)
}

fn authority(stem: &Path) -> Result<Issuer<'static, KeyPair>> {
    let [key, certificate] = files(stem);
    if !key.exists() && !certificate.exists() {
        let (mut own, key) = (
            parameters("lostd certificate authority", Vec::new(), 3650)?,
            KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?,
        );
        (own.is_ca, own.key_usages) = (IsCa::Ca(BasicConstraints::Constrained(0)), vec![KeyUsagePurpose::KeyCertSign]);
        save(stem, &key, &own.self_signed(&key)?)?;
    }
    Ok(Issuer::from_ca_cert_pem(&fs::read_to_string(certificate)?, KeyPair::from_pem(&fs::read_to_string(key)?)?)?)
}

fn save(stem: &Path, key: &KeyPair, certificate: &rcgen::Certificate) -> Result<()> {
    for (path, (pem, mode)) in files(stem).iter().zip([(key.serialize_pem(), 0o600), (certificate.pem(), 0o644)]) {
        let created = OpenOptions::new().write(true).create_new(true).mode(mode).open(path);
        created.and_then(|mut file| file.write_all(pem.as_bytes())).with_context(|| path.display().to_string())?;
        say(path.display());
    }
    Ok(())
}

//! The command line.

mod arguments;
mod data;
mod dns;
mod output;
mod poll;
mod query;
mod reply;
mod reports;
mod serve;
mod state;
mod sync;
mod tally;
mod validate;
mod verdicts;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

use crate::config::{Config, Setup};
use output::say;

/// A LoST server and client: which emergency call centre serves a place, and whether an address is valid.
#[derive(Parser)]
#[command(name = "lostd", version, after_help = EXIT_STATUS)]
struct Cli {
    /// The configuration file. A flag overrides its key
    #[arg(long, global = true, value_name = "FILE", display_order = 900)]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

const EXIT_STATUS: &str = "Try it: lostd serve --demo\n\n\
    Exit status: 0 done; 1 failed, and nothing changed; 2 wrong usage; 3 the command ran and the answer is no.";

#[derive(Subcommand)]
enum Command {
    /// Answer LoST queries from files, a database or the demonstration data
    Serve(serve::Serve),
    /// Ask a server, or a database, whom to call at a location
    Query(query::Query),
    /// Ask a server which services there are
    Services(query::Services),
    /// Check a table of addresses against a server
    Validate(validate::Validate),
    /// Show which column of a file fills which field, and which are unused
    Inspect(data::Inspect),
    /// Load files into the database, as one revision
    Import(data::Import),
    /// Find gaps, overlaps and other faults in files or in the database
    Check(data::Check),
    /// List the revisions, and the layers of the newest
    History(data::History),
    /// Bring back the data of an earlier revision, as a new one
    Rollback(data::Rollback),
    /// Remove a layer, as a new revision
    Remove(data::Remove),
    /// Write the data to a GeoJSON file, or the boundaries to a LoST XML file
    Export(data::Export),
    /// Forget old revisions
    Prune(data::Prune),
    /// Copy the database with its history: a backup, or a move to PostgreSQL
    Copy(data::Copy),
    /// Have the nodes believe a database that went back in time, or is another one
    Adopt(data::Adopt),
    /// Exchange mappings with peers (LoST-Sync)
    #[command(subcommand)]
    Sync(sync::Sync),
    /// Set the states that subscribers are told (NENA i3)
    #[command(subcommand)]
    State(state::State),
    /// List and resolve discrepancy reports (NENA i3)
    #[command(subcommand)]
    Reports(reports::Reports),
    /// Check or show the configuration
    #[command(subcommand)]
    Config(ConfigCommand),
    /// Print the NAPTR records and DHCP options that announce this server
    Dns(dns::Dns),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a folder
    Man { folder: PathBuf },
}

#[derive(Subcommand)]
enum ConfigCommand {
    /// Read the configuration and every file that it names
    Check,
    /// Print every key with the value in force, but for the database's password
    Print,
}

/// How a command that ran has ended.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Yes,
    /// A LoST error, an invalid address, findings, or an import held back.
    No,
}

/// Flags that do not go together, where clap cannot know.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Usage(String);

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    match run(cli) {
        Ok(Verdict::Yes) => ExitCode::SUCCESS,
        Ok(Verdict::No) => ExitCode::from(3),
        Err(error) => {
            let options = error.downcast_ref().map_or(&[][..], lost_gis::Error::options);
            output::tell(format!("error: {error:#}{}", output::command_with(options)));
            ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
        }
    }
}

fn run(Cli { config: path, command }: Cli) -> Result<Verdict> {
    let config = Config::load(path.as_deref())?;
    match command {
        Command::Serve(serve) => serve.run(config, path)?,
        Command::Query(query) => return query.run(config),
        Command::Services(services) => return services.run(config),
        Command::Validate(validate) => return validate.run(config),
        Command::Inspect(inspect) => inspect.run(&config)?,
        Command::Import(import) => return import.run(&config),
        Command::Check(check) => return check.run(config),
        Command::History(history) => history.run(&config)?,
        Command::Rollback(rollback) => return rollback.run(&config),
        Command::Remove(remove) => return remove.run(&config),
        Command::Export(export) => export.run(&config)?,
        Command::Prune(prune) => prune.run(&config)?,
        Command::Copy(copy) => copy.run(&config)?,
        Command::Adopt(adopt) => adopt.run(&config)?,
        Command::Sync(sync) => return sync.run(config),
        Command::State(state) => state.run(&config)?,
        Command::Reports(reports) => reports.run(&config)?,
        Command::Config(ConfigCommand::Check) => {
            for (key, file) in
                [("db", &config.db_file()), ("snapshot", &config.snapshot), ("log.queries", &config.log.queries)]
            {
                let folder =
                    file.as_ref().and_then(|file| file.parent()).filter(|folder| !folder.as_os_str().is_empty());
                if let Some(folder) = folder.filter(|folder| !folder.is_dir()) {
                    anyhow::bail!("the folder of {key}, {}, is not there", folder.display());
                }
            }
            Setup::new(config)?.unless_expired()?;
            say(path.map_or("No --config was given. The defaults are sound.".into(), |path| {
                format!("{} is sound.", path.display())
            }));
        }
        Command::Config(ConfigCommand::Print) => {
            say(toml::to_string(&Config { db: config.location().map(|db| db.without_password()), ..config })?
                .trim_end())
        }
        Command::Dns(dns) => dns.run(&config)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "lostd", &mut script);
            say(String::from_utf8_lossy(&script));
        }
        Command::Man { folder } => {
            std::fs::create_dir_all(&folder).and_then(|()| clap_mangen::generate_to(Cli::command(), &folder))?
        }
    }
    Ok(Verdict::Yes)
}

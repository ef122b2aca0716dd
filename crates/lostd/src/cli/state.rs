//! `lostd state`: what subscribers are told of this element and its service.

use anyhow::Result;
use clap::{ArgGroup, Args, Subcommand};
use lost_i3::state::{ELEMENT_STATES, ElementStatus, POSTURES, SERVICE_STATES, ServiceStatus};

use super::arguments::{DbFlag, one_of};
use super::output::{say, say_json};
use crate::config::Config;
use crate::i3::state::Set;

#[derive(Subcommand)]
pub enum State {
    /// Set the state of this element, or of the whole service
    Set(Setting),
    /// Show what is set
    Show {
        #[command(flatten)]
        db: DbFlag,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Let this element follow its health again, and make the service Normal and Green
    Clear {
        #[command(flatten)]
        db: DbFlag,
    },
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").args(["element", "service", "posture"]).multiple(true).required(true)))]
pub struct Setting {
    #[command(flatten)]
    db: DbFlag,
    /// The state of the element that the configuration names
    #[arg(long, value_name = "STATE", value_parser = one_of(&ELEMENT_STATES), ignore_case = true)]
    element: Option<String>,
    /// The state of the service, which every node tells
    #[arg(long, value_name = "STATE", value_parser = one_of(&SERVICE_STATES), ignore_case = true)]
    service: Option<String>,
    /// The security posture of the service
    #[arg(long, value_name = "COLOUR", value_parser = one_of(&POSTURES), ignore_case = true)]
    posture: Option<String>,
    /// Why, for subscribers to read
    #[arg(long, value_name = "TEXT", value_parser = short)]
    reason: Option<String>,
}

fn short(text: &str) -> Result<String, &'static str> {
    (text.len() <= 500).then(|| text.into()).ok_or("it may have 500 bytes, since it has to fit into a datagram")
}

impl Setting {
    fn apply(&self, set: &mut Set) {
        let reason = self.reason.clone().unwrap_or_default();
        set.element =
            self.element.clone().map(|state| ElementStatus { state, reason: reason.clone() }).or(set.element.take());
        if self.service.is_some() || self.posture.is_some() {
            let old = set.service.take().unwrap_or_default();
            let reason = if self.service.is_some() || self.reason.is_some() { reason } else { old.reason };
            set.service = Some(ServiceStatus {
                state: self.service.clone().unwrap_or(old.state),
                posture: self.posture.clone().unwrap_or(old.posture),
                reason,
            });
        }
    }
}

impl State {
    pub fn run(self, config: &Config) -> Result<()> {
        let name = config.i3.as_ref().map_or_else(|| config.name().to_string(), |i3| i3.identity(config).element);
        let set = match &self {
            Self::Set(Setting { element: Some(_), .. }) if config.i3.is_none() => {
                return Err(
                    super::Usage("--element needs the --config of that element, with its [i3] table".into()).into()
                );
            }
            Self::Set(setting) => {
                setting.db.with(config, |store| Ok(Set::change(store, &name, |set| setting.apply(set))?))
            }
            Self::Show { db, .. } => db.with(config, |store| Ok(Set::read(store, &name)?)),
            Self::Clear { db } => db.with(config, |store| Ok(Set::change(store, &name, |set| *set = Set::default())?)),
        }?;
        if let Self::Show { json: true, .. } = self {
            return say_json(&set);
        }
        let (because, service) = (
            |reason: &str| if reason.is_empty() { String::new() } else { format!(": {reason}") },
            set.service.unwrap_or_default(),
        );
        say(set.element.map_or(format!("The element {name} follows its health."), |own| {
            format!("The element {name} is {}{}", own.state, because(&own.reason))
        }));
        say(format!(
            "The service is {}, with the posture {}{}",
            service.state,
            service.posture,
            because(&service.reason)
        ));
        Ok(())
    }
}

//! The atlas of any revision that is kept, as it stood at a moment.

use std::sync::Arc;

use jiff::Timestamp;
use lost_atlas::{AddressIndex, Answer, Atlas, Effort};
use lost_proto::{Redirect, Request, Response};
use lost_store::{Error, Revision, Store};

use crate::config::Setup;

pub struct Past {
    pub revision: Revision,
    pub moment: Timestamp,
    pub atlas: Atlas,
    /// What the answer cannot be sure of.
    pub caveat: Option<&'static str>,
}

impl Past {
    /// With no moment, that at which the revision was made. With no revision, the one in force at the moment. With
    /// neither, the newest now. The index `served` lends the segments that it has.
    pub fn load(
        store: &mut Store,
        setup: &Setup,
        (number, moment): (Option<u64>, Option<Timestamp>),
        served: Option<&Arc<AddressIndex>>,
    ) -> Result<Self, Error> {
        let newest = store.head()?.revision;
        let revision = match (number, moment) {
            (Some(number), _) => store.revision(number)?,
            (None, Some(moment)) if moment.as_second() < newest.time => {
                let found = store.history()?.into_iter().find(|revision| revision.time <= moment.as_second());
                found.ok_or(Error::NoRevisionAt(moment))?
            }
            (None, _) => newest.clone(),
        };
        let made = number.and_then(|_| Timestamp::from_second(revision.time).ok());
        let is_past = number.is_some() || moment.is_some_and(|moment| moment < Timestamp::now());
        let moment = moment.or(made).unwrap_or_else(Timestamp::now);
        let held = if is_past { Default::default() } else { lost_sync::held(store, &Default::default())? };
        let caveat = (is_past && !setup.trust.authorities.is_empty())
            .then_some("mappings from peers have no revisions, and are left out; lostd sync log says what they were");
        let held = lost_sync::planned::with_handovers(
            held.into_values().filter(|own| setup.trust.still_believes(own)).collect(),
        );
        let addresses = store.addresses(&revision.manifest, setup.vocabulary.clone(), moment, served)?;
        let (territory, stamps) = (store.territory(&revision.manifest)?, store.stamps(&revision)?);
        let atlas = Atlas::new(&territory, &stamps, &held, addresses, setup.settings.clone(), moment);
        Ok(Self { revision, moment, atlas, caveat })
    }

    /// No other server is asked, since it would not answer for that day.
    pub fn answer(&self, request: &Request) -> Response {
        let name = &self.atlas.settings().name;
        match self.atlas.answer(request, self.moment, Effort::Full) {
            Ok(Answer::Reply(response)) => response,
            Ok(Answer::Refer(referees)) => Response::Redirect(Redirect::new(
                name.clone(),
                referees[0].server.clone(),
                "another server covers this location",
            )),
            Err(_) => Response::error(name, lost_proto::FaultKind::InternalError, "it is too much work"),
        }
    }
}

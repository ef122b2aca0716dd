//! The sets of the planned-change poll. Whichever node comes first makes a revision's, and keeps them in the database.

use jiff::{SignedDuration, Timestamp};
use lost_i3::changes::ChangeSet;
use lost_proto::CivicAddress;
use lost_store::{Change, Error, Revision, Store};

/// Under each id its date, and in the other space its JSON. Ids sort in the order in which they were made.
const DATES: &str = "change dates";
const SETS: &str = "change sets";
/// Has the number of the last revision whose sets are made.
const DONE: &str = "change sets done";
/// After its date.
const KEPT: SignedDuration = SignedDuration::from_hours(366 * 24);

/// Makes the sets of the next revision that lacks them, up to the one that is `served`.
pub(super) fn keep_up(store: &mut Store, served: &Revision) -> Result<(), Error> {
    let done: Option<u64> = store.read_ledger(|ledger| ledger.get(DONE, ""))?;
    if done.unwrap_or(0) >= served.number {
        return Ok(());
    }
    let (history, now) = (store.history()?, Timestamp::now());
    // At first, all that was done over a year ago counts as one change.
    let is_recent = |revision: &&Revision| {
        done.is_some() || revision.number == served.number || revision.time > (now - KEPT).as_second()
    };
    let Some(next) = history.iter().rev().filter(is_recent).find(|revision| revision.number > done.unwrap_or(0)) else {
        return Ok(());
    };
    let before = history.iter().find(|revision| Some(revision.number) == done);
    let time = Timestamp::from_second(next.time).unwrap_or(now);
    let mut endings = Change::between(before.cloned().unwrap_or_default(), next).endings(store, time)?;
    if done.is_some() && before.is_none() {
        // What was there has been pruned, so any address may have gone.
        endings.push((time, vec![CivicAddress::new()]));
    }
    store.write_ledger(|ledger| {
        if ledger.get::<u64>(DONE, "")? != done {
            return Ok(());
        }
        for (id, _) in ledger.all::<Timestamp>(DATES)?.iter().filter(|(_, effective)| *effective < now - KEPT) {
            ledger.delete(DATES, id).and_then(|()| ledger.delete(SETS, id))?;
        }
        for (at, (effective, locations)) in endings.into_iter().enumerate() {
            // With the time in it, an id from before a restore is not taken for one from after.
            let set = ChangeSet { id: format!("{:08}-{at:04}-{:x}", next.number, next.time), effective, locations };
            ledger.put(DATES, &set.id, &effective)?;
            ledger.put(SETS, &set.id, &set.to_json().to_string())?;
        }
        ledger.put(DONE, "", &next.number)
    })
}

/// After an id that is not known here come all.
pub(super) fn ids_after(store: &mut Store, last: Option<&str>) -> Result<Vec<String>, Error> {
    let mut ids = store.read_ledger(|ledger| ledger.keys(DATES))?;
    Ok(ids.split_off(ids.iter().position(|id| Some(&**id) == last).map_or(0, |at| at + 1)))
}

pub(super) fn json_of(store: &mut Store, id: &str) -> Result<Option<String>, Error> {
    store.read_ledger(|ledger| ledger.get(SETS, id))
}

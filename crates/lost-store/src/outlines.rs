//! The outline of each chunk of addresses and roads. They follow from the chunks, so one that is missing is made anew.

use std::collections::{HashMap, HashSet};

use lost_atlas::Digest;
use lost_atlas::chunk::Outline;

use crate::{Draft, Error, Ledger, Store};

const SPACE: &str = "outlines";

impl Store {
    fn outline(&mut self, id: Digest, draft: Option<&Draft>) -> Result<Outline, Error> {
        match draft.and_then(|draft| draft.outlines.get(&id)) {
            Some(outline) => Ok(outline.clone()),
            None => Ok(Outline::of(&self.chunk_of(draft, id)?)?),
        }
    }

    pub(crate) fn chunk_of(&mut self, draft: Option<&Draft>, id: Digest) -> Result<Vec<u8>, Error> {
        draft.and_then(|draft| draft.chunk(id)).transpose()?.map_or_else(|| self.chunk(id), Ok)
    }

    pub(crate) fn outlines(
        &mut self,
        ids: &[Digest],
        draft: Option<&Draft>,
    ) -> Result<HashMap<Digest, Outline>, Error> {
        let mut stored: HashMap<String, Outline> = Ledger(self).all(SPACE)?.into_iter().collect();
        let outline =
            |&id: &Digest| Ok((id, stored.remove(&id.to_string()).map_or_else(|| self.outline(id, draft), Ok)?));
        ids.iter().map(outline).collect()
    }

    pub(crate) fn put_outlines(&mut self, ids: &[Digest], draft: Option<&Draft>) -> Result<(), Error> {
        let stored: HashSet<String> = Ledger(self).keys(SPACE)?.into_iter().collect();
        for &id in ids.iter().filter(|id| !stored.contains(&id.to_string())) {
            let outline = self.outline(id, draft)?;
            Ledger(self).put(SPACE, &id.to_string(), &outline)?;
        }
        Ok(())
    }

    pub(crate) fn forget_outlines_but(&mut self, needed: impl Iterator<Item = Digest>) -> Result<(), Error> {
        let (needed, mut ledger): (HashSet<String>, _) = (needed.map(|id| id.to_string()).collect(), Ledger(self));
        ledger.keys(SPACE)?.iter().filter(|key| !needed.contains(*key)).try_for_each(|key| ledger.delete(SPACE, key))
    }
}

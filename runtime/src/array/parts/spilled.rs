//! Parts that lie in a temporary file: going through a few at a time, and regrouping them by key.

use super::store::{Store, Total};
use super::{Layout, Parts, split};
use crate::error::{Error, Result};
use crate::kernels;
use crate::memory::shares;
use crate::method::Method;
use crate::parallel::map_tasks;
use crate::storage::{Matrix, SpillFile, Spilled};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// Each part is cut into a share for every range of keys, so more ranges would leave little in a share but its upkeep.
const MOST_RANGES: usize = 1 << 12;

/// What is known of parts that are spilled, or are a recipe that starts from such parts.
#[derive(Clone)]
pub(crate) struct Spill {
    /// The memory that all of them would take.
    bytes: usize,
    /// That of the largest.
    most_bytes: usize,
    /// What overlapping parts were regrouped into, which later steps use in their place.
    pub successor: OnceLock<Box<Parts>>,
}

impl Spill {
    pub fn of_sizes(sizes: impl Iterator<Item = usize> + Clone) -> Spill {
        Spill { bytes: sizes.clone().sum(), most_bytes: sizes.max().unwrap_or(0), successor: OnceLock::new() }
    }

    /// That of parts which are made from these, one from each.
    pub fn alike(&self) -> Spill {
        Spill { successor: OnceLock::new(), ..*self }
    }
}

impl Parts {
    pub fn is_spilled(&self) -> bool {
        self.spill.is_some()
    }

    /// The numbers of the parts, in runs that may be in memory at once.
    pub(crate) fn waves(&self) -> impl Iterator<Item = Range<usize>> {
        let fitting = self.spill.as_ref().map(|spill| shares::parts_at_once() / spill.most_bytes.max(1));
        let at_once = fitting.unwrap_or(self.count).max(1);
        let count = self.count;
        (0..count).step_by(at_once).map(move |first| first..count.min(first + at_once))
    }

    /// The parts that this recipe makes from spilled ones. They are spilled in turn, if they do not fit.
    pub(super) fn stored(&self) -> Result<Parts> {
        let mut store = Store::default();
        let mut total = Total::default();
        for wave in self.waves() {
            let made = self.for_numbers(wave, &*self.make)?;
            match self.layout.is_disjoint() {
                true => store.add(made)?,
                false => made.into_iter().try_for_each(|part| total.add(part)).map_err(Error::doubted)?,
            }
        }
        if self.layout.is_disjoint() { store } else { total.finish().map_err(Error::doubted)? }.finish(self.layout)
    }

    /// How many ranges of keys these parts must be regrouped into, so that each fits in memory.
    pub(crate) fn ranges_needed(&self) -> usize {
        self.spill.as_ref().map_or(1, |spill| spill.bytes.div_ceil(shares::one_part().max(1)).clamp(1, MOST_RANGES))
    }

    /// The same array as `count` parts by key. Each part is cut by key, and then each range's shares are added up.
    pub(crate) fn regrouped(&self, layout: Layout, count: usize) -> Result<Parts> {
        if self.layout == layout && self.total() == count {
            return Ok(self.clone());
        }
        Method::RegroupSpilledParts.note();
        let file = SpillFile::new()?;
        let cut = |part: Matrix| {
            let shares = split(&part, count, layout)?;
            map_tasks(count, || (), |(), range| file.write(&shares[range]))
        };
        let by_part: Vec<Vec<Spilled>> = self.each(cut)?;
        let bytes_of = |range: usize| by_part.iter().map(|shares| shares[range].bytes).sum();
        let spill = Some(Spill::of_sizes((0..count).map(bytes_of)));
        let sum = move |range: usize| {
            kernels::add_all(&map_tasks(by_part.len(), || (), |(), part| by_part[part][range].read())?)
        };
        let recipe = Parts { count, spill, ..Parts::made_by(self.kind(layout), Arc::new(sum)) };
        let parts = recipe.stored()?;
        if let Some(spill) = self.spill.as_ref().filter(|_| !self.layout.is_disjoint()) {
            spill.successor.get_or_init(|| Box::new(parts.clone()));
        }
        Ok(parts)
    }

    /// The parts of all the terms, some of which are spilled, as overlapping parts. None is read unless it is a recipe.
    pub(crate) fn chained(terms: &[Parts]) -> Result<Parts> {
        let mut parts = Vec::new();
        let mut sizes = Vec::new();
        for term in terms {
            let term = Arc::new(if term.plain_way.is_some() { term.made()? } else { term.clone() });
            match &term.spill {
                Some(spill) => sizes.push((spill.bytes, spill.most_bytes)),
                None => sizes.extend(term.own()?.iter().map(|part| (part.bytes(), part.bytes()))),
            }
            parts.extend((0..term.count).map(|number| (term.make.clone(), number)));
        }
        let most_bytes = sizes.iter().map(|(_, most)| *most).max().unwrap_or(0);
        let spill = Some(Spill { most_bytes, ..Spill::of_sizes(sizes.iter().map(|(bytes, _)| *bytes)) });
        let count = parts.len();
        let make = move |part: usize| (parts[part].0)(parts[part].1);
        Ok(Parts { count, spill, ..Parts::made_by(terms[0].kind(Layout::Overlapping), Arc::new(make)) })
    }
}

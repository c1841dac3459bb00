//! Parts that are spread over the ranks of a job: who has which, and gathering them and their results.

use super::{Layout, Parts, PartsKind, compact, split};
use crate::array::{Array, Form};
use crate::cluster::{Cluster, wire};
use crate::error::Result;
use crate::kernels;
use crate::parallel::{lock, map_tasks};
use crate::semiring::Semiring;
use crate::storage::{Key, Matrix};
use crate::value::{Kind, Owned, Type};
use std::sync::{Arc, Mutex, OnceLock};

/// After work on more entries than this, free memory is given back to the system at once. That lowers a rank's peak,
/// but waits for every thread.
pub(crate) const WORTH_TRIMMING: usize = 1 << 17;

#[derive(Clone)]
pub(crate) struct Spread {
    pub cluster: Arc<Cluster>,
    /// The rank that has each part. Parts by key are dealt out by their count alone, so that they line up.
    pub owners: Arc<[usize]>,
    /// This rank's parts, unless they are a recipe.
    stored: Option<Arc<Mutex<Vec<Matrix>>>>,
    /// What overlapping parts were redistributed into, which later steps use in their place.
    pub successor: OnceLock<Box<Parts>>,
}

impl Spread {
    fn new(cluster: &Arc<Cluster>, owners: impl Into<Arc<[usize]>>) -> Spread {
        Spread { cluster: cluster.clone(), owners: owners.into(), stored: None, successor: OnceLock::new() }
    }

    /// Deals `count` parts to the ranks in even runs.
    pub fn even(cluster: &Arc<Cluster>, count: usize) -> Spread {
        let owners = (0..cluster.size()).flat_map(|rank| cluster.share(rank, count).map(move |_| rank));
        Spread::new(cluster, owners.collect::<Vec<_>>())
    }

    /// Asks every rank how many parts it has. This one has `own`.
    fn counted(cluster: &Arc<Cluster>, own: usize) -> Result<Spread> {
        let mut owners = Vec::new();
        let messages = cluster.gather(&wire::encode_value(Owned::from(own as i64).view())?)?;
        for (rank, message) in messages.iter().enumerate() {
            let count = wire::decode_value(message, Type::int())?.view().int() as usize;
            owners.resize(owners.len() + count, rank);
        }
        Ok(Spread::new(cluster, owners))
    }

    /// The spread of parts that are made from these, one from each.
    pub fn alike(&self) -> Spread {
        Spread::new(&self.cluster, self.owners.clone())
    }

    pub fn give_up_stored(&self) {
        self.stored.iter().for_each(|stored| lock(stored).clear());
    }

    /// Picks this rank's parts from all of them.
    fn pick(&self, all: Vec<Matrix>) -> Vec<Matrix> {
        let owned = all.into_iter().zip(self.owners.iter());
        owned.filter_map(|(part, owner)| (*owner == self.cluster.rank()).then_some(part)).collect()
    }

    /// The array of which this rank has these parts.
    pub fn holding(self, own: Vec<Matrix>, kind: PartsKind<'_>) -> Parts {
        let count = own.len();
        let stored = Arc::new(Mutex::new(own));
        let spread = Some(Spread { stored: Some(stored.clone()), ..self });
        let make = Arc::new(move |part: usize| Ok(lock(&stored)[part].clone()));
        Parts { count, spread, ..Parts::made_by(kind, make) }
    }

    /// Sends an item for each of this rank's parts to every rank, and decodes the items of all the parts, in order.
    /// A rank decodes its own too, so that every rank holds the result in the same way.
    fn gather<T: Send>(&self, own: Vec<Vec<u8>>, decode: impl Fn(&[u8]) -> Result<T> + Sync) -> Result<Vec<T>> {
        let message = wire::join(&own);
        drop(own);
        let messages = self.cluster.gather(&message)?;
        drop(message);
        let items = items_in_order(&messages, self.owners.iter().copied())?;
        map_tasks(items.len(), || (), |(), item| decode(items[item]))
    }
}

/// The next item of each sender's message.
pub(crate) fn items_in_order(messages: &[Vec<u8>], senders: impl Iterator<Item = usize>) -> Result<Vec<&[u8]>> {
    let mut unread: Vec<_> = messages.iter().map(|message| wire::items(message)).collect();
    senders.map(|rank| unread[rank].next().ok_or_else(wire::malformed)).collect()
}

impl Parts {
    pub(crate) fn kind(&self, layout: Layout) -> PartsKind<'_> {
        PartsKind { semiring: &self.semiring, layout, is_vector: self.is_vector }
    }

    /// Spreads parts that every rank has: each rank keeps its share. If the ranks are not in step, or the values
    /// cannot travel, the parts are added up instead.
    pub(crate) fn dealt(cluster: &Arc<Cluster>, layout: Layout, all: Vec<Matrix>) -> Result<Array> {
        let semiring = all[0].semiring().clone();
        let is_vector = all[0].pattern().is_vector();
        if !cluster.is_in_step() || !wire::can_carry(semiring.value) {
            return kernels::add_all(&all).map(Array::from);
        }
        let spread = Spread::even(cluster, all.len());
        let own = spread.pick(all);
        Ok(Form::Parts(spread.holding(own, PartsKind { semiring: &semiring, layout, is_vector })).into())
    }

    /// The ⊕, of type `ty`, of the parts that each rank has read.
    pub(crate) fn of_shares(
        cluster: &Arc<Cluster>,
        own: Vec<Matrix>,
        semiring: &Arc<Semiring>,
        ty: Type,
    ) -> Result<Array> {
        if own.iter().map(Matrix::nnz).sum::<usize>() > WORTH_TRIMMING {
            // Reading has left much memory free.
            crate::memory::trim();
        }
        let is_vector = matches!(ty.kind(), Kind::Vector { .. });
        let kind = PartsKind { semiring, layout: Layout::Overlapping, is_vector };
        Ok(Form::Parts(Spread::counted(cluster, own.len())?.holding(own, kind)).into())
    }

    /// These parts, or what they were redistributed into.
    pub fn current(&self) -> &Parts {
        let spread = self.spread.as_ref().map(|spread| &spread.successor);
        let successor = spread.or(self.spill.as_ref().map(|spill| &spill.successor));
        successor.and_then(OnceLock::get).map_or(self, |successor| successor)
    }

    pub fn is_spread(&self) -> bool {
        self.spread.is_some()
    }

    /// The number of parts on all ranks.
    pub(crate) fn total(&self) -> usize {
        let own = self.undivided.as_ref().map_or(self.count, |undivided| undivided.count);
        self.spread.as_ref().map_or(own, |spread| spread.owners.len())
    }

    /// The parts that this recipe makes.
    pub(crate) fn made(&self) -> Result<Parts> {
        Ok(match &self.spread {
            Some(spread) => spread.alike().holding(self.own()?, self.kind(self.layout)),
            None if self.is_spilled() => self.stored()?,
            None => Parts { undivided: self.undivided.clone(), ..Parts::new(self.layout, self.own()?) },
        })
    }

    /// A whole array, split and spread as these parts are.
    pub(crate) fn lined_up(&self, whole: &Matrix) -> Result<Parts> {
        if self.undivided.is_some() {
            return Ok(Parts::undivided(whole.clone(), self.total(), self.layout));
        }
        let all = split(whole, self.total(), self.layout)?;
        Ok(match &self.spread {
            Some(spread) => spread.alike().holding(spread.pick(all), self.kind(self.layout)),
            None => Parts::new(self.layout, all),
        })
    }

    /// Every part, in order, from whichever rank has it.
    pub fn evaluate(&self) -> Result<Vec<Matrix>> {
        let Some(spread) = &self.spread else { return self.own() };
        let semiring = &self.semiring;
        spread.gather(self.each(|part| wire::encode_matrix(&part))?, |bytes| wire::decode_matrix(bytes, semiring))
    }

    /// The value of type `ty` that `step` finds in each part where it finds one, in order, from every rank.
    pub fn scalars(&self, ty: Type, step: impl Fn(Matrix) -> Result<Option<Owned>> + Sync) -> Result<Vec<Owned>> {
        let Some(spread) = &self.spread else { return Ok(self.each(step)?.into_iter().flatten().collect()) };
        let optional = Type::new(Kind::Option(ty));
        let own = self.each(|part| wire::encode_value(Owned::option(optional, step(part)?).view()))?;
        let all = spread.gather(own, |bytes| wire::decode_value(bytes, optional))?;
        Ok(all.iter().filter_map(|found| found.view().payload().map(|value| value.to_owned())).collect())
    }

    pub fn get(&self, row: Key<'_>, col: Key<'_>) -> Result<Owned> {
        if !self.is_spread() && !self.is_spilled() {
            return kernels::entry_of_sum(&self.own()?, row, col);
        }
        let found = self.scalars(self.semiring.value, |part| Ok(part.get(row, col).map(|value| value.to_owned())))?;
        let Some((first, rest)) = found.split_first() else { return Ok(self.semiring.zero().to_owned()) };
        rest.iter().try_fold(first.clone(), |sum, value| self.semiring.add(sum.view(), value.view()))
    }

    /// The ⊕ of arrays, one of which is these spread parts. No part moves, and whole arrays go to the ranks in turn.
    pub(crate) fn joined(&self, arrays: &[&Array], whole: impl Fn(&Array) -> Result<Matrix>) -> Result<Array> {
        let cluster = &self.spread.as_ref().expect("spread parts").cluster;
        let mut own = Vec::new();
        let mut owners = Vec::new();
        for array in arrays {
            let Some((parts, spread)) = array.parts().and_then(|parts| Some((parts, parts.spread.as_ref()?))) else {
                let owner = owners.len() % cluster.size();
                let term = whole(array)?;
                own.extend((owner == cluster.rank()).then_some(term));
                owners.push(owner);
                continue;
            };
            if parts.total() > super::MOST_JOINED_PARTS * cluster.size() {
                let few = compact(parts.own()?)?;
                owners.extend(Spread::counted(cluster, few.len())?.owners.iter());
                own.extend(few);
            } else {
                owners.extend(spread.owners.iter());
                own.extend(parts.own()?);
            }
        }
        Ok(Form::Parts(Spread::new(cluster, owners).holding(own, self.kind(Layout::Overlapping))).into())
    }
}

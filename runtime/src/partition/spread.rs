//! Parts that are spread over the ranks of a job: who has which, and moving them and their results.

use super::{Layout, Parts, compact, split};
use crate::array::{Array, Form, Key, KeyKind, Matrix};
use crate::cluster::{Cluster, wire};
use crate::error::Result;
use crate::kernels;
use crate::parallel::{lock, map_tasks};
use crate::semiring::Semiring;
use crate::value::{Kind, Owned, Type};
use std::sync::{Arc, Mutex, OnceLock};

/// The entries whose memory is worth giving back to the system at once.
const LARGE: usize = 1 << 17;

#[derive(Clone)]
pub(super) struct Spread {
    cluster: Arc<Cluster>,
    /// The rank that has each part. Parts by key are dealt out by their count alone, so that they line up.
    owners: Arc<[usize]>,
    /// This rank's parts, unless they are a recipe.
    stored: Option<Arc<Mutex<Vec<Matrix>>>>,
    /// What overlapping parts were redistributed into, which later steps use in their place.
    successor: OnceLock<Box<Parts>>,
}

impl Spread {
    fn new(cluster: &Arc<Cluster>, owners: impl Into<Arc<[usize]>>) -> Spread {
        Spread { cluster: cluster.clone(), owners: owners.into(), stored: None, successor: OnceLock::new() }
    }

    /// Each rank has a run of `count` parts.
    fn even(cluster: &Arc<Cluster>, count: usize) -> Spread {
        let owners = (0..cluster.size()).flat_map(|rank| cluster.share(rank, count).map(move |_| rank));
        Spread::new(cluster, owners.collect::<Vec<_>>())
    }

    /// Each rank has as many parts as it says.
    fn counted(cluster: &Arc<Cluster>, own: usize) -> Result<Spread> {
        let mut owners = Vec::new();
        for (rank, count) in cluster.gather(&wire::encode_value(Owned::from(own as i64).view())?)?.iter().enumerate() {
            owners.resize(owners.len() + wire::decode_value(count, Type::int())?.view().int() as usize, rank);
        }
        Ok(Spread::new(cluster, owners))
    }

    /// Of parts that are made from these, one by one.
    pub fn alike(&self) -> Spread {
        Spread::new(&self.cluster, self.owners.clone())
    }

    /// This rank's, of all the parts.
    fn pick(&self, all: Vec<Matrix>) -> Vec<Matrix> {
        let owned = all.into_iter().zip(self.owners.iter());
        owned.filter_map(|(part, owner)| (*owner == self.cluster.rank()).then_some(part)).collect()
    }

    /// The array of which this rank has these parts.
    fn holding(self, own: Vec<Matrix>, (semiring, layout, is_vector): (&Arc<Semiring>, Layout, bool)) -> Parts {
        let (count, stored) = (own.len(), Arc::new(Mutex::new(own)));
        let spread = Some(Spread { stored: Some(stored.clone()), ..self });
        let make = Arc::new(move |part: usize| Ok(lock(&stored)[part].clone()));
        Parts { semiring: semiring.clone(), layout, is_vector, count, make, growing: None, spread }
    }

    /// Given an item for each of this rank's parts, `decode` of the item for every part, in order. A rank decodes
    /// its own too, so that all of them hold the result in the same way.
    fn gather<T: Send>(&self, own: Vec<Vec<u8>>, decode: impl Fn(&[u8]) -> Result<T> + Sync) -> Result<Vec<T>> {
        let message = wire::join(&own);
        drop(own);
        let messages = self.cluster.gather(&message)?;
        drop(message);
        decode_in_order(&messages, self.owners.iter().copied(), decode)
    }
}

/// Decodes the next item of each source's message.
fn decode_in_order<T: Send>(
    messages: &[Vec<u8>],
    sources: impl Iterator<Item = usize>,
    decode: impl Fn(&[u8]) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut unread: Vec<_> = messages.iter().map(|message| wire::items(message)).collect();
    let items = sources.map(|rank| unread[rank].next().ok_or_else(wire::malformed)).collect::<Result<Vec<_>>>()?;
    map_tasks(items.len(), || (), |(), item| decode(items[item]))
}

/// Frees a value and, if it is large, gives its memory back before the next stage takes more.
fn discard<T>(value: T, is_large: bool) {
    drop(value);
    if is_large {
        crate::memory::trim();
    }
}

/// The ⊕ of one or more terms, as a merge gives it. Ints give the same in any order, so they are added in pairs and
/// each term is freed as soon as it is added.
fn use_up(mut terms: Vec<Matrix>) -> Result<Matrix> {
    while terms.len() > 1 && terms[0].semiring().adds_ints() {
        let mut unused = std::mem::take(&mut terms).into_iter();
        while let Some(first) = unused.next() {
            let pair = Vec::from_iter(std::iter::once(first).chain(unused.next()));
            let sum = kernels::add_all(&pair)?;
            discard(pair, sum.nnz() > LARGE);
            terms.push(sum);
        }
    }
    kernels::add_all(&terms)
}

impl Parts {
    fn kind(&self, layout: Layout) -> (&Arc<Semiring>, Layout, bool) {
        (&self.semiring, layout, self.is_vector)
    }

    /// Parts that every rank has all of, and keeps its share of. Out of step they can only be added up.
    pub(super) fn dealt(cluster: &Arc<Cluster>, layout: Layout, all: Vec<Matrix>) -> Result<Array> {
        let (semiring, is_vector) = (all[0].semiring().clone(), all[0].pattern().is_vector());
        if !cluster.is_in_step() || !wire::can_carry(semiring.value) {
            return kernels::add_all(&all).map(Array::from);
        }
        let spread = Spread::even(cluster, all.len());
        let own = spread.pick(all);
        Ok(Form::Parts(spread.holding(own, (&semiring, layout, is_vector))).into())
    }

    /// The ⊕, of type `ty`, of the parts that each rank has read.
    pub(crate) fn of_shares(
        cluster: &Arc<Cluster>,
        own: Vec<Matrix>,
        semiring: &Arc<Semiring>,
        ty: Type,
    ) -> Result<Array> {
        if own.iter().map(Matrix::nnz).sum::<usize>() > LARGE {
            // What reading left free.
            crate::memory::trim();
        }
        let kind = (semiring, Layout::Overlapping, KeyKind::of_array(ty).0 == KeyKind::Unit);
        Ok(Form::Parts(Spread::counted(cluster, own.len())?.holding(own, kind)).into())
    }

    /// These parts, or what they were redistributed into.
    pub fn current(&self) -> &Parts {
        self.spread.as_ref().and_then(|spread| spread.successor.get()).map_or(self, |successor| successor)
    }

    pub fn is_spread(&self) -> bool {
        self.spread.is_some()
    }

    /// The number of parts on all ranks.
    pub(super) fn total(&self) -> usize {
        self.spread.as_ref().map_or(self.count, |spread| spread.owners.len())
    }

    /// The parts that this recipe makes.
    pub(super) fn made(&self) -> Result<Parts> {
        Ok(match &self.spread {
            Some(spread) => spread.alike().holding(self.own()?, self.kind(self.layout)),
            None => Parts::new(self.layout, self.own()?),
        })
    }

    /// A whole array, split and spread as these parts are.
    pub(super) fn lined_up(&self, whole: &Matrix) -> Result<Parts> {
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
        if !self.is_spread() {
            return kernels::entry_of_sum(&self.own()?, row, col);
        }
        let found = self.scalars(self.semiring.value, |part| Ok(part.get(row, col).map(|value| value.to_owned())))?;
        let Some((first, rest)) = found.split_first() else { return Ok(self.semiring.zero().to_owned()) };
        rest.iter().try_fold(first.clone(), |sum, value| self.semiring.add(sum.view(), value.view()))
    }

    /// The ⊕ of arrays, one of which is these spread parts. No part moves, and whole arrays go to the ranks in turn.
    pub(super) fn joined(&self, arrays: &[&Array], whole: impl Fn(&Array) -> Result<Matrix>) -> Result<Array> {
        let cluster = &self.spread.as_ref().expect("spread parts").cluster;
        let (mut own, mut owners) = (Vec::new(), Vec::new());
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

    /// The same array as `count` parts by key, or as one for each rank. The parts must be spread.
    pub(super) fn redistributed(&self, layout: Layout, count: Option<usize>) -> Result<Parts> {
        let spread = self.spread.as_ref().expect("spread parts");
        let (cluster, count) = (&spread.cluster, count.unwrap_or(spread.cluster.size()));
        if self.layout == layout && self.total() == count {
            return Ok(self.clone());
        }
        cluster.require_step()?;
        cluster.count_redistribution();
        let (mut terms, mut sources, is_kept) = (self.own()?, spread.owners.to_vec(), !self.layout.is_disjoint());
        if let Some(stored) = spread.stored.as_ref().filter(|_| is_kept && Arc::strong_count(&self.make) == 1) {
            // Nothing else can ask for these parts again.
            lock(stored).clear();
        }
        // Floats are sent as they are, so that each entry is added up exactly as a merge would do it.
        if self.layout.is_disjoint() || !self.semiring.value.holds(&|ty| matches!(ty.kind(), Kind::Float | Kind::F32)) {
            terms = if terms.is_empty() { terms } else { vec![use_up(terms)?] };
            sources.sort_unstable();
            sources.dedup();
        }
        let (target, mut outgoing) = (Spread::even(cluster, count), vec![Vec::new(); cluster.size()]);
        let is_large = terms.iter().map(Matrix::nnz).sum::<usize>() > LARGE;
        for term in terms {
            let pieces = split(&term, count, layout)?;
            discard(term, is_large);
            let encoded = map_tasks(count, || (), |(), piece| wire::encode_matrix(&pieces[piece]))?;
            discard(pieces, is_large);
            let addressed = encoded.into_iter().zip(target.owners.iter());
            addressed.for_each(|(bytes, owner)| wire::push(&mut outgoing[*owner], &bytes));
        }
        let messages = cluster.exchange(&outgoing.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        discard(outgoing, is_large);
        let (wanted, semiring) = (cluster.share(cluster.rank(), count).len(), &self.semiring);
        let senders = sources.iter().flat_map(|rank| std::iter::repeat_n(*rank, wanted));
        let pieces = decode_in_order(&messages, senders, |bytes| wire::decode_matrix(bytes, semiring))?;
        discard(messages, is_large);
        let by_part: Vec<Mutex<Vec<Matrix>>> = (0..wanted).map(|_| Mutex::default()).collect();
        pieces.into_iter().zip(by_part.iter().cycle()).for_each(|(piece, terms)| lock(terms).push(piece));
        let sum = |(): &mut (), part: usize| use_up(std::mem::take(&mut lock(&by_part[part])));
        let parts = target.holding(map_tasks(wanted, || (), sum)?, self.kind(layout));
        if is_kept {
            spread.successor.get_or_init(|| Box::new(parts.clone()));
        }
        Ok(parts)
    }
}

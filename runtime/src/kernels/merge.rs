//! C = A₁ ⊕ … ⊕ Aₙ in one pass, for one or more arrays over one semiring.
//!
//! Each task takes a range of keys from all of them, merges those runs in its cache, and adds repeats in the arrays'
//! order. So no partial sum is ever built.

use super::cuts::Cuts;
#[cfg(target_arch = "x86_64")]
pub(super) use super::int_sum::int_sum;
use super::join::pack;
use crate::error::Result;
use crate::method::Method;
use crate::storage::{Dictionaries, Matrix, Tasks, assemble, common_ranks, radix};
use crate::value::{Value, Values};

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn int_sum(_: &[Matrix], _: Option<&Cuts>) -> Result<Option<Matrix>> {
    Ok(None)
}

/// The ⊕ of one or more arrays.
pub fn add_all(all: &[Matrix]) -> Result<Matrix> {
    match all.iter().filter(|term| !term.is_empty()).collect::<Vec<_>>()[..] {
        [] => Ok(all[0].clone()),
        [only] => Ok(only.clone()),
        [first, second] => super::add(first, second),
        _ => Terms::new(all)?.sum(),
    }
}

/// The ⊕ of one or more arrays whose dictionaries agree, where all the entries of each come before those of the next.
pub fn concatenate(all: &[Matrix]) -> Result<Matrix> {
    let parts: Vec<&Matrix> = all.iter().filter(|part| !part.is_empty()).collect();
    let Some(first) = parts.first() else { return Ok(all[0].clone()) };
    let uniform = shared_value(parts.iter().copied());
    let tasks = Tasks {
        count: parts.len(),
        expected_rows: parts.iter().map(|part| part.pattern().row_ranks().len()).sum(),
        expected_entries: parts.iter().map(|part| part.nnz()).sum(),
    };
    assemble(
        first.semiring(),
        uniform,
        first.pattern().dictionaries(),
        tasks,
        || (),
        |(), part, piece| {
            piece.copy_pattern(parts[part].pattern(), 0..parts[part].nnz());
            if uniform.is_none() {
                piece.values.extend(parts[part].values());
            }
            Ok(())
        },
    )
}

/// The one value of every entry of all the arrays, if each stores it once.
fn shared_value<'a>(mut arrays: impl Iterator<Item = &'a Matrix>) -> Option<Value<'a>> {
    let value = arrays.next()?.uniform()?;
    arrays.all(|array| array.uniform().is_some_and(|own| own.equals(value))).then_some(value)
}

/// Arrays that are to be added, over dictionaries that agree.
pub struct Terms {
    terms: Vec<Matrix>,
    keys: Dictionaries,
}

/// Consecutive whole rows of a sum, and few enough that their entries fit the last-level cache.
pub struct RowRange(Cuts);

impl Terms {
    /// At least two of the arrays must have entries.
    pub fn new(all: &[Matrix]) -> Result<Terms> {
        let terms = all.iter().filter(|term| !term.is_empty()).collect::<Vec<_>>();
        let patterns = || terms.iter().map(|term| term.pattern());
        let (rows, row_ranks) = common_ranks(&patterns().map(|own| (own.rows(), own.row_ranks())).collect::<Vec<_>>())?;
        let (cols, col_ranks) = common_ranks(&patterns().map(|own| (own.cols(), own.col_ranks())).collect::<Vec<_>>())?;
        let keys = Dictionaries { rows, cols };
        let terms = (terms.iter().zip(row_ranks).zip(col_ranks))
            .map(|((term, row_ranks), col_ranks)| {
                term.with_pattern(term.pattern().relabelled(&keys, row_ranks, col_ranks))
            })
            .collect();
        Ok(Terms { terms, keys })
    }

    pub fn keys(&self) -> &Dictionaries {
        &self.keys
    }

    pub fn sum(&self) -> Result<Matrix> {
        self.sum_between(&Cuts::new(&self.terms))
    }

    pub fn row_ranges(&self) -> Vec<RowRange> {
        // Smaller ranges would take turns with their questions so often that neither kept its tables in the cache.
        const TASKS: usize = 32;
        Cuts::new(&self.terms).in_ranges_of_rows(TASKS).into_iter().map(RowRange).collect()
    }

    pub fn sum_of_range(&self, range: &RowRange) -> Result<Matrix> {
        self.sum_between(&range.0)
    }

    fn sum_between(&self, cuts: &Cuts) -> Result<Matrix> {
        let Terms { terms, keys } = self;
        if let Some(sum) = int_sum(terms, Some(cuts))? {
            return Ok(sum);
        }
        let semiring = terms[0].semiring();
        let uniform = shared_value(terms.iter()).filter(|&value| semiring.absorbs_itself(value));
        let scratch = || (Merger::default(), Values::new(semiring.value));
        assemble(semiring, uniform, keys.clone(), cuts.tasks(terms), scratch, |(merger, values), task, piece| {
            merger.keys.clear();
            values.clear();
            for term in terms {
                let entries = cuts.entries(task, term.pattern());
                pack(term.pattern(), entries.clone(), &mut merger.keys);
                if uniform.is_none() {
                    values.extend(term.values().slice(entries));
                }
            }
            merger.merge(terms.len());
            let Merger { keys: distinct, targets, .. } = merger;
            piece.col_ranks.extend(distinct.iter().map(|&key| key as u32));
            piece.find_rows(|entry| (distinct[entry] >> 32) as u32);
            if uniform.is_some() {
                Method::MergeUniform.note();
            } else if distinct.len() == targets.len() {
                Method::MergeDistinct.note();
                let mut sources = vec![0; targets.len()];
                targets.iter().zip(0u32..).for_each(|(&target, source)| sources[target as usize] = source);
                piece.values.gather(values.column(), &sources, |source| source as usize, None);
            } else {
                Method::MergeAndAdd.note();
                piece.values.extend(semiring.zero().repeated(distinct.len()));
                semiring.members.identity.accumulate(&[Some(values.column())], targets, &mut piece.values)?;
                piece.drop_zeros(semiring);
            }
            Ok(())
        })
    }
}

/// Merges ascending runs of keys. A thread reuses it from one task to the next.
#[derive(Default)]
struct Merger {
    /// Keys as `row << 32 | column`: first those of the runs, and then each of them once, in order.
    keys: Vec<u64>,
    /// For each key of the runs, its position among the distinct ones.
    targets: Vec<u32>,
    /// Each key with its position in the runs, side by side or in one word.
    pairs: Vec<(u64, u32)>,
    words: Vec<u64>,
    spare: Vec<u64>,
}

impl Merger {
    fn merge(&mut self, runs: usize) {
        let Merger { keys, targets, pairs, words, spare } = self;
        let bits_of = |number: u64| u64::BITS - number.leading_zeros();
        let first = keys.first().copied().unwrap_or(0);
        let differing = keys.iter().fold(0, |bits, key| bits | (key ^ first));
        let (row_bits, col_bits) = (bits_of(differing >> 32), bits_of(differing as u32 as u64));
        let position_bits = bits_of(keys.len() as u64);
        // A pass of the sort by digits costs a little less than halving the number of runs does.
        let passes = (row_bits + col_bits).div_ceil(radix::DIGIT_BITS);
        if passes > runs.ilog2() + 1 || row_bits + col_bits + position_bits >= u64::BITS {
            Method::MergeRuns.note();
            pairs.clear();
            pairs.extend(keys.iter().copied().zip(0..));
            // The stable sort finds the ascending runs and merges them.
            pairs.sort_by_key(|&(key, _)| key);
            return number_distinct(pairs.iter().copied(), keys, targets);
        }
        Method::MergeByDigits.note();
        // Only the low bits of each half of a key are needed to order it, and those share a word with its position.
        let low = |number: u64, bits: u32| number & ((1 << bits) - 1);
        let shorten = |key: u64| low(key >> 32, row_bits) << col_bits | low(key, col_bits);
        let restore = |short: u64| short >> col_bits << 32 | low(short, col_bits);
        let common = first ^ restore(shorten(first));
        words.clear();
        words.extend(keys.iter().zip(0..).map(|(&key, position)| shorten(key) << position_bits | position));
        radix::sort_in_cache(words, spare, position_bits..position_bits + col_bits + row_bits);
        let unpack = |&word: &u64| (common | restore(word >> position_bits), low(word, position_bits) as u32);
        number_distinct(words.iter().map(unpack), keys, targets);
    }
}

/// Sets `distinct` and `targets` as [`Merger`] describes, from the keys in order, each with its position in the runs.
#[inline]
fn number_distinct(sorted: impl Iterator<Item = (u64, u32)>, distinct: &mut Vec<u64>, targets: &mut Vec<u32>) {
    targets.resize(distinct.len(), 0);
    let (keys, targets) = (&mut distinct[..], &mut targets[..]);
    let mut len = 0;
    let mut previous = None;
    for (key, source) in sorted {
        len += usize::from(previous != Some(key));
        previous = Some(key);
        keys[len - 1] = key;
        targets[source as usize] = len as u32 - 1;
    }
    distinct.truncate(len);
}

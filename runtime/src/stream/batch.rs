//! Events in the order that they came, and their sum as a matrix.

use super::numbering::Numbering;
use super::wide_keys::WideKeys;
use crate::error::Result;
use crate::kernels;
use crate::loops::Closure;
use crate::semiring::Semiring;
use crate::simd;
use crate::storage::{Key, KeyColumn, KeyKind, Keys, Matrix, Triples};
use crate::value::{Column, Owned, Str, Type, Value, Values};
use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

/// The wide keys of this many events are numbered at a time. With fewer in all, a window has no table.
const NUMBERED_AT_ONCE: usize = 1 << 12;

/// What all the events of a stream share.
pub struct Schema {
    pub semiring: Arc<Semiring>,
    /// Of the rows and of the columns.
    pub keys: [KeyKind; 2],
}

/// The keys and values of events. An event whose keys fit 32 bits each takes one word, even among wider ones.
///
/// A list that others are [appended](EventList::extend) to numbers its wide keys, and can then only be summed.
pub struct EventList {
    /// `row << 32 | column` for each event, where those of one that is listed in `wide` are 0 or are numbers.
    packed: Vec<u64>,
    /// The positions of the events with longer keys.
    wide: Vec<usize>,
    /// The rows of the last of those, which have no numbers, and their columns.
    wide_keys: [WideKeys; 2],
    numbering: Option<Box<Numbering>>,
    /// Empty if every event has the `uniform` value.
    pub values: Values,
    pub uniform: Option<Owned>,
}

/// The ⊕ of some events, as two matrices with no entry in common. Adding them gives every key a dictionary, which slows
/// all later sums, so they are kept apart for as long as they can be.
pub struct Sums {
    /// Of the events whose keys fit 32 bits each.
    pub narrow: Matrix,
    pub wide: Option<Matrix>,
}

impl Sums {
    pub fn added(self) -> Result<Matrix> {
        self.wide.map_or(Ok(self.narrow.clone()), |wide| kernels::add(&self.narrow, &wide))
    }
}

/// Events as a source reads them.
pub struct Batch {
    /// Nanoseconds since 1970.
    pub times: Vec<i64>,
    pub events: EventList,
}

#[inline(always)]
fn push_key(keys: &mut Values, key: Key<'_>) {
    match key {
        Key::Ip(address) => keys.push_plain(address.words()),
        Key::Int(int) => keys.push_plain(int),
        Key::Str(_) | Key::Unit => keys.push(key.to_owned().view()),
    }
}

impl EventList {
    pub fn new(schema: &Schema, uniform: Option<Owned>) -> EventList {
        let wide_keys = schema.keys.map(WideKeys::new);
        let values = Values::new(schema.semiring.value);
        EventList { packed: Vec::new(), wide: Vec::new(), wide_keys, numbering: None, values, uniform }
    }

    pub fn len(&self) -> usize {
        self.packed.len()
    }

    /// An empty list with room for as many events of each width. This one must get no more.
    pub fn successor(&mut self, schema: &Schema) -> EventList {
        let mut next = EventList::new(schema, None);
        next.packed.reserve(self.len());
        next.wide.reserve(self.wide.len());
        next.wide_keys.iter_mut().for_each(|wide| wide.reserve(self.wide_keys[0].len()));
        self.number_wide_keys();
        next.numbering = self.numbering.as_mut().map(|numbering| Box::new(numbering.successor()));
        next
    }

    #[inline]
    pub fn push_packed(&mut self, pair: u64) {
        self.packed.push(pair);
    }

    #[inline(always)]
    pub fn push_keys(&mut self, row: Key<'_>, col: Key<'_>) {
        if let Some(row) = row.direct()
            && let Some(col) = col.direct()
        {
            return self.packed.push(u64::from(row) << 32 | u64::from(col));
        }
        let [rows, cols] = self.push_wide();
        rows.push(row);
        cols.push(col);
    }

    /// Appends an event with longer keys, for the caller to push to the two sides.
    #[inline(always)]
    pub fn push_wide(&mut self) -> &mut [WideKeys; 2] {
        self.wide.push(self.len());
        self.packed.push(0);
        &mut self.wide_keys
    }

    /// Appends this many events, for the caller to pack.
    pub fn push_packed_places(&mut self, count: usize) -> &mut [u64] {
        let before = self.len();
        self.packed.resize(before + count, 0);
        &mut self.packed[before..]
    }

    fn value_column(&self) -> Column<'_> {
        self.uniform.as_ref().map_or_else(|| self.values.column(), |value| value.view().repeated(self.len()))
    }

    /// Appends these events of `other`.
    pub fn extend(&mut self, other: &EventList, events: Range<usize>) {
        let before = self.len();
        if before == 0 {
            self.uniform.clone_from(&other.uniform);
        }
        let stays_uniform =
            self.uniform.as_ref().zip(other.uniform.as_ref()).is_some_and(|(a, b)| a.view().equals(b.view()));
        if !stays_uniform {
            if let Some(value) = self.uniform.take() {
                self.values.extend(value.view().repeated(before));
            }
            self.values.extend(other.value_column().slice(events.clone()));
        }
        let [first, end] = [events.start, events.end].map(|bound| other.wide.partition_point(|&at| at < bound));
        self.wide.extend(other.wide[first..end].iter().map(|at| at - events.start + before));
        self.wide_keys.iter_mut().zip(&other.wide_keys).for_each(|(own, more)| own.extend(more, first..end));
        self.packed.extend_from_slice(&other.packed[events]);
        if self.wide_keys[0].len() >= NUMBERED_AT_ONCE {
            self.numbering = self.numbering.take().or_else(|| Numbering::new(&self.wide_keys).map(Box::new));
            self.number_wide_keys();
        }
    }

    fn number_wide_keys(&mut self) {
        let Some(numbering) = &mut self.numbering else { return };
        let positions = &self.wide[self.wide.len() - self.wide_keys[0].len()..];
        positions.iter().zip(numbering.number(&self.wide_keys)).for_each(|(&at, pair)| self.packed[at] = pair);
        self.wide_keys.iter_mut().for_each(WideKeys::clear);
    }

    /// The row and column of each event, given the [`WideKeys::strings`] of each side.
    fn keys<'a>(&'a self, kinds: [KeyKind; 2], strings: &'a [Vec<Str>; 2]) -> impl Iterator<Item = [Key<'a>; 2]> {
        let [rows, cols] = kinds.map(|kind| match kind {
            KeyKind::Ip => &Keys::IPV4,
            // Text is never packed.
            KeyKind::Int | KeyKind::Str | KeyKind::Unit => &Keys::Direct(KeyKind::Int, 1 << 32),
        });
        let mut wide = self.wide.iter().enumerate().peekable();
        self.packed.iter().enumerate().map(move |(position, &pair)| match wide.next_if(|wide| *wide.1 == position) {
            Some((number, _)) => [0, 1].map(|side| self.wide_keys[side].get(number, &strings[side])),
            None => [rows.key((pair >> 32) as u32), cols.key(pair as u32)],
        })
    }

    fn retain(&mut self, keep: &[bool]) {
        let kept = simd::retain(&mut self.packed, keep);
        self.packed.truncate(kept);
        if self.uniform.is_none() {
            self.values.retain(keep);
        }
        let keep_wide: Vec<bool> = self.wide.iter().map(|&at| keep[at]).collect();
        self.wide_keys.iter_mut().for_each(|keys| keys.retain(&keep_wide));
        // A wide event's new position is the number of kept events before it.
        let mut counted = 0;
        let mut kept_before = 0;
        self.wide.retain_mut(|at| {
            let old = *at;
            kept_before += keep[counted..old].iter().filter(|&&keep| keep).count();
            counted = old;
            *at = kept_before;
            keep[old]
        });
    }

    /// Takes out the events at these positions, and gives their words and their values.
    fn split_off(&mut self, positions: &[usize]) -> (Vec<u64>, Values) {
        let mut values = Values::new(self.values.ty());
        if positions.len() == self.len() {
            return (std::mem::take(&mut self.packed), std::mem::replace(&mut self.values, values));
        }
        let words = positions.iter().map(|&at| self.packed[at]).collect();
        if self.uniform.is_none() {
            positions.iter().for_each(|&at| values.push(self.values.get(at)));
        }
        let mut stays = vec![true; self.len()];
        positions.iter().for_each(|&at| stays[at] = false);
        self.retain(&stays);
        (words, values)
    }

    /// Takes out the events with longer keys, and gives their ⊕ if there are any.
    fn take_wide_sum(&mut self, schema: &Schema) -> Result<Option<Matrix>> {
        if self.wide.is_empty() {
            return Ok(None);
        }
        self.number_wide_keys();
        let positions = std::mem::take(&mut self.wide);
        let [(rows, row_keys), (cols, col_keys)] = WideKeys::take_both(&mut self.wide_keys)?;
        let (mut pairs, values) = self.split_off(&positions);
        drop(positions);
        let uniform = self.uniform.as_ref().map(Owned::view);
        match self.numbering.take() {
            Some(numbering) => {
                let keys = numbering.rank(&mut pairs)?;
                sum_of_pairs(schema, Some(keys), pairs, values, uniform).map(Some)
            }
            None => Matrix::build_over(
                &schema.semiring,
                vec![Triples { rows, cols, values }],
                uniform,
                [row_keys, col_keys],
            )
            .map(Some),
        }
    }

    /// The ⊕ of the packed events, and that of the wide ones.
    pub fn into_sums(mut self, schema: &Schema) -> Result<Sums> {
        let wide = self.take_wide_sum(schema);
        let keys = (schema.keys == [KeyKind::Ip; 2]).then_some(Keys::IPV4);
        let narrow = sum_of_pairs(schema, keys, self.packed, self.values, self.uniform.as_ref().map(Owned::view))?;
        Ok(Sums { narrow, wide: wide? })
    }
}

/// The ⊕ of events that are `row << 32 | column`. Those are ranks in the dictionary if one is given, and else keys.
fn sum_of_pairs(
    schema: &Schema,
    keys: Option<Keys>,
    mut pairs: Vec<u64>,
    values: Values,
    uniform: Option<Value<'_>>,
) -> Result<Matrix> {
    let semiring = &schema.semiring;
    match (keys, uniform) {
        _ if pairs.is_empty() => Ok(Matrix::empty(semiring, schema.keys[0], schema.keys[1])),
        (Some(keys), Some(value)) if semiring.check(value.repeated(1)).is_ok() => {
            Matrix::from_packed(semiring, (keys.clone(), keys), &mut pairs, value)
        }
        (keys, _) => {
            let side = |shift| pairs.iter().map(|pair| (pair >> shift) as u32).collect();
            let [rows, cols] = [0, 1].map(|at| KeyColumn::Small(schema.keys[at], side(32 - 32 * at)));
            Matrix::build_over(semiring, vec![Triples { rows, cols, values }], uniform, [keys.clone(), keys])
        }
    }
}

impl Batch {
    pub fn new(schema: &Schema, uniform: Option<Owned>) -> Batch {
        Batch { times: Vec::new(), events: EventList::new(schema, uniform) }
    }

    pub fn clear(&mut self) {
        self.times.clear();
        self.events.packed.clear();
        self.events.wide.clear();
        self.events.wide_keys.iter_mut().for_each(WideKeys::clear);
        self.events.values.clear();
    }

    /// Keeps the events that pass `test(row, column, value)`. After an error, only those before the failing one.
    pub fn select(&mut self, kinds: [KeyKind; 2], test: &Closure) -> Result<()> {
        let strings = LazyCell::new(|| self.events.wide_keys.each_ref().map(WideKeys::strings));
        let side = |side: usize| {
            let mut keys = Values::with_capacity(kinds[side].ty(), self.times.len());
            self.events.keys(kinds, &strings).for_each(|pair| push_key(&mut keys, pair[side]));
            keys
        };
        let [rows, cols] = [0, 1].map(|input| test.reads(input).then(|| side(input)));
        let inputs =
            [rows.as_ref().map(Values::column), cols.as_ref().map(Values::column), Some(self.events.value_column())];
        let mut passed = Values::new(Type::bool());
        let outcome = test.store(&inputs, self.times.len(), &mut passed).map_err(|error| {
            let [row, col] = self.events.keys(kinds, &strings).nth(passed.len()).expect("the failing event");
            error.at_entry(row, col)
        });
        drop(strings);
        let mut keep: Vec<bool> = passed.column().iter().map(|passed| passed.bool()).collect();
        keep.resize(self.times.len(), false);
        let kept = simd::retain::<u64>(bytemuck::cast_slice_mut(&mut self.times), &keep);
        self.times.truncate(kept);
        self.events.retain(&keep);
        outcome
    }
}

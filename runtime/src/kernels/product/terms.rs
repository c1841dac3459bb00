//! Rows of a product as lists of terms: C(i, j) ⊕= A(i, k) ⊗ B(k, j) for each listed pair of entries, in order of k.
//!
//! Rust finds each term's place in its row, by sorting, by hashing or in a mask's row. The compiled loop then makes and
//! adds a batch of terms. Any operands and function will do: scratch space by column is used only if B is narrow.

use super::Multiplier;
use crate::error::Result;
use crate::method::Method;
use crate::storage::{Matrix, Piece, gallop};
use crate::value::Values;

/// A row with no more terms than this is sorted outright, which spares it setting up a table or an accumulator.
pub const FEW_TERMS: usize = 24;
/// How many terms are listed before they are made. More take fewer calls of the compiled loop, but more of the cache.
const BATCH: usize = 2048;

/// The entry of each operand that a term comes from.
type Source = [usize; 2];

pub struct TermList<'a> {
    a: &'a Matrix,
    b: &'a Matrix,
    multiplier: Multiplier<'a>,
    sources: Vec<Source>,
    /// The entry of the piece that each term adds to.
    targets: Vec<u32>,
    /// The function's inputs for each term: the keys i, k and j, and the two values.
    inputs: [Values; 5],
    /// `column << 32 | term` for each term of a row that is being sorted.
    order: Vec<u64>,
    table: ColumnTable,
    /// For each column, 1 more than its place in the mask's row, or 0.
    mask_places: Vec<u32>,
}

/// Open addressing from a column to its place in the row.
#[derive(Default)]
struct ColumnTable {
    /// `column << 32 | place + 1`, or 0.
    buckets: Vec<u64>,
}

impl ColumnTable {
    fn reset(&mut self, most: usize) {
        self.buckets.clear();
        self.buckets.resize((2 * most).next_power_of_two(), 0);
    }

    #[inline]
    fn bucket(&mut self, column: u32) -> &mut u64 {
        let mask = self.buckets.len() - 1;
        let mut at = crate::storage::top_bits(column.into(), 40) as usize & mask;
        while self.buckets[at] != 0 && (self.buckets[at] >> 32) as u32 != column {
            at = (at + 1) & mask;
        }
        &mut self.buckets[at]
    }
}

impl<'a> TermList<'a> {
    pub fn new(a: &'a Matrix, b: &'a Matrix, multiplier: Multiplier<'a>) -> TermList<'a> {
        let keys = [a.pattern().rows(), a.pattern().cols(), b.pattern().cols()].map(|keys| keys.kind().ty());
        let inputs = [keys[0], keys[1], keys[2], a.semiring().value, b.semiring().value].map(Values::new);
        TermList {
            a,
            b,
            multiplier,
            sources: Vec::new(),
            targets: Vec::new(),
            inputs,
            order: Vec::new(),
            table: ColumnTable::default(),
            mask_places: Vec::new(),
        }
    }

    /// Appends a row's columns to the piece, and lists its terms. The row's entries in the left start at `first`, and
    /// have these spans, which hold `work` terms.
    #[inline]
    pub fn add_row(&mut self, first: usize, spans: &[[usize; 2]], work: usize, piece: &mut Piece) -> Result<()> {
        let columns = self.b.pattern().col_ranks();
        if let &[[start, end]] = spans {
            Method::RowByCopying.note();
            self.targets.extend(piece.len() as u32..(piece.len() + end - start) as u32);
            self.sources.extend((start..end).map(|entry| [first, entry]));
            piece.col_ranks.extend_from_slice(&columns[start..end]);
        } else if work <= FEW_TERMS {
            Method::RowBySorting.note();
            self.place_by_sorting(first, spans, piece);
        } else {
            Method::RowByHashing.note();
            self.place_by_hashing(first, spans, piece)?;
        }
        self.flush_if_full(piece)
    }

    #[inline]
    fn place_by_sorting(&mut self, first: usize, spans: &[[usize; 2]], piece: &mut Piece) {
        let columns = self.b.pattern().col_ranks();
        self.order.clear();
        for (left, &[start, end]) in (first..).zip(spans) {
            for (right, &column) in (start..end).zip(&columns[start..end]) {
                self.order.push(u64::from(column) << 32 | self.sources.len() as u64);
                self.sources.push([left, right]);
            }
        }
        self.order.sort_unstable();
        self.targets.resize(self.sources.len(), 0);
        let mut previous = u64::MAX;
        for &item in &self.order {
            if item >> 32 != previous {
                previous = item >> 32;
                piece.col_ranks.push(previous as u32);
            }
            self.targets[item as u32 as usize] = piece.len() as u32 - 1;
        }
    }

    fn place_by_hashing(&mut self, first: usize, spans: &[[usize; 2]], piece: &mut Piece) -> Result<()> {
        let columns = self.b.pattern().col_ranks();
        let row_start = piece.len();
        let most = spans.iter().map(|span| span[1] - span[0]).sum::<usize>().min(self.b.pattern().cols().len());
        // The table has up to four buckets for each column.
        crate::memory::claim(most, 4 * size_of::<u64>())?;
        self.table.reset(most);
        // One pass finds the distinct columns. Once they are sorted and have their places, another lists the terms.
        for &column in spans.iter().flat_map(|&[start, end]| &columns[start..end]) {
            if std::mem::replace(self.table.bucket(column), u64::from(column) << 32 | 1) == 0 {
                piece.col_ranks.push(column);
            }
        }
        piece.col_ranks[row_start..].sort_unstable();
        for (place, &column) in piece.col_ranks.iter().enumerate().skip(row_start) {
            *self.table.bucket(column) += place as u64;
        }
        for (left, &[start, end]) in (first..).zip(spans) {
            self.sources.extend((start..end).map(|right| [left, right]));
            self.targets.extend(columns[start..end].iter().map(|&column| *self.table.bucket(column) as u32 - 1));
            self.flush_if_full(piece)?;
        }
        Ok(())
    }

    /// As `add_row`, for only the `marked` columns. Those that no term reaches stay zero.
    pub fn add_row_within(
        &mut self,
        first: usize,
        spans: &[[usize; 2]],
        marked: &[u32],
        piece: &mut Piece,
    ) -> Result<()> {
        /// How many times longer than the mask's row a span must be for searching it to beat reading it.
        const LOPSIDED: usize = 16;
        if marked.is_empty() {
            return Ok(());
        }
        let right = &**self.b.pattern();
        let row_start = piece.len() as u32;
        piece.col_ranks.extend_from_slice(marked);
        let narrow = right.is_narrow();
        if narrow {
            self.mask_places.resize(right.cols().len(), 0);
            marked.iter().zip(1..).for_each(|(&column, place)| self.mask_places[column as usize] = place);
        }
        // Without the table of places, the shorter list is always searched for in the longer.
        let longest_read = if narrow { LOPSIDED * marked.len() } else { marked.len() };
        for (left, &[start, end]) in (first..).zip(spans) {
            let columns = &right.col_ranks()[start..end];
            let mut found = |offset: usize, place: usize| {
                self.sources.push([left, start + offset]);
                self.targets.push(row_start + place as u32);
            };
            if columns.len() > longest_read {
                Method::WithinBySearchingRow.note();
                find_each(marked, columns, |place, offset| found(offset, place));
            } else if narrow {
                Method::WithinByTable.note();
                let places = columns.iter().map(|&column| self.mask_places[column as usize] as usize).enumerate();
                places.filter(|(_, place)| *place > 0).for_each(|(offset, place)| found(offset, place - 1));
            } else {
                Method::WithinBySearchingMask.note();
                find_each(columns, marked, found);
            }
            self.flush_if_full(piece)?;
        }
        if narrow {
            marked.iter().for_each(|&column| self.mask_places[column as usize] = 0);
        }
        Ok(())
    }

    /// Gives zero to each column of the piece that has no value yet.
    #[inline]
    pub fn fill_gaps(&self, piece: &mut Piece) {
        piece.values.extend(self.multiplier.semiring.zero().repeated(piece.len() - piece.values.len()));
    }

    #[inline]
    fn flush_if_full(&mut self, piece: &mut Piece) -> Result<()> {
        if self.sources.len() >= BATCH { self.flush(piece) } else { Ok(()) }
    }

    /// Makes the listed terms and adds them to the piece.
    pub fn flush(&mut self, piece: &mut Piece) -> Result<()> {
        self.fill_gaps(piece);
        let left = self.a.pattern();
        let right = self.b.pattern();
        let sources = &self.sources;
        let [i, k, j, x, y] = &mut self.inputs;
        let mut inputs = Vec::with_capacity(5);
        if self.multiplier.reads_keys() {
            let ranks = |rank: &dyn Fn(Source) -> u32| sources.iter().copied().map(rank).collect::<Vec<u32>>();
            left.rows().write(&ranks(&|[entry, _]| left.row_ranks()[left.slot_of(entry)]), i);
            left.cols().write(&ranks(&|[entry, _]| left.col_ranks()[entry]), k);
            right.cols().write(&ranks(&|[_, entry]| right.col_ranks()[entry]), j);
            inputs.extend([&*i, &*k, &*j].map(|keys| Some(keys.column())));
        }
        for (side, (matrix, gathered)) in [(self.a, x), (self.b, y)].into_iter().enumerate() {
            let values = match matrix.uniform() {
                Some(value) => value.repeated(sources.len()),
                None => {
                    gathered.gather(matrix.values(), sources, |source| source[side], None);
                    gathered.column()
                }
            };
            inputs.push(Some(values));
        }
        let outcome = self.multiplier.function.accumulate(&inputs, &self.targets, &mut piece.values);
        self.inputs.iter_mut().for_each(Values::clear);
        self.sources.clear();
        self.targets.clear();
        outcome
    }
}

/// Calls `found` with the position in each list of every rank that both have.
fn find_each(few: &[u32], many: &[u32], mut found: impl FnMut(usize, usize)) {
    let mut at = 0;
    for (position, &rank) in few.iter().enumerate() {
        at += gallop(&many[at..], rank);
        if many.get(at) == Some(&rank) {
            found(position, at);
        }
    }
}

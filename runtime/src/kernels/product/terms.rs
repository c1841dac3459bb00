//! Rows of a product as lists of terms. Rust finds each term's place, by sorting, by hashing or in a mask's row;
//! the compiled loop then makes and adds a batch of them. No scratch space depends on the number of keys.

use super::Term;
use crate::array::{Matrix, Pattern, Piece, gallop};
use crate::error::Result;
use crate::value::Values;

const BATCH: usize = 2048;

/// The entry of each operand that a term comes from.
type Source = [usize; 2];

pub struct Terms<'a> {
    a: &'a Matrix,
    b: &'a Matrix,
    term: Term<'a>,
    sources: Vec<Source>,
    /// The entry of the piece that each term adds to.
    targets: Vec<u32>,
    inputs: [Values; 5],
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
        let mut at = (u64::from(column).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 24) as usize & mask;
        while self.buckets[at] != 0 && (self.buckets[at] >> 32) as u32 != column {
            at = (at + 1) & mask;
        }
        &mut self.buckets[at]
    }
}

impl<'a> Terms<'a> {
    pub fn new(a: &'a Matrix, b: &'a Matrix, term: Term<'a>) -> Terms<'a> {
        let keys = [a.pattern().rows(), a.pattern().cols(), b.pattern().cols()].map(|keys| keys.kind().ty());
        let inputs = [keys[0], keys[1], keys[2], a.semiring().value, b.semiring().value].map(Values::new);
        let (sources, targets, order, mask_places) = Default::default();
        Terms { a, b, term, sources, targets, inputs, order, table: ColumnTable::default(), mask_places }
    }

    /// Appends a row's columns to the piece. Its entries in the left start at `first`, and have these spans.
    #[inline]
    pub fn add_row(&mut self, first: usize, spans: &[[usize; 2]], few: bool, piece: &mut Piece) -> Result<()> {
        let columns = self.b.pattern().col_ranks();
        if let &[[start, end]] = spans {
            self.targets.extend(piece.len() as u32..(piece.len() + end - start) as u32);
            self.sources.extend((start..end).map(|entry| [first, entry]));
            piece.col_ranks.extend_from_slice(&columns[start..end]);
        } else if few {
            self.place_by_sorting(first, spans, piece);
        } else {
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
        let (columns, row_start) = (self.b.pattern().col_ranks(), piece.len());
        let most = spans.iter().map(|span| span[1] - span[0]).sum::<usize>().min(self.b.pattern().cols().len());
        crate::memory::claim(most, 32)?;
        self.table.reset(most);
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
        let (right, row_start): (&Pattern, _) = (self.b.pattern(), piece.len() as u32);
        piece.col_ranks.extend_from_slice(marked);
        let narrow = right.is_narrow();
        if narrow {
            self.mask_places.resize(right.cols().len(), 0);
            marked.iter().zip(1..).for_each(|(&column, place)| self.mask_places[column as usize] = place);
        }
        for (left, &[start, end]) in (first..).zip(spans) {
            let columns = &right.col_ranks()[start..end];
            let mut found = |offset: usize, place: usize| {
                self.sources.push([left, start + offset]);
                self.targets.push(row_start + place as u32);
            };
            if columns.len() > if narrow { LOPSIDED } else { 1 } * marked.len() {
                find_each(marked, columns, |place, offset| found(offset, place));
            } else if narrow {
                let places = columns.iter().map(|&column| self.mask_places[column as usize] as usize).enumerate();
                places.filter(|(_, place)| *place > 0).for_each(|(offset, place)| found(offset, place - 1));
            } else {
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
        piece.values.extend(self.term.semiring.zero().repeated(piece.len() - piece.values.len()));
    }

    #[inline]
    fn flush_if_full(&mut self, piece: &mut Piece) -> Result<()> {
        if self.sources.len() >= BATCH { self.flush(piece) } else { Ok(()) }
    }

    /// Makes the listed terms and adds them to the piece.
    pub fn flush(&mut self, piece: &mut Piece) -> Result<()> {
        self.fill_gaps(piece);
        let (left, right, sources) = (self.a.pattern(), self.b.pattern(), &self.sources);
        let [i, k, j, x, y] = &mut self.inputs;
        let mut inputs = Vec::with_capacity(5);
        if self.term.reads_keys() {
            let ranks = |rank: &dyn Fn(Source) -> u32| sources.iter().copied().map(rank).collect::<Vec<u32>>();
            left.rows().write(&ranks(&|[entry, _]| left.row_ranks()[left.slot_of(entry)]), i);
            left.cols().write(&ranks(&|[entry, _]| left.col_ranks()[entry]), k);
            right.cols().write(&ranks(&|[_, entry]| right.col_ranks()[entry]), j);
            inputs.extend([&*i, &*k, &*j].map(|keys| Some(keys.column())));
        }
        for (side, (matrix, gathered)) in [(self.a, x), (self.b, y)].into_iter().enumerate() {
            inputs.push(Some(matrix.uniform().map(|value| value.repeated(sources.len())).unwrap_or_else(|| {
                gathered.gather(matrix.values(), sources, |source| source[side], None);
                gathered.column()
            })));
        }
        let outcome = self.term.function.accumulate(&inputs, &self.targets, &mut piece.values);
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

//! A masked product entry by entry: C(i, j) is the dot product of row i of A and column j of B.
//!
//! The longer of the two is marked in a table, and only the shorter is read. The entries whose row is the longer make
//! one *half* of the result, and the others are the same half of the transposed product. In a power-law graph, this
//! reads far less than going row by row, which reads a hub's row once for each of its neighbours.
//!
//! The function must not read keys. A and B must be narrow, A's columns agree with B's rows, and the mask be over the
//! result's dictionaries.

use super::{Multiplier, cost};
use crate::error::Result;
use crate::kernels;
use crate::method::Method;
use crate::parallel::balanced_runs;
use crate::simd;
use crate::storage::{Dictionaries, HeadedRows, Matrix, Pattern, Piece, Tasks, assemble};
use crate::value::{Owned, Value, Values};
use std::ops::Range;
use std::sync::Arc;

/// The mask's entries in a task. Each may read a long row, so they are fewer than a block.
const TASK_ENTRIES: usize = 1 << 11;
/// How many of the mask's entries ahead the row to be read is prefetched, and how many cache lines of it.
const ENTRIES_AHEAD: usize = 4;
const LINES_FETCHED: usize = 4;
/// How many terms are listed before they are made.
const BATCH: usize = 2048;

/// Which entries a half takes of those whose row and column are equally long.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ties {
    All,
    None,
    OnOrBelowDiagonal,
}

/// One half of a product. Row j of `read` stands for column j of its right factor.
struct Half<'a> {
    marked: &'a Matrix,
    read: &'a Matrix,
    marks: &'a Pattern,
    ties: Ties,
    multiplier: Multiplier<'a>,
}

pub fn suits(a: &Matrix, b: &Matrix, multiplier: Multiplier<'_>) -> bool {
    let inner = a.pattern().cols();
    let is_narrow = a.pattern().is_narrow() && b.pattern().is_narrow();
    is_narrow && inner.agrees_with(b.pattern().rows()) && !multiplier.reads_keys()
}

/// Whether the masked product is known to equal its transpose.
pub fn is_symmetric(a: &Matrix, b: &Matrix, marks: &Pattern, multiplier: Multiplier<'_>) -> bool {
    let commutes = multiplier.is_own_mul && multiplier.semiring.members.basic_mul.is_some();
    marks.is_symmetric() && (commutes || a.uniform().is_some()) && a.is_transpose_of(b)
}

pub fn multiply(a: &Matrix, b: &Matrix, marks: &Arc<Pattern>, multiplier: Multiplier<'_>) -> Result<Matrix> {
    let columns = b.transpose()?;
    // Transposing may have found a symmetry.
    if is_symmetric(a, b, marks, multiplier) {
        Method::DotsOfOneHalf.note();
        return Half { marked: a, read: &columns, marks, ties: Ties::OnOrBelowDiagonal, multiplier }.make()?.mirrored();
    }
    Method::DotsOfBothHalves.note();
    let first = Half { marked: a, read: &columns, marks, ties: Ties::All, multiplier }.make()?;
    // Any value that is not zero makes a matrix of the mask.
    let marks = Matrix::filled(a.semiring(), marks.clone(), a.values().get(0)).transpose()?;
    let multiplier = multiplier.swapped();
    let second = Half { marked: &columns, read: a, marks: marks.pattern(), ties: Ties::None, multiplier }.make()?;
    kernels::add(&first, &second.transpose()?)
}

/// What a thread reuses from one task to the next. Between rows, no column is marked.
#[derive(Default)]
struct Scratch {
    /// A bit for each column, or else 1 more than the position in its row.
    table: Vec<u32>,
    slots: Vec<usize>,
    spans: Vec<Range<usize>>,
}

impl Half<'_> {
    fn make(&self) -> Result<Matrix> {
        let Half { marked, read, marks, multiplier, .. } = *self;
        let width = marked.pattern().cols().len().max(read.pattern().cols().len());
        crate::memory::claim(width, size_of::<u32>() * rayon::current_num_threads())?;
        let term = multiplier.uniform(marked, read);
        let heads_pay = term.is_some() && cost::heads_pay(marked.pattern(), read.pattern(), marks);
        let heads = heads_pay.then(|| HeadedRows::new(read.pattern())).flatten();
        let runs = balanced_runs(marks.starts(), TASK_ENTRIES);
        let keys = Dictionaries { rows: marked.pattern().rows().clone(), cols: read.pattern().rows().clone() };
        let tasks = Tasks { count: runs.len(), expected_rows: marks.row_ranks().len(), expected_entries: marks.len() };
        let scratch = || (Scratch::default(), Multiples::default());
        assemble(multiplier.semiring, None, keys, tasks, scratch, |(scratch, multiples), task, piece| {
            scratch.table.resize(if term.is_some() { simd::words_for_marks(width) } else { width }, 0);
            match &term {
                Some(term) => {
                    let counts = self.count(runs[task].clone(), heads.as_ref(), scratch, piece);
                    let sums = multiples.up_to(counts.iter().copied().max().unwrap_or(0), term.view(), multiplier)?;
                    piece.values.gather(sums.column(), &counts, |count| count, None);
                }
                None => self.add_terms(runs[task].clone(), scratch, piece)?,
            }
            piece.drop_zeros(multiplier.semiring);
            Ok(())
        })
    }

    /// Appends to the piece the columns of a row of the mask that are in this half, and sets `spans` to the entries
    /// that each of them reads. Gives the entries to mark, unless there is nothing to read.
    fn start_row(&self, slot: usize, scratch: &mut Scratch, piece: &mut Piece) -> Option<Range<usize>> {
        let Scratch { slots, spans, .. } = scratch;
        let row = self.marks.row_ranks()[slot];
        let marked = self.marked.pattern();
        let read = self.read.pattern();
        let own = marked.span(marked.row_finder(self.marks.row_ranks().len()).position(row)?);
        let cols = self.marks.row(slot);
        slots.clear();
        read.row_finder(self.marks.len()).positions(cols, slots);
        let before = piece.len();
        piece.col_ranks.resize(before + cols.len(), 0);
        // The spans are loaded first, so that their misses of the cache overlap. An absent row gets one that is too long.
        spans.clear();
        spans.extend(slots.iter().map(|&slot| if slot == usize::MAX { 0..usize::MAX } else { read.span(slot) }));
        // Every column is written, and the lists grow only by those of this half.
        let mut len = 0;
        for (number, &col) in cols.iter().enumerate() {
            let span = spans[number].clone();
            let takes_tie = (self.ties == Ties::All) | ((self.ties == Ties::OnOrBelowDiagonal) & (col <= row));
            piece.col_ranks[before + len] = col;
            spans[len] = span.clone();
            len += usize::from(span.len() < own.len() + usize::from(takes_tie));
        }
        piece.col_ranks.truncate(before + len);
        spans.truncate(len);
        piece.end_row(row);
        (!spans.is_empty()).then_some(own)
    }

    /// The number of terms of each entry, for terms that all have one value.
    fn count(
        &self,
        slots: Range<usize>,
        heads: Option<&HeadedRows>,
        scratch: &mut Scratch,
        piece: &mut Piece,
    ) -> Vec<usize> {
        if heads.is_some() { Method::DotsByCountingBits } else { Method::DotsByCounting }.note();
        let words = heads.map_or(self.read.pattern().col_ranks(), HeadedRows::words);
        let count = if heads.is_some() { HeadedRows::count_marked } else { simd::count_marked };
        let mut counts = Vec::new();
        let mut marked = Vec::new();
        for slot in slots {
            let Some(own) = self.start_row(slot, scratch, piece) else { continue };
            let Scratch { table: bits, spans, .. } = scratch;
            marked.clear();
            let own = &self.marked.pattern().col_ranks()[own];
            marked.extend(own.iter().map(|&col| heads.map_or(col, |heads| heads.number(col))));
            marked.iter().for_each(|&col| bits[col as usize / 32] |= 1 << (col % 32));
            counts.extend((0..spans.len()).map(|number| count(bits, columns(words, spans, number))));
            marked.iter().for_each(|&col| bits[col as usize / 32] = 0);
        }
        counts
    }

    fn add_terms(&self, slots: Range<usize>, scratch: &mut Scratch, piece: &mut Piece) -> Result<()> {
        Method::DotsByListing.note();
        let mut terms = Terms { sources: Vec::new(), bounds: vec![0] };
        for slot in slots {
            let Some(own) = self.start_row(slot, scratch, piece) else { continue };
            let Scratch { table: places, spans, .. } = scratch;
            let own_columns = &self.marked.pattern().col_ranks()[own.clone()];
            own_columns.iter().zip(1..).for_each(|(&col, place)| places[col as usize] = place);
            for (number, span) in spans.iter().enumerate() {
                // Every column is written, and the list grows only by those that are marked.
                let mut len = terms.sources.len();
                terms.sources.resize(len + span.len(), [0; 2]);
                for (entry, &col) in span.clone().zip(columns(self.read.pattern().col_ranks(), spans, number)) {
                    let place = places[col as usize] as usize;
                    terms.sources[len] = [(own.start + place).wrapping_sub(1), entry];
                    len += usize::from(place > 0);
                }
                terms.sources.truncate(len);
                terms.bounds.push(len);
                if len >= BATCH {
                    self.flush(&mut terms, piece)?;
                }
            }
            own_columns.iter().for_each(|&col| places[col as usize] = 0);
        }
        self.flush(&mut terms, piece)
    }

    fn flush(&self, terms: &mut Terms, piece: &mut Piece) -> Result<()> {
        let [marked, read] = [(self.marked, 0), (self.read, 1)].map(|(matrix, side)| {
            let mut values = Values::new(matrix.semiring().value);
            values.gather(matrix.values(), &terms.sources, |source| source[side], None);
            values
        });
        piece.values.extend(self.multiplier.semiring.zero().repeated(terms.bounds.len() - 1));
        self.multiplier.fold(marked.column(), read.column(), &terms.bounds, &mut piece.values)?;
        terms.sources.clear();
        terms.bounds.truncate(1);
        Ok(())
    }
}

/// The words at one of the `spans`. Those at a later one are prefetched.
fn columns<'a>(words: &'a [u32], spans: &[Range<usize>], number: usize) -> &'a [u32] {
    if let Some(ahead) = spans.get(number + ENTRIES_AHEAD) {
        simd::prefetch_lines(words.as_ptr().wrapping_add(ahead.start), LINES_FETCHED);
    }
    &words[spans[number].clone()]
}

/// The terms of some consecutive entries of the result.
struct Terms {
    /// The entry of each operand that a term comes from.
    sources: Vec<[usize; 2]>,
    /// Where each entry's terms start, and then their end.
    bounds: Vec<usize>,
}

/// The sums of 0, 1, 2 and more copies of one term, added one by one as any other method would.
#[derive(Default)]
struct Multiples(Option<Values>);

impl Multiples {
    fn up_to(&mut self, most: usize, term: Value<'_>, multiplier: Multiplier<'_>) -> Result<&Values> {
        let semiring = multiplier.semiring;
        let sums = self.0.get_or_insert_with(|| semiring.zeros(1));
        while sums.len() <= most {
            let next: Owned = semiring.add(sums.get(sums.len() - 1), term)?;
            sums.push(next.view());
        }
        Ok(sums)
    }
}

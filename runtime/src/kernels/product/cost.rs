//! The cost model: which method makes a product.
//!
//! Costs are in tenths of a nanosecond on one core. They are rounded from profiles of the benchmark on power-law graphs
//! of a million vertices, whose vectors outgrow the second-level cache. A wrong choice near a tie loses little, so they
//! need to be right only to within a factor of two.
//!
//! Every method adds an entry's terms in order of k, so the choice changes no bit of the result. That is why it may
//! depend on whether a transpose is at hand.

use super::Link;
use super::reach::Allowed;
use crate::parallel::block_count;
use crate::storage::{Key, Matrix, Pattern, Strips};
use crate::value::Kind;
use std::ops::Range;

/// A term that is added at a scattered place, one that is only counted there, and one that only sets a bit.
const PUSH_TERM: usize = 40;
const PUSH_COUNT: usize = 20;
const PUSH_BIT: usize = 12;
/// A term whose value is gathered from a scattered place, and one that only tests a bit there.
const PULL_TERM: usize = 10;
const PULL_BIT: usize = 8;
/// Reading a pulled entry's own value, which also keeps rows from being summed side by side.
const PULL_WEIGHT: usize = 8;
/// Starting on a row that is pulled: a mispredicted branch, and often a miss of the cache.
const PULL_ROW: usize = 50;
/// Passing over a row that the mask forbids, or a place of a spread vector.
const PASS_OVER: usize = 5;
/// Transposing an entry by counting, without a value and with one. Sorting a wide matrix takes this many times as long.
const TRANSPOSE_ENTRY: usize = 40;
const TRANSPOSE_VALUE: usize = 40;
const WIDE_TRANSPOSE: usize = 4;
/// Dealing an entry into its strip, and dealing its value.
const DEAL_ENTRY: usize = 20;
const DEAL_VALUE: usize = 25;
/// A term that is added in a strip, reading its entry's own value, and starting on a piece of a strip.
const STRIP_TERM: usize = 5;
const STRIP_WEIGHT: usize = 5;
const STRIP_PIECE: usize = 1000;
/// Reading a cache line of a vector, when the lines are read in order.
const NEXT_LINE: usize = 15;
/// Searching a row for one column, which misses the cache once or twice, and comparing every entry with it instead.
const SEARCH_ROW: usize = 700;
const SCAN_ENTRY: usize = 3;
/// A term of a product that is made row by row, with its share of collecting the row.
const ROW_TERM: usize = 15;
/// Looking up a column in the marks of a row, as a masked product does.
const TEST_MARK: usize = 5;
/// Finding the row that an entry of a masked product reads, which is mostly out of the cache.
const DOT_ENTRY: usize = 300;
/// Renumbering an entry, and putting it in the head or the tail of its row.
const HEAD_ENTRY: usize = 50;
/// Transposing, masking and listing one word of a packed product, apart from the entries that it holds.
const PACKED_WORD: usize = 40;
/// A value that a vector instruction multiplies and adds, with its share of loading it.
const LANE_TERM: usize = 2;
/// Writing or comparing a place of a dense array.
const DENSE_PLACE: usize = 10;

/// A smaller matrix is used as it stands. Weighing its transpose would take about as long as the product.
const FEWEST_WEIGHED: usize = 256;
/// With more rows than this for each entry of the vector, it is pushed without a closer look.
const ALWAYS_PUSHED_ABOVE: usize = 1024;
/// The entries that an estimate looks at. More would be closer, but each is a miss of the cache.
const SAMPLES: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Push,
    Pull,
}

/// A product with a vector.
pub struct WithVector<'a> {
    pub vector: &'a Matrix,
    pub matrix: &'a Matrix,
    /// The way in which the matrix serves as it stands. The other needs its transpose.
    pub natural: Direction,
    /// Whether a row that is pulled is done at its first term.
    pub stops_early: bool,
}

/// Evenly spaced entries of a pattern.
fn sample(pattern: &Pattern) -> impl ExactSizeIterator<Item = usize> {
    (0..pattern.len()).step_by(pattern.len().div_ceil(SAMPLES).max(1))
}

/// `total` times the share of the sampled entries that pass the test.
fn share_of(total: usize, pattern: &Pattern, test: impl Fn(usize) -> bool) -> usize {
    total * sample(pattern).filter(|entry| test(*entry)).count() / sample(pattern).len().max(1)
}

fn transposing(matrix: &Matrix) -> usize {
    let entry = TRANSPOSE_ENTRY + if matrix.uniform().is_some() { 0 } else { TRANSPOSE_VALUE };
    matrix.nnz() * entry * if matrix.pattern().is_narrow() { 1 } else { WIDE_TRANSPOSE }
}

/// Every entry makes a term, whether or not the vector meets it, and each strip reads the vector anew.
fn pushing_by_strips(matrix: &Matrix) -> usize {
    const VALUES_IN_A_LINE: usize = 8;
    let pattern = matrix.pattern();
    let (rows, strips) = (pattern.row_ranks().len(), Strips::count(pattern));
    // The other threads wait for the one that has the heaviest strip.
    let heaviest = pattern.strips_at_hand().map_or(pattern.len() / strips, |strips| strips.heaviest);
    let threads = rayon::current_num_threads().min(block_count(pattern.len()));
    let terms = pattern.len().max(heaviest * threads);
    let lines = pattern.len().min(strips * rows / VALUES_IN_A_LINE);
    let term = STRIP_TERM + if matrix.uniform().is_some() { 0 } else { STRIP_WEIGHT };
    term * terms + NEXT_LINE * lines + STRIP_PIECE * Strips::pieces(pattern) + PASS_OVER * rows
}

fn is_float(matrix: &Matrix) -> bool {
    matches!(matrix.semiring().value.kind(), Kind::Float | Kind::F32)
}

impl WithVector<'_> {
    /// The transpose, if going the other way with it costs less. `allowed` is called only if the mask matters.
    pub fn turned<'m, 'k: 'm>(&self, allowed: impl FnOnce() -> &'m Allowed<'k>) -> Option<Matrix> {
        let WithVector { matrix, natural, .. } = *self;
        let pattern = matrix.pattern();
        let is_few = self.is_few();
        if pattern.len() < FEWEST_WEIGHED || (is_few && natural == Direction::Push) {
            return None;
        }
        let known = matrix.known_transpose();
        if is_few && known.is_some() {
            return known;
        }
        let [push, pull] = self.costs(known.as_ref(), allowed());
        let saving = if natural == Direction::Push { push.checked_sub(pull)? } else { pull.checked_sub(push)? };
        known.or_else(|| matrix.transpose_once_it_pays(saving, transposing(matrix)))
    }

    /// The matrix whose strips the product should go through: itself if it is pushed, or else its transpose.
    pub fn for_strips<'m, 'k: 'm>(&self, allowed: impl FnOnce() -> &'m Allowed<'k>) -> Option<Matrix> {
        let WithVector { vector, matrix, natural, stops_early } = *self;
        if stops_early || matrix.nnz() < FEWEST_WEIGHED || self.is_few() {
            return None;
        }
        let known = matrix.known_transpose();
        let (pushed, pulled) = match natural {
            Direction::Push => (matrix, known.as_ref()),
            Direction::Pull => (known.as_ref()?, Some(matrix)),
        };
        let pattern = pushed.pattern();
        // Pulling is then nearly as quick, and dealing the values would take long to repay.
        let is_pulled_as_well = pulled.is_some() && pushed.lacks_values_in_strips();
        if is_pulled_as_well || !pattern.is_narrow() || !vector.pattern().cols().agrees_with(pattern.rows()) {
            return None;
        }
        let [push, pull] = self.costs(known.as_ref(), allowed());
        let by_strips = pushing_by_strips(pushed);
        let has_diagonals = |pulled: &Matrix| is_float(pulled) && pulled.pattern().lies_along_diagonals();
        if by_strips >= push.min(pull) || pulled.is_some_and(has_diagonals) {
            return None;
        }
        let saving = if pulled.is_some() { push.min(pull) } else { push } - by_strips;
        // Pulls would make a copy of the pattern too, which costs as much.
        let is_copied_anyway = pulled.is_some_and(|pulled| pulled.pattern().is_soon_gathered_often());
        let of_entries = if pattern.strips_at_hand().is_some() || is_copied_anyway { 0 } else { DEAL_ENTRY };
        let of_values = if pushed.lacks_values_in_strips() { DEAL_VALUE } else { 0 };
        pushed.strips_have_come_to_pay(saving, (of_entries + of_values) * pattern.len()).then(|| pushed.clone())
    }

    fn is_few(&self) -> bool {
        self.vector.nnz() * ALWAYS_PUSHED_ABOVE < self.matrix.pattern().row_ranks().len()
    }

    /// The cost of pushing and that of pulling. Without the transpose, it is taken to have as many rows as the matrix.
    fn costs(&self, transposed: Option<&Matrix>, allowed: &Allowed<'_>) -> [usize; 2] {
        let own = &**self.matrix.pattern();
        let other = transposed.map(|transposed| &**transposed.pattern());
        let (pushed, pulled) = if self.natural == Direction::Push { (Some(own), other) } else { (other, Some(own)) };
        let vector = self.vector.pattern();
        let terms = match pushed {
            Some(pushed) => Link::new(vector, pushed).estimate_work(),
            None => {
                let is_met = |entry: usize| vector.find(Key::Unit, own.cols().key(own.col_ranks()[entry]));
                share_of(own.len(), own, |entry| is_met(entry).is_some())
            }
        };
        let rows = pulled.unwrap_or(own).row_ranks().len();
        let allowed_rows = allowed.count_among(rows);
        let allowed_entries = match pushed {
            _ if allowed.is_everything() => own.len(),
            Some(pushed) => share_of(own.len(), pushed, |entry| allowed.contains(pushed.col_ranks()[entry])),
            None => share_of(own.len(), own, |entry| allowed.contains(own.ranks_of(entry).0)),
        };
        let visits = PASS_OVER * rows + PULL_ROW * allowed_rows;
        if self.stops_early {
            // A row is read until it meets the vector, which one entry in this many does.
            let read = allowed_entries.min(allowed_rows.saturating_mul(own.len() / terms.max(1)));
            return [PUSH_BIT * terms, visits + PULL_BIT * read];
        }
        let pull_term = PULL_TERM + if self.matrix.uniform().is_some() { 0 } else { PULL_WEIGHT };
        let are_uniform = self.matrix.uniform().is_some() && self.vector.uniform().is_some();
        let push_term = if are_uniform && self.matrix.semiring().adds_ints() { PUSH_COUNT } else { PUSH_TERM };
        [push_term * terms, visits + PASS_OVER * rows + pull_term * allowed_entries]
    }
}

/// Whether the matrix suits a push that counts its terms in a byte for each column.
pub fn counting_may_pay(matrix: &Pattern) -> bool {
    // With fewer columns, the sums fit in the second-level cache anyway.
    const FEWEST_COLUMNS: usize = 1 << 17;
    matrix.cols().len() >= FEWEST_COLUMNS && matrix.is_narrow()
}

/// Whether such a push has enough terms to repay clearing and reading those bytes.
pub fn counting_pays(matrix: &Pattern, work: usize) -> bool {
    const MOST_COLUMNS_FOR_EACH_TERM: usize = 256;
    matrix.cols().len() <= MOST_COLUMNS_FOR_EACH_TERM * work
}

/// Whether a column is found sooner by comparing all these entries with it than by searching each of their rows.
pub fn scanning_pays(rows: usize, entries: usize) -> bool {
    SCAN_ENTRY * entries < SEARCH_ROW * rows
}

/// The transpose, if it pays to read a column there, and not to look for it in these slots.
pub fn transpose_for_column(matrix: &Matrix, slots: Range<usize>) -> Option<Matrix> {
    // A script that reads several columns mostly reads very many, and the transpose saves all of their time. So it is
    // made once this share of its cost has been lost.
    const EARLY: usize = 12;
    let starts = matrix.pattern().starts();
    let looking = (SEARCH_ROW * slots.len()).min(SCAN_ENTRY * (starts[slots.end] - starts[slots.start]));
    let once_it_pays = || matrix.transpose_once_it_pays(looking, transposing(matrix) / EARLY);
    (slots.len() >= FEWEST_WEIGHED).then(|| matrix.known_transpose().or_else(once_it_pays))?
}

/// Whether sixteen rows of the left at a time cost less than each by itself.
pub fn tiles_pay(left: &Pattern, right: &Pattern, rows_in_tile: usize) -> bool {
    // Both costs are for one row of the left. A tile takes two steps for each entry of the right, shared among its
    // rows, and each row one for each column. Going row by row takes two for each term, and eight for each entry.
    let by_tiles = (2 * right.len() + rows_in_tile * right.cols().len()) / rows_in_tile;
    let left_row_length = left.len() / left.row_ranks().len().max(1);
    let right_row_length = right.len() / right.row_ranks().len().max(1);
    by_tiles < left_row_length * (4 + right_row_length) * 2
}

/// Whether it costs less to treat each row of the right as `width` values, zeros included.
pub fn dense_rows_pay(left: &Pattern, right: &Pattern, width: usize) -> bool {
    let places = (left.row_ranks().len() + right.row_ranks().len()).saturating_mul(width);
    let dense = DENSE_PLACE.saturating_mul(places).saturating_add((LANE_TERM * left.len()).saturating_mul(width));
    // This bound on the terms spares most products the estimate.
    let is_full_enough =
        right.len().saturating_mul(ROW_TERM) >= right.row_ranks().len().saturating_mul(width * LANE_TERM);
    is_full_enough && dense < ROW_TERM * Link::new(left, right).estimate_work()
}

/// Whether it costs less to take the left's rows 64 at a time, as the bits of words.
pub fn packing_pays(left: &Pattern, right: &Pattern, marks: Option<&Pattern>) -> bool {
    // All of the mask's rows are packed too.
    let groups = left.row_ranks().len().max(marks.map_or(0, |marks| marks.row_ranks().len())).div_ceil(64);
    let each = PACKED_WORD * (right.rows().len() + right.cols().len()) + PULL_BIT * right.len();
    groups.saturating_mul(each) < ROW_TERM * Link::new(left, right).estimate_work()
}

/// Whether a masked product costs less if each of its entries reads only the shorter of its row and its column.
/// `is_symmetric` says that the result is, so that half of it serves.
pub fn dots_pay(left: &Pattern, right: &Matrix, marks: &Pattern, is_symmetric: bool) -> bool {
    let pattern = right.pattern();
    let by_rows = TEST_MARK * Link::new(left, pattern).estimate_work();
    let known = right.known_transpose();
    // The mask is transposed, and so is half of the result, which is then merged with the other half.
    let setting_up = 3 * TRANSPOSE_ENTRY * marks.len() + known.as_ref().map_or_else(|| transposing(right), |_| 0);
    if by_rows < 2 * setting_up {
        return false;
    }
    let mut column_lengths = Vec::new();
    if known.is_none() {
        column_lengths.resize(pattern.cols().len(), 0);
        pattern.col_ranks().iter().for_each(|&col| column_lengths[col as usize] += 1);
    }
    let column =
        |col: u32| known.as_ref().map_or_else(|| column_lengths[col as usize], |known| length(known.pattern(), col));
    let read = read_by_dots(left, column, marks);
    let by_dots = (TEST_MARK * read + DOT_ENTRY * marks.len()) / if is_symmetric { 2 } else { 1 };
    by_dots + setting_up < by_rows
}

/// Whether counting the terms of dot products repays a copy of the rows that are read, with their heads as bits.
pub fn heads_pay(marked: &Pattern, read: &Pattern, marks: &Pattern) -> bool {
    // Each half of a product reads about half, and heads spare about half of that.
    TEST_MARK * read_by_dots(marked, |col| length(read, col), marks) / 4 > HEAD_ENTRY * read.len()
}

fn length(pattern: &Pattern, row: u32) -> usize {
    pattern.row_finder(1).position(row).map_or(0, |slot| pattern.span(slot).len())
}

/// About how many entries are read if each of the marks reads the shorter of its row and its column.
fn read_by_dots(left: &Pattern, column_length: impl Fn(u32) -> usize, marks: &Pattern) -> usize {
    let shorter = |entry: usize| {
        let (row, col) = marks.ranks_of(entry);
        column_length(col).min(length(left, row))
    };
    sample(marks).map(shorter).sum::<usize>() * marks.len() / sample(marks).len().max(1)
}

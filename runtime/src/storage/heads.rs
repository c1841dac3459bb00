//! A copy of a pattern's rows in which it is quick to count the columns that are marked.
//!
//! The columns are renumbered, with the most used first. A long row of a skewed graph has many of the first few
//! thousand, so its *head* holds those as bits, which are compared with the marks a word at a time. Its *tail* lists
//! the others. Both fit in the span that the row has in the pattern.

use super::{Pattern, popular, radix};
use crate::parallel::GRAIN;
use crate::simd;
use rayon::prelude::*;

/// The words of the shortest head: one cache line. Each other length is twice the one before.
const LINE_WORDS: usize = 16;
/// Comparing a line of a head takes about as long as looking up this many listed columns.
const LINE_COST: usize = 4;
/// A shorter row has no room for a head.
const LONG_ROW: usize = 2 * LINE_WORDS;
/// A row with a head starts with the lengths of its head and its tail. This bit, which no number has, is set in the first.
const HAS_HEAD: u32 = 1 << 31;

pub(crate) struct HeadedRows {
    numbers: Vec<u32>,
    words: Vec<u32>,
}

impl HeadedRows {
    /// `None` if there is no room for them. The pattern must be narrow.
    pub fn new(pattern: &Pattern) -> Option<HeadedRows> {
        u32::try_from(pattern.cols().len()).ok().filter(|width| *width < HAS_HEAD)?;
        crate::memory::claim(pattern.len() + pattern.cols().len(), size_of::<u32>()).ok()?;
        let (numbers, _) = popular::by_use(pattern);
        let mut words = radix::filled(pattern.len(), 0);
        let mut free = &mut words[..];
        let share = |slots: std::ops::Range<usize>| {
            let entries = pattern.starts()[slots.end] - pattern.starts()[slots.start];
            (slots, free.split_off_mut(..entries).expect("the runs add up"))
        };
        let shares: Vec<_> = crate::parallel::balanced_runs(pattern.starts(), GRAIN).into_iter().map(share).collect();
        shares.into_par_iter().for_each_init(Vec::new, |renumbered, (slots, mut words)| {
            for row in slots.map(|slot| pattern.row(slot)) {
                renumbered.clear();
                renumbered.extend(row.iter().map(|&rank| numbers[rank as usize]));
                write_row(renumbered, words.split_off_mut(..row.len()).expect("room for the run"));
            }
        });
        Some(HeadedRows { numbers, words })
    }

    /// The number under which a column is marked. One that no row has keeps its rank.
    pub fn number(&self, rank: u32) -> u32 {
        self.numbers.get(rank as usize).copied().unwrap_or(rank)
    }

    /// Each row's words, at the positions of its entries.
    pub fn words(&self) -> &[u32] {
        &self.words
    }

    /// How many of a row's columns are marked, given its words. The marks are as [`simd::count_marked`] wants them.
    pub fn count_marked(marks: &[u32], row: &[u32]) -> usize {
        match row {
            [head, tail, rest @ ..] if head & HAS_HEAD != 0 => {
                let (head, rest) = rest.split_at((head & !HAS_HEAD) as usize);
                simd::count_common(marks, head) + simd::count_marked(marks, &rest[..*tail as usize])
            }
            listed => simd::count_marked(marks, listed),
        }
    }
}

/// The words of the head that makes a row quickest to count, among those that fit. `None` if a list is quicker.
fn head_length(row: &[u32]) -> Option<usize> {
    // How many of the columns need each length of head, from the shortest on.
    let mut needing = [0; u32::BITS as usize];
    for line in row.iter().map(|number| number / (LINE_WORDS as u32 * u32::BITS)) {
        needing[(u32::BITS - line.leading_zeros()) as usize] += 1;
    }
    let mut tail = row.len();
    let choices = needing.iter().enumerate().filter_map(|(doublings, held)| {
        tail -= held;
        let lines = 1 << doublings;
        (2 + lines * LINE_WORDS + tail <= row.len()).then_some((lines * LINE_COST + tail, lines * LINE_WORDS))
    });
    choices.min().map(|(_, words)| words)
}

/// `words` is as long as the row, and clear.
fn write_row(row: &[u32], words: &mut [u32]) {
    let Some(length) = (row.len() >= LONG_ROW).then(|| head_length(row)).flatten() else {
        return words.copy_from_slice(row);
    };
    let mut end = 2 + length;
    for &number in row {
        if (number as usize) < 32 * length {
            words[2 + number as usize / 32] |= 1 << (number % 32);
        } else {
            words[end] = number;
            end += 1;
        }
    }
    words[..2].copy_from_slice(&[length as u32 | HAS_HEAD, (end - 2 - length) as u32]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_counts_as_its_list_does() {
        let marks: Vec<u32> = (0..4096u32).map(|word| word.wrapping_mul(0x9e37_79b9)).collect();
        let crowded = |len: u32| (0..len).map(|at| at * at / 50 + at).collect::<Vec<u32>>();
        let spread = (0..100).map(|at| at * 1301).collect();
        for (row, has_head) in [(crowded(31), false), (crowded(40), true), (crowded(2000), true), (spread, false)] {
            let mut words = vec![0; row.len()];
            write_row(&row, &mut words);
            assert_eq!(words[0] & HAS_HEAD != 0, has_head);
            assert_eq!(HeadedRows::count_marked(&marks, &words), simd::count_marked(&marks, &row));
        }
    }
}

//! A copy of a matrix whose entries mostly lie along diagonals, as those of a grid or a mesh do.
//!
//! A *stretch* is consecutive slots, in each of which the columns are those of the slot before, plus one. Its entries
//! form diagonals, so a product with a vector can read that vector in runs, and needs no column for each entry.

use super::Pattern;
use crate::simd::prefetch_lines;
use bytemuck::{Pod, bytes_of};
use std::ops::Range;

/// How many slots are sampled, and how many of those may begin a stretch. Shorter stretches would not fill the lanes of
/// a processor's vectors.
const SAMPLES: usize = 256;
const MOST_BEGINNING: usize = SAMPLES / 16;

/// The diagonals of a run of slots.
pub(crate) struct Diagonals {
    /// The number of slots and the number of diagonals of each stretch.
    stretches: Vec<[usize; 2]>,
    diagonals: Vec<Diagonal>,
    /// The bits of the values.
    weights: Vec<u64>,
    /// From the least column in use to the greatest.
    pub(super) columns: Range<usize>,
}

struct Diagonal {
    first_column: u32,
    /// Whether one weight serves for all its entries.
    is_constant: bool,
    first_weight: usize,
}

fn continues_stretch(pattern: &Pattern, slot: usize) -> bool {
    let [before, row] = [slot - 1, slot].map(|slot| pattern.row(slot));
    before.len() == row.len() && before.iter().zip(row).all(|(&before, &col)| col.checked_sub(1) == Some(before))
}

impl Pattern {
    /// Whether a sample finds its stretches long.
    pub(crate) fn lies_along_diagonals(&self) -> bool {
        let slots = self.row_ranks().len();
        // Evenly spaced samples might all fall on the edge of a grid.
        let sampled = (0..SAMPLES as u64).map(|number| 1 + super::top_bits(number, 32) as usize % (slots - 1));
        slots > SAMPLES && sampled.filter(|&slot| !continues_stretch(self, slot)).nth(MOST_BEGINNING).is_none()
    }
}

impl Diagonals {
    /// `values` is `None` for a matrix with one value for all its entries.
    pub(super) fn new<T: Pod>(pattern: &Pattern, slots: Range<usize>, values: Option<&[T]>) -> Diagonals {
        let mut stretches = Vec::new();
        let mut diagonals = Vec::new();
        let mut weights: Vec<T> = Vec::new();
        let (mut least, mut greatest) = (usize::MAX, 0);
        let mut first = slots.start;
        while first < slots.end {
            let end = (first + 1..slots.end).find(|&slot| !continues_stretch(pattern, slot)).unwrap_or(slots.end);
            let row = pattern.row(first);
            stretches.push([end - first, row.len()]);
            least = least.min(row[0] as usize);
            greatest = greatest.max(row[row.len() - 1] as usize + (end - first - 1));
            let own = values.map_or(&[][..], |values| &values[pattern.starts()[first]..pattern.starts()[end]]);
            for (number, &first_column) in row.iter().enumerate() {
                let along = own.iter().skip(number).step_by(row.len());
                let is_constant = along.clone().all(|weight| bytes_of(weight) == bytes_of(&own[number]));
                diagonals.push(Diagonal { first_column, is_constant, first_weight: weights.len() });
                weights.extend(along.take(if is_constant { 1 } else { end - first }));
            }
            first = end;
        }
        let mut words = vec![0; size_of_val(&weights[..]).div_ceil(size_of::<u64>())];
        bytemuck::cast_slice_mut(&mut words)[..weights.len()].copy_from_slice(&weights);
        Diagonals { stretches, diagonals, weights: words, columns: least..greatest + 1 }
    }

    /// Sets the sum of each slot: `step(sum, weight, x)` for its entries in order.
    #[inline(always)]
    pub fn sum<T: Pod>(&self, factors: Factors<'_, T>, step: impl Fn(T, T, T) -> T, mut sums: &mut [T]) {
        let weights = factors.uniform.as_ref().map_or(bytemuck::cast_slice(&self.weights), std::slice::from_ref);
        let mut diagonals = &self.diagonals[..];
        for &[slots, count] in &self.stretches {
            let diagonals = diagonals.split_off(..count).expect("the diagonals of each stretch");
            prefetch_ahead::<Diagonal, 8>(diagonals, 0);
            let stretch = Stretch { diagonals, weights, factors };
            let sums = sums.split_off_mut(..slots).expect("a sum for each slot");
            match slots {
                16.. => stretch.sum::<16>(&step, sums),
                4.. => stretch.sum::<4>(&step, sums),
                _ => stretch.sum::<1>(&step, sums),
            }
        }
    }
}

/// What a product needs besides the diagonals.
#[derive(Clone, Copy)]
pub(crate) struct Factors<'a, T> {
    /// A value for each column in use, from the column `first` on.
    pub x: &'a [T],
    pub first: u32,
    /// The value of all the matrix's entries, if they have one.
    pub uniform: Option<T>,
    pub zero: T,
}

struct Stretch<'a, T> {
    diagonals: &'a [Diagonal],
    weights: &'a [T],
    factors: Factors<'a, T>,
}

/// The processor does not foresee these reads by itself, since they come in short bursts from several places.
#[inline(always)]
fn prefetch_ahead<T, const N: usize>(items: &[T], position: usize) {
    const BYTES_AHEAD: usize = 3 << 10;
    prefetch_lines(
        items.as_ptr().wrapping_add(position).wrapping_byte_add(BYTES_AHEAD),
        size_of::<[T; N]>().div_ceil(64),
    );
}

impl<T: Copy> Stretch<'_, T> {
    /// Sums `N` slots at a time. The last group overlaps the one before, so that none is short.
    #[inline(always)]
    fn sum<const N: usize>(&self, step: &impl Fn(T, T, T) -> T, sums: &mut [T]) {
        let Factors { x, first, zero, .. } = self.factors;
        let from = |items: &[T], start: usize| *items[start..].first_chunk::<N>().expect("a value for each slot");
        for group in 0..sums.len().div_ceil(N) {
            let offset = (group * N).min(sums.len() - N);
            let mut lanes = [zero; N];
            // The last diagonal is the first to read each value of `x`.
            if let Some(last) = self.diagonals.last() {
                prefetch_ahead::<T, N>(x, (last.first_column - first) as usize + offset);
            }
            for diagonal in self.diagonals {
                let x = from(x, (diagonal.first_column - first) as usize + offset);
                let weights = match diagonal.is_constant {
                    true => [self.weights[diagonal.first_weight]; N],
                    false => {
                        prefetch_ahead::<T, N>(self.weights, diagonal.first_weight + offset);
                        from(self.weights, diagonal.first_weight + offset)
                    }
                };
                for lane in 0..N {
                    lanes[lane] = step(lanes[lane], weights[lane], x[lane]);
                }
            }
            sums[offset..][..N].copy_from_slice(&lanes);
        }
    }
}

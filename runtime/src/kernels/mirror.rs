//! A symmetric matrix from one side of it: C(i, j) = A(i, j) ⊕ A(j, i) off the diagonal, and C(i, i) = A(i, i).
//!
//! Rows and columns must have one type of key. The *mirror* of the entry (i, j) is (j, i).

use crate::error::Result;
use crate::kernels::{self, Masking};
use crate::method::Method;
use crate::parallel::{GRAIN, balanced_runs};
use crate::storage::{Matrix, Pattern};
use crate::value::Values;
use rayon::prelude::*;
use std::ops::Range;

impl Matrix {
    /// The matrix ⊕ the mirror of each entry off its diagonal.
    pub fn mirrored(&self) -> Result<Matrix> {
        let pattern = &**self.pattern();
        let rows = || (0..pattern.row_ranks().len()).map(|slot| (pattern.row_ranks()[slot], pattern.row(slot)));
        let is_lower = rows().all(|(row, cols)| cols[cols.len() - 1] <= row);
        let is_triangle = pattern.rows().agrees_with(pattern.cols())
            && pattern.rows().len() == pattern.cols().len()
            && pattern.is_narrow()
            && (is_lower || rows().all(|(row, cols)| cols[0] >= row));
        let bits = if self.uniform().is_some() { Some(&[][..]) } else { self.values().as_plain::<u64>() };
        let whole = match bits {
            Some(bits) if is_triangle && !self.is_empty() => self.unfold_triangle(bits)?,
            _ => self.add_mirrors()?,
        };
        Ok(whole.known_symmetric(true))
    }

    fn add_mirrors(&self) -> Result<Matrix> {
        Method::MirrorByAdding.note();
        let loops = kernels::diag(&kernels::diagonal(self));
        let mut mirrors = self.transpose()?;
        if !loops.is_empty() {
            mirrors = kernels::mask(&mirrors, loops.pattern(), Masking::Without)?;
        }
        let sum = kernels::add(self, &mirrors)?;
        Ok(match self.uniform() {
            Some(value) if sum.nnz() == self.nnz() + mirrors.nnz() => {
                Matrix::filled(self.semiring(), sum.pattern().clone(), value)
            }
            _ => sum,
        })
    }

    /// No mirror of a triangle meets an entry, so each goes straight to its place, with no sort and no ⊕.
    /// `bits` are the values, or empty if there is one for all.
    fn unfold_triangle(&self, bits: &[u64]) -> Result<Matrix> {
        let pattern = &**self.pattern();
        Method::MirrorTriangle.note();
        // Each entry is stored twice, with its column and any value. Each key has a start, a cursor and a row rank.
        crate::memory::claim(self.nnz(), if bits.is_empty() { 8 } else { 24 })?;
        crate::memory::claim(pattern.cols().len(), 24)?;
        // Each row of the result has its mirrors and its own entries, with one on the diagonal counted only once.
        let mut starts = vec![0; pattern.cols().len() + 1];
        pattern.col_ranks().iter().for_each(|&col| starts[col as usize + 1] += 1);
        for (slot, &row) in pattern.row_ranks().iter().enumerate() {
            let cols = pattern.row(slot);
            starts[row as usize + 1] += cols.len() - usize::from(cols[0] == row || cols[cols.len() - 1] == row);
        }
        (1..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let total = starts[starts.len() - 1];

        let mut col_ranks = vec![0; total];
        let mut values = Values::new(self.semiring().value);
        if !bits.is_empty() {
            values.extend_plain(std::iter::repeat_n(0u64, total));
        }
        let mut free_cols = &mut col_ranks[..];
        let mut free_bits = values.as_plain_mut::<u64>().unwrap_or_default();
        let band = |rows: Range<usize>| {
            let length = starts[rows.end] - starts[rows.start];
            let cols = free_cols.split_off_mut(..length).expect("the bands add up");
            Band { rows, cols, bits: free_bits.split_off_mut(..length).unwrap_or_default() }
        };
        // Every band reads the whole triangle, so there is only one for each thread.
        let grain = total.div_ceil(rayon::current_num_threads()).max(GRAIN);
        let bands: Vec<Band<'_>> = balanced_runs(&starts, grain).into_iter().map(band).collect();
        bands.into_par_iter().for_each(|band| band.fill(pattern, bits, &starts));

        let row_ranks =
            (1..starts.len()).filter(|&row| starts[row - 1] < starts[row]).map(|row| row as u32 - 1).collect();
        starts.dedup();
        let whole = Pattern::new(pattern.rows().clone(), pattern.cols().clone(), row_ranks, starts, col_ranks);
        Ok(match self.uniform() {
            Some(value) => Matrix::filled(self.semiring(), whole, value),
            None => Matrix::new(self.semiring(), whole, values),
        })
    }
}

/// The places of some consecutive rows of the result.
struct Band<'a> {
    rows: Range<usize>,
    cols: &'a mut [u32],
    bits: &'a mut [u64],
}

impl Band<'_> {
    /// Going through either triangle in row order fills each row of the result from left to right.
    fn fill(self, triangle: &Pattern, bits: &[u64], starts: &[usize]) {
        let Band { rows: band, cols: out_cols, bits: out_bits } = self;
        let mut next: Vec<usize> = starts[band.clone()].iter().map(|start| start - starts[band.start]).collect();
        let mut place = |row: u32, col: u32, entry: usize| {
            let at = &mut next[row as usize - band.start];
            out_cols[*at] = col;
            if let Some(&value) = bits.get(entry) {
                out_bits[*at] = value;
            }
            *at += 1;
        };
        for (slot, &row) in triangle.row_ranks().iter().enumerate() {
            let entries = || triangle.row(slot).iter().copied().zip(triangle.span(slot));
            if band.contains(&(row as usize)) {
                entries().for_each(|(col, entry)| place(row, col, entry));
            }
            let [first, end] =
                [band.start, band.end].map(|edge| triangle.row(slot).partition_point(|&col| (col as usize) < edge));
            let mirrored_here = entries().take(end).skip(first).filter(|&(col, _)| col != row);
            mirrored_here.for_each(|(col, entry)| place(col, row, entry));
        }
    }
}

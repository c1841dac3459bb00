//! Moving values by position: gathering, scattering and keeping.

use super::column::by_size;
use super::heap::{release_all, retain_all};
use super::{Column, Value, Values};
use crate::method::Method;
use crate::simd;

impl Values {
    /// Appends `column[position]` for each position. Any position past the column's end gives `absent`, and panics
    /// if there is none.
    #[inline]
    pub fn gather<P: Copy>(
        &mut self,
        column: Column<'_>,
        positions: &[P],
        position: impl Fn(P) -> usize,
        absent: Option<Value<'_>>,
    ) {
        assert!(self.ty == column.ty && absent.is_none_or(|absent| absent.ty() == self.ty));
        let place = self.reserve(positions.len());
        let absent = absent.map_or(std::ptr::null(), Value::as_ptr);
        by_size!(size = self.ty.size(), {
            for (index, &wanted) in positions.iter().enumerate() {
                let wanted = position(wanted);
                let stored = column.data.wrapping_add(wanted.wrapping_mul(column.stride));
                let source = std::hint::select_unpredictable(wanted < column.len, stored, absent);
                assert!(!source.is_null());
                // SAFETY: the source is a value of this type, and `reserve` made room for every position.
                unsafe { std::ptr::copy_nonoverlapping(source, place.add(index * size), size) };
            }
        });
        // SAFETY: the copies have just been written.
        unsafe { retain_all(self.ty, place, positions.len()) };
        self.len += positions.len();
    }

    /// Appends `len` values, in a run for each of the column's. The runs start at these positions, the first at 0.
    pub(crate) fn extend_runs(&mut self, column: Column<'_>, starts: impl Iterator<Item = usize> + Clone, len: usize) {
        // Copies are written this many at a time. A run writes past its end, and the next writes over that.
        const GROUP: usize = 16;
        assert!(self.ty == column.ty && starts.clone().next().unwrap_or(len) == 0);
        let place = self.reserve(len + GROUP);
        let ends = starts.clone().skip(1).chain([len]);
        by_size!(size = self.ty.size(), {
            for (run, (start, end)) in starts.zip(ends).enumerate() {
                assert!(end <= len);
                let source = column.get(run).as_ptr();
                for first in (start..end).step_by(GROUP) {
                    // SAFETY: the source is a value of this type, and there is room for a group past `len`.
                    (first..first + GROUP)
                        .for_each(|at| unsafe { source.copy_to_nonoverlapping(place.add(at * size), size) });
                }
            }
        });
        // SAFETY: the runs follow one another from 0 to `len`, so every place has just been written.
        unsafe { retain_all(self.ty, place, len) };
        self.len += len;
    }

    /// Sets these values to `column[position]` for each position. The column should be large and the positions far
    /// apart, since this reads many at once. Meanwhile it prefetches `next`, which has a value for each position.
    pub fn set_to_gathered(&mut self, column: Column<'_>, positions: &[u32], next: Column<'_>) {
        assert!(self.ty == column.ty);
        let moved = self
            .gather_lanes::<u64>(column, positions, next)
            .or_else(|| self.gather_lanes::<u32>(column, positions, next));
        if moved.is_none() {
            Method::GatherOneByOne.note();
            self.clear();
            self.gather(column, positions, |position| position as usize, None);
        }
    }

    /// `None` unless each value is one `T`.
    fn gather_lanes<T: simd::Lane>(&mut self, column: Column<'_>, positions: &[u32], next: Column<'_>) -> Option<()> {
        let source = column.as_plain::<T>()?;
        self.len = self.len.min(positions.len());
        self.extend_plain(std::iter::repeat_n(T::zeroed(), positions.len() - self.len));
        simd::gather(source, positions, self.as_plain_mut()?, next.data, next.stride);
        Some(())
    }

    /// Appends the values that `source` holds at the positions, and leaves `blank` there.
    #[inline]
    pub fn take_from(&mut self, source: &mut Values, positions: &[u32], blank: Value<'_>) {
        assert!(self.ty == source.ty && self.ty == blank.ty());
        let place = self.reserve(positions.len());
        let from = source.as_mut_ptr();
        by_size!(size = self.ty.size(), {
            for (index, &position) in positions.iter().enumerate() {
                assert!((position as usize) < source.len);
                // SAFETY: both places are in range. The value moves, and each blank is counted below.
                unsafe {
                    std::ptr::copy_nonoverlapping(from.add(position as usize * size), place.add(index * size), size);
                    std::ptr::copy_nonoverlapping(blank.as_ptr(), from.add(position as usize * size), size);
                }
            }
        });
        if !self.ty.is_plain() {
            // SAFETY: `blank` is a valid value.
            positions.iter().for_each(|_| unsafe { retain_all(self.ty, blank.as_ptr(), 1) });
        }
        self.len += positions.len();
    }

    /// Puts `column[i]` at `positions[i]`, for each `i`.
    #[inline]
    pub fn scatter(&mut self, positions: &[u32], column: Column<'_>) {
        assert!(self.ty == column.ty && positions.len() == column.len);
        let base = self.as_mut_ptr();
        let plain = self.ty.is_plain();
        by_size!(size = self.ty.size(), {
            for (index, &position) in positions.iter().enumerate() {
                assert!((position as usize) < self.len);
                // SAFETY: both places are in range. The old value is dropped, and the new one counted.
                unsafe {
                    let place = base.add(position as usize * size);
                    let source = column.data.add(index * column.stride);
                    if !plain {
                        retain_all(self.ty, source, 1);
                        release_all(self.ty, place, 1);
                    }
                    std::ptr::copy_nonoverlapping(source, place, size);
                }
            }
        });
    }

    /// Keeps the values whose flag is set.
    pub fn retain(&mut self, keep: &[bool]) {
        assert_eq!(keep.len(), self.len);
        let kept_words = self.as_plain_mut::<u64>().map(|words| simd::retain(words, keep));
        if let Some(kept) = kept_words.or_else(|| self.as_plain_mut::<u32>().map(|words| simd::retain(words, keep))) {
            self.len = kept;
            return;
        }
        Method::RetainOneByOne.note();
        let base = self.as_mut_ptr();
        let plain = self.ty.is_plain();
        let mut kept = 0;
        by_size!(size = self.ty.size(), {
            for (index, &keep) in keep.iter().enumerate() {
                // SAFETY: `kept <= index < len`. A dropped value's bytes are overwritten or left past the end.
                unsafe {
                    if !plain && !keep {
                        release_all(self.ty, base.add(index * size), 1);
                    }
                    std::ptr::copy(base.add(index * size), base.add(kept * size), size);
                }
                kept += usize::from(keep);
            }
        });
        self.len = kept;
    }
}

//! Many values of one type, side by side: [`Values`] owns them and [`Column`] borrows them.
#![allow(unsafe_code)]

use super::heap::{release_all, retain_all};
use super::{Owned, Type, Value};
use crate::parallel::{block, block_count, run_tasks};
use crate::simd;
use bytemuck::Pod;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Range;

/// Evaluates `$body` with `$size` a constant for the usual sizes, so that copies become single moves.
macro_rules! by_size {
    ($size:ident = $bytes:expr, $body:expr) => {
        by_size!($size = $bytes, $body, [1, 4, 8, 16])
    };
    ($size:ident = $bytes:expr, $body:expr, [$($usual:literal),*]) => {
        match $bytes {
            $($usual => {
                let $size = $usual;
                $body
            })*
            $size => $body,
        }
    };
}

#[derive(Clone, Copy)]
pub struct Column<'a> {
    ty: Type,
    data: *const u8,
    len: usize,
    /// 0 when every position holds the same value.
    stride: usize,
    borrow: PhantomData<&'a ()>,
}

// SAFETY: a column is immutable, and its handles may be shared between threads.
unsafe impl Send for Column<'_> {}
// SAFETY: as above.
unsafe impl Sync for Column<'_> {}

impl<'a> Column<'a> {
    /// # Safety
    /// `data` must be aligned, and point to `len` valid values of the type that stay unchanged for `'a`.
    #[inline]
    pub unsafe fn from_raw(ty: Type, data: *const u8, len: usize) -> Self {
        Column { ty, data, len, stride: ty.size(), borrow: PhantomData }
    }

    /// A slice of `i64`, `f64`, `f32` or arrays of them as values of the matching type.
    pub fn of_plain<T: Pod>(ty: Type, items: &'a [T]) -> Self {
        assert!(ty.is_plain() && ty.size() == size_of::<T>());
        assert!(ty.leaves().iter().all(|(_, leaf)| leaf.size() <= align_of::<T>()));
        // SAFETY: any bytes of the right size and alignment are a value of a plain type.
        unsafe { Column::from_raw(ty, items.as_ptr().cast(), items.len()) }
    }

    #[inline]
    pub(super) fn repeat_first(self, len: usize) -> Self {
        assert!(self.len > 0);
        Column { len, stride: if len == 1 { self.ty.size() } else { 0 }, ..self }
    }

    #[inline]
    pub fn ty(self) -> Type {
        self.ty
    }

    #[inline]
    pub fn len(self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn as_ptr(self) -> *const u8 {
        self.data
    }

    /// Whether one stored value stands for all.
    #[inline]
    pub fn is_uniform(self) -> bool {
        self.stride == 0
    }

    #[inline]
    pub fn get(self, position: usize) -> Value<'a> {
        assert!(position < self.len);
        // SAFETY: the position is inside the column.
        unsafe { Value::from_raw(self.ty, self.data.add(position * self.stride)) }
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = Value<'a>> + DoubleEndedIterator + Clone {
        (0..self.len).map(move |position| self.get(position))
    }

    #[inline]
    pub fn slice(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.len);
        Column { data: self.data.wrapping_add(range.start * self.stride), len: range.len(), ..self }
    }

    /// The values as a slice, if they are plain, stored one by one, and exactly fill a `T`.
    #[inline]
    pub fn as_plain<T: Pod>(self) -> Option<&'a [T]> {
        let fits = self.stride == size_of::<T>() && self.ty.is_plain() && self.data.cast::<T>().is_aligned();
        // SAFETY: every byte belongs to a leaf and so is initialised, and any bits are a `T`.
        (fits && self.ty.is_unpadded()).then(|| unsafe { std::slice::from_raw_parts(self.data.cast(), self.len) })
    }

    /// # Safety
    /// `place` must have room for the values, and becomes the owner of their copies.
    #[inline]
    pub(super) unsafe fn clone_into(self, place: *mut u8) {
        // SAFETY: the caller's promise.
        unsafe {
            if self.is_uniform() {
                by_size!(size = self.ty.size(), {
                    (0..self.len).for_each(|i| std::ptr::copy_nonoverlapping(self.data, place.add(i * size), size))
                });
            } else {
                std::ptr::copy_nonoverlapping(self.data, place, self.len * self.stride);
            }
            retain_all(self.ty, place, self.len);
        }
    }

    pub fn to_values(self) -> Values {
        let mut values = Values::new(self.ty);
        values.extend(self);
        values
    }
}

pub struct Values {
    ty: Type,
    /// Its length is the room there is; `len` says how much of that holds values.
    words: Vec<MaybeUninit<u64>>,
    len: usize,
}

impl Values {
    pub fn new(ty: Type) -> Values {
        Values { ty, words: Vec::new(), len: 0 }
    }

    pub fn with_capacity(ty: Type, capacity: usize) -> Values {
        let mut values = Values::new(ty);
        values.reserve(capacity);
        values
    }

    #[inline]
    pub fn ty(&self) -> Type {
        self.ty
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn column(&self) -> Column<'_> {
        // SAFETY: the first `len` values are initialised.
        unsafe { Column::from_raw(self.ty, self.words.as_ptr().cast(), self.len) }
    }

    #[inline]
    pub fn get(&self, position: usize) -> Value<'_> {
        self.column().get(position)
    }

    #[inline]
    pub fn as_mut_ptr(&mut self) -> *mut u8 {
        self.words.as_mut_ptr().cast()
    }

    /// As [`Column::as_plain`].
    pub fn as_plain_mut<T: Pod>(&mut self) -> Option<&mut [T]> {
        self.column().as_plain::<T>()?;
        // SAFETY: as for `as_plain`; and any bits are a value of a plain type.
        Some(unsafe { std::slice::from_raw_parts_mut(self.as_mut_ptr().cast(), self.len) })
    }

    /// Makes room for `more` values, and returns the place of the first.
    #[inline]
    pub fn reserve(&mut self, more: usize) -> *mut u8 {
        let needed = (self.len + more).checked_mul(self.ty.size()).expect("callers claim memory first").div_ceil(8);
        if needed > self.words.len() {
            self.words.reserve(needed - self.words.len());
            // SAFETY: the words need no initialising.
            unsafe { self.words.set_len(self.words.capacity()) };
        }
        self.as_mut_ptr().wrapping_add(self.len * self.ty.size())
    }

    /// # Safety
    /// The first `len` places must hold valid values that these `Values` may own.
    #[inline]
    pub unsafe fn set_len(&mut self, len: usize) {
        self.len = len;
    }

    pub fn shrink_to_fit(&mut self) {
        self.words.truncate((self.len * self.ty.size()).div_ceil(8));
        self.words.shrink_to_fit();
    }

    #[inline]
    pub fn clear(&mut self) {
        let len = std::mem::take(&mut self.len);
        // SAFETY: these values were ours, and are no longer counted in `len`.
        unsafe { release_all(self.ty, self.as_mut_ptr(), len) };
    }

    #[inline]
    pub fn push(&mut self, value: Value<'_>) {
        self.extend(value.repeated(1));
    }

    /// Appends an `i64`, `f64`, `f32`, `u8` (for a bool) or an array of them, whichever matches the type.
    #[inline]
    pub fn push_plain<T: Pod>(&mut self, value: T) {
        assert!(self.ty.is_plain() && self.ty.size() == size_of::<T>());
        // SAFETY: there is room, and any bytes of the right size are a value of a plain type.
        unsafe { self.reserve(1).cast::<T>().write_unaligned(value) };
        self.len += 1;
    }

    /// As [`Values::push_plain`], for many.
    #[inline]
    pub fn extend_plain<T: Pod>(&mut self, values: impl ExactSizeIterator<Item = T>) {
        assert!(self.ty.is_plain() && self.ty.size() == size_of::<T>());
        let (room, mut written) = (values.len(), 0);
        let place = self.reserve(room).cast::<T>();
        for (index, value) in (0..room).zip(values) {
            // SAFETY: there is room for `room` values, and any bytes of the right size are a value of a plain type.
            unsafe { place.add(index).write_unaligned(value) };
            written = index + 1;
        }
        self.len += written;
    }

    #[inline]
    pub fn extend(&mut self, column: Column<'_>) {
        assert!(self.ty == column.ty);
        // SAFETY: `reserve` made room for the copies.
        unsafe { column.clone_into(self.reserve(column.len)) };
        self.len += column.len;
    }

    /// Appends `column[position]` for each position; one past the column's end gives `absent`, if there is one.
    #[inline]
    pub fn gather<P: Copy>(
        &mut self,
        column: Column<'_>,
        positions: &[P],
        position: impl Fn(P) -> usize,
        absent: Option<Value<'_>>,
    ) {
        assert!(self.ty == column.ty && absent.is_none_or(|absent| absent.ty() == self.ty));
        let (place, absent) = (self.reserve(positions.len()), absent.map_or(std::ptr::null(), Value::as_ptr));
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

    /// Sets these values to `column[position]` for each position. The column should be large and the positions far
    /// apart, since this reads many at once. Meanwhile it fetches `next`, which is as long as the positions.
    pub fn set_to_gathered(&mut self, column: Column<'_>, positions: &[u32], next: Column<'_>) {
        assert!(self.ty == column.ty);
        let moved = self
            .gather_lanes::<u64>(column, positions, next)
            .or_else(|| self.gather_lanes::<u32>(column, positions, next));
        if moved.is_none() {
            self.clear();
            self.gather(column, positions, |position| position as usize, None);
        }
    }

    fn gather_lanes<T: simd::Lane>(&mut self, column: Column<'_>, positions: &[u32], next: Column<'_>) -> Option<()> {
        let source = column.as_plain::<T>()?;
        self.len = self.len.min(positions.len());
        self.extend_plain(std::iter::repeat_n(T::zeroed(), positions.len() - self.len));
        simd::gather(source, positions, self.as_plain_mut()?, (next.data, next.stride));
        Some(())
    }

    /// Appends the values that `source` holds at the positions, and leaves `blank` there.
    #[inline]
    pub fn take_from(&mut self, source: &mut Values, positions: &[u32], blank: Value<'_>) {
        assert!(self.ty == source.ty && self.ty == blank.ty());
        let (place, from) = (self.reserve(positions.len()), source.as_mut_ptr());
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
        let (base, plain) = (self.as_mut_ptr(), self.ty.is_plain());
        by_size!(size = self.ty.size(), {
            for (index, &position) in positions.iter().enumerate() {
                assert!((position as usize) < self.len);
                // SAFETY: both places are in range. The old value is dropped, and the new one counted.
                unsafe {
                    let (place, source) = (base.add(position as usize * size), column.data.add(index * column.stride));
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
        let wide = self.as_plain_mut::<u64>().map(|words| simd::retain(words, keep));
        if let Some(kept) = wide.or_else(|| self.as_plain_mut::<u32>().map(|words| simd::retain(words, keep))) {
            self.len = kept;
            return;
        }
        let (base, plain, mut kept) = (self.as_mut_ptr(), self.ty.is_plain(), 0);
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

    /// Moves every value to `place`.
    ///
    /// # Safety
    /// `place` must have room for the values, and becomes their owner.
    pub unsafe fn move_all_to(&mut self, place: *mut u8) {
        // SAFETY: the caller's promise.
        unsafe { std::ptr::copy_nonoverlapping(self.as_mut_ptr(), place, self.len * self.ty.size()) };
        self.len = 0;
    }

    /// `len` values, made a block at a time by parallel tasks. `fill` appends those of one block.
    pub fn from_blocks<S>(
        (ty, len): (Type, usize),
        state: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, Range<usize>, &mut Values) -> crate::Result<()> + Sync,
    ) -> crate::Result<Values> {
        crate::memory::claim(len, ty.size())?;
        let mut all = Values::with_capacity(ty, len);
        let base = all.as_mut_ptr().expose_provenance();
        if !ty.is_plain() {
            // SAFETY: there is room, and zero bits own nothing, so whatever has been made can be dropped on an error.
            unsafe { all.as_mut_ptr().write_bytes(0, len * ty.size()) };
            all.len = len;
        }
        run_tasks(
            block_count(len),
            || (state(), Values::new(ty)),
            |(state, own), task| {
                let positions = block(task, len);
                own.clear();
                fill(state, positions.clone(), own)?;
                assert!(own.len == positions.len() && own.ty == ty);
                // SAFETY: the block's places are in the room, own nothing, and are this task's alone.
                unsafe { own.move_all_to(std::ptr::with_exposed_provenance_mut(base + positions.start * ty.size())) };
                Ok(())
            },
        )?;
        all.len = len;
        Ok(all)
    }

    pub fn collect(ty: Type, items: impl IntoIterator<Item = Owned>) -> Values {
        let mut values = Values::new(ty);
        items.into_iter().for_each(|item| values.push(item.view()));
        values
    }
}

impl Clone for Values {
    fn clone(&self) -> Values {
        self.column().to_values()
    }
}

impl Drop for Values {
    fn drop(&mut self) {
        self.clear();
    }
}

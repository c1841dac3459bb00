//! Many values of one type, side by side and owned.

use super::heap::release_all;
use super::{Column, Owned, Type, Value};
use crate::parallel::{blocks, run_tasks};
use bytemuck::Pod;
use std::mem::MaybeUninit;
use std::ops::Range;

pub struct Values {
    pub(super) ty: Type,
    /// Its length is the room there is; `len` says how much of that holds values.
    words: Vec<MaybeUninit<u64>>,
    pub(super) len: usize,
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

    /// Takes over the bits of plain values that are one word each.
    pub(crate) fn of_words(ty: Type, words: Vec<u64>) -> Values {
        assert!(ty.is_plain() && ty.size() == size_of::<u64>());
        Values { ty, len: words.len(), words: words.into_iter().map(MaybeUninit::new).collect() }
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
        let room = values.len();
        let mut written = 0;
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
    pub fn in_blocks<S>(
        ty: Type,
        len: usize,
        state: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, Range<usize>, &mut Values) -> crate::Result<()> + Sync,
    ) -> crate::Result<Values> {
        Values::in_runs(ty, &blocks(len), state, fill)
    }

    /// As [`Values::in_blocks`], for runs of any lengths that follow one another from 0.
    pub(crate) fn in_runs<S>(
        ty: Type,
        runs: &[Range<usize>],
        state: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, Range<usize>, &mut Values) -> crate::Result<()> + Sync,
    ) -> crate::Result<Values> {
        let follow = |end: usize, run: &Range<usize>| (run.start == end && run.end >= end).then_some(run.end);
        let len = runs.iter().try_fold(0, follow).expect("runs that follow one another");
        crate::memory::claim(len, ty.size())?;
        let mut all = Values::with_capacity(ty, len);
        let base = all.as_mut_ptr().expose_provenance();
        if !ty.is_plain() {
            // SAFETY: there is room, and zero bits own nothing, so whatever has been made can be dropped on an error.
            unsafe { all.as_mut_ptr().write_bytes(0, len * ty.size()) };
            all.len = len;
        }
        run_tasks(
            runs.len(),
            || (state(), Values::new(ty)),
            |(state, own), task| {
                let positions = runs[task].clone();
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

    /// [`Values::in_blocks`], as it was released.
    #[doc(hidden)]
    pub fn from_blocks<S>(
        type_and_len: (Type, usize),
        state: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, Range<usize>, &mut Values) -> crate::Result<()> + Sync,
    ) -> crate::Result<Values> {
        let (ty, len) = type_and_len;
        Values::in_blocks(ty, len, state, fill)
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

impl Values {
    /// `count` records of the type `ty`, from a column for each field. A field whose column is empty is all zeros.
    pub fn zipped(ty: Type, fields: Vec<Values>, count: usize) -> Values {
        let mut records = Values::new(ty);
        let out = records.reserve(count);
        // SAFETY: there is room for the records, and zeros are a value of any type.
        unsafe {
            out.write_bytes(0, count * ty.size());
            records.set_len(count);
        }
        for (mut field, &(offset, field_type)) in fields.into_iter().zip(ty.fields()).filter(|(it, _)| !it.is_empty()) {
            assert!(field.ty() == field_type && field.len() == count);
            // SAFETY: both have `count` values. The records take over the handles, which the column then forgets.
            unsafe {
                copy_strided((field.as_mut_ptr(), field_type.size()), (out.add(offset), ty.size()), field_type, count);
                field.set_len(0);
            }
        }
        records
    }

    /// A column for each field of these records.
    pub fn unzipped(mut self) -> Vec<Values> {
        let (ty, count, records) = (self.ty(), self.len(), self.as_mut_ptr());
        let column = |&(offset, field_type): &(usize, Type)| {
            let mut field = Values::new(field_type);
            let out = field.reserve(count);
            // SAFETY: there is room for a value of each record. The records forget their handles below.
            unsafe {
                copy_strided((records.wrapping_add(offset), ty.size()), (out, field_type.size()), field_type, count);
                field.set_len(count);
            }
            field
        };
        // SAFETY: the bytes stay in place, and the columns take over the handles.
        unsafe { self.set_len(0) };
        ty.fields().iter().map(column).collect()
    }
}

/// Copies the bytes of `count` values. Each side is the first's address, and the bytes from one to the next.
///
/// # Safety
/// Each side must have that many values of the type, and the two must not overlap.
unsafe fn copy_strided(from: (*const u8, usize), to: (*mut u8, usize), ty: Type, count: usize) {
    // SAFETY: the caller's promise.
    let copy = |at: usize, size| unsafe { to.0.add(at * to.1).copy_from_nonoverlapping(from.0.add(at * from.1), size) };
    // A size that the compiler knows needs no call for each value.
    match ty.size() {
        8 => (0..count).for_each(|at| copy(at, 8)),
        24 => (0..count).for_each(|at| copy(at, 24)),
        size => (0..count).for_each(|at| copy(at, size)),
    }
}

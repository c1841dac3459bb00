//! Many values of one type, side by side and borrowed.

use super::heap::retain_all;
use super::{Type, Value, Values};
use bytemuck::Pod;
use std::marker::PhantomData;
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

pub(super) use by_size;

#[derive(Clone, Copy)]
pub struct Column<'a> {
    pub(super) ty: Type,
    pub(super) data: *const u8,
    pub(super) len: usize,
    /// The bytes from one value to the next, or 0 if the column is uniform.
    pub(super) stride: usize,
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

    /// The values' bytes, if they are plain, stored one by one, and have no padding.
    pub(crate) fn as_bytes(self) -> Option<&'a [u8]> {
        let fits = !self.is_uniform() && self.ty.is_plain() && self.ty.is_unpadded();
        // SAFETY: every byte belongs to a leaf and so is initialised.
        fits.then(|| unsafe { std::slice::from_raw_parts(self.data, self.len * self.stride) })
    }

    /// The value that all are copies of, if there is one.
    pub fn sole_value(self) -> Option<Value<'a>> {
        let first = self.iter().next()?;
        let are_alike = match self.as_bytes() {
            Some(bytes) => bytes[self.stride..] == bytes[..bytes.len() - self.stride],
            None => self.iter().all(|other| other.equals(first)),
        };
        are_alike.then_some(first)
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

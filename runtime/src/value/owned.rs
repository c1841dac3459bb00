//! One owned value of any type.

use super::heap::release_all;
use super::{Column, Handle, Ip, Kind, Str, Type, Value};
use crate::error::{Error, Result};

/// Enough for an `ip`, so that no key or other scalar needs an allocation.
const INLINE_WORDS: usize = 3;

pub struct Owned {
    ty: Type,
    inline: [u64; INLINE_WORDS],
    /// Holds the value instead when it is too large for `inline`.
    spilled: Vec<u64>,
}

impl Owned {
    /// All zero bits: `false`, 0, an empty sequence, `none`, or a null object that must be overwritten.
    #[inline]
    pub fn zeroed(ty: Type) -> Owned {
        let words = ty.size().div_ceil(8);
        Owned { ty, inline: [0; INLINE_WORDS], spilled: if words > INLINE_WORDS { vec![0; words] } else { Vec::new() } }
    }

    #[inline]
    pub fn as_mut_ptr(&mut self) -> *mut u8 {
        if self.spilled.is_empty() { self.inline.as_mut_ptr() } else { self.spilled.as_mut_ptr() }.cast()
    }

    #[inline]
    pub fn view(&self) -> Value<'_> {
        let data = if self.spilled.is_empty() { self.inline.as_ptr() } else { self.spilled.as_ptr() };
        // SAFETY: the storage holds a value of the type for as long as it is borrowed.
        unsafe { Value::from_raw(self.ty, data.cast()) }
    }

    #[inline]
    fn holding<T>(ty: Type, value: T) -> Owned {
        assert_eq!(ty.size(), size_of::<T>());
        let mut owned = Owned::zeroed(ty);
        // SAFETY: the storage is large enough and aligned, and each caller passes the type that describes `T`.
        unsafe { owned.as_mut_ptr().cast::<T>().write(value) };
        owned
    }

    pub fn unit() -> Owned {
        Owned::zeroed(Type::unit())
    }

    /// A value of a type that is one handle, such as a list or a set.
    pub fn from_handle(ty: Type, handle: Handle) -> Owned {
        assert!(!ty.is_plain());
        Owned::holding(ty, handle)
    }

    pub fn into_handle(self) -> Handle {
        self.view().handle().clone()
    }

    /// A stream or another boxed Rust value that is not an array.
    pub fn object(ty: Type, object: impl std::any::Any + Send + Sync) -> Owned {
        Owned::from_handle(ty, Handle::boxed(object))
    }

    /// A list, or a set whose items are already in order.
    pub fn list(ty: Type, items: Column<'_>) -> Owned {
        assert_eq!(ty.item(), items.ty());
        Owned::from_handle(ty, Handle::sequence(items))
    }

    pub fn record(ty: Type, fields: impl IntoIterator<Item = Owned>) -> Owned {
        let mut record = Owned::zeroed(ty);
        let mut fields = fields.into_iter();
        for &(offset, field_type) in ty.fields() {
            let field = fields.next().filter(|field| field.ty == field_type).expect("a field of the record's type");
            // SAFETY: the record has a field of this type at the offset, which so far owns nothing.
            unsafe { field.move_to(record.as_mut_ptr().add(offset)) };
        }
        record
    }

    /// A struct, from a value for the name of each of its fields, in any order.
    pub fn structure<const N: usize>(ty: Type, mut fields: [(&str, Owned); N]) -> Owned {
        assert_eq!(N, ty.fields().len(), "a value for each field of {ty}");
        fields.sort_by_key(|(name, _)| ty.field_position(name));
        Owned::record(ty, fields.map(|(_, value)| value))
    }

    pub fn option(ty: Type, payload: Option<Owned>) -> Owned {
        payload.map_or_else(|| Owned::zeroed(ty), |payload| Owned::record(ty, [true.into(), payload]))
    }

    /// Reads a bool, a number, an address or a string from text.
    pub fn parse(ty: Type, text: &str) -> Result<Owned> {
        let trimmed = text.trim();
        let digits = trimmed.replace('_', "");
        let parsed = match ty.kind() {
            Kind::Str => Some(text.into()),
            Kind::Bool => trimmed.parse::<bool>().ok().map(Owned::from),
            Kind::Int => digits.parse::<i64>().ok().map(Owned::from),
            Kind::Float => digits.parse::<f64>().ok().map(Owned::from),
            Kind::F32 => digits.parse::<f32>().ok().map(Owned::from),
            Kind::Ip => Ip::parse(trimmed).map(Owned::from),
            _ => None,
        };
        parsed.ok_or_else(|| Error::new(format!("{text:?} is not a valid {ty}")))
    }

    /// # Safety
    /// `place` must have room for a value of this type, and becomes its owner.
    #[inline]
    pub unsafe fn move_to(mut self, place: *mut u8) {
        // SAFETY: the caller's promise.
        unsafe { std::ptr::copy_nonoverlapping(self.as_mut_ptr(), place, self.ty.size()) };
        self.ty = Type::unit();
    }
}

macro_rules! owned_from {
    ($($rust:ty => $gbl:ident),*) => {$(
        impl From<$rust> for Owned {
            #[inline]
            fn from(value: $rust) -> Owned {
                Owned::holding(Type::$gbl(), value)
            }
        }
    )*};
}

owned_from!(bool => bool, i64 => int, f64 => float, f32 => f32, Ip => ip, Str => str);

impl From<&str> for Owned {
    fn from(text: &str) -> Owned {
        Str::from(text).into()
    }
}

impl From<Value<'_>> for Owned {
    #[inline]
    fn from(value: Value<'_>) -> Owned {
        let mut owned = Owned::zeroed(value.ty());
        // SAFETY: the storage has room for one value, and so far owns nothing.
        unsafe { value.repeated(1).clone_into(owned.as_mut_ptr()) };
        owned
    }
}

impl Clone for Owned {
    fn clone(&self) -> Owned {
        self.view().into()
    }
}

impl Drop for Owned {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the storage owns one value, and is not used again.
        unsafe { release_all(self.ty, self.as_mut_ptr(), 1) };
    }
}

impl std::fmt::Debug for Owned {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.view().fmt(f)
    }
}

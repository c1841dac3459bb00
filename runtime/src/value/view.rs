//! A borrowed value. Each reader checks the type, so misuse is a panic and never a misread.

use super::{Column, Handle, Ip, Kind, Owned, Str, Type};
use rustc_hash::FxHashSet;
use std::convert::Infallible;
use std::marker::PhantomData;

#[derive(Clone, Copy)]
pub struct Value<'a> {
    ty: Type,
    data: *const u8,
    borrow: PhantomData<&'a ()>,
}

// SAFETY: a value is immutable, and its handles may be shared between threads.
unsafe impl Send for Value<'_> {}
// SAFETY: as above.
unsafe impl Sync for Value<'_> {}

impl<'a> Value<'a> {
    /// # Safety
    /// `data` must point to a valid, aligned value of the type that stays unchanged for `'a`.
    #[inline]
    pub unsafe fn from_raw(ty: Type, data: *const u8) -> Self {
        Value { ty, data, borrow: PhantomData }
    }

    #[inline]
    pub fn ty(self) -> Type {
        self.ty
    }

    #[inline]
    pub fn as_ptr(self) -> *const u8 {
        self.data
    }

    #[inline]
    fn read<T>(self, has_layout: bool) -> &'a T {
        assert!(has_layout, "unexpected {}", self.ty);
        // SAFETY: each caller passes the test that the value is laid out as a `T`.
        unsafe { &*self.data.cast() }
    }

    #[inline]
    pub fn bool(self) -> bool {
        *self.read::<u8>(matches!(self.ty.kind(), Kind::Bool)) != 0
    }

    #[inline]
    pub fn int(self) -> i64 {
        *self.read(matches!(self.ty.kind(), Kind::Int))
    }

    #[inline]
    pub fn float(self) -> f64 {
        *self.read(matches!(self.ty.kind(), Kind::Float))
    }

    #[inline]
    pub fn f32(self) -> f32 {
        *self.read(matches!(self.ty.kind(), Kind::F32))
    }

    /// Any number, as a float.
    pub fn number(self) -> Option<f64> {
        match self.ty.kind() {
            Kind::Int => Some(self.int() as f64),
            Kind::Float => Some(self.float()),
            Kind::F32 => Some(self.f32().into()),
            _ => None,
        }
    }

    #[inline]
    pub fn ip(self) -> Ip {
        *self.read(matches!(self.ty.kind(), Kind::Ip))
    }

    #[inline]
    pub fn str(self) -> &'a Str {
        self.read(matches!(self.ty.kind(), Kind::Str))
    }

    #[inline]
    pub fn handle(self) -> &'a Handle {
        self.read(self.ty.size() == 8 && !self.ty.is_plain())
    }

    /// An array, a stream or another boxed Rust value.
    #[inline]
    pub fn object<T: std::any::Any>(self) -> &'a T {
        self.handle().object()
    }

    /// The items of a list or a set.
    #[inline]
    pub fn items(self) -> Column<'a> {
        self.handle().items(self.ty.item())
    }

    #[inline]
    pub fn field(self, position: usize) -> Value<'a> {
        let (offset, ty) = self.ty.fields()[position];
        Value { ty, data: self.data.wrapping_add(offset), borrow: PhantomData }
    }

    pub fn field_named(self, name: &str) -> Value<'a> {
        self.field(self.ty.field_position(name))
    }

    pub fn fields(self) -> impl ExactSizeIterator<Item = Value<'a>> {
        (0..self.ty.fields().len()).map(move |position| self.field(position))
    }

    /// What an option holds.
    pub fn payload(self) -> Option<Value<'a>> {
        self.field(0).bool().then(|| self.field(1))
    }

    /// `None` for `()`, which is how an option that a call left out arrives.
    pub fn given(self) -> Option<Value<'a>> {
        (self.ty != Type::unit()).then_some(self)
    }

    /// A column that holds this value `len` times.
    #[inline]
    pub fn repeated(self, len: usize) -> Column<'a> {
        // SAFETY: a value is a column of one.
        unsafe { Column::from_raw(self.ty, self.data, 1) }.repeat_first(len)
    }

    pub fn to_owned(self) -> Owned {
        Owned::from(self)
    }

    /// Visits the values of a type that passes `wanted`, anywhere inside this one.
    pub fn try_each<E>(
        self,
        wanted: &impl Fn(Type) -> bool,
        visit: &mut impl FnMut(Value<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        match self.ty.kind() {
            _ if wanted(self.ty) => visit(self),
            _ if !self.ty.holds(wanted) => Ok(()),
            Kind::Option(_) => self.payload().map_or(Ok(()), |payload| payload.try_each(wanted, visit)),
            Kind::Record(..) => self.fields().try_for_each(|field| field.try_each(wanted, visit)),
            _ => self.items().iter().try_for_each(|item| item.try_each(wanted, visit)),
        }
    }

    /// This value, and what each function that can be reached from it has captured.
    pub(crate) fn with_captures_of_functions(self) -> Vec<Value<'a>> {
        let mut found = vec![self];
        let mut seen = FxHashSet::default();
        let mut visited = 0;
        while let Some(&value) = found.get(visited) {
            visited += 1;
            let Ok(()) = value.try_each::<Infallible>(&|ty| matches!(ty.kind(), Kind::Fn(..)), &mut |function| {
                let handle = function.handle();
                found.extend(handle.captures().filter(|_| seen.insert(handle.address())));
                Ok(())
            });
        }
        found
    }
}

//! From the runtime's values to [`Data`].

use super::data::Held;
use super::{Array, Data, Opaque, StructName};
use crate::prompt::Calls;
use crate::types::layout::type_of;
use crate::types::ty::Ty;
use crate::types::{Checker, Pin};
use gbc_runtime::array::Array as HeldArray;
use gbc_runtime::memory::claim;
use gbc_runtime::value::{Column, Kind, RecordStyle, Type, Value};
use gbc_runtime::{Result, interrupt};
use rustc_hash::FxHashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

/// The checker's type for each runtime type that stays opaque. `None` where two have the same name.
pub(super) type Pins = FxHashMap<Type, Option<Pin>>;

/// What a session needs to know of a value that it handed out, when it gets that back.
#[derive(Default)]
pub(super) struct Origin {
    pub pins: Arc<Pins>,
    pub calls: Calls,
    pub is_impure: bool,
}

impl Held {
    /// The checker's type for it, if this is the checker that knows it.
    pub fn pin_in(&self, checker: &Checker) -> Option<&Pin> {
        self.origin.pins.get(&self.value.view().ty())?.as_ref().filter(|pin| checker.pinned(pin).is_some())
    }
}

/// Pins the types inside `ty` whose values stay opaque.
pub(super) fn pin_parts(ty: &Ty, checker: &mut Checker, pins: &mut Pins) {
    if ty.semiring().is_some() || matches!(ty, Ty::Fn(..) | Ty::Stream(_)) {
        let pin = checker.pin(ty);
        let known = pins.entry(type_of(ty, checker.program())).or_insert_with(|| Some(pin.clone()));
        known.take_if(|known| *known != pin);
    }
    if !matches!(ty, Ty::Fn(..)) && ty.semiring().is_none() {
        ty.parts(checker.program()).iter().for_each(|part| pin_parts(part, checker, pins));
    }
}

pub(super) struct Exporter {
    origin: Arc<Origin>,
    /// As `origin`, without the code. An array that the host keeps must not keep the code of a whole session.
    origin_of_arrays: Arc<Origin>,
    names: FxHashMap<Type, Arc<StructName>>,
}

impl Exporter {
    pub fn new(origin: Arc<Origin>) -> Exporter {
        let origin_of_arrays = Arc::new(Origin { pins: origin.pins.clone(), ..Origin::default() });
        Exporter { origin, origin_of_arrays, names: FxHashMap::default() }
    }

    pub fn all(&mut self, values: Column<'_>) -> Result<Vec<Data>> {
        interrupt::check()?;
        self.each(values.iter())
    }

    pub fn each<'a>(&mut self, values: impl ExactSizeIterator<Item = Value<'a>>) -> Result<Vec<Data>> {
        claim(values.len(), size_of::<Data>())?;
        let mut all = Vec::with_capacity(values.len());
        for value in values {
            all.push(self.data(value)?);
        }
        Ok(all)
    }

    /// The arrays in the value must be settled.
    pub fn data(&mut self, value: Value<'_>) -> Result<Data> {
        let ty = value.ty();
        let mut pair = || Ok(Box::new([self.data(value.field(0))?, self.data(value.field(1))?]));
        Ok(match ty.kind() {
            Kind::Record(RecordStyle::Complex, _) => Data::Complex(pair()?),
            Kind::Record(RecordStyle::Range, _) => Data::Range { ends: pair()?, includes_end: value.field(2).bool() },
            Kind::Record(RecordStyle::Tuple, _) => Data::Tuple(self.each(value.fields())?),
            Kind::Record(RecordStyle::Struct { name, fields }, _) => {
                let named = || Arc::new(StructName { name: name.clone(), fields: fields.clone() });
                Data::Struct(self.names.entry(ty).or_insert_with(named).clone(), self.each(value.fields())?)
            }
            Kind::Bool => Data::Bool(value.bool()),
            Kind::Int => Data::Int(value.int()),
            Kind::Float => Data::Float(value.float()),
            Kind::F32 => Data::F32(value.f32()),
            Kind::Str => {
                claim(value.str().as_bytes().len(), 1)?;
                Data::Str(value.str().text().into_owned())
            }
            Kind::Ip => Data::Ip(match value.ip().as_v4() {
                Some(bits) => IpAddr::V4(Ipv4Addr::from_bits(bits)),
                None => IpAddr::V6(Ipv6Addr::from_bits(value.ip().bits())),
            }),
            Kind::Option(_) => Data::Option(value.payload().map(|item| self.data(item)).transpose()?.map(Box::new)),
            Kind::List(_) => Data::List(self.all(value.items())?),
            Kind::Set(_) => Data::Set(self.all(value.items())?),
            Kind::Matrix { .. } | Kind::Vector { .. } => {
                let whole = value.object::<HeldArray>().settled().expect("a settled value");
                Data::Array(Array::new(whole.clone(), ty, &self.origin_of_arrays))
            }
            Kind::Source { .. } | Kind::Stream(_) | Kind::Cell(_) | Kind::Fn(..) => {
                Data::Opaque(Opaque(Arc::new(Held { value: value.to_owned(), origin: self.origin.clone() })))
            }
        })
    }
}

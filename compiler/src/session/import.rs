//! From [`Data`] to the runtime's values. Nothing is rounded, wrapped or parsed on the way.

use super::{Array, Data, Opaque};
use gbc_runtime::memory::claim;
use gbc_runtime::value::{Ip, Kind, Owned, RecordStyle, Type, Values};
use gbc_runtime::{Error, Result};
use std::net::IpAddr;

/// A number of a column, or of a [`Data`].
pub(super) trait Number: Copy + Sync + Into<Data> {
    /// `None` unless it is exactly an int.
    fn int(self) -> Option<i64>;
    fn float(self) -> Option<f64>;

    fn f32(self) -> Option<f32> {
        self.float().filter(|float| f64::from(*float as f32) == *float || float.is_nan()).map(|float| float as f32)
    }

    fn bool(self) -> Option<bool> {
        self.int().filter(|int| (0..=1).contains(int)).map(|int| int == 1)
    }
}

/// 2⁶³, which a cast to an int would turn into the int below it.
const BEYOND_INTS: f64 = -(i64::MIN as f64);

impl Number for i64 {
    fn int(self) -> Option<i64> {
        Some(self)
    }

    fn float(self) -> Option<f64> {
        Some(self as f64).filter(|float| float.int() == Some(self))
    }
}

impl Number for f64 {
    fn int(self) -> Option<i64> {
        Some(self as i64).filter(|int| *int as f64 == self && self != BEYOND_INTS)
    }

    fn float(self) -> Option<f64> {
        Some(self)
    }
}

macro_rules! number_by_widening {
    ($($narrow:ty => $wide:ty),*) => {$(
        impl Number for $narrow {
            fn int(self) -> Option<i64> {
                <$wide>::from(self).int()
            }

            fn float(self) -> Option<f64> {
                Some(self.into())
            }
        }
    )*};
}

number_by_widening!(bool => i64, i32 => i64, f32 => f64);

fn number(value: impl Number, ty: Type) -> Option<Owned> {
    match ty.kind() {
        Kind::Bool => value.bool().map(Owned::from),
        Kind::Int => value.int().map(Owned::from),
        Kind::Float => value.float().map(Owned::from),
        Kind::F32 => value.f32().map(Owned::from),
        Kind::Record(RecordStyle::Complex, parts) => {
            Some(Owned::record(ty, [number(value, parts[0])?, Owned::zeroed(parts[1])]))
        }
        _ => None,
    }
}

pub(super) fn misfit(data: &Data, ty: Type) -> Error {
    let is_number = matches!(data, Data::Int(_) | Data::Float(_) | Data::F32(_));
    let error = Error::new(format!("{} does not fit the type `{ty}`", data.brief()));
    match ty.kind() {
        Kind::Bool if is_number => error.hint("only 0 and 1 are bools; for the pattern alone, give no values"),
        Kind::Int | Kind::Float | Kind::F32 if is_number => {
            error.hint("nothing is rounded; round it first if you mean to")
        }
        _ => error,
    }
}

/// The data as a value of the type. Its arrays and opaque values must be the session's own.
pub(super) fn import(data: &Data, ty: Type) -> Result<Owned> {
    let record = |fields: &[Data], last: Option<Owned>| {
        let fields = fields.iter().zip(ty.fields()).map(|(field, (_, ty))| import(field, *ty));
        Ok(Owned::record(ty, fields.collect::<Result<Vec<_>>>()?.into_iter().chain(last)))
    };
    let value = match (data, ty.kind()) {
        (Data::Option(None), Kind::Option(_)) => Some(Owned::option(ty, None)),
        (Data::Option(Some(item)), Kind::Option(inner)) => Some(Owned::option(ty, Some(import(item, *inner)?))),
        (item, Kind::Option(inner)) => Some(Owned::option(ty, Some(import(item, *inner)?))),
        (Data::Bool(value), _) => number(*value, ty),
        (Data::Int(value), _) => number(*value, ty),
        (Data::Float(value), _) => number(*value, ty),
        (Data::F32(value), _) => number(*value, ty),
        (Data::Str(text), Kind::Str) => Some(claim(text.len(), 1).map(|()| text.as_str().into())?),
        (Data::Ip(address), Kind::Ip) => Some(ip(*address).into()),
        (Data::Tuple(fields), Kind::Record(RecordStyle::Tuple | RecordStyle::Struct { .. }, types))
        | (Data::Struct(_, fields), Kind::Record(RecordStyle::Tuple, types))
            if fields.len() == types.len() =>
        {
            return record(fields, None);
        }
        (Data::Struct(given, fields), Kind::Record(RecordStyle::Struct { fields: names, .. }, _))
            if given.fields == *names && fields.len() == names.len() =>
        {
            return record(fields, None);
        }
        (Data::Complex(parts), Kind::Record(RecordStyle::Complex, _)) => return record(&parts[..], None),
        (Data::Range { ends, includes_end }, Kind::Record(RecordStyle::Range, _)) => {
            return record(&ends[..], Some((*includes_end).into()));
        }
        (Data::List(items) | Data::Tuple(items), Kind::List(item)) => {
            Some(Owned::list(ty, import_all(items, *item)?.column()))
        }
        (Data::Set(items), Kind::Set(item)) => {
            let items = import_all(items, *item)?;
            let mut sorted: Vec<_> = items.column().iter().collect();
            sorted.sort_by(|a, b| a.compare(*b));
            sorted.dedup_by(|a, b| a.equals(*b));
            Some(Owned::list(ty, Values::collect(*item, sorted.into_iter().map(Owned::from)).column()))
        }
        (Data::Array(Array(held)) | Data::Opaque(Opaque(held)), _) => {
            Some(held.value.clone()).filter(|value| value.view().ty() == ty)
        }
        _ => None,
    };
    value.ok_or_else(|| misfit(data, ty))
}

fn import_all(items: &[Data], ty: Type) -> Result<Values> {
    claim(items.len(), 2 * ty.size())?;
    let mut values = Values::with_capacity(ty, items.len());
    for item in items {
        values.push(import(item, ty)?.view());
    }
    Ok(values)
}

pub(super) fn ip(address: IpAddr) -> Ip {
    match address {
        IpAddr::V4(address) => Ip::v4(address.to_bits()),
        IpAddr::V6(address) => Ip::v6(address.to_bits()),
    }
}

#[cfg(test)]
mod tests {
    use super::Number;

    #[test]
    fn only_exact_numbers_convert() {
        assert_eq!(
            [(1i64 << 53).float(), ((1i64 << 53) + 1).float(), i64::MAX.float()],
            [Some(2f64.powi(53)), None, None]
        );
        assert_eq!(
            [(-(2f64.powi(63))).int(), 2f64.powi(63).int(), 0.5f64.int(), f64::NAN.int()],
            [Some(i64::MIN), None, None, None]
        );
        assert_eq!(
            [0.5f64.f32(), 0.1f64.f32(), 1e300f64.f32(), ((1i32 << 24) + 1).f32()],
            [Some(0.5), None, None, None]
        );
        assert_eq!([1.0f64.bool(), 2i64.bool()], [Some(true), None]);
    }
}

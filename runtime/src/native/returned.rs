//! The Rust types that a native's result may have.

use crate::array::Array;
use crate::storage::Matrix;
use crate::value::{Handle, Ip, Owned, Type, Values};

pub trait Returned {
    /// In GBL. It is empty if each declaration must give it.
    const TYPE: &'static str = "";

    /// The result as a value of `ty`, the type that the checker found for the call.
    fn into_value(self, ty: Type) -> Owned;
}

macro_rules! returned {
    ($($rust:ty: $gbl:literal = $convert:expr;)*) => {$(
        impl Returned for $rust {
            const TYPE: &'static str = $gbl;

            #[inline]
            fn into_value(self, ty: Type) -> Owned {
                let convert: fn(Self, Type) -> Owned = $convert;
                convert(self, ty)
            }
        }
    )*};
}

returned! {
    (): "()" = |(), _| Owned::unit();
    bool: "bool" = |truth, _| truth.into();
    i64: "int" = |number, _| number.into();
    f64: "float" = |number, _| number.into();
    Ip: "ip" = |address, _| address.into();
    String: "str" = |text, _| text.as_str().into();
    (i64, i64): "(int, int)" = |(first, second), ty| Owned::record(ty, [first.into(), second.into()]);
    Vec<String>: "list[str]" = |texts, ty| {
        Owned::list(ty, Values::collect(Type::str(), texts.iter().map(|text| text.as_str().into())).column())
    };
    Owned: "" = |value, _| value;
    Option<Owned>: "" = |payload, ty| Owned::option(ty, payload);
    Handle: "" = |handle, ty| Owned::from_handle(ty, handle);
    Matrix: "" = |matrix, ty| Array::from(matrix).into_value(ty);
}

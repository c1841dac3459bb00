//! Numbers as binary formats store them, and making values of them.

use super::Decimal;
use super::field::{complex, is_complex, nan_error, parse_value};
use crate::error::Result;
use crate::value::{Kind, Type, Values};

/// The types of values, in the order of their codes in a GraphBLAS blob, which start at 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element {
    Bool = 1,
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
    Complex32,
    Complex64,
    UserDefined,
}

impl Element {
    pub fn from_code(code: usize) -> Option<Element> {
        use Element::*;
        let all = [Bool, I8, U8, I16, U16, I32, U32, I64, U64, F32, F64, Complex32, Complex64, UserDefined];
        all.into_iter().find(|&element| element as usize == code)
    }

    pub fn size(self) -> usize {
        use Element::*;
        match self {
            UserDefined => 0,
            Bool | I8 | U8 => 1,
            I16 | U16 => 2,
            I32 | U32 | F32 => 4,
            I64 | U64 | F64 | Complex32 => 8,
            Complex64 => 16,
        }
    }
}

/// Up to eight bytes as an unsigned number.
#[inline]
pub fn little_endian(bytes: &[u8]) -> u64 {
    match *bytes {
        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
        [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
        _ => bytes.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)),
    }
}

/// A stored value of any built-in type.
#[derive(Clone, Copy)]
pub enum Number {
    Whole(i128),
    Real(f64),
    Complex(f64, f64),
}

impl Number {
    #[inline]
    pub fn read(element: Element, bytes: &[u8]) -> Number {
        let float = |bytes: &[u8]| match bytes.len() {
            4 => f32::from_bits(little_endian(bytes) as u32).into(),
            _ => f64::from_bits(little_endian(bytes)),
        };
        match element {
            Element::F32 | Element::F64 => Number::Real(float(bytes)),
            Element::Complex32 | Element::Complex64 => {
                let (re, im) = bytes.split_at(bytes.len() / 2);
                Number::Complex(float(re), float(im))
            }
            Element::I8 | Element::I16 | Element::I32 | Element::I64 => {
                let spare_bits = 64 - 8 * bytes.len();
                Number::Whole(((little_endian(bytes) as i64) << spare_bits >> spare_bits).into())
            }
            _ => Number::Whole(little_endian(bytes).into()),
        }
    }

    pub fn parts(self) -> (f64, f64) {
        match self {
            Number::Whole(whole) => (whole as f64, 0.0),
            Number::Real(real) => (real, 0.0),
            Number::Complex(re, im) => (re, im),
        }
    }

    pub fn is_nan(self) -> bool {
        !matches!(self, Number::Whole(_)) && (self.parts().0.is_nan() || self.parts().1.is_nan())
    }

    #[inline]
    pub fn push(self, ty: Type, values: &mut Values) -> Result<()> {
        match (ty.kind(), self) {
            _ if self.is_nan() => return Err(nan_error()),
            (Kind::Int, Number::Whole(whole)) if i64::try_from(whole).is_ok() => values.push_plain(whole as i64),
            (Kind::Float, _) => values.push_plain(self.parts().0),
            (Kind::F32, Number::Real(real)) if (real as f32).is_finite() => values.push_plain(real as f32),
            (Kind::Bool, _) => values.push_plain(u8::from(self.parts().0 != 0.0)),
            _ if is_complex(ty) => values.push(complex(ty, self.parts().0, self.parts().1).view()),
            // Other conversions are rare. They go through text, to get its checks and messages.
            _ => {
                let text = match self {
                    Number::Whole(whole) => whole.to_string(),
                    Number::Real(real) if real.fract() == 0.0 && real.abs() < 1e19 => format!("{real:.0}"),
                    _ => format!("{:?}", self.parts().0),
                };
                values.push(parse_value(ty, &text, Decimal::Point)?.view());
            }
        }
        Ok(())
    }
}

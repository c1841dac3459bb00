//! Single values: comparing them, turning them into text and back, and addresses.

use crate::array::Array;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::native::{Call, Rest, Text, natives};
use crate::value::{Ip, Kind, Owned, Value};
use std::fmt::Write;

/// Every float is written exactly within this many decimals.
const MOST_PLACES: i64 = 1100;

natives!(
    /// Whether the address is in a subnet, which is written as in `"10.0.0.0/8"`.
    #[declare(effect = Pure)]
    pub fn within_subnet(address: Ip, subnet: Text) -> Result<bool> {
        address.within(&subnet).ok_or_else(|| {
            Error::new(format!("{subnet:?} is not a subnet"))
                .hint(r#"write an address and a length, as in "10.0.0.0/8""#)
        })
    }

    /// The address cut to its first `bits` if it is IPv4, or else to its first `bits6`, which is 64 if it is left out.
    #[declare(effect = Pure)]
    pub fn subnet(address: Ip, bits: i64, bits6: Option<i64>) -> Result<Ip> {
        let host_bits = |name: &str, kept: i64, all: i64| match (0..=all).contains(&kept) {
            true => Ok((all - kept) as u32),
            false => Err(Error::new(format!("`{name}` must be from 0 to {all}, but it is {kept}"))),
        };
        let (of_v4, of_v6) = (host_bits("bits", bits, 32)?, host_bits("bits6", bits6.unwrap_or(64), 128)?);
        Ok(match address.as_v4() {
            Some(address) => Ip::v4(address & u32::MAX.unbounded_shl(of_v4)),
            None => Ip::v6(address.bits() & u128::MAX.unbounded_shl(of_v6)),
        })
    }

    /// Whether the address is IPv4, and not IPv6.
    #[declare(effect = Total)]
    pub fn is_ipv4(address: Ip) -> Result<bool> {
        Ok(address.as_v4().is_some())
    }

    #[declare(effect = Pure)]
    fn ip_from_int(number: i64) -> Result<Ip> {
        let too_wide = |_| Error::new(format!("{number} is not an IPv4 address: it needs 32 bits"));
        number.try_into().map(Ip::v4).map_err(too_wide)
    }

    #[declare(effect = Pure)]
    fn ip_to_int(address: Ip) -> Result<i64> {
        let too_wide = || Error::new(format!("the IPv6 address {address} does not fit an int"));
        address.as_v4().map(i64::from).ok_or_else(too_wide)
    }

    /// `==` of values that hold arrays.
    #[declare(effect = Pure)]
    fn equal(call: &Call, left: Value, right: Value) -> Result<bool> {
        if left.ty().is_array() && left.object::<Array>().surely_differs_from(right.object()) {
            return Ok(false);
        }
        Array::settle_all(left, call.context())?;
        Array::settle_all(right, call.context())?;
        Ok(left.equals(right))
    }

    /// The text that `print` would show for the values, with nothing between them.
    #[declare(effect = Pure)]
    fn format(call: &Call, values: Rest) -> Result<String> {
        joined(values, "", call.context())
    }

    /// A value as it is written in GBL.
    #[declare(effect = Total)]
    fn quote(value: Value) -> Result<String> {
        Ok(format!("{value:?}"))
    }

    #[declare(effect = Pure)]
    fn decimals(number: Value, places: i64) -> Result<String> {
        if !(0..=MOST_PLACES).contains(&places) {
            return Err(
                Error::new(format!("cannot show {places} decimals")).hint(format!("ask for 0 to {MOST_PLACES}"))
            );
        }
        Ok(match (number.ty().kind(), places as usize) {
            (Kind::Int, 0) => number.to_string(),
            (Kind::Int, places) => format!("{number}.{}", "0".repeat(places)),
            (_, places) => format!("{:.places$}", number.number().expect("a number")),
        })
    }

    /// A hole of an f-string that has a width. `padding` is `<`, `>`, `^`, `0`, or empty for the usual side.
    #[declare(effect = Pure)]
    fn padded(call: &Call, value: Value, places: Option<i64>, width: i64, padding: Text) -> Result<String> {
        let text = places.map_or_else(|| shown([value], "", call.context()), |places| decimals(value, places))?;
        let width = width as usize;
        let is_number = matches!(value.ty().kind(), Kind::Int | Kind::Float | Kind::F32);
        Ok(match &*padding {
            "0" if value.number().is_none_or(f64::is_finite) => {
                let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
                format!("{sign}{digits:0>0$}", width.saturating_sub(sign.len()))
            }
            "^" => format!("{text:^width$}"),
            side if side == "<" || (side.is_empty() && !is_number) => format!("{text:<width$}"),
            _ => format!("{text:>width$}"),
        })
    }

    /// Reads a value of the result's type.
    #[declare(effect = Pure)]
    fn parse(call: &Call, text: Text) -> Result<Owned> {
        Owned::parse(call.result_type(), &text)
    }
);

/// Text that claims its memory as it grows: a small value with shared parts can be vast when written out.
struct Claimed(Result<String>);

impl Write for Claimed {
    fn write_str(&mut self, more: &str) -> std::fmt::Result {
        let Ok(text) = &mut self.0 else { return Err(std::fmt::Error) };
        // Room for the text to double, or to be copied when it is finished.
        let growth = if text.len() + more.len() > text.capacity() { 2 * (text.len() + more.len()) + 32 } else { 0 };
        match crate::memory::claim(growth, 1) {
            Ok(()) => text.push_str(more),
            Err(refusal) => self.0 = Err(refusal),
        }
        Ok(())
    }
}

/// The values as `print` shows them.
pub(super) fn joined(values: Rest<'_>, separator: &str, context: &Context) -> Result<String> {
    shown(values.iter(), separator, context)
}

fn shown<'a>(values: impl IntoIterator<Item = Value<'a>>, separator: &str, context: &Context) -> Result<String> {
    let mut text = Claimed(Ok(String::new()));
    for (position, value) in values.into_iter().enumerate() {
        Array::settle_all(value, context)?;
        if write!(text, "{}{value}", if position > 0 { separator } else { "" }).is_err() {
            break;
        }
    }
    text.0
}

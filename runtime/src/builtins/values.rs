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
    let mut text = Claimed(Ok(String::new()));
    for (position, value) in values.iter().enumerate() {
        Array::settle_all(value, context)?;
        if write!(text, "{}{value}", if position > 0 { separator } else { "" }).is_err() {
            break;
        }
    }
    text.0
}

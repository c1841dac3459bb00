//! Printing, time, arguments, conversions and failing.

use super::{Call, Native, Ranks};
use crate::array::Array;
use crate::error::{Error, Result};
use crate::value::{Ip, Kind, Owned};
use std::fmt::Write;
use std::sync::LazyLock;
use std::time::Instant;

pub const NATIVES: &[Native] = &[
    Native::world("print", print),
    Native::world("clock", clock).on(Ranks::First),
    Native::world("argument", argument).on(Ranks::Private),
    Native::world("cell", |call| Ok(Owned::object(call.result_type(), Cell::default()))).on(Ranks::Private),
    Native::world("recall", recall).on(Ranks::Private),
    Native::world("remember", remember).on(Ranks::Private),
    Native::pure("equal", equal),
    Native::pure("format", |call| Ok(joined(call, "")?.as_str().into())),
    Native::total("quote", |call| Ok(format!("{:?}", call.arg(0)).as_str().into())),
    Native::pure("decimals", decimals),
    Native::pure("parse", |call| Owned::parse(call.result_type(), &call.arg(0).str().text())),
    Native::pure("ip_from_int", ip_from_int),
    Native::pure("ip_to_int", ip_to_int),
    Native::pure("within_subnet", within_subnet),
    Native::pure("fail", |call| Err(Error::new(joined(call, "")?))),
];

/// Keeps a value that is computed at most once: a `const`, or an array that a loop does not change.
#[derive(Default)]
pub struct Cell {
    pub value: std::sync::OnceLock<Owned>,
    pub is_const: bool,
}

fn recall(call: &mut Call<'_>) -> Result<Owned> {
    Ok(Owned::option(call.result_type(), call.arg(0).object::<Cell>().value.get().cloned()))
}

fn remember(call: &mut Call<'_>) -> Result<Owned> {
    call.arg(0).object::<Cell>().value.get_or_init(|| call.arg(1).to_owned());
    Ok(Owned::unit())
}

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

fn joined(call: &Call<'_>, separator: &str) -> Result<String> {
    let mut text = Claimed(Ok(String::new()));
    for (position, value) in call.args().enumerate() {
        Array::settle_all(value, call.context())?;
        if write!(text, "{}{value}", if position > 0 { separator } else { "" }).is_err() {
            break;
        }
    }
    text.0
}

fn print(call: &mut Call<'_>) -> Result<Owned> {
    call.context().write((joined(call, " ")? + "\n").as_bytes())?;
    Ok(Owned::unit())
}

fn clock(_: &mut Call<'_>) -> Result<Owned> {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    Ok(START.elapsed().as_secs_f64().into())
}

fn argument(call: &mut Call<'_>) -> Result<Owned> {
    let given = call.context().arguments.get(call.arg(0).int() as usize).cloned().flatten();
    Ok(Owned::option(call.result_type(), given))
}

fn equal(call: &mut Call<'_>) -> Result<Owned> {
    call.args().try_for_each(|value| Array::settle_all(value, call.context()))?;
    Ok(call.arg(0).equals(call.arg(1)).into())
}

fn decimals(call: &mut Call<'_>) -> Result<Owned> {
    const MOST_PLACES: i64 = 1100;
    let (number, places) = (call.arg(0), call.arg(1).int());
    if !(0..=MOST_PLACES).contains(&places) {
        return Err(Error::new(format!("cannot show {places} decimals")).hint(format!("ask for 0 to {MOST_PLACES}")));
    }
    let text = match (number.ty().kind(), places as usize) {
        (Kind::Int, 0) => number.to_string(),
        (Kind::Int, places) => format!("{number}.{}", "0".repeat(places)),
        (_, places) => format!("{:.places$}", number.number().expect("a number")),
    };
    Ok(text.as_str().into())
}

fn ip_from_int(call: &mut Call<'_>) -> Result<Owned> {
    let number = call.arg(0).int();
    let address =
        number.try_into().map_err(|_| Error::new(format!("{number} is not an IPv4 address: it needs 32 bits")))?;
    Ok(Ip::v4(address).into())
}

fn ip_to_int(call: &mut Call<'_>) -> Result<Owned> {
    let address = call.arg(0).ip();
    let number =
        address.as_v4().ok_or_else(|| Error::new(format!("the IPv6 address {address} does not fit an int")))?;
    Ok(i64::from(number).into())
}

fn within_subnet(call: &mut Call<'_>) -> Result<Owned> {
    let subnet = call.arg(1).str().text();
    let within = call.arg(0).ip().within(&subnet).ok_or_else(|| {
        Error::new(format!("{subnet:?} is not a subnet")).hint(r#"write an address and a length, as in "10.0.0.0/8""#)
    })?;
    Ok(within.into())
}

//! The values of the exact evaluator.

use std::net::IpAddr;
use std::rc::Rc;

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::Stop;
use super::calls::Closure;
use super::deferred::Deferred;
use super::element::Element;
use super::estimate::Estimate;
use super::symbolic::{Set, Word};
use crate::laws::rational::Rational;
use crate::laws::solve::polynomial::Polynomial;

/// `==` compares how values are held. What the language means by it is [`super::Machine::compare`].
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Bool(bool),
    /// Also an `ip`, by its rank, a key of which only the order is known, and the greatest string.
    Number(Number),
    Str(Rc<str>),
    /// The fields of a record, or the items of a list, an option or a set (in order).
    Items(Rc<Vec<Value>>),
    /// A value of a semiring parameter.
    Element(Rc<Element>),
    Closure(Rc<Closure>),
    /// A number in a proof, not yet computed.
    Deferred(Rc<Deferred>),
    /// A list or a string in a proof, of which some stretch is not known.
    Word(Rc<Word>),
    /// A set in a proof, whose members cannot be listed in order.
    Set(Rc<Set>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Number {
    Exact(Rational),
    /// Never an int.
    Infinite {
        positive: bool,
    },
    /// What `inf - inf` gives.
    Undefined,
    /// A finite number in which an inexact function took part.
    Estimate(Estimate),
    /// A finite number in terms of a proof's variables; never a constant.
    Symbolic(Rc<Polynomial>),
}

impl Number {
    pub fn to_i64(&self) -> Option<i64> {
        if let Number::Exact(number) = self { number.to_i64() } else { None }
    }
}

impl From<Polynomial> for Number {
    fn from(polynomial: Polynomial) -> Self {
        polynomial.as_constant().map_or_else(|| Number::Symbolic(Rc::new(polynomial)), Number::Exact)
    }
}

impl From<i64> for Number {
    fn from(whole: i64) -> Self {
        Number::Exact(whole.into())
    }
}

impl From<Rational> for Value {
    fn from(number: Rational) -> Self {
        Value::Number(Number::Exact(number))
    }
}

impl From<i64> for Value {
    fn from(whole: i64) -> Self {
        Value::Number(whole.into())
    }
}

impl From<Vec<Value>> for Value {
    fn from(items: Vec<Value>) -> Self {
        Value::Items(items.into())
    }
}

impl FromIterator<Value> for Value {
    fn from_iter<Items: IntoIterator<Item = Value>>(items: Items) -> Self {
        Vec::from_iter(items).into()
    }
}

impl Value {
    pub const fn infinity(positive: bool) -> Value {
        Value::Number(Number::Infinite { positive })
    }

    pub fn bool(&self) -> Result<bool, Stop> {
        if let Value::Bool(truth) = self { Ok(*truth) } else { Err(Stop::TOO_HARD) }
    }

    pub fn number(&self) -> Result<&Number, Stop> {
        if let Value::Number(number) = self { Ok(number) } else { Err(Stop::TOO_HARD) }
    }

    pub fn exact(&self) -> Result<&Rational, Stop> {
        match self.number()? {
            Number::Exact(number) => Ok(number),
            Number::Symbolic(_) => Err(Stop::TOO_HARD),
            _ => Err(Stop::Overflow),
        }
    }

    pub fn str(&self) -> Result<&str, Stop> {
        if let Value::Str(text) = self { Ok(text) } else { Err(Stop::TOO_HARD) }
    }

    pub fn items(&self) -> Result<&[Value], Stop> {
        if let Value::Items(items) = self { Ok(items) } else { Err(Stop::TOO_HARD) }
    }

    /// The number of its items or bytes, which is what reading it costs. A scalar has none.
    pub fn length(&self) -> usize {
        self.items().map(<[_]>::len).or(self.str().map(str::len)).unwrap_or(0)
    }

    /// Whether the test holds of any number inside.
    pub fn any_number(&self, test: &impl Fn(&Number) -> bool) -> bool {
        match self {
            Value::Number(number) => test(number),
            Value::Items(items) => items.iter().any(|item| item.any_number(test)),
            _ => false,
        }
    }

    pub fn is_symbolic(&self) -> bool {
        match self {
            Value::Deferred(deferred) => deferred.value.get().is_some_and(Value::is_symbolic),
            _ => matches!(self, Value::Number(Number::Symbolic(_))),
        }
    }

    pub fn is_undefined(&self) -> bool {
        self.any_number(&|number| matches!(number, Number::Undefined))
    }
}

/// How many IPv4 addresses there are, and so the rank of the first IPv6 address.
const IPV4_ADDRESSES: u64 = 1 << 32;

/// An address's position among all addresses, IPv4 first.
pub fn rank_of_ip(address: IpAddr) -> Rational {
    match address {
        IpAddr::V4(address) => i64::from(address.to_bits()).into(),
        IpAddr::V6(address) => (BigInt::from(address.to_bits()) + IPV4_ADDRESSES).into(),
    }
}

pub fn greatest_ip() -> Rational {
    rank_of_ip(IpAddr::V6(u128::MAX.into()))
}

pub fn ip_of_rank(rank: &Rational) -> Option<IpAddr> {
    let rank = rank.is_integer().then(|| rank.big().to_integer())?;
    match rank.to_u32() {
        Some(bits) => Some(IpAddr::V4(bits.into())),
        None => Some(IpAddr::V6((rank - IPV4_ADDRESSES).to_u128()?.into())),
    }
}

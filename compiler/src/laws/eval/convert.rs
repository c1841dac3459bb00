//! Conversions between types.

use std::net::IpAddr;

use super::value::{Number, Value, greatest_ip, ip_of_rank, rank_of_ip};
use super::{Machine, Stop, collections};
use crate::laws::rational::Rational;
use crate::laws::show::show;
use crate::types::operation::Prim;
use crate::types::ty::Ty;

pub(super) fn from_float(float: f64) -> Value {
    match float {
        _ if float.is_nan() => Value::Number(Number::Undefined),
        _ if float.is_infinite() => Value::infinity(float > 0.0),
        _ => Rational::from_literal(float).into(),
    }
}

fn parse<T: std::str::FromStr>(text: &str, what: &str) -> Result<T, Stop> {
    text.trim().parse().map_err(|_| Stop::failed(format!("{text:?} is not {what}")))
}

impl Machine<'_> {
    pub(super) fn greatest(&self, key: &Ty) -> Value {
        match key {
            Ty::Int => self.int(i64::MAX),
            Ty::Ip => greatest_ip().into(),
            // Only the order of such keys is known, so an infinity stands above them all.
            Ty::Str | Ty::Param(_) | Ty::ValueOf(_) => Value::infinity(true),
            other => unreachable!("{other:?} is not a key"),
        }
    }

    pub(super) fn convert(&mut self, value: &Value, from: &Ty, to: &Ty) -> Result<Value, Stop> {
        Ok(match (from, to) {
            _ if from == to => value.clone(),
            (Ty::Int, Ty::Float | Ty::F32) => Value::Number(value.number()?.as_finite_int()),
            (Ty::Float | Ty::F32, Ty::Float | Ty::F32) => value.clone(),
            (Ty::Float | Ty::F32, Ty::Int) => {
                if let Number::Infinite { .. } | Number::Undefined = value.number()? {
                    return Err(Stop::failed("an int cannot hold an infinity or a NaN"));
                }
                let towards_zero = if self.less(value, &0.into())? { Prim::Ceil } else { Prim::Floor };
                Value::Number(self.round(towards_zero, value.number()?)?)
            }
            (Ty::Bool, Ty::Int | Ty::Float | Ty::F32) => i64::from(value.bool()?).into(),
            (Ty::Str, Ty::Int) => self.int(parse(value.str()?, "an int")?),
            (Ty::Str, Ty::Float | Ty::F32) => from_float(parse(value.str()?, "a number")?),
            (Ty::Str, Ty::Ip) => rank_of_ip(parse(value.str()?, "an address")?).into(),
            (Ty::Int, Ty::Ip) | (Ty::Ip, Ty::Int) => match ip_of_rank(value.exact()?) {
                Some(IpAddr::V4(_)) => value.clone(),
                _ => return Err(Stop::failed("only an IPv4 address converts to or from an int")),
            },
            (_, Ty::Str) => {
                self.allow_approximation()?;
                let text = if *from == Ty::Ip {
                    ip_of_rank(value.exact()?).ok_or(Stop::Overflow)?.to_string()
                } else {
                    show(value, from, self.program)
                };
                self.spend(text.len())?;
                Value::Str(text.into())
            }
            (_, Ty::List(_) | Ty::Set(_)) => {
                let items = collections::iterate(value, from)?.map(|item| self.spend(1).map(|()| item));
                let items = items.collect::<Result<_, _>>()?;
                self.collect(items, to)?
            }
            _ => return Err(Stop::TOO_HARD),
        })
    }

    pub(super) fn decimals(&mut self, number: &Value, places: &Value) -> Result<Value, Stop> {
        self.allow_approximation()?;
        let places = places.exact()?.to_i64().and_then(|places| u8::try_from(places).ok()).ok_or(Stop::Overflow)?;
        Ok(Value::Str(format!("{:.*}", places.into(), number.exact()?.to_f64()).into()))
    }
}

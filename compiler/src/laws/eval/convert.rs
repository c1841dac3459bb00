//! Conversions between types. Those to and from text run the runtime's own code.

use std::net::IpAddr;

use gbc_runtime::arithmetic::Infinities;
use gbc_runtime::builtins::values::{decimals, format, parse};
use gbc_runtime::value::Type;

use super::native::{is_data, layout, run};
use super::value::{Number, Value, greatest_ip, ip_of_rank};
use super::{Machine, Stop, collections};
use crate::laws::rational::Rational;
use crate::laws::show::show;
use crate::types::operation::Prim;
use crate::types::ty::Ty;

/// `float(INT_MAX)`, which is one more than any int.
fn past_the_ints() -> Number {
    Number::Exact(Rational::ratio(1 << 63, 1))
}

/// Only `INT_MAX` is rounded here, because a script that converts it back fails.
pub(super) fn real_of_int(int: i64) -> Value {
    if int == i64::MAX { Value::Number(past_the_ints()) } else { int.into() }
}

pub(super) fn greatest(key: &Ty) -> Value {
    match key {
        Ty::Int => i64::MAX.into(),
        Ty::Ip => greatest_ip().into(),
        // Only the order of such keys is known, so an infinity stands above them all.
        Ty::Str | Ty::Param(_) | Ty::ValueOf(_) => Value::infinity(true),
        other => unreachable!("{other:?} is not a key"),
    }
}

impl Machine<'_> {
    pub(super) fn convert(&mut self, value: &Value, from: &Ty, to: &Ty) -> Result<Value, Stop> {
        Ok(match (from, to) {
            _ if from == to => value.clone(),
            (Ty::Int, Ty::Float | Ty::F32) => value.number()?.to_i64().map_or_else(|| value.clone(), real_of_int),
            (Ty::Float | Ty::F32, Ty::Float | Ty::F32) => value.clone(),
            (Ty::Float | Ty::F32, Ty::Int) => Value::Number(self.truncate(value.number()?)?),
            (Ty::Bool, Ty::Int | Ty::Float | Ty::F32) => i64::from(value.bool()?).into(),
            (Ty::Str, _) => self.parse(value, to)?,
            (Ty::Int, Ty::Ip) | (Ty::Ip, Ty::Int) => match ip_of_rank(value.exact()?) {
                Some(IpAddr::V4(_)) => value.clone(),
                _ => return Err(Stop::failed("only an IPv4 address converts to or from an int")),
            },
            (_, Ty::Str) => self.format(value, from)?,
            (_, Ty::List(_) | Ty::Set(_)) => {
                let source = self.spell_out(value.clone())?;
                let items = collections::iterate(&source, from)?.map(|item| self.spend(1).map(|()| item));
                let items = items.collect::<Result<_, _>>()?;
                self.collect(items, to)?
            }
            _ => return Err(Stop::TOO_HARD),
        })
    }

    fn truncate(&mut self, number: &Number) -> Result<Number, Stop> {
        if number.not_finite().is_some() {
            return Err(Stop::failed("an int cannot hold an infinity or a NaN"));
        }
        if *number == past_the_ints() && self.sentinels.positive {
            return Err(Stop::failed("an int cannot hold `float(INT_MAX)`"));
        }
        let is_negative = self.less(&Value::Number(number.clone()), &0.into())?;
        let whole = self.round(if is_negative { Prim::Ceil } else { Prim::Floor }, number)?;
        self.int_result(whole, Infinities::NONE)
    }

    fn parse(&mut self, text: &Value, to: &Ty) -> Result<Value, Stop> {
        if !is_data(to, self.program) {
            return Err(Stop::TOO_HARD);
        }
        self.spend(text.length())?;
        let parsed = run(&parse::NATIVE, vec![self.export(text, Type::str())?], layout(to, self.program))?;
        match to {
            // The text spells a number exactly, as a literal does.
            Ty::Float => Ok(Value::Number(self.real(parsed.view().float()))),
            _ => self.import(parsed.view()),
        }
    }

    fn format(&mut self, value: &Value, ty: &Ty) -> Result<Value, Stop> {
        let is_estimated = value.any_number(&|number| matches!(number, Number::Estimate(_)));
        let text = if is_data(ty, self.program) && !is_estimated {
            let text = run(&format::NATIVE, vec![self.export(value, layout(ty, self.program))?], Type::str())?;
            self.import(text.view())?
        } else {
            self.allow_approximation()?;
            Value::Str(show(value, ty, self.program).into())
        };
        self.spend(text.length())?;
        Ok(text)
    }

    pub(super) fn decimals(&mut self, number: &Value, ty: &Ty, places: &Value) -> Result<Value, Stop> {
        let arguments = vec![self.export(number, layout(ty, self.program))?, self.export(places, Type::int())?];
        self.import(run(&decimals::NATIVE, arguments, Type::str())?.view())
    }
}

//! Natives that have no side effects. The evaluator has no rule for any: it runs the code that scripts run.

use super::estimate::Estimate;
use super::value::{Number, Value, ip_of_rank, rank_of_ip};
use super::{Frame, Machine, Stop};
use crate::types::layout::kind_of;
use crate::types::tree::{Expr, Program};
use crate::types::ty::Ty;
use gbc_runtime::native::{Effect, Native};
use gbc_runtime::value::{self as runtime, Ip, Kind, Owned, Type, Values};
use std::net::IpAddr;

/// Whether the evaluator and the runtime can both hold every value of a type.
pub(super) fn is_data(ty: &Ty, program: &Program) -> bool {
    match ty {
        Ty::Bool | Ty::Int | Ty::Float | Ty::F32 | Ty::Str | Ty::Ip => true,
        Ty::Tuple(_) | Ty::List(_) | Ty::Set(_) | Ty::Option(_) | Ty::Complex(_) | Ty::Range(_) | Ty::Struct(..) => {
            ty.parts(program).iter().all(|part| is_data(part, program))
        }
        Ty::Fn(..) | Ty::Matrix(_) | Ty::Vector(_) | Ty::Events(_) | Ty::Archive(_) | Ty::Stream(_) => false,
        Ty::Semiring(..) | Ty::Param(_) | Ty::ValueOf(_) | Ty::Unknown(_) => false,
    }
}

pub(super) fn layout(ty: &Ty, program: &Program) -> Type {
    Type::new(kind_of(ty, program, &mut |inner| layout(inner, program)))
}

pub(super) fn run(native: &'static Native, arguments: Vec<Owned>, result: Type) -> Result<Owned, Stop> {
    native.evaluate(arguments, result).map_err(|error| Stop::failed(error.to_string()))
}

impl Machine<'_> {
    pub(super) fn can_run(&self, native: &Native, args: &[Expr], call: &Expr, frame: &Frame) -> bool {
        let has_data = |expr: &Expr| is_data(&self.resolve(&expr.ty, frame), self.program);
        native.effect != Effect::World && has_data(call) && args.iter().all(has_data)
    }

    pub(super) fn eval_native(
        &mut self,
        native: &'static Native,
        args: &[Expr],
        call: &Expr,
        frame: &mut Frame,
    ) -> Result<Value, Stop> {
        let values = self.eval_all(args, frame)?;
        self.spend(values.iter().map(Value::length).sum())?;
        let mut arguments = Vec::new();
        for (value, arg) in values.iter().zip(args) {
            arguments.push(self.export(value, layout(&self.resolve(&arg.ty, frame), self.program))?);
        }
        let result = run(native, arguments, layout(&self.resolve(&call.ty, frame), self.program))?;
        let result = self.import(result.view())?;
        self.spend(result.length())?;
        Ok(result)
    }

    /// The value as the runtime holds it. One that depends on a proof's variables has no such form.
    pub fn export(&mut self, value: &Value, ty: Type) -> Result<Owned, Stop> {
        let value = self.force(value)?;
        Ok(match ty.kind() {
            Kind::Bool => value.bool()?.into(),
            Kind::Int => value.exact()?.to_i64().ok_or(Stop::Overflow)?.into(),
            Kind::Float => self.nearest_float(value)?.into(),
            Kind::F32 => (self.nearest_float(value)? as f32).into(),
            Kind::Str => value.str()?.into(),
            Kind::Ip => match ip_of_rank(value.exact()?).ok_or(Stop::Overflow)? {
                IpAddr::V4(address) => Ip::v4(address.to_bits()).into(),
                IpAddr::V6(address) => Ip::v6(address.to_bits()).into(),
            },
            Kind::Record(_, types) => {
                let fields = value.items()?.iter().zip(types).map(|(field, ty)| self.export(field, *ty));
                Owned::record(ty, fields.collect::<Result<Vec<_>, _>>()?)
            }
            Kind::Option(item) => Owned::option(ty, self.export_items(value, *item)?.pop()),
            Kind::List(item) | Kind::Set(item) => {
                Owned::list(ty, Values::collect(*item, self.export_items(value, *item)?).column())
            }
            Kind::Matrix { .. } | Kind::Vector { .. } | Kind::Source { .. } => unreachable!("{ty} is not data"),
            Kind::Stream(_) | Kind::Cell(_) | Kind::Fn(..) => unreachable!("{ty} is not data"),
        })
    }

    fn export_items(&mut self, value: &Value, item: Type) -> Result<Vec<Owned>, Stop> {
        value.items()?.iter().map(|value| self.export(value, item)).collect()
    }

    /// The evaluator's numbers are reals, so this rounds, and no proof may rest on it.
    fn nearest_float(&self, value: &Value) -> Result<f64, Stop> {
        self.allow_approximation()?;
        match value.number()? {
            Number::Exact(number) => Ok(number.to_f64()),
            number @ (Number::Infinite { .. } | Number::Undefined) => number.not_finite().ok_or(Stop::TOO_HARD),
            // A native may tell apart two numbers that an estimate cannot, so the trial says nothing.
            Number::Estimate(_) => Err(Stop::Overflow),
            Number::Symbolic(_) => Err(Stop::TOO_HARD),
        }
    }

    pub(super) fn import(&mut self, value: runtime::Value<'_>) -> Result<Value, Stop> {
        let ty = value.ty();
        Ok(match ty.kind() {
            Kind::Bool => Value::Bool(value.bool()),
            Kind::Int => value.int().into(),
            Kind::Float | Kind::F32 => {
                self.allow_approximation()?;
                match self.real(value.number().expect("a number")) {
                    // The native has rounded, which must not be taken for a difference.
                    Number::Exact(number) => {
                        Value::Number(Number::Estimate(Estimate::of(&number).ok_or(Stop::Overflow)?))
                    }
                    not_finite => Value::Number(not_finite),
                }
            }
            Kind::Str => Value::Str(value.str().text().into()),
            Kind::Ip => {
                let address = value.ip();
                rank_of_ip(address.as_v4().map_or(IpAddr::V6(address.bits().into()), |bits| IpAddr::V4(bits.into())))
                    .into()
            }
            Kind::Record(..) => self.import_all(value.fields())?,
            Kind::Option(_) => self.import_all(value.payload().into_iter())?,
            Kind::List(_) | Kind::Set(_) => self.import_all(value.items().iter())?,
            Kind::Matrix { .. } | Kind::Vector { .. } | Kind::Source { .. } => unreachable!("{ty} is not data"),
            Kind::Stream(_) | Kind::Cell(_) | Kind::Fn(..) => unreachable!("{ty} is not data"),
        })
    }

    fn import_all<'v>(&mut self, values: impl Iterator<Item = runtime::Value<'v>>) -> Result<Value, Stop> {
        values.map(|value| self.import(value)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::element::Model;
    use super::*;

    fn tuple_of(fields: Vec<Value>) -> Value {
        fields.into()
    }

    #[test]
    fn data_is_the_same_after_going_to_the_runtime_and_back() {
        let program = Program::default();
        let ty = Ty::List(Box::new(Ty::Tuple(vec![Ty::Int, Ty::Str, Ty::Option(Box::new(Ty::Ip)), Ty::Bool])));
        let address = |text: &str| tuple_of(vec![rank_of_ip(text.parse().unwrap()).into()]);
        let item =
            |number: i64, address| tuple_of(vec![number.into(), Value::Str("é".into()), address, Value::Bool(true)]);
        let list =
            tuple_of(vec![item(i64::MIN, address("10.0.0.1")), item(0, address("::1")), item(7, tuple_of(Vec::new()))]);
        let mut machine = Machine::new(&program, Model::Free, 100);
        let exported = machine.export(&list, layout(&ty, &program)).unwrap();
        assert_eq!(
            format!("{exported:?}"),
            r#"[(-9223372036854775808, "é", some(10.0.0.1), true), (0, "é", some(::1), true), (7, "é", none, true)]"#
        );
        assert_eq!(machine.import(exported.view()), Ok(list));
    }

    #[test]
    fn no_proof_passes_a_float_to_a_native_or_takes_one_back() {
        let program = Program::default();
        let mut machine = Machine::new(&program, Model::Free, 100);
        assert_eq!(machine.export(&1.into(), Type::float()).err(), Some(Stop::TOO_HARD));
        assert_eq!(machine.import(Owned::from(1.0).view()), Err(Stop::TOO_HARD));
    }
}

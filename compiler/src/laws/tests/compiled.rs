//! Runs the evaluator's values through compiled code.

use std::sync::Arc;

use gbc_runtime::value::{self as runtime, Kind, Owned, Type};
use gbc_runtime::{Context, Result};

use crate::codegen::{Executable, Settings};
use crate::laws::eval::Machine;
use crate::laws::eval::element::{Element, Model};
use crate::laws::eval::value::{Number, Value};
use crate::laws::shape::Shape;
use crate::types::tree::{FnId, Program};
use crate::{ir, passes};

/// Two floats that differ by less than this part of their size, or of 1, differ only by rounding.
const ROUNDING: f64 = 1e-9;

pub struct Compiled(Executable);

impl Compiled {
    pub fn new(program: &Program, function: FnId) -> Compiled {
        let mut module = ir::lower::lower(program, function, &[]).expect("a function that can be lowered");
        passes::optimise(&mut module, passes::Options { fuse: true });
        let context = Arc::new(Context::new(Box::new(std::io::sink()), Box::new(std::io::sink())));
        Compiled(Executable::new(Arc::new(module), context, Settings::default()).unwrap())
    }

    pub fn parameter_type(&self, position: usize) -> Type {
        self.0.input_type().fields()[position].1
    }

    pub fn call(&self, arguments: Vec<Owned>) -> Result<Owned> {
        let results = self.0.run_on_data(Owned::record(self.0.input_type(), arguments).view())?;
        Ok(results.view().field(0).to_owned())
    }
}

/// The value with a tuple for each matrix, `INT_MAX` for the greatest key, and the middle of each estimate.
fn as_data(value: &Value, shape: &Shape) -> Value {
    match (value, shape) {
        (Value::Element(element), _) if let Element::Matrix(entries) = **element => {
            entries.map(Value::from).into_iter().collect()
        }
        (Value::Number(Number::Infinite { .. }), Shape::Ordered) => i64::MAX.into(),
        (Value::Number(Number::Estimate(estimate)), _) => {
            crate::laws::rational::Rational::from_literal(estimate.middle()).into()
        }
        (Value::Items(items), _) => items.iter().enumerate().map(|(at, item)| as_data(item, shape.part(at))).collect(),
        _ => value.clone(),
    }
}

/// `None` if the runtime has no such value.
pub fn export(program: &Program, value: &Value, shape: &Shape, ty: Type) -> Option<Owned> {
    Machine::new(program, Model::IntegerMatrices, i64::MAX).export(&as_data(value, shape), ty).ok()
}

/// Whether the two are the same but for rounding.
pub fn are_close(a: runtime::Value, b: runtime::Value) -> bool {
    match a.ty().kind() {
        Kind::Float | Kind::F32 => {
            let [a, b] = [a, b].map(|float| float.number().expect("a number"));
            let is_near = a.is_finite() && b.is_finite() && (a - b).abs() <= ROUNDING * a.abs().max(1.0);
            is_near || a == b || (a.is_nan() && b.is_nan())
        }
        Kind::Record(..) | Kind::Option(_) => a.fields().zip(b.fields()).all(|(a, b)| are_close(a, b)),
        Kind::List(_) | Kind::Set(_) => {
            a.items().len() == b.items().len() && a.items().iter().zip(b.items().iter()).all(|(a, b)| are_close(a, b))
        }
        _ => a.equals(b),
    }
}

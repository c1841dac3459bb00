//! Values as a script would write them.

use super::eval::element::Element;
use super::eval::value::{Number, Value, ip_of_rank};
use super::rational::Rational;
use crate::types::tree::Program;
use crate::types::ty::Ty;

pub fn show(value: &Value, ty: &Ty, program: &Program) -> String {
    match value {
        Value::Bool(truth) => truth.to_string(),
        Value::Number(number) => show_number(number, ty),
        Value::Str(text) => format!("{text:?}"),
        Value::Items(items) => show_items(items, ty, program),
        Value::Element(element) => match **element {
            Element::Matrix([a, b, c, d]) => format!("[{a} {b}; {c} {d}]"),
            Element::Words(_) => "_".to_owned(),
        },
        Value::Closure(_) | Value::Deferred(_) => "_".to_owned(),
    }
}

fn show_items(items: &[Value], ty: &Ty, program: &Program) -> String {
    let types = ty.parts(program);
    let mut shown: Vec<_> = items.iter().zip(types.iter().cycle()).map(|(item, ty)| show(item, ty, program)).collect();
    match ty {
        Ty::List(_) => format!("[{}]", shown.join(", ")),
        Ty::Set(_) => format!("{{{}}}", shown.join(", ")),
        Ty::Option(_) => shown.first().map_or("none".to_owned(), |item| format!("some({item})")),
        Ty::Complex(_) => format!("complex({})", shown.join(", ")),
        Ty::Range(_) => {
            let includes_end = items[2] == Value::Bool(true);
            format!("{}{}{}", shown[0], if includes_end { "..=" } else { ".." }, shown[1])
        }
        Ty::Struct(id, _) => {
            let declared = &program.structs[id.0];
            shown.iter_mut().zip(&declared.fields).for_each(|(text, (name, _))| *text = format!("{name} = {text}"));
            format!("{}({})", declared.name, shown.join(", "))
        }
        _ => format!("({}{})", shown.join(", "), if shown.len() == 1 { "," } else { "" }),
    }
}

fn show_number(number: &Number, ty: &Ty) -> String {
    match (number, ty) {
        (Number::Infinite { positive }, Ty::Float | Ty::F32) => if *positive { "inf" } else { "-inf" }.to_owned(),
        (Number::Infinite { positive }, Ty::Int) => if *positive { "INT_MAX" } else { "INT_MIN" }.to_owned(),
        (Number::Infinite { .. }, _) => "greatest()".to_owned(),
        (Number::Undefined, Ty::Int) => "undefined".to_owned(),
        (Number::Undefined, _) => "NaN".to_owned(),
        // The last digits of an estimate are noise.
        (Number::Estimate(estimate), _) => {
            let rounded = format!("{:.9e}", estimate.middle()).parse().unwrap_or(f64::NAN);
            format!("{rounded:?}")
        }
        (Number::Exact(number), Ty::Float | Ty::F32) => show_real(number),
        (Number::Exact(rank), Ty::Ip) => {
            ip_of_rank(rank).map_or("_".to_owned(), |address| format!("ip(\"{address}\")"))
        }
        (Number::Exact(number), _) => number.big().to_string(),
        (Number::Symbolic(_), _) => "_".to_owned(),
    }
}

/// As a literal if there is one, and else as a fraction, so that different numbers never look alike.
fn show_real(number: &Rational) -> String {
    let float = number.to_f64();
    if float.is_finite() && Rational::from_literal(float) == *number {
        format!("{float:?}")
    } else if number.is_integer() {
        format!("{}.0", number.big())
    } else {
        number.big().to_string()
    }
}

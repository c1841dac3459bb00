//! Values as a script would write them.

use super::eval::element::Element;
use super::eval::value::{Number, Value, ip_of_rank};
use super::rational::Rational;
use crate::types::tree::Program;
use crate::types::ty::Ty;

/// This many equal items in a row are written as a comprehension.
const SHORTEST_RUN: usize = 8;
/// The most items, or runs of them, that are shown of one list or set.
const MOST_SHOWN: usize = 40;

pub fn show(value: &Value, ty: &Ty, program: &Program) -> String {
    match value {
        Value::Bool(truth) => truth.to_string(),
        Value::Number(number) => show_number(number, ty),
        Value::Str(text) => format!("{text:?}"),
        Value::Items(items) => show_items(items, ty, program),
        Value::Element(element) => match **element {
            Element::Matrix([a, b, c, d]) => format!("[{a} {b}; {c} {d}]"),
            Element::Words(..) => "_".to_owned(),
        },
        Value::Closure(_) | Value::Deferred(_) | Value::Word(_) | Value::Set(_) => "_".to_owned(),
    }
}

fn show_items(items: &[Value], ty: &Ty, program: &Program) -> String {
    let types = ty.parts(program);
    let mut shown: Vec<_> = items.iter().zip(types.iter().cycle()).map(|(item, ty)| show(item, ty, program)).collect();
    match ty {
        Ty::List(_) => show_list(&shown),
        Ty::Set(_) => format!("{{{}}}", first_few(&shown, ", ")),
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

fn first_few(shown: &[String], separator: &str) -> String {
    match shown.split_at_checked(MOST_SHOWN) {
        Some((first, [_, ..])) => format!("{}{separator}…", first.join(separator)),
        _ => shown.join(separator),
    }
}

fn show_list(items: &[String]) -> String {
    let runs: Vec<&[String]> = items.chunk_by(|a, b| a == b).collect();
    let stretches = runs.chunk_by(|a, b| a.len() < SHORTEST_RUN && b.len() < SHORTEST_RUN).map(|runs| match runs {
        [run] if run.len() >= SHORTEST_RUN => format!("[{} for _ in 0..{}]", run[0], run.len()),
        _ => format!("[{}]", first_few(&runs.concat(), ", ")),
    });
    if items.is_empty() { "[]".to_owned() } else { first_few(&stretches.collect::<Vec<_>>(), " ++ ") }
}

fn show_number(number: &Number, ty: &Ty) -> String {
    match (number, ty) {
        (Number::Infinite { positive }, Ty::Float | Ty::F32) => if *positive { "inf" } else { "-inf" }.to_owned(),
        (int, Ty::Int) if int.to_i64() == Some(i64::MAX) => "INT_MAX".to_owned(),
        (int, Ty::Int) if int.to_i64() == Some(i64::MIN) => "INT_MIN".to_owned(),
        (Number::Infinite { .. }, _) => "greatest()".to_owned(),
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

//! Puts what search found into words.

use super::eval::Stop;
use super::eval::element::Model;
use super::eval::value::Value;
use super::law::{Claim, Law, Term, VARIABLE_NAMES};
use super::report::{Counterexample, Obstacle};
use super::search::{Fault, PATIENT_FUEL, POOL_ATTEMPTS, Witness};
use super::subject::{Breach, Subject};
use crate::types::tree::{Bound, Member};
use crate::types::ty::Ty;

pub fn counterexample(subject: &Subject, law: Law, witness: &Witness) -> Counterexample {
    let term = witness.claim.term();
    let mut found = match (&witness.fault, &witness.claim) {
        (Fault::Breach(Breach::Differ(left, right)), Claim::Equal(_, other)) => Counterexample {
            summary: format!("`{term}` is not always `{other}`"),
            results: vec![format!("{term} = {}", subject.show(left)), format!("{other} = {}", subject.show(right))],
            advice: advice(law).to_owned(),
            members: culprits(law).to_vec(),
            values: String::new(),
            instance: None,
        },
        (Fault::Breach(Breach::Outside(result)), _) => outside(subject, term, result),
        (Fault::Fails(message), _) => failure(term, Some(message)),
        // Only `Endless` gets here: no law is a `Selects` claim, and only an `Equal` claim has sides that differ.
        (Fault::Endless | Fault::Breach(Breach::Differ(..) | Breach::SelectsNeither), _) => failure(term, None),
    };
    let values =
        VARIABLE_NAMES.iter().zip(&witness.values).map(|(name, value)| format!("{name} = {}", subject.show(value)));
    found.values = values.collect::<Vec<_>>().join(", ");
    found.instance = instance(subject, witness.model);
    found
}

/// A counterexample that blames the term's outermost member. It names no values yet.
fn about(term: &Term, summary: String, result: String, advice: &str) -> Counterexample {
    let members = term.member().into_iter().collect();
    let advice = advice.to_owned();
    Counterexample { summary, values: String::new(), results: vec![result], instance: None, members, advice }
}

fn outside(subject: &Subject, term: &Term, result: &Value) -> Counterexample {
    let (summary, advice) = if result.is_undefined() {
        ("is not always a number", "handle the infinities with an `if`, or leave these values out with a `domain`")
    } else if !subject.shape.holds(result) {
        (
            "can be an infinity that neither `zero` nor `one` holds",
            "keep the result finite, or make that infinity `zero` or `one`",
        )
    } else if let Term::Zero | Term::One = term {
        ("lies outside the domain", "widen `domain` to take it in")
    } else {
        ("can lie outside the domain", "widen `domain`, or keep the result inside it, as with `min` or `max`")
    };
    about(term, format!("`{term}` {summary}"), format!("{term} = {}", subject.show(result)), advice)
}

/// The counterexample for a term that fails with this message or, with `None`, does not end.
pub fn failure(term: &Term, message: Option<&str>) -> Counterexample {
    match message {
        Some(message) => {
            let advice = "handle that case with an `if`, or leave such values out with a `domain`";
            about(term, format!("`{term}` can fail"), format!("{term} fails: {message}"), advice)
        }
        None => {
            let result = format!("{term} does not end within {PATIENT_FUEL} steps, or recurses too deeply");
            let advice = "make every loop and recursion end, or leave such values out with a `domain`";
            about(term, format!("`{term}` does not end"), result, advice)
        }
    }
}

fn culprits(law: Law) -> &'static [Member] {
    match law {
        Law::AddCommutative | Law::AddAssociative => &[Member::Add],
        Law::AddIdentity => &[Member::Zero, Member::Add],
        Law::MulAssociative | Law::Distributive => &[Member::Mul],
        Law::MulIdentity => &[Member::One, Member::Mul],
        Law::Annihilator => &[Member::Zero, Member::Mul],
        Law::Closed => &[],
    }
}

fn advice(law: Law) -> &'static str {
    match law {
        Law::AddCommutative => "sums are taken in any order, so `add` must treat its operands alike, ties included",
        Law::AddAssociative => "sums are grouped in any way, so `add` must give the same result for both groupings",
        Law::AddIdentity => "absent entries are skipped, so make `zero` the value that `add` ignores",
        Law::MulAssociative => {
            "chains of products are regrouped, so `mul` must give the same result for both groupings"
        }
        Law::MulIdentity => "make `one` the value that `mul` ignores, on either side",
        Law::Distributive => "if `mul` cannot distribute, declare a `monoid` and multiply with `product[M](A, B, f)`",
        Law::Annihilator | Law::Closed => {
            "absent entries are skipped, so `mul` must give `zero` when either operand is `zero`"
        }
    }
}

/// Says what stands in for each type parameter, if the declaration has any.
fn instance(subject: &Subject, model: Model) -> Option<String> {
    let generics = &subject.declaration.generics;
    let described = generics.iter().zip(subject.types.iter()).map(|(generic, ty)| {
        let is_semiring = generic.bounds.iter().any(|bound| matches!(bound, Bound::Semiring | Bound::Monoid));
        let standing_in = match (ty, model) {
            (Ty::Param(_), Model::BooleanMatrices) if is_semiring => {
                "the 2×2 matrices of 0 and 1 under `or` and `and`, written [row; row]".to_owned()
            }
            (Ty::Param(_), _) if is_semiring => "the 2×2 matrices of integers, written [row; row]".to_owned(),
            (Ty::Param(_), _) => "`int`".to_owned(),
            _ => format!("`{}`", ty.show(subject.program, generics)),
        };
        format!("`{}` is {standing_in}", generic.name)
    });
    (!generics.is_empty()).then(|| format!("here {}", described.collect::<Vec<_>>().join(", and ")))
}

pub fn obstacle(stop: &Stop) -> Obstacle {
    let (reason, advice) = match stop {
        Stop::Unsupported(what) => (format!("it needs {what}"), "write the members with plain values only"),
        Stop::OutOfFuel => ("its members take too many steps".to_owned(), "make the members' loops shorter"),
        Stop::OutOfMemory => {
            ("its values do not fit in memory".to_owned(), "raise `--memory`, or make the values smaller")
        }
        Stop::Failed(message) => {
            (format!("its members fail: {message}"), "handle that case, or leave it out with a `domain`")
        }
        _ => ("nearly every trial overflows or gives NaN".to_owned(), "narrow the values with a `domain`"),
    };
    Obstacle { reason, advice, is_about_domain: false }
}

pub fn narrow_domain(subject: &Subject, found: usize) -> Obstacle {
    if subject.shape.can_be_made() {
        let reason = format!("search found only {found} of the domain's values in {POOL_ATTEMPTS} tries");
        Obstacle { reason, advice: "write `domain` with comparisons, or widen it", is_about_domain: true }
    } else {
        obstacle(&Stop::Unsupported("values that hold arrays, streams or functions"))
    }
}

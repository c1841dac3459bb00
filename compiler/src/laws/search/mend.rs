//! Looks for a `domain` under which a refuted declaration would hold.

use super::{Effort, Finding, Search, Witness};
use crate::laws::eval::value::{Number, Value};
use crate::laws::law::Law;
use crate::laws::rational::Rational;
use crate::laws::shape::Shape;
use crate::laws::subject::Subject;
use crate::types::ty::Ty;

/// Conditions are tried on this many of a value's numbers. The pairs of conditions grow with its square.
const MOST_PLACES: usize = 4;
/// How many restrictions are tried. Each costs a search of every law, which delays the error.
const MOST_RESTRICTIONS: usize = 12;
/// A restriction that leaves the search fewer values than this is too narrow to suggest.
const FEWEST_VALUES_LEFT: usize = 9;

/// A number at a fixed place in every value.
#[derive(Clone)]
struct Place {
    /// The positions of the fields that lead to it, outermost first.
    fields: Vec<usize>,
    /// As it is written, for a value named `x`.
    text: String,
    ty: Ty,
}

#[derive(Clone, Copy)]
enum Condition {
    NotNegative,
    Positive,
    Probability,
    /// Only `zero` itself has the number that `zero` has here.
    OnlyInZero,
}

/// Conditions that must all hold of a value, besides the declared `domain`.
#[derive(Clone)]
pub struct Restriction(Vec<(Place, Condition)>);

impl Place {
    fn within<'v>(&self, value: &'v Value) -> Option<&'v Value> {
        self.fields.iter().try_fold(value, |value, field| value.items().ok()?.get(*field))
    }
}

impl Restriction {
    pub fn allows(&self, value: &Value, subject: &Subject) -> bool {
        self.0.iter().all(|(place, condition)| {
            let number = place.within(value);
            let (sign, exceeds_one) = match number {
                Some(Value::Number(Number::Exact(exact))) => (exact.sign() as i8, *exact > Rational::ONE),
                Some(Value::Number(Number::Infinite { positive })) => (if *positive { 1 } else { -1 }, *positive),
                _ => return true,
            };
            match condition {
                Condition::NotNegative => sign >= 0,
                Condition::Positive => sign > 0,
                Condition::Probability => sign >= 0 && !exceeds_one,
                Condition::OnlyInZero => number != place.within(&subject.zero) || *value == subject.zero,
            }
        })
    }

    fn text(&self, subject: &Subject) -> String {
        let conditions = self.0.iter().map(|(place, condition)| {
            let literal = |value: &Value| crate::laws::show::show(value, &place.ty, subject.program);
            let x = &place.text;
            let nought = literal(&0.into());
            match condition {
                Condition::NotNegative => format!("{x} >= {nought}"),
                Condition::Positive => format!("{x} > {nought}"),
                Condition::Probability => format!("{x} >= {nought} and {x} <= {}", literal(&1.into())),
                Condition::OnlyInZero => {
                    let special = place.within(&subject.zero).map(literal).unwrap_or_default();
                    let either = format!("{x} != {special} or x == {}", subject.show(&subject.zero));
                    if self.0.len() > 1 || subject.declaration.domain.is_some() {
                        format!("({either})")
                    } else {
                        either
                    }
                }
            }
        });
        conditions.collect::<Vec<_>>().join(" and ")
    }
}

/// The places of all the numbers at or inside this place.
fn places(here: Place, subject: &Subject) -> Vec<Place> {
    let Some(fields) = here.ty.fields(subject.program) else {
        return if matches!(here.ty, Ty::Int | Ty::Float | Ty::F32) { vec![here] } else { Vec::new() };
    };
    let inner = fields.into_iter().enumerate().flat_map(|(position, ty)| {
        let text = match &here.ty {
            Ty::Struct(id, _) => format!("{}.{}", here.text, subject.program.structs[id.0].fields[position].0),
            Ty::Complex(_) => format!("{}({})", ["re", "im"][position], here.text),
            _ => format!("{}.{position}", here.text),
        };
        places(Place { fields: [&here.fields[..], &[position]].concat(), text, ty }, subject)
    });
    inner.collect()
}

/// A condition on `x` that excludes every witness, and under which search breaks no law.
pub fn find(subject: &Subject, laws: &[Law], witnesses: &[Witness]) -> Option<String> {
    // The condition is written with particular values, which a generic declaration does not have.
    if !subject.types.is_empty() || subject.shape.any(&|shape| *shape == Shape::Opaque) {
        return None;
    }
    let places = places(Place { fields: Vec::new(), text: "x".to_owned(), ty: subject.value_type.clone() }, subject);
    let kinds = [Condition::NotNegative, Condition::Positive, Condition::Probability, Condition::OnlyInZero];
    let mut singles: Vec<_> =
        places.iter().take(MOST_PLACES).flat_map(|place| kinds.map(|kind| (place.clone(), kind))).collect();
    // Ints between 0 and 1 are too few to be what was meant.
    singles.retain(|(place, kind)| !matches!((&place.ty, kind), (Ty::Int, Condition::Probability)));
    let pairs = (0..singles.len()).flat_map(|a| (0..a).map(move |b| vec![b, a]));
    let choices = (0..singles.len()).map(|a| vec![a]).chain(pairs);
    let restrictions = choices.map(|chosen| Restriction(chosen.iter().map(|at| singles[*at].clone()).collect()));
    let promising = restrictions.filter(|restriction| {
        let allows = |value: &Value| restriction.allows(value, subject);
        allows(&subject.zero)
            && subject.one.iter().all(allows)
            && witnesses.iter().all(|witness| !witness.values.iter().all(allows))
    });
    let mends = |restriction: &Restriction| {
        let mut search = Search::new(subject.clone(), &[], Some(restriction.clone()));
        let claims = laws.iter().flat_map(|law| law.claims(subject.one.is_some()));
        let mut claims = witnesses.iter().map(|witness| &witness.claim).chain(claims);
        search.pool.len() >= FEWEST_VALUES_LEFT
            && claims.all(|claim| matches!(search.run(claim, &[], Effort::USUAL), Finding::Held { .. }))
    };
    promising.take(MOST_RESTRICTIONS).find(mends).map(|restriction| restriction.text(subject))
}

//! One way in which a step may go, when the form of each operand is given. The runtime's rules decide everything.

use super::facts::{Count, Form, Object, Place};
use super::{Merge, Outcome};
use crate::ir::Var;
use gbc_runtime::array::parts::Layout;
use gbc_runtime::steps::rules::{self, Course, Operand, Operation, Relation, Route};
use gbc_runtime::steps::{Class, Consumer, ProductStep, RelaxStep};
use std::collections::BTreeMap;

const MASK: &str = "a mask is needed whole";
/// The call that results inside a step belong to. No call of a function has this number.
const INSIDE_STEP: usize = usize::MAX - 1;

/// An operand, or a result inside a fused step.
#[derive(Clone, Copy)]
pub struct Array {
    pub object: Object,
    pub is_vector: bool,
}

#[derive(Clone, Default)]
pub struct Case {
    pub forms: BTreeMap<Object, Form>,
    pub outcome: Outcome,
    /// The objects that it merges or redistributes for good.
    pub changed: Vec<Object>,
    pub on_ranks: bool,
    pub result: Form,
}

/// The object of a result inside a step.
fn inner(number: usize) -> Object {
    Object { place: Place { call: INSIDE_STEP, var: Var(0) }, number }
}

impl Case {
    pub fn form(&self, object: Object) -> Form {
        self.forms.get(&object).copied().flatten()
    }

    pub fn merge(&mut self, object: Object, why: &'static str) {
        if let Some((layout, _)) = self.forms.insert(object, None).flatten() {
            self.outcome.merges.push(Merge { layout, why });
            self.changed.push(object);
        }
    }

    /// What stands in for the array on this side of a step, once it is redistributed.
    pub fn redistribute(&mut self, array: Array, side: usize, layout: Layout, count: Count) -> Array {
        let Some((from, _)) = self.form(array.object).filter(|form| *form != (layout, count)) else { return array };
        self.outcome.moves.push((from, layout));
        // Overlapping parts are replaced for later steps too, but disjoint ones only for this step. Their stand-in is
        // numbered from the top, so that it differs from the step's products.
        let object = if from.is_disjoint() { inner(usize::MAX - side) } else { array.object };
        self.changed.push(object);
        self.forms.insert(object, Some((layout, count)));
        Array { object, ..array }
    }

    fn operand(&self, array: Array) -> Operand {
        Operand { layout: self.form(array.object).map(|(layout, _)| layout), is_vector: array.is_vector }
    }

    fn operands(&self, arrays: &[Array]) -> [Operand; 2] {
        [0, 1].map(|side| arrays.get(side).map_or_else(Operand::default, |array| self.operand(*array)))
    }

    fn forms_of(&self, arrays: &[Array]) -> [Form; 2] {
        [0, 1].map(|side| arrays.get(side).and_then(|array| self.form(array.object)))
    }

    /// How the operands' parts may be related. The runtime knows how many there are, but the plan may not.
    fn relations(&self, arrays: &[Array]) -> &'static [Relation] {
        match (arrays, self.forms_of(arrays).map(|form| form.map(|(_, count)| count))) {
            ([a, b], _) if a.object == b.object => &[Relation::SameArray],
            (_, [Some(a), Some(b)]) if a == b && a != Count::Unknown => &[Relation::EqualCounts],
            (_, [None, _] | [_, None] | [Some(Count::Known(_)), Some(Count::Known(_))]) => &[Relation::Unrelated],
            _ => &[Relation::Unrelated, Relation::EqualCounts],
        }
    }

    /// The cases after an operation on one or two operands.
    pub fn apply(self, operation: Operation, arrays: &[Array]) -> Vec<Case> {
        let after = |relation: &Relation| {
            let layouts = rules::redistribution(operation, self.operands(arrays), *relation);
            if !self.on_ranks || layouts == [None; 2] {
                return vec![self.route(operation, arrays, *relation)];
            }
            let mut case = self.clone();
            let moved = |(side, array): (usize, &Array)| {
                layouts[side].map_or(*array, |layout| case.redistribute(*array, side, layout, Count::Ranks))
            };
            let arrays: Vec<Array> = arrays.iter().enumerate().map(moved).collect();
            case.relations(&arrays).iter().map(|relation| case.route(operation, &arrays, *relation)).collect()
        };
        self.relations(arrays).iter().flat_map(after).collect()
    }

    fn route(&self, operation: Operation, arrays: &[Array], relation: Relation) -> Case {
        let forms = self.forms_of(arrays);
        let route = rules::route(operation, self.operands(arrays), relation);
        let why = match (operation, route) {
            (Operation::Mask, _) => MASK,
            (_, Route::Whole) if relation != Relation::SameArray => "it is not linear, and the parts would overlap",
            _ => "only one operand can stay in its parts",
        };
        let mut case = self.clone();
        for side in (0..arrays.len()).filter(|side| route.needs_whole(*side)) {
            case.merge(arrays[side].object, why);
        }
        let source = match route {
            Route::Inside(side, _) => forms[side],
            Route::Pairwise(_) => forms[0].or(forms[1]),
            Route::Whole | Route::Joined => None,
        };
        case.outcome.inside = case.outcome.inside.or(source.map(|(layout, _)| layout));
        case.result = route.layout().map(|layout| match source {
            Some((_, count)) if layout.is_by_key() => (layout, count),
            _ => (layout, Count::Unknown),
        });
        case
    }

    /// Names the product of a pair, which is the result so far, for the rest of the step.
    fn keep_product(&mut self, number: usize, pair: &[Array]) -> Array {
        self.forms.insert(inner(number), self.result);
        Array { object: inner(number), is_vector: pair.iter().any(|factor| factor.is_vector) }
    }

    /// The cases after a plain product and its ⊕. The arrays are the operands of the step, in their order.
    pub fn relax(self, step: RelaxStep, arrays: &[Array]) -> Vec<Case> {
        let factors = step.factors(arrays[0], arrays[1]);
        let add = |mut case: Case| {
            let made = case.keep_product(0, &factors);
            case.apply(Operation::Add, &[*arrays.get(2).unwrap_or(&arrays[0]), made])
        };
        self.apply(ProductStep::PLAIN.operation(), &factors).into_iter().flat_map(add).collect()
    }

    /// The cases after a product, along the course that the rules set.
    pub fn product(
        self,
        step: ProductStep,
        consumer: Option<Consumer>,
        factors: &[Array],
        marks: Option<Array>,
    ) -> Vec<Case> {
        let described: Vec<Operand> = factors.iter().map(|factor| self.operand(*factor)).collect();
        if let Some((at, sums)) = rules::summed_factor(step, consumer, &described) {
            let Class::Routed(operation) = sums.class() else { unreachable!("sums run in parts") };
            let go_on = |mut case: Case| {
                // No product inside the step has so high a number.
                let object = inner(factors.len() + 1);
                case.forms.insert(object, case.result);
                let mut factors = factors.to_vec();
                factors[at] = Array { object, is_vector: true };
                case.product(step, None, &factors, marks)
            };
            return self.apply(operation, &factors[at..=at]).into_iter().flat_map(go_on).collect();
        }
        match rules::course(step, consumer, &described, marks.map(|marks| self.operand(marks))) {
            Course::Shorten(at) => {
                // When cost decides, all the factors are whole, and any order gives the same plan.
                let at = at.unwrap_or(0);
                let pair = &factors[at..at + 2];
                let go_on = |mut case: Case| {
                    let made = case.keep_product(factors.len(), pair);
                    case.product(step, consumer, &[&factors[..at], &[made], &factors[at + 2..]].concat(), marks)
                };
                self.apply(ProductStep::PLAIN.operation(), pair).into_iter().flat_map(go_on).collect()
            }
            Course::InPartsOfMask { .. } => self.apply(Operation::LINEAR, marks.as_slice()),
            // No later step sees the bands, so they do not count as parts.
            Course::InBands(_) | Course::Direct(_) => {
                let go_on = |mut case: Case| {
                    marks.inspect(|marks| case.merge(marks.object, MASK));
                    let made = case.keep_product(0, factors);
                    match consumer.map(|consumer| consumer.step().class()) {
                        None => vec![case],
                        Some(Class::Routed(operation)) => case.apply(operation, &[made]),
                        Some(other) => unreachable!("a step of the class {other:?} consumes no product"),
                    }
                };
                self.apply(step.operation(), factors).into_iter().flat_map(go_on).collect()
            }
        }
    }
}

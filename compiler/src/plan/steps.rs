//! What a step does with its arrays: the runtime's rules, asked for each way in which the operands may be held.

use super::facts::{Count, Fact, Held, Helds, Object, holds_arrays};
use super::flow::{Analysis, Frame};
use super::{Merge, Outcome, Planned};
use crate::ir::{Stmt, Var, describe_step};
use gbc_runtime::native::{Callee, Consumer, ProductStep, Step, TailStep};
use gbc_runtime::partition::Layout;
use gbc_runtime::partition::rules::{self, Kinship, Operand, Operation, Route};
use gbc_runtime::value::{Kind, Type};
use std::collections::{BTreeMap, BTreeSet};

const OVERLAPPING: Held = Some((Layout::Overlapping, Count::Unknown));
const NEEDED_WHOLE: &str = "it needs the whole array";
const CAPTURED: &str = "its function uses the array";
const MASK: &str = "a mask is needed whole";

/// An operand, or a result inside a fused step.
#[derive(Clone, Copy)]
struct Array {
    object: Object,
    is_vector: bool,
}

/// One way in which a step may go.
#[derive(Clone, Default)]
struct Case {
    helds: BTreeMap<Object, Held>,
    outcome: Outcome,
    /// The objects that it merges or redistributes for good.
    changed: Vec<Object>,
    on_ranks: bool,
    result: Held,
}

/// The object of the `number`th result inside a step.
fn inner(number: usize) -> Object {
    ((usize::MAX - 1, Var(0)), number)
}

impl Case {
    fn held(&self, object: Object) -> Held {
        self.helds.get(&object).copied().flatten()
    }

    fn operand(&self, array: Array) -> Operand {
        Operand { layout: self.held(array.object).map(|(layout, _)| layout), is_vector: array.is_vector }
    }

    fn merge(&mut self, object: Object, why: &'static str) {
        if let Some((layout, _)) = self.helds.insert(object, None).flatten() {
            self.outcome.merges.push(Merge { layout, why });
            self.changed.push(object);
        }
    }

    /// What stands in for the array on this side of a step, once it is redistributed.
    fn redistribute(&mut self, array: Array, side: usize, to: (Layout, Count)) -> Array {
        let Some(from) = self.held(array.object).filter(|from| *from != to) else { return array };
        self.outcome.moves.push((from.0, to.0));
        // Only overlapping parts are replaced for later steps too.
        let object = if from.0.is_disjoint() { inner(usize::MAX - side) } else { array.object };
        self.changed.push(object);
        self.helds.insert(object, Some(to));
        Array { object, ..array }
    }

    fn operands(&self, arrays: &[Array]) -> [Operand; 2] {
        [0, 1].map(|side| arrays.get(side).map_or_else(Operand::default, |array| self.operand(*array)))
    }

    fn helds_of(&self, arrays: &[Array]) -> [Held; 2] {
        [0, 1].map(|side| arrays.get(side).and_then(|array| self.held(array.object)))
    }

    fn kinships(&self, arrays: &[Array]) -> &'static [Kinship] {
        match (arrays, self.helds_of(arrays).map(|held| held.map(|(_, count)| count))) {
            ([a, b], _) if a.object == b.object => &[Kinship::SameArray],
            (_, [Some(a), Some(b)]) if a == b && a != Count::Unknown => &[Kinship::EqualCounts],
            (_, [None, _] | [_, None] | [Some(Count::Known(_)), Some(Count::Known(_))]) => &[Kinship::None],
            _ => &[Kinship::None, Kinship::EqualCounts],
        }
    }

    /// The cases after an operation on one or two operands.
    fn apply(self, operation: Operation, arrays: &[Array]) -> Vec<Case> {
        let after = |kinship: &Kinship| {
            let layouts = rules::redistribution(operation, self.operands(arrays), *kinship);
            if !self.on_ranks || layouts == [None; 2] {
                return self.route(operation, arrays, &[*kinship]);
            }
            let mut case = self.clone();
            let moved = |(side, array): (usize, &Array)| {
                layouts[side].map_or(*array, |layout| case.redistribute(*array, side, (layout, Count::Ranks)))
            };
            let arrays: Vec<Array> = arrays.iter().enumerate().map(moved).collect();
            case.route(operation, &arrays, case.kinships(&arrays))
        };
        self.kinships(arrays).iter().flat_map(after).collect()
    }

    fn route(&self, operation: Operation, arrays: &[Array], kinships: &[Kinship]) -> Vec<Case> {
        let (helds, operands) = (self.helds_of(arrays), self.operands(arrays));
        let after = |kinship: &Kinship| {
            let (mut case, route) = (self.clone(), rules::route(operation, operands, *kinship));
            for side in (0..arrays.len()).filter(|side| route.needs_whole(*side)) {
                let why = match (operation, route) {
                    (Operation::Mask, _) => MASK,
                    (_, Route::Whole) if *kinship != Kinship::SameArray => {
                        "it is not linear, and the parts would overlap"
                    }
                    _ => "only one operand can stay in its parts",
                };
                case.merge(arrays[side].object, why);
            }
            let source = match route {
                Route::Inside(side, _) => helds[side],
                Route::Pairwise(_) => helds[0].or(helds[1]),
                Route::Whole | Route::Joined => None,
            };
            case.outcome.inside = case.outcome.inside.or(source.map(|(layout, _)| layout));
            case.result = route.layout().map(|layout| match source {
                Some((_, count)) if layout.is_by_key() => (layout, count),
                _ => (layout, Count::Unknown),
            });
            case
        };
        kinships.iter().map(after).collect()
    }

    /// Names the result so far, for the next operation of the step.
    fn keep_result(&mut self, number: usize, is_vector: bool) -> Array {
        self.helds.insert(inner(number), self.result);
        Array { object: inner(number), is_vector }
    }

    fn chain(self, factors: &[Array], step: ProductStep, mask: Option<Array>, consumer: Option<Consumer>) -> Vec<Case> {
        if let [a, b] = *factors {
            return self.product([a, b], step, mask, consumer);
        }
        let operands: Vec<Operand> = factors.iter().map(|factor| self.operand(*factor)).collect();
        let at = rules::first_pair(&operands).unwrap_or(0);
        let pair = &factors[at..at + 2];
        let go_on = |mut case: Case| {
            let made = case.keep_result(factors.len(), pair[0].is_vector || pair[1].is_vector);
            case.chain(&[&factors[..at], &[made], &factors[at + 2..]].concat(), step, mask, consumer)
        };
        self.apply(Operation::Product { custom: false, linear: true }, pair).into_iter().flat_map(go_on).collect()
    }

    fn product(
        self,
        factors: [Array; 2],
        step: ProductStep,
        mask: Option<Array>,
        consumer: Option<Consumer>,
    ) -> Vec<Case> {
        if let (Some(Consumer::Multiply { .. }), Some(mask)) = (consumer, mask)
            && factors.iter().all(|factor| self.held(factor.object).is_none())
        {
            return self.apply(Operation::LINEAR, &[mask]);
        }
        let go_on = |mut case: Case| {
            mask.inspect(|mask| case.merge(mask.object, MASK));
            let made = case.keep_result(0, factors[0].is_vector || factors[1].is_vector);
            match consumer {
                None => vec![case],
                Some(Consumer::Max | Consumer::Min) => case.apply(Operation::EXTREME, &[made]),
                Some(Consumer::RowSums) => case.apply(Operation::RowSums, &[made]),
                Some(Consumer::ColSums) => case.apply(Operation::ColSums, &[made]),
                Some(Consumer::Multiply { .. }) => case.apply(Operation::Multiply, &[made]),
            }
        };
        let operation = Operation::Product { custom: step.custom, linear: is_linear(step.tail) };
        self.apply(operation, &factors).into_iter().flat_map(go_on).collect()
    }

    fn giving(self, results: impl IntoIterator<Item = Held>) -> Vec<Case> {
        results.into_iter().map(|result| Case { result, ..self.clone() }).collect()
    }
}

fn is_linear(tail: TailStep) -> bool {
    rules::tail_is_linear(tail.linear, tail.finish)
}

fn is_vector(ty: Type) -> bool {
    matches!(ty.kind(), Kind::Vector { .. })
}

/// The operation of a step that is just one.
fn operation(step: Step, stmt: &Stmt, frame: &Frame<'_>) -> Option<Operation> {
    let is_one_key = |var: &Var| !matches!(frame.function.ty(*var).kind(), Kind::Record(..));
    Some(match step {
        Step::Add => Operation::Add,
        Step::Multiply => Operation::Multiply,
        Step::Tail(tail) => Operation::Entrywise { linear: is_linear(tail) },
        Step::Mask { .. } => Operation::Mask,
        Step::Transpose => Operation::Transpose,
        Step::Get | Step::Diag => Operation::LINEAR,
        Step::Max | Step::Min => Operation::EXTREME,
        Step::RowSums => Operation::RowSums,
        Step::ColSums => Operation::ColSums,
        Step::Diagonal => Operation::Diagonal,
        Step::Slice => Operation::Slice([
            stmt.args.len() == 3 && is_one_key(&stmt.args[1]),
            stmt.args.last().is_some_and(is_one_key),
        ]),
        _ => return None,
    })
}

impl<'m> Analysis<'m> {
    /// How the result may be held, of a step that takes its operands whole or as terms of a sum.
    fn sources(&self, stmt: &Stmt, frame: &Frame<'m>) -> Vec<Held> {
        let loads = stmt.op.is_native("load")
            || stmt.op.is_native("load_vector")
            || (self.on_ranks && stmt.op.is_native("collect"));
        match (stmt.op.step(), stmt.args.first().map(|first| frame.fact(*first))) {
            _ if !self.fuse => vec![None],
            (Some(Step::Partition), _) => {
                let count = match frame.fact(stmt.args[1]) {
                    Fact::Int(count) => Count::Known(*count),
                    _ => Count::ValueOf(frame.place(stmt.args[1])),
                };
                let layouts = match frame.fact(stmt.args[2]) {
                    Fact::Text(by) => Vec::from_iter(Layout::parse(by)),
                    _ => vec![Layout::Entries, Layout::Rows, Layout::Cols],
                };
                let of_vector = is_vector(frame.function.ty(stmt.outs[0]));
                layouts
                    .into_iter()
                    .map(|layout| Some((if of_vector { layout.of_vector() } else { layout }, count)))
                    .collect()
            }
            (step, _) if !loads && step != Some(Step::SumOfList) => vec![None],
            (_, Some(Fact::List(items))) if items.len() > 1 => vec![OVERLAPPING],
            (_, Some(Fact::Text(path))) if !path.contains(".tar") => vec![None],
            _ => vec![None, OVERLAPPING],
        }
    }

    /// One case for each way in which the objects may be held.
    fn cases(&self, objects: &BTreeSet<Object>) -> Vec<Case> {
        /// Past this, the other operands are followed in only one of their layouts.
        const MOST_CASES: usize = 4096;
        objects.iter().fold(vec![Case { on_ranks: self.on_ranks, ..Case::default() }], |cases, object| {
            let mut helds = self.state.helds(&Fact::Arrays(*object));
            // A cell that a lambda captures holds nothing yet.
            helds.extend((helds.is_empty() && self.on_ranks).then_some(None));
            let taken = if cases.len() > MOST_CASES { 1 } else { helds.len() };
            let with = |case: &Case, held: &Held| {
                let mut case = case.clone();
                case.helds.insert(*object, *held);
                case
            };
            cases.iter().flat_map(|case| helds.iter().rev().take(taken).map(|held| with(case, held))).collect()
        })
    }

    pub(super) fn array_step(&mut self, stmt: &'m Stmt, frame: &mut Frame<'m>) -> Fact {
        let (call, step, out) = (stmt.op.runtime_call().expect("a call of the runtime"), stmt.op.step(), stmt.outs[0]);
        if step == Some(Step::Finish) {
            return Fact::Other;
        }
        let mut arrays = Vec::new();
        for arg in stmt.args[..stmt.args.len() - call.operators.len()].iter().filter(|_| step != Some(Step::SumOfList))
        {
            let (ty, objects) = (frame.function.ty(*arg), frame.fact(*arg).objects());
            arrays.extend(
                objects
                    .into_iter()
                    .filter(|_| holds_arrays(ty))
                    .map(|object| Array { object, is_vector: is_vector(ty) }),
            );
        }
        let product = |case: Case, step: ProductStep, consumer| {
            let (factors, mask) = arrays.split_at(arrays.len() - usize::from(step.mask.is_some()));
            case.chain(factors, step, mask.first().copied(), consumer)
        };
        let run = |mut case: Case| match (step, step.and_then(|step| operation(step, stmt, frame))) {
            (_, Some(operation)) => case.apply(operation, &arrays),
            (Some(Step::Top), _) if self.on_ranks => case.apply(Operation::EXTREME, &arrays),
            (Some(Step::Partition), _) if self.on_ranks => {
                let into = |result: Held| {
                    let mut case = case.clone();
                    if let Some((layout, count)) = result {
                        case.redistribute(arrays[0], 0, (rules::by_key(layout, arrays[0].is_vector), count));
                    }
                    Case { result, ..case }
                };
                self.sources(stmt, frame).into_iter().map(into).collect()
            }
            (Some(Step::Product(step)), _) => product(case, step, None),
            (Some(Step::Consumed(step, consumer)), _) => product(case, step, Some(consumer)),
            _ => {
                arrays.iter().for_each(|array| case.merge(array.object, NEEDED_WHOLE));
                case.giving(self.sources(stmt, frame))
            }
        };
        let captures = stmt.args[stmt.args.len() - call.operators.len()..].iter().filter(|_| self.on_ranks);
        let captured: Vec<Object> = captures.flat_map(|captures| frame.fact(*captures).objects()).collect();
        let objects = arrays.iter().map(|array| array.object).chain(captured.iter().copied()).collect();
        let mut cases = self.cases(&objects);
        cases.iter_mut().for_each(|case| captured.iter().for_each(|object| case.merge(*object, CAPTURED)));
        let cases: Vec<Case> = cases.into_iter().flat_map(run).collect();
        for object in objects {
            if cases.iter().any(|case| case.changed.contains(&object)) {
                self.state.change(object, cases.iter().map(|case| case.held(object)).collect());
            }
        }
        let ty = frame.function.ty(out);
        let results: Helds = cases.iter().map(|case| case.result).collect();
        self.has_parts |= results.iter().any(Option::is_some);
        let outcome = |case: Case| Outcome {
            result: case.result.filter(|_| ty.is_array()).map(|(layout, _)| layout),
            ..case.outcome
        };
        self.record(stmt, cases.into_iter().map(outcome), frame);
        self.state.create(frame.place(out), ty, &results)
    }

    fn name(&self, stmt: &Stmt) -> String {
        let call = stmt.op.runtime_call().expect("a call of the runtime");
        let name = describe_step(call, self.module);
        let Some(Step::Product(step) | Step::Consumed(step, _)) = stmt.op.step() else { return name };
        match stmt.factor_count(step) {
            2 => name,
            factors => name.replacen("product", &format!("product of {factors}"), 1),
        }
    }

    fn record(&mut self, stmt: &'m Stmt, outcomes: impl Iterator<Item = Outcome>, frame: &mut Frame<'m>) {
        let call = stmt.op.runtime_call().expect("a call of the runtime");
        let position = *self.positions.entry(stmt).or_insert(self.steps.len());
        if position == self.steps.len() {
            self.steps.push(Planned {
                site: stmt.site,
                name: self.name(stmt),
                is_hoisted: frame.is_hoisted,
                is_in_place: (self.fuse || stmt.op.step() == Some(Step::Set))
                    && stmt.op.consumes(0)
                    && !frame.clones.contains(&stmt.args[0]),
                fed_by: stmt.args.iter().filter_map(|arg| frame.recipes.get(arg)).copied().collect(),
                outcomes: BTreeSet::new(),
            });
        }
        if let Callee::Array { in_region: true, .. } = call.callee {
            frame.recipes.insert(stmt.outs[0], position);
        }
        self.steps[position].outcomes.extend(outcomes);
    }
}

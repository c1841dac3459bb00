//! What a call of the runtime does with its arrays, for each form that they may have.

use super::case::{Array, Case};
use super::facts::{Count, Fact, Form, Forms, Object, holds_arrays};
use super::flow::{Analysis, Frame};
use super::{Outcome, Planned};
use crate::ir::{Stmt, Var, describe_step};
use gbc_runtime::array::parts::Layout;
use gbc_runtime::native::{Callee, Role};
use gbc_runtime::steps::{Class, Operands, Step, rules};
use gbc_runtime::value::{Kind, Type};
use std::collections::BTreeSet;

const OVERLAPPING: Form = Some((Layout::Overlapping, Count::Unknown));
const NEEDED_WHOLE: &str = "it needs the whole array";
const NEEDED_LATER: &str = "a later step needs the whole array, or a loop multiplies by it";
const CAPTURED: &str = "its function uses the array";
/// Past this many cases, the other operands are followed in only one form each, so that planning stays quick.
const MOST_CASES: usize = 4096;

fn is_vector(ty: Type) -> bool {
    matches!(ty.kind(), Kind::Vector { .. })
}

/// The arrays inside these variables.
fn arrays_in(vars: &[Var], frame: &Frame<'_>) -> Vec<Array> {
    let mut arrays = Vec::new();
    for &var in vars.iter().filter(|var| holds_arrays(frame.function.ty(**var))) {
        let is_vector = is_vector(frame.function.ty(var));
        arrays.extend(frame.fact(var).objects().into_iter().map(|object| Array { object, is_vector }));
    }
    arrays
}

impl<'m> Analysis<'m> {
    /// The forms that a sum may have, of the arrays in a list or of those in some files.
    fn forms_of_sum(&self, terms: Option<&Fact>) -> Vec<Form> {
        match terms {
            _ if !self.fuse => vec![None],
            Some(Fact::List(items)) if items.len() > 1 => vec![OVERLAPPING],
            Some(Fact::Text(path)) if !path.contains(".tar") => vec![None],
            _ => vec![None, OVERLAPPING],
        }
    }

    /// The forms that the result of `partition` may have.
    fn forms_of_partition(&self, stmt: &Stmt, frame: &Frame<'m>) -> Vec<Form> {
        let Some(Operands::Partition { array, count, by }) = stmt.operands().filter(|_| self.fuse) else {
            return vec![None];
        };
        let count = match frame.fact(count) {
            Fact::Int(count) => Count::Known(*count),
            _ => Count::ValueOf(frame.place(count)),
        };
        let layouts = match frame.fact(by) {
            Fact::Text(by) => Vec::from_iter(Layout::parse(by)),
            _ => vec![Layout::Entries, Layout::Rows, Layout::Cols],
        };
        let of_vector = is_vector(frame.function.ty(array));
        layouts.into_iter().map(|layout| Some((if of_vector { layout.of_vector() } else { layout }, count))).collect()
    }

    /// One case for each choice of the objects' forms.
    fn cases(&self, objects: &BTreeSet<Object>) -> Vec<Case> {
        objects.iter().fold(vec![Case { on_ranks: self.on_ranks, ..Case::default() }], |cases, object| {
            let mut forms = self.state.forms(&Fact::Arrays(*object));
            // A cell that a lambda captures holds nothing yet.
            if forms.is_empty() && self.on_ranks {
                forms.insert(None);
            }
            let taken = if cases.len() > MOST_CASES { 1 } else { forms.len() };
            let with = |case: &Case, form: &Form| {
                let mut case = case.clone();
                case.forms.insert(*object, *form);
                case
            };
            cases.iter().flat_map(|case| forms.iter().rev().take(taken).map(|form| with(case, form))).collect()
        })
    }

    /// The cases after a call of this class, which takes these arrays.
    fn run_case(&self, mut case: Case, class: Class, arrays: &[Array], stmt: &Stmt, frame: &Frame<'m>) -> Vec<Case> {
        let first = stmt.args.first().map(|first| frame.fact(*first));
        let results = match class {
            Class::Routed(operation) => return case.apply(operation, arrays),
            Class::RoutedOnRanks(operation) if self.on_ranks => return case.apply(operation, arrays),
            Class::Product(step, consumer) => {
                let (factors, marks) = arrays.split_at(arrays.len() - usize::from(step.mask.is_some()));
                return case.product(step, consumer, factors, marks.first().copied());
            }
            Class::Relaxes(step) => return case.relax(step, arrays),
            Class::Splits if self.on_ranks => {
                let split = |result: Form| {
                    let mut case = case.clone();
                    if let Some((layout, count)) = result {
                        case.redistribute(arrays[0], 0, rules::by_key(layout, arrays[0].is_vector), count);
                    }
                    Case { result, ..case }
                };
                return self.forms_of_partition(stmt, frame).into_iter().map(split).collect();
            }
            Class::Splits => self.forms_of_partition(stmt, frame),
            Class::Joins => self.forms_of_sum(first),
            Class::Whole | Class::RoutedOnRanks(_) | Class::Invisible => vec![None],
        };
        let why = if stmt.op.role() == Some(Role::MergesEarly) { NEEDED_LATER } else { NEEDED_WHOLE };
        arrays.iter().for_each(|array| case.merge(array.object, why));
        results.into_iter().map(|result| Case { result, ..case.clone() }).collect()
    }

    /// A native needs its arrays whole. One that sums files is like `sum` of a list of their arrays.
    fn class_of(&self, stmt: &Stmt) -> Class {
        match (stmt.op.step(), stmt.op.role()) {
            (Some(step), _) => step.class(),
            (_, Some(Role::LoadsFiles)) => Class::Joins,
            (_, Some(Role::CollectsStream)) if self.on_ranks => Class::Joins,
            _ => Class::Whole,
        }
    }

    /// Plans a call of the runtime that takes or gives arrays, and returns what is known of its result.
    pub(super) fn array_step(&mut self, stmt: &'m Stmt, frame: &mut Frame<'m>) -> Fact {
        let class = self.class_of(stmt);
        if class == Class::Invisible {
            return Fact::Other;
        }
        let (values, captures) = stmt.values_and_captures();
        // The terms of a sum stay as they are.
        let arrays = if class == Class::Joins { Vec::new() } else { arrays_in(values, frame) };
        let asks_questions = stmt.op.role().is_some_and(Role::asks_questions);
        let captures = if self.on_ranks && !asks_questions { captures } else { &[] };
        let captured: Vec<Object> = captures.iter().flat_map(|captures| frame.fact(*captures).objects()).collect();
        let objects = arrays.iter().map(|array| array.object).chain(captured.iter().copied()).collect();
        let mut cases = Vec::new();
        for mut case in self.cases(&objects) {
            captured.iter().for_each(|object| case.merge(*object, CAPTURED));
            cases.extend(self.run_case(case, class, &arrays, stmt, frame));
        }
        for object in objects {
            if cases.iter().any(|case| case.changed.contains(&object)) {
                self.state.change(object, cases.iter().map(|case| case.form(object)).collect());
            }
        }
        let out = stmt.outs[0];
        let ty = frame.function.ty(out);
        let results: Forms = cases.iter().map(|case| case.result).collect();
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
        match stmt.factors().len() {
            ..=2 => name,
            factors => name.replacen("product", &format!("product of {factors}"), 1),
        }
    }

    fn record(&mut self, stmt: &'m Stmt, outcomes: impl Iterator<Item = Outcome>, frame: &mut Frame<'m>) {
        let call = stmt.op.runtime_call().expect("a call of the runtime");
        let position = *self.positions.entry(stmt).or_insert(self.steps.len());
        if position == self.steps.len() {
            let may_be_in_place = self.fuse || stmt.op.step() == Some(Step::Set);
            self.steps.push(Planned {
                site: stmt.site,
                name: self.name(stmt),
                is_hoisted: frame.is_hoisted,
                is_in_place: may_be_in_place && stmt.op.consumes(0) && !frame.clones.contains(&stmt.args[0]),
                asked_of: match call.callee {
                    Callee::Array { asked: Some(asked), .. } if !self.on_ranks => Some(asked.of),
                    Callee::Array { .. } | Callee::Named(_) => None,
                },
                merges_early: stmt.op.role() == Some(Role::MergesEarly),
                relaxes: matches!(stmt.op.step(), Some(Step::Relax(_))),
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

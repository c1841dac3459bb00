//! Running a step on arrays in any form: in their parts where the rules allow it, and otherwise on their merge.

use super::guard::{Guard, maps};
use super::rules::{self, Operand, Operation, Relation, Route};
use super::{Class, Masking, Step, TailStep};
use crate::array::parts::{Layout, MOST_JOINED_PARTS, Parts, PartsKind, Spill, Spread, compact};
use crate::array::{Array, Form};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::kernels::{self, Finish, Marks, Mask, Outcome, Tail};
use crate::semiring::Semiring;
use crate::storage::Matrix;
use crate::value::{Owned, Type, Values};
use std::cmp::Ordering;
use std::sync::Arc;

pub enum Output {
    Array(Array),
    Scalar(Owned),
}

impl Output {
    pub(super) fn into_array(self) -> Array {
        let Output::Array(array) = self else { unreachable!("a step that keeps its entries gives an array") };
        array
    }
}

impl From<Outcome> for Output {
    fn from(outcome: Outcome) -> Output {
        match outcome {
            Outcome::Array(matrix) => Output::Array(matrix.into()),
            Outcome::Scalar(value) => Output::Scalar(value),
        }
    }
}

/// The semiring of a tail's result.
pub(super) fn semiring_after<'a>(tail: &'a Tail, source: &'a Arc<Semiring>) -> &'a Arc<Semiring> {
    tail.transform.as_ref().map_or(source, |transform| &transform.semiring)
}

/// How the rules see a step that they route.
pub(super) fn operation_of(step: Step) -> Operation {
    let (Class::Routed(operation) | Class::RoutedOnRanks(operation)) = step.class() else {
        unreachable!("{step:?} does not run in parts")
    };
    operation
}

/// The operand of a step that stays in its parts.
pub(super) struct Staying<'a> {
    /// Its position among the operands.
    pub side: usize,
    pub parts: &'a Parts,
    /// The layout of the step's result.
    pub layout: Layout,
}

impl Array {
    pub(super) fn operand(&self) -> Operand {
        Operand { layout: self.parts().map(|parts| parts.layout), is_vector: self.is_vector() }
    }
}

/// How far a step may depart from what the script says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// As far as the laws allow.
    Rewritten,
    /// It is inside a product that is not being made as it was written, so all its operands must be covered.
    Regrouped,
    /// Not at all. Its operands are whole.
    Plain,
}

/// Runs one step of a script.
#[derive(Clone, Copy)]
pub struct Stepper<'a> {
    pub context: &'a Context,
    pub site: u32,
    /// Whether the result goes only to the next step of a region, which will make its parts as it needs them.
    pub in_region: bool,
    pub gives_vector: bool,
    pub way: Way,
}

impl Stepper<'_> {
    pub(super) fn whole(&self, array: &Array) -> Result<Matrix> {
        array.whole(self.context).cloned()
    }

    /// The guard of a step that uses ⊗ or a linear `map` on an operand in this layout, or on a whole one.
    pub(super) fn guard(&self, layout: Option<Layout>) -> Guard {
        Guard::on_if(self.way == Way::Regrouped || layout == Some(Layout::Overlapping))
    }

    /// The array whose parts `kernel` makes, each from the same part of all the `sources`, which line up.
    fn map_parts<const N: usize>(
        &self,
        sources: [&Parts; N],
        result: PartsKind<'_>,
        guard: Guard,
        kernel: impl Fn([&Matrix; N], Guard) -> Result<Matrix> + Send + Sync + 'static,
    ) -> Result<Array> {
        let sources = Parts::for_step(sources, result)?;
        let model = sources[0];
        let spill = sources.iter().find_map(|source| source.spill.as_ref()).map(Spill::alike);
        let sources = sources.map(Parts::clone);
        let site = self.site;
        let run = Arc::new(move |operand: &dyn Fn(&Parts) -> Result<Matrix>, guard| {
            let operands = sources.iter().map(operand).collect::<Result<Vec<_>>>()?;
            kernel(std::array::from_fn(|side| &operands[side]), guard).map_err(|error| error.through(site))
        });
        let run_on_merges = run.clone();
        let recipe = Parts {
            semiring: result.semiring.clone(),
            layout: result.layout,
            is_vector: result.is_vector,
            count: model.count,
            make: Arc::new(move |part| run(&|source| (source.make)(part), guard)),
            plain_way: Some(Arc::new(move || run_on_merges(&Parts::merge_plainly, Guard::Off))),
            growing: None,
            undivided: model.undivided.as_ref().and_then(|undivided| undivided.passed_on(result.layout)),
            spread: model.spread.as_ref().map(Spread::alike),
            spill,
        };
        Ok(Form::Parts(if self.in_region { recipe } else { recipe.made()? }).into())
    }

    /// What stands in for each operand that is spread over ranks or spilled, and that the step would otherwise merge.
    pub(super) fn redistribute(&self, operation: Operation, operands: &[&Array]) -> Result<[Option<Array>; 2]> {
        let mut moved = [None, None];
        let in_parts = || operands.iter().filter_map(|operand| operand.parts());
        if self.context.cluster.is_some() || in_parts().any(Parts::is_spilled) {
            let (described, relation) = describe(operands);
            for (side, layout) in rules::redistribution(operation, described, relation).into_iter().enumerate() {
                if let Some(layout) = layout
                    && let Some(parts) = operands[side].parts()
                {
                    let parts = match parts.is_spread() {
                        true => parts.redistributed(layout, None)?,
                        false => parts.regrouped(layout, in_parts().map(Parts::ranges_needed).fold(1, usize::max))?,
                    };
                    moved[side] = Some(Form::Parts(parts).into());
                }
            }
        }
        Ok(moved)
    }

    pub(super) fn staying<'a>(&self, operation: Operation, operands: &[&'a Array]) -> Option<Staying<'a>> {
        let Route::Inside(side, layout) = route(operation, operands) else { return None };
        Some(Staying { side, parts: operands[side].parts()?, layout })
    }

    /// Runs a step that makes an array from one of the same semiring, as the step's class says.
    pub fn apply(
        &self,
        step: Step,
        array: &Array,
        kernel: impl Fn(&Matrix) -> Result<Matrix> + Send + Sync + 'static,
    ) -> Result<Array> {
        match step.class() {
            Class::Whole => kernel(array.whole(self.context)?).map(Array::from),
            Class::Routed(operation) => self.routed(operation, array, kernel),
            other => unreachable!("a step of the class {other:?} needs more than a kernel"),
        }
    }

    /// Runs a kernel that only moves, drops and adds entries, and so needs no guard.
    fn routed(
        &self,
        operation: Operation,
        array: &Array,
        kernel: impl Fn(&Matrix) -> Result<Matrix> + Send + Sync + 'static,
    ) -> Result<Array> {
        self.guarded(operation, array, Guard::Off, move |part, _| kernel(part))
    }

    /// Runs a kernel on an array or on its parts, after checking what it runs on. The kernel may check more.
    pub(super) fn guarded(
        &self,
        operation: Operation,
        array: &Array,
        guard: Guard,
        kernel: impl Fn(&Matrix, Guard) -> Result<Matrix> + Send + Sync + 'static,
    ) -> Result<Array> {
        let [moved, _] = self.redistribute(operation, &[array])?;
        let Some(Staying { parts, layout, .. }) = self.staying(operation, &[moved.as_ref().unwrap_or(array)]) else {
            return kernel(guard.whole(array, self.context)?, guard).map(Array::from);
        };
        let result = PartsKind { semiring: &parts.semiring, layout, is_vector: self.gives_vector };
        self.map_parts([parts], result, guard, move |[part], guard| {
            guard.check(part).and_then(|()| kernel(part, guard))
        })
    }

    /// Checks each part, runs on it a kernel that ends in a tail, and combines what they count or sum.
    pub(super) fn finish_in_parts(
        &self,
        parts: &Parts,
        result: PartsKind<'_>,
        finish: Finish,
        guard: Guard,
        kernel: impl Fn(&Matrix, Guard) -> Result<Outcome> + Send + Sync + 'static,
    ) -> Result<Output> {
        let kernel = move |part: &Matrix, guard: Guard| guard.check(part).and_then(|()| kernel(part, guard));
        let ty = match finish {
            Finish::Keep => {
                let keep = move |[part]: [&Matrix; 1], guard| kernel(part, guard).map(Outcome::into_array);
                return self.map_parts([parts], result, guard, keep).map(Output::Array);
            }
            Finish::Count => Type::int(),
            Finish::Sum => result.semiring.value,
        };
        let [parts] = Parts::for_step([parts], result)?;
        // Whether an entry may cancel depends on the layout of what the kernel makes.
        let parts = Parts { layout: result.layout, ..parts.clone() };
        let scalars = parts.scalars(ty, |part| match kernel(&part, guard)? {
            Outcome::Scalar(value) => Ok(Some(value)),
            Outcome::Array(_) => unreachable!("a tail that counts or sums gives a scalar"),
        })?;
        // Every rank adds the same scalars, so all of them doubt an overflow here.
        finish.combine(result.semiring, scalars).map(Output::Scalar).map_err(Error::doubted)
    }

    pub fn tail(&self, step: TailStep, array: &Array, tail: &Tail) -> Result<Output> {
        if let (Some(nnz), None, Finish::Count) = (array.known_nnz(), step.transform, step.finish) {
            return Ok(Output::Scalar((nnz as i64).into()));
        }
        if let Some(output) = self.tail_as_formula(array, tail) {
            return output;
        }
        let operation = operation_of(Step::Tail(step));
        let [moved, _] = self.redistribute(operation, &[array])?;
        let Some(Staying { parts, layout, .. }) = self.staying(operation, &[moved.as_ref().unwrap_or(array)]) else {
            return tail.run(array.whole(self.context)?).map(Output::from);
        };
        let result = PartsKind { semiring: semiring_after(tail, &parts.semiring), ..parts.kind(layout) };
        let guard = Guard::on_if(maps(tail) && !layout.is_disjoint());
        guard.check_captures(tail, self.context)?;
        let own = tail.clone();
        self.finish_in_parts(parts, result, step.finish, guard, move |part, _| own.run(part))
    }

    pub(super) fn mask_of<'a>(&self, array: &'a Array, masking: Masking) -> Result<Mask<'a>> {
        let marks = match array.dense() {
            Some(dense) => Marks::Bitmap(&dense.present, &dense.keys),
            None => Marks::Pattern(array.whole(self.context)?.pattern()),
        };
        Ok(Mask { marks, masking })
    }

    pub fn mask(&self, array: &Array, marks: &Array, masking: Masking) -> Result<Array> {
        let operation = operation_of(Step::Mask(masking));
        if route(operation, &[array, marks]) == Route::Whole {
            return self.mask_of(marks, masking)?.apply(array.whole(self.context)?).map(Array::from);
        }
        let marks = self.whole(marks)?;
        self.routed(operation, array, move |part| kernels::mask(part, marks.pattern(), masking))
    }

    pub fn multiply(&self, left: &Array, right: &Array) -> Result<Array> {
        if let Some(product) = self.multiply_as_formula(left, right) {
            return product;
        }
        let operation = operation_of(Step::Multiply);
        let [moved_left, moved_right] = self.redistribute(operation, &[left, right])?;
        let left = moved_left.as_ref().unwrap_or(left);
        let right = moved_right.as_ref().unwrap_or(right);
        match (route(operation, &[left, right]), left.parts().zip(right.parts())) {
            (Route::Pairwise(_), Some((left, right))) => self.part_by_part(left, right, kernels::multiply),
            (Route::Inside(side, layout), _) => {
                let guard = self.guard(Some(layout));
                let (staying, other) = if side == 0 { (left, right) } else { (right, left) };
                let other = guard.whole(other, self.context)?.clone();
                self.guarded(operation, staying, guard, move |part, _| {
                    if side == 0 { kernels::multiply(part, &other) } else { kernels::multiply(&other, part) }
                })
            }
            _ => kernels::multiply(left.whole(self.context)?, right.whole(self.context)?).map(Array::from),
        }
    }

    fn part_by_part(
        &self,
        left: &Parts,
        right: &Parts,
        kernel: fn(&Matrix, &Matrix) -> Result<Matrix>,
    ) -> Result<Array> {
        self.map_parts([left, right], left.kind(left.layout), Guard::Off, move |[left, right], _| kernel(left, right))
    }

    /// A ⊕ B, where at least one is in parts.
    pub fn add(&self, left: &Array, right: &Array) -> Result<Array> {
        let route = route(operation_of(Step::Add), &[left, right]);
        let (Route::Pairwise(_), Some(model)) = (route, left.parts().or(right.parts())) else {
            return self.sum_of(&[left, right]);
        };
        let lined_up = |array: &Array| match array.parts() {
            Some(parts) => Ok(parts.clone()),
            None => model.lined_up(array.whole(self.context)?),
        };
        let left = lined_up(left)?;
        let right = lined_up(right)?;
        if self.in_region || left.is_spilled() || right.is_spilled() {
            return self.part_by_part(&left, &right, kernels::add);
        }
        let [left, right] = Parts::for_step([&left, &right], left.kind(left.layout))?;
        Ok(Form::Parts(left.grown_by(right, self.site)?).into())
    }

    /// The ⊕ of one or more arrays, as overlapping parts.
    pub fn sum_of(&self, arrays: &[&Array]) -> Result<Array> {
        if let Some(spread) = arrays.iter().filter_map(|array| array.parts()).find(|parts| parts.is_spread()) {
            return spread.joined(arrays, |array| self.whole(array));
        }
        if arrays.iter().any(|array| array.parts().is_some_and(Parts::is_spilled)) {
            let parts_of = |array: &&Array| match array.parts() {
                Some(parts) => Ok(parts.clone()),
                None => Ok(Parts::new(Layout::Overlapping, vec![self.whole(array)?])),
            };
            return Ok(Form::Parts(Parts::chained(&arrays.iter().map(parts_of).collect::<Result<Vec<_>>>()?)?).into());
        }
        let mut terms = Vec::new();
        for array in arrays {
            match array.parts().map(Parts::divided).transpose()? {
                Some(parts) if parts.count > MOST_JOINED_PARTS => terms.extend(compact(parts.evaluate()?)?),
                Some(parts) => terms.extend(parts.evaluate()?),
                None => terms.push(self.whole(array)?),
            }
        }
        Parts::sum_of(terms, self.context)
    }

    /// The greatest or least stored value, or zero.
    pub fn extreme(&self, step: Step, array: &Array, wanted: Ordering) -> Result<Owned> {
        let semiring = array.semiring();
        let operation = operation_of(step);
        let [moved, _] = self.redistribute(operation, &[array])?;
        let found = match self.staying(operation, &[moved.as_ref().unwrap_or(array)]) {
            Some(Staying { parts, .. }) => {
                parts.scalars(semiring.value, |part| Ok(kernels::extreme(part.values(), wanted)))?
            }
            None => Vec::from_iter(kernels::extreme(array.whole(self.context)?.values(), wanted)),
        };
        Ok(extreme_of(semiring, found, wanted))
    }

    /// The `count` greatest entries of an array of the type `ty`, as a value of the type `list`.
    pub fn top(&self, array: &Array, ty: Type, count: usize, list: Type) -> Result<Owned> {
        let [moved, _] = self.redistribute(operation_of(Step::Top), &[array])?;
        let parts = moved.as_ref().unwrap_or(array).parts();
        let Some(parts) = parts.filter(|parts| moved.is_some() || parts.is_spread() || parts.is_spilled()) else {
            return kernels::top(array.whole(self.context)?, count, list);
        };
        // Only the best of each part travel.
        let mut best = Values::new(list.item());
        for found in parts.scalars(list, |part| kernels::top(&part, count, list).map(Some))? {
            best.extend(found.view().items());
        }
        kernels::top(&kernels::from_list(best.column(), &parts.semiring, ty)?, count, list)
    }

    pub fn partition(&self, array: &Array, count: usize, layout: Layout) -> Result<Array> {
        let layout = if array.is_vector() { layout.of_vector() } else { layout };
        if let Some(parts) = array.parts().filter(|parts| parts.is_spread() || parts.is_spilled()) {
            let by_key = rules::by_key(layout, parts.is_vector);
            let parts = if parts.is_spread() {
                parts.redistributed(by_key, Some(count))
            } else {
                parts.regrouped(by_key, count)
            }?;
            return Ok(Form::Parts(Parts { layout, ..parts }).into());
        }
        let whole = array.whole(self.context)?;
        if !self.context.fuse {
            return Ok(whole.clone().into());
        }
        Parts::partition(whole, count, layout, self.context)
    }
}

pub(crate) fn extreme_of(semiring: &Semiring, values: Vec<Owned>, wanted: Ordering) -> Owned {
    let found = kernels::extreme(Values::collect(semiring.value, values).column(), wanted);
    found.unwrap_or_else(|| semiring.zero().to_owned())
}

/// How a step runs on these one or two operands.
fn route(operation: Operation, operands: &[&Array]) -> Route {
    let (operands, relation) = describe(operands);
    rules::route(operation, operands, relation)
}

/// What the rules need to know of one or two operands.
fn describe(operands: &[&Array]) -> ([Operand; 2], Relation) {
    let count = |array: &Array| array.parts().map(Parts::total);
    let relation = match operands {
        [a, b] if std::ptr::eq(*a, *b) => Relation::SameArray,
        [a, b] if count(a) == count(b) => Relation::EqualCounts,
        _ => Relation::Unrelated,
    };
    ([0, 1].map(|side| operands.get(side).map_or_else(Operand::default, |array| array.operand())), relation)
}

//! Lets an [early merge](super::early_merges) answer all the [questions](super::questions) that are asked of its sum, a
//! range of rows at a time, so that the sum is never whole.

use super::Options;
use super::questions::{Asker, attach_all};
use crate::ir::{Constant, Function, Module, Op, RuntimeCall, Stmt};
use gbc_runtime::builtins::merging::{drop_parts, merge_early, merge_in_ranges};
use gbc_runtime::kernels::Finish;
use gbc_runtime::native::{AskedOf, Callee, Combining};
use gbc_runtime::steps::Step;
use gbc_runtime::value::{Kind, Type};

pub fn run(module: &mut Module, options: Options) {
    attach_all::<Merge>(module, options);
}

struct Merge;

/// How the step's result is made of its results on the ranges. `None` if it is a matrix: then nothing would be saved.
fn combining(function: &Function, stmt: &Stmt) -> Option<Combining> {
    Some(match stmt.op.step()? {
        Step::Tail(tail) if tail.finish == Finish::Sum => Combining::Sum,
        Step::Tail(tail) if tail.finish == Finish::Count => Combining::Count,
        Step::Max => Combining::Max,
        Step::Min => Combining::Min,
        Step::ColSums => Combining::ColSums,
        _ if matches!(function.ty(stmt.outs[0]).kind(), Kind::Vector { .. }) => Combining::Concatenate,
        _ => return None,
    })
}

impl Asker for Merge {
    const OF: AskedOf = AskedOf::Ranges;

    fn may_ask(stmt: &Stmt) -> bool {
        let merges = [&merge_early::NATIVE, &drop_parts::NATIVE].map(Callee::Named);
        stmt.op.runtime_call().is_some_and(|call| merges.contains(&call.callee))
    }

    /// A step that reads another array is left out, since it may pass over all of that for each range.
    fn is_question(function: &Function, stmt: &Stmt, _: usize) -> bool {
        let may_hold_arrays =
            |ty: Type| ty.holds(&|ty| ty.is_array() || matches!(ty.kind(), Kind::Fn(..) | Kind::Cell(_)));
        matches!(stmt.op.step(), Some(Step::Tail(_) | Step::RowSums | Step::ColSums | Step::Max | Step::Min))
            && !stmt.args[1..].iter().any(|arg| may_hold_arrays(function.ty(*arg)))
    }

    fn is_left_to_the_call(stmt: &Stmt) -> bool {
        stmt.op.step() == Some(Step::ColSums)
    }

    fn adapt(function: &mut Function, call: &mut Stmt, answered: &[&Stmt]) -> Option<Vec<Stmt>> {
        let ways: Vec<Combining> = answered.iter().map(|stmt| combining(function, stmt)).collect::<Option<_>>()?;
        if !matches!(function.ty(call.outs[0]).kind(), Kind::Matrix { .. }) {
            return None;
        }
        call.op = Op::Runtime(RuntimeCall::native(&merge_in_ranges::NATIVE));
        let as_argument = |way: Combining| {
            let number = function.new_var(Type::int());
            call.args.push(number);
            Stmt { outs: vec![number], op: Op::Const(Constant::Int(way as i64)), args: Vec::new(), site: call.site }
        };
        Some(ways.into_iter().map(as_argument).collect())
    }
}

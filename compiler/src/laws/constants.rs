//! Collects the numbers and strings that some code and all that it calls can name without any input. Its behaviour is
//! likeliest to change near them.

use std::rc::Rc;

use gbc_runtime::arithmetic::Infinities;
use rustc_hash::FxHashSet;

use super::eval::element::Model;
use super::eval::value::{Number, Value};
use super::eval::{Frame, Machine};
use super::rational::Rational;
use crate::types::tree::{Expr, ExprKind, FnId, Program, Semiring};
use crate::types::ty::Ty;

/// The fuel for all the expressions that are made of constants alone.
const FOLDING_FUEL: i64 = 20_000;

#[derive(Clone, Default)]
pub struct Constants {
    pub numbers: Vec<Rational>,
    pub strings: Vec<String>,
    mentions_infinity: bool,
    /// How deeply the expressions of one body nest, at most.
    pub tallest: u32,
}

struct Collector<'p> {
    machine: Machine<'p>,
    found: Constants,
    seen: FxHashSet<FnId>,
    pending: Vec<FnId>,
}

impl Constants {
    pub fn of_semiring(semiring: &Semiring, program: &Program) -> Constants {
        let mut collector = Collector::new(program);
        collector.pending.extend(semiring.members().map(|(_, member)| member));
        collector.finish()
    }

    pub fn of_expr(expr: &Expr, program: &Program) -> Constants {
        let mut collector = Collector::new(program);
        collector.visit(expr, 1);
        collector.finish()
    }

    pub fn add_numbers_in(&mut self, value: &Value) {
        match value {
            Value::Number(Number::Exact(number)) => add_once(&mut self.numbers, number.clone()),
            Value::Items(items) => items.iter().take(MOST_ITEMS).for_each(|item| self.add_numbers_in(item)),
            _ => {}
        }
    }

    /// Both infinities if the code mentions either, and otherwise just those of `reals`.
    pub fn widen(&self, reals: Infinities) -> Infinities {
        if self.mentions_infinity { Infinities::BOTH } else { reals }
    }
}

/// Numbers are taken from this many items of a list. A long table would crowd out the other constants.
const MOST_ITEMS: usize = 16;

impl<'p> Collector<'p> {
    fn new(program: &'p Program) -> Self {
        let machine = Machine::new(program, Model::IntegerMatrices, FOLDING_FUEL);
        Collector { machine, found: Constants::default(), seen: FxHashSet::default(), pending: Vec::new() }
    }

    fn finish(mut self) -> Constants {
        while let Some(function) = self.pending.pop() {
            if self.seen.insert(function) {
                self.visit(&self.machine.program.functions[function.0].body, 1);
            }
        }
        self.found
    }

    /// Gives whether the expression is a number that is made of constants alone.
    fn visit(&mut self, expr: &Expr, height: u32) -> bool {
        self.found.tallest = self.found.tallest.max(height);
        let open_operands = expr.children().into_iter().filter(|child| !self.visit(child, height + 1)).count();
        let found = &mut self.found;
        match &expr.kind {
            ExprKind::Int(whole) => add_once(&mut found.numbers, (*whole).into()),
            ExprKind::Float(real) if real.is_finite() => add_once(&mut found.numbers, Rational::from_literal(*real)),
            ExprKind::Float(_) => found.mentions_infinity = true,
            ExprKind::Str(text) => add_once(&mut found.strings, text.clone()),
            ExprKind::Call { function, .. } => self.pending.push(*function),
            ExprKind::Member { semiring: Ty::Semiring(id, _), .. } => {
                self.pending.extend(self.machine.program.semirings[id.0].members().map(|(_, member)| member))
            }
            _ => {}
        }
        let is_closed_number = open_operands == 0 && matches!(expr.ty, Ty::Int | Ty::Float | Ty::F32);
        match &expr.kind {
            ExprKind::Int(_) | ExprKind::Float(_) => is_closed_number,
            ExprKind::Call { type_args, .. } if !type_args.is_empty() => false,
            ExprKind::Prim(..) | ExprKind::Call { .. } if is_closed_number => {
                if let Ok(value) = self.machine.run(expr, &mut Frame::new(0, Rc::default())) {
                    self.found.add_numbers_in(&value);
                }
                true
            }
            _ => false,
        }
    }
}

fn add_once<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

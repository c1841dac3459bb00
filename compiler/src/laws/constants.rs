//! Collects the literals in some code and in all that it calls. Its behaviour is likeliest to change near them.

use rustc_hash::FxHashSet;

use super::eval::Infinities;
use super::rational::Rational;
use crate::types::tree::{Expr, ExprKind, FnId, Program, Semiring};
use crate::types::ty::Ty;

#[derive(Clone, Default)]
pub struct Constants {
    pub numbers: Vec<Rational>,
    pub strings: Vec<String>,
    pub mentions_infinity: bool,
    seen: FxHashSet<FnId>,
}

impl Constants {
    pub fn add_semiring(&mut self, semiring: &Semiring, program: &Program) {
        semiring.members().for_each(|(_, member)| self.add_function(member, program));
    }

    fn add_function(&mut self, function: FnId, program: &Program) {
        if self.seen.insert(function) {
            self.add(&program.functions[function.0].body, program);
        }
    }

    pub fn add(&mut self, expr: &Expr, program: &Program) {
        let mut pending = vec![expr];
        while let Some(body) = pending.pop() {
            body.walk(&mut |expr| match &expr.kind {
                ExprKind::Int(whole) => add_once(&mut self.numbers, (*whole).into()),
                ExprKind::Float(real) if real.is_finite() => add_once(&mut self.numbers, Rational::from_literal(*real)),
                ExprKind::Float(_) => self.mentions_infinity = true,
                ExprKind::Str(text) => add_once(&mut self.strings, text.clone()),
                ExprKind::Call { function, .. } if self.seen.insert(*function) => {
                    pending.push(&program.functions[function.0].body);
                }
                ExprKind::Member { semiring: Ty::Semiring(id, _), .. } => {
                    self.add_semiring(&program.semirings[id.0], program);
                }
                _ => {}
            });
        }
    }

    /// Both infinities if the code mentions either, and otherwise just those of `reals`.
    pub fn widen(&self, reals: Infinities) -> Infinities {
        if self.mentions_infinity { Infinities { negative: true, positive: true } } else { reals }
    }
}

fn add_once<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

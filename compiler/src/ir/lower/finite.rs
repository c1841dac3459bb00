//! Tracks which ints in a semiring's member cannot be infinities, because they come only from places that hold none.
//! Arithmetic on those is ordinary, so `INT_MAX` there is a number like any other.

use super::Body;
use crate::ir::{Infinities, Op, Var};
use crate::laws::Places;
use crate::types::operation::Prim;
use gbc_runtime::value::Type;

impl Body<'_, '_> {
    fn has_infinities(&self) -> bool {
        self.instance.infinities != Infinities::default()
    }

    fn places_of(&self, var: Var) -> Places {
        self.places.get(&var).cloned().unwrap_or_default()
    }

    /// What a function that is called here may assume of its arguments.
    pub(super) fn places_of_each(&self, args: &[Var]) -> Vec<Places> {
        args.iter().filter(|_| self.has_infinities()).map(|arg| self.places_of(*arg)).collect()
    }

    pub(super) fn int_literal(&mut self, value: i64) -> Var {
        let var = self.code.int(value);
        if self.has_infinities() && !matches!(value, i64::MIN | i64::MAX) {
            self.places.insert(var, Places::Nowhere);
        }
        var
    }

    pub(super) fn unpack(&mut self, record: Var) -> Vec<Var> {
        let fields = self.code.unpack(record);
        if let Some(places) = self.places.get(&record).cloned() {
            self.places
                .extend(fields.iter().enumerate().map(|(position, field)| (*field, places.field(position).clone())));
        }
        fields
    }

    /// `+`, `-` or `*`.
    pub(super) fn arithmetic(&mut self, prim: Prim, args: Vec<Var>, ty: Type) -> Var {
        if !self.has_infinities() || ty != Type::int() {
            return self.code.emit(Op::Prim(prim), args, ty);
        }
        if args.iter().any(|arg| self.places_of(*arg) != Places::Nowhere) {
            return self.code.emit(Op::Extended(prim, self.instance.infinities), args, ty);
        }
        let result = self.code.emit(Op::Prim(prim), args, ty);
        self.places.insert(result, Places::Nowhere);
        result
    }

    pub(super) fn negation(&mut self, operand: Var, ty: Type) -> Var {
        if !self.has_infinities() || ty != Type::int() {
            return self.code.emit(Op::Prim(Prim::Neg), vec![operand], ty);
        }
        let zero = self.int_literal(0);
        self.arithmetic(Prim::Sub, vec![zero, operand], ty)
    }
}

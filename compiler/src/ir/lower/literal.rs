//! Long lists of literals become data, so that a table pasted into a script costs no code.

use super::Body;
use crate::ir::Constant;
use crate::types::operation::Prim;
use crate::types::tree::{Expr, ExprKind};
use crate::types::ty::Ty;
use gbc_runtime::value::Ip;

impl Body<'_, '_> {
    /// The items' values, if all are spelled out.
    pub(super) fn literals(&self, items: &[Expr]) -> Option<Constant> {
        items.iter().map(|item| self.literal(item)).collect::<Option<_>>().map(Constant::Items)
    }

    fn literal(&self, expr: &Expr) -> Option<Constant> {
        Some(match &expr.kind {
            ExprKind::Bool(value) => Constant::Bool(*value),
            ExprKind::Int(value) if self.concrete(&expr.ty) == Ty::Int => Constant::Int(*value),
            ExprKind::Int(value) => Constant::Float((*value as f64).to_bits()),
            ExprKind::Float(value) => Constant::Float(value.to_bits()),
            ExprKind::Str(text) => Constant::Str(text.as_bytes().into()),
            ExprKind::Aggregate(items) | ExprKind::Collection(items) => self.literals(items)?,
            ExprKind::Prim(Prim::Neg, args) => match self.literal(&args[0])? {
                // The ints at the two ends may overflow, or stand for infinities.
                Constant::Int(value) if value.unsigned_abs() < i64::MAX as u64 => Constant::Int(-value),
                Constant::Float(bits) => Constant::Float((-f64::from_bits(bits)).to_bits()),
                _ => return None,
            },
            ExprKind::Prim(Prim::Convert, args) => match (&args[0].kind, &expr.ty) {
                (ExprKind::Str(text), Ty::Ip) => Constant::Ip(Ip::parse(text)?),
                _ => return None,
            },
            _ => return None,
        })
    }
}

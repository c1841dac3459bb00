//! Calls that give a function to a stream of records.

use super::checker::node;
use super::operation::ArrayOp;
use super::tree::{Expr, ExprKind, Pattern};
use super::ty::Ty;
use crate::source::Span;
use gbc_runtime::builtins::records::{events_of_records, map_records, select_records};
use gbc_runtime::builtins::streams::collect;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum RecordStep {
    Select,
    Map,
    Events,
    Matrix,
    Vector,
}

impl RecordStep {
    /// The arguments are the stream and the function. `ty` is the result's.
    pub(super) fn call(self, mut args: Vec<Expr>, ty: Ty, span: Span) -> Expr {
        args.push(node(ExprKind::Int(fields_read(&args[1])), Ty::Int, span));
        let sum = |args, parts: [Ty; 3]| {
            let events =
                node(ExprKind::Native(&events_of_records::NATIVE, args), Ty::Events(parts.clone().into()), span);
            node(ExprKind::Native(&collect::NATIVE, vec![events]), Ty::Matrix(parts.into()), span)
        };
        let part = |position: usize| ty.children()[position].clone();
        let kind = match self {
            RecordStep::Select => ExprKind::Native(&select_records::NATIVE, args),
            RecordStep::Map => ExprKind::Native(&map_records::NATIVE, args),
            RecordStep::Events => ExprKind::Native(&events_of_records::NATIVE, args),
            RecordStep::Matrix => return sum(args, [0, 1, 2].map(part)),
            // The events of a vector all have the row 0.
            RecordStep::Vector => ExprKind::Array(ArrayOp::ColSums, vec![sum(args, [part(0), Ty::Int, part(1)])]),
        };
        node(kind, ty, span)
    }
}

/// A bit for each field of its record that a function may read. The last bit stands for all later fields too.
fn fields_read(function: &Expr) -> i64 {
    const ALL: i64 = -1;
    let bit = |position: usize| 1 << position.min(63);
    let ExprKind::Lambda { params, body } = &function.kind else { return ALL };
    match &params[..] {
        [Pattern::Ignore] => 0,
        [Pattern::Bind(record)] => {
            let is_record = |expr: &Expr| matches!(expr.kind, ExprKind::Local(local) if local == *record);
            let (mut fields, mut whole_uses) = (0, 0i64);
            body.walk(&mut |expr| match &expr.kind {
                ExprKind::Field(base, position) if is_record(base) => {
                    fields |= bit(*position);
                    // The walk meets the base too.
                    whole_uses -= 1;
                }
                _ => whole_uses += i64::from(is_record(expr)),
            });
            if whole_uses == 0 { fields } else { ALL }
        }
        [Pattern::Tuple(fields)] => {
            let bound = fields.iter().enumerate().filter(|(_, field)| !matches!(field, Pattern::Ignore));
            bound.fold(0, |all, (position, _)| all | bit(position))
        }
        _ => ALL,
    }
}

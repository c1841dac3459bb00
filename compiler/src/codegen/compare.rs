//! Comparing values, lexicographically and without branches.

use super::emitter::Emitter;
use crate::types::operation::Prim;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{InstBuilder, Value, types};
use gbc_runtime::native::bare::Bare;
use gbc_runtime::value::{Kind, Type};

/// The type that each leaf belongs to. An option compares as its flag and payload do, since `none` is all zeros.
fn leaf_owners(ty: Type, owners: &mut Vec<Type>) {
    match ty.kind() {
        Kind::Record(..) | Kind::Option(_) => ty.fields().iter().for_each(|(_, field)| leaf_owners(*field, owners)),
        _ => owners.extend(ty.leaves().iter().map(|_| ty)),
    }
}

impl Emitter<'_> {
    /// `==`, `!=`, `<` or `<=` of two values, given the leaves of both.
    pub fn compare(&mut self, prim: Prim, ty: Type, leaves: &[Value]) -> Value {
        let (left, right) = leaves.split_at(leaves.len() / 2);
        let mut owners = Vec::new();
        leaf_owners(ty, &mut owners);
        // The leaves are taken last to first. This is the result for those taken so far.
        let mut from_here_on: Option<Value> = None;
        for ((&a, &b), owner) in left.iter().zip(right).zip(owners).rev() {
            let (a, b, owner) = match owner.is_plain() {
                true => (a, b, owner),
                false => {
                    // The runtime orders two heap values as -1, 0 or 1, and that is compared with 0.
                    let ty = self.address(owner.address());
                    let order = self.call_bare(Bare::Compare, &[ty, a, b], Some(types::I64))[0];
                    (order, self.word(0), Type::int())
                }
            };
            let mut test = |prim| self.compare_leaves(prim, owner, a, b);
            from_here_on = Some(match (from_here_on, prim) {
                (None, _) => test(prim),
                (Some(rest), Prim::Ne) => {
                    let differs = test(Prim::Ne);
                    self.code.ins().bor(differs, rest)
                }
                (Some(rest), _) => {
                    let equal = test(Prim::Eq);
                    let less = (prim != Prim::Eq).then(|| test(Prim::Lt));
                    let later = self.code.ins().band(equal, rest);
                    less.map_or(later, |less| self.code.ins().bor(less, later))
                }
            });
        }
        // Values with no leaves are equal.
        from_here_on
            .unwrap_or_else(|| self.code.ins().iconst(types::I8, i64::from(matches!(prim, Prim::Eq | Prim::Le))))
    }

    fn compare_leaves(&mut self, prim: Prim, owner: Type, a: Value, b: Value) -> Value {
        let (float, signed, unsigned) = match prim {
            Prim::Eq => (FloatCC::Equal, IntCC::Equal, IntCC::Equal),
            Prim::Ne => (FloatCC::NotEqual, IntCC::NotEqual, IntCC::NotEqual),
            Prim::Lt => (FloatCC::LessThan, IntCC::SignedLessThan, IntCC::UnsignedLessThan),
            Prim::Le => (FloatCC::LessThanOrEqual, IntCC::SignedLessThanOrEqual, IntCC::UnsignedLessThanOrEqual),
            _ => unreachable!("{prim:?} is not a comparison"),
        };
        match owner.kind() {
            Kind::Float | Kind::F32 => self.code.ins().fcmp(float, a, b),
            Kind::Int => self.code.ins().icmp(signed, a, b),
            Kind::Bool | Kind::Ip => self.code.ins().icmp(unsigned, a, b),
            other => unreachable!("{other:?} is not a scalar"),
        }
    }
}

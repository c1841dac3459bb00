//! The built-in operations on values: machine operations with their checks spelled out, or calls of the runtime.

use super::Body;
use crate::ir::{Constant, Op, Var};
use crate::types::operation::Prim;
use crate::types::tree::{Expr, ExprKind};
use crate::types::ty::Ty;
use gbc_runtime::arithmetic::Infinities;
use gbc_runtime::builtins::{collections, values};
use gbc_runtime::storage::KeyKind;
use gbc_runtime::value::{Ip, Kind, Str, Type};

impl<'p> Body<'_, 'p> {
    /// `None` if it never ends. `infinities` are the ints that are infinite to this operation.
    pub(super) fn prim(&mut self, prim: Prim, args: &'p [Expr], ty: Type, infinities: Infinities) -> Option<Var> {
        if prim == Prim::Concat {
            return Some(self.concat(args, ty));
        }
        let args = match args.first().map(|items| &items.kind) {
            // A range is summed without being listed.
            Some(ExprKind::Prim(Prim::Convert, range))
                if prim == Prim::SumOf && matches!(range[0].ty, Ty::Range(_)) =>
            {
                self.exprs(range)
            }
            _ => self.exprs(args),
        };
        let native = match prim {
            Prim::Fail => {
                self.code.fail(args);
                return None;
            }
            Prim::Eq | Prim::Ne if self.code.ty(args[0]).holds(&Type::is_array) => {
                let equal = self.code.native(&values::equal::NATIVE, args, ty);
                return Some(if prim == Prim::Eq { equal } else { self.code.test(Prim::Not, vec![equal]) });
            }
            Prim::Len if self.code.ty(args[0]) == Type::str() => &collections::characters::NATIVE,
            Prim::Decimals => &values::decimals::NATIVE,
            Prim::Slice => &collections::slice::NATIVE,
            Prim::Contains => &collections::contains::NATIVE,
            Prim::Union => return Some(self.code.emit(Op::Union, args, ty)),
            Prim::Intersection => &collections::intersection::NATIVE,
            Prim::Difference => &collections::difference::NATIVE,
            Prim::Sorted => &collections::sorted::NATIVE,
            Prim::Reversed => &collections::reversed::NATIVE,
            Prim::MinOf => &collections::min_of::NATIVE,
            Prim::MaxOf => &collections::max_of::NATIVE,
            _ => return Some(self.inline_prim(prim, args, ty, infinities)),
        };
        Some(self.code.native(native, args, ty))
    }

    fn inline_prim(&mut self, prim: Prim, args: Vec<Var>, ty: Type, infinities: Infinities) -> Var {
        let is_extended = ty == Type::int() && !infinities.is_empty();
        match prim {
            Prim::Add | Prim::Sub | Prim::Mul if is_extended => {
                self.code.emit(Op::Extended(prim, infinities), args, ty)
            }
            Prim::Neg if is_extended => {
                let zero = self.code.int(0);
                self.inline_prim(Prim::Sub, vec![zero, args[0]], ty, infinities)
            }
            Prim::Gt => self.code.test(Prim::Lt, vec![args[1], args[0]]),
            Prim::Ge => self.code.test(Prim::Le, vec![args[1], args[0]]),
            Prim::Min | Prim::Max => {
                let a = args[0];
                let b = args[1];
                let second_wins = self.code.test(Prim::Lt, if prim == Prim::Min { vec![b, a] } else { vec![a, b] });
                self.code.choose(second_wins, |_| b, |_| a)
            }
            Prim::Greatest => {
                let greatest = match KeyKind::of(ty) {
                    KeyKind::Int => Constant::Int(i64::MAX),
                    KeyKind::Str => Constant::Str(Str::GREATEST.into()),
                    KeyKind::Ip => Constant::Ip(Ip::GREATEST),
                    KeyKind::Unit => unreachable!("{ty} is not a key"),
                };
                self.code.constant(greatest, ty)
            }
            Prim::Len => self.code.emit(Op::Len, args, ty),
            Prim::Index | Prim::Replace => {
                let position = args[1];
                let len = self.code.emit(Op::Len, vec![args[0]], Type::int());
                let inside = self.code.emit(Op::Below, vec![position, len], Type::bool());
                self.code.fail_unless(inside, |code| {
                    let (outside, last) = (" is outside a list of length ", "; the last item is `xs[len(xs) - 1]`");
                    vec![code.text("position "), position, code.text(outside), len, code.text(last)]
                });
                self.code.emit(if prim == Prim::Index { Op::Item } else { Op::Replace }, args, ty)
            }
            Prim::ShiftLeft | Prim::ShiftRight => {
                let places = args[1];
                let width = self.code.int(i64::BITS.into());
                let fits = self.code.emit(Op::Below, vec![places, width], Type::bool());
                self.code.fail_unless(fits, |code| vec![code.text("a shift is by 0 to 63 places, not "), places]);
                self.code.emit(Op::Prim(prim), args, ty)
            }
            Prim::Unwrap => {
                let [is_some, payload] = self.code.unpack(args[0])[..] else {
                    unreachable!("an option has two fields")
                };
                self.code.fail_unless(is_some, |code| vec![code.text("cannot unwrap `none`")]);
                payload
            }
            Prim::SumOf => {
                let zero = self.code.constant(Constant::Empty, ty);
                let total = self.temporary(zero);
                self.each_item(args[0], &[total], &mut |this, item| {
                    this.locals[total.0] =
                        Some(this.inline_prim(Prim::Add, vec![this.local(total), item], ty, infinities));
                });
                self.local(total)
            }
            Prim::Convert => self.convert(args[0], ty),
            _ => self.code.emit(Op::Prim(prim), args, ty),
        }
    }

    fn convert(&mut self, value: Var, ty: Type) -> Var {
        let from = self.code.ty(value);
        let native = match (from.kind(), ty.kind()) {
            _ if from == ty => return value,
            (_, Kind::Str) => &values::format::NATIVE,
            (Kind::Str, _) => &values::parse::NATIVE,
            (_, Kind::Ip) => &values::ip_from_int::NATIVE,
            (Kind::Ip, _) => &values::ip_to_int::NATIVE,
            (Kind::Record(..), _) => &collections::range_list::NATIVE,
            (Kind::List(_), _) => return self.as_collection(value, ty),
            (Kind::Set(_), _) => &collections::sorted::NATIVE,
            (Kind::Float | Kind::F32, Kind::Int) => {
                let least = self.code.constant(Constant::Float((i64::MIN as f64).to_bits()), from);
                let past_greatest = self.code.constant(Constant::Float((-(i64::MIN as f64)).to_bits()), from);
                let not_too_low = self.code.test(Prim::Le, vec![least, value]);
                let fits = self.code.choose(
                    not_too_low,
                    |code| code.test(Prim::Lt, vec![value, past_greatest]),
                    |_| not_too_low,
                );
                self.code
                    .fail_unless(fits, |code| vec![code.text("overflow: "), value, code.text(" does not fit an int")]);
                return self.code.emit(Op::Prim(Prim::Convert), vec![value], ty);
            }
            _ => return self.code.emit(Op::Prim(Prim::Convert), vec![value], ty),
        };
        self.code.native(native, vec![value], ty)
    }

    fn concat(&mut self, parts: &'p [Expr], ty: Type) -> Var {
        let mut whole = self.expr(&parts[0]);
        for part in &parts[1..] {
            whole = match &part.kind {
                ExprKind::Collection(items) if items.len() == 1 => {
                    let item = self.expr(&items[0]);
                    self.code.emit(Op::Push, vec![whole, item], ty)
                }
                _ => {
                    let more = self.expr(part);
                    self.code.emit(Op::Concat { moves: false }, vec![whole, more], ty)
                }
            };
        }
        whole
    }
}

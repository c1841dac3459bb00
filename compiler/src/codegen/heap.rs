//! Counting references, and the operations on lists that are quick enough to be worth inlining.

use super::emitter::{Emitter, TRUSTED};
use crate::ir::{Op, Stmt};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{AtomicRmwOp, InstBuilder, Value, types};
use gbc_runtime::native::bare::Bare;
use gbc_runtime::value::{Header, Leaf, Type};
use std::mem::offset_of;

/// Read in place of the header that an empty sequence does not have.
static EMPTY_HEADER: [usize; size_of::<Header>() / 8] = [0; _];

/// The offset of a list's first item.
pub(super) const PAYLOAD: usize = size_of::<Header>();

/// Those of a value's leaves that are handles.
pub(super) fn handles(ty: Type, leaves: &[Value]) -> Vec<Value> {
    ty.leaves().iter().zip(leaves).filter(|((_, leaf), _)| *leaf == Leaf::Handle).map(|(_, value)| *value).collect()
}

impl Emitter<'_> {
    /// Adds one to the count of each handle that is not null.
    pub fn retain(&mut self, ty: Type, leaves: &[Value]) {
        for handle in handles(ty, leaves) {
            let count = self.code.create_block();
            let next = self.code.create_block();
            self.code.ins().brif(handle, count, &[], next, &[]);
            self.code.switch_to_block(count);
            const _: () = assert!(offset_of!(Header, count) == 0);
            let one = self.word(1);
            self.code.ins().atomic_rmw(types::I64, TRUSTED, AtomicRmwOp::Add, handle, one);
            self.jump(next, &[]);
            self.code.switch_to_block(next);
        }
    }

    pub fn release(&mut self, ty: Type, leaves: &[Value]) {
        handles(ty, leaves).into_iter().for_each(|handle| drop(self.call_bare(Bare::Release, &[handle], None)));
    }

    /// The header of a list that may be empty.
    fn header(&mut self, list: Value) -> Value {
        let empty = self.address(EMPTY_HEADER.as_ptr() as usize);
        self.code.ins().select(list, list, empty)
    }

    pub fn len(&mut self, list: Value) -> Value {
        let header = self.header(list);
        self.load_word(header, offset_of!(Header, len))
    }

    /// `base + position * size`
    pub fn element(&mut self, base: Value, position: Value, size: usize) -> Value {
        let offset = self.code.ins().imul_imm_s(position, size as i64);
        self.code.ins().iadd(base, offset)
    }

    pub fn item(&mut self, item: Type, list: Value, position: Value) -> Vec<Value> {
        let capacity = self.load_word(list, offset_of!(Header, capacity));
        // A list that shares another as its prefix has capacity 0, and must be flattened to be read.
        let is_joined = self.code.ins().icmp_imm_u(IntCC::Equal, capacity, 0);
        let list = self.rarely(is_joined, &[list], |this| this.call_bare(Bare::Flatten, &[list], Some(types::I64)))[0];
        let place = self.element(list, position, item.size());
        self.load(item, place, PAYLOAD)
    }

    /// Whether the list is shared, or the position is beyond its capacity.
    fn cannot_write(&mut self, header: Value, position: Value) -> Value {
        let count = self.load_word(header, offset_of!(Header, count));
        let capacity = self.load_word(header, offset_of!(Header, capacity));
        let is_shared = self.code.ins().icmp_imm_u(IntCC::NotEqual, count, 1);
        let is_outside = self.code.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, position, capacity);
        self.code.ins().bor(is_shared, is_outside)
    }

    /// Calls a function that changes a list in place, with an item if there is one, and gives the list.
    fn change_list(&mut self, function: Bare, item: Type, list: Value, leaves: Option<&[Value]>) -> Value {
        // The scratch space holds the list's handle, and then the item.
        let place = self.scratch(8 + item.size());
        let mut args = vec![place, self.address(item.address())];
        self.code.ins().store(TRUSTED, list, place, 0);
        if let Some(leaves) = leaves {
            self.store(item, leaves, place, 8);
            args.push(self.code.ins().iadd_imm_s(place, 8));
        }
        self.call_fallible(function, &args);
        self.load_word(place, 0)
    }

    pub fn push(&mut self, item: Type, list: Value, leaves: &[Value]) -> Value {
        let header = self.header(list);
        let len = self.len(list);
        let needs_runtime = self.cannot_write(header, len);
        let in_runtime = self.code.create_block();
        let direct = self.code.create_block();
        let end = self.new_block([types::I64]);
        self.code.ins().brif(needs_runtime, in_runtime, &[], direct, &[]);
        self.code.set_cold_block(in_runtime);
        self.code.switch_to_block(in_runtime);
        let grown = self.change_list(Bare::Push, item, list, Some(leaves));
        self.jump(end, &[grown]);
        self.code.switch_to_block(direct);
        let place = self.element(list, len, item.size());
        let longer = self.code.ins().iadd_imm_s(len, 1);
        self.store(item, leaves, place, PAYLOAD);
        self.code.ins().store(TRUSTED, longer, list, offset_of!(Header, len) as i32);
        self.jump(end, &[list]);
        self.code.switch_to_block(end);
        self.code.block_params(end)[0]
    }

    pub fn replace(&mut self, item: Type, list: Value, position: Value, leaves: &[Value]) -> Value {
        let needs_runtime = self.cannot_write(list, position);
        let list =
            self.rarely(needs_runtime, &[list], |this| vec![this.change_list(Bare::Unshare, item, list, None)])[0];
        let place = self.element(list, position, item.size());
        if !item.is_plain() {
            let old = self.load(item, place, PAYLOAD);
            self.release(item, &old);
        }
        self.store(item, leaves, place, PAYLOAD);
        list
    }

    /// `++`, `union`, or the set of a list's items.
    pub fn sequence_operation(&mut self, stmt: &Stmt) -> Value {
        let ty = self.function.ty(stmt.outs[0]);
        let args = self.all_leaves(&stmt.args);
        // A string's items are bytes, and `bool` is the type of that size.
        let item = if ty == Type::str() { Type::bool() } else { ty.item() };
        self.hand_over(stmt);
        let call = |this: &mut Self, function: Bare| {
            let item_type = this.address(item.address());
            let place = this.scratch(8);
            this.call_fallible(function, &[item_type, args[0], args[args.len() - 1], place]);
            this.load_word(place, 0)
        };
        match stmt.op {
            Op::Concat { moves } => call(self, if moves { Bare::Concat } else { Bare::Extend }),
            Op::Union => call(self, Bare::Union),
            Op::Distinct => {
                let len = self.len(args[0]);
                let may_repeat = self.code.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, len, 1);
                self.rarely(may_repeat, &args, |this| vec![call(this, Bare::Distinct)])[0]
            }
            _ => unreachable!("not an operation on sequences"),
        }
    }
}

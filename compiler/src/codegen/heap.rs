//! Counting references, and the operations on lists that are quick enough to be worth inlining.

use super::emitter::{Emitter, TRUSTED};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{AtomicRmwOp, InstBuilder, Value, types};
use gbc_runtime::native::bare::Bare;
use gbc_runtime::value::{Header, Leaf, Type};
use std::mem::offset_of;

/// Read in place of the header that an empty sequence does not have.
static EMPTY_HEADER: [usize; size_of::<Header>() / 8] = [0; _];

pub(super) const PAYLOAD: usize = size_of::<Header>();

pub(super) fn handles(ty: Type, leaves: &[Value]) -> Vec<Value> {
    ty.leaves().iter().zip(leaves).filter(|((_, leaf), _)| *leaf == Leaf::Handle).map(|(_, value)| *value).collect()
}

impl Emitter<'_> {
    pub fn retain(&mut self, ty: Type, leaves: &[Value]) {
        for handle in handles(ty, leaves) {
            let (count, next) = (self.code.create_block(), self.code.create_block());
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

    fn header_field(&mut self, list: Value, offset: usize) -> Value {
        let empty = self.address(EMPTY_HEADER.as_ptr() as usize);
        let header = self.code.ins().select(list, list, empty);
        self.code.ins().load(types::I64, TRUSTED, header, offset as i32)
    }

    pub fn len(&mut self, list: Value) -> Value {
        self.header_field(list, offset_of!(Header, len))
    }

    /// `base + position * size`
    pub fn element(&mut self, base: Value, position: Value, size: usize) -> Value {
        let offset = self.code.ins().imul_imm_s(position, size as i64);
        self.code.ins().iadd(base, offset)
    }

    pub fn item(&mut self, item: Type, list: Value, position: Value) -> Vec<Value> {
        let place = self.element(list, position, item.size());
        self.load(item, place, PAYLOAD)
    }

    /// The list, or a copy, that has no other owner and has room for `more` items, which is 0 or 1.
    fn unique(&mut self, item: Type, list: Value, more: usize) -> Value {
        let count = self.header_field(list, offset_of!(Header, count));
        let mut must_copy = self.code.ins().icmp_imm_u(IntCC::NotEqual, count, 1);
        if more > 0 {
            let (len, capacity) = (self.len(list), self.header_field(list, offset_of!(Header, capacity)));
            let is_full = self.code.ins().icmp(IntCC::Equal, len, capacity);
            must_copy = self.code.ins().bor(must_copy, is_full);
        }
        self.rarely(must_copy, &[list], |this| {
            let args = [this.scratch(8), this.address(item.address()), this.word(more)];
            this.code.ins().store(TRUSTED, list, args[0], 0);
            let status = this.call_bare(Bare::Grow, &args, Some(types::I32))[0];
            this.fail_if(status, None);
            vec![this.code.ins().load(types::I64, TRUSTED, args[0], 0)]
        })[0]
    }

    pub fn push(&mut self, item: Type, list: Value, leaves: &[Value]) -> Value {
        let list = self.unique(item, list, 1);
        let len = self.code.ins().load(types::I64, TRUSTED, list, offset_of!(Header, len) as i32);
        let (place, longer) = (self.element(list, len, item.size()), self.code.ins().iadd_imm_s(len, 1));
        self.store(item, leaves, place, PAYLOAD);
        self.code.ins().store(TRUSTED, longer, list, offset_of!(Header, len) as i32);
        list
    }

    pub fn replace(&mut self, item: Type, list: Value, position: Value, leaves: &[Value]) -> Value {
        let list = self.unique(item, list, 0);
        let place = self.element(list, position, item.size());
        if !item.is_plain() {
            let old = self.load(item, place, PAYLOAD);
            self.release(item, &old);
        }
        self.store(item, leaves, place, PAYLOAD);
        list
    }
}

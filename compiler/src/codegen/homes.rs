//! Places in a very long function's frame for the variables that live long.
//!
//! The register allocator takes time for each variable in each block that it lives through. A variable that is stored
//! once and loaded at each use lives through none.

use super::emitter::{Emitter, word_aligned_slot};
use crate::ir::{Block, Op, Var};
use cranelift_codegen::ir::{InstBuilder, StackSlot, Value, types};
use rustc_hash::FxHashMap;

/// A function with no more statements than this keeps all its variables in registers, as far as they fit.
const MOST_STATEMENTS_WITHOUT_HOMES: usize = 2000;
/// A variable has a home if more statements than this lie between its definition and a use.
const FAR: usize = 200;

pub(super) struct Homes {
    slot: StackSlot,
    offsets: FxHashMap<Var, usize>,
}

/// Goes through the statements in the order in which they are written.
#[derive(Default)]
struct Survey {
    position: usize,
    defined_at: FxHashMap<Var, usize>,
    used_far_away: Vec<Var>,
}

impl Survey {
    fn define(&mut self, vars: &[Var]) {
        self.defined_at.extend(vars.iter().map(|var| (*var, self.position)));
    }

    fn note_uses(&mut self, vars: &[Var]) {
        for var in vars {
            if self.defined_at.get(var).is_some_and(|defined| self.position - defined > FAR) {
                self.defined_at.remove(var);
                self.used_far_away.push(*var);
            }
        }
    }

    fn block(&mut self, block: &Block) {
        for stmt in &block.stmts {
            self.position += 1;
            self.note_uses(&stmt.args);
            if let Op::Loop { params, .. } = &stmt.op {
                self.define(params);
            }
            stmt.op.blocks().iter().for_each(|inner| self.block(inner));
            // A constant is made again wherever it is used.
            if !matches!(stmt.op, Op::Const(_)) {
                self.define(&stmt.outs);
            }
        }
        self.note_uses(&block.values);
    }
}

impl Emitter<'_> {
    /// Gives the function its homes, if it needs any.
    pub fn open_homes(&mut self) {
        let function = self.function;
        if function.body.size() <= MOST_STATEMENTS_WITHOUT_HOMES {
            return;
        }
        let mut survey = Survey::default();
        survey.block(&function.body);
        let mut bytes = 0;
        let mut offsets = FxHashMap::default();
        for var in survey.used_far_away {
            offsets.insert(var, bytes);
            bytes += function.ty(var).size().next_multiple_of(size_of::<u64>());
        }
        self.homes = Some(Homes { slot: self.code.create_sized_stack_slot(word_aligned_slot(bytes as u32)), offsets });
    }

    /// The address of the variable's home, if it has one.
    pub fn home_of(&mut self, var: Var) -> Option<Value> {
        let Homes { slot, offsets } = self.homes.as_ref()?;
        let offset = *offsets.get(&var)?;
        Some(self.code.ins().stack_addr(types::I64, *slot, offset as i32))
    }
}

//! `clock()` is a barrier: no array work moves across it or is reused across it.

use crate::ir::{Module, Op, Stmt};
use gbc_runtime::native::Role;

pub struct Barriers {
    /// For each function, whether calling it may read the clock.
    functions: Vec<bool>,
    /// Whether calling any function value may read it.
    closures: bool,
}

impl Barriers {
    pub fn new(module: &Module) -> Barriers {
        let mut barriers = Barriers { functions: vec![false; module.functions.len()], closures: false };
        let reachable = module.reachable().functions;
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for id in reachable.iter().rev() {
                let body = &module.function(*id).body;
                let reads = body.any(&|stmt| barriers.is_one(stmt));
                let hands_on = body.any(&|stmt| matches!(stmt.op, Op::Closure(id) if barriers.functions[id.0]));
                changed |= reads != barriers.functions[id.0] || (hands_on && !barriers.closures);
                barriers.functions[id.0] = reads;
                barriers.closures |= hands_on;
            }
        }
        barriers
    }

    /// Whether the statement itself may read the clock. Its blocks do not count.
    pub fn is_one(&self, stmt: &Stmt) -> bool {
        match &stmt.op {
            Op::Call(id) => self.functions.get(id.0) == Some(&true),
            Op::CallValue => self.closures,
            op => op.role() == Some(Role::Barrier),
        }
    }

    /// Whether the statement or any inside it may read the clock.
    pub fn holds_one(&self, stmt: &Stmt) -> bool {
        self.is_one(stmt) || stmt.op.blocks().iter().any(|block| block.any(&|inner| self.is_one(inner)))
    }

    /// Whether the statement is a loop that may pass a barrier between its turns.
    pub fn interrupt(&self, stmt: &Stmt) -> bool {
        stmt.op.repeats() && stmt.op.blocks()[0].any(&|stmt| self.is_one(stmt))
    }
}

//! Statements in order, and the branches and loops among them.

use super::emitter::{Emitter, leaf_types};
use crate::ir::{self, Op, Role, Stmt, Target, Var};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use gbc_runtime::value::Type;
use std::collections::BTreeSet;

/// A block at which paths meet.
struct Join {
    block: Block,
    /// What the paths own when they arrive, or `None` while none has.
    owned: Option<BTreeSet<Var>>,
}

/// A loop whose body is being written.
pub(super) struct OpenLoop {
    /// Where `continue` goes.
    start: Block,
    /// Where `break` goes.
    end: Join,
}

impl Emitter<'_> {
    /// Writes the function's body here, and gives its result, or `None` if no path reaches its end.
    pub fn body(&mut self, args: Vec<Vec<Value>>) -> Option<Vec<Value>> {
        let function = self.function;
        function.params.iter().zip(args).for_each(|(param, leaves)| self.values[param.0 as usize] = leaves);
        if function.role == Role::Accumulator {
            self.own(&function.params[..1]);
        }
        let mut end = self.join(&[function.result]);
        self.block(&function.body, &mut end);
        self.enter(end).map(|block| self.code.block_params(block).to_vec())
    }

    fn join(&mut self, types: &[Type]) -> Join {
        Join { block: self.new_block(types.iter().flat_map(|ty| leaf_types(*ty))), owned: None }
    }

    /// Goes on at the join, if any path has arrived there.
    fn enter(&mut self, join: Join) -> Option<Block> {
        self.owned = join.owned?;
        self.code.switch_to_block(join.block);
        Some(join.block)
    }

    /// Writes a block's statements and its exit. `end` is where it goes if it yields.
    fn block(&mut self, block: &ir::Block, end: &mut Join) {
        if !block.stmts.iter().all(|stmt| self.stmt(stmt)) {
            return;
        }
        if let Target::Continue(_) = block.exit {
            self.poll_interrupt();
        }
        let values = self.all_leaves(&block.values);
        block.values.iter().for_each(|value| self.disown(*value));
        let join = match block.exit {
            Target::Yield => end,
            Target::Break(label) => &mut self.loops.get_mut(&label).expect("an open loop").end,
            Target::Continue(label) => return self.jump(self.loops[&label].start, &values),
            Target::Never => {
                self.code.ins().trap(cranelift_codegen::ir::TrapCode::unwrap_user(1));
                return;
            }
        };
        join.owned = Some(self.owned.clone());
        let target = join.block;
        self.jump(target, &values);
    }

    /// Writes a statement, and says whether any path goes on to the next.
    pub fn stmt(&mut self, stmt: &Stmt) -> bool {
        if !matches!(stmt.op, Op::Clone | Op::Drop) {
            self.site = stmt.site;
        }
        let leaves = match &stmt.op {
            Op::If(blocks) if self.side_taken.is_some() || self.speculation_cost(stmt).is_some() => {
                let condition = self.leaves(stmt.args[0])[0];
                self.speculate(condition, blocks)
            }
            Op::If(_) | Op::Loop { .. } => match self.control(stmt) {
                Some(end) => self.code.block_params(end).to_vec(),
                None => return false,
            },
            _ => self.operation(stmt),
        };
        self.hand_over(stmt);
        self.define(&stmt.outs, leaves);
        if !stmt.op.lends() {
            self.own(&stmt.outs);
        }
        true
    }

    /// Writes a loop or a branch. It gives the block that follows, whose parameters are the results, if any path
    /// reaches that.
    fn control(&mut self, stmt: &Stmt) -> Option<Block> {
        let mut end = self.join(&stmt.outs.iter().map(|out| self.function.ty(*out)).collect::<Vec<_>>());
        let args = self.all_leaves(&stmt.args);
        if let Op::Loop { label, params, body, .. } = &stmt.op {
            let start = self.join(&params.iter().map(|param| self.function.ty(*param)).collect::<Vec<_>>()).block;
            self.hand_over(stmt);
            self.jump(start, &args);
            self.code.switch_to_block(start);
            self.define(params, self.code.block_params(start).to_vec());
            self.own(params);
            self.loops.insert(*label, OpenLoop { start, end: Join { block: end.block, owned: None } });
            self.block(body, &mut end);
            end.owned = end.owned.or(self.loops.remove(label).and_then(|open| open.end.owned));
        } else {
            let sides = [self.code.create_block(), self.code.create_block()];
            let owned = self.owned.clone();
            self.code.ins().brif(args[0], sides[0], &[], sides[1], &[]);
            for (side, block) in sides.into_iter().zip(stmt.op.blocks()) {
                if block.exit == Target::Never {
                    self.code.set_cold_block(side);
                }
                self.code.switch_to_block(side);
                self.owned = owned.clone();
                self.block(block, &mut end);
            }
        }
        self.enter(end)
    }
}

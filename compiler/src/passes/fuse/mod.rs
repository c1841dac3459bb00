//! Kernel fusion: a step takes in the step that made its operand, where the laws allow it and nothing else needs
//! that operand. `rules` says when; `rewrite` does it.

mod compose;
mod rewrite;
mod rules;

use super::{Barriers, Options, dead, with_function};
use crate::ir::{Block, Function, Module, Op, Stmt, Var};
use gbc_runtime::kernels::TransformKind;
use gbc_runtime::native::{Callee, Step};
use rustc_hash::{FxHashMap, FxHashSet};

/// Fusing a chain costs the square of its length, and a longer one gains next to nothing.
const MOST_FUSED_STEPS: usize = 32;

/// A stretch of code that runs as often as its start does, and passes no barrier. Work may move within one.
#[derive(Clone, Copy, Default, PartialEq)]
struct Stretch {
    barriers_passed: u32,
    innermost_loop: Option<crate::ir::Label>,
}

/// A use of an array by a step, with the argument's position. Any other use is `None`.
type Use = Option<(Stmt, usize, Stretch)>;

struct Fuser<'a> {
    module: &'a mut Module,
    function: &'a mut Function,
    barriers: &'a Barriers,
    uses: FxHashMap<Var, Vec<Use>>,
    steps: FxHashMap<Var, (Stmt, Stretch)>,
    /// Products whose operands have been cut to a slice already.
    narrowed: FxHashSet<Var>,
    here: Stretch,
    changed: bool,
}

pub fn run(module: &mut Module, options: Options) {
    let barriers = Barriers::new(module);
    for id in module.reachable().0 {
        if !module.function(id).body.any(&|stmt| stmt.op.step().is_some()) {
            continue;
        }
        with_function(module, id, |module, function| {
            mark_selections_by_key(module, function);
            let (uses, steps, narrowed, here) = Default::default();
            let mut fuser = Fuser { module, function, barriers: &barriers, uses, steps, narrowed, here, changed: true };
            while std::mem::take(&mut fuser.changed) {
                let mut body = std::mem::take(&mut fuser.function.body);
                (fuser.uses, fuser.steps, fuser.here) = Default::default();
                fuser.visit(&mut body, &mut Fuser::note_uses);
                fuser.here = Stretch::default();
                fuser.visit(&mut body, &mut Fuser::fuse);
                fuser.function.body = body;
                dead::remove(fuser.function, options);
            }
        });
    }
}

/// A `select` that looks only at keys is linear.
fn mark_selections_by_key(module: &Module, function: &mut Function) {
    function.body.each_block_mut(&mut |block| {
        for stmt in &mut block.stmts {
            if let Op::Runtime(call) = &mut stmt.op
                && let Callee::Array { step: Step::Tail(tail), .. } = &mut call.callee
                && tail.transform == Some(TransformKind::Filter)
            {
                tail.linear |= !module.function(call.operators[0].function).reads_inputs()[2];
            }
        }
    });
}

impl Fuser<'_> {
    /// Calls `visit` with each statement and the statements before it in its block, and with `None` at each end.
    fn visit(&mut self, block: &mut Block, visit: &mut impl FnMut(&mut Self, Option<&mut Stmt>, &mut Block)) {
        for mut stmt in std::mem::take(&mut block.stmts) {
            self.here.barriers_passed += u32::from(self.barriers.is_one(&stmt) || self.barriers.interrupt(&stmt));
            visit(self, Some(&mut stmt), block);
            let outer = self.here.innermost_loop;
            if let (Op::Loop { label, .. }, true) = (&stmt.op, stmt.op.repeats()) {
                self.here.innermost_loop = Some(*label);
            }
            stmt.op.blocks_mut().iter_mut().for_each(|inner| self.visit(inner, visit));
            self.here.innermost_loop = outer;
            block.stmts.push(stmt);
        }
        visit(self, None, block);
    }

    fn note_uses(&mut self, stmt: Option<&mut Stmt>, block: &mut Block) {
        let stmt = stmt.as_deref();
        for (position, var) in stmt.map_or(&block.values, |stmt| &stmt.args).iter().enumerate() {
            if self.function.ty(*var).is_array() {
                let by_step =
                    stmt.filter(|stmt| stmt.op.step().is_some()).map(|stmt| (stmt.clone(), position, self.here));
                self.uses.entry(*var).or_default().push(by_step);
            }
        }
    }

    fn fuse(&mut self, stmt: Option<&mut Stmt>, block: &mut Block) {
        let Some(stmt) = stmt.filter(|stmt| stmt.op.step().is_some()) else { return };
        if let Some((rule, position, producer)) =
            (0..stmt.args.len()).find_map(|position| self.applicable(stmt, position))
        {
            self.rewrite(rule, stmt, position, producer, &mut block.stmts);
            self.changed = true;
        }
        self.steps.insert(stmt.outs[0], (stmt.clone(), self.here));
    }

    fn applicable(&self, stmt: &Stmt, position: usize) -> Option<(rules::Rule, usize, Stmt)> {
        let operand = stmt.args[position];
        let ((producer, stretch), uses) = (self.steps.get(&operand)?, self.uses.get(&operand)?);
        let fused = std::iter::successors(Some(producer.site), |site| self.module.sites[site.0 as usize].fused);
        let may_grow = fused.count() < MOST_FUSED_STEPS;
        let rule = self.rule(stmt, position, producer).filter(|_| may_grow && *stretch == self.here)?;
        // Several users may each do the work again, but only to keep a product from ever being built.
        let spares_building = |user: &Use| {
            user.as_ref().is_some_and(|(user, position, at)| {
                at == stretch
                    && self.rule(user, *position, producer).is_some_and(|rule| self.shrinks(rule, user, producer))
            })
        };
        (uses.len() == 1 || rule.is_free() || uses.iter().all(spares_building))
            .then(|| (rule, position, producer.clone()))
    }
}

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

/// A use of an array as the argument of a step.
struct StepUse {
    user: Stmt,
    position: usize,
    stretch: Stretch,
}

/// A rule that applies to the argument at one position of a step, and the step that makes that argument.
struct Fusion {
    rule: rules::Rule,
    position: usize,
    producer: Stmt,
}

struct Fuser<'a> {
    module: &'a mut Module,
    function: &'a mut Function,
    barriers: &'a Barriers,
    /// Every use of each array, with `None` for a use by anything but a step.
    uses: FxHashMap<Var, Vec<Option<StepUse>>>,
    /// The step that defines each variable, among those visited so far.
    steps: FxHashMap<Var, (Stmt, Stretch)>,
    /// Products whose operands have been cut to a slice already.
    narrowed: FxHashSet<Var>,
    /// The variables that may differ between turns of the innermost loop, among those visited so far.
    changing: FxHashSet<Var>,
    here: Stretch,
    changed: bool,
}

pub fn run(module: &mut Module, options: Options) {
    let barriers = Barriers::new(module);
    for id in module.reachable().functions {
        if !module.function(id).body.any(&|stmt| stmt.op.step().is_some()) {
            continue;
        }
        with_function(module, id, |module, function| {
            mark_selections_by_key(module, function);
            let mut fuser = Fuser {
                module,
                function,
                barriers: &barriers,
                uses: FxHashMap::default(),
                steps: FxHashMap::default(),
                narrowed: FxHashSet::default(),
                changing: FxHashSet::default(),
                here: Stretch::default(),
                changed: true,
            };
            while std::mem::take(&mut fuser.changed) {
                let mut body = std::mem::take(&mut fuser.function.body);
                fuser.uses.clear();
                fuser.steps.clear();
                fuser.here = Stretch::default();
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
                let reads = module.function(call.operators[0].function).reads_inputs();
                let [_row, _col, reads_value] = reads[..] else { unreachable!("a transform has three inputs") };
                tail.linear |= !reads_value;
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
            let mut outer_changing = None;
            if let Op::Loop { label, params, .. } = &stmt.op
                && stmt.op.repeats()
            {
                self.here.innermost_loop = Some(*label);
                outer_changing = Some(std::mem::replace(&mut self.changing, params.iter().copied().collect()));
            }
            stmt.op.blocks_mut().iter_mut().for_each(|inner| self.visit(inner, visit));
            self.here.innermost_loop = outer;
            if let Some(changing) = outer_changing {
                self.changing = changing;
            }
            let may_change = !stmt.op.blocks().is_empty() || stmt.args.iter().any(|arg| self.changing.contains(arg));
            if outer.is_some() && may_change {
                self.changing.extend(&stmt.outs);
            }
            block.stmts.push(stmt);
        }
        visit(self, None, block);
    }

    fn note_uses(&mut self, stmt: Option<&mut Stmt>, block: &mut Block) {
        let stmt = stmt.as_deref();
        for (position, var) in stmt.map_or(&block.values, |stmt| &stmt.args).iter().enumerate() {
            if self.function.ty(*var).is_array() {
                let step = stmt.filter(|stmt| stmt.op.step().is_some());
                let by_step = step.map(|user| StepUse { user: user.clone(), position, stretch: self.here });
                self.uses.entry(*var).or_default().push(by_step);
            }
        }
    }

    fn fuse(&mut self, stmt: Option<&mut Stmt>, block: &mut Block) {
        let Some(stmt) = stmt.filter(|stmt| stmt.op.step().is_some()) else { return };
        if let Some(Fusion { rule, position, producer }) =
            (0..stmt.args.len()).find_map(|position| self.applicable(stmt, position))
        {
            self.rewrite(rule, stmt, position, producer, &mut block.stmts);
            self.changed = true;
        }
        self.steps.insert(stmt.outs[0], (stmt.clone(), self.here));
    }

    fn applicable(&self, stmt: &Stmt, position: usize) -> Option<Fusion> {
        let operand = stmt.args[position];
        let (producer, stretch) = self.steps.get(&operand)?;
        let uses = self.uses.get(&operand)?;
        let fused = std::iter::successors(Some(producer.site), |site| self.module.sites[site.0 as usize].fused);
        let may_grow = fused.count() < MOST_FUSED_STEPS;
        let rule = self.rule(stmt, position, producer).filter(|_| may_grow && *stretch == self.here)?;
        // Several users may each do the work again, but only to keep a product from ever being built.
        let spares_building = |used: &Option<StepUse>| {
            let Some(StepUse { user, position, stretch: at }) = used else { return false };
            at == stretch && self.rule(user, *position, producer).is_some_and(|rule| self.shrinks(rule, user, producer))
        };
        let is_worthwhile = uses.len() == 1 || rule.is_free() || uses.iter().all(spares_building);
        is_worthwhile.then(|| Fusion { rule, position, producer: producer.clone() })
    }
}

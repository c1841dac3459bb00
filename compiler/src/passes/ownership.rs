//! Makes every clone and drop explicit. A value is moved at its last use, which lets `A += B` and `xs ++ [x]` work
//! in place, and is dropped as soon as nothing needs it. Parameters, constants, items and fields are borrowed.

use super::{Barriers, Options};
use crate::ir::{Block, Function, Label, Module, Op, Role, RuntimeCall, SiteId, Stmt, Target, Var};
use gbc_runtime::steps::Step;
use gbc_runtime::value::Type;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Variables that need clones and drops, because their types are not plain.
type Vars = BTreeSet<Var>;

/// What is live at the two places that a loop's jumps lead to.
struct LiveAtJumps {
    on_continue: Vars,
    on_break: Vars,
}

struct Owner<'a> {
    function: &'a mut Function,
    barriers: &'a Barriers,
    /// The owned variable that each borrowed one depends on.
    lenders: FxHashMap<Var, Var>,
    loops: FxHashMap<Label, LiveAtJumps>,
}

pub fn run(module: &mut Module, _: Options) {
    let barriers = Barriers::new(module);
    for id in module.reachable().functions {
        let function = &mut module.functions[id.0];
        // The only parameter that is ever owned is an accumulator's sum.
        let sum = function.params.first().copied().filter(|_| function.role == Role::Accumulator);
        let owned: Vars = sum.filter(|sum| !function.ty(*sum).is_plain()).into_iter().collect();
        let mut body = std::mem::take(&mut function.body);
        let mut owner =
            Owner { function, barriers: &barriers, lenders: FxHashMap::default(), loops: FxHashMap::default() };
        owner.block(&mut body, owned, &Vars::new());
        function.body = body;
    }
}

impl Owner<'_> {
    fn is_counted(&self, var: Var) -> bool {
        !self.function.ty(var).is_plain()
    }

    fn live_at(&self, exit: Target) -> Option<&Vars> {
        match exit {
            Target::Continue(label) => self.loops.get(&label).map(|live| &live.on_continue),
            Target::Break(label) => self.loops.get(&label).map(|live| &live.on_break),
            Target::Yield | Target::Never => None,
        }
    }

    /// Adds what the blocks of a statement need from outside it, for themselves or for where they jump to.
    fn add_needs_of_blocks(&self, stmt: &Stmt, live: &mut Vars) {
        let mut needed = Vars::new();
        let mut defined = Vars::new();
        stmt.each_definition(&mut |var| _ = defined.insert(var));
        for block in stmt.op.blocks() {
            block.each_use(&mut |var| needed.extend(Some(var).filter(|var| self.is_counted(*var))));
            block.each_block(&mut |inner| needed.extend(self.live_at(inner.exit).into_iter().flatten()));
        }
        live.extend(needed.difference(&defined));
    }

    /// The live variables, with those that they borrow from.
    fn with_lenders(&self, live: impl IntoIterator<Item = Var>) -> Vars {
        live.into_iter().flat_map(|var| [var, *self.lenders.get(&var).unwrap_or(&var)]).collect()
    }

    /// Rewrites a block that starts with `owned`, and whose yield leads to where `after` is live.
    fn block(&mut self, block: &mut Block, mut owned: Vars, after: &Vars) {
        let at_exit = if block.exit == Target::Yield {
            after.clone()
        } else {
            self.live_at(block.exit).cloned().unwrap_or_default()
        };
        let mut live: Vars = at_exit.iter().chain(&block.values).copied().filter(|var| self.is_counted(*var)).collect();
        let mut live_after_each = Vec::new();
        for stmt in block.stmts.iter().rev() {
            live_after_each.push(live.clone());
            stmt.outs.iter().for_each(|out| _ = live.remove(out));
            live.extend(stmt.args.iter().filter(|arg| self.is_counted(**arg)));
            self.add_needs_of_blocks(stmt, &mut live);
        }
        let stmts = std::mem::take(&mut block.stmts);
        let out = &mut block.stmts;
        // The failure that ends a block cleans up after itself.
        let only_fails = block.exit == Target::Never && stmts.iter().all(|stmt| stmt.op.blocks().is_empty());
        if !only_fails {
            self.drop_unneeded(&mut owned, live, out);
        }
        for (stmt, live) in stmts.into_iter().zip(live_after_each.into_iter().rev()) {
            self.stmt(stmt, &mut owned, &live, out);
            if !only_fails && !out.last().is_some_and(|last| last.op.always_fails()) {
                self.drop_unneeded(&mut owned, live, out);
            }
        }
        if block.exit != Target::Never {
            let needed = self.with_lenders(at_exit);
            self.give_away(block.values.iter_mut().collect(), &mut owned, &needed, out);
            self.drop_unneeded(&mut owned, needed, out);
        }
    }

    fn drop_unneeded(&self, owned: &mut Vars, live: Vars, out: &mut Vec<Stmt>) {
        let needed = self.with_lenders(live);
        for var in owned.extract_if(.., |var| !needed.contains(var)) {
            out.push(Stmt { outs: Vec::new(), op: Op::Drop, args: vec![var], site: SiteId::default() });
        }
    }

    /// Moves each variable that is owned and not `needed`, and clones the others.
    fn give_away(&mut self, vars: Vec<&mut Var>, owned: &mut Vars, needed: &Vars, out: &mut Vec<Stmt>) {
        for var in vars {
            if self.is_counted(*var) && (needed.contains(var) || !owned.remove(var)) {
                let clone = self.function.new_var(self.function.ty(*var));
                out.push(Stmt { outs: vec![clone], op: Op::Clone, args: vec![*var], site: SiteId::default() });
                *var = clone;
            }
        }
    }

    fn stmt(&mut self, mut stmt: Stmt, owned: &mut Vars, live_after: &Vars, out: &mut Vec<Stmt>) {
        let outside: Vars = live_after.iter().copied().filter(|var| !stmt.outs.contains(var)).collect();
        let mut live_inside = outside.clone();
        self.add_needs_of_blocks(&stmt, &mut live_inside);
        if self.barriers.is_one(&stmt) {
            self.finish_arrays(&live_inside, stmt.site, out);
        }
        // These two take over their first argument if it is owned and nothing else needs it.
        if let Op::Unpack { moves } | Op::Concat { moves } = &mut stmt.op {
            *moves = owned.contains(&stmt.args[0])
                && !self.with_lenders(outside.iter().chain(&stmt.args[1..]).copied()).contains(&stmt.args[0]);
        }
        let args = stmt.args.iter_mut().enumerate();
        let (given, borrowed): (Vec<_>, Vec<_>) = args.partition(|(position, _)| stmt.op.consumes(*position));
        let needed = self.with_lenders(borrowed.into_iter().map(|(_, arg)| *arg).chain(live_inside.iter().copied()));
        self.give_away(given.into_iter().map(|(_, arg)| arg).collect(), owned, &needed, out);

        if let Op::Loop { .. } = stmt.op {
            // What only lent the loop an initial value must be dropped now. Inside, it would be dropped at every turn.
            self.drop_unneeded(owned, live_inside.clone(), out);
        }

        let mut inside = owned.clone();
        if let Op::Loop { label, params, .. } = &stmt.op {
            inside.extend(params.iter().filter(|param| self.is_counted(**param)));
            self.loops.insert(*label, LiveAtJumps { on_continue: live_inside, on_break: outside.clone() });
        }
        stmt.op.blocks_mut().iter_mut().for_each(|block| self.block(block, inside.clone(), &outside));
        if !stmt.op.blocks().is_empty() {
            let needed = self.with_lenders(outside);
            owned.retain(|var| needed.contains(var));
        }
        let counted: Vec<Var> = stmt.outs.iter().copied().filter(|var| self.is_counted(*var)).collect();
        match stmt.args.first().filter(|_| stmt.op.lends()) {
            Some(source) => {
                let lender = *self.lenders.get(source).unwrap_or(source);
                self.lenders.extend(counted.into_iter().map(|var| (var, lender)));
            }
            None if stmt.op.lends() => {}
            None => owned.extend(counted),
        }
        out.push(stmt);
    }

    /// An array that is used after a barrier is computed in full before it.
    fn finish_arrays(&mut self, live: &Vars, site: SiteId, out: &mut Vec<Stmt>) {
        let args: Vec<Var> = live.iter().copied().filter(|var| self.function.ty(*var).holds(&Type::is_array)).collect();
        if !args.is_empty() {
            let op = Op::Runtime(RuntimeCall::array(Step::Finish, Vec::new(), Vec::new()));
            out.push(Stmt { outs: vec![self.function.new_var(Type::unit())], op, args, site });
        }
    }
}

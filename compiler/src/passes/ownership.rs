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

/// What is live at one point of a block. It is updated from statement to statement and never copied, so that the pass
/// takes no longer when many variables are live.
#[derive(Default)]
struct Live {
    vars: Vars,
    /// How many of them borrow from each lender.
    borrowers: FxHashMap<Var, usize>,
}

impl Live {
    /// Whether the variable is live, or lends to one that is.
    fn needs(&self, var: Var) -> bool {
        self.vars.contains(&var) || self.borrowers.get(&var).is_some_and(|count| *count > 0)
    }
}

/// How one statement changes what is live.
struct Change {
    /// The variables that it or its blocks are the last to need.
    dying: Vec<Var>,
    /// Its results that are live after it.
    born: Vec<Var>,
    needs_of_blocks: Vars,
}

/// What holds around one statement.
struct Around<'a> {
    /// What is live after it, apart from its results.
    outside: &'a Live,
    needs_of_blocks: Vars,
    /// The only owned variables that `outside` may not need.
    doubtful: &'a Vars,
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

/// Drops those of the `doubtful` variables that are owned and not needed.
fn drop_unneeded(owned: &mut Vars, doubtful: &Vars, is_needed: impl Fn(Var) -> bool, out: &mut Vec<Stmt>) {
    for &var in doubtful.iter().filter(|var| !is_needed(**var) && owned.remove(var)) {
        out.push(Stmt { outs: Vec::new(), op: Op::Drop, args: vec![var], site: SiteId::default() });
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

    /// What the blocks of a statement need from outside it, for themselves or for where they jump to.
    fn needs_of_blocks(&self, stmt: &Stmt) -> Vars {
        let mut needed = Vars::new();
        for block in stmt.op.blocks() {
            block.each_use(&mut |var| needed.extend(Some(var).filter(|var| self.is_counted(*var))));
            block.each_block(&mut |inner| needed.extend(self.live_at(inner.exit).into_iter().flatten()));
        }
        stmt.each_definition(&mut |var| _ = needed.remove(&var));
        needed
    }

    /// Whether its blocks deal even with variables that they do not name, by jumping out of it or passing a barrier.
    fn concerns_every_variable(&self, stmt: &Stmt) -> bool {
        let mut jumps_out = false;
        for block in stmt.op.blocks() {
            block.each_block(&mut |inner| jumps_out |= self.live_at(inner.exit).is_some());
        }
        jumps_out || self.barriers.holds_one(stmt)
    }

    fn make_live(&self, live: &mut Live, var: Var) {
        live.vars.insert(var);
        self.lenders.get(&var).inspect(|lender| *live.borrowers.entry(**lender).or_default() += 1);
    }

    fn make_dead(&self, live: &mut Live, var: Var) {
        live.vars.remove(&var);
        self.lenders.get(&var).inspect(|lender| *live.borrowers.entry(**lender).or_default() -= 1);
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
        let mut vars: Vars = at_exit.iter().chain(&block.values).copied().filter(|var| self.is_counted(*var)).collect();
        let mut changes = Vec::new();
        for stmt in block.stmts.iter().rev() {
            let born = stmt.outs.iter().copied().filter(|out| vars.remove(out)).collect();
            let needs_of_blocks = self.needs_of_blocks(stmt);
            let needs = stmt.args.iter().filter(|arg| self.is_counted(**arg)).chain(&needs_of_blocks);
            let dying = needs.copied().filter(|var| vars.insert(*var)).collect();
            changes.push(Change { dying, born, needs_of_blocks });
        }
        let mut live = Live::default();
        vars.into_iter().for_each(|var| self.make_live(&mut live, var));
        let stmts = std::mem::take(&mut block.stmts);
        let out = &mut block.stmts;
        // The failure that ends a block cleans up after itself.
        let only_fails = block.exit == Target::Never && stmts.iter().all(|stmt| stmt.op.blocks().is_empty());
        // The only owned variables that may no longer be needed.
        let mut doubtful = owned.clone();
        if !only_fails {
            drop_unneeded(&mut owned, &std::mem::take(&mut doubtful), |var| live.needs(var), out);
        }
        for (stmt, Change { dying, born, needs_of_blocks }) in stmts.into_iter().zip(changes.into_iter().rev()) {
            dying.iter().for_each(|var| self.make_dead(&mut live, *var));
            doubtful.extend(self.with_lenders(dying));
            let outs = stmt.outs.clone();
            self.stmt(stmt, &mut owned, Around { outside: &live, needs_of_blocks, doubtful: &doubtful }, out);
            born.into_iter().for_each(|var| self.make_live(&mut live, var));
            doubtful.extend(outs);
            if !only_fails && !out.last().is_some_and(|last| last.op.always_fails()) {
                drop_unneeded(&mut owned, &std::mem::take(&mut doubtful), |var| live.needs(var), out);
            }
        }
        if block.exit != Target::Never {
            let needed = self.with_lenders(at_exit);
            let is_needed = |var| needed.contains(&var);
            self.give_away(block.values.iter_mut().collect(), &mut owned, is_needed, out);
            drop_unneeded(&mut owned.clone(), &owned, is_needed, out);
        }
    }

    /// Moves each variable that is owned and not needed, and clones the others.
    fn give_away(
        &mut self,
        vars: Vec<&mut Var>,
        owned: &mut Vars,
        is_needed: impl Fn(Var) -> bool,
        out: &mut Vec<Stmt>,
    ) {
        for var in vars {
            if self.is_counted(*var) && (is_needed(*var) || !owned.remove(var)) {
                let clone = self.function.new_var(self.function.ty(*var));
                out.push(Stmt { outs: vec![clone], op: Op::Clone, args: vec![*var], site: SiteId::default() });
                *var = clone;
            }
        }
    }

    fn stmt(&mut self, mut stmt: Stmt, owned: &mut Vars, around: Around<'_>, out: &mut Vec<Stmt>) {
        let Around { outside, ref needs_of_blocks, doubtful } = around;
        if self.barriers.is_one(&stmt) {
            self.finish_arrays(&(&outside.vars | needs_of_blocks), stmt.site, out);
        }
        // These two take over their first argument if it is owned and nothing else needs it.
        if let Op::Unpack { moves } | Op::Concat { moves } = &mut stmt.op {
            let first = stmt.args[0];
            *moves = owned.contains(&first)
                && !outside.needs(first)
                && !self.with_lenders(stmt.args[1..].iter().copied()).contains(&first);
        }
        let args = stmt.args.iter_mut().enumerate();
        let (given, borrowed): (Vec<_>, Vec<_>) = args.partition(|(position, _)| stmt.op.consumes(*position));
        let inside = self.with_lenders(needs_of_blocks.iter().copied());
        let is_needed_inside = |var| outside.needs(var) || inside.contains(&var);
        let borrowed = self.with_lenders(borrowed.into_iter().map(|(_, arg)| *arg));
        let given = given.into_iter().map(|(_, arg)| arg).collect();
        self.give_away(given, owned, |var| is_needed_inside(var) || borrowed.contains(&var), out);
        if let Op::Loop { .. } = stmt.op {
            // What only lent the loop an initial value must be dropped now. Inside, it would be dropped at every turn.
            drop_unneeded(owned, doubtful, is_needed_inside, out);
        }
        if !stmt.op.blocks().is_empty() {
            self.blocks(&mut stmt, owned, &around);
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

    /// Rewrites the blocks of a statement. They are told only of the variables that concern them.
    fn blocks(&mut self, stmt: &mut Stmt, owned: &mut Vars, around: &Around<'_>) {
        let Around { outside, needs_of_blocks, doubtful } = around;
        let (mut inside, after): (Vars, Vars) = if self.concerns_every_variable(stmt) {
            (owned.clone(), outside.vars.clone())
        } else {
            let concerned = &self.with_lenders(needs_of_blocks.iter().copied()) | *doubtful;
            let those = |test: &dyn Fn(Var) -> bool| concerned.iter().copied().filter(|var| test(*var)).collect();
            (those(&|var| owned.contains(&var)), those(&|var| outside.needs(var)))
        };
        inside.iter().filter(|var| !outside.needs(**var)).for_each(|var| _ = owned.remove(var));
        if let Op::Loop { label, params, .. } = &stmt.op {
            inside.extend(params.iter().filter(|param| self.is_counted(**param)));
            self.loops.insert(*label, LiveAtJumps { on_continue: &after | needs_of_blocks, on_break: after.clone() });
        }
        stmt.op.blocks_mut().iter_mut().for_each(|block| self.block(block, inside.clone(), &after));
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

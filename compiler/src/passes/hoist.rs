//! Array work that a loop or a lambda does not change is done once. It stays where it is written, and a cell made
//! outside keeps its result. So a loop that never reaches the work does not pay for it, or get an error from it.

use super::{Barriers, Options, with_function};
use crate::ir::{Block, Effects, FuncId, Function, Module, Op, RuntimeCall, SiteId, Stmt, Target, Var};
use gbc_runtime::builtins::cells;
use gbc_runtime::kernels::Finish;
use gbc_runtime::native::Native;
use gbc_runtime::steps::{Step, TailStep};
use gbc_runtime::value::{Kind, Type};
use rustc_hash::FxHashMap;

struct Hoister<'a> {
    function: &'a mut Function,
    barriers: &'a Barriers,
    /// For each open loop, the cells to make before it; `None` if it passes a barrier.
    loops: Vec<Option<Vec<Var>>>,
    /// For each variable, how many open loops there are up to the innermost one that changes it.
    depths: FxHashMap<Var, usize>,
}

pub fn run(module: &mut Module, _: Options) {
    let barriers = Barriers::new(module);
    // Operators go first, so that the cells they capture are made inside their callers' loops.
    let mut with_cells = FxHashMap::default();
    for id in module.reachable().functions.into_iter().rev() {
        with_function(module, id, |module, function| {
            give_cells_to_operators(module, function, &barriers, &mut with_cells);
            Hoister { function, barriers: &barriers, loops: Vec::new(), depths: FxHashMap::default() }.body();
        });
    }
}

/// Treats an operator's body as that of a loop over its inputs, and returns the cells to make before that loop.
fn hoist_from_operator(operator: &mut Function, barriers: &Barriers) -> Vec<Var> {
    let depths = operator.params[1..].iter().map(|input| (*input, 1)).collect();
    let mut hoister = Hoister { function: operator, barriers, loops: vec![Some(Vec::new())], depths };
    hoister.body();
    hoister.loops.pop().flatten().unwrap_or_default()
}

fn native(native: &'static Native, args: Vec<Var>, out: Var, site: SiteId) -> Stmt {
    Stmt { outs: vec![out], op: Op::Runtime(RuntimeCall::native(native)), args, site }
}

fn give_cells_to_operators(
    module: &mut Module,
    function: &mut Function,
    barriers: &Barriers,
    with_cells: &mut FxHashMap<FuncId, Option<(FuncId, Type)>>,
) {
    let mut body = std::mem::take(&mut function.body);
    body.each_block_mut(&mut |block| {
        for mut stmt in std::mem::take(&mut block.stmts) {
            if let Op::Runtime(call) = &mut stmt.op
                && let Some(captures) = stmt.args.last_mut()
                && let Some(operator) = call.operators.last_mut().filter(|operator| operator.accumulate.is_none())
                && let Some((id, ty)) = *(with_cells.entry(operator.function))
                    .or_insert_with(|| operator_with_cells(module, operator.function, barriers, stmt.site))
            {
                let cells: Vec<Var> = ty.fields()[1..].iter().map(|(_, cell)| function.new_var(*cell)).collect();
                block.stmts.extend(cells.iter().map(|cell| native(&cells::cell::NATIVE, Vec::new(), *cell, stmt.site)));
                let args = [vec![*captures], cells].concat();
                operator.function = id;
                *captures = function.new_var(ty);
                block.stmts.push(Stmt { outs: vec![*captures], op: Op::Record, args, site: stmt.site });
            }
            block.stmts.push(stmt);
        }
    });
    function.body = body;
}

/// A copy of the operator that captures its old captures and then cells, with the type of that tuple.
fn operator_with_cells(module: &mut Module, id: FuncId, barriers: &Barriers, site: SiteId) -> Option<(FuncId, Type)> {
    if !module.function(id).body.any(&is_costly) {
        return None;
    }
    let mut operator = module.function(id).clone();
    let outs = [vec![operator.params[0]], hoist_from_operator(&mut operator, barriers)].concat();
    let ty = Type::tuple(outs.iter().map(|var| operator.ty(*var)).collect());
    operator.params[0] = operator.new_var(ty);
    let has_cells = outs.len() > 1;
    operator.body.stmts.insert(0, Stmt { outs, op: Op::Unpack { moves: false }, args: vec![operator.params[0]], site });
    has_cells.then(|| (module.add(operator), ty))
}

/// Whether the statement is worth a cell: any array step but reading one entry or counting them.
fn is_costly(stmt: &Stmt) -> bool {
    const COUNT: Step = Step::Tail(TailStep { finish: Finish::Count, ..TailStep::KEEP });
    stmt.op.step().is_some_and(|step| !matches!(step, Step::Get | COUNT))
}

impl Hoister<'_> {
    fn body(&mut self) {
        let mut body = std::mem::take(&mut self.function.body);
        self.block(&mut body);
        self.function.body = body;
    }

    fn block(&mut self, block: &mut Block) {
        for mut stmt in std::mem::take(&mut block.stmts) {
            let here = self.loops.len();
            let repeats = stmt.op.repeats();
            let is_pure = stmt.op.blocks().is_empty() && stmt.effects(self.function) < Effects::Any;
            let deepest_arg = stmt.args.iter().filter_map(|arg| self.depths.get(arg)).copied().max().unwrap_or(0);
            // No work leaves a loop that passes a barrier.
            let barrier_depth = self.loops.iter().rposition(Option::is_none).map_or(0, |position| position + 1);
            let depth = if is_pure { deepest_arg.max(barrier_depth) } else { here };
            if repeats {
                self.loops.push((!self.barriers.interrupt(&stmt)).then(Vec::new));
            }
            if let Op::Loop { params, .. } = &stmt.op {
                self.depths.extend(params.iter().map(|param| (*param, self.loops.len())));
            }
            stmt.op.blocks_mut().iter_mut().for_each(|inner| self.block(inner));
            let cells = if repeats { self.loops.pop().flatten().unwrap_or_default() } else { Vec::new() };
            block.stmts.extend(cells.into_iter().map(|cell| native(&cells::cell::NATIVE, Vec::new(), cell, stmt.site)));
            self.depths.extend(stmt.outs.iter().map(|out| (*out, depth)));
            if depth < here && is_costly(&stmt) {
                stmt = self.once(stmt, depth, &mut block.stmts);
            }
            block.stmts.push(stmt);
        }
    }

    /// A statement that takes the result from a cell, or else computes it and fills the cell.
    fn once(&mut self, mut stmt: Stmt, depth: usize, before: &mut Vec<Stmt>) -> Stmt {
        let result = stmt.outs[0];
        let site = stmt.site;
        let ty = self.function.ty(result);
        let types = [Type::cell(ty), Type::new(Kind::Option(ty)), Type::bool(), ty, ty, Type::unit()];
        let [cell, recalled, is_kept, kept, computed, unit] = types.map(|ty| self.function.new_var(ty));
        self.loops[depth].get_or_insert_default().push(cell);
        before.push(native(&cells::recall::NATIVE, vec![cell], recalled, site));
        before.push(Stmt { outs: vec![is_kept, kept], op: Op::Unpack { moves: false }, args: vec![recalled], site });
        stmt.outs = vec![computed];
        let compute = vec![stmt, native(&cells::remember::NATIVE, vec![cell, computed], unit, site)];
        let reuse = Block { stmts: Vec::new(), exit: Target::Yield, values: vec![kept] };
        let compute = Block { stmts: compute, exit: Target::Yield, values: vec![computed] };
        Stmt { outs: vec![result], op: Op::If(Box::new([reuse, compute])), args: vec![is_kept], site }
    }
}

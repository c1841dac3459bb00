//! Local simplification: known records, conditions and closures are seen through, needless blocks dissolve, every
//! spelling of min and max becomes one operation, and what is computed twice is computed once.

use super::{Barriers, Options};
use crate::ir::{Block, Constant, Effects, FuncId, Function, Label, Module, Op, SiteId, Stmt, Target, Var};
use crate::types::operation::Prim;
use gbc_runtime::steps::Step;
use gbc_runtime::value::{Kind, Type};
use rustc_hash::FxHashMap;

/// The longest block whose breaks become branches. Each break nests the rest of the block one level deeper.
const LONGEST_BLOCK_TO_NEST: usize = 200;

/// What decides a statement's results, so that two statements with the same one need to run only once.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Computation {
    op: Op,
    args: Vec<Var>,
    result: Option<Type>,
}

struct Simplifier<'a> {
    module: &'a Module,
    function: &'a mut Function,
    barriers: &'a Barriers,
    options: Options,
    /// The variable that replaces each one whose statement has been removed.
    names: FxHashMap<Var, Var>,
    /// The operation and arguments of each variable that a statement without blocks defines.
    definitions: FxHashMap<Var, (Op, Vec<Var>)>,
    /// Results in scope, each with the number of barriers before it.
    computed: FxHashMap<Computation, (Vec<Var>, u32)>,
    /// The keys of `computed` in the order of their statements, so that a block can forget its own.
    in_scope: Vec<Computation>,
    barriers_passed: u32,
    /// The first operator seen with each body.
    twins: FxHashMap<(Vec<Type>, Block), FuncId>,
}

pub fn run(module: &Module, function: &mut Function, barriers: &Barriers, options: Options) {
    let body = std::mem::take(&mut function.body);
    let mut simplifier = Simplifier {
        module,
        function,
        barriers,
        options,
        names: FxHashMap::default(),
        definitions: FxHashMap::default(),
        computed: FxHashMap::default(),
        in_scope: Vec::new(),
        barriers_passed: 0,
        twins: FxHashMap::default(),
    };
    simplifier.function.body = simplifier.block(body);
}

impl Simplifier<'_> {
    fn renamed(&self, vars: &[Var]) -> Vec<Var> {
        vars.iter().map(|var| *self.names.get(var).unwrap_or(var)).collect()
    }

    fn alias(&mut self, vars: &[Var], values: Vec<Var>) {
        self.names.extend(vars.iter().copied().zip(values));
    }

    fn block(&mut self, block: Block) -> Block {
        let outer = self.in_scope.len();
        let mut stmts = Vec::new();
        let (exit, values) = self.splice(block, &mut stmts);
        self.in_scope.drain(outer..).for_each(|computation| drop(self.computed.remove(&computation)));
        Block { stmts, exit, values }
    }

    /// Appends the block's statements, and gives the exit that they come to.
    fn splice(&mut self, block: Block, out: &mut Vec<Stmt>) -> (Target, Vec<Var>) {
        for mut stmt in block.stmts {
            stmt.args = self.renamed(&stmt.args);
            match self.dissolved(&mut stmt).map(|inner| self.splice(inner, out)) {
                Some((Target::Yield, values)) => self.alias(&stmt.outs, values),
                Some(exit) => return exit,
                None => self.stmt(stmt, out),
            }
        }
        (block.exit, self.renamed(&block.values))
    }

    /// The block that can stand in the statement's place.
    fn dissolved(&mut self, stmt: &mut Stmt) -> Option<Block> {
        let repeats = stmt.op.repeats();
        match &mut stmt.op {
            Op::If(blocks) => match self.definitions.get(&stmt.args[0])? {
                (Op::Const(Constant::Bool(holds)), _) => Some(std::mem::take(&mut blocks[usize::from(!holds)])),
                (Op::Prim(Prim::Not), args) => {
                    stmt.args[0] = args[0];
                    blocks.swap(0, 1);
                    None
                }
                _ => None,
            },
            Op::Loop { label, params, body, .. } if !repeats => {
                let types: Vec<Type> = stmt.outs.iter().map(|out| self.function.ty(*out)).collect();
                breaks_to_branches(body, *label, &types, self.function);
                (!body.exits_to(Target::Break(*label))).then(|| {
                    self.alias(params, stmt.args.clone());
                    std::mem::take(&mut **body)
                })
            }
            _ => None,
        }
    }

    fn stmt(&mut self, mut stmt: Stmt, out: &mut Vec<Stmt>) {
        self.barriers_passed += u32::from(self.barriers.is_one(&stmt) || self.barriers.interrupt(&stmt));
        stmt.op.blocks_mut().iter_mut().for_each(|block| *block = self.block(std::mem::take(block)));
        match (&stmt.op, stmt.args.first().and_then(|first| self.definitions.get(first))) {
            (Op::Unpack { .. }, Some((Op::Record, fields))) => return self.alias(&stmt.outs, fields.clone()),
            (op, Some((first, args)))
                if self.options.fuse && [op.step(), first.step()] == [Some(Step::Transpose); 2] =>
            {
                return self.alias(&stmt.outs, args.clone());
            }
            (Op::CallValue, Some((Op::Closure(function), captures))) => {
                stmt.op = Op::Call(*function);
                stmt.args[0] = captures[0];
            }
            (Op::Prim(Prim::Neg), Some((Op::Const(Constant::Int(value @ 0..)), _))) => {
                stmt.op = Op::Const(Constant::Int(-value));
                stmt.args = Vec::new();
            }
            (Op::If(blocks), Some((Op::Prim(Prim::Lt), compared))) => {
                if let Some((prim, args)) = self.as_min_or_max(blocks, compared) {
                    stmt.op = Op::Prim(prim);
                    stmt.args = args;
                }
            }
            _ => {}
        }
        self.divide_by_shifting(&mut stmt, out);
        if stmt.op.blocks().is_empty() {
            if let Some(earlier) = self.earlier_result(&stmt) {
                return self.alias(&stmt.outs, earlier);
            }
            if let [only] = stmt.outs[..] {
                self.definitions.insert(only, (stmt.op.clone(), stmt.args.clone()));
            }
        }
        out.push(stmt);
    }

    /// `//` and `%` by a power of two cannot fail, and floor just as a shift and a mask do.
    fn divide_by_shifting(&mut self, stmt: &mut Stmt, out: &mut Vec<Stmt>) {
        let Op::Prim(prim @ (Prim::FloorDiv | Prim::Rem)) = stmt.op else { return };
        let Some((Op::Const(Constant::Int(divisor @ 1..)), _)) = self.definitions.get(&stmt.args[1]) else { return };
        if divisor.count_ones() == 1 {
            let (prim, operand) = if prim == Prim::Rem {
                (Prim::BitAnd, divisor - 1)
            } else {
                (Prim::ShiftRight, divisor.ilog2().into())
            };
            stmt.op = Op::Prim(prim);
            stmt.args[1] = self.function.new_var(Type::int());
            out.push(Stmt {
                outs: vec![stmt.args[1]],
                op: Op::Const(Constant::Int(operand)),
                args: Vec::new(),
                site: stmt.site,
            });
        }
    }

    fn as_min_or_max(&self, blocks: &[Block; 2], compared: &[Var]) -> Option<(Prim, Vec<Var>)> {
        let chosen = |block: &Block| match (&block.stmts[..], block.exit, &block.values[..]) {
            ([], Target::Yield, [value]) => Some(*value),
            _ => None,
        };
        let then = chosen(&blocks[0])?;
        let otherwise = chosen(&blocks[1])?;
        let is_number = matches!(self.function.ty(then).kind(), Kind::Int | Kind::Float | Kind::F32);
        let prim = match *compared {
            [less, greater] if [then, otherwise] == [less, greater] => Prim::Min,
            [less, greater] if [then, otherwise] == [greater, less] => Prim::Max,
            _ => return None,
        };
        is_number.then(|| (prim, vec![then, otherwise]))
    }

    /// The result of the same computation if it is in scope; otherwise this one is remembered.
    fn earlier_result(&mut self, stmt: &Stmt) -> Option<Vec<Var>> {
        let is_array_work = stmt.op.step().is_some();
        if stmt.effects(self.function) == Effects::Any
            || (is_array_work && !self.options.fuse)
            || stmt.op.always_fails()
        {
            return None;
        }
        let mut op = stmt.op.clone();
        if let Op::Runtime(call) = &mut op {
            for operator in call.operators.iter_mut().filter(|operator| operator.accumulate.is_none()) {
                operator.function = self.first_twin(operator.function);
            }
        }
        let result = stmt.outs.first().map(|out| self.function.ty(*out));
        let computation = Computation { op, args: stmt.args.clone(), result };
        match self.computed.get(&computation) {
            Some((outs, barriers)) if !is_array_work || *barriers == self.barriers_passed => Some(outs.clone()),
            _ => {
                self.computed.insert(computation.clone(), (stmt.outs.clone(), self.barriers_passed));
                self.in_scope.push(computation);
                None
            }
        }
    }

    /// The first function seen with the same body. A lambda that is written twice is lowered to two functions.
    fn first_twin(&mut self, id: FuncId) -> FuncId {
        let function = self.module.function(id);
        let mut body = function.body.clone();
        body.each_block_mut(&mut |block| block.stmts.iter_mut().for_each(|stmt| stmt.site = SiteId::default()));
        *self.twins.entry((function.types.clone(), body)).or_insert(id)
    }
}

/// Turns `if c { break x }; rest` into `if c { x } else { rest }`, as early returns are written.
fn breaks_to_branches(block: &mut Block, label: Label, types: &[Type], function: &mut Function) {
    if block.exit == Target::Break(label) {
        block.exit = Target::Yield;
    }
    let breaking = |stmt: &Stmt| match &stmt.op {
        Op::If(blocks) => {
            (0..2).find(|&side| blocks[side].exit == Target::Break(label) && blocks[1 - side].exit == Target::Yield)
        }
        _ => None,
    };
    let first = block.stmts.iter().enumerate().find_map(|(position, stmt)| Some((position, breaking(stmt)?)));
    let Some((position, side)) = first.filter(|_| block.stmts.len() <= LONGEST_BLOCK_TO_NEST) else { return };
    let mut rest = Block { stmts: block.stmts.split_off(position + 1), exit: block.exit, values: block.values.clone() };
    let stmt = &mut block.stmts[position];
    let blocks = stmt.op.blocks_mut();
    let staying = &mut blocks[1 - side];
    let yielded = stmt.outs.iter().copied().zip(staying.values.iter().copied()).collect();
    super::copy::rename(&mut rest, &yielded);
    staying.stmts.append(&mut rest.stmts);
    staying.exit = rest.exit;
    staying.values = rest.values;
    blocks.iter_mut().for_each(|block| breaks_to_branches(block, label, types, function));
    stmt.outs = types.iter().map(|ty| function.new_var(*ty)).collect();
    block.exit = Target::Yield;
    block.values = stmt.outs.clone();
}

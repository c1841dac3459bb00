//! A function of floats on several entries at once, one in each lane of a vector register.
//!
//! Both sides of every branch are computed, and a bool is a mask with all the bits of a lane set or clear. A side that
//! would fail only marks its lanes, and the caller then leaves those entries to the ordinary loop. Each lane gets the
//! bits that the ordinary loop would give it.

use super::emitter::Emitter;
use crate::ir::{Block, Constant, Function, Op, Stmt, Target, Var};
use crate::types::operation::Prim;
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value, types};
use gbc_runtime::value::{Kind, Type};

/// A longer function would run out of registers, and waste more on the sides that are not taken.
const MOST_STATEMENTS: usize = 48;

/// The type of a register of the function's results, if the function can be computed in lanes.
pub(super) fn register_for(function: &Function) -> Option<types::Type> {
    let register = match function.result.kind() {
        Kind::Float => types::F64X2,
        Kind::F32 => types::F32X4,
        _ => return None,
    };
    let is_short = statements(function, &function.body)? <= MOST_STATEMENTS;
    (is_short && function.body.exit == Target::Yield).then_some(register)
}

/// The number of statements that a block takes in lanes, or `None` if one of them cannot be computed there.
fn statements(function: &Function, block: &Block) -> Option<usize> {
    use Prim::*;
    let is_float = |var: &Var| function.ty(*var) == function.result;
    let is_bool = |var: &Var| function.ty(*var) == Type::bool();
    let fits = |stmt: &Stmt| stmt.outs.iter().all(|out| is_float(out) || is_bool(out));
    let count = |stmt: &Stmt| match &stmt.op {
        Op::Unpack { moves: false } => Some(0),
        Op::Const(Constant::Float(_) | Constant::Bool(_)) => fits(stmt).then_some(0),
        Op::Prim(Add | Sub | Mul | Div | Neg | Abs | Sqrt | Min | Max | Eq | Ne | Lt | Le) => {
            (stmt.args.iter().all(is_float) && fits(stmt)).then_some(1)
        }
        Op::Prim(Not) => stmt.args.iter().all(is_bool).then_some(1),
        Op::If(sides) if fits(stmt) && sides.iter().any(|side| side.exit == Target::Yield) => {
            Some(1 + statements(function, &sides[0])? + statements(function, &sides[1])?)
        }
        _ => None,
    };
    match block.exit {
        Target::Yield => block.stmts.iter().map(count).sum(),
        Target::Never => Some(0),
        Target::Break(_) | Target::Continue(_) => None,
    }
}

/// Writes a function's body for one register of entries.
pub(super) struct Lanes<'e, 'a> {
    pub emitter: &'e mut Emitter<'a>,
    pub register: types::Type,
    /// For each side that fails, the lanes that take it.
    pub failing: Vec<Value>,
}

impl Lanes<'_, '_> {
    /// A float or a bool in every lane. Any other leaf stays as it is, since nothing is computed from it.
    pub fn repeat(&mut self, leaf: Value) -> Value {
        let code = &mut self.emitter.code;
        match code.func.dfg.value_type(leaf) {
            types::I8 => {
                let bits = code.ins().bmask(self.register.lane_type().as_int(), leaf);
                code.ins().splat(self.register.as_int(), bits)
            }
            ty if ty == self.register.lane_type() => code.ins().splat(self.register, leaf),
            _ => leaf,
        }
    }

    /// The function's results, given the leaves of each parameter.
    pub fn body(&mut self, args: Vec<Vec<Value>>) -> Value {
        let function = self.emitter.function;
        function.params.iter().zip(args).for_each(|(param, leaves)| self.emitter.define(&[*param], leaves));
        self.block(&function.body, None).expect("a body that yields")[0]
    }

    /// What the block yields, or `None` if it fails. `taken` marks the lanes that reach it, unless all do.
    fn block(&mut self, block: &Block, taken: Option<Value>) -> Option<Vec<Value>> {
        if block.exit == Target::Never {
            self.failing.extend(taken);
            return None;
        }
        for stmt in &block.stmts {
            let args = self.emitter.all_leaves(&stmt.args);
            let results = match &stmt.op {
                Op::If(sides) => self.branch(args[0], sides, taken),
                Op::Prim(prim) => vec![self.primitive(*prim, args[0], args[args.len() - 1])],
                Op::Const(_) => self.emitter.operation(stmt).into_iter().map(|leaf| self.repeat(leaf)).collect(),
                _ => args,
            };
            self.emitter.define(&stmt.outs, results);
        }
        Some(self.emitter.all_leaves(&block.values))
    }

    fn branch(&mut self, condition: Value, sides: &[Block; 2], taken: Option<Value>) -> Vec<Value> {
        let opposite = self.emitter.code.ins().bnot(condition);
        let [then, otherwise] = [(condition, &sides[0]), (opposite, &sides[1])].map(|(mask, side)| {
            let mask = taken.map_or(mask, |taken| self.emitter.code.ins().band(taken, mask));
            self.block(side, Some(mask))
        });
        match (then, otherwise) {
            (Some(then), Some(otherwise)) => then
                .into_iter()
                .zip(otherwise)
                .map(|(then, otherwise)| self.select(condition, then, otherwise))
                .collect(),
            (then, otherwise) => then.or(otherwise).expect("a side that yields"),
        }
    }

    fn select(&mut self, mask: Value, then: Value, otherwise: Value) -> Value {
        let code = &mut self.emitter.code;
        let ty = code.func.dfg.value_type(then);
        let mask = code.ins().bitcast(ty, MemFlagsData::new(), mask);
        code.ins().bitselect(mask, then, otherwise)
    }

    fn primitive(&mut self, prim: Prim, a: Value, b: Value) -> Value {
        let ins = self.emitter.code.ins();
        match prim {
            Prim::Add => ins.fadd(a, b),
            Prim::Sub => ins.fsub(a, b),
            Prim::Mul => ins.fmul(a, b),
            Prim::Div => ins.fdiv(a, b),
            Prim::Neg => ins.fneg(a),
            Prim::Abs => ins.fabs(a),
            Prim::Sqrt => ins.sqrt(a),
            Prim::Not => ins.bnot(a),
            Prim::Eq => ins.fcmp(FloatCC::Equal, a, b),
            Prim::Ne => ins.fcmp(FloatCC::NotEqual, a, b),
            Prim::Lt => ins.fcmp(FloatCC::LessThan, a, b),
            Prim::Le => ins.fcmp(FloatCC::LessThanOrEqual, a, b),
            Prim::Min | Prim::Max => {
                let (less, greater) = if prim == Prim::Min { (a, b) } else { (b, a) };
                let first_wins = ins.fcmp(FloatCC::LessThan, less, greater);
                self.select(first_wins, a, b)
            }
            _ => unreachable!("{prim:?} is not computed in lanes"),
        }
    }
}

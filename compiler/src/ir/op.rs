//! What a statement does.

use super::{Block, FuncId, Label, Operator, SemiringId, Var};
use crate::types::operation::Prim;
use gbc_runtime::arithmetic::Infinities;
use gbc_runtime::native::{self, Callee, Effect, Native};
use gbc_runtime::steps::{Operands, Step};
use gbc_runtime::value::Ip;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    Bool(bool),
    Int(i64),
    /// The bits of an `f64`, for a `float` or an `f32`.
    Float(u64),
    Str(Vec<u8>),
    Ip(Ip),
    /// The items of a list; inside that, also those of a set or an option, or the fields of a record.
    Items(std::sync::Arc<[Constant]>),
    /// All zero bits: `()`, 0, `none`, or an empty list or set.
    Empty,
    /// The cell that keeps the value of the `const` that this function computes.
    Cell(FuncId),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Target {
    /// Ends the statement that holds the block, or the function.
    #[default]
    Yield,
    Break(Label),
    Continue(Label),
    /// The block's last statement always fails.
    Never,
}

/// A call of the runtime. The last arguments are what its operators capture, a tuple for each.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RuntimeCall {
    pub callee: Callee,
    pub semirings: Vec<SemiringId>,
    pub operators: Vec<Operator>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Const(Constant),
    /// A record from its fields, or an option from its flag and payload.
    Record,
    /// The fields of a record or an option: moved out of it, or borrowed from it.
    Unpack {
        moves: bool,
    },
    /// Arithmetic, comparison or conversion. On floats, `Min(a, b)` is `a` if `a < b`, and `Max(a, b)` is `a` if
    /// `b < a`; otherwise they are `b`.
    Prim(Prim),
    /// `+`, `-` or `*` on ints, some of which act as infinities.
    Extended(Prim, Infinities),
    /// Adds a constant to a counter, wrapping.
    Offset(i64),
    /// `0 <= a < b`, for a length `b`.
    Below,
    Len,
    /// Borrows an item of a list or set, at a position that is in range.
    Item,
    /// `(list, item)`
    Push,
    /// `(list, position in range, item)`
    Replace,
    /// Joins two lists or two strings. It moves the first, to extend it in place, or borrows it.
    Concat {
        moves: bool,
    },
    Union,
    /// The set of a list's items.
    Distinct,
    Call(FuncId),
    /// A function value, from the tuple that the function takes first.
    Closure(FuncId),
    CallValue,
    Runtime(RuntimeCall),
    /// `(condition)`
    If(Box<[Block; 2]>),
    /// The arguments are the initial values of `params`. A loop that is never continued is a block to break out of.
    Loop {
        label: Label,
        params: Vec<Var>,
        body: Box<Block>,
        always_ends: bool,
    },
    Clone,
    Drop,
}

/// What may be lost if a statement does not run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effects {
    None,
    /// Only an error from building an array, which a program may not count on.
    ArrayWork,
    MayFail,
    /// Anything: output, a jump, or not ending.
    Any,
}

impl RuntimeCall {
    pub fn native(native: &'static Native) -> RuntimeCall {
        RuntimeCall { callee: Callee::Named(native), semirings: Vec::new(), operators: Vec::new() }
    }

    pub fn array(step: Step, semirings: Vec<SemiringId>, operators: Vec<Operator>) -> RuntimeCall {
        RuntimeCall { callee: Callee::Array { step, in_region: false, asked: None }, semirings, operators }
    }
}

impl Op {
    pub fn blocks(&self) -> &[Block] {
        match self {
            Op::If(blocks) => &blocks[..],
            Op::Loop { body, .. } => std::slice::from_ref(body),
            _ => &[],
        }
    }

    pub fn blocks_mut(&mut self) -> &mut [Block] {
        match self {
            Op::If(blocks) => &mut blocks[..],
            Op::Loop { body, .. } => std::slice::from_mut(body),
            _ => &mut [],
        }
    }

    /// Whether it is a loop that may go round again.
    pub fn repeats(&self) -> bool {
        matches!(self, Op::Loop { label, body, .. } if body.exits_to(Target::Continue(*label)))
    }

    pub fn runtime_call(&self) -> Option<&RuntimeCall> {
        if let Op::Runtime(call) = self { Some(call) } else { None }
    }

    pub fn step(&self) -> Option<Step> {
        if let Callee::Array { step, .. } = self.runtime_call()?.callee { Some(step) } else { None }
    }

    /// The role of the native that it calls, if it calls one.
    pub fn role(&self) -> Option<native::Role> {
        if let Callee::Named(native) = self.runtime_call()?.callee { Some(native.role) } else { None }
    }

    pub fn always_fails(&self) -> bool {
        self.role() == Some(native::Role::AlwaysFails)
    }

    /// The functions that it calls or hands on.
    pub fn functions(&self) -> Vec<FuncId> {
        match self {
            Op::Call(id) | Op::Closure(id) => vec![*id],
            Op::Runtime(call) => call.operators.iter().flat_map(|operator| operator.functions()).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether the statement takes over the argument at this position. The others it borrows.
    pub fn consumes(&self, position: usize) -> bool {
        match self {
            Op::Record | Op::Push | Op::Replace | Op::Closure(_) | Op::Loop { .. } | Op::Drop => true,
            Op::Unpack { moves } | Op::Concat { moves } => *moves && position == 0,
            Op::Union | Op::Distinct => position == 0,
            Op::Runtime(call) => position == 0 && call.callee.consumes_first(),
            _ => false,
        }
    }

    /// Whether its results are borrowed: from its first argument if it has one, or else for ever.
    pub fn lends(&self) -> bool {
        matches!(self, Op::Const(_) | Op::Item | Op::Unpack { moves: false })
    }
}

impl super::Stmt {
    /// The arguments of a call of the runtime: its values, and then what each of its operators captures.
    pub fn values_and_captures(&self) -> (&[Var], &[Var]) {
        let operators = self.op.runtime_call().map_or(0, |call| call.operators.len());
        self.args.split_at(self.args.len() - operators)
    }

    /// The operands of an array step, by name.
    pub fn operands(&self) -> Option<Operands<Var>> {
        let (values, _) = self.values_and_captures();
        self.op.step()?.operands(values.len(), |position| values[position])
    }

    /// The factors of a product, which are its first arguments. Any other statement has none.
    pub fn factors(&self) -> Vec<Var> {
        if let Some(Operands::Product { factors, .. }) = self.operands() { factors } else { Vec::new() }
    }

    pub fn effects(&self, function: &super::Function) -> Effects {
        self.effects_inside(function, &mut Vec::new())
    }

    /// `labels` are those of the loops inside the statement that was first asked about. A jump to any other leaves it.
    fn effects_inside(&self, function: &super::Function, labels: &mut Vec<Label>) -> Effects {
        use Prim::*;
        let is_int = |var: &Var| function.ty(*var) == gbc_runtime::value::Type::int();
        match &self.op {
            Op::Prim(Neg | Abs | Add | Sub | Mul | Pow | FloorDiv | Rem | Gcd | ShiftLeft) if is_int(&self.outs[0]) => {
                Effects::MayFail
            }
            Op::Extended(..) => Effects::MayFail,
            Op::Call(_) | Op::CallValue | Op::Clone | Op::Drop | Op::Loop { always_ends: false, .. } => Effects::Any,
            Op::Runtime(call) => match call.callee {
                Callee::Array { step: Step::Finish, .. } => Effects::Any,
                Callee::Array { .. } => Effects::ArrayWork,
                Callee::Named(native) => match native.effect {
                    Effect::Total => Effects::None,
                    Effect::Pure => Effects::MayFail,
                    Effect::World => Effects::Any,
                },
            },
            Op::If(_) | Op::Loop { always_ends: true, .. } => self.effects_of_blocks(function, labels),
            Op::Const(_)
            | Op::Record
            | Op::Unpack { .. }
            | Op::Prim(_)
            | Op::Offset(_)
            | Op::Below
            | Op::Closure(_) => Effects::None,
            Op::Len | Op::Item | Op::Push | Op::Replace | Op::Concat { .. } | Op::Union | Op::Distinct => Effects::None,
        }
    }

    fn effects_of_blocks(&self, function: &super::Function, labels: &mut Vec<Label>) -> Effects {
        let depth = labels.len();
        if let Op::Loop { label, .. } = self.op {
            labels.push(label);
        }
        let mut effects = Effects::None;
        for block in self.op.blocks() {
            if matches!(block.exit, Target::Break(to) | Target::Continue(to) if !labels.contains(&to)) {
                effects = Effects::Any;
            }
            for stmt in &block.stmts {
                if effects < Effects::Any {
                    effects = effects.max(stmt.effects_inside(function, labels));
                }
            }
        }
        labels.truncate(depth);
        effects
    }
}

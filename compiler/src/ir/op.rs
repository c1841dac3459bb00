//! What a statement does.

use super::{Block, FuncId, Label, Operator, SemiringId, Var};
use crate::types::operation::Prim;
use gbc_runtime::native::{self, Callee, Effect, ProductStep, Step};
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

/// Which ints act as infinities, in the members of a semiring whose zero or one holds them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Infinities {
    pub max: bool,
    pub min: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Target {
    /// Ends the statement that holds the block, or the function.
    #[default]
    Yield,
    Break(Label),
    Continue(Label),
    /// The statement before has failed.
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
    /// The arguments are the first values of `params`. One that is never continued is a block to break out of.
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
    pub fn named(name: &str) -> RuntimeCall {
        let native = native::find(name).unwrap_or_else(|| panic!("the runtime has no native `{name}`"));
        RuntimeCall { callee: Callee::Named(native), semirings: Vec::new(), operators: Vec::new() }
    }

    pub fn array(step: Step, semirings: Vec<SemiringId>, operators: Vec<Operator>) -> RuntimeCall {
        RuntimeCall { callee: Callee::Array { step, in_region: false }, semirings, operators }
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

    pub fn is_native(&self, name: &str) -> bool {
        matches!(self, Op::Runtime(RuntimeCall { callee: Callee::Named(native), .. }) if native.name == name)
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
    /// How many of a product's arguments are its factors. The mask and the captures come after them.
    pub fn factor_count(&self, step: ProductStep) -> usize {
        let operators = self.op.runtime_call().map_or(0, |call| call.operators.len());
        self.args.len() - operators - usize::from(step.mask.is_some())
    }

    pub fn effects(&self, function: &super::Function) -> Effects {
        self.effects_inside(function, &mut Vec::new())
    }

    /// `labels` are those that can be jumped to without leaving the statement that was first asked about.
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
            op => {
                let depth = labels.len();
                if let Op::Loop { label, .. } = op {
                    labels.push(*label);
                }
                let mut effects = Effects::None;
                for block in op.blocks() {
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
    }
}

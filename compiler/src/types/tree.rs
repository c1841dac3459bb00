//! The typed tree: names resolved, overloads chosen, defaults filled in, sugar gone. Generics stay generic.

use super::operation::{ArrayOp, Prim};
use super::ty::Ty;
use crate::source::Span;
use gbc_runtime::native::Native;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FnId(pub usize);
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StructId(pub usize);
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SemiringId(pub usize);
/// A position in the enclosing [`Function`]'s `locals`. Lambdas share their function's numbering.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LocalId(pub usize);

/// A script and everything that it imports.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub structs: Vec<Struct>,
    pub semirings: Vec<Semiring>,
    pub functions: Vec<Function>,
    /// The script's own statements, as a function.
    pub main: Option<FnId>,
    /// The doc comment at the top of the script.
    pub doc: String,
    pub params: Vec<ScriptParam>,
    /// The script's `test` blocks, each a function with no parameters, named as the test is.
    pub tests: Vec<FnId>,
}

/// A `param` of the script. `main` binds it to the native `argument(position) -> option[T]`, or else to its default.
#[derive(Clone, Debug)]
pub struct ScriptParam {
    pub name: String,
    pub ty: Ty,
    pub doc: String,
    /// The default's source text.
    pub default: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Generic {
    pub name: String,
    pub bounds: Vec<Bound>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    Semiring,
    Monoid,
    Key,
    Number,
}

#[derive(Clone, Debug)]
pub struct Struct {
    pub name: String,
    pub generics: Vec<Generic>,
    pub fields: Vec<(String, Ty)>,
}

/// A semiring, or a monoid if it has no `one` and `mul`. Each member is a function with the same generics.
#[derive(Clone, Debug)]
pub struct Semiring {
    pub name: String,
    /// The name in the declaration.
    pub span: Span,
    pub generics: Vec<Generic>,
    pub value: Ty,
    pub domain: Option<FnId>,
    pub zero: FnId,
    pub add: FnId,
    pub one: Option<FnId>,
    pub mul: Option<FnId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Member {
    Zero,
    One,
    Add,
    Mul,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FnKind {
    Plain,
    /// Declared `linear fn`.
    Linear,
    /// A `const`: pure, with no parameters.
    Const,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    /// The name in the declaration.
    pub span: Span,
    pub kind: FnKind,
    pub generics: Vec<Generic>,
    pub params: Vec<(Pattern, Ty)>,
    pub result: Ty,
    pub locals: Vec<Local>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub struct Local {
    pub name: String,
    pub ty: Ty,
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Bind(LocalId),
    Ignore,
    Tuple(Vec<Pattern>),
}

/// An expression that never finishes (`return`, `break`, `Prim::Fail`, …) has whatever type its context needs.
#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Ty,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Bool(bool),
    /// A whole-number literal of any numeric type, a `Number` parameter included. `INT_MAX` and `INT_MIN` too.
    Int(i64),
    /// A literal of type `float` or `f32`; `inf` too.
    Float(f64),
    Str(String),
    Local(LocalId),
    /// A tuple, complex, range or struct, from its fields in order.
    Aggregate(Vec<Expr>),
    Field(Box<Expr>, usize),
    /// A list, a set, or an option (of no item or one), as the type says.
    Collection(Vec<Expr>),
    /// A list or a set, as the type says.
    Comprehension {
        clauses: Vec<Clause>,
        item: Box<Expr>,
    },
    /// A call with every argument in the callee's order. A use of a `const` is a call too.
    Call {
        function: FnId,
        type_args: Vec<Ty>,
        args: Vec<Expr>,
    },
    CallValue {
        callee: Box<Expr>,
        args: Vec<Expr>,
    },
    /// Its type gives the parameters' types. A function's name used as a value becomes a lambda that calls it.
    /// It assigns to no local from outside, and `return` inside leaves the lambda.
    Lambda {
        params: Vec<Pattern>,
        body: Box<Expr>,
    },
    /// `S.zero`, `S.add(a, b)`, …
    Member {
        semiring: Ty,
        member: Member,
        args: Vec<Expr>,
    },
    Prim(Prim, Vec<Expr>),
    Array(ArrayOp, Vec<Expr>),
    /// A call of a function in the runtime, which is told the types of its arguments.
    Native(&'static Native, Vec<Expr>),
    /// The value of the last expression; `()` if there is none or if the block's type is `()`.
    Block(Vec<Expr>),
    /// Binds for the rest of the enclosing block.
    Let(Pattern, Box<Expr>),
    /// `x += y` and `A[u, v] = x` are assignments of the updated value.
    Assign(LocalId, Box<Expr>),
    /// Also stands for `and` and `or`. If its type is `()`, the branches' values are dropped.
    If {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    While {
        condition: Box<Expr>,
        body: Box<Expr>,
    },
    /// Over a range of ints, a list, a set or a stream.
    For {
        pattern: Pattern,
        source: Box<Expr>,
        body: Box<Expr>,
    },
    Break,
    Continue,
    Return(Box<Expr>),
}

#[derive(Clone, Debug)]
pub enum Clause {
    For(Pattern, Expr),
    If(Expr),
}

impl Expr {
    /// The expressions directly inside this one, in the order in which they are evaluated.
    pub fn children(&self) -> Vec<&Expr> {
        use ExprKind::*;
        match &self.kind {
            Bool(_) | Int(_) | Float(_) | Str(_) | Local(_) | Break | Continue => Vec::new(),
            Aggregate(items) | Collection(items) | Block(items) => items.iter().collect(),
            Call { args, .. } | Member { args, .. } | Prim(_, args) | Array(_, args) | Native(_, args) => {
                args.iter().collect()
            }
            Field(inner, _) | Let(_, inner) | Assign(_, inner) | Return(inner) | Lambda { body: inner, .. } => {
                vec![inner]
            }
            Comprehension { clauses, item } => {
                clauses.iter().map(|(Clause::For(_, expr) | Clause::If(expr))| expr).chain([&**item]).collect()
            }
            CallValue { callee, args } => [&**callee].into_iter().chain(args).collect(),
            If { condition, then, otherwise } => vec![condition, then, otherwise],
            While { condition: first, body } | For { source: first, body, .. } => vec![first, body],
        }
    }

    pub(crate) fn children_mut(&mut self) -> Vec<&mut Expr> {
        use ExprKind::*;
        match &mut self.kind {
            Bool(_) | Int(_) | Float(_) | Str(_) | Local(_) | Break | Continue => Vec::new(),
            Aggregate(items) | Collection(items) | Block(items) | Call { args: items, .. } => {
                items.iter_mut().collect()
            }
            Member { args, .. } | Prim(_, args) | Array(_, args) | Native(_, args) => args.iter_mut().collect(),
            Field(inner, _) | Let(_, inner) | Assign(_, inner) | Return(inner) | Lambda { body: inner, .. } => {
                vec![inner]
            }
            Comprehension { clauses, item } => {
                clauses.iter_mut().map(|(Clause::For(_, expr) | Clause::If(expr))| expr).chain([&mut **item]).collect()
            }
            CallValue { callee, args } => args.iter_mut().chain([&mut **callee]).collect(),
            If { condition, then, otherwise } => vec![condition, then, otherwise],
            While { condition: first, body } | For { source: first, body, .. } => vec![first, body],
        }
    }

    /// Visits this expression and all that are inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.children().into_iter().for_each(|child| child.walk(visit));
    }

    /// The locals that it reads or assigns, but does not bind itself.
    pub fn free_locals(&self) -> Vec<LocalId> {
        let mut bound = Vec::new();
        let mut used = Vec::new();
        self.walk(&mut |expr| match &expr.kind {
            ExprKind::Local(local) | ExprKind::Assign(local, _) if !used.contains(local) => used.push(*local),
            ExprKind::Let(pattern, _) | ExprKind::For { pattern, .. } => pattern.list_locals(&mut bound),
            ExprKind::Lambda { params, .. } => params.iter().for_each(|pattern| pattern.list_locals(&mut bound)),
            ExprKind::Comprehension { clauses, .. } => clauses.iter().for_each(|clause| {
                if let Clause::For(pattern, _) = clause {
                    pattern.list_locals(&mut bound);
                }
            }),
            _ => {}
        });
        used.retain(|local| !bound.contains(local));
        used
    }
}

impl Semiring {
    /// `None` for `one` and `mul` of a monoid.
    pub fn member(&self, member: Member) -> Option<FnId> {
        match member {
            Member::Zero => Some(self.zero),
            Member::One => self.one,
            Member::Add => Some(self.add),
            Member::Mul => self.mul,
        }
    }

    /// The name and the function of each member that it has, `domain` included.
    pub fn members(&self) -> impl Iterator<Item = (&'static str, FnId)> + use<> {
        let Semiring { domain, zero, one, add, mul, .. } = *self;
        let all = [("domain", domain), ("zero", Some(zero)), ("one", one), ("add", Some(add)), ("mul", mul)];
        all.into_iter().filter_map(|(name, function)| Some((name, function?)))
    }
}

impl Pattern {
    /// Appends the locals that it binds.
    pub fn list_locals(&self, locals: &mut Vec<LocalId>) {
        match self {
            Pattern::Bind(local) => locals.push(*local),
            Pattern::Ignore => {}
            Pattern::Tuple(parts) => parts.iter().for_each(|part| part.list_locals(locals)),
        }
    }

    pub fn binds(&self, local: LocalId) -> bool {
        let mut bound = Vec::new();
        self.list_locals(&mut bound);
        bound.contains(&local)
    }
}

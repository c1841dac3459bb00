//! The syntax tree. Types are written as expressions, since `f[X]` and `A[i]` are one form.

use crate::source::Span;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct File {
    pub doc: String,
    pub statements: Vec<Statement>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
    pub doc: String,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    Declare(Arc<Declaration>),
    UseModule(Name),
    UseFile(Name),
    Param { name: Name, ty: Option<Expr>, default: Option<Expr> },
    Test { name: Name, body: Expr },
    Let { mutable: bool, pattern: Pattern, ty: Option<Expr>, value: Expr },
    Assign { target: Expr, operator: Option<Operator>, value: Expr },
    For { pattern: Pattern, source: Expr, body: Expr },
    While { condition: Expr, body: Expr },
    Break,
    Continue,
    Return(Option<Expr>),
    Expr(Expr),
    Broken(Arc<Broken>),
}

/// What can be told of a statement that has a syntax error, so that it causes no other errors.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Broken {
    /// The names that it gives to variables.
    pub variables: Vec<Name>,
    /// The names that it declares otherwise.
    pub declared: Vec<String>,
    /// Every word in it. Its author may have meant to declare any of them.
    pub words: Vec<String>,
    /// Whether it may have brought in any name at all, as a `use` or a declaration that lacks its name does.
    pub may_declare_anything: bool,
}

#[derive(Clone, Debug)]
pub struct Declaration {
    pub name: Name,
    pub generics: Vec<Generic>,
    pub kind: DeclarationKind,
}

#[derive(Clone, Debug)]
pub enum DeclarationKind {
    Function { linear: bool, params: Vec<Param>, result: Option<Expr>, conditions: Vec<Condition>, body: Expr },
    Const { ty: Option<Expr>, value: Expr },
    Alias(Expr),
    Struct(Vec<(Name, Expr)>),
    Semiring { monoid: bool, value: Expr, members: Vec<Member> },
}

#[derive(Clone, Debug)]
pub struct Generic {
    pub name: Name,
    pub bounds: Vec<Name>,
    pub default: Option<Expr>,
}

/// One part of a `where`.
#[derive(Clone, Debug)]
pub enum Condition {
    Equal(Expr, Expr),
    Bound(Expr, Name),
}

#[derive(Clone, Debug)]
pub struct Param {
    pub pattern: Pattern,
    pub ty: Option<Expr>,
    pub default: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Member {
    pub name: Name,
    pub params: Vec<Param>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub enum Pattern {
    /// A name, or `_`.
    Name(Name),
    Tuple(Vec<Pattern>, Span),
}

impl Pattern {
    pub fn span(&self) -> Span {
        match self {
            Pattern::Name(Name { span, .. }) | Pattern::Tuple(_, span) => *span,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// The height of this tree.
    pub depth: usize,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Bool(bool),
    Int(u64),
    Float(f64),
    Str(String),
    /// An f-string's pieces, each with how it is shown.
    Format(Vec<(Expr, Style)>),
    Name(String),
    Tuple(Vec<Expr>),
    Collection(Brackets, Vec<Expr>),
    Comprehension(Brackets, Box<Expr>, Vec<Clause>),
    /// `a.name`, or a tuple's position, as in `t.0`.
    Field(Box<Expr>, Name),
    Index(Box<Expr>, Vec<Expr>),
    /// In a subscript: `:`, or the missing end of a range.
    All,
    Call(Box<Expr>, Vec<Argument>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    As(Box<Expr>, Box<Expr>),
    Lambda(Vec<Param>, Box<Expr>),
    If(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    Block(Vec<Statement>),
    FnType(Vec<Expr>, Option<Box<Expr>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Brackets {
    List,
    Set,
}

#[derive(Clone, Debug)]
pub enum Clause {
    For(Pattern, Expr),
    If(Expr),
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    In,
    NotIn,
    /// `a..b`, which leaves out `b`.
    Until,
    /// `a..=b`
    Through,
    Add,
    Sub,
    Join,
    Mul,
    Product,
    Div,
    FloorDiv,
    Rem,
    Pow,
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Operator::Or => "or",
            Operator::And => "and",
            Operator::Eq => "==",
            Operator::Ne => "!=",
            Operator::Lt => "<",
            Operator::Le => "<=",
            Operator::Gt => ">",
            Operator::Ge => ">=",
            Operator::In => "in",
            Operator::NotIn => "not in",
            Operator::Until => "..",
            Operator::Through => "..=",
            Operator::Add => "+",
            Operator::Sub => "-",
            Operator::Join => "++",
            Operator::Mul => "*",
            Operator::Product => "@",
            Operator::Div => "/",
            Operator::FloorDiv => "//",
            Operator::Rem => "%",
            Operator::Pow => "**",
        }
    }
}

impl Expr {
    /// Works out the expression's depth from the depths of its parts.
    pub fn new(kind: ExprKind, span: Span) -> Self {
        use ExprKind::*;
        let below = match &kind {
            Bool(_) | Int(_) | Float(_) | Str(_) | Name(_) | All => 0,
            Format(pieces) => deepest(pieces.iter().map(|(piece, _)| piece)),
            Tuple(items) | Collection(_, items) => deepest(items),
            // Each clause is a loop or a test around the next.
            Comprehension(_, item, clauses) => {
                let sources = clauses.iter().map(|(Clause::For(_, expr) | Clause::If(expr))| expr);
                clauses.len() + item.depth.max(deepest(sources))
            }
            Field(inner, _) | Negate(inner) | Not(inner) => inner.depth,
            Lambda(params, body) => body.depth.max(deepest(params.iter().flat_map(|param| &param.ty))),
            Index(base, items) => base.depth.max(deepest(items)),
            Call(callee, args) => callee.depth.max(deepest(args.iter().map(|arg| &arg.value))),
            Binary(_, left, right) | As(left, right) => left.depth.max(right.depth),
            If(condition, then, otherwise) => condition.depth.max(then.depth).max(deepest(otherwise.as_deref())),
            Block(statements) => statements.iter().map(Statement::depth).max().unwrap_or(0),
            FnType(params, result) => deepest(params.iter().chain(result.as_deref())),
        };
        Self { kind, span, depth: below + 1 }
    }
}

impl Statement {
    /// The depth of its deepest expression. Declarations, params and tests count as 0, as a block may not hold them.
    fn depth(&self) -> usize {
        use StatementKind::*;
        match &self.kind {
            Let { value, .. } | Return(Some(value)) | Expr(value) => value.depth,
            Assign { target: first, value: second, .. }
            | For { source: first, body: second, .. }
            | While { condition: first, body: second } => first.depth.max(second.depth),
            Declare(_) | Param { .. } | Test { .. } => 0,
            UseModule(_) | UseFile(_) | Break | Continue | Return(None) | Broken(_) => 0,
        }
    }
}

fn deepest<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> usize {
    exprs.into_iter().map(|expr| expr.depth).max().unwrap_or(0)
}

/// What follows the colon in a hole of an f-string, such as `>8.3`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Style {
    /// One of `<`, `>`, `^` and `0`.
    pub padding: Option<char>,
    pub width: Option<u8>,
    pub decimals: Option<u8>,
}

impl Style {
    pub fn parse(text: &str) -> Option<Style> {
        let padding = text.chars().next().filter(|first| "<>^0".contains(*first));
        let rest = &text[usize::from(padding.is_some())..];
        let (width, decimals) = match rest.split_once('.') {
            Some((width, decimals)) => (width, Some(decimals.trim_end_matches('f').parse().ok()?)),
            None => (rest, None),
        };
        let is_plain = width.starts_with(|first| matches!(first, '1'..='9'));
        let width = if width.is_empty() { None } else { Some(width.parse().ok().filter(|_| is_plain)?) };
        (width.is_some() || (padding.is_none() && decimals.is_some())).then_some(Style { padding, width, decimals })
    }
}

/// With its colon, unless it says nothing.
impl std::fmt::Display for Style {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(if *self == Style::default() { "" } else { ":" })?;
        self.padding.iter().try_for_each(|padding| write!(out, "{padding}"))?;
        self.width.iter().try_for_each(|width| write!(out, "{width}"))?;
        self.decimals.iter().try_for_each(|decimals| write!(out, ".{decimals}"))
    }
}

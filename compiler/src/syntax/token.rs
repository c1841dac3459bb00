//! The tokens. Logos finds those that have a pattern here, and `lexer` makes the others.

use super::ast::Operator;
use logos::Logos;

#[derive(Logos, Clone, Debug, PartialEq)]
#[logos(skip r"[ \t\x0C\u{A0}\u{FEFF}]+")]
pub enum Token<'a> {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Name(&'a str),

    // The lexer reads on from each of these, and hands the parser something else.
    #[regex("[0-9]")]
    Digit,
    #[token("\"")]
    Quote,
    #[token("#")]
    Hash,
    #[regex(r"\r\n|\n|\r")]
    Newline,

    Int(u64),
    Float(f64),
    Str(String),
    #[token("f\"")]
    FormatStart,
    FormatEnd,
    HoleOpen,
    /// The end of an f-string's `{…}`, with how its value is shown.
    HoleClose(super::ast::Style),
    /// The end of a statement: `;`, or a newline where a statement can end.
    #[token(";")]
    End,

    /// Text that the lexer has reported. No rule of the grammar takes it.
    Invalid,
    /// Stands for a statement that has a syntax error.
    Broken(std::sync::Arc<super::ast::Broken>),

    #[token("and")]
    And,
    #[token("as")]
    As,
    #[token("break")]
    Break,
    #[token("continue")]
    Continue,
    #[token("else")]
    Else,
    #[token("false")]
    False,
    #[token("fn")]
    Fn,
    #[token("for")]
    For,
    #[token("if")]
    If,
    #[token("in")]
    In,
    #[token("let")]
    Let,
    #[token("not")]
    Not,
    #[token("or")]
    Or,
    #[token("return")]
    Return,
    #[token("true")]
    True,
    #[token("var")]
    Var,
    #[token("while")]
    While,

    // Words that are names everywhere but in one position.
    Const,
    Linear,
    Monoid,
    Param,
    Semiring,
    Struct,
    Test,
    Type,
    Use,
    Where,

    #[token("(")]
    ParenOpen,
    #[token(")")]
    ParenClose,
    #[token("[")]
    SquareOpen,
    #[token("]")]
    SquareClose,
    #[token("{")]
    SetOpen,
    BlockOpen,
    #[token("}")]
    BraceClose,
    #[token(",")]
    Comma,
    #[token(":")]
    Colon,
    #[token(".")]
    Dot,
    #[token("->")]
    Arrow,
    #[token("|")]
    Pipe,
    #[token("=")]
    Assign,
    #[token("+=", |_| Operator::Add)]
    #[token("-=", |_| Operator::Sub)]
    #[token("++=", |_| Operator::Join)]
    #[token("*=", |_| Operator::Mul)]
    #[token("@=", |_| Operator::Product)]
    #[token("/=", |_| Operator::Div)]
    #[token("//=", |_| Operator::FloorDiv)]
    #[token("%=", |_| Operator::Rem)]
    Update(Operator),
    #[token("==")]
    Equal,
    #[token("!=", |_| Operator::Ne)]
    #[token("<", |_| Operator::Lt)]
    #[token("<=", |_| Operator::Le)]
    #[token(">", |_| Operator::Gt)]
    #[token(">=", |_| Operator::Ge)]
    Compare(Operator),
    #[token("..", |_| Operator::Until)]
    #[token("..=", |_| Operator::Through)]
    Range(Operator),
    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("++")]
    Join,
    #[token("*", |_| Operator::Mul)]
    #[token("@", |_| Operator::Product)]
    #[token("/", |_| Operator::Div)]
    #[token("//", |_| Operator::FloorDiv)]
    #[token("%", |_| Operator::Rem)]
    Times(Operator),
    #[token("**")]
    Power,
}

impl Token<'_> {
    /// Whether a statement cannot end here.
    pub fn continues_line(&self) -> bool {
        use Token::*;
        matches!(self, And | Or | Not | In | As | Else | Where | Comma | Arrow | Pipe | Assign | Update(_))
            || matches!(self, Equal | Compare(_) | Range(_) | Plus | Minus | Join | Times(_) | Power)
    }

    /// Whether it is a keyword that only a statement can begin with.
    pub fn starts_statement(&self) -> bool {
        use Token::*;
        matches!(self, Let | Var | Fn | For | While | Return | Break | Continue)
    }

    pub fn is_closer(&self) -> bool {
        self.change_of_depth() < 0
    }

    /// 1 for an opening bracket, and -1 for a closing one.
    pub fn change_of_depth(&self) -> isize {
        use Token::*;
        match self {
            ParenOpen | SquareOpen | SetOpen | BlockOpen | HoleOpen => 1,
            ParenClose | SquareClose | BraceClose | HoleClose(_) => -1,
            _ => 0,
        }
    }

    /// Whether a value or a type can end here, so that no value is expected next.
    pub fn ends_operand(&self) -> bool {
        use Token::*;
        matches!(self, Name(_) | Int(_) | Float(_) | Str(_) | FormatEnd | True | False)
            || matches!(self, ParenClose | SquareClose | BraceClose | Invalid)
    }
}

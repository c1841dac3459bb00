//! The typed tree as text: one node a line, with its type.

use super::tree::{Clause, Expr, ExprKind, FnKind, Function, Generic, LocalId, Pattern, Program};
use super::ty::Ty;
use crate::source::Sources;

/// A node whose operands are all leaves takes one line, if it is no longer than this.
const WIDTH: usize = 80;

/// The semirings and functions that do not come from the stdlib.
pub fn print(program: &Program, sources: &Sources) -> String {
    let mut text = String::new();
    for semiring in program.semirings.iter().filter(|semiring| !sources.file(semiring.span.file).in_stdlib) {
        let keyword = if semiring.mul.is_some() { "semiring" } else { "monoid" };
        let head = head(&semiring.name, &semiring.generics);
        let value = semiring.value.show(program, &semiring.generics);
        let members: Vec<&str> = semiring.members().map(|(name, _)| name).collect();
        text += &format!("{keyword} {head}: {value} {{ {} }}\n\n", members.join(", "));
    }
    for function in program.functions.iter().filter(|function| !sources.file(function.span.file).in_stdlib) {
        let printer = Printer { program, function };
        let keyword = match function.kind {
            FnKind::Plain => "fn",
            FnKind::Linear => "linear fn",
            FnKind::Const => "const",
        };
        let params = commas(&function.params, |(pattern, _)| printer.pattern(pattern));
        text += &format!(
            "{keyword} {}({params}) -> {}\n",
            head(&function.name, &function.generics),
            printer.ty(&function.result)
        );
        printer.expr(&function.body, 1, &mut text);
        text += "\n";
    }
    text.pop();
    text
}

fn commas<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

fn head(name: &str, generics: &[Generic]) -> String {
    let generic = |generic: &Generic| {
        let bounds: Vec<String> = generic.bounds.iter().map(|bound| format!("{bound:?}")).collect();
        if bounds.is_empty() { generic.name.clone() } else { format!("{}: {}", generic.name, bounds.join(" + ")) }
    };
    if generics.is_empty() { name.to_owned() } else { format!("{name}[{}]", commas(generics, generic)) }
}

struct Printer<'a> {
    program: &'a Program,
    function: &'a Function,
}

impl Printer<'_> {
    fn ty(&self, ty: &Ty) -> String {
        ty.show(self.program, &self.function.generics)
    }

    fn local(&self, local: LocalId) -> String {
        format!("{}#{}", self.function.locals[local.0].name, local.0)
    }

    fn pattern(&self, pattern: &Pattern) -> String {
        match pattern {
            Pattern::Bind(local) => format!("{}: {}", self.local(*local), self.ty(&self.function.locals[local.0].ty)),
            Pattern::Ignore => "_".to_owned(),
            Pattern::Tuple(items) => format!("({})", commas(items, |item| self.pattern(item))),
        }
    }

    fn expr(&self, expr: &Expr, depth: usize, text: &mut String) {
        let mut line = self.label(expr);
        let mut children = expr.children();
        if children.iter().all(|child| child.children().is_empty()) {
            let leaves = commas(&children, |child| self.label(child));
            if !leaves.is_empty() && leaves.len() <= WIDTH && !matches!(expr.kind, ExprKind::Let(..)) {
                line += &format!(" ({leaves})");
                children.clear();
            }
        }
        let ty = if expr.ty == Ty::UNIT { String::new() } else { format!(" : {}", self.ty(&expr.ty)) };
        *text += &format!("{}{line}{ty}\n", "  ".repeat(depth));
        children.into_iter().for_each(|child| self.expr(child, depth + 1, text));
    }

    fn label(&self, expr: &Expr) -> String {
        match &expr.kind {
            ExprKind::Bool(value) => value.to_string(),
            ExprKind::Int(value) => value.to_string(),
            ExprKind::Float(value) => format!("{value:?}"),
            ExprKind::Str(value) => format!("{value:?}"),
            ExprKind::Local(local) => self.local(*local),
            ExprKind::Aggregate(_) if expr.ty == Ty::UNIT => "()".to_owned(),
            ExprKind::Aggregate(_) => "aggregate".to_owned(),
            ExprKind::Field(_, position) => format!("field {position}"),
            ExprKind::Collection(items) if items.is_empty() => "empty".to_owned(),
            ExprKind::Collection(_) => "collection".to_owned(),
            ExprKind::Comprehension { clauses, .. } => commas(clauses, |clause| match clause {
                Clause::For(pattern, _) => format!("each {}", self.pattern(pattern)),
                Clause::If(_) => "if".to_owned(),
            }),
            ExprKind::Call { function, type_args, .. } => {
                let name = &self.program.functions[function.0].name;
                let types = commas(type_args, |ty| self.ty(ty));
                if types.is_empty() { format!("call {name}") } else { format!("call {name}[{types}]") }
            }
            ExprKind::CallValue { .. } => "apply".to_owned(),
            ExprKind::Lambda { params, .. } => format!("|{}|", commas(params, |param| self.pattern(param))),
            ExprKind::Member { semiring, member, .. } => {
                format!("{}.{}", self.ty(semiring), format!("{member:?}").to_lowercase())
            }
            ExprKind::Prim(prim, _) => format!("{prim:?}"),
            ExprKind::Array(op, _) => format!("array {op:?}"),
            ExprKind::Native(native, _) => format!("native {}", native.name),
            ExprKind::Block(_) => "block".to_owned(),
            ExprKind::Let(pattern, _) => format!("let {}", self.pattern(pattern)),
            ExprKind::Assign(local, _) => format!("assign {}", self.local(*local)),
            ExprKind::If { .. } => "if".to_owned(),
            ExprKind::While { .. } => "while".to_owned(),
            ExprKind::For { pattern, .. } => format!("for {}", self.pattern(pattern)),
            ExprKind::Break => "break".to_owned(),
            ExprKind::Continue => "continue".to_owned(),
            ExprKind::Return(_) => "return".to_owned(),
        }
    }
}

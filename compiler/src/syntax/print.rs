//! The AST as text: GBL again, with every operator's operands in brackets.

use super::ast::*;

pub fn print(file: &File) -> String {
    let mut text: String = file.doc.lines().map(|line| format!("## {line}\n\n")).collect();
    for item in &file.statements {
        text.extend(item.doc.lines().map(|line| format!("## {line}\n")));
        text += &(statement(item) + "\n");
    }
    text
}

fn commas<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
    items.iter().map(show).collect::<Vec<_>>().join(", ")
}

fn tuple<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
    format!("({}{})", commas(items, show), if items.len() == 1 { "," } else { "" })
}

fn braces<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
    let lines: String = items.iter().map(|item| format!("\n{}", show(item))).collect();
    format!("{{{}\n}}", lines.replace('\n', "\n    "))
}

/// The prefix and the part, or nothing if there is no part.
fn prefixed(prefix: &str, part: Option<&Expr>) -> String {
    part.map_or(String::new(), |part| format!("{prefix}{}", expr(part)))
}

fn statement(statement: &Statement) -> String {
    match &statement.kind {
        StatementKind::Declare(declared) => declaration(declared),
        StatementKind::UseModule(name) => format!("use {}", name.text),
        StatementKind::UseFile(path) => format!("use {:?}", path.text),
        StatementKind::Param { name, ty, default } => {
            format!("param {}{}{}", name.text, prefixed(": ", ty.as_ref()), prefixed(" = ", default.as_ref()))
        }
        StatementKind::Test { name, body } => format!("test {:?} {}", name.text, expr(body)),
        StatementKind::Let { mutable, pattern: bound, ty, value } => {
            let keyword = if *mutable { "var" } else { "let" };
            format!("{keyword} {}{} = {}", pattern(bound), prefixed(": ", ty.as_ref()), expr(value))
        }
        StatementKind::Assign { target, operator, value } => {
            format!("{} {}= {}", expr(target), operator.map_or("", Operator::symbol), expr(value))
        }
        StatementKind::For { pattern: bound, source, body } => {
            format!("for {} in {} {}", pattern(bound), expr(source), expr(body))
        }
        StatementKind::While { condition, body } => format!("while {} {}", expr(condition), expr(body)),
        StatementKind::Break => "break".to_owned(),
        StatementKind::Continue => "continue".to_owned(),
        StatementKind::Return(value) => format!("return{}", prefixed(" ", value.as_ref())),
        StatementKind::Expr(value) => expr(value),
        StatementKind::Broken(_) => "<syntax error>".to_owned(),
    }
}

fn declaration(declared: &Declaration) -> String {
    let generics = commas(&declared.generics, |generic| {
        let bounds: Vec<&str> = generic.bounds.iter().map(|bound| bound.text.as_str()).collect();
        let colon = if bounds.is_empty() { "" } else { ": " };
        format!("{}{colon}{}{}", generic.name.text, bounds.join(" + "), prefixed(" = ", generic.default.as_ref()))
    });
    let name = &declared.name.text;
    let head = if generics.is_empty() { name.clone() } else { format!("{name}[{generics}]") };
    match &declared.kind {
        DeclarationKind::Function { linear, params, result, conditions, body } => {
            let keyword = if *linear { "linear fn" } else { "fn" };
            let conditions = commas(conditions, |condition| match condition {
                Condition::Equal(left, right) => format!("{} == {}", expr(left), expr(right)),
                Condition::Bound(ty, bound) => format!("{}: {}", expr(ty), bound.text),
            });
            let result = prefixed(" -> ", result.as_ref());
            let keyword_where = if conditions.is_empty() { "" } else { " where " };
            format!("{keyword} {head}({}){result}{keyword_where}{conditions} {}", commas(params, param), expr(body))
        }
        DeclarationKind::Const { ty, value } => {
            format!("const {head}{} = {}", prefixed(": ", ty.as_ref()), expr(value))
        }
        DeclarationKind::Alias(ty) => format!("type {head} = {}", expr(ty)),
        DeclarationKind::Struct(fields) => {
            format!("struct {head} {{ {} }}", commas(fields, |(name, ty)| format!("{}: {}", name.text, expr(ty))))
        }
        DeclarationKind::Semiring { monoid, value, members } => {
            let members = braces(members, |Member { name, params, body }| {
                let params = if params.is_empty() { String::new() } else { format!("({})", commas(params, param)) };
                let equals = if matches!(body.kind, ExprKind::Block(_)) { "" } else { "= " };
                format!("{}{params} {equals}{}", name.text, expr(body))
            });
            format!("{} {head}: {} {members}", if *monoid { "monoid" } else { "semiring" }, expr(value))
        }
    }
}

fn param(param: &Param) -> String {
    pattern(&param.pattern) + &prefixed(": ", param.ty.as_ref()) + &prefixed(" = ", param.default.as_ref())
}

fn pattern(bound: &Pattern) -> String {
    match bound {
        Pattern::Name(name) => name.text.clone(),
        Pattern::Tuple(items, _) => tuple(items, pattern),
    }
}

fn enclosed(brackets: Brackets, inside: String) -> String {
    match brackets {
        Brackets::List => format!("[{inside}]"),
        Brackets::Set => format!("{{{inside}}}"),
    }
}

fn expr(node: &Expr) -> String {
    match &node.kind {
        ExprKind::Bool(value) => value.to_string(),
        ExprKind::Int(value) => value.to_string(),
        ExprKind::Float(value) => format!("{value:?}"),
        ExprKind::Str(text) => format!("{text:?}"),
        ExprKind::Format(pieces) => {
            let pieces = pieces.iter().map(|(piece, style)| format!("{{{}{style}}}", expr(piece)));
            format!("f\"{}\"", pieces.collect::<String>())
        }
        ExprKind::Name(name) => name.clone(),
        ExprKind::Tuple(items) => tuple(items, expr),
        ExprKind::Collection(brackets, items) => enclosed(*brackets, commas(items, expr)),
        ExprKind::Comprehension(brackets, item, clauses) => {
            let clauses = clauses.iter().map(|clause| match clause {
                Clause::For(bound, source) => format!(" for {} in {}", pattern(bound), expr(source)),
                Clause::If(condition) => format!(" if {}", expr(condition)),
            });
            enclosed(*brackets, expr(item) + &clauses.collect::<String>())
        }
        ExprKind::Field(base, name) => format!("{}.{}", expr(base), name.text),
        ExprKind::Index(base, items) => format!("{}[{}]", expr(base), commas(items, expr)),
        ExprKind::All => ":".to_owned(),
        ExprKind::Call(callee, args) => {
            let args = commas(args, |arg| match &arg.name {
                Some(name) => format!("{} = {}", name.text, expr(&arg.value)),
                None => expr(&arg.value),
            });
            format!("{}({args})", expr(callee))
        }
        ExprKind::Negate(operand) => format!("(-{})", expr(operand)),
        ExprKind::Not(operand) => format!("(not {})", expr(operand)),
        ExprKind::Binary(operator, left, right) => format!("({} {} {})", expr(left), operator.symbol(), expr(right)),
        ExprKind::As(array, semiring) => format!("({} as {})", expr(array), expr(semiring)),
        ExprKind::Lambda(params, body) => format!("(|{}| {})", commas(params, param), expr(body)),
        ExprKind::If(condition, then, otherwise) => {
            format!("if {} {}{}", expr(condition), expr(then), prefixed(" else ", otherwise.as_deref()))
        }
        ExprKind::Block(statements) => braces(statements, statement),
        ExprKind::FnType(params, result) => {
            format!("fn({}){}", commas(params, expr), prefixed(" -> ", result.as_deref()))
        }
    }
}

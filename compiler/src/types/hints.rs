//! The wording of the commonest errors, and the guesses in their hints.

use super::annotation::BUILTIN_TYPES;
use super::builtins;
use super::checker::Checker;
use super::infer::Class;
use super::operation::Prim;
use super::tree::{Expr, ExprKind};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::{FileId, Span};
use crate::syntax::{self, ast};

/// A guess at a misspelt name may differ by one edit for every three letters, up to `MOST_EDITS`. Allowing more
/// would give more guesses, but worse ones.
const LETTERS_PER_EDIT: usize = 3;
const MOST_EDITS: usize = 3;

/// `1 part`, `2 parts`.
pub(super) fn count(number: usize, noun: &str) -> String {
    match number {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    }
}

/// `` `a`, `b` and `c` ``.
pub(super) fn listed(names: &[impl AsRef<str>], conjunction: &str) -> String {
    let mut quoted: Vec<String> = names.iter().map(|name| format!("`{}`", name.as_ref())).collect();
    let last = quoted.pop().unwrap_or_default();
    if quoted.is_empty() { last } else { format!("{} {conjunction} {last}", quoted.join(", ")) }
}

pub(super) fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let lower = name.to_lowercase();
    let allowed = (name.len() / LETTERS_PER_EDIT).min(MOST_EDITS);
    let near = known.into_iter().filter(|other| other.len().abs_diff(name.len()) <= allowed && *other != name);
    let distances = near.map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other));
    distances.min().filter(|(distance, _)| *distance <= allowed).map(|(_, other)| format!("did you mean `{other}`?"))
}

pub(super) fn repeated(name: &ast::Name, first: Span) -> Diagnostic {
    Diagnostic::new(name.span, format!("the name `{}` is given twice", name.text)).label(first, "first here")
}

pub(super) fn private(name: &str, path: &str, span: Span) -> Diagnostic {
    Diagnostic::new(span, format!("`{name}` is private to `{path}`"))
        .hint("a name that starts with `_` stays in its file")
}

/// What GBL calls something that other languages have under this name.
fn translation(name: &str) -> Option<&'static str> {
    Some(match name {
        "True" => "true",
        "False" => "false",
        "None" | "null" | "nil" => "none",
        "range" => "a..b",
        "println" | "printf" => "print",
        "transpose" => "A.T",
        "pow" => "a ** b",
        "ln" => "log",
        "filter" => "select",
        "length" => "len",
        "nvals" => "nnz",
        "mxm" | "mxv" | "vxm" | "dot" | "matmul" => "A @ B",
        "i64" | "i32" | "u64" | "u32" | "usize" | "long" => "int",
        "f64" | "double" => "float",
        "String" | "string" => "str",
        "Vec" => "list",
        _ => return None,
    })
}

/// The hint for an operator that NumPy would repeat over the entries of an array.
fn broadcasting(symbol: &str, left: &Ty, right: &Ty) -> Option<String> {
    let compares = matches!(symbol, "<" | "<=" | ">" | ">=" | "==" | "!=");
    Some(match (left, right) {
        _ if compares && left.array_parts().is_some() != right.array_parts().is_some() => {
            format!("to keep the entries that pass a test, write it like `select(A, |x| x {symbol} 1)`")
        }
        (Ty::Matrix(_), Ty::Vector(_)) | (Ty::Vector(_), Ty::Matrix(_)) => match symbol {
            "*" => {
                "the product is `A @ v` or `v @ A`; `diag(v) @ A` scales the rows, and `A @ diag(v)` the columns".into()
            }
            "+" | "-" => format!("to change the stored entries of each row, write `map(A, |u, _, x| x {symbol} v[u])`"),
            _ => return None,
        },
        _ => return None,
    })
}

/// The hint to import the stdlib module that has this name, or that declares it.
fn missing_use(name: &str) -> Option<String> {
    let declares = |text: &str| {
        let statements = syntax::parse(text, FileId::default()).map(|file| file.statements).unwrap_or_default();
        statements.iter().any(|it| matches!(&it.kind, ast::StatementKind::Declare(decl) if decl.name.text == name))
    };
    let named = gbc_stdlib::MODULES.iter().find(|(module, _)| *module == name);
    // Only the modules whose text holds the name are parsed.
    let mut mentioning = gbc_stdlib::MODULES.iter().filter(|(_, text)| !name.starts_with('_') && text.contains(name));
    let module = named.or_else(|| mentioning.find(|(_, text)| declares(text)));
    module.map(|(module, _)| format!("add `use {module}`"))
}

impl Checker {
    pub(super) fn unknown_name(&self, name: &str, span: Span) -> Diagnostic {
        const UNSEEN: &str =
            "declarations and tests do not see the script's variables: pass it in, or make it a `const`";
        let error = Diagnostic::new(span, format!("nothing is named `{name}` here"));
        let variable = self.modules[self.scope.module.0].variables.iter().find(|variable| variable.text == name);
        if self.imported(name).is_some() {
            return Diagnostic::new(span, format!("`{name}` is a module, but a value is needed here"));
        } else if let Some(variable) = variable {
            let error = error.label(variable.span, "the script declares it here");
            return match self.scope.owner.is_some() || variable.span < span {
                true => error.hint(UNSEEN),
                false => error.hint("a variable is known only after its declaration"),
            };
        } else if self.variables.iter().any(|variable| variable.name == name) {
            return error.hint(UNSEEN);
        }
        let locals = self.scope.bindings.iter().map(|binding| self.scope.locals[binding.local.0].name.as_str());
        let builtins: Vec<&str> = builtins::names().collect();
        self.guess(error, name, locals.chain(builtins))
    }

    pub(super) fn unknown_type(&self, name: &str, span: Span) -> Diagnostic {
        let error = Diagnostic::new(span, format!("no type or semiring is named `{name}`"));
        if name.len() == 1 && self.scope.owner.is_some() {
            return error.hint(format!("a type parameter is declared after the name, as in `fn f[{name}](…)`"));
        }
        self.guess(error, name, BUILTIN_TYPES.iter().map(|(name, _)| *name))
    }

    fn guess<'a>(&'a self, error: Diagnostic, name: &str, nearby: impl Iterator<Item = &'a str>) -> Diagnostic {
        if let Some(module) = self.visible_modules().find(|module| module.names.contains_key(name)) {
            return private(name, module.path(), error.labels[0].0);
        }
        let own = self.modules[self.scope.module.0].names.keys().map(String::as_str);
        let known = nearby.chain(own).chain(self.visible_modules().flat_map(|module| module.public_names()));
        let translated = translation(name).map(|ours| format!("write `{ours}`"));
        Diagnostic { hint: translated.or_else(|| missing_use(name)).or_else(|| did_you_mean(name, known)), ..error }
    }

    pub(super) fn mismatch(&self, wanted: &Ty, found: &Expr) -> Diagnostic {
        let message = format!("expected `{}`, but this is `{}`", self.show(wanted), self.show(&found.ty));
        let hint = match (self.head(wanted), self.head(&found.ty), &found.kind) {
            _ if self.class(wanted) == Some(Class::Key) => Some("keys are `int`, `str` or `ip`".to_owned()),
            (Ty::Int, _, ExprKind::Prim(Prim::Div, _)) => Some("`/` gives a float; `//` divides ints".to_owned()),
            (_, Ty::Matrix(_) | Ty::Vector(_), _) if matches!(&*self.show(wanted), "int" | "float" | "f32") => Some(
                "a function of numbers is applied to each entry as in `map(A, |x| abs(x))`; `sum(A)` is one number"
                    .to_owned(),
            ),
            (wanted, Ty::Fn(..), _) if !matches!(wanted, Ty::Fn(..)) => Some("call it: `f(…)`".to_owned()),
            _ => self.conversion(wanted, &found.ty),
        };
        Diagnostic { hint, ..Diagnostic::new(found.span, message) }
    }

    pub(super) fn mixed_operands(&self, operator: ast::Operator, left: &Expr, right: &Expr, span: Span) -> Diagnostic {
        let left_type = self.show(&left.ty);
        let right_type = self.show(&right.ty);
        let symbol = operator.symbol();
        let semiring = |side: &Expr| self.head(&side.ty).array_parts().map(|parts| self.show(&parts[0]));
        let message = match [left, right].map(semiring) {
            [Some(a), Some(b)] if a != b => {
                format!("`{symbol}` needs one semiring on both sides, but has `{a}` and `{b}`")
            }
            _ => format!("`{symbol}` needs one type on both sides, but has `{left_type}` and `{right_type}`"),
        };
        let hint = match (left_type.as_str(), right_type.as_str()) {
            _ if let Some(hint) = broadcasting(symbol, self.head(&left.ty), self.head(&right.ty)) => Some(hint),
            ("str", _) | (_, "str") if matches!(symbol, "+" | "++") => {
                Some("build text with an f-string: `f\"{x} items\"`".to_owned())
            }
            ("int", _) => self.conversion(&right.ty, &left.ty),
            _ if symbol == "++" => Some("to add one item, write `xs ++ [x]`".to_owned()),
            _ => self.conversion(&left.ty, &right.ty),
        };
        Diagnostic { hint, ..Diagnostic::new(span, message).label(left.span, left_type).label(right.span, right_type) }
    }

    /// How to turn one type into another.
    fn conversion(&self, wanted: &Ty, found: &Ty) -> Option<String> {
        let to = self.show(wanted);
        let from = self.show(found);
        let is_number = |name: &str| matches!(name, "int" | "float" | "f32");
        Some(match (self.head(wanted), self.head(found)) {
            (wanted, found)
                if let Some([new, ..]) = wanted.array_parts()
                    && let Some([old, ..]) = found.array_parts() =>
            {
                let values = [new, old].map(|semiring| self.show(&self.resolve(semiring).value_type(&self.program)));
                match self.show(new) {
                    name if name == self.show(old) || name == "_" => return None,
                    name if values[0] == values[1] => format!("change the semiring with `as`: `B as {name}`"),
                    name => format!("`as` needs values of one type, so convert them: `map[{name}](B, |x| …)`"),
                }
            }
            (_, Ty::Option(inner)) if self.show(inner) == to => "take the value out with `unwrap(…)`".to_owned(),
            (Ty::Option(inner), _) if self.show(inner) == from => "wrap it: `some(…)`".to_owned(),
            (Ty::List(_), Ty::Set(_) | Ty::Range(_)) => "convert it with `list(…)`".to_owned(),
            (Ty::Set(_), Ty::List(_) | Ty::Range(_)) => "convert it with `set(…)`".to_owned(),
            (Ty::Bool, _) if is_number(&from) => "compare it: `x != 0`".to_owned(),
            (Ty::Ip, Ty::Str) => "convert it with `ip(…)`".to_owned(),
            (ty @ Ty::Param(_), _) if from == "int" && !self.admits(Class::Number, ty) => {
                format!("declare `{to}: Number`")
            }
            (ty @ Ty::ValueOf(_), _) if from == "int" && !self.admits(Class::Number, ty) => {
                format!("add `where {to}: Number`")
            }
            _ if is_number(&to) && is_number(&from) => format!("numbers do not convert by themselves: write `{to}(…)`"),
            _ => return None,
        })
    }

    /// The error for a semiring whose values are not those that its use needs.
    pub(super) fn wrong_values(&self, semiring: &Ty, actual: &Ty, wanted: &Ty, span: Span) -> Diagnostic {
        let actual = self.show(actual);
        let wanted = self.show(wanted);
        let message = format!("`{}` holds `{actual}`, but the values here are `{wanted}`", self.show(semiring));
        let example = match wanted.as_str() {
            "bool" => "OrAnd",
            "int" => "Count",
            "float" => "PlusTimes",
            "f32" => "PlusTimes32",
            _ => "S",
        };
        Diagnostic::new(span, message)
            .hint(format!("name a semiring over `{wanted}` after the function's name: `[{example}]`"))
    }
}

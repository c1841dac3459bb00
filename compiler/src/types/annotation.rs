//! Turns the types that a script writes into [`Ty`]s.

use super::bounds::Need;
use super::checker::{Checker, DeclId, Target};
use super::hints::count;
use super::index::Referent;
use super::infer::ERROR;
use super::modules::Meaning;
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{Expr, ExprKind};

/// The built-in types, each with what its arguments must be. Keys may be left out.
pub(super) const BUILTIN_TYPES: &[(&str, &[Need])] = &[
    ("bool", &[]),
    ("int", &[]),
    ("float", &[]),
    ("f32", &[]),
    ("str", &[]),
    ("ip", &[]),
    ("list", &[Need::Value]),
    ("set", &[Need::Ordered]),
    ("option", &[Need::Value]),
    ("complex", &[Need::Ordered]),
    ("range", &[Need::Ordered]),
    ("Stream", &[Need::Value]),
    ("Matrix", &[Need::Monoid, Need::Key, Need::Key]),
    ("Vector", &[Need::Monoid, Need::Key]),
    ("Events", &[Need::Monoid, Need::Key, Need::Key]),
    ("Archive", &[Need::Monoid, Need::Key, Need::Key]),
];

/// Splits `f[X, Y]` into `f` and the arguments in its brackets.
pub(super) fn split_arguments(written: &Expr) -> (&Expr, &[Expr]) {
    match &written.kind {
        ExprKind::Index(base, arguments) => (base, arguments),
        _ => (written, &[]),
    }
}

impl Checker {
    /// A type that values can have.
    pub(super) fn value_type(&mut self, written: &Expr) -> Ty {
        self.type_that_is(written, Need::Value)
    }

    pub(super) fn type_that_is(&mut self, written: &Expr, need: Need) -> Ty {
        let ty = self.type_or_semiring(written);
        if self.need(&ty, need, written.span) { ty } else { ERROR }
    }

    pub(super) fn type_or_semiring(&mut self, written: &Expr) -> Ty {
        let (base, arguments) = split_arguments(written);
        let span = written.span;
        let meaning = match &base.kind {
            ExprKind::Name(name) => self.global(name, base.span),
            _ => self.qualified(base),
        };
        if let ExprKind::Name(name) = &base.kind {
            let is_declared = matches!(meaning, Some(Meaning::Declared(id)) if self.declares_type(id));
            if !is_declared && BUILTIN_TYPES.iter().any(|(known, _)| known == name) {
                self.index_mention(base.span, Referent::BuiltinType);
            }
            self.index_meaning(base.span, meaning);
        }
        match (meaning, &base.kind) {
            (Some(Meaning::Broken), _) => ERROR,
            (Some(Meaning::Generic(position)), _) if arguments.is_empty() => Ty::Param(position),
            (Some(Meaning::Declared(id)), _) if self.declares_type(id) => self.declared_type(id, arguments, span),
            // A function named `set` does not hide the type.
            (_, ExprKind::Name(name)) => match BUILTIN_TYPES.iter().find(|(known, _)| known == name) {
                Some((name, needs)) => {
                    let ty = self.builtin_type(name, needs, arguments, span);
                    self.limit_size(ty, span)
                }
                None if meaning.is_some() => self.fail_type(Diagnostic::new(span, "this is not a type")),
                None => {
                    self.excuse_if_lost(name, base.span);
                    self.fail_type(self.unknown_type(name, base.span))
                }
            },
            (None, ExprKind::Field(semiring, field)) if field.text == "Value" && arguments.is_empty() => {
                let semiring = self.type_that_is(semiring, Need::Monoid);
                self.value_of(&semiring, span)
            }
            (_, ExprKind::Tuple(items)) if arguments.is_empty() => {
                Ty::Tuple(items.iter().map(|item| self.value_type(item)).collect())
            }
            (_, ExprKind::FnType(params, result)) => {
                let params = params.iter().map(|param| self.value_type(param)).collect();
                Ty::Fn(params, Box::new(result.as_ref().map_or(Ty::UNIT, |result| self.value_type(result))))
            }
            _ => {
                if let ExprKind::Field(_, name) = &base.kind {
                    self.excuse_if_lost(&name.text, span);
                }
                self.fail_type(Diagnostic::new(span, "this is not a type"))
            }
        }
    }

    pub(super) fn declares_type(&self, id: DeclId) -> bool {
        matches!(self.decl(id).target, Target::Alias | Target::Struct(_) | Target::Semiring(_))
    }

    /// Whether an expression is really a type, as the `S` of `S.zero` is.
    pub(super) fn is_type(&mut self, written: &Expr) -> bool {
        match self.meaning(split_arguments(written).0) {
            Some(Meaning::Generic(_)) => true,
            Some(Meaning::Declared(id)) => self.declares_type(id),
            _ => false,
        }
    }

    fn declared_type(&mut self, id: DeclId, written: &[Expr], span: Span) -> Ty {
        if !self.header(id, span) {
            return ERROR;
        }
        let defaults = self.decl(id).defaults.clone();
        let required = defaults.iter().rposition(Option::is_none).map_or(0, |last| last + 1);
        if !(required..=defaults.len()).contains(&written.len()) {
            let decl = self.decl(id);
            let names: Vec<&str> = decl.generics.iter().map(|generic| generic.name.as_str()).collect();
            return self.fail_type(wrong_count(&decl.syntax.name.text, &names, written.len(), span));
        }
        let mut arguments: Vec<Ty> = written.iter().map(|argument| self.type_or_semiring(argument)).collect();
        for default in defaults[written.len()..].iter().flatten() {
            let argument = self.substitute(default, &arguments, span);
            arguments.push(argument);
        }
        self.constrain(id, &mut arguments, span);
        let ty = self.substitute(&self.decl(id).result.clone(), &arguments, span);
        self.limit_size(ty, span)
    }

    fn builtin_type(&mut self, name: &str, needs: &[Need], written: &[Expr], span: Span) -> Ty {
        if written.len() > needs.len() || (written.is_empty() && !needs.is_empty()) {
            let names: &[&str] = [&[][..], &["T"], &["S", "K"], &["S", "R", "C"]][needs.len()];
            return self.fail_type(wrong_count(name, names, written.len(), span));
        }
        let given: Vec<Ty> = written.iter().zip(needs).map(|(ty, need)| self.type_that_is(ty, *need)).collect();
        let first = || given[0].clone();
        // Column keys default to the row keys, and those to `int`.
        let key = |position: usize| given.get(position).or(given.get(1)).cloned().unwrap_or(Ty::Int);
        match name {
            "bool" => Ty::Bool,
            "int" => Ty::Int,
            "float" => Ty::Float,
            "f32" => Ty::F32,
            "str" => Ty::Str,
            "ip" => Ty::Ip,
            "list" => Ty::List(first().into()),
            "set" => Ty::Set(first().into()),
            "option" => Ty::Option(first().into()),
            "complex" => Ty::Complex(first().into()),
            "range" => Ty::Range(first().into()),
            "Stream" => Ty::Stream(first().into()),
            "Matrix" => Ty::Matrix([first(), key(1), key(2)].into()),
            "Vector" => Ty::Vector([first(), key(1)].into()),
            "Events" => Ty::Events([first(), key(1), key(2)].into()),
            "Archive" => Ty::Archive([first(), key(1), key(2)].into()),
            _ => unreachable!("`{name}` is in `BUILTIN_TYPES`, so it needs an arm here"),
        }
    }
}

pub(super) fn wrong_count(name: &str, generics: &[&str], given: usize, span: Span) -> Diagnostic {
    let message = format!("`{name}` takes {}, but is given {given}", count(generics.len(), "type argument"));
    let brackets = if generics.is_empty() { String::new() } else { format!("[{}]", generics.join(", ")) };
    Diagnostic::new(span, message).hint(format!("write it like `{name}{brackets}`"))
}

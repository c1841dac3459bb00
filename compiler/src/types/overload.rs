//! Matches a call's arguments to parameters, and chooses among the forms of a built-in.

use super::bounds::Need;
use super::checker::{Checker, DeclId};
use super::hints::{self, count};
use super::infer::{Class, ERROR, same_head};
use super::tree::Expr;
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{self, Argument};

/// A form that may be meant, and the parameter that each argument would fill.
#[derive(Clone)]
pub(super) struct Choice {
    pub form: DeclId,
    pub places: Vec<usize>,
}

/// How many arguments a function needs.
#[derive(Clone, Copy)]
pub(super) enum Arity {
    Exactly(usize),
    /// Its forms need different numbers.
    Varies,
}

impl Arity {
    fn allows(self, count: usize) -> bool {
        match self {
            Arity::Exactly(arity) => arity == count,
            Arity::Varies => true,
        }
    }
}

/// What is known of an argument while a form is chosen.
enum Evidence {
    Type(Ty),
    /// A function, whose types are not known until the form is.
    Function(Arity),
}

impl Checker {
    /// Chooses a form. The arguments that had to be checked for that are left in `checked`.
    pub(super) fn choose(
        &mut self,
        forms: &[DeclId],
        args: &[Argument],
        checked: &mut [Option<Expr>],
        span: Span,
    ) -> Option<Choice> {
        let mut choices = Vec::new();
        let mut refusal = None;
        for &form in forms {
            match self.arrange(form, args, span) {
                Ok(places) => choices.push(Choice { form, places }),
                Err(error) => _ = refusal.get_or_insert(error),
            }
        }
        if choices.is_empty() {
            self.errors.extend(refusal);
            return None;
        }
        for (position, arg) in args.iter().enumerate() {
            if choices.len() == 1 {
                break;
            }
            let evidence = match self.function_argument(&arg.value) {
                Some(arity) => Evidence::Function(arity),
                None => {
                    let value = checked[position].insert(self.expr(&arg.value, None));
                    Evidence::Type(self.force(&value.ty))
                }
            };
            if matches!(&evidence, Evidence::Type(ty) if *ty == ERROR) {
                return None;
            }
            let (fitting, others): (Vec<_>, _) = choices.into_iter().partition(|choice| {
                let accepted = &self.decl(choice.form).params[choice.places[position]].types;
                accepted.iter().any(|ty| match &evidence {
                    Evidence::Type(found) => self.could_be(choice.form, ty, found),
                    Evidence::Function(arity) => matches!(ty, Ty::Fn(params, _) if arity.allows(params.len())),
                })
            });
            if fitting.is_empty() {
                self.errors.push(self.no_form(&others, position, &evidence, arg.value.span));
                return None;
            }
            choices = fitting;
        }
        Some(choices.swap_remove(0))
    }

    /// The argument's arity, if it is a lambda or a function's name.
    pub(super) fn function_argument(&mut self, value: &ast::Expr) -> Option<Arity> {
        match &value.kind {
            ast::ExprKind::Lambda(params, _) => Some(Arity::Exactly(params.len())),
            _ => self.named_function(value),
        }
    }

    /// Whether an argument of type `found` might fit a parameter of `form`. Unlike unification, this decides nothing.
    pub(super) fn could_be(&self, form: DeclId, param: &Ty, found: &Ty) -> bool {
        let found = self.head(found);
        let needs = |need| self.decl(form).needs.contains(&(param.clone(), need));
        match (param, self.class(found)) {
            _ if *found == ERROR => true,
            (Ty::Param(_), None) if needs(Need::Number) => self.admits(Class::Number, found),
            (Ty::Param(_), None) if needs(Need::Ordered) => !matches!(found, Ty::Matrix(_) | Ty::Vector(_)),
            (Ty::Param(_) | Ty::ValueOf(_), _) => true,
            (_, Some(class)) => self.admits(class, param),
            _ => {
                let mut parts = param.children().into_iter().zip(found.children());
                same_head(param, found) && parts.all(|(param, found)| self.could_be(form, param, found))
            }
        }
    }

    /// The position of the parameter that each argument fills.
    fn arrange(&self, form: DeclId, args: &[Argument], span: Span) -> Result<Vec<usize>, Diagnostic> {
        let name = super::builtins::public_name(&self.decl(form).syntax.name.text);
        let params = &self.decl(form).params;
        let names = || params.iter().map(|param| param.name.as_str()).collect::<Vec<_>>();
        let usage = || format!("it is called as `{name}({})`", names().join(", "));
        let mut places = Vec::new();
        for (position, arg) in args.iter().enumerate() {
            let place = match &arg.name {
                None if position > 0 && args[position - 1].name.is_some() => {
                    let error = Diagnostic::new(arg.value.span, "an argument without a name cannot follow a named one");
                    return Err(error.hint(usage()));
                }
                None if position >= params.len() => {
                    let message =
                        format!("`{name}` takes {}, but is given {}", count(params.len(), "argument"), args.len());
                    return Err(Diagnostic::new(arg.value.span, message).hint(usage()));
                }
                None => position,
                Some(label) => params.iter().position(|param| param.name == label.text).ok_or_else(|| {
                    Diagnostic::new(label.span, format!("`{name}` has no parameter `{}`", label.text))
                        .hint(hints::did_you_mean(&label.text, names()).unwrap_or_else(usage))
                })?,
            };
            if let Some(first) = places.iter().position(|other| *other == place) {
                let error = Diagnostic::new(arg.value.span, format!("`{}` is given twice", params[place].name));
                return Err(error.label(args[first].value.span, "first here"));
            }
            places.push(place);
        }
        let lacking =
            params.iter().enumerate().filter(|(place, param)| param.default.is_none() && !places.contains(place));
        let lacking: Vec<&str> = lacking.map(|(_, param)| param.name.as_str()).collect();
        if lacking.is_empty() {
            return Ok(places);
        }
        Err(Diagnostic::new(span, format!("this call of `{name}` lacks {}", hints::listed(&lacking, "and")))
            .hint(usage()))
    }

    /// Reports that no form takes the argument at this position.
    pub(super) fn refuse_argument(&mut self, choice: &Choice, position: usize, value: &Expr) -> Expr {
        self.fail(self.no_form(
            std::slice::from_ref(choice),
            position,
            &Evidence::Type(self.resolve(&value.ty)),
            value.span,
        ))
    }

    fn no_form(&self, choices: &[Choice], position: usize, evidence: &Evidence, span: Span) -> Diagnostic {
        let name = super::builtins::public_name(&self.decl(choices[0].form).syntax.name.text);
        let mut accepted: Vec<String> = Vec::new();
        for Choice { form, places } in choices {
            let decl = self.decl(*form);
            for ty in &decl.params[places[position]].types {
                let is_number = decl.needs.contains(&(ty.clone(), Need::Number));
                let shown =
                    if is_number { "int`, `float`, `f32".to_owned() } else { ty.show(&self.program, &decl.generics) };
                if !accepted.contains(&shown) {
                    accepted.push(shown);
                }
            }
        }
        let found = match evidence {
            Evidence::Type(ty) => format!("`{}`", self.show(ty)),
            Evidence::Function(Arity::Exactly(arity)) => format!("a function of {}", count(*arity, "parameter")),
            Evidence::Function(Arity::Varies) => "a function".to_owned(),
        };
        let mut error = Diagnostic::new(span, format!("`{name}` cannot take {found} here"))
            .note(format!("it takes {}", hints::listed(&accepted, "or")));
        error.hint = match (name, evidence) {
            ("len", Evidence::Type(Ty::Matrix(_) | Ty::Vector(_))) => Some("an array's entries are counted by `nnz`"),
            ("map" | "select", Evidence::Type(Ty::List(_) | Ty::Set(_))) => Some("write `[f(x) for x in xs if p(x)]`"),
            ("map" | "select", Evidence::Function(_)) => {
                Some("write `|x| …`, or `|u, v, x| …`; for a vector, `|k, x| …`")
            }
            (_, Evidence::Type(Ty::Range(_))) => Some("make it a list: `list(a..b)`"),
            _ => None,
        }
        .map(String::from);
        error
    }
}

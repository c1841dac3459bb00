//! Calls of functions, built-ins, structs and function values.

use super::annotation::{split_arguments, wrong_count};
use super::bounds::Need;
use super::builtins::{self, Action, Builtin, Definition};
use super::checker::{Checker, DeclId, Fill, Target, branch, broken, node, unit};
use super::hints::count;
use super::infer::{Class, ERROR};
use super::modules::Meaning;
use super::operation::{ArrayOp, Prim};
use super::overload::{Arity, Choice};
use super::tree::{Expr, ExprKind, Local, LocalId, Pattern};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{self, Argument, Name};
use gbc_runtime::builtins::streams::select_events;
use gbc_runtime::native::{Native, ParameterKind};

impl Checker {
    pub(super) fn call(&mut self, callee: &ast::Expr, args: &[Argument], wanted: Option<&Ty>, span: Span) -> Expr {
        let (name, type_args) = split_arguments(callee);
        let forms = match (self.meaning(name), &callee.kind) {
            (Some(Meaning::Builtin(Builtin { definition: Definition::Variadic(native), .. })), _)
                if type_args.is_empty() =>
            {
                return self.variadic(native, args, span);
            }
            (Some(Meaning::Builtin(builtin)), _) => match builtin.repeated() {
                Some(prim) if args.len() > 2 && type_args.is_empty() => return self.extreme(prim, args, span),
                _ => self.forms(builtin),
            },
            (Some(Meaning::Declared(id)), _) => self.callable(id, span).into_iter().collect(),
            (None, ast::ExprKind::Field(semiring, member)) if self.is_type(semiring) => {
                return self.member(semiring, member, Some(args), span);
            }
            _ => Vec::new(),
        };
        if forms.is_empty() {
            return self.call_value(callee, args, span);
        }
        let mut checked = vec![None; args.len()];
        match self.choose(&forms, args, &mut checked, span) {
            Some(choice) => self.call_form(&choice, type_args, args, checked, wanted, span),
            None => {
                type_args.iter().for_each(|written| _ = self.type_or_semiring(written));
                self.abandon(args.iter().zip(checked).filter(|(_, done)| done.is_none()).map(|(arg, _)| arg), span)
            }
        }
    }

    /// The function or struct that a declaration's name calls.
    fn callable(&mut self, id: DeclId, span: Span) -> Option<DeclId> {
        let is_callable = matches!(self.decl(id).target, Target::Function(_) | Target::Struct(_));
        (is_callable && self.header(id, span)).then_some(id)
    }

    /// Finds the errors in the arguments of a call that has failed.
    fn abandon<'a>(&mut self, args: impl IntoIterator<Item = &'a Argument>, span: Span) -> Expr {
        args.into_iter().for_each(|arg| _ = self.check(&arg.value, &ERROR));
        broken(span)
    }

    fn call_form(
        &mut self,
        choice: &Choice,
        written: &[ast::Expr],
        args: &[Argument],
        mut checked: Vec<Option<Expr>>,
        wanted: Option<&Ty>,
        span: Span,
    ) -> Expr {
        let form = choice.form;
        let params = self.decl(form).params.clone();
        let type_args = self.instantiate(form, written, span);
        let mut result = self.substitute(&self.decl(form).result.clone(), &type_args, span);
        // What is built from literals learns its type from the context first, so that errors point at the literal.
        let builders = [Action::Array(ArrayOp::Build), Action::Some].map(Target::Builtin);
        if builders.contains(&self.decl(form).target)
            && let Some(wanted) = wanted
        {
            self.unify(wanted, &result);
        }
        // Functions come last, when the other arguments and the context have decided their types.
        let is_function = |&at: &usize| self.function_argument(&args[at].value).is_some();
        let (functions, values): (Vec<usize>, Vec<usize>) = (0..args.len()).partition(is_function);
        let mut filled: Vec<Option<Expr>> = vec![None; params.len()];
        for position in values.into_iter().chain(functions.iter().copied()) {
            if functions.first() == Some(&position)
                && let Some(wanted) = wanted
            {
                result = self.limit_size(result, span);
                self.unify(wanted, &result);
            }
            let early = checked[position].take();
            filled[choice.places[position]] =
                Some(self.argument(choice, position, &args[position].value, early, &type_args));
        }
        let args = filled.into_iter().zip(params.iter()).map(|(given, param)| {
            let kind = match (given, &param.default) {
                (Some(given), _) => return given,
                (_, Some(Fill::Literal(literal))) => literal.clone(),
                (_, &Some(Fill::Computed(function))) => {
                    ExprKind::Call { function, type_args: type_args.clone(), args: Vec::new() }
                }
                _ => return unit(span),
            };
            node(kind, self.substitute(&param.types[0], &type_args, span), span)
        });
        let args = args.collect();
        let result = if type_args.is_empty() { result } else { self.limit_size(result, span) };
        match self.decl(form).target {
            Target::Function(function) => node(ExprKind::Call { function, type_args, args }, result, span),
            Target::Builtin(action) => self.builtin(action, args, result, span),
            _ => node(ExprKind::Aggregate(args), result, span),
        }
    }

    /// One argument, which may have been checked `early` in order to choose the form.
    fn argument(
        &mut self,
        choice: &Choice,
        position: usize,
        written: &ast::Expr,
        early: Option<Expr>,
        type_args: &[Ty],
    ) -> Expr {
        let params = self.decl(choice.form).params.clone();
        let accepted = params[choice.places[position]].types.iter();
        let types: Vec<Ty> = accepted.clone().map(|ty| self.substitute(ty, type_args, written.span)).collect();
        let only = types.first().filter(|_| types.len() == 1);
        let value = early.unwrap_or_else(|| self.expr(written, only));
        let fitting =
            || accepted.zip(&types).find(|(ty, _)| self.could_be(choice.form, ty, &value.ty)).map(|(_, ty)| ty);
        match only.or_else(fitting) {
            Some(ty) => self.expect(value, ty),
            None => self.refuse_argument(choice, position, &value),
        }
    }

    /// `min` or `max` of more than two values.
    fn extreme(&mut self, prim: Prim, args: &[Argument], span: Span) -> Expr {
        fn pair_up(prim: Prim, mut values: Vec<Expr>, span: Span) -> Expr {
            if values.len() == 1 {
                return values.remove(0);
            }
            let ty = values[0].ty.clone();
            let later = values.split_off(values.len() / 2);
            node(ExprKind::Prim(prim, vec![pair_up(prim, values, span), pair_up(prim, later, span)]), ty, span)
        }
        let ty = self.fresh(Class::Any, span);
        self.need(&ty, Need::Ordered, span);
        self.positional(args, &vec![ty; args.len()], span).map_or(broken(span), |values| pair_up(prim, values, span))
    }

    /// The type arguments of a call: those that are written, and unknowns for the rest.
    fn instantiate(&mut self, form: DeclId, written: &[ast::Expr], span: Span) -> Vec<Ty> {
        let decl = self.decl(form);
        let defaults = decl.defaults.clone();
        let target = decl.target;
        if written.len() > defaults.len() {
            let names: Vec<&str> = decl.generics.iter().map(|generic| generic.name.as_str()).collect();
            self.errors.push(wrong_count(&decl.syntax.name.text, &names, written.len(), span));
        }
        let argument = |position: usize| match written.get(position) {
            Some(written) => self.type_or_semiring(written),
            None => self.fresh(Class::Any, span),
        };
        let mut arguments: Vec<Ty> = (0..defaults.len()).map(argument).collect();
        self.constrain(form, &mut arguments, span);
        for (argument, default) in arguments.iter().zip(&defaults).skip(written.len()) {
            let Some(default) = default else { continue };
            let pair = (argument.clone(), self.substitute(default, &arguments, span));
            // The keys of `matrix[S]([])` may be decided by what is done with it later.
            match target {
                Target::Builtin(Action::Array(ArrayOp::Build)) if written.len() < 2 => {
                    self.scope.inference.last_resorts.push(pair)
                }
                _ => self.scope.inference.defaults.push(pair),
            }
        }
        arguments
    }

    fn builtin(&mut self, action: Action, mut args: Vec<Expr>, ty: Ty, span: Span) -> Expr {
        let kind = match action {
            Action::Value(prim) | Action::Extreme(prim) => ExprKind::Prim(prim, args),
            Action::Array(op @ (ArrayOp::Re | ArrayOp::Im)) => return self.complex_part(op, args.remove(0), ty, span),
            Action::Array(op) => ExprKind::Array(op, args),
            Action::Native(native) => ExprKind::Native(native, args),
            Action::Prelude(_) => unreachable!("it is called as any function is"),
            Action::Records(step) => return step.call(args, ty, span),
            Action::SelectEvents => {
                let filter = self.with_keys(args.remove(1), ty.children()[1], ty.children()[2]);
                ExprKind::Native(&select_events::NATIVE, vec![args.remove(0), filter])
            }
            Action::OfRange(prim) => {
                ExprKind::Prim(prim, vec![node(ExprKind::Prim(Prim::Convert, args), Ty::List(Box::new(Ty::Int)), span)])
            }
            Action::Some => ExprKind::Collection(args),
            Action::Pair => ExprKind::Aggregate(args),
            Action::Part(position) => ExprKind::Field(Box::new(args.remove(0)), position),
            Action::Assert => {
                let failure = node(ExprKind::Prim(Prim::Fail, args.split_off(1)), Ty::UNIT, span);
                return branch(args.remove(0), unit(span), failure, ty, span);
            }
        };
        node(kind, ty, span)
    }

    /// `re(Z)` or `im(Z)` of an array, whose semiring must be built on the result's.
    fn complex_part(&mut self, op: ArrayOp, array: Expr, ty: Ty, span: Span) -> Expr {
        let semiring = self.head(&array.ty).array_parts().map_or(ERROR, |parts| parts[0].clone());
        if let Ty::Semiring(id, arguments) = self.force(&semiring)
            && let [base] = arguments.as_slice()
            && self.program.semirings[id.0].value == Ty::Complex(Box::new(Ty::ValueOf(Box::new(Ty::Param(0)))))
        {
            let result = ty.children()[0].clone();
            let ty = ty.map_children(|child| if *child == result { base.clone() } else { child.clone() });
            self.unify(&result, base);
            return node(ExprKind::Array(op, vec![array]), ty, span);
        }
        self.unify(&ty.children()[0].clone(), &ERROR);
        self.refuse(
            &array,
            "is not over `Complex[S]`",
            Some("say which semiring the parts are in: `map[S](Z, |z| re(z))`"),
        )
    }

    /// Makes a function of an event's value take its keys too.
    fn with_keys(&mut self, filter: Expr, row: &Ty, col: &Ty) -> Expr {
        let span = filter.span;
        let Ty::Fn(types, _) = self.head(&filter.ty).clone() else { return filter };
        let [value] = types.as_slice() else { return filter };
        let (last, body) = match filter.kind {
            ExprKind::Lambda { mut params, body } => (params.remove(0), body),
            _ => {
                let local = LocalId(self.scope.locals.len());
                self.scope.locals.push(Local { name: "_".to_owned(), ty: value.clone() });
                let args = vec![node(ExprKind::Local(local), value.clone(), span)];
                let call = node(ExprKind::CallValue { callee: Box::new(filter), args }, Ty::Bool, span);
                (Pattern::Bind(local), Box::new(call))
            }
        };
        let ty = Ty::Fn(vec![row.clone(), col.clone(), value.clone()], Box::new(Ty::Bool));
        node(ExprKind::Lambda { params: vec![Pattern::Ignore, Pattern::Ignore, last], body }, ty, span)
    }

    /// A call of a native that takes any number of values that can be printed, and gives nothing.
    fn variadic(&mut self, native: &'static Native, args: &[Argument], span: Span) -> Expr {
        self.refuse_repeats(args.iter().flat_map(|arg| &arg.name));
        let callee = native.name;
        let wants_names = native.rest() == Some(ParameterKind::NamedRest);
        let mut operands = Vec::new();
        for Argument { name, value } in args {
            match name {
                Some(name) if wants_names => operands.push(node(ExprKind::Str(name.text.clone()), Ty::Str, name.span)),
                None if wants_names => self.errors.push(
                    Diagnostic::new(value.span, format!("each value of `{callee}` needs its column's name"))
                        .hint(format!("write `{callee}(name = value)`")),
                ),
                Some(name) => self.errors.push(
                    Diagnostic::new(name.span, format!("`{callee}` takes no named arguments"))
                        .hint("build the text with an f-string"),
                ),
                None => {}
            }
            let value = self.expr(value, None);
            self.need(&value.ty, Need::Plain, value.span);
            operands.push(value);
        }
        node(ExprKind::Native(native, operands), Ty::UNIT, span)
    }

    fn call_value(&mut self, written: &ast::Expr, args: &[Argument], span: Span) -> Expr {
        let callee = self.expr(written, None);
        if self.force(&callee.ty) != ERROR && self.class(&callee.ty) == Some(Class::Any) {
            let ty = Ty::Fn(
                args.iter().map(|_| self.fresh(Class::Any, span)).collect(),
                Box::new(self.fresh(Class::Any, span)),
            );
            self.unify(&callee.ty, &ty);
        }
        let Ty::Fn(params, result) = self.head(&callee.ty).clone() else {
            let hides = matches!(&written.kind, ast::ExprKind::Name(name) if builtins::find(name).is_some());
            self.refuse(
                &callee,
                "cannot be called",
                hides.then_some("this variable hides the built-in function: rename it"),
            );
            return self.abandon(args, span);
        };
        match self.positional(args, &params, span) {
            Some(args) => node(ExprKind::CallValue { callee: Box::new(callee), args }, *result, span),
            None => broken(span),
        }
    }

    /// The arguments of something whose parameters have no names.
    pub(super) fn positional(&mut self, args: &[Argument], types: &[Ty], span: Span) -> Option<Vec<Expr>> {
        let error = if let Some(name) = args.iter().find_map(|arg| arg.name.as_ref()) {
            Diagnostic::new(name.span, "the arguments of this call cannot be named")
        } else if args.len() != types.len() {
            Diagnostic::new(span, format!("this takes {}, but is given {}", count(types.len(), "argument"), args.len()))
        } else {
            return Some(args.iter().zip(types).map(|(arg, ty)| self.check(&arg.value, ty)).collect());
        };
        self.errors.push(error);
        None
    }

    /// The arity of what the expression names, if that can be called.
    pub(super) fn named_function(&mut self, written: &ast::Expr) -> Option<Arity> {
        let forms = match (self.meaning(split_arguments(written).0), &written.kind) {
            (Some(Meaning::Builtin(builtin)), _) if builtin.constant().is_none() => self.forms(builtin),
            (Some(Meaning::Declared(id)), _) => vec![self.callable(id, written.span)?],
            (None, ast::ExprKind::Field(semiring, member)) if matches!(member.text.as_str(), "add" | "mul") => {
                return self.is_type(semiring).then_some(Arity::Exactly(2));
            }
            _ => return None,
        };
        let mut arities =
            forms.iter().map(|form| self.decl(*form).params.iter().filter(|it| it.default.is_none()).count());
        let shared = arities.next().filter(|first| arities.all(|other| other == *first));
        Some(shared.map_or(Arity::Varies, Arity::Exactly))
    }

    /// A function's name as a value: a lambda that calls it.
    pub(super) fn function_value(&mut self, function: &ast::Expr, arity: Arity, wanted: Option<&Ty>) -> Expr {
        let span = function.span;
        let arity = match (wanted.map(|ty| self.head(ty)), arity) {
            (Some(Ty::Fn(params, _)), _) => params.len(),
            (Some(ty), _) if *ty == ERROR => return broken(span),
            (_, Arity::Exactly(arity)) => arity,
            (_, Arity::Varies) => {
                let error = Diagnostic::new(span, "this function has several forms, and nothing says which is meant");
                return self.fail(error.hint("call it, or write a lambda such as `|a, b| max(a, b)`"));
            }
        };
        // The parameters are named by digits, so they hide no name that a user can write.
        let names = || (0..arity).map(|position| position.to_string());
        let param = |text| ast::Param { pattern: ast::Pattern::Name(Name { text, span }), ty: None, default: None };
        let argument = |text| Argument { name: None, value: ast::Expr::new(ast::ExprKind::Name(text), span) };
        let call = ast::ExprKind::Call(Box::new(function.clone()), names().map(argument).collect());
        self.lambda(&names().map(param).collect::<Vec<_>>(), &ast::Expr::new(call, span), wanted, span)
    }
}

//! What a declaration's users see of it: type parameters, bounds, parameters and result.

use super::bounds::Need;
use super::checker::{Checker, Decl, DeclId, Fill, ModuleId, Parameter, Progress, Target, unit};
use super::hints;
use super::infer::ERROR;
use super::tree::{self, FnId, FnKind, Function, Generic, Semiring, SemiringId, Struct, StructId};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{self, Condition, DeclarationKind, ExprKind, Name};
use crate::syntax::{MAX_DEPTH, MAX_NESTING};
use std::sync::Arc;

/// How many levels of nesting a header counts as. It takes several times the stack of an expression.
const HEADER_DEPTH: usize = MAX_DEPTH / MAX_NESTING;

impl Checker {
    /// Gives a declaration its place in the program, before anything is known of its types.
    pub(super) fn declare(&mut self, syntax: Arc<ast::Declaration>, module: ModuleId) -> DeclId {
        let Name { text: name, span } = syntax.name.clone();
        let target = match &syntax.kind {
            DeclarationKind::Function { linear, .. } => {
                Target::Function(self.reserve(name, span, if *linear { FnKind::Linear } else { FnKind::Plain }))
            }
            DeclarationKind::Const { .. } => Target::Const(self.reserve(name, span, FnKind::Const)),
            DeclarationKind::Alias(_) => Target::Alias,
            DeclarationKind::Struct(_) => {
                self.program.structs.push(Struct { name, generics: Vec::new(), fields: Vec::new() });
                Target::Struct(StructId(self.program.structs.len() - 1))
            }
            DeclarationKind::Semiring { monoid, members, .. } => {
                let written = |member: &str| members.iter().find(|it| it.name.text == member).map(|it| it.name.span);
                // A required member gets its function even if it is missing, which is reported with the bodies.
                let mut reserve = |member: &str| {
                    self.reserve(format!("{name}.{member}"), written(member).unwrap_or(span), FnKind::Plain)
                };
                let domain = written("domain").map(|_| reserve("domain"));
                let zero = reserve("zero");
                let one = (!monoid).then(|| reserve("one"));
                let add = reserve("add");
                let mul = (!monoid).then(|| reserve("mul"));
                let generics = Vec::new();
                self.program.semirings.push(Semiring {
                    name,
                    span,
                    generics,
                    value: ERROR,
                    domain,
                    zero,
                    add,
                    one,
                    mul,
                });
                Target::Semiring(SemiringId(self.program.semirings.len() - 1))
            }
        };
        self.add_decl(syntax, module, target)
    }

    pub(super) fn add_decl(&mut self, syntax: Arc<ast::Declaration>, module: ModuleId, target: Target) -> DeclId {
        let generics = syntax.generics.iter().map(|it| Generic { name: it.name.text.clone(), bounds: Vec::new() });
        self.decls.push(Decl {
            generics: generics.collect(),
            syntax,
            module,
            target,
            progress: Progress::Waiting,
            defaults: Vec::new(),
            needs: Vec::new(),
            equalities: Vec::new(),
            params: Arc::default(),
            result: ERROR,
        });
        DeclId(self.decls.len() - 1)
    }

    /// Adds a function whose body comes later.
    pub(super) fn reserve(&mut self, name: String, span: Span, kind: FnKind) -> FnId {
        self.program.functions.push(Function {
            name,
            span,
            kind,
            generics: Vec::new(),
            params: Vec::new(),
            result: Ty::UNIT,
            locals: Vec::new(),
            body: unit(span),
        });
        FnId(self.program.functions.len() - 1)
    }

    /// Resolves a header if that is still to do. False, after an error, if the use at `span` is inside that same
    /// header or nests too deeply.
    pub(super) fn header(&mut self, id: DeclId, span: Span) -> bool {
        let Decl { progress, module, target, ref syntax, .. } = *self.decl(id);
        let name = &syntax.name.text;
        let error = match (progress, target) {
            (Progress::Done, _) => return true,
            (Progress::Started, Target::Struct(_)) => {
                Diagnostic::new(span, format!("the struct `{name}` contains itself"))
                    .hint("keep the parts in a list, and refer to them by position")
            }
            (Progress::Started, _) => Diagnostic::new(span, format!("`{name}` is defined in terms of itself")),
            _ if self.depth > MAX_DEPTH + HEADER_DEPTH => {
                Diagnostic::new(span, "too many declarations nest here, each defined by a later one")
                    .hint(format!("declare `{name}` before what uses it"))
            }
            _ => {
                self.decls[id.0].progress = Progress::Started;
                self.depth += HEADER_DEPTH;
                self.within(module, Some(id), |checker| checker.resolve_header(id));
                self.depth -= HEADER_DEPTH;
                self.decls[id.0].progress = Progress::Done;
                return true;
            }
        };
        self.errors.push(error);
        false
    }

    fn resolve_header(&mut self, id: DeclId) {
        let Decl { syntax, target, .. } = self.decl(id).clone();
        self.generics(id, &syntax.generics);
        let own: Vec<Ty> = (0..syntax.generics.len() as u32).map(Ty::Param).collect();
        let result = match (&syntax.kind, target) {
            (DeclarationKind::Function { params, result, conditions, linear, .. }, _) => {
                // Equalities come first, because they decide what `S.Value` means in the rest.
                let (equalities, bounds): (Vec<_>, _) =
                    conditions.iter().partition(|it| matches!(it, Condition::Equal(..)));
                equalities.into_iter().chain(bounds).for_each(|condition| self.condition(id, condition));
                self.decls[id.0].params = params.iter().map(|param| self.parameter(id, param)).collect();
                if *linear && params.is_empty() {
                    self.errors
                        .push(Diagnostic::new(syntax.name.span, "a `linear fn` needs an array as its first parameter"));
                }
                result.as_ref().map_or(Ty::UNIT, |result| self.value_type(result))
            }
            (DeclarationKind::Const { ty, value }, Target::Const(function)) => {
                self.constant(function, ty.as_ref(), value)
            }
            (DeclarationKind::Struct(fields), Target::Struct(structure)) => {
                self.refuse_repeats(fields.iter().map(|(name, _)| name));
                let fields: Vec<_> = fields.iter().map(|(name, ty)| (name.text.clone(), self.value_type(ty))).collect();
                let parameter = |(name, ty)| Parameter { name, types: vec![ty], default: None };
                self.decls[id.0].params = fields.iter().cloned().map(parameter).collect();
                self.program.structs[structure.0].fields = fields;
                Ty::Struct(structure, own)
            }
            (DeclarationKind::Semiring { value, .. }, Target::Semiring(semiring)) => {
                let ty = self.value_type(value);
                let is_ordered = self.need(&ty, Need::Ordered, value.span);
                self.program.semirings[semiring.0].value = if is_ordered { ty } else { ERROR };
                Ty::Semiring(semiring, own)
            }
            (DeclarationKind::Alias(ty), _) => self.type_or_semiring(ty),
            _ => unreachable!("`declare` gives each kind of declaration its own kind of target"),
        };
        self.settle();
        self.decls[id.0].result = self.limit_size(result, syntax.name.span);
    }

    fn generics(&mut self, id: DeclId, generics: &[ast::Generic]) {
        self.refuse_repeats(generics.iter().map(|generic| &generic.name));
        for (position, generic) in generics.iter().enumerate() {
            generic.bounds.iter().for_each(|bound| self.bound(&Ty::Param(position as u32), bound));
        }
        self.decls[id.0].defaults =
            generics.iter().map(|generic| generic.default.as_ref().map(|ty| self.type_or_semiring(ty))).collect();
    }

    fn bound(&mut self, subject: &Ty, bound: &Name) {
        let need = match bound.text.as_str() {
            "Semiring" => Need::Semiring,
            "Monoid" => Need::Monoid,
            "Key" => Need::Key,
            "Number" => Need::Number,
            "Float" if self.in_builtin() => Need::Float,
            "Ordered" if self.in_builtin() => Need::Ordered,
            "Plain" if self.in_builtin() => Need::Plain,
            other => {
                let error = Diagnostic::new(bound.span, format!("`{other}` is not a bound"));
                return self.errors.push(error.hint("the bounds are `Semiring`, `Monoid`, `Key` and `Number`"));
            }
        };
        if matches!(subject, Ty::Param(_) | Ty::ValueOf(_)) {
            self.imply(subject, need);
        } else {
            self.need(subject, need, bound.span);
        }
    }

    pub(super) fn in_builtin(&self) -> bool {
        self.owner().is_some_and(|owner| matches!(owner.target, Target::Builtin(_)))
    }

    fn condition(&mut self, id: DeclId, condition: &Condition) {
        let (left, right) = match condition {
            Condition::Bound(subject, bound) => {
                let subject = self.type_or_semiring(subject);
                return self.bound(&subject, bound);
            }
            Condition::Equal(left, right) => (left, right),
        };
        let sides = [self.value_type(left), self.value_type(right)];
        for [side, other] in [[&sides[0], &sides[1]], [&sides[1], &sides[0]]] {
            if let Ty::ValueOf(semiring) = side
                && let Ty::Param(position) = **semiring
                && !self.mentions(other, &|part| part == side)
            {
                // Earlier equalities may mention the side that this one replaces.
                self.decls[id.0].equalities.push((position, other.clone()));
                let own: Vec<Ty> = (0..self.decl(id).generics.len() as u32).map(Ty::Param).collect();
                let equalities = self.decl(id).equalities.clone();
                self.decls[id.0].equalities =
                    equalities.iter().map(|(of, value)| (*of, self.substitute(value, &own, left.span))).collect();
                return;
            }
        }
        if !self.unify(&sides[0], &sides[1]) {
            let error = Diagnostic::new(left.span, "a `where` can equate only the values of a semiring parameter");
            self.errors.push(error.hint("write it like `where S.Value == K`"));
        }
    }

    fn parameter(&mut self, id: DeclId, param: &ast::Param) -> Parameter {
        let name = match &param.pattern {
            ast::Pattern::Name(name) => name.text.clone(),
            ast::Pattern::Tuple(..) => "(…)".to_owned(),
        };
        let types = match param.ty.as_ref().map(|ty| (ty, &ty.kind)) {
            Some((_, ExprKind::Index(base, choices))) if self.in_builtin() && is_name(base, "either") => {
                choices.iter().map(|choice| self.value_type(choice)).collect()
            }
            Some((ty, _)) => vec![self.value_type(ty)],
            None => {
                let error = Diagnostic::new(param.pattern.span(), format!("the parameter `{name}` needs a type"));
                vec![self.fail_type(error.hint(format!("write it like `{name}: int`")))]
            }
        };
        let default = param.default.as_ref().map(|default| match &default.kind {
            ExprKind::Tuple(items) if items.is_empty() => Fill::Unit,
            ExprKind::Bool(value) => Fill::Literal(tree::ExprKind::Bool(*value)),
            ExprKind::Int(value) => match i64::try_from(*value) {
                Ok(value) => Fill::Literal(tree::ExprKind::Int(value)),
                Err(_) => Fill::Literal(tree::ExprKind::Float(*value as f64)),
            },
            ExprKind::Float(value) => Fill::Literal(tree::ExprKind::Float(*value)),
            ExprKind::Str(value) => Fill::Literal(tree::ExprKind::Str(value.clone())),
            _ => {
                let name = format!("{}.{name}", self.decl(id).syntax.name.text);
                Fill::Computed(self.reserve(name, default.span, FnKind::Plain))
            }
        });
        Parameter { name, types, default }
    }

    pub(super) fn refuse_repeats<'a>(&mut self, names: impl IntoIterator<Item = &'a Name>) {
        let mut seen = rustc_hash::FxHashMap::default();
        for name in names.into_iter().filter(|name| name.text != "_") {
            if let Some(first) = seen.insert(&name.text, name.span) {
                self.errors.push(hints::repeated(name, first));
            }
        }
    }

    /// Writes a declaration's type parameters into the program, now that all their bounds are known.
    pub(super) fn publish_generics(&mut self, id: DeclId) {
        let decl = &mut self.decls[id.0];
        for (subject, need) in &decl.needs {
            if let Ty::Param(position) = subject
                && let Some(bound) = need.bound()
            {
                decl.generics[*position as usize].bounds.push(bound);
            }
        }
        let generics = decl.generics.clone();
        for function in self.generic_functions(id) {
            self.program.functions[function.0].generics = generics.clone();
        }
        match self.decl(id).target {
            Target::Struct(id) => self.program.structs[id.0].generics = generics,
            Target::Semiring(id) => self.program.semirings[id.0].generics = generics,
            _ => {}
        }
    }

    /// The functions that have a declaration's type parameters: its own, its members and its defaults.
    pub(super) fn generic_functions(&self, id: DeclId) -> Vec<FnId> {
        let computed = |param: &Parameter| if let Some(Fill::Computed(id)) = param.default { Some(id) } else { None };
        let mut functions: Vec<FnId> = self.decl(id).params.iter().filter_map(computed).collect();
        match self.decl(id).target {
            Target::Function(function) => functions.push(function),
            Target::Semiring(id) => {
                functions.extend(self.program.semirings[id.0].members().map(|(_, function)| function))
            }
            _ => {}
        }
        functions
    }
}

fn is_name(expr: &ast::Expr, name: &str) -> bool {
    matches!(&expr.kind, ExprKind::Name(written) if written == name)
}

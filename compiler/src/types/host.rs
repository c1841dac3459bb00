//! What a host program needs of the checker: variables for its values, and types that outlast later inputs.

use super::bounds::Need;
use super::checker::{Checker, DeclId, Mutability, Target, Variable, broken, node};
use super::infer::Class;
use super::modules::Meaning;
use super::operation::ArrayOp;
use super::tree::{Expr, ExprKind, LocalId, Pattern};
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{self, Name, StatementKind};
use rustc_hash::FxHashSet;
use std::sync::{Arc, Weak};

/// Stands for a type while declarations are dropped and renumbered. Two pins of one checker are equal if their types are.
#[derive(Clone, Debug)]
pub struct Pin(Arc<()>);

impl PartialEq for Pin {
    fn eq(&self, other: &Pin) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Pin {}

impl std::hash::Hash for Pin {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

/// The types that have pins.
pub(super) type Pinned = Vec<(Weak<()>, Ty)>;

/// What a host's value shows of its type. The input decides the rest, as it would for a literal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Unknown,
    WholeNumber,
    Fraction,
    /// A type with no declaration in it.
    Scalar(Ty),
    Pinned(Pin),
    Tuple(Vec<Shape>),
    /// The struct of this name if it has these fields, and otherwise a tuple.
    Struct(String, Vec<(String, Shape)>),
    List(Box<Shape>),
    Set(Box<Shape>),
    Option(Box<Shape>),
    Complex(Box<Shape>),
    Range(Box<Shape>),
}

/// A variable that the host declares.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Given {
    pub name: String,
    pub shape: Shape,
    /// Whether it may hold a function with side effects.
    pub is_impure: bool,
}

/// What the text of an input is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Request {
    /// Statements, which see these variables too.
    Statements(Vec<Given>),
    /// A semiring. The input's value is an array over it with these types of key, and no entries.
    EmptyArray(Vec<Ty>),
}

impl Default for Request {
    fn default() -> Request {
        Request::Statements(Vec::new())
    }
}

impl Request {
    pub fn given(&self) -> &[Given] {
        if let Request::Statements(given) = self { given } else { &[] }
    }
}

/// What the checker notes of the last input of a prompt.
#[derive(Clone, Default)]
pub(super) struct Notes {
    pub request: Request,
    /// The names that it looked for among the declarations. A variable of such a name might have hidden one.
    pub looked_up: FxHashSet<String>,
    pub declared: Vec<String>,
    /// Its variables whose types nothing in it decided.
    pub undecided: Vec<String>,
}

impl Checker {
    pub fn pin(&mut self, ty: &Ty) -> Pin {
        self.pinned.retain(|(pin, _)| pin.strong_count() > 0);
        let known = self.pinned.iter().filter(|(_, pinned)| pinned == ty).find_map(|(pin, _)| pin.upgrade());
        Pin(known.unwrap_or_else(|| {
            let pin = Arc::new(());
            self.pinned.push((Arc::downgrade(&pin), ty.clone()));
            pin
        }))
    }

    /// `None` for a pin of another prompt.
    pub fn pinned(&self, pin: &Pin) -> Option<&Ty> {
        self.pinned.iter().find(|(known, _)| known.as_ptr() == Arc::as_ptr(&pin.0)).map(|(_, ty)| ty)
    }

    pub(super) fn note_lookup(&mut self, name: &str) {
        if let Some(notes) = self.notes.as_mut().filter(|_| Some(self.scope.module) == self.script) {
            notes.looked_up.insert(name.to_owned());
        }
    }

    pub(super) fn request(&self) -> Request {
        self.notes.as_ref().map(|notes| notes.request.clone()).unwrap_or_default()
    }

    /// Binds the variables of earlier inputs, and then the host's, as the parameters of `main`.
    pub(super) fn bind_outer_variables(&mut self, given: &[Given], span: Span) -> Vec<(Pattern, Ty)> {
        let mut variables = std::mem::take(&mut self.variables);
        for Given { name, shape, is_impure } in given {
            let ty = self.type_of_shape(shape, span);
            let ty = self.limit_size(ty, span);
            variables.retain(|variable| variable.name != *name);
            variables.push(Variable { name: name.clone(), ty, mutable: true, local: LocalId(0) });
            self.set_impure(name, *is_impure);
        }
        let bind = |Variable { name, ty, mutable, .. }| {
            (Pattern::Bind(self.bind(&Name { text: name, span }, Ty::clone(&ty), Mutability::of(mutable))), ty)
        };
        variables.into_iter().map(bind).collect()
    }

    pub(super) fn set_impure(&mut self, name: &str, is_impure: bool) {
        self.impure_variables.retain(|other| other != name);
        self.impure_variables.extend(is_impure.then(|| name.to_owned()));
    }

    fn type_of_shape(&mut self, shape: &Shape, span: Span) -> Ty {
        let mut inner = |shape: &Shape, need: Need| {
            let ty = self.type_of_shape(shape, span);
            self.need(&ty, need, span);
            Box::new(ty)
        };
        match shape {
            Shape::List(item) => Ty::List(inner(item, Need::Value)),
            Shape::Set(item) => Ty::Set(inner(item, Need::Ordered)),
            Shape::Option(item) => Ty::Option(inner(item, Need::Value)),
            Shape::Complex(part) => Ty::Complex(inner(part, Need::Ordered)),
            Shape::Range(end) => Ty::Range(inner(end, Need::Ordered)),
            Shape::Tuple(items) => Ty::Tuple(items.iter().map(|item| *inner(item, Need::Value)).collect()),
            Shape::Struct(name, fields) => {
                let types = fields.iter().map(|(_, field)| *inner(field, Need::Value)).collect();
                match self.struct_with_fields(name, fields, span) {
                    Some(declared) => self.instance_of_struct(declared, types, span),
                    None => Ty::Tuple(types),
                }
            }
            Shape::Unknown => self.fresh(Class::Any, span),
            Shape::WholeNumber => self.fresh(Class::Number, span),
            Shape::Fraction => self.fresh(Class::Float, span),
            Shape::Scalar(ty) => ty.clone(),
            Shape::Pinned(pin) => self.pinned(pin).expect("a pin of this prompt").clone(),
        }
    }

    fn struct_with_fields(&mut self, name: &str, fields: &[(String, Shape)], span: Span) -> Option<DeclId> {
        let Some(Meaning::Declared(id)) = self.global(name, span) else { return None };
        let Target::Struct(declared) = self.decl(id).target else { return None };
        let names = self.program.structs[declared.0].fields.iter().map(|(name, _)| name);
        names.eq(fields.iter().map(|(name, _)| name)).then_some(id)
    }

    /// The struct's type, with the type arguments that these types of its fields imply.
    fn instance_of_struct(&mut self, id: DeclId, fields: Vec<Ty>, span: Span) -> Ty {
        let declared = self.decl(id).clone();
        let mut arguments: Vec<Ty> = declared.generics.iter().map(|_| self.fresh(Class::Any, span)).collect();
        self.constrain(id, &mut arguments, span);
        for (param, field) in declared.params.iter().zip(&fields) {
            let wanted = self.substitute(&param.types[0], &arguments, span);
            // A field that does not fit is reported when its value is converted.
            self.unify(&wanted, field);
        }
        self.substitute(&declared.result, &arguments, span)
    }

    /// A `param` whose value the host gave. Its variable is there already, and must have the param's type.
    pub(super) fn given_param(&mut self, name: &Name, ty: Option<&ast::Expr>, default: Option<&ast::Expr>) -> Expr {
        let variable = ast::Expr::new(ast::ExprKind::Name(name.text.clone()), name.span);
        let wanted = match default {
            Some(default) => Some(self.annotated(ty, default).ty),
            None => ty.map(|ty| self.value_type(ty)),
        };
        let value = self.expr(&variable, None);
        let value = if let Some(wanted) = wanted { self.expect(value, &wanted) } else { value };
        node(ExprKind::Let(Pattern::Ignore, Box::new(value)), Ty::UNIT, name.span)
    }

    /// The body of [`Request::EmptyArray`].
    pub(super) fn empty_array(&mut self, file: &ast::File, keys: &[Ty], span: Span) -> Expr {
        let [ast::Statement { kind: StatementKind::Expr(written), .. }] = &file.statements[..] else {
            return self.fail(Diagnostic::new(span, "this is not a semiring").hint("name one, such as `PlusTimes`"));
        };
        let span = written.span;
        let semiring = self.type_that_is(written, Need::Monoid);
        if self.is_broken(&semiring) {
            return broken(span);
        }
        let entry = keys.iter().cloned().chain([self.value_of(&semiring, span)]).collect();
        let entries = node(ExprKind::Collection(Vec::new()), Ty::List(Ty::Tuple(entry).into()), span);
        let ty = match keys {
            [row, col] => Ty::Matrix([semiring, row.clone(), col.clone()].into()),
            _ => Ty::Vector([semiring, keys[0].clone()].into()),
        };
        node(ExprKind::Array(ArrayOp::Build, vec![entries]), ty, span)
    }
}

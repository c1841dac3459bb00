//! Unknown types, and how they become known.

use super::bounds::{Need, Use};
use super::checker::Checker;
use super::tree::Expr;
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use std::mem::{discriminant, take};

/// The type of whatever has been reported as wrong. It agrees with every type.
pub(super) const ERROR: Ty = Ty::Unknown(ERROR_NUMBER);
const ERROR_NUMBER: u32 = u32::MAX;
/// How many parts a type may have. Without a limit, a few lines could build one of 2⁶⁴.
const LARGEST_TYPE: usize = 2_000;

/// What an unknown may still become.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Any,
    Number,
    Float,
    Key,
    /// A semiring or a monoid.
    Algebra,
}

#[derive(Clone)]
struct Unknown {
    answer: Option<Ty>,
    class: Class,
    origin: Span,
}

/// A relation that waits for its first type to be known.
#[derive(Clone)]
enum Waiting {
    /// `value` is `semiring.Value`.
    Value { semiring: Ty, value: Ty, span: Span },
    /// `result` is the type of a division of two `operand`s.
    Quotient { operand: Ty, result: Ty, span: Span },
}

/// A need that is checked only when the body's unknowns have been decided.
#[derive(Clone)]
pub(super) struct PendingNeed {
    pub ty: Ty,
    pub need: Need,
    pub span: Span,
}

#[derive(Clone, Default)]
pub(super) struct Inference {
    unknowns: Vec<Unknown>,
    /// What the unification in progress has overwritten, so that it can be undone if it fails.
    trail: Vec<(u32, Unknown)>,
    waiting: Vec<Waiting>,
    /// What each unknown becomes if its statement does not decide it.
    pub defaults: Vec<(Ty, Ty)>,
    /// What each unknown becomes if nothing in its whole function decides it.
    pub last_resorts: Vec<(Ty, Ty)>,
    pub needs: Vec<PendingNeed>,
    pub uses: Vec<Use>,
    /// How many errors there were when this began.
    pub earlier_errors: usize,
}

impl Inference {
    pub fn after(earlier_errors: usize) -> Self {
        Self { earlier_errors, ..Self::default() }
    }
}

impl Checker {
    pub(super) fn fresh(&mut self, class: Class, origin: Span) -> Ty {
        let unknowns = &mut self.scope.inference.unknowns;
        unknowns.push(Unknown { answer: None, class, origin });
        Ty::Unknown(unknowns.len() as u32 - 1)
    }

    /// The type with its outermost unknown replaced, if that is known.
    pub(super) fn head<'a>(&'a self, mut ty: &'a Ty) -> &'a Ty {
        while let Some(Unknown { answer: Some(answer), .. }) = self.unknown(ty) {
            ty = answer;
        }
        ty
    }

    fn unknown(&self, ty: &Ty) -> Option<&Unknown> {
        match ty {
            Ty::Unknown(number) => self.scope.inference.unknowns.get(*number as usize),
            _ => None,
        }
    }

    /// The class of a type that is still unknown.
    pub(super) fn class(&self, ty: &Ty) -> Option<Class> {
        self.unknown(self.head(ty)).map(|unknown| unknown.class)
    }

    /// The type with every unknown inside it replaced, as far as they are known.
    pub(super) fn resolve(&self, ty: &Ty) -> Ty {
        self.head(ty).map_children(|child| self.resolve(child))
    }

    pub(super) fn mentions(&self, ty: &Ty, test: &impl Fn(&Ty) -> bool) -> bool {
        let ty = self.head(ty);
        test(ty) || ty.children().into_iter().any(|child| self.mentions(child, test))
    }

    /// Whether an error about some part of the type has been reported already.
    pub(super) fn is_broken(&self, ty: &Ty) -> bool {
        self.mentions(ty, &|part| *part == ERROR)
    }

    /// The type for a message, with each unknown as what it would default to.
    pub(super) fn show(&self, ty: &Ty) -> String {
        fn likely(checker: &Checker, ty: &Ty) -> Ty {
            match checker.class(ty) {
                Some(Class::Number | Class::Key) => Ty::Int,
                Some(Class::Float) => Ty::Float,
                _ => checker.head(ty).map_children(|child| likely(checker, child)),
            }
        }
        likely(self, ty).show(&self.program, self.owner().map_or(&[], |owner| &owner.generics))
    }

    /// The type itself, or an error if it has too many parts.
    pub(super) fn limit_size(&mut self, ty: Ty, span: Span) -> Ty {
        let mut parts = 0;
        let mut rest = vec![ty.clone()];
        while let Some(part) = rest.pop() {
            let part = self.head(&part);
            // A struct counts its fields as well as its type arguments, and a complex number counts its part twice.
            let fields = match part {
                Ty::Struct(..) => part.fields(&self.program),
                Ty::Complex(second) => Some(vec![(**second).clone()]),
                _ => None,
            };
            rest.extend(part.children().into_iter().cloned().chain(fields.unwrap_or_default()));
            parts += 1;
            if parts > LARGEST_TYPE {
                let message = format!("the type of this nests more than {LARGEST_TYPE} parts");
                return self.fail_type(Diagnostic::new(span, message).hint("keep many values in a list"));
            }
        }
        ty
    }

    /// Makes two types equal, or changes nothing.
    pub(super) fn unify(&mut self, a: &Ty, b: &Ty) -> bool {
        let agreed = self.unify_parts(a, b);
        let inference = &mut self.scope.inference;
        let learned = !inference.trail.is_empty();
        for (number, old) in inference.trail.drain(..).rev().filter(|_| !agreed) {
            inference.unknowns[number as usize] = old;
        }
        if agreed && learned {
            self.wake();
        }
        agreed
    }

    fn unify_parts(&mut self, a: &Ty, b: &Ty) -> bool {
        let a = self.head(a).clone();
        let b = self.head(b).clone();
        match (&a, &b) {
            _ if a == b => true,
            (Ty::Unknown(ERROR_NUMBER), other) | (other, Ty::Unknown(ERROR_NUMBER)) => {
                if let Ty::Unknown(number) = other {
                    self.update(*number, |unknown| unknown.answer = Some(ERROR));
                }
                other.children().into_iter().all(|child| self.unify_parts(child, &ERROR))
            }
            (&Ty::Unknown(x), &Ty::Unknown(y)) => self.merge(x.min(y), x.max(y)),
            (unknown @ Ty::Unknown(number), known) | (known, unknown @ Ty::Unknown(number)) => {
                let fits = self.class(unknown).is_some_and(|class| self.admits(class, known))
                    && !self.mentions(known, &|part| part == unknown);
                self.update(*number, |unknown| unknown.answer = Some(known.clone()));
                fits
            }
            _ => same_head(&a, &b) && a.children().into_iter().zip(b.children()).all(|(a, b)| self.unify_parts(a, b)),
        }
    }

    /// Makes two unknowns one, of the narrower class. False if no type is in both classes.
    fn merge(&mut self, older: u32, newer: u32) -> bool {
        let classes = [older, newer].map(|number| self.scope.inference.unknowns[number as usize].class);
        match classes {
            [_, Class::Any] | [Class::Float, Class::Number] => {}
            [Class::Any, class] | [Class::Number, class @ Class::Float] => {
                self.update(older, |unknown| unknown.class = class);
            }
            [Class::Key, Class::Number] | [Class::Number, Class::Key] => {
                self.update(older, |unknown| unknown.answer = Some(Ty::Int));
            }
            [a, b] if a != b => return false,
            _ => {}
        }
        self.update(newer, |unknown| unknown.answer = Some(Ty::Unknown(older)));
        true
    }

    fn update(&mut self, number: u32, change: impl FnOnce(&mut Unknown)) {
        let inference = &mut self.scope.inference;
        let unknown = &mut inference.unknowns[number as usize];
        inference.trail.push((number, unknown.clone()));
        change(unknown);
    }

    /// Whether an unknown of this class may become this known type. Type parameters are judged by `bounds`.
    pub(super) fn admits(&self, class: Class, ty: &Ty) -> bool {
        match class {
            Class::Any => true,
            Class::Number => matches!(ty, Ty::Int | Ty::Float | Ty::F32) || self.is_given(ty, Need::Number),
            Class::Float => matches!(ty, Ty::Float | Ty::F32),
            Class::Key => matches!(ty, Ty::Int | Ty::Str | Ty::Ip | Ty::Param(_) | Ty::ValueOf(_)),
            Class::Algebra => matches!(ty, Ty::Semiring(..) | Ty::Param(_)),
        }
    }

    /// Narrows a type to a class, if it can be.
    pub(super) fn narrow(&mut self, ty: &Ty, class: Class, span: Span) -> bool {
        let member = self.fresh(class, span);
        self.unify(ty, &member)
    }

    /// Reports the expression unless it can have this type.
    pub(super) fn expect(&mut self, mut found: Expr, wanted: &Ty) -> Expr {
        if !self.unify(wanted, &found.ty) {
            if !self.is_broken(wanted) && !self.is_broken(&found.ty) {
                self.errors.push(self.mismatch(wanted, &found));
            }
            // The unknowns that the expression would have decided must not cause further errors.
            self.unify(wanted, &ERROR);
            found.ty = wanted.clone();
        }
        found
    }

    /// The type `S.Value`. It is an unknown for as long as the semiring is.
    pub(super) fn value_of(&mut self, semiring: &Ty, span: Span) -> Ty {
        match self.head(semiring).clone() {
            Ty::Semiring(id, arguments) => {
                self.substitute(&self.program.semirings[id.0].value.clone(), &arguments, span)
            }
            Ty::Param(position) => {
                let given = self.owner().and_then(|owner| owner.equalities.iter().find(|(of, _)| *of == position));
                given.map_or_else(|| Ty::ValueOf(Box::new(Ty::Param(position))), |(_, value)| value.clone())
            }
            semiring if self.class(&semiring).is_some() => {
                let asked_before = self.scope.inference.waiting.iter().find_map(|waiting| match waiting {
                    Waiting::Value { semiring: other, value, .. } if *self.head(other) == semiring => {
                        Some(value.clone())
                    }
                    _ => None,
                });
                asked_before.unwrap_or_else(|| {
                    let value = self.fresh(Class::Any, span);
                    self.scope.inference.waiting.push(Waiting::Value { semiring, value: value.clone(), span });
                    value
                })
            }
            _ => ERROR,
        }
    }

    /// A type from another declaration's header, given that declaration's type arguments.
    pub(super) fn substitute(&mut self, ty: &Ty, arguments: &[Ty], span: Span) -> Ty {
        match ty {
            Ty::Param(position) => arguments.get(*position as usize).cloned().unwrap_or(ERROR),
            Ty::ValueOf(semiring) => {
                let semiring = self.substitute(semiring, arguments, span);
                self.value_of(&semiring, span)
            }
            _ => ty.map_children(|child| self.substitute(child, arguments, span)),
        }
    }

    /// The type of `a / b`.
    pub(super) fn quotient(&mut self, operand: &Ty, span: Span) -> Ty {
        let result = self.fresh(Class::Float, span);
        self.scope.inference.waiting.push(Waiting::Quotient { operand: operand.clone(), result: result.clone(), span });
        self.wake();
        result
    }

    /// Settles the relations that no longer have to wait.
    fn wake(&mut self) {
        while let Some(ready) = self.scope.inference.waiting.iter().position(|waiting| self.is_ready(waiting)) {
            match self.scope.inference.waiting.remove(ready) {
                Waiting::Value { semiring, value, span } => {
                    let actual = self.value_of(&semiring, span);
                    if !self.unify(&actual, &value) && !self.is_broken(&value) {
                        self.errors.push(self.wrong_values(&semiring, &actual, &value, span));
                        self.unify(&value, &ERROR);
                    }
                }
                Waiting::Quotient { operand, result, span } => {
                    let keeps_type = self.class(&operand).is_some() || matches!(self.head(&operand), Ty::F32);
                    let actual = if keeps_type || self.is_broken(&operand) { operand } else { Ty::Float };
                    if !self.unify(&actual, &result) {
                        let message = format!("this division gives a `float`, but `{}` is needed", self.show(&result));
                        self.errors.push(Diagnostic::new(span, message).hint("convert it with `f32(…)`"));
                    }
                }
            }
        }
    }

    fn is_ready(&self, waiting: &Waiting) -> bool {
        match waiting {
            Waiting::Value { semiring, .. } => self.class(semiring).is_none(),
            Waiting::Quotient { operand, result, .. } => {
                self.class(operand) != Some(Class::Number) || *self.head(result) == Ty::F32
            }
        }
    }

    /// As [`Self::head`], for code that must know the type now. A default that would decide it is applied early.
    pub(super) fn force(&mut self, ty: &Ty) -> Ty {
        while self.class(ty).is_some() {
            let inference = &self.scope.inference;
            let decides = |unknown: &Ty| {
                self.head(unknown) == self.head(ty)
                    || inference.waiting.iter().any(|waiting| {
                        matches!(waiting, Waiting::Value { semiring, value, .. }
                            if self.head(value) == self.head(ty) && self.head(semiring) == self.head(unknown))
                    })
            };
            let useful = |(unknown, default): &(Ty, Ty)| decides(unknown) && self.head(unknown) != self.head(default);
            let Some(position) = inference.defaults.iter().position(useful) else { break };
            // The default is blanked and not removed, because statements remember positions in the list.
            let (unknown, default) = std::mem::replace(&mut self.scope.inference.defaults[position], (ERROR, ERROR));
            self.unify(&unknown, &default);
        }
        self.head(ty).clone()
    }

    /// Applies the defaults from this position on.
    pub(super) fn apply_defaults(&mut self, from: usize) {
        for (unknown, default) in self.scope.inference.defaults.split_off(from) {
            if self.class(&unknown).is_some() {
                self.unify(&unknown, &default);
            }
        }
    }

    /// Decides every unknown that is left, and then checks the bounds that waited for them.
    pub(super) fn settle(&mut self) {
        let inference = &mut self.scope.inference;
        inference.defaults.append(&mut inference.last_resorts);
        self.apply_defaults(0);
        for class in [Class::Algebra, Class::Number, Class::Key, Class::Float, Class::Any] {
            for number in 0..self.scope.inference.unknowns.len() {
                let unknown = Ty::Unknown(number as u32);
                if self.class(&unknown) != Some(class) {
                    continue;
                }
                if class == Class::Algebra && self.errors.len() == self.scope.inference.earlier_errors {
                    let origin = self.scope.inference.unknowns[number].origin;
                    let error = Diagnostic::new(origin, "nothing here says which semiring to use");
                    self.errors
                        .push(error.hint("name it in square brackets, as in `matrix[Count](…)` or `load[MinPlus](…)`"));
                }
                let answer = match class {
                    Class::Algebra => ERROR,
                    Class::Float => Ty::Float,
                    Class::Number | Class::Key | Class::Any => Ty::Int,
                };
                self.unify(&unknown, &answer);
            }
        }
        for PendingNeed { ty, need, span } in take(&mut self.scope.inference.needs) {
            self.meet(&self.resolve(&ty), need, span);
        }
        for mut used in take(&mut self.scope.inference.uses) {
            used.arguments = used.arguments.iter().map(|argument| self.resolve(argument)).collect();
            self.uses.push(used);
        }
    }
}

/// Whether two known types differ at most in the types inside them.
pub(super) fn same_head(a: &Ty, b: &Ty) -> bool {
    match (a, b) {
        (Ty::Struct(x, _), Ty::Struct(y, _)) => x == y,
        (Ty::Semiring(x, _), Ty::Semiring(y, _)) => x == y,
        (Ty::Param(x), Ty::Param(y)) => x == y,
        (Ty::Tuple(x), Ty::Tuple(y)) | (Ty::Fn(x, _), Ty::Fn(y, _)) => x.len() == y.len(),
        _ => discriminant(a) == discriminant(b),
    }
}

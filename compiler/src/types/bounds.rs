//! What types must be: the bounds that are written, and those that a use implies.

use super::checker::{Checker, DeclId, Target};
use super::infer::{Class, ERROR, PendingNeed};
use super::tree::Bound;
use super::ty::Ty;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{DeclarationKind, ExprKind};

/// Something that is required of a type. Only some needs can be written as a [`Bound`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Need {
    Semiring,
    Monoid,
    /// A semiring whose zero is the number 0.
    Subtraction,
    /// A type of values, and so no semiring.
    Value,
    Key,
    Number,
    Float,
    /// Holds no array, function or stream.
    Ordered,
    /// Holds no function or stream.
    Plain,
    /// A string or a list.
    Sequence,
}

impl Need {
    pub fn bound(self) -> Option<Bound> {
        match self {
            Need::Semiring => Some(Bound::Semiring),
            Need::Monoid => Some(Bound::Monoid),
            Need::Key => Some(Bound::Key),
            Need::Number => Some(Bound::Number),
            _ => None,
        }
    }

    fn class(self) -> Option<Class> {
        match self {
            Need::Semiring | Need::Monoid => Some(Class::Algebra),
            Need::Key => Some(Class::Key),
            Need::Number => Some(Class::Number),
            Need::Float => Some(Class::Float),
            _ => None,
        }
    }

    fn implies(self, other: Need) -> bool {
        self == other || (self, other) == (Need::Semiring, Need::Monoid)
    }
}

/// A use of a generic declaration, kept because its body may yet imply more needs.
#[derive(Clone)]
pub(super) struct Use {
    user: Option<DeclId>,
    used: DeclId,
    pub arguments: Vec<Ty>,
    /// How many of the needs have been passed on.
    passed: usize,
    span: Span,
}

impl Checker {
    /// Whether the enclosing declaration's users must meet this need already.
    pub(super) fn is_given(&self, ty: &Ty, need: Need) -> bool {
        self.owner().is_some_and(|owner| owner.needs.iter().any(|(of, given)| of == ty && given.implies(need)))
    }

    /// Requires something of a type, now if it is known and else later. False if that has failed already.
    pub(super) fn need(&mut self, ty: &Ty, need: Need, span: Span) -> bool {
        if let Some(class) = need.class().filter(|_| self.class(ty).is_some()) {
            self.narrow(ty, class, span);
        }
        if self.mentions(ty, &|part| self.class(part).is_some()) {
            self.scope.inference.needs.push(PendingNeed { ty: ty.clone(), need, span });
            return true;
        }
        self.meet(&self.resolve(ty), need, span)
    }

    /// Checks a need of a type that holds no unknown. Some needs of a type parameter pass to the declaration's users.
    pub(super) fn meet(&mut self, ty: &Ty, need: Need, span: Span) -> bool {
        let culprit = self.culprit(ty, need, span);
        if let Some(culprit) = &culprit {
            self.errors.push(self.unmet(ty, culprit, need, span));
        }
        culprit.is_none()
    }

    /// The part of a type that keeps it from meeting a need.
    fn culprit(&mut self, ty: &Ty, need: Need, span: Span) -> Option<Ty> {
        let met = match (ty, need) {
            _ if *ty == ERROR || self.is_given(ty, need) => true,
            (Ty::ValueOf(_), Need::Value | Need::Ordered | Need::Plain) => true,
            (Ty::Param(_), Need::Monoid | Need::Subtraction) => !self.is_given(ty, Need::Value) && self.imply(ty, need),
            (Ty::Param(_) | Ty::ValueOf(_), Need::Value | Need::Key | Need::Ordered | Need::Plain | Need::Sequence) => {
                !self.is_given(ty, Need::Monoid) && self.imply(ty, need)
            }
            (Ty::Semiring(id, _), Need::Semiring) => self.program.semirings[id.0].mul.is_some(),
            (Ty::Semiring(..), Need::Monoid) => true,
            (Ty::Semiring(id, _), Need::Subtraction) => !self.has_other_zero(Target::Semiring(*id)),
            (Ty::Semiring(..), _) | (_, Need::Semiring | Need::Monoid | Need::Subtraction) => false,
            (_, Need::Value) => true,
            (_, Need::Key) => self.admits(Class::Key, ty),
            (_, Need::Number) => self.admits(Class::Number, ty),
            (_, Need::Float) => self.admits(Class::Float, ty),
            (_, Need::Sequence) => matches!(ty, Ty::Str | Ty::List(_)),
            (Ty::Matrix(_) | Ty::Vector(_), _) => need == Need::Plain,
            (Ty::Fn(..) | Ty::Events(_) | Ty::Archive(_) | Ty::Stream(_), _) => false,
            _ => {
                let parts = self.fields(ty, span).unwrap_or_else(|| ty.children().into_iter().cloned().collect());
                return parts.iter().find_map(|part| self.culprit(part, need, span));
            }
        };
        (!met).then(|| ty.clone())
    }

    /// Adds a need to the enclosing declaration, for its users to meet. False if there is no such declaration.
    pub(super) fn imply(&mut self, ty: &Ty, need: Need) -> bool {
        let Some(owner) = self.scope.owner else { return false };
        self.decls[owner.0].needs.push((ty.clone(), need));
        true
    }

    /// Whether a semiring's `zero` is written as a number other than 0.
    fn has_other_zero(&self, semiring: Target) -> bool {
        let Some(DeclarationKind::Semiring { members, .. }) =
            self.decls.iter().find(|decl| decl.target == semiring).map(|decl| &decl.syntax.kind)
        else {
            return false;
        };
        members.iter().filter(|member| member.name.text == "zero").any(|zero| {
            let magnitude = if let ExprKind::Negate(inner) = &zero.body.kind { inner } else { &zero.body };
            match &magnitude.kind {
                ExprKind::Int(value) => *value != 0,
                ExprKind::Float(value) => *value != 0.0,
                ExprKind::Name(name) => ["inf", "INT_MAX", "INT_MIN"].contains(&name.as_str()),
                _ => false,
            }
        })
    }

    /// Checks type arguments against a declaration's needs and its `where`. One that fails a need becomes `ERROR`.
    pub(super) fn constrain(&mut self, used: DeclId, arguments: &mut [Ty], span: Span) {
        let needs = self.decl(used).needs.clone();
        for (subject, need) in &needs {
            let argument = self.substitute(subject, arguments, span);
            match subject {
                Ty::Param(position) if !self.need(&argument, *need, span) => arguments[*position as usize] = ERROR,
                Ty::Param(_) => {}
                // A need of `S.Value` must not narrow it, since `S` alone decides it. So it is checked at the end.
                _ => self.scope.inference.needs.push(PendingNeed { ty: argument, need: *need, span }),
            }
        }
        for (position, value) in self.decl(used).equalities.clone() {
            let semiring = &arguments[position as usize];
            let actual = self.value_of(semiring, span);
            let wanted = self.substitute(&value, arguments, span);
            if !self.unify(&actual, &wanted) {
                self.errors.push(self.wrong_values(semiring, &actual, &wanted, span));
            }
        }
        if !arguments.is_empty() && !matches!(self.decl(used).target, Target::Builtin(_)) {
            let used = Use { user: self.scope.owner, used, arguments: arguments.to_vec(), passed: needs.len(), span };
            self.scope.inference.uses.push(used);
        }
    }

    /// Passes the needs that bodies implied on to their users, until there are no new ones.
    pub(super) fn spread_needs(&mut self) {
        let mut uses = std::mem::take(&mut self.uses);
        while uses.iter().any(|used| used.passed < self.decl(used.used).needs.len()) {
            for used in &mut uses {
                while let Some((subject, need)) = self.decl(used.used).needs.get(used.passed).cloned() {
                    used.passed += 1;
                    self.within(self.scope.module, used.user, |checker| {
                        let argument = checker.substitute(&subject, &used.arguments, used.span);
                        checker.meet(&argument, need, used.span)
                    });
                }
            }
        }
    }

    fn unmet(&self, ty: &Ty, culprit: &Ty, need: Need, span: Span) -> Diagnostic {
        let shown = self.show(ty);
        let error = |problem: &str| Diagnostic::new(span, format!("`{shown}` {problem}"));
        let holder = if ty == culprit { "is".to_owned() } else { format!("holds `{}`, which is", self.show(culprit)) };
        let is_algebra = matches!(ty, Ty::Semiring(..)) || self.is_given(ty, Need::Monoid);
        match (ty, need) {
            (Ty::Semiring(..), Need::Semiring) => error("is a monoid, but this needs a semiring's `mul` or `one`")
                .hint("change the semiring with `as` or `map[S](…)`, or give ⊗ yourself: `product[M](A, B, f)`"),
            (Ty::Param(_), Need::Semiring) => error("may be a monoid, but this needs a semiring's `mul` or `one`")
                .hint(format!("declare it as `{shown}: Semiring`")),
            (_, Need::Subtraction) => error("cannot subtract, because its zero is not the number 0")
                .hint("change the semiring with `as`, or say what an absent entry means: `zip(A, B, |a, b| …)`"),
            (_, Need::Semiring | Need::Monoid) => error("is a type of values, but a semiring is needed here").hint(
                "the prelude has `PlusTimes` and `MinPlus` for floats, `Count` for ints, `OrAnd` for bools, and more",
            ),
            _ if is_algebra => error("is a semiring, but a type of values is needed here")
                .hint(format!("its values are `{shown}.Value`, and a matrix over it is `Matrix[{shown}]`")),
            (_, Need::Key) => error("cannot be a key").hint("keys are `int`, `str` or `ip`"),
            (Ty::Param(_), Need::Number) => {
                error("may not be a number").hint(format!("declare it as `{shown}: Number`"))
            }
            (Ty::ValueOf(_), Need::Number) => error("may not be a number").hint(format!("add `where {shown}: Number`")),
            (_, Need::Number) => error("is not a number"),
            (_, Need::Float) => error("is not a float").hint("convert it with `float(…)`"),
            (_, Need::Sequence) => {
                error("cannot be joined").hint("`++` joins strings or lists; sets have `union(a, b)`")
            }
            (_, Need::Ordered) => error(&format!("{holder} not ordered"))
                .note("arrays, functions and streams cannot be sorted, or kept in a set or in a semiring's values"),
            (_, Need::Plain | Need::Value) => error(&format!("{holder} neither comparable nor printable")),
        }
    }
}

//! How a value depends on the first parameter of a `linear fn`.

use super::Frame;
use crate::source::Span;
use crate::types::tree::{Expr, ExprKind, Pattern};
use crate::types::ty::Ty;
use std::rc::Rc;

#[derive(Clone, PartialEq)]
pub(super) enum Dependence<'p> {
    /// There is no value: the code is a statement, or it never ends here.
    Never,
    /// An array with no entries, or the zero of this semiring. It is both constant and linear.
    Zero(Ty),
    Constant,
    /// An array or a scalar that is linear under the ⊕ of this semiring.
    Linear(Ty),
    Fields(Vec<Dependence<'p>>),
    /// A list whose length is constant. The items of an empty one are `Never`.
    Items(Rc<Dependence<'p>>),
    Function(Rc<Closure<'p>>),
    /// It depends on the parameter in some other way. That is an error only if it reaches the result.
    Broken(Rc<Breach>),
}

/// A step that is not proved linear, with the reason.
#[derive(Clone, PartialEq)]
pub(super) struct Breach {
    pub step: Span,
    pub why: String,
    /// The calls that lead to the step, innermost first.
    pub calls: Vec<Span>,
}

pub(super) struct Closure<'p> {
    pub lambda: &'p Expr,
    pub params: &'p [Pattern],
    pub body: &'p Expr,
    pub frame: Frame<'p>,
}

impl<'p> Closure<'p> {
    fn captures(&self) -> Vec<Dependence<'p>> {
        let mut own = Vec::new();
        let mut used = Vec::new();
        self.params.iter().for_each(|pattern| pattern.list_locals(&mut own));
        self.body.walk(&mut |expr| match expr.kind {
            ExprKind::Local(local) if !own.contains(&local) => used.push(self.frame.locals[local.0].clone()),
            _ => {}
        });
        used
    }
}

impl PartialEq for Closure<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.lambda, other.lambda)
            && self.frame.types == other.frame.types
            && self.captures() == other.captures()
    }
}

impl<'p> Dependence<'p> {
    pub fn broken(step: Span, why: impl Into<String>) -> Self {
        Dependence::Broken(Rc::new(Breach { step, why: why.into(), calls: Vec::new() }))
    }

    fn inner(&self) -> Vec<Self> {
        match self {
            Dependence::Fields(fields) => fields.clone(),
            Dependence::Items(item) => vec![(**item).clone()],
            Dependence::Function(closure) => closure.captures(),
            _ => Vec::new(),
        }
    }

    pub fn is_constant(&self) -> bool {
        !matches!(self, Dependence::Linear(_) | Dependence::Broken(_)) && self.inner().iter().all(Self::is_constant)
    }

    /// The semiring under whose ⊕ it is linear, if it is an array or a scalar that is.
    pub fn linear_under(&self) -> Option<&Ty> {
        if let Dependence::Zero(semiring) | Dependence::Linear(semiring) = self { Some(semiring) } else { None }
    }

    /// Whether it is known to be a zero or an empty list, and so may be added to what is linear.
    pub fn is_empty(&self) -> bool {
        match self {
            Dependence::Never | Dependence::Zero(_) => true,
            Dependence::Items(item) => item.is_empty(),
            _ => false,
        }
    }

    /// The first breach in any of the values.
    pub fn first_broken(values: &[Self]) -> Option<Self> {
        values.iter().find_map(|value| match value {
            Dependence::Broken(_) => Some(value.clone()),
            _ => Self::first_broken(&value.inner()),
        })
    }

    /// The result of a step that is not known to be linear in any operand.
    pub fn opaque(operands: &[Self], step: Span, name: &str) -> Self {
        if operands.iter().all(Self::is_constant) {
            return Dependence::Constant;
        }
        Self::first_broken(operands)
            .unwrap_or_else(|| Self::broken(step, format!("{name} is not proved to preserve ⊕")))
    }

    pub fn collection(items: &[Self], expr: &Expr) -> Self {
        if !matches!(expr.ty, Ty::List(_)) {
            return Self::opaque(items, expr.span, "a set or an option");
        }
        Dependence::Items(Rc::new(Self::join_all(items, expr.span)))
    }

    pub fn field(&self, position: usize, at: Span) -> Self {
        match self {
            Dependence::Fields(fields) => fields[position].clone(),
            other => Self::opaque(std::slice::from_ref(other), at, "taking a field"),
        }
    }

    /// The field or item of a result that is furthest from linear.
    pub fn worst_field(&self) -> Self {
        let (Dependence::Fields(_) | Dependence::Items(_)) = self else { return self.clone() };
        let distance = |value: &Self| match value {
            Dependence::Never | Dependence::Zero(_) | Dependence::Linear(_) => 0,
            Dependence::Broken(_) => 2,
            _ => 1,
        };
        self.inner().iter().map(Self::worst_field).max_by_key(distance).unwrap_or(Dependence::Constant)
    }

    pub fn called_at(self, call: Span) -> Self {
        let Dependence::Broken(mut breach) = self else { return self };
        Rc::make_mut(&mut breach).calls.push(call);
        Dependence::Broken(breach)
    }

    pub fn join_all(values: &[Self], at: Span) -> Self {
        values.iter().fold(Dependence::Never, |all, value| all.join(value, at))
    }

    /// The dependence of a value that may be either of the two.
    pub fn join(&self, other: &Self, at: Span) -> Self {
        match (self, other) {
            (Dependence::Broken(_), _) | (_, Dependence::Never) => self.clone(),
            (Dependence::Never, _) | (_, Dependence::Broken(_)) => other.clone(),
            _ if self == other => self.clone(),
            _ if let Some((own, others)) = self.linear_under().zip(other.linear_under()) => match own == others {
                true => Dependence::Linear(own.clone()),
                false if self.is_constant() && other.is_constant() => Dependence::Constant,
                false => Self::broken(at, "this mixes values that add up in different semirings"),
            },
            (Dependence::Fields(a), Dependence::Fields(b)) => {
                Dependence::Fields(a.iter().zip(b).map(|(a, b)| a.join(b, at)).collect())
            }
            (Dependence::Items(a), Dependence::Items(b)) => Dependence::Items(Rc::new(a.join(b, at))),
            _ if self.is_constant() && other.is_constant() => Dependence::Constant,
            _ => Self::first_broken(&[self.clone(), other.clone()]).unwrap_or_else(|| {
                Self::broken(at, "this mixes in a value that does not come from its first parameter")
            }),
        }
    }
}

//! The laws, as data that the provers and the search both read.

use std::fmt;

use crate::types::tree::{Member, Semiring};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Law {
    AddCommutative,
    AddAssociative,
    AddIdentity,
    MulAssociative,
    MulIdentity,
    Distributive,
    Annihilator,
    Closed,
}

impl Law {
    pub const ALL: [Law; 8] = [
        Law::AddCommutative,
        Law::AddAssociative,
        Law::AddIdentity,
        Law::MulAssociative,
        Law::MulIdentity,
        Law::Distributive,
        Law::Annihilator,
        Law::Closed,
    ];
    pub const OF_MONOID: [Law; 4] = [Law::AddCommutative, Law::AddAssociative, Law::AddIdentity, Law::Closed];

    pub(super) fn of(declaration: &Semiring) -> &'static [Law] {
        if declaration.mul.is_some() { &Law::ALL } else { &Law::OF_MONOID }
    }

    pub fn name(self) -> &'static str {
        match self {
            Law::AddCommutative => "add-commutative",
            Law::AddAssociative => "add-associative",
            Law::AddIdentity => "add-identity",
            Law::MulAssociative => "mul-associative",
            Law::MulIdentity => "mul-identity",
            Law::Distributive => "distributive",
            Law::Annihilator => "annihilator",
            Law::Closed => "closed",
        }
    }

    pub(super) fn claims(self, has_mul: bool) -> &'static [Claim] {
        use Claim::{Equal, Inside};
        match self {
            Law::AddCommutative => &[Equal(Add(&A, &B), Add(&B, &A))],
            Law::AddAssociative => &[Equal(Add(&Add(&A, &B), &C), Add(&A, &Add(&B, &C)))],
            Law::AddIdentity => &[Equal(Add(&Zero, &A), A), Equal(Add(&A, &Zero), A)],
            Law::MulAssociative => &[Equal(Mul(&Mul(&A, &B), &C), Mul(&A, &Mul(&B, &C)))],
            Law::MulIdentity => &[Equal(Mul(&One, &A), A), Equal(Mul(&A, &One), A)],
            Law::Distributive => &[
                Equal(Mul(&A, &Add(&B, &C)), Add(&Mul(&A, &B), &Mul(&A, &C))),
                Equal(Mul(&Add(&A, &B), &C), Add(&Mul(&A, &C), &Mul(&B, &C))),
            ],
            Law::Annihilator => &[Equal(Mul(&Zero, &A), Zero), Equal(Mul(&A, &Zero), Zero)],
            Law::Closed if has_mul => &[Inside(Zero), Inside(One), Inside(Add(&A, &B)), Inside(Mul(&A, &B))],
            Law::Closed => &[Inside(Zero), Inside(Add(&A, &B))],
        }
    }
}

/// One side of a claim: an expression in the members and the variables `a`, `b` and `c`.
#[derive(Clone, Copy, Debug)]
pub(super) enum Term {
    Variable(usize),
    Zero,
    One,
    Add(&'static Term, &'static Term),
    Mul(&'static Term, &'static Term),
}

use Term::{Add, Mul, One, Variable, Zero};

pub(super) const VARIABLE_NAMES: [&str; 3] = ["a", "b", "c"];
const A: Term = Variable(0);
const B: Term = Variable(1);
const C: Term = Variable(2);

impl Term {
    /// How many variables must have values for the term to have one.
    fn variables(&self) -> usize {
        match self {
            Variable(position) => position + 1,
            Zero | One => 0,
            Add(a, b) | Mul(a, b) => a.variables().max(b.variables()),
        }
    }

    /// The member that is applied last.
    pub fn member(&self) -> Option<Member> {
        match self {
            Variable(_) => None,
            Zero => Some(Member::Zero),
            One => Some(Member::One),
            Add(..) => Some(Member::Add),
            Mul(..) => Some(Member::Mul),
        }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Variable(position) => out.write_str(VARIABLE_NAMES[*position]),
            Zero => out.write_str("zero"),
            One => out.write_str("one"),
            Add(a, b) => write!(out, "add({a}, {b})"),
            Mul(a, b) => write!(out, "mul({a}, {b})"),
        }
    }
}

/// Something that must hold for all values of the domain.
#[derive(Clone, Copy, Debug)]
pub(super) enum Claim {
    Equal(Term, Term),
    /// The term has a value, and it lies in the domain.
    Inside(Term),
    /// The term equals one of the variables.
    Selects(Term),
}

impl Claim {
    pub const MUL_COMMUTES: Claim = Claim::Equal(Mul(&A, &B), Mul(&B, &A));
    pub const ADD_IS_IDEMPOTENT: Claim = Claim::Equal(Add(&A, &A), A);
    pub const ADD_SELECTS: Claim = Claim::Selects(Add(&A, &B));

    /// The left side, which mentions every variable.
    pub fn term(&self) -> &Term {
        let (Claim::Equal(term, _) | Claim::Inside(term) | Claim::Selects(term)) = self;
        term
    }

    pub fn variables(&self) -> usize {
        self.term().variables()
    }
}

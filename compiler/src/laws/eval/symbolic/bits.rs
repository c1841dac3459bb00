//! `bit_and`, `bit_or`, `bit_xor` and `bit_not` of unknown ints, in algebraic normal form: an exclusive or of terms,
//! each of which is the `and` of a constant mask and some *atoms*. Two ints with the same form get the same polynomial.

use std::collections::BTreeMap;

use crate::laws::eval::value::Number;
use crate::laws::eval::{Machine, Stop};
use crate::laws::rational::Rational;
use crate::laws::report::Method;
use crate::laws::solve::polynomial::Polynomial;
use crate::laws::solve::{Signs, VariableKind};
use crate::types::operation::Prim;

/// For each set of atoms, given as bits, the mask of its term. No mask is zero.
#[derive(Clone, Default, PartialEq)]
struct Form(BTreeMap<u32, i64>);

#[derive(Default)]
pub(super) struct Bits {
    atoms: u32,
    forms: Vec<(Polynomial, Form)>,
}

impl Form {
    fn of(terms: impl IntoIterator<Item = (u32, i64)>) -> Form {
        let mut form = Form::default();
        terms.into_iter().for_each(|(atoms, mask)| *form.0.entry(atoms).or_default() ^= mask);
        form.0.retain(|_, mask| *mask != 0);
        form
    }

    fn terms(&self) -> impl Iterator<Item = (u32, i64)> {
        self.0.iter().map(|(atoms, mask)| (*atoms, *mask))
    }

    fn xor(&self, other: &Form) -> Form {
        Form::of(self.terms().chain(other.terms()))
    }

    fn and(&self, other: &Form) -> Form {
        Form::of(self.terms().flat_map(|(a, left)| other.terms().map(move |(b, right)| (a | b, left & right))))
    }
}

impl Machine<'_> {
    pub(in crate::laws::eval) fn on_unknown_bits(
        &mut self,
        prim: Prim,
        a: &Number,
        b: &Number,
    ) -> Result<Number, Stop> {
        self.credit(Method::Bits);
        let left = self.form_of(a)?;
        if prim == Prim::BitNot {
            let opposite = self.subtract(&Number::from(-1), a)?;
            let form = left.xor(&Form::of([(0, -1)]));
            self.symbols.bits.forms.push((opposite.polynomial()?.into_owned(), form.clone()));
            return self.int_of(form);
        }
        let right = self.form_of(b)?;
        self.spend(left.0.len() * right.0.len())?;
        self.int_of(match prim {
            Prim::BitAnd => left.and(&right),
            Prim::BitOr => left.xor(&right).xor(&left.and(&right)),
            _ => left.xor(&right),
        })
    }

    fn form_of(&mut self, number: &Number) -> Result<Form, Stop> {
        let int = self.cases.reduce(number.polynomial()?.into_owned())?;
        if let Some(constant) = int.as_constant() {
            return Ok(Form::of([(0, constant.to_i64().ok_or(Stop::Overflow)?)]));
        }
        self.spend(self.symbols.bits.forms.len())?;
        // Where an equation has made two entries equal, the later one says more.
        for (other, form) in self.symbols.bits.forms.iter().rev() {
            if self.cases.reduce(other.clone())? == int {
                return Ok(form.clone());
            }
        }
        let may_be_set = match self.cases.whole_bounds(&int) {
            (Some(0..), Some(highest @ 0..)) => i64::MAX >> (highest.leading_zeros() - 1),
            (Some(0..), _) => i64::MAX,
            _ => -1,
        };
        let bits = &mut self.symbols.bits;
        let form = Form::of([(1u32.checked_shl(bits.atoms).ok_or(Stop::TOO_HARD)?, may_be_set)]);
        bits.atoms += 1;
        bits.forms.push((int, form.clone()));
        Ok(form)
    }

    fn int_of(&mut self, form: Form) -> Result<Number, Stop> {
        let may_be_set = form.terms().fold(0, |all, (_, mask)| all | mask);
        if form.terms().all(|(atoms, _)| atoms == 0) {
            return Ok(may_be_set.into());
        }
        let forms = &mut self.symbols.bits.forms;
        let int = match forms.iter().rfind(|(_, other)| *other == form) {
            Some((known, _)) => known.clone(),
            None => self.cases.variable(VariableKind::Integer)?,
        };
        forms.push((int.clone(), form));
        if may_be_set >= 0 {
            self.cases.assume(int.clone(), Signs::AT_LEAST_ZERO)?;
        }
        if (0..i64::MAX).contains(&may_be_set) {
            self.cases.assume(int.plus_constant(Rational::from(-may_be_set)), Signs::AT_MOST_ZERO)?;
        }
        Ok(int.into())
    }
}

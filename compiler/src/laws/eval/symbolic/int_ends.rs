//! No int lies beyond `INT_MAX` or `INT_MIN`, and a finite one is neither.
//!
//! The solver is not told so, because such large numbers slow it. They are used only in a comparison with one of the two.

use std::cmp::Ordering;
use std::rc::Rc;

use gbc_runtime::arithmetic::Infinities;

use crate::laws::eval::value::Number;
use crate::laws::eval::{Machine, Stop};
use crate::laws::rational::Rational;
use crate::laws::solve::Signs;
use crate::laws::solve::polynomial::Polynomial;

/// The polynomials that are ints, each with the ends that it is known not to be.
#[derive(Default)]
pub(super) struct Ints(Vec<(Rc<Polynomial>, Infinities)>);

impl Machine<'_> {
    pub(in crate::laws::eval) fn note_int(&mut self, int: Rc<Polynomial>, excluded: Infinities) {
        self.symbols.ints.0.push((int, excluded));
    }

    /// The order of an unknown int and an end of the ints. `None` for any other two numbers.
    pub(in crate::laws::eval) fn compare_at_ends_of_ints(
        &mut self,
        a: &Number,
        b: &Number,
    ) -> Result<Option<Ordering>, Stop> {
        let (int, end) = match (a, b.to_i64()) {
            (Number::Symbolic(int), Some(end @ (i64::MIN | i64::MAX))) => (int, end),
            (Number::Exact(_), None) => return Ok(self.compare_at_ends_of_ints(b, a)?.map(Ordering::reverse)),
            _ => return Ok(None),
        };
        let notes = self.symbols.ints.0.iter().filter(|(other, _)| other == int);
        let Some(excluded) = notes.map(|(_, excluded)| *excluded).reduce(Infinities::union) else { return Ok(None) };
        let (inside, signs) = match end {
            i64::MAX => (Ordering::Less, [Signs::NEGATIVE, Signs::AT_LEAST_ZERO]),
            _ => (Ordering::Greater, [Signs::POSITIVE, Signs::AT_MOST_ZERO]),
        };
        if excluded.holds(end) {
            return Ok(Some(inside));
        }
        // Where no int is infinite, the laws are proved of all the integers.
        if self.sentinels.is_empty() {
            return Ok(None);
        }
        let distance = int.plus_constant(-&Rational::from(end));
        if self.cases.split(distance.clone(), &signs)? == 0 {
            return Ok(Some(inside));
        }
        self.cases.assume(distance, Signs::ZERO)?;
        Ok(Some(Ordering::Equal))
    }
}

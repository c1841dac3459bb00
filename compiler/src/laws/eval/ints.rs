//! Arithmetic on ints. `INT_MAX` and `INT_MIN` are held as the numbers that they are, as in compiled code, and only an
//! *extended* operation treats them as infinite.

use gbc_runtime::arithmetic::{self, Extended, Infinities};
use num_integer::Integer;

use super::symbolic::Mode;
use super::value::Number;
use super::{Machine, Stop};
use crate::laws::rational::Rational;
use crate::types::hash::hash;
use crate::types::operation::Prim;

/// The error of an operation that refuses its second operand, whatever the first is.
fn check_second(prim: Prim, b: i64) -> Result<(), Stop> {
    match prim {
        Prim::FloorDiv | Prim::Rem if b == 0 => Err(Stop::failed("division by zero")),
        Prim::Pow if b < 0 => Err(Stop::failed("a negative power of an int")),
        Prim::ShiftLeft | Prim::ShiftRight if !(0..64).contains(&b) => {
            Err(Stop::failed("a shift must be by 0 to 63 places"))
        }
        _ => Ok(()),
    }
}

/// `None` if it overflows.
fn on_known_ints(prim: Prim, a: i64, b: i64) -> Option<i64> {
    match prim {
        Prim::Add => a.checked_add(b),
        Prim::Sub => a.checked_sub(b),
        Prim::Mul => a.checked_mul(b),
        Prim::Neg => a.checked_neg(),
        Prim::Abs => a.checked_abs(),
        Prim::FloorDiv => Integer::div_floor(&i128::from(a), &b.into()).try_into().ok(),
        Prim::Rem => i128::from(a).mod_floor(&b.into()).try_into().ok(),
        Prim::Pow => arithmetic::int_pow(a, b.unsigned_abs()),
        Prim::Gcd => Some(arithmetic::gcd(a, b)).filter(|divisor| *divisor >= 0),
        Prim::BitAnd => Some(a & b),
        Prim::BitOr => Some(a | b),
        Prim::BitXor => Some(a ^ b),
        Prim::BitNot => Some(!a),
        Prim::BitCount => Some(a.count_ones().into()),
        Prim::Hash => Some(hash(a, b)),
        Prim::ShiftLeft => (i128::from(a) << b).try_into().ok(),
        Prim::ShiftRight => Some(a >> b),
        _ => unreachable!("{prim:?} does not give an int"),
    }
}

impl Machine<'_> {
    /// An operation to which these ints are infinite. One that takes a single operand ignores `b`.
    pub(super) fn on_ints(
        &mut self,
        prim: Prim,
        a: &Number,
        b: &Number,
        infinities: Infinities,
    ) -> Result<Number, Stop> {
        match (prim, prim.extended()) {
            _ if infinities.is_empty() => self.plain(prim, a, b),
            (Prim::Neg, _) => self.on_ints(Prim::Sub, &0.into(), a, infinities),
            (_, Some(operation)) => self.extended(prim, operation, [a, b], infinities),
            (_, None) => self.plain(prim, a, b),
        }
    }

    fn is_sentinel(&self, number: &Number) -> bool {
        number.to_i64().is_some_and(|int| self.sentinels.holds(int))
    }

    /// Why an operation on these operands has no result.
    pub(super) fn overflow(&self, operands: [&Number; 2]) -> Stop {
        if operands.iter().any(|operand| self.is_sentinel(operand)) {
            Stop::failed("this arithmetic on an infinite int has no result")
        } else {
            Stop::Overflow
        }
    }

    fn plain(&mut self, prim: Prim, a: &Number, b: &Number) -> Result<Number, Stop> {
        b.to_i64().map_or(Ok(()), |second| check_second(prim, second))?;
        let meets_sentinel = self.is_sentinel(a) || self.is_sentinel(b);
        if let (Some(first), Some(second)) = (a.to_i64(), b.to_i64()) {
            let result = on_known_ints(prim, first, second).ok_or_else(|| self.overflow([a, b]))?;
            // To land on a sentinel is one more way to overflow.
            self.doubtful |= prim.extended().is_some() && !meets_sentinel && self.sentinels.holds(result);
            return Ok(result.into());
        }
        let result = self.on_unknown_ints(prim, a, b)?;
        self.int_result(result, Infinities::NONE)
    }

    fn on_unknown_ints(&mut self, prim: Prim, a: &Number, b: &Number) -> Result<Number, Stop> {
        // A proof passes over overflows, but not over those of a sentinel.
        let may_overflow = prim.extended().is_some() && (self.is_sentinel(a) || self.is_sentinel(b));
        if self.mode == Mode::Values || may_overflow {
            return Err(Stop::TOO_HARD);
        }
        let second = b.to_i64().ok_or(Stop::TOO_HARD);
        let power_of_two = |places: i64| Number::Exact(Rational::ratio(1 << places, 1));
        match prim {
            Prim::Add => self.add(a, b),
            Prim::Sub => self.subtract(a, b),
            Prim::Mul => self.multiply(a, b),
            Prim::Neg => self.negate(a),
            Prim::Abs => self.magnitude(a),
            Prim::FloorDiv | Prim::Rem => self.divide_whole(prim, a, b),
            Prim::Pow => self.whole_power(a, second?.unsigned_abs()),
            Prim::ShiftLeft => self.multiply(a, &power_of_two(second?)),
            Prim::ShiftRight => self.divide_whole(Prim::FloorDiv, a, &power_of_two(second?)),
            Prim::BitAnd | Prim::BitOr | Prim::BitXor | Prim::BitNot => self.on_unknown_bits(prim, a, b),
            _ => Err(Stop::TOO_HARD),
        }
    }

    fn extended(
        &mut self,
        prim: Prim,
        operation: Extended,
        operands: [&Number; 2],
        infinities: Infinities,
    ) -> Result<Number, Stop> {
        let [a, b] = operands;
        let known = [self.as_known(a, infinities)?, self.as_known(b, infinities)?];
        if known.contains(&None) && !known.iter().flatten().any(|int| infinities.holds(*int)) {
            let result = self.on_unknown_ints(prim, a, b)?;
            return self.int_result(result, infinities);
        }
        // Beside an infinity, a finite operand matters only by its sign, and only to a product.
        let mut stand_in = |position: usize| match known[position] {
            Some(int) => Ok(int),
            None if operation == Extended::Multiply => self.sign(operands[position]).map(|sign| sign as i64),
            None => Ok(0),
        };
        let [a, b] = [stand_in(0)?, stand_in(1)?];
        infinities.apply(operation, a, b).map(Number::from).ok_or_else(|| self.overflow([&a.into(), &b.into()]))
    }

    /// The int, if it is a constant or, in this case, one of the infinities.
    fn as_known(&mut self, number: &Number, infinities: Infinities) -> Result<Option<i64>, Stop> {
        if let Number::Symbolic(_) = number {
            for extreme in infinities.ints() {
                if self.compare_numbers(number, &extreme.into())?.is_eq() {
                    return Ok(Some(extreme));
                }
            }
        }
        Ok(number.to_i64())
    }

    /// The result of an operation that fails unless it gives an int other than those `excluded`.
    pub(super) fn int_result(&mut self, result: Number, excluded: Infinities) -> Result<Number, Stop> {
        match &result {
            Number::Symbolic(polynomial) => self.note_int(polynomial.clone(), excluded),
            _ if result.to_i64().is_some_and(|int| !excluded.holds(int)) => {}
            _ => return Err(Stop::Overflow),
        }
        Ok(result)
    }
}

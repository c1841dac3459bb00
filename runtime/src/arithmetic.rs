//! The arithmetic that takes more than an instruction. Compiled code and the law checker both call these functions, so
//! that they cannot disagree on what an operation means.

/// Which of the two infinities belong to a set of numbers. Among ints, `INT_MIN` and `INT_MAX` stand for them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Infinities {
    pub negative: bool,
    pub positive: bool,
}

/// An operation that can treat `INT_MIN` and `INT_MAX` as infinite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u64)]
pub enum Extended {
    Add,
    Subtract,
    Multiply,
}

impl Infinities {
    pub const NONE: Infinities = Infinities { negative: false, positive: false };
    pub const BOTH: Infinities = Infinities { negative: true, positive: true };

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    pub fn has(self, positive: bool) -> bool {
        if positive { self.positive } else { self.negative }
    }

    pub fn insert(&mut self, positive: bool) {
        *if positive { &mut self.positive } else { &mut self.negative } = true;
    }

    pub fn union(self, other: Infinities) -> Infinities {
        Infinities { negative: self.negative || other.negative, positive: self.positive || other.positive }
    }

    /// For each infinity, whether it is the positive one.
    pub fn signs(self) -> impl Iterator<Item = bool> {
        [true, false].into_iter().filter(move |positive| self.has(*positive))
    }

    /// The ints that stand for the infinities.
    pub fn ints(self) -> impl Iterator<Item = i64> {
        self.signs().map(|positive| if positive { i64::MAX } else { i64::MIN })
    }

    /// Whether the int stands for one of the infinities.
    pub fn holds(self, int: i64) -> bool {
        (self.positive && int == i64::MAX) || (self.negative && int == i64::MIN)
    }

    /// The operation on ints among which these are infinite. `None` if finite operands overflow or land on an
    /// infinity, or if infinite ones cancel or call for an infinity that is not among these.
    pub fn apply(self, operation: Extended, a: i64, b: i64) -> Option<i64> {
        if !self.holds(a) && !self.holds(b) {
            let result = match operation {
                Extended::Add => a.checked_add(b),
                Extended::Subtract => a.checked_sub(b),
                Extended::Multiply => a.checked_mul(b),
            };
            return result.filter(|result| !self.holds(*result));
        }
        let direction = |int: i64| if self.holds(int) { int.signum() } else { 0 };
        let sign = match operation {
            Extended::Add => direction(a) + direction(b),
            Extended::Subtract => direction(a) - direction(b),
            Extended::Multiply => a.signum() * b.signum(),
        };
        match sign {
            1.. => self.positive.then_some(i64::MAX),
            ..0 => self.negative.then_some(i64::MIN),
            0 => (operation == Extended::Multiply).then_some(0),
        }
    }
}

/// `INT_MIN` stands for the one result that does not fit, 2^63.
pub extern "C" fn gcd(a: i64, b: i64) -> i64 {
    let mut a = a.unsigned_abs();
    let mut b = b.unsigned_abs();
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a as i64
}

/// `None` if it overflows.
pub fn int_pow(base: i64, exponent: u64) -> Option<i64> {
    // Past 64, only whether the exponent is odd can matter to a result that fits.
    let exponent = if exponent > 64 { 64 + exponent % 2 } else { exponent };
    base.checked_pow(exponent as u32)
}

pub extern "C" fn pow(base: f64, exponent: f64) -> f64 {
    base.powf(exponent)
}

/// The quotient that goes with [`floor_rem`]. Flooring `a / b` would not do: `1.0 / 0.1` rounds up to 10.
pub extern "C" fn floor_div(a: f64, b: f64) -> f64 {
    let remainder = a % b;
    let rounded_up = remainder != 0.0 && (remainder < 0.0) != (b < 0.0);
    if b == 0.0 { a / b } else { (((a - remainder) / b).round() - f64::from(rounded_up)).copysign(a / b) }
}

/// The remainder that has the sign of the divisor.
pub extern "C" fn floor_rem(a: f64, b: f64) -> f64 {
    let remainder = a % b;
    if remainder != 0.0 && (remainder < 0.0) != (b < 0.0) { remainder + b } else { remainder.copysign(b) }
}

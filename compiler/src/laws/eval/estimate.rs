//! Real numbers known to within a bound, so that rounding is never taken for a difference.

use std::cmp::Ordering;

use crate::laws::rational::Rational;

/// The true number lies between the two ends. Operations give `None` where floats cannot bound the result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    low: f64,
    high: f64,
}

/// Far more than one operation's relative error, so that a constant written to 13 digits counts as right.
const SLACK: f64 = 1e-13;

impl Estimate {
    fn spanning(values: &[f64]) -> Option<Self> {
        let low = values.iter().copied().fold(f64::INFINITY, f64::min);
        let high = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let margin = |end: f64| end.abs() * SLACK + f64::MIN_POSITIVE;
        let estimate = Self { low: low - margin(low), high: high + margin(high) };
        values.iter().all(|value| value.abs() < f64::MAX / 2.0).then_some(estimate)
    }

    pub fn of(number: &Rational) -> Option<Self> {
        Self::spanning(&[number.to_f64()])
    }

    pub fn middle(self) -> f64 {
        self.low / 2.0 + self.high / 2.0
    }

    /// `None` if the two overlap.
    pub fn compare(self, other: Self) -> Option<Ordering> {
        (self.high < other.low).then_some(Ordering::Less).or((self.low > other.high).then_some(Ordering::Greater))
    }

    pub fn holds_zero(self) -> bool {
        self.low <= 0.0 && self.high >= 0.0
    }

    /// For a function that is monotonic in each operand over the estimates.
    pub fn combine(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Option<Self> {
        let corners = [(self.low, other.low), (self.low, other.high), (self.high, other.low), (self.high, other.high)];
        Self::spanning(&corners.map(|(x, y)| function(x, y)))
    }

    /// For a monotonic function.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Option<Self> {
        Self::spanning(&[function(self.low), function(self.high)])
    }

    /// For a function whose slope is never steeper than 1.
    pub fn map_gentle(self, function: impl Fn(f64) -> f64) -> Option<Self> {
        let centre = function(self.middle());
        let reach = self.high - self.low;
        Self::spanning(&[centre - reach, centre + reach])
    }
}

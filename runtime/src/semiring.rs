//! A semiring or monoid as the kernels see it.

use crate::coverage::Coverage;
use crate::error::Result;
use crate::loops::Closure;
use crate::method::Method;
use crate::value::{Column, Owned, Type, Value, Values, ZeroTest};
use std::any::Any;
use std::sync::{Mutex, OnceLock};

/// Longer runs of zeros are written by all the threads. It trades the cost of starting tasks against their help.
const MOST_ZEROS_ON_ONE_THREAD: usize = 16 * crate::parallel::GRAIN;

/// An operation that the compiler has recognised in the code of ⊕ or ⊗. A kernel that is written for that operation
/// may then stand in for the compiled loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basic {
    /// On ints, this means that overflow is an error and that no value acts as an infinity.
    Plus,
    Times,
    Min,
    Max,
}

/// The compiled members. Loops that accumulate do so with `add`.
pub struct Members {
    pub zero: Closure,
    pub add: Closure,
    /// `f(x) = x`
    pub identity: Closure,
    /// `f(x) = true`, or an error for a value that an array may not hold. `None` if there is no such value.
    pub check: Option<Closure>,
    pub one: Option<Closure>,
    pub mul: Option<Closure>,
    /// `f(a, b) = b ⊗ a`
    pub mul_flipped: Option<Closure>,
    pub basic_add: Option<Basic>,
    pub basic_mul: Option<Basic>,
}

/// The values of `zero` and `one`, and what follows from them.
struct Constants {
    zero_test: ZeroTest,
    one: Option<Owned>,
    coverage: Coverage,
}

pub struct Semiring {
    pub name: String,
    pub value: Type,
    pub members: Members,
    constants: OnceLock<Constants>,
    /// The dense accumulators that kernels keep here between uses, all zero. Only the kernels know their type.
    pub(crate) spare_accumulators: Mutex<Vec<Box<dyn Any + Send>>>,
}

impl Semiring {
    pub fn new(name: String, value: Type, members: Members) -> Semiring {
        Semiring { name, value, members, constants: OnceLock::new(), spare_accumulators: Mutex::default() }
    }

    /// Evaluates `zero` and `one`. It must be called before any array uses the semiring.
    pub fn prepare(&self) -> Result<()> {
        if self.constants.get().is_none() {
            let zero_test = ZeroTest::new(self.members.zero.call(&[])?);
            let one = self.members.one.as_ref().map(|one| one.call(&[])).transpose()?;
            let mut coverage = Coverage::finite(self.value);
            coverage.admit(zero_test.zero());
            one.iter().for_each(|one| coverage.admit(one.view()));
            self.constants.get_or_init(|| Constants { zero_test, one, coverage });
        }
        Ok(())
    }

    #[inline]
    fn constants(&self) -> &Constants {
        self.constants.get().expect("a prepared semiring")
    }

    #[inline]
    pub fn zero_test(&self) -> &ZeroTest {
        &self.constants().zero_test
    }

    #[inline]
    pub fn zero(&self) -> Value<'_> {
        self.zero_test().zero()
    }

    /// `None` for a monoid.
    pub fn one(&self) -> Option<Value<'_>> {
        self.constants().one.as_ref().map(Owned::view)
    }

    /// The values that the laws were checked for.
    pub(crate) fn coverage(&self) -> &Coverage {
        &self.constants().coverage
    }

    /// Whether ⊕ is the addition of ints.
    pub fn adds_ints(&self) -> bool {
        self.members.basic_add == Some(Basic::Plus) && self.value == Type::int()
    }

    pub fn is_zero(&self, value: Value<'_>) -> bool {
        value.equals(self.zero())
    }

    pub fn zeros(&self, count: usize) -> Values {
        let fill = |(): &mut (), block: std::ops::Range<usize>, out: &mut Values| {
            out.extend(self.zero().repeated(block.len()));
            Ok(())
        };
        // Callers have claimed the memory, so a refusal here only means filling on one thread.
        if count > MOST_ZEROS_ON_ONE_THREAD
            && let Ok(zeros) = Values::in_blocks(self.value, count, || (), fill)
        {
            Method::FillZerosInParallel.note();
            return zeros;
        }
        self.zero().repeated(count).to_values()
    }

    pub fn add(&self, a: Value<'_>, b: Value<'_>) -> Result<Owned> {
        self.members.add.call(&[a, b])
    }

    /// Whether `value ⊕ value` is `value`, so that any number of copies add up to one.
    pub fn absorbs_itself(&self, value: Value<'_>) -> bool {
        self.add(value, value).is_ok_and(|doubled| doubled.view().equals(value))
    }

    pub fn mul(&self) -> &Closure {
        self.members.mul.as_ref().expect("the type checker allows ⊗ only in a semiring")
    }

    pub fn mul_flipped(&self) -> &Closure {
        self.members.mul_flipped.as_ref().expect("the type checker allows ⊗ only in a semiring")
    }

    /// ⊕ of the values, from left to right.
    pub fn total(&self, values: Column<'_>) -> Result<Owned> {
        let mut total = self.zeros(1);
        self.members.identity.fold(&[Some(values)], &[0, values.len()], &mut total)?;
        Ok(total.get(0).to_owned())
    }

    /// ⊕ of `count` copies of the value, by doubling.
    pub fn repeated_total(&self, value: Value<'_>, count: usize) -> Result<Owned> {
        let mut total = self.zero().to_owned();
        for bit in (0..usize::BITS - count.leading_zeros()).rev() {
            total = self.add(total.view(), total.view())?;
            if count >> bit & 1 == 1 {
                total = self.add(total.view(), value)?;
            }
        }
        Ok(total)
    }

    /// Fails with the position of the first value that an array may not hold, and the reason.
    pub fn check(&self, values: Column<'_>) -> std::result::Result<(), (usize, crate::Error)> {
        let Some(check) = &self.members.check else { return Ok(()) };
        let count = if values.is_uniform() { values.len().min(1) } else { values.len() };
        let mut passed = Values::new(Type::bool());
        check.store(&[Some(values)], count, &mut passed).map_err(|error| (passed.len(), error))
    }
}

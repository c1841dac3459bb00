//! The commonest semirings of floats, for the methods that are written in Rust so that they can use vector instructions.

use crate::semiring::{Basic, Semiring};
use crate::simd::Lane;
use crate::value::{Kind, Value};
use std::ops::{Add, Mul};

pub trait Float: bytemuck::Pod + Add<Output = Self> + Mul<Output = Self> + PartialOrd + Send + Sync {
    /// The integer of the same size.
    type Bits: Lane;
}

pub fn number<T: bytemuck::Pod>(value: Value<'_>) -> T {
    value.repeated(1).as_plain().expect("a number of this size")[0]
}

impl Float for f32 {
    type Bits = u32;
}

impl Float for f64 {
    type Bits = u64;
}

/// A method that is compiled for each of these semirings.
pub trait OnFloats {
    type Output;

    /// `step(sum, x, y)` is `sum ⊕ x ⊗ y`.
    fn run<T: Float>(self, step: impl Fn(T, T, T) -> T + Sync) -> Self::Output;
}

/// `None` if the semiring is not one of them.
pub fn run<M: OnFloats>(method: M, semiring: &Semiring) -> Option<M::Output> {
    match semiring.value.kind() {
        Kind::Float => with_operations::<f64, M>(method, semiring),
        Kind::F32 => with_operations::<f32, M>(method, semiring),
        _ => None,
    }
}

pub fn has_loops(semiring: &Semiring) -> bool {
    struct Nothing;
    impl OnFloats for Nothing {
        type Output = ();

        fn run<T: Float>(self, _: impl Fn(T, T, T) -> T + Sync) {}
    }
    run(Nothing, semiring).is_some()
}

fn with_operations<T: Float, M: OnFloats>(method: M, semiring: &Semiring) -> Option<M::Output> {
    let least = |x: T, y: T| if x < y { x } else { y };
    let greatest = |x: T, y: T| if y < x { x } else { y };
    Some(match (semiring.members.basic_add?, semiring.members.basic_mul?) {
        (Basic::Plus, Basic::Times) => method.run::<T>(|sum, x, y| sum + x * y),
        (Basic::Min, Basic::Plus) => method.run(|sum, x, y| least(sum, x + y)),
        (Basic::Max, Basic::Plus) => method.run(|sum, x, y| greatest(sum, x + y)),
        (Basic::Max, Basic::Times) => method.run(|sum, x, y| greatest(sum, x * y)),
        _ => return None,
    })
}

//! The functions whose addresses compiled code holds. Those that return a status give 1 after raising an error.
#![allow(unsafe_code)]

use super::call::{enter, guarded};
use crate::arithmetic::{self, Extended, Infinities};
use crate::array::Array;
use crate::error::Error;
use crate::memory::claim;
use crate::storage::Key;
use crate::value::{Handle, Type, Value, sequence};
use std::mem::{ManuallyDrop, MaybeUninit};

/// A failure that compiled code finds by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u64)]
pub enum Fault {
    Overflow,
    DivisionByZero,
    Recursion,
    Interrupted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bare {
    /// `(site, arguments, result) -> status`
    Enter,
    /// `(handle)`
    Release,
    /// `(place of handles, count)`
    ReleaseAll,
    /// `(place of handles, count)`: makes them null, whatever was there.
    Clear,
    /// `(fault)`
    Raise,
    /// `(site id)`: adds the site to the raised error's trace.
    Trace,
    /// `(type, a, b) -> -1, 0 or 1`, of two values that are each one handle.
    Compare,
    /// `(place of a list, item type) -> status`: makes the list flat, and the caller's alone.
    Unshare,
    /// `(place of a list, item type, place of an item) -> status`: appends the item, and owns it if it succeeds.
    Push,
    /// `(joined list) -> the same list, flat`, borrowed.
    Flatten,
    /// `(item type, left, right, place of the result) -> status`. It borrows both sequences.
    Extend,
    /// The same, but these take over `left`.
    Concat,
    Union,
    /// The same, for the set of `left`'s items. `right` is ignored.
    Distinct,
    /// `(vector, int key) -> the value's address`, or null if finding it takes arithmetic.
    Peek,
    /// `(int, int) -> int`; `INT_MIN` stands for 2^63.
    Gcd,
    /// `(int, int, place of the result) -> status`
    IntPow,
    /// `(operation, whether INT_MIN is infinite, whether INT_MAX is, a, b, place of the result) -> status`, for ints
    /// of which one is infinite.
    Infinite,
    /// `(float, float) -> float`
    Pow,
    FloorDiv,
    FloorRem,
    /// `float -> float`
    Exp,
    Log,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Tanh,
    Round,
    Floor,
    Ceil,
}

macro_rules! of_float {
    ($method:ident) => {{
        extern "C" fn apply(x: f64) -> f64 {
            x.$method()
        }
        apply as *const u8
    }};
}

macro_rules! of_sequences {
    (|$left:ident: $held:ty, $right:ident, $item:ident| $work:expr) => {{
        extern "C" fn apply(
            $item: Type,
            $left: $held,
            right: ManuallyDrop<Handle>,
            result: &mut MaybeUninit<Handle>,
        ) -> u32 {
            let $right: &Handle = &right;
            guarded(|| $work.map(|sequence| _ = result.write(sequence)))
        }
        apply as *const u8
    }};
}

impl Bare {
    pub fn address(self) -> *const u8 {
        match self {
            Bare::Enter => enter as *const u8,
            Bare::Release => release as *const u8,
            Bare::ReleaseAll => release_all as *const u8,
            Bare::Clear => clear as *const u8,
            Bare::Raise => raise as *const u8,
            Bare::Trace => trace as *const u8,
            Bare::Compare => compare as *const u8,
            Bare::Unshare => unshare as *const u8,
            Bare::Push => push as *const u8,
            Bare::Flatten => flatten as *const u8,
            Bare::Extend => {
                of_sequences!(|left: ManuallyDrop<Handle>, right, item| sequence::extended(&left, right, item))
            }
            Bare::Concat => of_sequences!(|left: Handle, right, item| sequence::concat(left, right, item)),
            Bare::Union => of_sequences!(|left: Handle, right, item| sequence::union(left, right, item)),
            Bare::Distinct => of_sequences!(|left: Handle, _right, item| sequence::sorted(left, item, true)),
            Bare::Peek => peek as *const u8,
            Bare::Gcd => arithmetic::gcd as *const u8,
            Bare::IntPow => int_pow as *const u8,
            Bare::Infinite => infinite as *const u8,
            Bare::Pow => arithmetic::pow as *const u8,
            Bare::FloorDiv => arithmetic::floor_div as *const u8,
            Bare::FloorRem => arithmetic::floor_rem as *const u8,
            Bare::Exp => of_float!(exp),
            Bare::Log => of_float!(ln),
            Bare::Log2 => of_float!(log2),
            Bare::Log10 => of_float!(log10),
            Bare::Sin => of_float!(sin),
            Bare::Cos => of_float!(cos),
            Bare::Tan => of_float!(tan),
            Bare::Tanh => of_float!(tanh),
            Bare::Round => of_float!(round),
            Bare::Floor => of_float!(floor),
            Bare::Ceil => of_float!(ceil),
        }
    }
}

extern "C" fn release(handle: Handle) {
    drop(handle);
}

/// # Safety
/// The handles must be the caller's, and are never used again.
unsafe extern "C" fn release_all(handles: *mut Handle, count: usize) {
    // SAFETY: the caller's promise.
    unsafe { std::ptr::slice_from_raw_parts_mut(handles, count).drop_in_place() }
}

/// # Safety
/// There must be room for that many handles.
unsafe extern "C" fn clear(handles: *mut Handle, count: usize) {
    // SAFETY: the caller's promise.
    unsafe { handles.write_bytes(0, count) }
}

extern "C" fn raise(fault: Fault) {
    match fault {
        Fault::Overflow => Error::overflow(),
        Fault::DivisionByZero => Error::new("division by zero"),
        Fault::Recursion => crate::parallel::too_deep(),
        Fault::Interrupted => crate::interrupt::error(),
    }
    .raise();
}

extern "C" fn trace(site: u64) {
    Error::take_raised().through(site as u32).raise();
}

/// # Safety
/// Both handles must be values of the type.
unsafe extern "C" fn compare(ty: Type, a: ManuallyDrop<Handle>, b: ManuallyDrop<Handle>) -> i64 {
    // SAFETY: the caller's promise.
    unsafe { Value::from_raw(ty, (&raw const a).cast()).compare(Value::from_raw(ty, (&raw const b).cast())) as i64 }
}

extern "C" fn unshare(list: &mut Handle, item: Type) -> u32 {
    guarded(|| claim(list.len() + 4, item.size()).map(|()| list.reserve(item, 0)))
}

/// # Safety
/// `value` must point to a value of the item type.
unsafe extern "C" fn push(list: &mut Handle, item: Type, value: *const u8) -> u32 {
    // SAFETY: the caller's promise.
    let value = unsafe { Value::from_raw(item, value) }.repeated(1);
    guarded(|| {
        if list.is_empty() || (list.is_unique() && list.is_flat()) {
            claim(2 * list.len() + 5, item.size())?;
            // SAFETY: the item is ours from here on.
            unsafe { list.push_moved(value.get(0)) };
        } else {
            *list = sequence::extended(list, &Handle::sequence(value), item)?;
            // SAFETY: the item is ours, and the list has its own copy.
            item.handles().iter().for_each(|at| drop(unsafe { value.as_ptr().add(*at).cast::<Handle>().read() }));
        }
        Ok(())
    })
}

extern "C" fn flatten(list: ManuallyDrop<Handle>) -> usize {
    list.flat().address()
}

extern "C" fn peek(vector: ManuallyDrop<Handle>, key: i64) -> *const u8 {
    vector.object::<Array>().peek(Key::Unit, Key::Int(key)).map_or(std::ptr::null(), Value::as_ptr)
}

extern "C" fn int_pow(base: i64, exponent: i64, result: &mut MaybeUninit<i64>) -> u32 {
    guarded(|| {
        if exponent < 0 {
            return Err(Error::new(format!("an int to the power {exponent} is not an int"))
                .hint("make both sides floats, as in `2.0 ** -1.0`"));
        }
        result.write(arithmetic::int_pow(base, exponent as u64).ok_or_else(Error::overflow)?);
        Ok(())
    })
}

extern "C" fn infinite(
    operation: Extended,
    negative: u64,
    positive: u64,
    a: i64,
    b: i64,
    result: &mut MaybeUninit<i64>,
) -> u32 {
    guarded(|| {
        let infinities = Infinities { negative: negative != 0, positive: positive != 0 };
        let no_result = || Error::overflow().note("this arithmetic on an infinite int has no result");
        result.write(infinities.apply(operation, a, b).ok_or_else(no_result)?);
        Ok(())
    })
}

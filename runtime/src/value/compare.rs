//! The order of values, and the test for a semiring's zero.

use super::{Column, Kind, Leaf, Owned, Value};
use crate::method::Method;
use std::cmp::Ordering;

fn compare_floats(a: f64, b: f64) -> Ordering {
    a.partial_cmp(&b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan()))
}

impl Value<'_> {
    /// The total order of sets and sorts: `-0.0` equals `0.0`, and NaN comes last.
    /// Arrays must have been settled. They are equal or not, and have no order beyond that.
    pub fn compare(self, other: Value<'_>) -> Ordering {
        match self.ty().kind() {
            Kind::Int => self.int().cmp(&other.int()),
            Kind::Float => compare_floats(self.float(), other.float()),
            Kind::F32 => compare_floats(self.f32().into(), other.f32().into()),
            Kind::Bool => self.bool().cmp(&other.bool()),
            Kind::Str => self.str().cmp(other.str()),
            Kind::Ip => self.ip().cmp(&other.ip()),
            Kind::Option(_) if !self.field(0).bool() || !other.field(0).bool() => self.field(0).compare(other.field(0)),
            Kind::Record(..) | Kind::Option(_) => first_difference(self.fields().zip(other.fields())),
            _ if self.handle().same_object(other.handle()) => Ordering::Equal,
            Kind::List(_) | Kind::Set(_) => self.items().compare(other.items()),
            Kind::Matrix { .. } | Kind::Vector { .. } => {
                let are_equal = self.handle().opaque_array().equals(other.handle().opaque_array());
                if are_equal { Ordering::Equal } else { Ordering::Less }
            }
            Kind::Source { .. } | Kind::Stream(_) | Kind::Cell(_) | Kind::Fn(..) => Ordering::Less,
        }
    }

    pub fn equals(self, other: Value<'_>) -> bool {
        self.compare(other).is_eq()
    }
}

fn first_difference<'a, 'b>(pairs: impl Iterator<Item = (Value<'a>, Value<'b>)>) -> Ordering {
    pairs.map(|(a, b)| a.compare(b)).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

impl Column<'_> {
    /// Appends a flag for each pair of values, which is set unless they are equal.
    pub(crate) fn flag_differences(self, other: Column<'_>, flags: &mut Vec<bool>) {
        match self.ty().kind() {
            Kind::Int if let Some((a, b)) = self.as_plain::<i64>().zip(other.as_plain::<i64>()) => {
                flags.extend(a.iter().zip(b).map(|(a, b)| a != b))
            }
            Kind::Float if let Some((a, b)) = self.as_plain::<f64>().zip(other.as_plain::<f64>()) => {
                flags.extend(a.iter().zip(b).map(|(a, b)| (a != b) & !(a.is_nan() & b.is_nan())))
            }
            _ => flags.extend(self.iter().zip(other.iter()).map(|(a, b)| !a.equals(b))),
        }
    }

    /// Lexicographic.
    pub fn compare(self, other: Column<'_>) -> Ordering {
        if let Kind::Int = self.ty().kind()
            && let Some(a) = self.as_plain::<i64>()
            && let Some(b) = other.as_plain::<i64>()
        {
            return a.cmp(b);
        }
        first_difference(self.iter().zip(other.iter())).then(self.len().cmp(&other.len()))
    }
}

/// Tells a semiring's zero from its other values, by their bits where it can.
pub struct ZeroTest {
    zero: Owned,
    /// For each leaf, the bits that count: all but the sign of a float whose zero is `0.0`.
    significant: Vec<u64>,
}

impl ZeroTest {
    pub fn new(zero: Owned) -> ZeroTest {
        let mut floats = Vec::new();
        collect_floats(zero.view(), &mut floats);
        let mut floats = floats.into_iter();
        let significant = (zero.view().ty().leaves().iter())
            .map(|(_, leaf)| match leaf {
                Leaf::Float | Leaf::F32 if floats.next() == Some(0.0) => !(1 << (8 * leaf.size() - 1)),
                _ => u64::MAX,
            })
            .collect();
        ZeroTest { zero, significant }
    }

    #[inline]
    pub fn zero(&self) -> Value<'_> {
        self.zero.view()
    }

    /// The bits of zero and a mask of those that count, if a value is one leaf that fills a `T`.
    pub fn bits<T: bytemuck::Pod>(&self) -> Option<(T, u64)> {
        let zero = self.zero().repeated(1).as_plain::<T>()?[0];
        (self.significant.len() == 1).then(|| (zero, self.significant[0]))
    }

    /// Whether any value is zero. Only if one is, `keep` is set to a flag for each value, false for the zeros.
    pub fn find_zeros(&self, values: Column<'_>, keep: &mut Vec<bool>) -> bool {
        if let Some(words) = values.as_plain::<u64>()
            && let Some((zero, mask)) = self.bits::<u64>()
        {
            Method::FindZerosInWords.note();
            flag_nonzero(words.iter(), |word| (word ^ zero) & mask == 0, keep)
        } else if let Some(words) = values.as_plain::<u32>()
            && let Some((zero, mask)) = self.bits::<u32>()
        {
            Method::FindZerosInHalfWords.note();
            flag_nonzero(words.iter(), |word| (word ^ zero) & mask as u32 == 0, keep)
        } else if let Some(bytes) = values.as_plain::<u8>()
            && let Some((zero, _)) = self.bits::<u8>()
        {
            Method::FindZerosInBytes.note();
            flag_nonzero(bytes.iter(), |&byte| byte == zero, keep)
        } else if let Some(pairs) = values.as_plain::<[u64; 2]>()
            && let Some([zero]) = self.zero().repeated(1).as_plain::<[u64; 2]>()
            && let [first, second] = self.significant[..]
        {
            Method::FindZerosInWordPairs.note();
            flag_nonzero(pairs.iter(), |pair| (pair[0] ^ zero[0]) & first | (pair[1] ^ zero[1]) & second == 0, keep)
        } else {
            Method::FindZerosByComparing.note();
            flag_nonzero(values.iter(), |value| value.equals(self.zero()), keep)
        }
    }
}

/// Appends the leaves of a value that are floats, in order. That includes those in the unused payload of a `none`.
fn collect_floats(value: Value<'_>, floats: &mut Vec<f64>) {
    match value.ty().kind() {
        Kind::Float | Kind::F32 => floats.extend(value.number()),
        _ => value.fields().for_each(|field| collect_floats(field, floats)),
    }
}

/// As [`ZeroTest::find_zeros`]. It counts the zeros first, since there are usually none.
#[inline]
fn flag_nonzero<T>(
    items: impl ExactSizeIterator<Item = T> + Clone,
    is_zero: impl Fn(T) -> bool,
    keep: &mut Vec<bool>,
) -> bool {
    crate::simd::accelerated(
        #[inline(always)]
        || {
            let mut zeros = 0usize;
            for item in items.clone() {
                zeros += usize::from(is_zero(item));
            }
            if zeros > 0 {
                keep.resize(items.len(), false);
                for (keep, item) in keep.iter_mut().zip(items) {
                    *keep = !is_zero(item);
                }
            }
            zeros > 0
        },
    )
}

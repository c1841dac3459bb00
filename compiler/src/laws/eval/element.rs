//! The semirings that stand in for a parameter `S`.

use std::collections::BTreeMap;

use crate::types::tree::Member;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    /// Polynomials in variables that do not commute. An equation that holds here holds in every semiring.
    Free,
    /// 2×2 matrices of integers: `mul` does not commute, sums can cancel, and products can vanish.
    IntegerMatrices,
    /// 2×2 matrices under `or` and `and`, where `add` is idempotent.
    BooleanMatrices,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Element {
    /// The parameter whose value it is, and how often each word of variables occurs.
    Words(u32, BTreeMap<Vec<u32>, u64>),
    /// Row by row.
    Matrix([i64; 4]),
}

/// The most terms that a product may have. With the next limit, it trades the reach of proofs for time and memory.
const MOST_WORDS: usize = 1024;
/// The most variables in one term.
const LONGEST_WORD: usize = 64;

impl Element {
    pub fn word(semiring: u32, variables: Vec<u32>) -> Self {
        Element::Words(semiring, BTreeMap::from([(variables, 1)]))
    }

    pub fn size(&self) -> usize {
        if let Element::Words(_, words) = self { words.len() } else { 1 }
    }
}

impl Model {
    /// A member of the parameter at position `semiring`. `None` if the result is too large, or if an operand belongs
    /// to another parameter, of which this one's laws say nothing.
    pub fn apply(self, semiring: u32, member: Member, operands: &[&Element]) -> Option<Element> {
        use Element::{Matrix, Words};
        if operands.iter().any(|operand| matches!(operand, Words(own, _) if *own != semiring)) {
            return None;
        }
        match (member, operands) {
            (Member::Zero, _) if self == Model::Free => Some(Words(semiring, BTreeMap::new())),
            (Member::One, _) if self == Model::Free => Some(Element::word(semiring, Vec::new())),
            (Member::Zero, _) => Some(Matrix([0; 4])),
            (Member::One, _) => Some(Matrix([1, 0, 0, 1])),
            (Member::Add, [Words(_, a), Words(_, b)]) => {
                gather(semiring, a.iter().chain(b).map(|(word, n)| Some((word.clone(), *n))))
            }
            (Member::Mul, [Words(_, a), Words(_, b)]) if a.len() * b.len() <= MOST_WORDS => {
                let pairs = a.iter().flat_map(|left| b.iter().map(move |right| (left, right)));
                gather(
                    semiring,
                    pairs.map(|((left, m), (right, n))| Some(([&left[..], right].concat(), m.checked_mul(*n)?))),
                )
            }
            (Member::Add, [Matrix(a), Matrix(b)]) => self.matrix(|at| a[at].checked_add(b[at])),
            (Member::Mul, [Matrix(a), Matrix(b)]) => self.matrix(|at| {
                let row = at / 2;
                let column = at % 2;
                a[2 * row].checked_mul(b[column])?.checked_add(a[2 * row + 1].checked_mul(b[2 + column])?)
            }),
            _ => None,
        }
    }

    pub fn matrix(self, mut entry: impl FnMut(usize) -> Option<i64>) -> Option<Element> {
        let entries = [entry(0)?, entry(1)?, entry(2)?, entry(3)?];
        Some(Element::Matrix(if self == Model::BooleanMatrices { entries.map(|x| i64::from(x != 0)) } else { entries }))
    }
}

fn gather(semiring: u32, terms: impl Iterator<Item = Option<(Vec<u32>, u64)>>) -> Option<Element> {
    let mut words = BTreeMap::new();
    for term in terms {
        let (word, count) = term.filter(|(word, _)| word.len() <= LONGEST_WORD)?;
        let total: &mut u64 = words.entry(word).or_default();
        *total = total.checked_add(count)?;
    }
    Some(Element::Words(semiring, words))
}

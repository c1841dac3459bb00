//! What a proof knows of values that are more than polynomials. Each file holds one theory.
//!
//! They all follow one rule: an answer may split the case, so long as every choice of real values falls in some case
//! whose answers are all true of it. A case that no values fall in costs time, or a proof, but never truth.

mod bits;
mod elements;
mod exponentials;
mod fractions;
mod int_ends;
mod sets;
mod unknowns;
mod words;

pub(super) use exponentials::Base;
pub use sets::Set;
pub use words::Word;

use super::value::Value;
use super::{Machine, Stop};
use crate::laws::report::Method;
use crate::types::operation::Prim;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// There are no unknowns, and no cases.
    Values,
    Proof,
    /// An unknown list or set is one of a few particular ones. That proves nothing, but reaches cases of the other
    /// fields that a proof may not.
    Leads,
}

/// The facts of one case.
#[derive(Default)]
pub struct Symbols {
    /// How many unknowns have been made, which gives each a number of its own.
    made: u32,
    ints: int_ends::Ints,
    bits: bits::Bits,
    elements: elements::Facts,
    exponentials: exponentials::Exponentials,
    inverses: fractions::Inverses,
    sets: sets::Sets,
    words: words::Words,
    /// The most general theory that has been used.
    pub method: Option<Method>,
}

impl Machine<'_> {
    fn credit(&mut self, method: Method) {
        self.symbols.method = self.symbols.method.max(Some(method));
    }

    /// The result, if the operation has a rule for operands that are not known item by item. Otherwise it spells out
    /// the lists among them.
    pub(super) fn on_unknown_collections(&mut self, prim: Prim, values: &mut [Value]) -> Result<Option<Value>, Stop> {
        let result = match (prim, &*values) {
            (Prim::Concat, _) if values.iter().any(|value| matches!(value, Value::Word(_))) => {
                self.join_words(values)?
            }
            (Prim::Len, [word @ Value::Word(_)]) => self.length_of_word(word)?,
            (Prim::Len, [set @ Value::Set(_)]) => self.size_of_set(set)?,
            (Prim::Contains, [item, set @ Value::Set(_)]) if !item.is_undefined() => {
                Value::Bool(self.is_member(item, set)?)
            }
            (Prim::Union | Prim::Intersection | Prim::Difference, [a, b]) => self.combine_sets(prim, a, b)?,
            _ => {
                let list = &mut values[usize::from(prim == Prim::Contains)];
                if let Value::Word(_) = list {
                    *list = self.spell_out(list.clone())?;
                }
                return Ok(None);
            }
        };
        Ok(Some(result))
    }
}

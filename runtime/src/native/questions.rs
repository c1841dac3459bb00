//! Steps that an earlier call runs on each part of their operand, so that the operand is never whole.
//!
//! A *question* is such a step on the call's array, or on what an earlier question made of it. If a script uses the
//! array for nothing else, the compiler gives the call two functions: one prepares the questions' other operands, and
//! one asks them all of a part. The steps stay where the script has them, marked as [`Asked`]. The call gives
//! [`Answers`] in place of its array, and those steps then only hand them on or take theirs.
//!
//! If any question fails, the call gives its array after all, and each step runs in its place. So errors come in the
//! script's order.

use super::Call;
use crate::parallel::lock;
use crate::semiring::Semiring;
use crate::value::{Owned, Type};
use std::sync::{Arc, Mutex};

/// Marks a step as a question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Asked {
    /// The position of the operand that comes from the call's array.
    pub operand: usize,
    /// The number of its result among the answers. `None` if that goes only to other questions.
    pub answer: Option<usize>,
    pub of: AskedOf,
}

/// The parts that a question is asked of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AskedOf {
    /// Those that a `load` or a `collect` reads. They overlap, so the question is linear.
    Files,
    /// Ranges of the rows of a sum, as it is merged.
    Ranges,
}

/// What stands for the call's array, and for those that are made from it and go only to questions.
#[derive(Clone)]
pub(super) struct Answers(Arc<[Mutex<Option<Owned>>]>);

impl Answers {
    pub fn into_value(answers: Vec<Owned>, array: Type) -> Owned {
        Owned::object(array, Answers(answers.into_iter().map(|answer| Mutex::new(Some(answer))).collect()))
    }
}

impl Asked {
    /// The step's result, if the earlier call found it.
    pub(super) fn result(self, call: &Call<'_>) -> Option<Owned> {
        let answers: &Answers = call.arg(self.operand).handle().object_if()?;
        Some(match self.answer {
            Some(number) => lock(&answers.0[number]).take().expect("a step that runs once for each call"),
            None => Owned::object(call.result_type(), answers.clone()),
        })
    }
}

impl<'a> Call<'a> {
    /// The semiring of each of this many answers.
    pub(super) fn semirings_of_answers(&self, count: usize) -> &'a [Arc<Semiring>] {
        &self.site.semirings[self.site.semirings.len() - count..]
    }
}

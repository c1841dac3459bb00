//! Answering all that a script asks of some files in the pass that reads them, so that each part can then be dropped.
//!
//! A *question* is a linear step on the files' array, or on what an earlier question made of it. If a script uses the
//! array for nothing else, the compiler gives the call that reads it two functions: one prepares the questions' other
//! operands, and one asks them all of a part. The steps stay where the script has them, marked as [`Asked`]. The call
//! gives [`Answers`] in place of its array, and those steps then only hand them on or take theirs.
//!
//! If any question fails, the files are read again in the usual way, and each step runs in its place. So errors come
//! in the script's order, and the files are never read after the call.

use super::Call;
use crate::array::parts::{Layout, PartTaker, Parts, Total};
use crate::array::{Array, Form};
use crate::error::{Cause, Error, Result};
use crate::formats::Source;
use crate::kernels::Finish;
use crate::loops::Closure;
use crate::method::Method;
use crate::parallel::{lock, map_tasks};
use crate::storage::Matrix;
use crate::value::{Owned, Type, Value};
use std::sync::{Arc, Mutex};

/// Free memory goes back to the system after parts of this many bytes. It would otherwise pile up to several times what
/// is in use.
const TRIM_EVERY: usize = 32 << 20;

/// Marks a step as a question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Asked {
    /// The position of the operand that comes from the files.
    pub operand: usize,
    /// The number of its result among the answers. `None` if that goes only to other questions.
    pub answer: Option<usize>,
}

/// What stands for the array of the files, and for those that are made from it and go only to questions.
#[derive(Clone)]
struct Answers(Arc<[Mutex<Option<Owned>>]>);

impl Asked {
    /// The step's result, if it was found while the files were read.
    pub(super) fn result(self, call: &Call<'_>) -> Option<Owned> {
        let answers: &Answers = call.arg(self.operand).handle().object_if()?;
        Some(match self.answer {
            Some(number) => lock(&answers.0[number]).take().expect("a step that runs once for each reading"),
            None => Owned::object(call.result_type(), answers.clone()),
        })
    }
}

/// How the answers that are arrays are held, which is as the files' array would have been.
#[derive(Clone, Copy)]
pub enum Results {
    InParts,
    /// Unless they are too large for that.
    Whole,
}

/// What one question has made of the parts so far.
enum Found {
    Scalars(Vec<Owned>),
    Terms(Total),
}

/// What one question makes of one part.
enum Term {
    Scalar(Owned),
    Array(Matrix),
}

impl Term {
    fn of(result: Value<'_>) -> Result<Term> {
        if !result.ty().is_array() {
            return Ok(Term::Scalar(result.to_owned()));
        }
        let parts = result.object::<Array>().parts().ok_or_else(not_in_one_pass)?;
        parts.own()?.pop().map(Term::Array).ok_or_else(not_in_one_pass)
    }
}

struct Questions {
    ask: Closure,
    prepared: Owned,
    part_type: Type,
    found: Vec<Found>,
    bytes_since_trim: usize,
}

fn holds_parts(value: Value<'_>) -> bool {
    let mut refuse = |array: Value<'_>| array.object::<Array>().parts().map_or(Ok(()), |_| Err(not_in_one_pass()));
    value.try_each(&Type::is_array, &mut refuse).is_err()
}

fn not_in_one_pass() -> Error {
    Error::new("internal error: a step cannot run on one part of the files at a time")
}

impl Questions {
    fn new(call: &Call<'_>) -> Result<Questions> {
        // Another operand that is in parts may have to be merged, which must happen in the step's own place.
        if holds_parts(call.arg(call.arg_count())) {
            return Err(not_in_one_pass());
        }
        let prepared = call.closure(0)?.call(&[])?;
        if holds_parts(prepared.view()) {
            return Err(not_in_one_pass());
        }
        let ask = call.closure(1)?;
        let start = |ty: Type| if ty.is_array() { Found::Terms(Total::default()) } else { Found::Scalars(Vec::new()) };
        let found = ask.output().fields().iter().map(|(_, ty)| start(*ty)).collect();
        Ok(Questions { ask, prepared, part_type: call.result_type(), found, bytes_since_trim: 0 })
    }

    fn ask_of(&mut self, parts: Vec<Matrix>) -> Result<()> {
        let ask = |(): &mut (), number: usize| {
            // The steps check its values as they do those of any overlapping part, but cannot then go the plain way.
            let part = Parts::new(Layout::Overlapping, vec![parts[number].clone()]);
            let part = Parts { plain_way: Some(Arc::new(|| Err(not_in_one_pass()))), ..part };
            let part = Array::from(Form::Parts(part)).into_value(self.part_type);
            self.ask.call(&[self.prepared.view(), part.view()])?.view().fields().map(Term::of).collect()
        };
        let by_part: Vec<Vec<Term>> = map_tasks(parts.len(), || (), ask)?;
        self.bytes_since_trim += parts.iter().map(Matrix::bytes).sum::<usize>();
        drop(parts);
        for results in by_part {
            for (found, result) in self.found.iter_mut().zip(results) {
                match (found, result) {
                    (Found::Scalars(scalars), Term::Scalar(scalar)) => scalars.push(scalar),
                    (Found::Terms(total), Term::Array(term)) => total.add(term)?,
                    _ => unreachable!("a question has one type"),
                }
            }
        }
        if self.bytes_since_trim > TRIM_EVERY {
            self.bytes_since_trim = 0;
            rayon::broadcast(|_| crate::memory::trim_small_blocks());
        }
        Ok(())
    }

    fn finish(self, call: &Call<'_>, results: Results) -> Result<Owned> {
        let semirings = &call.site.semirings[call.site.semirings.len() - self.found.len()..];
        let mut answers = Vec::new();
        for ((found, (_, ty)), semiring) in self.found.into_iter().zip(self.ask.output().fields()).zip(semirings) {
            answers.push(Mutex::new(Some(match (found, results) {
                (Found::Scalars(scalars), _) => Finish::Sum.combine(semiring, scalars)?,
                (Found::Terms(total), Results::Whole) => total.finish()?.into_sum()?.into_value(*ty),
                (Found::Terms(total), Results::InParts) => {
                    Array::from(Form::Parts(total.finish()?.finish(Layout::Overlapping)?)).into_value(*ty)
                }
            })));
        }
        Method::AnswerWhileReading.note();
        Ok(Owned::object(self.part_type, Answers(answers.into())))
    }
}

/// The result of a call whose array `read` hands on in parts. `None` if the call has no questions, or if they cannot be
/// answered in this way.
pub fn answer(
    call: &Call<'_>,
    paths: &[String],
    results: Results,
    read: impl FnOnce(PartTaker<'_>) -> Result<()>,
) -> Result<Option<Owned>> {
    // A pipe could not be read again.
    if call.site.operators.is_empty()
        || call.context().cluster.is_some()
        || paths.iter().any(|path| Source::is_used_up_by_reading(path))
    {
        return Ok(None);
    }
    let mut waiting = Vec::new();
    let mut questions = None;
    let mut has_failed = false;
    let outcome = read(&mut |parts| {
        waiting.extend(parts);
        let asked = match &mut questions {
            None if waiting.len() < 2 => return Ok(()),
            None => Questions::new(call).and_then(|new| questions.insert(new).ask_of(std::mem::take(&mut waiting))),
            Some(questions) => questions.ask_of(std::mem::take(&mut waiting)),
        };
        asked.inspect_err(|error| has_failed = error.0.cause == Cause::Fault)
    });
    if has_failed {
        return Ok(None);
    }
    outcome?;
    match questions.map(|questions| questions.finish(call, results)) {
        // The only part is the array itself.
        None => Ok(waiting.pop().map(|whole| call.array_result(whole))),
        Some(Err(error)) if error.0.cause == Cause::Fault => Ok(None),
        Some(answers) => answers.map(Some),
    }
}

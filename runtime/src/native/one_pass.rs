//! Answering linear [questions](super::questions) of some files in the pass that reads them, so that each part can then
//! be dropped.
//!
//! If any question fails, the files are read again in the usual way. They are never read after the call.

use super::Call;
use super::questions::Answers;
use crate::array::parts::{Layout, PartTaker, Parts, Total};
use crate::array::{Array, Form};
use crate::error::{Cause, Error, Result};
use crate::formats::Source;
use crate::kernels::Finish;
use crate::loops::Closure;
use crate::method::Method;
use crate::parallel::map_tasks;
use crate::storage::Matrix;
use crate::value::{Owned, Type, Value};
use std::sync::Arc;

/// Free memory goes back to the system after parts of this many bytes. It would otherwise pile up to several times what
/// is in use. Doing it more often costs a tenth of the time in page faults.
const TRIM_EVERY: usize = 64 << 20;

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
        self.trim_after(TRIM_EVERY);
        Ok(())
    }

    fn trim_after(&mut self, bytes: usize) {
        if self.bytes_since_trim > bytes {
            self.bytes_since_trim = 0;
            rayon::broadcast(|_| crate::memory::trim_small_blocks());
        }
    }

    fn finish(mut self, call: &Call<'_>, results: Results) -> Result<Owned> {
        // The steps that use the answers need blocks of other sizes than the parts have left free.
        self.trim_after(TRIM_EVERY / 8);
        let semirings = call.semirings_of_answers(self.found.len());
        let mut answers = Vec::new();
        for ((found, (_, ty)), semiring) in self.found.into_iter().zip(self.ask.output().fields()).zip(semirings) {
            answers.push(match (found, results) {
                (Found::Scalars(scalars), _) => Finish::Sum.combine(semiring, scalars)?,
                (Found::Terms(total), Results::Whole) => total.finish()?.into_sum()?.into_value(*ty),
                (Found::Terms(total), Results::InParts) => {
                    Array::from(Form::Parts(total.finish()?.finish(Layout::Overlapping)?)).into_value(*ty)
                }
            });
        }
        Method::AnswerWhileReading.note();
        Ok(Answers::into_value(answers, self.part_type))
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

//! An expression of ⊕, ⊗, `zip` and `map` over several arrays, computed entry by entry in one pass.
//!
//! A formula has a *frame*: a pattern that holds every entry of its result. Each operation runs on a batch of the frame's
//! entries at a time, so what lies between two operations stays in the cache. Within a batch, zero stands for an absent
//! entry, and no function is called where it would not be on the arrays themselves.
//!
//! Matrices must all have the frame's pattern. Vectors may have others, if they are full enough to be indexed.

use super::join::Join;
use super::rebuild::revalue;
use super::reduce::sum_made_rows;
use super::{Finish, Outcome, Transform, TransformKind};
use crate::error::Result;
use crate::loops::{Closure, MAX_INPUTS};
use crate::method::Method;
use crate::parallel::{block, block_count, blocks, map_tasks};
use crate::semiring::Semiring;
use crate::storage::{Bitmap, Matrix, Pattern, shared_keys};
use crate::value::{Column, Owned, Values};
use std::ops::Range;
use std::sync::Arc;

/// The entries of a batch. Longer ones take fewer calls, but leave the memory idle while each operation runs.
const BATCH: usize = 512;
/// A longer formula is computed in stages, which bounds the stack that it takes and the arrays that it holds.
const MOST_OPERATIONS: usize = 24;
/// With fewer entries on its longer side, a vector is joined by merging, which needs no index.
const FEWEST_INDEXED: usize = 256;

#[derive(Clone)]
pub struct Formula {
    frame: Arc<Pattern>,
    semiring: Arc<Semiring>,
    operations: usize,
    is_symmetric: bool,
    node: Arc<Node>,
}

enum Node {
    Array(Matrix),
    /// The function is called where the `join` of its operands has an entry. The operands are its last inputs.
    Call {
        function: Closure,
        join: Join,
        operands: Vec<Formula>,
        site: Option<u32>,
    },
}

/// The values of one operand for a batch.
enum Batch<'a> {
    /// An array's own, so none is zero.
    Stored(Column<'a>),
    Made(Values),
}

impl Batch<'_> {
    fn column(&self) -> Column<'_> {
        match self {
            Batch::Stored(column) => *column,
            Batch::Made(values) => values.column(),
        }
    }
}

impl From<Matrix> for Formula {
    fn from(matrix: Matrix) -> Formula {
        Formula {
            frame: matrix.pattern().clone(),
            semiring: matrix.semiring().clone(),
            operations: 0,
            is_symmetric: matrix.is_symmetric(),
            node: Arc::new(Node::Array(matrix)),
        }
    }
}

/// A pattern that holds the union or the intersection of two, and in which the entries of both can be found.
fn frame_of(a: &Arc<Pattern>, b: &Arc<Pattern>, join: Join) -> Option<Arc<Pattern>> {
    if !a.ranks_agree_with(b) {
        return None;
    }
    if a.same_ranks(b) {
        Method::CombineSamePattern.note();
        return Some(a.clone());
    }
    let (shorter, longer) = if a.len() < b.len() { (a, b) } else { (b, a) };
    if !a.is_vector() || longer.len() < FEWEST_INDEXED {
        return None;
    }
    let frame = match join {
        Join::Union => union(shorter, longer)?,
        Join::Intersection | Join::Difference => longer.has_vector_index(shorter.len()).then(|| shorter.clone())?,
    };
    Method::CombineByIndex.note();
    Some(frame)
}

fn union(shorter: &Pattern, longer: &Arc<Pattern>) -> Option<Arc<Pattern>> {
    let [few, many] = [shorter.vector_bits()?, longer.vector_bits()?].map(|bits| &bits.words);
    let mut words = many.clone();
    words.resize(few.len().max(many.len()), 0);
    words.iter_mut().zip(few).for_each(|(word, other)| *word |= other);
    if words == *many {
        return Some(longer.clone());
    }
    let bits = Bitmap { words };
    let mut ranks = Vec::with_capacity(bits.count() + 64);
    bits.list(&mut ranks);
    Some(Arc::new(Pattern::vector(shared_keys(shorter.cols(), longer.cols()), ranks)))
}

impl Formula {
    pub fn semiring(&self) -> &Arc<Semiring> {
        &self.semiring
    }

    pub fn frame(&self) -> &Pattern {
        &self.frame
    }

    /// `site` is that of the operation's step, which an error in it belongs to. `None` if the formula is too long.
    fn call(
        function: &Closure,
        join: Join,
        operands: Vec<Formula>,
        frame: Arc<Pattern>,
        semiring: &Arc<Semiring>,
        site: Option<u32>,
    ) -> Option<Formula> {
        let operations = 1 + operands.iter().map(|operand| operand.operations).sum::<usize>();
        (operations <= MOST_OPERATIONS).then(|| Formula {
            frame,
            semiring: semiring.clone(),
            operations,
            is_symmetric: operands.iter().all(|operand| operand.is_symmetric),
            node: Arc::new(Node::Call { function: function.clone(), join, operands, site }),
        })
    }

    /// `None` unless the transform is a `map` of the values alone. One that ignores them does better by itself.
    pub fn map(self, transform: &Transform, site: u32) -> Option<Formula> {
        if transform.kind != TransformKind::Map || !transform.takes_only_values() {
            return None;
        }
        let frame = self.frame.clone();
        Formula::call(&transform.function, Join::Union, vec![self], frame, &transform.semiring, Some(site))
    }

    /// The function of both operands at each entry of their join. `None` if they have no frame.
    pub(super) fn pair(
        operands: [Formula; 2],
        join: Join,
        function: &Closure,
        semiring: &Arc<Semiring>,
        site: Option<u32>,
    ) -> Option<Formula> {
        let frame = frame_of(&operands[0].frame, &operands[1].frame, join)?;
        Formula::call(function, join, operands.into(), frame, semiring, site)
    }

    /// The function of both operands where either has an entry, as with ⊕ and `zip`.
    pub fn where_either(
        operands: [Formula; 2],
        function: &Closure,
        semiring: &Arc<Semiring>,
        site: u32,
    ) -> Option<Formula> {
        Formula::pair(operands, Join::Union, function, semiring, Some(site))
    }

    /// The function of both operands where both have an entry, as with ⊗.
    pub fn where_both(
        operands: [Formula; 2],
        function: &Closure,
        semiring: &Arc<Semiring>,
        site: u32,
    ) -> Option<Formula> {
        Formula::pair(operands, Join::Intersection, function, semiring, Some(site))
    }

    pub fn finish(&self, finish: Finish) -> Result<Outcome> {
        match finish {
            Finish::Keep => self.to_matrix().map(Outcome::Array),
            Finish::Count => Ok(Outcome::Scalar((self.to_matrix()?.nnz() as i64).into())),
            Finish::Sum => self.sum().map(Outcome::Scalar),
        }
    }

    pub fn to_matrix(&self) -> Result<Matrix> {
        if self.operations > 1 {
            Method::CombineSeveralSteps.note();
        }
        let fill = |(): &mut (), entries, values: &mut Values| {
            batches(entries).try_for_each(|batch| self.append(&self.frame, batch, values))
        };
        let matrix = revalue(&self.frame, &self.semiring, &blocks(self.frame.len()), || (), fill)?;
        Ok(matrix.known_symmetric(self.is_symmetric))
    }

    pub fn row_sums(&self) -> Result<Matrix> {
        let make = |(): &mut (), entries, values: &mut Values| {
            batches(entries).try_for_each(|batch| self.append(&self.frame, batch, values))
        };
        sum_made_rows(&self.frame, &self.semiring, || (), make)
    }

    fn sum(&self) -> Result<Owned> {
        Method::CombineAndSum.note();
        let len = self.frame.len();
        let sum_block = |terms: &mut Values, number| {
            let mut sum = self.semiring.zeros(1);
            for batch in batches(block(number, len)) {
                terms.clear();
                self.append(&self.frame, batch, terms)?;
                self.semiring.members.identity.fold(&[Some(terms.column())], &[0, terms.len()], &mut sum)?;
            }
            Ok(sum.get(0).to_owned())
        };
        Finish::Sum
            .combine(&self.semiring, map_tasks(block_count(len), || Values::new(self.semiring.value), sum_block)?)
    }

    fn batch<'a>(&'a self, frame: &Pattern, entries: Range<usize>) -> Result<Batch<'a>> {
        if let Node::Array(matrix) = &*self.node
            && has_entries_of(frame, matrix.pattern(), &entries)
        {
            return Ok(Batch::Stored(matrix.values().slice(entries)));
        }
        let mut values = Values::new(self.semiring.value);
        self.append(frame, entries, &mut values)?;
        Ok(Batch::Made(values))
    }

    /// Appends its value, or zero, at these entries of a frame.
    fn append(&self, frame: &Pattern, entries: Range<usize>, out: &mut Values) -> Result<()> {
        let (function, join, operands, site) = match &*self.node {
            Node::Call { function, join, operands, site } => (function, *join, operands, *site),
            Node::Array(matrix) if has_entries_of(frame, matrix.pattern(), &entries) => {
                out.extend(matrix.values().slice(entries));
                return Ok(());
            }
            Node::Array(vector) => {
                let mut positions = Vec::new();
                vector.pattern().vector_finder(frame.len()).positions(&frame.col_ranks()[entries], &mut positions);
                out.gather(vector.values(), &positions, |position| position, Some(self.semiring.zero()));
                return Ok(());
            }
        };
        let (one, two);
        let batches: &[Batch<'_>] = match &operands[..] {
            [only] => {
                one = [only.batch(frame, entries.clone())?];
                &one
            }
            [left, right] => {
                two = [left.batch(frame, entries.clone())?, right.batch(frame, entries.clone())?];
                &two
            }
            _ => unreachable!("an operation has one operand or two"),
        };
        let blame = |error: crate::Error, offset: usize| {
            let (row, col) = frame.ranks_of(entries.start + offset);
            site.into_iter().fold(error.at_entry(frame.rows().key(row), frame.cols().key(col)), crate::Error::through)
        };
        let before = out.len();
        let Some(present) = present_among(operands, batches, join) else {
            return store(function, batches.iter().map(Batch::column), entries.len(), out)
                .map_err(|error| blame(error, out.len() - before));
        };
        Method::CombineAroundGaps.note();
        let mut offsets: Vec<u32> = (0..entries.len() as u32).collect();
        let count = crate::simd::retain(&mut offsets, &present);
        offsets.truncate(count);
        let gather = |batch: &Batch<'_>| {
            let mut values = Values::new(batch.column().ty());
            values.gather(batch.column(), &offsets, |offset| offset as usize, None);
            values
        };
        let inputs: Vec<Values> = batches.iter().map(gather).collect();
        let mut results = Values::new(self.semiring.value);
        store(function, inputs.iter().map(Values::column), count, &mut results)
            .map_err(|error| blame(error, offsets[results.len()] as usize))?;
        out.extend(self.semiring.zero().repeated(entries.len()));
        offsets.iter_mut().for_each(|offset| *offset += before as u32);
        out.scatter(&offsets, results.column());
        Ok(())
    }
}

/// Appends the function's results. The operands are its last inputs, and it reads no others.
fn store<'a>(
    function: &Closure,
    operands: impl DoubleEndedIterator<Item = Column<'a>>,
    count: usize,
    out: &mut Values,
) -> Result<()> {
    let inputs = &mut [None; MAX_INPUTS][..function.input_count()];
    inputs.iter_mut().rev().zip(operands.rev()).for_each(|(input, operand)| *input = Some(operand));
    function.store(inputs, count, out)
}

fn batches(entries: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    entries.clone().step_by(BATCH).map(move |start| start..entries.end.min(start + BATCH))
}

/// Whether an operand's pattern has these entries of the frame, in the same positions.
fn has_entries_of(frame: &Pattern, own: &Pattern, entries: &Range<usize>) -> bool {
    frame.is_known_to_equal(own)
        || !frame.is_vector()
        || own.col_ranks().get(entries.clone()) == Some(&frame.col_ranks()[entries.clone()])
}

/// A flag for each place of a batch at which the join of the operands has an entry, or `None` if it has one at all.
fn present_among(operands: &[Formula], batches: &[Batch<'_>], join: Join) -> Option<Vec<bool>> {
    let is_union = join == Join::Union;
    if is_union && batches.iter().any(|batch| matches!(batch, Batch::Stored(_))) {
        return None;
    }
    let mut present: Option<Vec<bool>> = None;
    for (operand, batch) in operands.iter().zip(batches) {
        let mut own = Vec::new();
        let has_gaps =
            matches!(batch, Batch::Made(values) if operand.semiring.zero_test().find_zeros(values.column(), &mut own));
        match &mut present {
            _ if !has_gaps && is_union => return None,
            _ if !has_gaps => {}
            None => present = Some(own),
            Some(flags) if is_union => flags.iter_mut().zip(own).for_each(|(flag, own)| *flag |= own),
            Some(flags) => flags.iter_mut().zip(own).for_each(|(flag, own)| *flag &= own),
        }
    }
    present.filter(|flags| crate::simd::count_set(flags) < flags.len())
}

//! The boundary between the kernels and compiled code. Kernels do the index work in Rust, and hand the values to
//! inner loops that the compiler emits on demand.
//!
//! An *operator* is a script's function of entries, such as a semiring's ⊗ or the lambda of a `map`. It is inlined
//! into one loop for each [`Form`] that a kernel asks for. A *closure* is an operator with the values that it captured.
#![allow(unsafe_code)]

use crate::error::{Error, Result};
use crate::value::{Column, Owned, Type, Value, Values};
use std::sync::{Arc, OnceLock};

/// The most inputs of an operator, [supplied](Supplied) ones included. A [`Shape`] has a bit for each.
pub const MAX_INPUTS: usize = 8;
/// The number of [`Form`]s, counting a scatter once for each [`Marking`].
const FORM_COUNT: usize = 6;

/// What a loop does with each result `f(inputs…)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// `out[t] = f(inputs[t])`, for `t < count`, into fresh memory.
    Store,
    /// `out[targets[t]] ⊕= f(inputs[t])`, for `t < count`.
    Accumulate,
    /// `out[s] ⊕= f(inputs[t])`, for `s < count` and `t` in `bounds[s] - bounds[0]..bounds[s + 1] - bounds[0]`.
    Fold,
    /// `out[targets[t]] ⊕= f(inputs[0][s], inputs[1][t])`, for `s < count` and `t` in `bounds[2s]..bounds[2s + 1]`.
    Scatter(Marking),
}

/// How a scatter records the places that it touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Marking {
    None,
    /// Sets `marks[target]` to 1.
    Bytes,
    /// Also appends each target that was unmarked to `list`, which needs one spare place.
    List,
}

/// Which of an operator's loops is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub form: Form,
    /// A bit for each input that is uniform.
    pub uniform: u8,
}

/// What a compiled loop receives. It returns 0, or 1 after raising an error.
#[repr(C)]
pub struct LoopArgs {
    pub stack_limit: usize,
    /// A record of the values that the operator captured.
    pub captures: *const u8,
    pub count: usize,
    pub inputs: [*const u8; MAX_INPUTS],
    pub out: *mut u8,
    pub targets: *const u32,
    pub bounds: *const usize,
    pub marks: *mut u8,
    pub list: *mut u32,
    /// On return: the length of `list`, or the values that a failing `Store` wrote.
    pub progress: usize,
}

pub type LoopFn = unsafe extern "C" fn(*mut LoopArgs) -> u32;

/// Compiles an operator's loops.
///
/// # Safety
/// Each loop must do what its [`Form`] says for the operator's types, and outlive the emitter.
pub unsafe trait Emitter: Send + Sync {
    fn emit(&self, shape: Shape) -> Result<LoopFn>;

    /// Whether the operator calls a function or runs a step, and so may come back to the kernel that runs it.
    fn may_recurse(&self) -> bool {
        false
    }
}

/// An input that the compiler has taken out of a transform's function, for the kernel to work out a block at a time.
/// `F` stands for a function.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Supplied<F> {
    /// An entry of a captured vector. `path` leads to the vector through the fields of the captures, and the input
    /// at the position `key` is the entry's key.
    Entry { path: Vec<usize>, key: usize },
    /// An int that stands for the key at this position. Those of an entry's row and column compare as the keys do.
    Order { key: usize },
    /// The result of a function with the same captures, which reads only the row and so is called once for each.
    OfRow(F),
}

/// A compiled function of entries, and the ⊕ of its results if it has one.
pub struct Operator {
    /// The type of each input, or `None` for one that the function does not read.
    pub inputs: Vec<Option<Type>>,
    pub output: Type,
    /// Where the last of the inputs come from.
    supplied: Vec<Supplied<Arc<Operator>>>,
    emitter: Box<dyn Emitter>,
    /// One for each [`Shape`], compiled when it is first needed.
    loops: Box<[OnceLock<Result<LoopFn>>]>,
}

impl Operator {
    pub fn new(inputs: Vec<Option<Type>>, output: Type, emitter: Box<dyn Emitter>) -> Arc<Operator> {
        Operator::with_supplied(inputs, Vec::new(), output, emitter)
    }

    pub fn with_supplied(
        inputs: Vec<Option<Type>>,
        supplied: Vec<Supplied<Arc<Operator>>>,
        output: Type,
        emitter: Box<dyn Emitter>,
    ) -> Arc<Operator> {
        assert!(inputs.len() <= MAX_INPUTS);
        let loops = (0..FORM_COUNT << inputs.len()).map(|_| OnceLock::new()).collect();
        Arc::new(Operator { inputs, output, supplied, emitter, loops })
    }

    fn compiled(&self, shape: Shape) -> Result<LoopFn> {
        let form = match shape.form {
            Form::Store => 0,
            Form::Accumulate => 1,
            Form::Fold => 2,
            Form::Scatter(marking) => 3 + marking as usize,
        };
        self.loops[form << self.inputs.len() | usize::from(shape.uniform)]
            .get_or_init(|| self.emitter.emit(shape))
            .clone()
    }
}

/// An operator with the values that it captured.
#[derive(Clone)]
pub struct Closure {
    operator: Arc<Operator>,
    captures: Owned,
}

/// Ranges of positions, each as its start and its end. None ends past `limit`, so one check covers them all.
#[derive(Default)]
pub struct Spans {
    bounds: Vec<[usize; 2]>,
    limit: usize,
}

impl Spans {
    /// Lets `write` set the start and the end of each of `len` spans.
    pub fn set(&mut self, len: usize, write: impl FnOnce(&mut [[usize; 2]])) {
        self.bounds.resize(len, [0; 2]);
        write(&mut self.bounds);
        let ends = self.bounds.iter().map(|span| span[1]);
        self.limit = crate::simd::accelerated(|| ends.fold(0, usize::max));
    }

    #[inline]
    pub fn get(&self) -> &[[usize; 2]] {
        &self.bounds
    }
}

/// The column of each entry of a scatter's right operand.
///
/// # Safety
/// Every rank must be below the width, since compiled loops index by them unchecked.
pub(crate) unsafe trait ScatterColumns {
    fn ranks(&self) -> &[u32];
    fn width(&self) -> usize;
}

/// Where a scatter writes. `out` and `marks` must each have a place for every column.
pub(crate) struct ScatterTarget<'a> {
    pub out: &'a mut Values,
    pub marking: Marking,
    pub marks: &'a mut [u8],
    /// Distinct ranks, all of them marked.
    pub list: &'a mut Vec<u32>,
}

impl Closure {
    /// # Safety
    /// `captures` must have the type that the operator was compiled for.
    pub unsafe fn new(operator: Arc<Operator>, captures: Owned) -> Closure {
        Closure { operator, captures }
    }

    pub(crate) fn captures(&self) -> Value<'_> {
        self.captures.view()
    }

    /// The inputs that the kernel is to supply, after those of its step.
    pub(crate) fn supplied(&self) -> impl ExactSizeIterator<Item = Supplied<Closure>> {
        self.operator.supplied.iter().map(|supplied| match supplied {
            Supplied::Entry { path, key } => Supplied::Entry { path: path.clone(), key: *key },
            Supplied::Order { key } => Supplied::Order { key: *key },
            Supplied::OfRow(operator) => Supplied::OfRow(Closure { operator: operator.clone(), ..self.clone() }),
        })
    }

    pub(crate) fn may_recurse(&self) -> bool {
        self.operator.emitter.may_recurse()
    }

    pub fn output(&self) -> Type {
        self.operator.output
    }

    pub fn input_count(&self) -> usize {
        self.operator.inputs.len()
    }

    /// `None` for an input that it does not read.
    pub(crate) fn input_type(&self, input: usize) -> Option<Type> {
        self.operator.inputs[input]
    }

    pub fn reads(&self, input: usize) -> bool {
        self.operator.inputs[input].is_some()
    }

    /// The loop for these inputs, and its arguments. `lengths` says how many of each input it will read.
    fn prepare(
        &self,
        form: Form,
        inputs: &[Option<Column<'_>>],
        lengths: impl Fn(usize) -> usize,
        out: &mut Values,
    ) -> Result<(LoopFn, LoopArgs)> {
        assert!(inputs.len() == self.input_count() && out.ty() == self.output());
        let mut pointers = [std::ptr::null(); MAX_INPUTS];
        let mut uniform = 0;
        for (position, ty) in self.operator.inputs.iter().enumerate().filter(|(_, ty)| ty.is_some()) {
            let input = inputs[position].expect("an input that the operator reads");
            assert!(Some(input.ty()) == *ty && input.len() >= lengths(position));
            pointers[position] = input.as_ptr();
            uniform |= u8::from(input.is_uniform() && !input.is_empty()) << position;
        }
        let args = LoopArgs {
            stack_limit: crate::parallel::checked_stack_limit()?,
            captures: self.captures.view().as_ptr(),
            count: 0,
            inputs: pointers,
            out: out.as_mut_ptr(),
            targets: std::ptr::null(),
            bounds: std::ptr::null(),
            marks: std::ptr::null_mut(),
            list: std::ptr::null_mut(),
            progress: 0,
        };
        Ok((self.operator.compiled(Shape { form, uniform })?, args))
    }

    /// Appends `count` results. After an error, `out` has the results before the failing one.
    pub fn store(&self, inputs: &[Option<Column<'_>>], count: usize, out: &mut Values) -> Result<()> {
        let (run, mut args) = self.prepare(Form::Store, inputs, |_| count, out)?;
        args.count = count;
        args.out = out.reserve(count);
        // SAFETY: the inputs are long enough and `out` has room. The loop says how many values it wrote.
        unsafe {
            let status = run(&mut args);
            out.set_len(out.len() + if status == 0 { count } else { args.progress });
            outcome(status)
        }
    }

    /// The result for one value of each input.
    pub fn call(&self, inputs: &[Value<'_>]) -> Result<Owned> {
        let inputs: Vec<_> = inputs.iter().map(|input| Some(input.repeated(1))).collect();
        let mut out = Values::new(self.output());
        self.store(&inputs, 1, &mut out)?;
        Ok(out.get(0).to_owned())
    }

    /// `out[targets[t]] ⊕= f(inputs[t])`
    pub fn accumulate(&self, inputs: &[Option<Column<'_>>], targets: &[u32], out: &mut Values) -> Result<()> {
        let Some(greatest) = targets.iter().copied().reduce(u32::max) else { return Ok(()) };
        assert!((greatest as usize) < out.len());
        let (run, mut args) = self.prepare(Form::Accumulate, inputs, |_| targets.len(), out)?;
        args.count = targets.len();
        args.targets = targets.as_ptr();
        // SAFETY: the inputs are long enough, and every target is a value of `out`.
        outcome(unsafe { run(&mut args) })
    }

    /// Adds each run of results between two `bounds` to one of the last values of `out`.
    /// The inputs start at `bounds[0]`.
    pub fn fold(&self, inputs: &[Option<Column<'_>>], bounds: &[usize], out: &mut Values) -> Result<()> {
        let runs = bounds.len() - 1;
        assert!(bounds.is_sorted() && runs <= out.len());
        let (run, mut args) = self.prepare(Form::Fold, inputs, |_| bounds[runs] - bounds[0], out)?;
        args.count = runs;
        args.bounds = bounds.as_ptr();
        args.out = args.out.wrapping_add((out.len() - runs) * out.ty().size());
        // SAFETY: the inputs cover every run, and `out` has a value for each.
        outcome(unsafe { run(&mut args) })
    }

    /// `out[columns of right[t]] ⊕= f(left[s], right[t])`, for each of the `chosen` spans `s` and each `t` in it.
    pub(crate) fn scatter(
        &self,
        left: Column<'_>,
        spans: &Spans,
        chosen: std::ops::Range<usize>,
        right: Column<'_>,
        columns: &impl ScatterColumns,
        to: &mut ScatterTarget<'_>,
    ) -> Result<()> {
        let bounds = &spans.bounds[chosen];
        let width = columns.width();
        assert!(spans.limit <= columns.ranks().len() && width <= to.out.len() && width <= to.marks.len());
        let lengths = |input| if input == 0 { bounds.len() } else { spans.limit };
        let (run, mut args) = self.prepare(Form::Scatter(to.marking), &[Some(left), Some(right)], lengths, to.out)?;
        // The list holds each rank at most once, and the loop needs one spare place.
        to.list.reserve((width + 1).saturating_sub(to.list.len()));
        args.count = bounds.len();
        args.bounds = bounds.as_ptr().cast();
        args.targets = columns.ranks().as_ptr();
        args.marks = to.marks.as_mut_ptr();
        args.list = to.list.as_mut_ptr().wrapping_add(to.list.len());
        // SAFETY: the spans lie among the columns, which are below the width. A rank is listed only while it is
        // unmarked, so at most once.
        unsafe {
            outcome(run(&mut args))?;
            to.list.set_len(to.list.len() + args.progress);
        }
        Ok(())
    }
}

fn outcome(status: u32) -> Result<()> {
    if status == 0 { Ok(()) } else { Err(Error::take_raised()) }
}

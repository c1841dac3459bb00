//! The one convention by which compiled code calls natives: a record of arguments in, a value and a status out.
#![allow(unsafe_code)]

use super::{Asked, Effect, Native, Step, ranks, run_step};
use crate::array::Array;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::loops::{Closure, Operator};
use crate::semiring::Semiring;
use crate::storage::Matrix;
use crate::value::{Handle, Owned, Type, Value};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Callee {
    Named(&'static Native),
    Array { step: Step, in_region: bool, asked: Option<Asked> },
}

impl Callee {
    pub fn consumes_first(&self) -> bool {
        match self {
            Callee::Named(native) => native.consumes_first,
            Callee::Array { step, .. } => step.consumes_first(),
        }
    }
}

/// One place in a script that calls the runtime, with all that the compiler knows of it.
pub struct Site {
    pub callee: Callee,
    /// A tuple of the arguments, and then of what each operator captures.
    pub arguments: Type,
    pub result: Type,
    /// The result's semiring if it has one, then any other that the step needs.
    pub semirings: Vec<Arc<Semiring>>,
    pub operators: Vec<Arc<Operator>>,
    /// What stands for this place in an error's trace.
    pub id: u32,
    pub context: Arc<Context>,
}

impl Site {
    /// The semiring of the result's type.
    pub fn semiring(&self) -> &Arc<Semiring> {
        &self.semirings[0]
    }
}

pub struct Call<'a> {
    pub site: &'a Site,
    arguments: *mut u8,
}

impl<'a> Call<'a> {
    pub fn context(&self) -> &'a Arc<Context> {
        &self.site.context
    }

    pub fn result_type(&self) -> Type {
        self.site.result
    }

    pub fn semiring(&self) -> &'a Arc<Semiring> {
        self.site.semiring()
    }

    #[inline]
    fn record(&self) -> Value<'_> {
        // SAFETY: a call is made with a valid record, which changes only through `&mut self`.
        unsafe { Value::from_raw(self.site.arguments, self.arguments) }
    }

    pub fn arg_count(&self) -> usize {
        self.site.arguments.fields().len() - self.site.operators.len()
    }

    #[inline]
    pub fn arg(&self, position: usize) -> Value<'_> {
        self.record().field(position)
    }

    pub fn args(&self) -> impl Iterator<Item = Value<'_>> {
        self.record().fields().take(self.arg_count())
    }

    pub fn array(&self, position: usize) -> &Array {
        self.arg(position).object()
    }

    /// An array argument, whole.
    pub fn matrix(&self, position: usize) -> Result<&Matrix> {
        self.array(position).whole(self.context())
    }

    /// A function argument. These are numbered apart from the others.
    pub fn closure(&self, number: usize) -> Result<Closure> {
        let captures = self.arg(self.arg_count() + number);
        let context = self.context();
        // Merging here keeps the tasks that run the function from racing to do it.
        merge_parts_in(captures, context)?;
        // A task cannot ask other ranks for parts, so those that it could reach through function values are gathered.
        if context.cluster_in_step().is_some() {
            captures.with_captures_of_functions().into_iter().try_for_each(|value| merge_parts_in(value, context))?;
        }
        // SAFETY: the compiler passes each operator's own captures.
        Ok(unsafe { Closure::new(self.site.operators[number].clone(), captures.to_owned()) })
    }

    /// Takes over the first argument, for a callee that consumes it.
    #[inline]
    pub fn take_first(&mut self) -> Handle {
        assert!(self.site.callee.consumes_first());
        self.arg(0).handle();
        // SAFETY: the first field is a handle, and it is the callee's. What is left there owns nothing.
        unsafe { self.arguments.cast::<Handle>().replace(Handle::EMPTY) }
    }

    #[inline]
    pub(crate) fn run(&mut self) -> Result<Owned> {
        // Earlier calls may have taken memory in amounts too small to claim.
        crate::memory::claim(0, 0)?;
        match self.site.callee {
            Callee::Named(native) => (native.function)(self),
            Callee::Array { asked: Some(asked), .. } if let Some(result) = asked.result(self) => Ok(result),
            Callee::Array { step, in_region, .. } => run_step::run(step, self, in_region),
        }
    }

    pub fn array_result(&self, array: impl Into<Array>) -> Owned {
        array.into().into_value(self.result_type())
    }
}

impl Native {
    /// The result of a native that has no side effects and takes no arrays or functions, for the law checker.
    pub fn evaluate(&'static self, arguments: Vec<Owned>, result: Type) -> Result<Owned> {
        static UNUSED: LazyLock<Arc<Context>> =
            LazyLock::new(|| Arc::new(Context::new(Box::new(std::io::sink()), Box::new(std::io::sink()))));
        let types: Vec<Type> = arguments.iter().map(|argument| argument.view().ty()).collect();
        assert!(self.effect != Effect::World && self.accepts(&types, 0), "`{}` cannot be evaluated", self.name);
        let site = Site {
            callee: Callee::Named(self),
            arguments: Type::tuple(types),
            result,
            semirings: Vec::new(),
            operators: Vec::new(),
            id: 0,
            context: UNUSED.clone(),
        };
        let mut record = Owned::record(site.arguments, arguments);
        Call { site: &site, arguments: record.as_mut_ptr() }.run()
    }
}

/// Merges each array in the value that is in parts.
fn merge_parts_in(value: Value<'_>, context: &Context) -> Result<()> {
    value.try_each(&Type::is_array, &mut |array| match array.object::<Array>() {
        array if array.parts().is_some() => array.whole(context).map(drop),
        _ => Ok(()),
    })
}

/// Runs Rust code for compiled code, which must never be unwound through: the status is 1 after raising an error.
#[inline]
pub(super) fn guarded(work: impl FnOnce() -> Result<()>) -> u32 {
    let error = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return 0,
        Ok(Err(error)) => error,
        Err(_) => Error::new("internal error in the runtime").note("this is a bug in gbc"),
    };
    error.raise();
    1
}

/// # Safety
/// `arguments` must hold a record of the site's argument types, and `result` have room for its result.
pub(super) unsafe extern "C" fn enter(site: &Site, arguments: *mut u8, result: *mut u8) -> u32 {
    let mut call = Call { site, arguments };
    guarded(|| {
        let outcome = match &site.context.cluster {
            None => call.run(),
            Some(cluster) => ranks::run(cluster, &mut call),
        };
        if site.callee.consumes_first() {
            drop(call.take_first());
        }
        let value = outcome?;
        assert!(value.view().ty() == site.result);
        // SAFETY: the caller's promise.
        unsafe { value.move_to(result) };
        Ok(())
    })
}

//! A compiled module, and running it.
#![allow(unsafe_code)]

use super::jit::{Jit, Unit};
use super::objects::{Objects, SharedJit};
use crate::ir;
use gbc_runtime::loops::{Form, Marking, Shape};
use gbc_runtime::native::Step;
use gbc_runtime::parallel::{lock, stack_limit};
use gbc_runtime::semiring::Semiring;
use gbc_runtime::tenant::Tenant;
use gbc_runtime::value::{Owned, Type, Value};
use gbc_runtime::{Context, Error, Result};
use std::sync::{Arc, Mutex};

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// Added to each site in an error's trace, so that the sites of several modules can be told apart.
    pub first_site: u32,
    /// Whether to keep the Cranelift IR for [`Executable::listing`]. Such code is for reading, and cannot be run.
    pub lists_code: bool,
}

type Entry = unsafe extern "C" fn(stack_limit: usize, result: *mut u8, inputs: *const u8) -> u32;

pub struct Executable {
    ir: Arc<ir::Module>,
    semirings: Vec<Arc<Semiring>>,
    entry: Entry,
    jit: Arc<SharedJit>,
    tenant: Arc<Tenant>,
}

impl Drop for Executable {
    fn drop(&mut self) {
        // The reader of a stream that the script has left may be in the middle of a lambda.
        self.tenant.drop_after_readers(self.jit.clone());
    }
}

impl Executable {
    pub fn new(module: Arc<ir::Module>, context: Arc<Context>, settings: Settings) -> Result<Executable> {
        let shared = Arc::new(Mutex::new(None));
        let objects = Objects::new(module.clone(), Arc::downgrade(&shared), context);
        let mut jit = Jit::new(module.clone(), settings, objects)?;
        // SAFETY: that is the signature of an indirect unit with one parameter.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(jit.compile(Unit::Indirect(module.entry))?) };
        // A semiring whose `zero` uses arrays is reached before the semirings of those arrays, but must be prepared
        // after them. So the order is reversed.
        let reached = module.reachable().semirings;
        let semirings = reached.into_iter().rev().map(|id| jit.objects.semiring(id)).collect();
        *lock(&shared) = Some(jit);
        Ok(Executable { ir: module, semirings, entry, jit: shared, tenant: Tenant::current() })
    }

    /// The type of the tuple that [`Executable::run`] takes.
    pub fn input_type(&self) -> Type {
        let entry = self.ir.function(self.ir.entry);
        entry.ty(entry.params[0])
    }

    /// Runs the module's entry.
    ///
    /// # Safety
    /// Arrays and functions in the result point into this executable's code. They, and whatever is made from them,
    /// must be dropped before it is.
    pub unsafe fn run(&self, inputs: Value<'_>) -> Result<Owned> {
        assert!(
            inputs.ty() == self.input_type() && lock(&self.jit).as_ref().is_some_and(|jit| !jit.settings.lists_code)
        );
        self.semirings.iter().try_for_each(|semiring| semiring.prepare())?;
        let mut result = Owned::zeroed(self.ir.function(self.ir.entry).result);
        // SAFETY: the inputs and the result's place have the entry's types. On failure it writes nothing there.
        match unsafe { (self.entry)(stack_limit(), result.as_mut_ptr(), inputs.as_ptr()) } {
            0 => Ok(result),
            _ => Err(Error::take_raised()),
        }
    }

    /// Whether an array, anywhere, still computes with this code. Ask only while no compiled code is running.
    pub fn is_used_by_arrays(&self) -> bool {
        lock(&self.jit).as_mut().is_some_and(|jit| {
            jit.objects.empty_cells();
            jit.objects.has_lent_semirings(&self.semirings)
        })
    }

    /// Runs an entry that takes nothing, for its effects.
    pub fn run_script(&self) -> Result<()> {
        // SAFETY: the result is dropped here.
        unsafe { self.run(Owned::unit().view()) }.map(drop)
    }

    /// Runs an entry whose result holds no array, function or stream.
    #[cfg(test)]
    pub fn run_on_data(&self, inputs: Value<'_>) -> Result<Owned> {
        use gbc_runtime::value::Kind;
        let needs_code =
            |ty: Type| ty.is_array() || matches!(ty.kind(), Kind::Fn(..) | Kind::Stream(_) | Kind::Source { .. });
        assert!(!self.ir.function(self.ir.entry).result.holds(&needs_code));
        // SAFETY: nothing in the result points into the code.
        unsafe { self.run(inputs) }
    }

    /// The Cranelift IR of the script, and of the main loop of each of its transforms and products.
    pub fn listing(&self) -> Result<String> {
        let mut units = Vec::new();
        let shape = |form| Shape { form, uniform: 0 };
        for id in self.ir.reachable().functions {
            self.ir.function(id).body.walk(&mut |stmt| {
                let Some(call) = stmt.op.runtime_call() else { return };
                let form = |operator: &ir::Operator| operator.accumulate.map_or(Form::Store, |_| Form::Accumulate);
                units.extend(call.operators.iter().map(|operator| Unit::Loop(*operator, shape(form(operator)))));
                if let Some(product) = stmt.op.step().and_then(Step::product)
                    && let Some(last) = call.semirings.last()
                {
                    let mul = self.ir.semirings[last.0].mul.filter(|_| !product.custom);
                    units.extend(mul.map(|mul| Unit::Loop(mul, shape(Form::Scatter(Marking::Bytes)))));
                }
            });
        }
        let mut jit = lock(&self.jit);
        let jit = jit.as_mut().expect("a compiled module");
        units.into_iter().try_for_each(|unit| jit.compile(unit).map(drop))?;
        Ok(jit.listing.clone())
    }
}

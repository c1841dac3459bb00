//! The values of a prompt's variables, and the machine code that they point into.
//!
//! Code is freed once no value needs it. An array owns its semiring, so an executable can tell whether arrays still
//! need it. A function or a stream does not say what it calls, so it keeps alive the code of the input that made it,
//! and all the code that was kept alive by the variables which that input read.
#![allow(unsafe_code)]

use crate::codegen::{Executable, Settings};
use crate::ir::{self, SiteId};
use crate::source::FileId;
use crate::types::{Exchange, Variable};
use gbc_runtime::array::Array;
use gbc_runtime::tenant::Tenant;
use gbc_runtime::value::{Kind, Owned, Type, Value};
use gbc_runtime::{Context, Result, interrupt};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::sync::Arc;

/// The machine code of one input. The store keeps it for as long as anything else holds it.
pub struct Code {
    module: Arc<ir::Module>,
    executable: Executable,
    /// The files that its errors can point into.
    files: BTreeSet<FileId>,
    /// Sites are numbered on from one input to the next, so this also tells it from other code.
    first_site: u32,
}

/// The code that some functions and streams may call, by its first site.
pub type Calls = BTreeMap<u32, Arc<Code>>;

pub struct Stored {
    pub value: Owned,
    pub calls: Calls,
}

#[derive(Default)]
pub struct Store {
    /// The values point into `code`, so they are declared first, to be dropped first.
    values: FxHashMap<String, Stored>,
    code: Calls,
    next_site: u32,
}

fn may_call_code(ty: Type) -> bool {
    ty.holds(&|part| matches!(part.kind(), Kind::Fn(..) | Kind::Stream(_) | Kind::Source { .. }))
}

impl Store {
    pub fn compile(&mut self, module: ir::Module, context: &Arc<Context>) -> Result<Arc<Code>> {
        let module = Arc::new(module);
        let first_site = self.next_site;
        let executable =
            Executable::new(module.clone(), context.clone(), Settings { first_site, ..Settings::default() })?;
        self.next_site += module.sites.len().max(1) as u32;
        let files = module.sites.iter().map(|site| site.span.file).collect();
        let code = Arc::new(Code { module, executable, files, first_site });
        self.code.insert(first_site, code.clone());
        Ok(code)
    }

    /// Runs an input that sees the `given` variables too, and lets `show` see its value and the code that this may
    /// call. The variables change only if all of that succeeds.
    pub fn run<T>(
        &mut self,
        code: &Arc<Code>,
        exchange: &Exchange,
        given: Vec<(String, Stored)>,
        context: &Context,
        show: impl FnOnce(Value<'_>, &Calls) -> Result<T>,
    ) -> Result<T> {
        let given: FxHashMap<String, Stored> = given.into_iter().collect();
        let read = || exchange.reads.iter().map(|name| given.get(name).unwrap_or_else(|| &self.values[name]));
        let inputs = Owned::record(code.executable.input_type(), read().map(|stored| stored.value.clone()));
        // SAFETY: `sweep` keeps the code that any array points into. A function or a stream is called only while the
        // store or a host holds its `Calls`. Once the store is gone, arrays are only read, which runs no code.
        let outputs = unsafe { code.executable.run(inputs.view()) }?;
        let mut finish = |array: Value<'_>| array.object::<Array>().finish_pending(context);
        outputs.view().try_each(&Type::is_array, &mut finish)?;
        let mut calls: Calls = read().flat_map(|stored| stored.calls.clone()).collect();
        calls.insert(code.first_site, code.clone());
        // The outputs are the input's value, and then the variables that it writes.
        let shown = show(outputs.view().field(0), &calls)?;
        interrupt::check()?;
        self.values.extend(given);
        for (variable, value) in exchange.writes.iter().zip(outputs.view().fields().skip(1)) {
            let calls = if may_call_code(value.ty()) { calls.clone() } else { Calls::new() };
            self.values.insert(variable.name.clone(), Stored { value: value.to_owned(), calls });
        }
        Ok(shown)
    }

    /// About the memory of the arrays that the variables hold.
    pub fn bytes_of_arrays(&self) -> usize {
        let mut sizes = FxHashMap::default();
        for stored in self.values.values() {
            let Ok(()) = stored.value.view().try_each::<Infallible>(&Type::is_array, &mut |array| {
                sizes.insert(array.handle().address(), array.object::<Array>().bytes());
                Ok(())
            });
        }
        sizes.values().sum()
    }

    /// Drops the values of all other variables.
    pub fn keep_only(&mut self, variables: &[Variable]) {
        if self.values.len() > variables.len() {
            let names: FxHashSet<&String> = variables.iter().map(|variable| &variable.name).collect();
            self.values.retain(|name, _| names.contains(name));
        }
    }

    /// Frees the code that nothing needs. That waits while a stream's reader may be running some.
    pub fn sweep(&mut self) {
        if !Tenant::current().has_readers() {
            self.code.retain(|_, code| Arc::strong_count(code) > 1 || code.executable.is_used_by_arrays());
        }
    }

    pub fn files(&self) -> impl Iterator<Item = FileId> {
        self.code.values().flat_map(|code| code.files.iter().copied())
    }

    /// What a number in an error's trace stands for, unless its code has been freed.
    pub fn site(&self, number: u32) -> Option<(&ir::Module, SiteId)> {
        let (first, code) = self.code.range(..=number).next_back()?;
        let site = number - first;
        ((site as usize) < code.module.sites.len()).then_some((&*code.module, SiteId(site)))
    }

    #[cfg(test)]
    pub fn executables(&self) -> usize {
        self.code.len()
    }
}

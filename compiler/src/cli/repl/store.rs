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
use gbc_runtime::value::{Kind, Owned, Type, Value};
use gbc_runtime::{Context, Result, interrupt};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

struct Code {
    module: Arc<ir::Module>,
    executable: Executable,
    /// The files that its errors can point into.
    files: BTreeSet<FileId>,
}

struct Stored {
    value: Owned,
    /// The code that its functions and streams may call.
    calls: BTreeSet<CodeId>,
}

/// Identifies an input's code by the number of its first site. Sites are numbered on from one input to the next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct CodeId(u32);

#[derive(Default)]
pub struct Store {
    /// The values point into `code`, so they are declared first, to be dropped first.
    values: FxHashMap<String, Stored>,
    code: BTreeMap<CodeId, Code>,
    next_site: u32,
}

fn may_call_code(ty: Type) -> bool {
    ty.holds(&|part| matches!(part.kind(), Kind::Fn(..) | Kind::Stream(_) | Kind::Source { .. }))
}

impl Store {
    pub fn compile(&mut self, module: ir::Module, context: &Arc<Context>) -> Result<CodeId> {
        let module = Arc::new(module);
        let first_site = self.next_site;
        let executable =
            Executable::new(module.clone(), context.clone(), Settings { first_site, ..Settings::default() })?;
        self.next_site += module.sites.len() as u32;
        let files = module.sites.iter().map(|site| site.span.file).collect();
        self.code.insert(CodeId(first_site), Code { module, executable, files });
        Ok(CodeId(first_site))
    }

    /// Runs an input and lets `show` see its value. The variables change only if all of that succeeds.
    pub fn run(
        &mut self,
        id: CodeId,
        exchange: &Exchange,
        context: &Context,
        show: impl FnOnce(Value<'_>) -> Result<()>,
    ) -> Result<()> {
        let executable = &self.code[&id].executable;
        let read = || exchange.reads.iter().map(|name| &self.values[name]);
        let inputs = Owned::record(executable.input_type(), read().map(|stored| stored.value.clone()));
        // SAFETY: what outlives this call is in `values`, and `sweep` keeps the code that those point into.
        let outputs = unsafe { executable.run(inputs.view()) }?;
        let mut finish = |array: Value<'_>| array.object::<Array>().finish_pending(context);
        outputs.view().try_each(&Type::is_array, &mut finish)?;
        // The outputs are the input's value, and then the variables that it writes.
        show(outputs.view().field(0))?;
        interrupt::check()?;
        let calls: BTreeSet<CodeId> = read().flat_map(|stored| stored.calls.iter().copied()).chain([id]).collect();
        for (variable, value) in exchange.writes.iter().zip(outputs.view().fields().skip(1)) {
            let calls = if may_call_code(value.ty()) { calls.clone() } else { BTreeSet::new() };
            self.values.insert(variable.name.clone(), Stored { value: value.to_owned(), calls });
        }
        Ok(())
    }

    /// Drops the values of all other variables.
    pub fn keep_only(&mut self, variables: &[Variable]) {
        if self.values.len() > variables.len() {
            let names: FxHashSet<&String> = variables.iter().map(|variable| &variable.name).collect();
            self.values.retain(|name, _| names.contains(name));
        }
    }

    /// Frees the code that no value needs.
    pub fn sweep(&mut self) {
        let called: BTreeSet<CodeId> = self.values.values().flat_map(|stored| stored.calls.iter().copied()).collect();
        self.code.retain(|id, code| called.contains(id) || code.executable.is_used_by_arrays());
    }

    pub fn files(&self) -> impl Iterator<Item = FileId> {
        self.code.values().flat_map(|code| code.files.iter().copied())
    }

    /// What a number in an error's trace stands for, unless its code has been freed.
    pub fn site(&self, number: u32) -> Option<(&ir::Module, SiteId)> {
        let (first, code) = self.code.range(..=CodeId(number)).next_back()?;
        let site = number - first.0;
        ((site as usize) < code.module.sites.len()).then_some((&*code.module, SiteId(site)))
    }

    #[cfg(test)]
    pub fn executables(&self) -> usize {
        self.code.len()
    }
}

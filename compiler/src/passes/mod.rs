//! The rewrites of the IR. Each is a named function of a module; one list of them drives everything.

mod barrier;
mod closures;
mod copy;
mod dead;
mod early_merges;
mod fuse;
mod hoist;
mod in_ranges;
mod inline;
mod key_order;
mod one_pass;
mod ownership;
mod paired_sums;
mod questions;
mod regions;
mod simplify;
mod sink;
mod summed_windows;
mod supply;
mod unread_values;

pub use barrier::Barriers;

use crate::ir::{self, Module, Ownership};

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// False under `--no-fuse`: each array operation then runs as it is written.
    pub fuse: bool,
}

pub struct Pass {
    pub name: &'static str,
    run: fn(&mut Module, Options),
    only_when_fusing: bool,
}

pub const PASSES: &[Pass] = &[
    Pass { name: "inline", run: inline::run, only_when_fusing: false },
    Pass { name: "closures", run: closures::run, only_when_fusing: false },
    Pass { name: "summed windows", run: summed_windows::run, only_when_fusing: true },
    Pass { name: "fuse", run: fuse::run, only_when_fusing: true },
    Pass { name: "inline fused functions", run: inline::run, only_when_fusing: true },
    Pass { name: "hoist", run: hoist::run, only_when_fusing: true },
    Pass { name: "early merges", run: early_merges::run, only_when_fusing: true },
    Pass { name: "regions", run: regions::run, only_when_fusing: true },
    Pass { name: "one pass", run: one_pass::run, only_when_fusing: true },
    Pass { name: "in ranges", run: in_ranges::run, only_when_fusing: true },
    Pass { name: "paired sums", run: paired_sums::run, only_when_fusing: true },
    Pass { name: "unread values", run: unread_values::run, only_when_fusing: true },
    Pass { name: "supply", run: supply::run, only_when_fusing: false },
    Pass { name: "sink", run: sink::run, only_when_fusing: false },
    Pass { name: "ownership", run: ownership::run, only_when_fusing: false },
];

/// Runs every pass. Debug builds verify the IR after each.
pub fn optimise(module: &mut Module, options: Options) {
    let verify = |module: &Module, after: &str| {
        let ownership = if after == "ownership" { Ownership::Explicit } else { Ownership::Implicit };
        if cfg!(debug_assertions)
            && let Err(problem) = ir::verify(module, ownership)
        {
            panic!("the IR is broken after `{after}`, {problem}\n{}", ir::print(module));
        }
    };
    verify(module, "lowering");
    for pass in PASSES.iter().filter(|pass| options.fuse || !pass.only_when_fusing) {
        (pass.run)(module, options);
        verify(module, pass.name);
    }
}

/// Lets `change` have a function and the rest of the module at once.
fn with_function<T>(
    module: &mut Module,
    id: ir::FuncId,
    change: impl FnOnce(&mut Module, &mut ir::Function) -> T,
) -> T {
    let slot = &mut module.functions[id.0];
    let body = std::mem::take(&mut slot.body);
    let mut function = ir::Function { body, ..slot.clone() };
    let result = change(module, &mut function);
    module.functions[id.0] = function;
    result
}

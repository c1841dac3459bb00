//! Failing. A failure jumps to a chain of cold blocks that drop what the function owns at that point, and then
//! returns a failing status.

use super::emitter::{Emitter, Status, TRUSTED};
use crate::ir::{SiteId, Var};
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};
use gbc_runtime::native::bare::{Bare, Fault};
use rustc_hash::FxHashMap;

/// The cold blocks of one function, to fill once the rest is written.
#[derive(Default)]
pub(super) struct Failures {
    exits: Vec<Exit>,
    /// The block that drops each set of variables. The empty set's is where every failure ends.
    cleanups: FxHashMap<Vec<Var>, Block>,
}

/// The block that one failed check jumps to.
struct Exit {
    block: Block,
    /// The fault to raise, or `None` if a callee has already raised an error.
    fault: Option<Fault>,
    site: SiteId,
    /// The block that it goes on to.
    cleanup: Block,
}

impl Emitter<'_> {
    /// The condition, made false on a side of a branch that is computed but was not taken.
    pub fn and_side_taken(&mut self, condition: Value) -> Value {
        self.side_taken.map_or(condition, |taken| self.code.ins().band(condition, taken))
    }

    /// Fails with the fault if the condition is not 0.
    pub fn fail_if(&mut self, condition: Value, fault: Fault) {
        let Some(taken) = self.side_taken else { return self.exit_if(condition, Some(fault)) };
        // Whether this side was taken is tested only once the condition has held, which keeps it out of the hot path.
        self.rarely(condition, &[], |this| {
            this.exit_if(taken, Some(fault));
            this.code.set_cold_block(this.code.current_block().expect("the block after the test"));
            Vec::new()
        });
    }

    /// Passes on the error that a callee has raised, if its status is not 0.
    pub fn check_status(&mut self, status: Value) {
        self.exit_if(status, None);
    }

    fn exit_if(&mut self, condition: Value, fault: Option<Fault>) {
        let failure = self.code.create_block();
        let next = self.code.create_block();
        self.code.ins().brif(condition, failure, &[], next, &[]);
        self.code.switch_to_block(next);
        let cleanup = self.cleanup(self.owned.iter().copied().collect());
        self.failures.exits.push(Exit { block: failure, fault, site: self.site, cleanup });
    }

    /// The block that drops these variables and then returns. `finish_failures` fills it.
    fn cleanup(&mut self, owned: Vec<Var>) -> Block {
        *self.failures.cleanups.entry(owned).or_insert_with(|| self.code.create_block())
    }

    /// Writes the cold blocks. `last` adds to the one that all failures end in.
    pub fn finish_failures(&mut self, last: impl FnOnce(&mut Self)) {
        for Exit { block, fault, site, cleanup } in std::mem::take(&mut self.failures.exits) {
            self.start_cold(block);
            if let Some(fault) = fault {
                let fault = self.word(fault as u64);
                self.call_bare(Bare::Raise, &[fault], None);
            }
            let site = self.word(self.jit.settings.first_site + site.0);
            self.call_bare(Bare::Trace, &[site], None);
            self.jump(cleanup, &[]);
        }
        // Each cleanup drops its newest variable and jumps to the cleanup for the rest, so chains share their tails.
        let mut unwritten: Vec<Vec<Var>> = self.failures.cleanups.keys().cloned().collect();
        unwritten.sort_unstable();
        while let Some(mut owned) = unwritten.pop() {
            let block = self.failures.cleanups[&owned];
            let Some(newest) = owned.pop() else { continue };
            self.start_cold(block);
            let leaves = self.leaves(newest);
            self.release(self.function.ty(newest), &leaves);
            if !self.failures.cleanups.contains_key(&owned) {
                unwritten.push(owned.clone());
            }
            let rest = self.cleanup(owned);
            self.jump(rest, &[]);
        }
        if let Some(&end) = self.failures.cleanups.get(&Vec::new()) {
            self.start_cold(end);
            last(self);
            self.return_status(Status::Failed);
        }
    }

    fn start_cold(&mut self, block: Block) {
        self.code.set_cold_block(block);
        self.code.switch_to_block(block);
    }

    /// Fails if Ctrl-C has been pressed.
    pub fn poll_interrupt(&mut self) {
        let flag = self.address(self.jit.must_stop.as_ptr() as usize);
        let requested = self.code.ins().atomic_load(types::I8, TRUSTED, flag);
        self.fail_if(requested, Fault::Interrupted);
    }
}

//! Failing. A failure jumps to a chain of cold blocks that drop what the function owns at that point, and then
//! returns a failing status.

use super::emitter::{Emitter, TRUSTED};
use crate::ir::{SiteId, Var};
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};
use gbc_runtime::native::bare::{Bare, Fault};
use rustc_hash::FxHashMap;

/// The cold blocks of one function, to fill once the rest is written.
#[derive(Default)]
pub(super) struct Failures {
    /// Each block that raises a fault or passes one on, and the cleanup that it goes on to.
    raising: Vec<(Block, Option<Fault>, SiteId, Block)>,
    /// The block that drops each set of variables. The empty set's is where every failure ends.
    cleanups: FxHashMap<Vec<Var>, Block>,
}

impl Emitter<'_> {
    /// The condition, or false on the side of a branch that does not count.
    pub fn where_it_counts(&mut self, condition: Value) -> Value {
        self.counts_if.map_or(condition, |counts| self.code.ins().band(condition, counts))
    }

    /// Fails with the fault, or with the error that a callee has raised, if the condition is not 0.
    pub fn fail_if(&mut self, condition: Value, fault: Option<Fault>) {
        // Whether this side counts is asked only once the condition has held, which keeps it out of the hot path.
        if let Some(counts) = self.counts_if.take_if(|_| fault.is_some()) {
            self.rarely(condition, &[], |this| {
                this.fail_if(counts, fault);
                this.code.set_cold_block(this.code.current_block().expect("the block after the test"));
                Vec::new()
            });
            self.counts_if = Some(counts);
            return;
        }
        let (failure, next) = (self.code.create_block(), self.code.create_block());
        self.code.ins().brif(condition, failure, &[], next, &[]);
        self.code.switch_to_block(next);
        let cleanup =
            self.cleanup(if self.ledger.is_some() { Vec::new() } else { self.owned.iter().copied().collect() });
        self.failures.raising.push((failure, fault, self.site, cleanup));
    }

    fn cleanup(&mut self, owned: Vec<Var>) -> Block {
        *self.failures.cleanups.entry(owned).or_insert_with(|| self.code.create_block())
    }

    /// Writes the cold blocks. `last` adds to the one that all failures end in.
    pub fn finish_failures(&mut self, last: impl FnOnce(&mut Self)) {
        for (block, fault, site, cleanup) in std::mem::take(&mut self.failures.raising) {
            self.start_cold(block);
            if let Some(fault) = fault {
                let fault = self.word(fault as u64);
                self.call_bare(Bare::Raise, &[fault], None);
            }
            let site = self.word(self.jit.settings.first_site + site.0);
            self.call_bare(Bare::Trace, &[site], None);
            self.jump(cleanup, &[]);
        }
        let mut unwritten: Vec<Vec<Var>> = self.failures.cleanups.keys().cloned().collect();
        unwritten.sort_unstable();
        while let Some(mut owned) = unwritten.pop() {
            let (block, Some(newest)) = (self.failures.cleanups[&owned], owned.pop()) else { continue };
            self.start_cold(block);
            self.release(self.function.ty(newest), &self.leaves(newest));
            if !self.failures.cleanups.contains_key(&owned) {
                unwritten.push(owned.clone());
            }
            let rest = self.cleanup(owned);
            self.jump(rest, &[]);
        }
        if let Some(&end) = self.failures.cleanups.get(&Vec::new()) {
            self.start_cold(end);
            last(self);
            self.return_status(1);
        }
    }

    fn start_cold(&mut self, block: Block) {
        self.code.set_cold_block(block);
        self.code.switch_to_block(block);
    }

    pub fn poll_interrupt(&mut self) {
        let flag = self.address(gbc_runtime::interrupt::REQUESTED.as_ptr() as usize);
        let requested = self.code.ins().atomic_load(types::I8, TRUSTED, flag);
        self.fail_if(requested, Some(Fault::Interrupted));
    }
}

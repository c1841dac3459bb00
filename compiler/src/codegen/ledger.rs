//! What a very long function owns, kept in its frame. Chains of cleanup blocks would grow with the square of the
//! number of variables; with a ledger, every failure goes to one block that releases whatever is written there.

use super::emitter::{Emitter, TRUSTED, word_aligned_slot};
use crate::ir::{Op, Var};
use cranelift_codegen::ir::{InstBuilder, StackSlot, types};
use gbc_runtime::native::bare::Bare;
use rustc_hash::FxHashMap;

/// A function with no more variables to own than this has cleanup blocks, which cost nothing until a failure.
const MOST_WITHOUT_LEDGER: usize = 200;

pub(super) struct Ledger {
    slot: StackSlot,
    /// The place of each variable's first handle. A handle is null while its variable is not owned.
    places: FxHashMap<Var, usize>,
    handles: usize,
}

pub(super) enum Ownership {
    Gained,
    Lost,
}

impl Emitter<'_> {
    /// Starts an empty ledger, if the function needs one.
    pub fn open_ledger(&mut self) {
        let function = self.function;
        let mut places = FxHashMap::default();
        let mut handles = 0;
        let mut add = |vars: &[Var]| {
            for var in vars.iter().filter(|var| !function.ty(**var).is_plain()) {
                places.insert(*var, handles);
                handles += function.ty(*var).handles().len();
            }
        };
        add(&function.params);
        function.body.walk(&mut |stmt| {
            if let Op::Loop { params, .. } = &stmt.op {
                add(params);
            }
            add(if stmt.op.lends() { &[] } else { &stmt.outs });
        });
        if places.len() > MOST_WITHOUT_LEDGER {
            let slot = word_aligned_slot(8 * handles as u32);
            self.ledger = Some(Ledger { slot: self.code.create_sized_stack_slot(slot), places, handles });
            self.on_whole_ledger(Bare::Clear);
        }
    }

    /// Calls a function of the runtime with the ledger's address and length, if there is a ledger.
    pub fn on_whole_ledger(&mut self, function: Bare) {
        let Some(Ledger { slot, handles, .. }) = self.ledger else { return };
        let args = [self.code.ins().stack_addr(types::I64, slot, 0), self.word(handles)];
        self.call_bare(function, &args, None);
    }

    /// Records a change, and says whether the variable has a place in a ledger.
    pub fn write_in_ledger(&mut self, var: Var, change: Ownership) -> bool {
        let Some((slot, &first)) =
            self.ledger.as_ref().and_then(|ledger| Some((ledger.slot, ledger.places.get(&var)?)))
        else {
            return false;
        };
        let ty = self.function.ty(var);
        let entries: Vec<_> = match change {
            Ownership::Gained => super::heap::handles(ty, &self.leaves(var)).into_iter().collect(),
            Ownership::Lost => vec![self.word(0); ty.handles().len()],
        };
        for (place, entry) in (first..).zip(entries) {
            let address = self.code.ins().stack_addr(types::I64, slot, 8 * place as i32);
            self.code.ins().store(TRUSTED, entry, address, 0);
        }
        true
    }
}

//! The plan: how each array step of the rewritten IR will run. `flow` follows arrays through the program, `steps`
//! lists the forms that each step's operands may have, `case` asks the runtime's own rules what the step does with
//! those, and `show` and `merging` set the findings against the source.

mod case;
mod facts;
mod flow;
mod merging;
mod show;
mod steps;

pub use merging::MergingLine;

use crate::ir::{Module, SiteId};
use flow::Settings;
use gbc_runtime::array::parts::Layout;
use gbc_runtime::native::AskedOf;
use std::collections::BTreeSet;

pub struct Plan<'m> {
    module: &'m Module,
    steps: Vec<Planned>,
    /// Whether parts are spread over the ranks of a job, so that a merge gathers them.
    on_ranks: bool,
}

/// A step that makes or uses an array, with every way in which it may run.
struct Planned {
    site: SiteId,
    /// The operations of its kernel, in order.
    name: String,
    is_hoisted: bool,
    /// Whether it takes over its first operand at that operand's last use.
    is_in_place: bool,
    relaxes: bool,
    /// The parts that an earlier call runs it on, in place of making its operand.
    asked_of: Option<AskedOf>,
    /// Whether it is no step of the script's, but only a merge.
    merges_early: bool,
    /// The earlier steps that hand it a recipe in place of parts.
    fed_by: Vec<usize>,
    outcomes: BTreeSet<Outcome>,
}

/// One way in which a step may run.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Outcome {
    /// The layout of the parts that it runs in.
    inside: Option<Layout>,
    /// `None` for a whole array or a scalar.
    result: Option<Layout>,
    merges: Vec<Merge>,
    /// The layouts that operands are redistributed from and into.
    moves: Vec<(Layout, Layout)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Merge {
    layout: Layout,
    why: &'static str,
}

impl<'m> Plan<'m> {
    /// `fuse` is false under `--no-fuse`.
    pub fn new(module: &'m Module, fuse: bool) -> Plan<'m> {
        Plan { module, steps: flow::analyse(module, Settings { fuse, on_ranks: false }), on_ranks: false }
    }

    /// The plan of each rank of a job.
    pub fn on_ranks(module: &'m Module, fuse: bool) -> Plan<'m> {
        Plan { module, steps: flow::analyse(module, Settings { fuse, on_ranks: true }), on_ranks: true }
    }

    /// The fewest and the most merges, if each step runs once.
    pub fn merges(&self) -> (usize, usize) {
        let counts = |step: &Planned| step.outcomes.iter().map(|outcome| outcome.merges.len()).collect::<BTreeSet<_>>();
        let fewest = self.steps.iter().filter_map(|step| counts(step).pop_first()).sum();
        let most = self.steps.iter().filter_map(|step| counts(step).pop_last()).sum();
        (fewest, most)
    }
}

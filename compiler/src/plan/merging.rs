//! The lines of a script that merge parts, themselves or in the functions that they call.

use super::Plan;
use crate::ir::{FuncId, SiteId};
use crate::source::{FileId, Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Default)]
pub struct MergingLine {
    /// False if it depends on the data, or on which of a function's callers gave it parts.
    pub is_certain: bool,
    pub reasons: BTreeSet<String>,
}

impl Plan<'_> {
    /// By the number of the line, from 1.
    pub fn merging_lines(&self, sources: &Sources, script: FileId) -> BTreeMap<usize, MergingLine> {
        let mut owners = FxHashMap::default();
        let mut callers: FxHashMap<FuncId, Vec<SiteId>> = FxHashMap::default();
        for id in self.module.reachable().functions {
            self.module.function(id).body.walk(&mut |stmt| {
                owners.insert(stmt.site, id);
                stmt.op.functions().iter().for_each(|callee| callers.entry(*callee).or_default().push(stmt.site));
            });
        }
        // A step in another file belongs to the places in the script from which it is reached.
        let places_in_script = |site: SiteId| {
            let mut seen = FxHashSet::from_iter([site]);
            let mut waiting = vec![site];
            let mut places: Vec<Span> = Vec::new();
            while let Some(site) = waiting.pop() {
                match self.places(site).last().filter(|(span, _)| span.file == script) {
                    Some((span, _)) => places.push(*span),
                    None => {
                        let calls = owners.get(&site).and_then(|owner| callers.get(owner)).into_iter().flatten();
                        waiting.extend(calls.filter(|call| seen.insert(**call)));
                    }
                }
            }
            places
        };
        let mut lines: BTreeMap<usize, MergingLine> = BTreeMap::new();
        for step in self.steps.iter().filter(|step| step.outcomes.iter().any(|outcome| !outcome.merges.is_empty())) {
            let places = places_in_script(step.site);
            for place in &places {
                let line = lines.entry(sources.line(*place)).or_default();
                line.is_certain |= places.len() == 1 && step.outcomes.iter().all(|outcome| !outcome.merges.is_empty());
                line.reasons.extend(step.merge_lines("merge"));
            }
        }
        lines
    }
}

//! The verdicts on semirings, which are kept for as long as no edit touches what they depend on.

use super::analysis::Analysis;
use crate::laws::{self, Report};
use crate::source::Span;
use crate::types::index::{Declared, Referent};
use gbc_runtime::parallel::lock;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::sync::Mutex;

/// Each keystroke in a semiring adds one, so they are all forgotten once there are this many.
const MOST_KEPT: usize = 1_000;

/// By the texts that a verdict depends on.
#[derive(Default)]
pub struct Verdicts(Mutex<FxHashMap<Vec<String>, Report>>);

/// The texts of the semiring and of all that it leads to. `None` if any of that has an error.
fn basis(analysis: &Analysis, semiring: &Declared) -> Option<Vec<String>> {
    let Analysis { index, sources, .. } = analysis;
    let mut texts = vec![semiring.syntax.name.text.clone()];
    let mut found = BTreeSet::from([semiring.span]);
    let mut waiting = vec![semiring.span];
    while let Some(span) = waiting.pop() {
        let file = sources.file(span.file);
        if file.in_stdlib {
            texts.extend([file.name.clone(), sources.text(span).to_owned()]);
            continue;
        }
        // The index does not say what the names in another file mean, so all such files count.
        let is_imported = span.file != analysis.file;
        let is_spoilt = |fault: &Span| if is_imported { fault.file != analysis.file } else { fault.overlaps(span) };
        if index.faults.iter().any(is_spoilt) {
            return None;
        }
        texts.push(sources.text(span).to_owned());
        texts.extend(analysis.imported_files().filter(|_| is_imported).map(|file| file.text.clone()));
        for (_, referent) in index.mentions.range(Span { end: span.start, ..span }..Span { start: span.end, ..span }) {
            if let Referent::Declared(name) = referent {
                let used = index.declarations.get(name)?.span;
                waiting.extend(found.insert(used).then_some(used));
            }
        }
    }
    Some(texts)
}

fn users_semirings(analysis: &Analysis) -> impl Iterator<Item = &Declared> {
    let is_users = |declared: &&Declared| !analysis.sources.file(declared.span.file).in_stdlib;
    analysis.index.declarations.values().filter(|declared| declared.semiring.is_some()).filter(is_users)
}

impl Verdicts {
    fn kept(&self, basis: &[String], declared: &Declared) -> Option<Report> {
        Some(Report { semiring: declared.semiring?, ..lock(&self.0).get(basis)?.clone() })
    }

    /// `None` unless it is a semiring that has no errors.
    pub fn of(&self, analysis: &Analysis, declared: &Declared) -> Option<Report> {
        let semiring = declared.semiring?;
        let basis = basis(analysis, declared)?;
        self.kept(&basis, declared).or_else(|| {
            let report = laws::check(&analysis.program, semiring);
            let mut kept = lock(&self.0);
            if kept.len() == MOST_KEPT {
                kept.clear();
            }
            kept.insert(basis, report.clone());
            Some(report)
        })
    }

    pub fn of_users_semirings(&self, analysis: &Analysis) -> Vec<Report> {
        users_semirings(analysis).filter_map(|declared| self.of(analysis, declared)).collect()
    }

    /// Those of [`Verdicts::of_users_semirings`] that take no work.
    pub fn at_hand(&self, analysis: &Analysis) -> Vec<Report> {
        users_semirings(analysis).filter_map(|declared| self.kept(&basis(analysis, declared)?, declared)).collect()
    }
}

//! What is known of one version of an open script.

use super::files::{self, OpenTexts};
use super::positions::{Encoding, Lines};
use super::verdicts::Verdicts;
use crate::diagnostic::Diagnostic;
use crate::plan::{MergingLine, Plan};
use crate::source::{FileId, SourceFile, Sources, Span};
use crate::types::index::{self, Index, Referent};
use crate::types::tree::Program;
use crate::{ir, laws, passes};
use lsp_types::{Location, Uri};
use std::collections::BTreeMap;
use std::sync::OnceLock;

pub struct Analysis {
    pub uri: Uri,
    pub encoding: Encoding,
    pub sources: Sources,
    pub file: FileId,
    pub program: Program,
    /// Those of syntax, names and types.
    pub errors: Vec<Diagnostic>,
    pub index: Index,
    /// The IR before its rewrites, or the errors of the laws and of lowering. With earlier errors, there is no IR.
    lowered: OnceLock<Result<ir::Module, Vec<Diagnostic>>>,
    plan: OnceLock<PlanOfLines>,
}

/// By the number of the line, from 1.
#[derive(Default)]
pub struct PlanOfLines {
    pub steps: BTreeMap<usize, Vec<String>>,
    pub merges: BTreeMap<usize, MergingLine>,
}

impl Analysis {
    /// `probe` is an offset at which to record what is in scope.
    pub fn new(uri: &Uri, text: &str, open: &OpenTexts, encoding: Encoding, probe: Option<usize>) -> Analysis {
        let mut sources = Sources::default();
        sources.add(SourceFile::default());
        let file = sources.add(SourceFile { name: files::path_of(uri), text: text.to_owned(), in_stdlib: false });
        let (program, errors, index) = index::survey(&mut sources, file, open, probe.map(|offset| offset as u32));
        let (lowered, plan) = Default::default();
        Analysis { uri: uri.clone(), encoding, sources, file, program, errors, index, lowered, plan }
    }

    pub fn text(&self) -> &str {
        &self.sources.file(self.file).text
    }

    pub fn lines(&self) -> Lines<'_> {
        Lines::new(self.text(), self.encoding)
    }

    pub fn span(&self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    pub fn location(&self, span: Span) -> Option<Location> {
        let file = self.sources.file(span.file);
        let uri = if span.file == self.file { self.uri.clone() } else { files::uri_of(file)? };
        Some(Location::new(uri, Lines::new(&file.text, self.encoding).range(span)))
    }

    /// The name that holds the offset or ends at it, and what it means.
    pub fn mention_at(&self, offset: usize) -> Option<(Span, Referent)> {
        let (span, referent) = self.index.mentions.range(..=self.span(offset, u32::MAX as usize)).next_back()?;
        (offset <= span.end as usize).then_some((*span, *referent))
    }

    /// Every file but the stdlib's that the script imports, at first or second hand.
    pub fn imported_files(&self) -> impl Iterator<Item = &SourceFile> {
        let later = (self.file.0 + 1..self.sources.count() as u32).map(|id| self.sources.file(FileId(id)));
        later.filter(|file| !file.in_stdlib)
    }

    fn lowered(&self, verdicts: &Verdicts) -> &Result<ir::Module, Vec<Diagnostic>> {
        self.lowered.get_or_init(|| {
            let reports = verdicts.of_users_semirings(self);
            if !self.errors.is_empty() {
                return Err(reports.iter().flat_map(|report| report.diagnostics(&self.program)).collect());
            }
            let refusals = laws::refusals(&self.program, &reports);
            if !refusals.is_empty() {
                return Err(refusals);
            }
            let main = self.program.main.expect("a checked script has a main");
            ir::lower::lower(&self.program, main, &[]).map_err(|error| vec![error])
        })
    }

    /// The errors that take long to find.
    pub fn later_errors(&self, verdicts: &Verdicts) -> &[Diagnostic] {
        self.lowered(verdicts).as_ref().err().map_or(&[], Vec::as_slice)
    }

    /// As [`Analysis::later_errors`] if they have been found, and otherwise those of the verdicts that are at hand.
    pub fn later_errors_so_far(&self, verdicts: &Verdicts) -> Vec<Diagnostic> {
        match self.lowered.get() {
            Some(_) => self.later_errors(verdicts).to_vec(),
            None => verdicts.at_hand(self).iter().flat_map(|report| report.diagnostics(&self.program)).collect(),
        }
    }

    /// It is empty for a script with errors.
    pub fn plan(&self, verdicts: &Verdicts) -> &PlanOfLines {
        self.plan.get_or_init(|| {
            let Ok(mut module) = self.lowered(verdicts).clone() else { return PlanOfLines::default() };
            let fuse = true;
            passes::optimise(&mut module, passes::Options { fuse });
            let plan = Plan::new(&module, fuse);
            let own = plan.by_line(&self.sources).into_iter().filter(|((file, _), _)| *file == self.file);
            let steps = own.map(|((_, line), steps)| (line, steps)).collect();
            PlanOfLines { steps, merges: plan.merging_lines(&self.sources, self.file) }
        })
    }
}

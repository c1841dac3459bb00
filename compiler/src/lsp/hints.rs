//! Inlay hints at the ends of the lines that merge parts.

use super::analysis::Analysis;
use super::verdicts::Verdicts;
use crate::plan::MergingLine;
use lsp_types::{InlayHint, InlayHintLabel, InlayHintTooltip, Range};

pub fn hints(analysis: &Analysis, verdicts: &Verdicts, range: Range) -> Vec<InlayHint> {
    let lines = analysis.lines();
    let hint = |(line, MergingLine { is_certain, reasons }): (&usize, &MergingLine)| InlayHint {
        position: lines.position(lines.line(line - 1).end),
        label: InlayHintLabel::String(
            if *is_certain { "merges partitions" } else { "may merge partitions" }.to_owned(),
        ),
        tooltip: Some(InlayHintTooltip::String(Vec::from_iter(reasons.iter().map(String::as_str)).join("\n"))),
        padding_left: Some(true),
        padding_right: None,
        kind: None,
        text_edits: None,
        data: None,
    };
    let is_wanted = |hint: &InlayHint| (range.start.line..=range.end.line).contains(&hint.position.line);
    analysis.plan(verdicts).merges.iter().map(hint).filter(is_wanted).collect()
}

//! Edits that the server offers: formatting, and the `domain` that would mend a semiring.

use super::analysis::Analysis;
use super::diagnostics;
use super::verdicts::Verdicts;
use crate::source::{FileId, Span};
use crate::syntax::ast::{DeclarationKind, ExprKind, Member, Pattern};
use crate::syntax::{self, Token, line_breaks};
use crate::types::index::Declared;
use lsp_types::{CodeAction, CodeActionKind, Position, Range, TextEdit, WorkspaceEdit};

/// One edit, of only the stretch that changes, so that the cursor stays where it can. `None` with a syntax error.
pub fn format(analysis: &Analysis) -> Option<Vec<TextEdit>> {
    let old = analysis.text();
    let mut new = crate::format::format(old, analysis.file).ok()?;
    if old.split_inclusive('\n').next().is_some_and(|line| line.ends_with("\r\n")) {
        // The editor keeps to its buffer's line ends.
        new = new.replace('\n', "\r\n");
    }
    let alike = |(old, new): (&str, &str)| (old == new).then_some(old.len());
    let start: usize = old.split_inclusive('\n').zip(new.split_inclusive('\n')).map_while(alike).sum();
    let ends = old[start..].split_inclusive('\n').rev().zip(new[start..].split_inclusive('\n').rev());
    let kept: usize = ends.map_while(alike).sum();
    let range = analysis.lines().range(analysis.span(start, old.len() - kept));
    Some(Vec::from_iter((old != new).then(|| TextEdit::new(range, new[start..new.len() - kept].to_owned()))))
}

/// The condition with its `x` called `name`. `None` if it has another use for that name.
fn renamed(condition: &str, name: &str) -> Option<String> {
    let mut text = condition.to_owned();
    let tokens = syntax::lex(condition, FileId::default()).tokens;
    for (position, (start, token, end)) in tokens.iter().enumerate().rev() {
        match token {
            _ if position > 0 && tokens[position - 1].1 == Token::Dot => {}
            Token::Name("x") => text.replace_range(*start..*end, name),
            Token::Name(other) if *other == name => return None,
            _ => {}
        }
    }
    Some(text)
}

/// The edit that makes an existing `domain` require the condition too.
fn narrowing(analysis: &Analysis, domain: &Member, condition: &str) -> Option<(Span, String)> {
    let [param] = &domain.params[..] else { return None };
    let body = match &domain.body.kind {
        ExprKind::Block(statements) => statements.last()?.span,
        _ => domain.body.span,
    };
    let old = analysis.sources.text(body);
    let more = match &param.pattern {
        Pattern::Name(name) if name.text != "_" => renamed(condition, &name.text)?,
        // A pattern that names all its parts is also the expression for the whole.
        Pattern::Tuple(_, span) if !analysis.sources.text(*span).contains('_') => {
            renamed(condition, analysis.sources.text(*span))?
        }
        _ => return None,
    };
    let operand = |text: &str| {
        let has_or = syntax::lex(text, FileId::default()).tokens.iter().any(|(_, token, _)| *token == Token::Or);
        if has_or { format!("({text})") } else { text.to_owned() }
    };
    Some((body, format!("{} and {}", operand(old), operand(&more))))
}

fn domain_edit(analysis: &Analysis, declared: &Declared, condition: &str) -> Option<(Span, String)> {
    let DeclarationKind::Semiring { members, .. } = &declared.syntax.kind else { return None };
    if let Some(domain) = members.iter().find(|member| member.name.text == "domain") {
        return narrowing(analysis, domain, condition);
    }
    let first = members.first()?.name.span;
    let before = analysis.sources.text(Span { end: first.start, ..declared.span });
    let space = &before[before.trim_end().len()..];
    // The white space from the last line break on indents the next member as the first one is.
    let line_break = space.rfind("\r\n").filter(|at| line_breaks(&space[*at..]) == 1).or(space.rfind(['\n', '\r']));
    let separator = line_break.map_or("; ", |at| &space[at..]);
    Some((Span { end: first.start, ..first }, format!("domain(x) = {condition}{separator}")))
}

/// The fixes for the semirings that the range touches.
pub fn actions(analysis: &Analysis, verdicts: &Verdicts, range: Range) -> Vec<CodeAction> {
    let lines = analysis.lines();
    let is_touched = |declared: &&Declared| {
        let Range { start, end } = lines.range(declared.span);
        declared.span.file == analysis.file && Position::new(start.line, 0) <= range.end && range.start.line <= end.line
    };
    let action = |declared: &Declared| {
        let report = verdicts.of(analysis, declared)?;
        let condition = report.mending_domain.as_ref()?;
        let (span, text) = domain_edit(analysis, declared, condition)?;
        let errors = report.diagnostics(&analysis.program);
        let edits = vec![TextEdit::new(lines.range(span), text)];
        Some(CodeAction {
            title: match span.start == span.end {
                true => format!("Add `domain(x) = {condition}`"),
                false => format!("Make `domain` also require `{condition}`"),
            },
            kind: Some(CodeActionKind::QUICKFIX),
            diagnostics: Some(errors.iter().map(|error| diagnostics::convert(analysis, &lines, error)).collect()),
            edit: Some(WorkspaceEdit::new([(analysis.uri.clone(), edits)].into())),
            is_preferred: Some(true),
            ..CodeAction::default()
        })
    };
    analysis.index.declarations.values().filter(is_touched).filter_map(action).collect()
}

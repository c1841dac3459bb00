//! What a name means: its description, for hovering and completion, and its definition.

use super::analysis::Analysis;
use super::verdicts::Verdicts;
use crate::source::Span;
use crate::syntax::ast::DeclarationKind;
use crate::types::builtins;
use crate::types::index::{Declared, Referent};
use lsp_types::{Hover, HoverContents, Location, MarkupContent, MarkupKind};

pub struct Description {
    /// How it is declared, in GBL.
    pub header: String,
    pub doc: String,
}

/// The declaration as it is written, without a function's body or a constant's value.
fn header(analysis: &Analysis, declared: &Declared) -> String {
    let name = &declared.syntax.name;
    let end = match (&declared.syntax.kind, analysis.index.types.get(&name.span)) {
        (DeclarationKind::Function { body, .. }, _) => body.span.start,
        (DeclarationKind::Const { .. }, Some(ty)) => return format!("const {}: {ty}", name.text),
        _ => declared.span.end,
    };
    analysis.sources.text(Span { end, ..declared.span }).trim_end().to_owned()
}

/// `mention` is where the name stands.
pub fn describe(analysis: &Analysis, mention: Span, referent: Referent) -> Option<Description> {
    let Analysis { index, sources, .. } = analysis;
    let doc_of = |name: Span| index.docs.get(&name).cloned().unwrap_or_default();
    let (header, doc) = match referent {
        Referent::Variable(name) => {
            let keyword = if index.mutable.contains(&name) { "var" } else { "let" };
            (format!("{keyword} {}: {}", sources.text(name), index.types.get(&name)?), doc_of(name))
        }
        Referent::Declared(name) => (header(analysis, index.declarations.get(&name)?), doc_of(name)),
        Referent::TypeParameter(name) => (sources.text(name).to_owned(), "A type parameter.".to_owned()),
        Referent::Field(_) => (format!("{}: {}", sources.text(mention), index.types.get(&mention)?), String::new()),
        Referent::Builtin(name) => {
            let builtin = builtins::find(name)?;
            (builtin.usages().join("\n"), builtin.doc.trim().to_owned())
        }
        Referent::BuiltinType => (sources.text(mention).to_owned(), "A built-in type.".to_owned()),
        Referent::Module(file) => (format!("use {}", sources.text(mention)), index.docs_of_files.get(&file)?.clone()),
    };
    Some(Description { header, doc })
}

/// A block of Markdown that shows the text as it is.
pub fn fenced(language: &str, text: &str) -> String {
    let longest_run = text.split(|letter| letter != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest_run.max(2) + 1);
    format!("{fence}{language}\n{}\n{fence}", text.trim_end())
}

pub fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

fn semiring_at(analysis: &Analysis, offset: usize) -> Option<&Declared> {
    let (_, Referent::Declared(name)) = analysis.mention_at(offset)? else { return None };
    analysis.index.declarations.get(&name).filter(|declared| declared.semiring.is_some())
}

/// Whether [`hover`] needs the laws or the plan there.
pub fn hover_takes_long(analysis: &Analysis, offset: usize) -> bool {
    analysis.mention_at(offset).is_none() || semiring_at(analysis, offset).is_some()
}

/// On a name, what it means. On anything else in a line that has array work, that line's plan.
pub fn hover(analysis: &Analysis, verdicts: &Verdicts, offset: usize) -> Option<Hover> {
    let Some((mention, referent)) = analysis.mention_at(offset) else {
        analysis.text()[offset..].chars().next().filter(|letter| !letter.is_whitespace())?;
        let steps = analysis.plan(verdicts).steps.get(&analysis.sources.line(analysis.span(offset, offset)))?;
        return Some(Hover {
            contents: HoverContents::Markup(markdown(fenced("text", &steps.join("\n")))),
            range: None,
        });
    };
    let Description { header, doc } = describe(analysis, mention, referent)?;
    let report = semiring_at(analysis, offset).and_then(|declared| verdicts.of(analysis, declared));
    let laws = report.map(|report| fenced("text", &report.summary(&analysis.program).to_string()));
    let sections: Vec<String> =
        [fenced("gbl", &header), doc].into_iter().chain(laws).filter(|it| !it.is_empty()).collect();
    let range = Some(analysis.lines().range(mention));
    Some(Hover { contents: HoverContents::Markup(markdown(sections.join("\n\n"))), range })
}

pub fn definition(analysis: &Analysis, offset: usize) -> Option<Location> {
    analysis.location(match analysis.mention_at(offset)?.1 {
        Referent::Variable(name) | Referent::Declared(name) | Referent::TypeParameter(name) => name,
        Referent::Field(name) => name?,
        Referent::Module(file) => Span { file, start: 0, end: 0 },
        Referent::Builtin(_) | Referent::BuiltinType => return None,
    })
}

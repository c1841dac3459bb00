//! Descriptions of declarations and built-ins, for the prompt's `:doc` and for the manual's page on the stdlib.

use crate::source::FileId;
use crate::syntax::ast::{DeclarationKind, StatementKind};
use gbc_stdlib::MODULES;

/// Markdown tables of usages and meanings.
const BUILTINS: &str = include_str!("builtins.md");

struct Item {
    name: String,
    /// The declaration as it is written, less a function's body.
    header: String,
    doc: String,
}

/// A file's doc comment and its declarations.
fn contents(text: &str) -> (String, Vec<Item>) {
    let Ok(file) = crate::syntax::parse(text, FileId::default()) else { return Default::default() };
    let items = file.statements.into_iter().filter_map(|statement| {
        let StatementKind::Declare(declaration) = statement.kind else { return None };
        let end = match &declaration.kind {
            DeclarationKind::Function { body, .. } => body.span.start,
            _ => statement.span.end,
        };
        let header = text[statement.span.start as usize..end as usize].trim_end().to_owned();
        Some(Item { name: declaration.name.text.clone(), header, doc: statement.doc })
    });
    (file.doc, items.collect())
}

fn public_contents(text: &str) -> (String, Vec<Item>) {
    let (doc, items) = contents(text);
    (doc, items.into_iter().filter(|item| !item.name.starts_with('_')).collect())
}

/// The header and the doc comment of one of a file's declarations.
pub fn declaration(text: &str, name: &str) -> Option<String> {
    let item = contents(text).1.into_iter().find(|item| item.name == name)?;
    Some(format!("{}\n{}", item.header, item.doc).trim_end().to_owned() + "\n")
}

fn builtin(name: &str) -> Option<String> {
    let rows = BUILTINS.lines().filter_map(|line| line.strip_prefix("| ")?.strip_suffix(" |")?.split_once(" | "));
    let is_named = |usage: &str| usage.split(['(', '[']).next() == Some(name);
    let rows = rows.filter(|(usages, _)| usages.split('`').any(is_named));
    let text: String = rows.map(|(usages, meaning)| format!("{}\n    {meaning}.\n", usages.replace('`', ""))).collect();
    (!text.is_empty()).then_some(text)
}

/// Describes a built-in, a module of the stdlib, or a name in one, written `bfs` or `graph.bfs`.
pub fn describe(name: &str) -> Option<String> {
    if let Some((doc, items)) = gbc_stdlib::module(name).map(public_contents) {
        let names: Vec<String> = items.into_iter().map(|item| item.name).collect();
        return Some(format!("use {name}\n{doc}\nIt declares {}.\n", names.join(", ")));
    }
    let in_module = |(module, text): &(&str, &str)| {
        let member = name.strip_prefix(&format!("{module}.")).unwrap_or(name);
        Some(format!("{}It comes with `use {module}`.\n", declaration(text, member)?))
    };
    builtin(name).or_else(|| MODULES.iter().find_map(in_module))
}

/// The manual's page on the stdlib, in Markdown.
pub fn stdlib_page() -> String {
    let mut page = "<!-- Made from stdlib/modules and compiler/src/reference/builtins.md by\n     \
        `UPDATE_MANUAL=1 cargo test --workspace --test manual`. Edit those. -->\n\n# The standard library\n\n\
        The modules are written in GBL and built into `gbc`. Every script sees the prelude and the\n\
        [built-in functions](#built-in-functions); each other module needs a `use`, such as `use graph`. At the prompt,\n\
        `:doc NAME` shows the same text.\n\n| Module | Declares |\n|---|---|\n"
        .to_owned();
    let mut sections = String::new();
    for (module, text) in MODULES {
        let (doc, items) = public_contents(text);
        let names: Vec<String> = items.iter().map(|item| format!("`{}`", item.name)).collect();
        page += &format!("| [{module}](#module-{module}) | {} |\n", names.join(", "));
        sections += &format!("\n## Module {module}\n\n{doc}\n");
        for Item { name, header, doc } in items {
            sections += &format!("\n### {name}\n\n```text\n{header}\n```\n\n{doc}\n");
        }
    }
    format!("{page}{sections}\n## Built-in functions\n\n{BUILTINS}")
}

#[cfg(test)]
mod tests {
    #[test]
    fn everything_public_is_described() {
        for name in crate::types::builtin_names() {
            assert!(super::builtin(name).is_some(), "`{name}` needs a row in builtins.md");
        }
        for item in gbc_stdlib::MODULES.iter().flat_map(|(_, text)| super::public_contents(text).1) {
            assert!(!item.doc.is_empty(), "`{}` needs a doc comment", item.name);
        }
    }
}

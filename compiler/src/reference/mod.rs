//! Descriptions of declarations and built-ins, for the prompt's `:doc` and for the manual's page on the stdlib.

use crate::source::FileId;
use crate::syntax::ast::{DeclarationKind, StatementKind};
use crate::types::builtins::{self, Builtin};
use gbc_runtime::builtins::Topic;
use gbc_stdlib::MODULES;

const ABOUT_BUILTINS: &str = "\
A built-in may have several forms, and a call takes the first that fits. Type parameters come first, in square
brackets. Those that the arguments tell need not be written: `map[Count](A, f)` gives only the result's semiring. A
parameter with the default `()` may be left out, and `either[…]` lists the types that a parameter accepts. The options
for [files](formats.md) and [streams](streams.md) are described on those pages.
";

struct Item {
    name: String,
    /// The declaration as it is written, without a function's body.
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
    let (_, items) = contents(text);
    let item = items.into_iter().find(|item| item.name == name)?;
    Some(format!("{}\n{}", item.header, item.doc).trim_end().to_owned() + "\n")
}

fn builtin(name: &str) -> Option<String> {
    let builtin = builtins::find(name)?;
    Some(format!("{}\n    {}\n", builtin.usages().join("\n"), builtin.doc.trim()))
}

/// A Markdown table of the built-ins for each topic.
fn builtin_tables() -> String {
    let row = |builtin: &Builtin| {
        let usages: Vec<String> = builtin.usages().iter().map(|usage| format!("`{usage}`")).collect();
        format!("| {} | {} |\n", usages.join("<br>"), builtin.doc.trim().replace('|', "\\|"))
    };
    let table = |topic: &[&Builtin]| {
        let heading = match topic[0].topic {
            Topic::Values => "Values",
            Topic::Arrays => "Arrays",
            Topic::Files => "Files and pictures",
            Topic::Streams => "Streams",
        };
        format!(
            "\n### {heading}\n\n| Forms | Gives |\n|---|---|\n{}",
            topic.iter().copied().map(row).collect::<String>()
        )
    };
    let mut all: Vec<&Builtin> = builtins::all().iter().collect();
    all.sort_by_key(|builtin| builtin.topic);
    all.chunk_by(|a, b| a.topic == b.topic).map(table).collect()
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
    let mut page = "<!-- Made from stdlib/modules and the declarations of the built-ins by\n     \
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
    format!("{page}{sections}\n## Built-in functions\n\n{ABOUT_BUILTINS}{}", builtin_tables())
}

#[cfg(test)]
mod tests {
    #[test]
    fn everything_public_is_described() {
        for builtin in super::builtins::all() {
            assert!(!builtin.doc.is_empty(), "`{}` needs a doc comment", builtin.name);
        }
        for item in gbc_stdlib::MODULES.iter().flat_map(|(_, text)| super::public_contents(text).1) {
            assert!(!item.doc.is_empty(), "`{}` needs a doc comment", item.name);
        }
    }
}

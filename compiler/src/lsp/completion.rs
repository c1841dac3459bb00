//! What could be written at the cursor.

use super::describe::{Description, describe, markdown};
use super::probe::Probe;
use super::signature::call_at;
use crate::syntax::ast::DeclarationKind;
use crate::syntax::{KEYWORDS, Token};
use crate::types::index::{Referent, builtin_types};
use lsp_types::{CompletionItem, CompletionItemKind as Kind, Documentation};
use rustc_hash::FxHashSet;

fn item(label: &str, kind: Kind, detail: Option<String>) -> CompletionItem {
    CompletionItem { label: label.to_owned(), kind: Some(kind), detail, ..CompletionItem::default() }
}

fn named(probe: &Probe, (name, referent): (&str, Referent)) -> CompletionItem {
    let analysis = &probe.analysis;
    let kind = match referent {
        Referent::Declared(name) => match analysis.index.declarations[&name].syntax.kind {
            DeclarationKind::Function { .. } => Kind::FUNCTION,
            DeclarationKind::Const { .. } => Kind::CONSTANT,
            DeclarationKind::Struct(_) => Kind::STRUCT,
            DeclarationKind::Alias(_) | DeclarationKind::Semiring { .. } => Kind::CLASS,
        },
        Referent::Builtin(_) => Kind::FUNCTION,
        Referent::TypeParameter(_) => Kind::TYPE_PARAMETER,
        _ => Kind::VARIABLE,
    };
    let Some(Description { header, doc }) = describe(analysis, analysis.span(0, 0), referent) else {
        return item(name, kind, None);
    };
    let detail = header.lines().next().map(|line| line.trim_end_matches([' ', '{', '(']).to_owned());
    let documentation = (!doc.is_empty()).then(|| Documentation::MarkupContent(markdown(doc)));
    CompletionItem { documentation, ..item(name, kind, detail) }
}

/// `base` is what the name before the dot means, if a name stands there.
fn after_dot(probe: &Probe, base: Option<Referent>) -> Vec<CompletionItem> {
    let index = &probe.analysis.index;
    let members = |names: &[&str]| names.iter().map(|name| item(name, Kind::PROPERTY, None)).collect();
    let declared = if let Some(Referent::Declared(name)) = base { index.declarations.get(&name) } else { None };
    match (base, declared.map(|declared| &declared.syntax.kind)) {
        _ if !index.fields.is_empty() => {
            index.fields.iter().map(|(name, ty)| item(name, Kind::FIELD, Some(ty.clone()))).collect()
        }
        (Some(Referent::Module(file)), _) => probe.names_in(file).map(|name| named(probe, name)).collect(),
        (_, Some(DeclarationKind::Semiring { monoid: true, .. })) => members(&["zero", "add", "Value"]),
        (Some(Referent::TypeParameter(_)), _)
        | (_, Some(DeclarationKind::Semiring { .. } | DeclarationKind::Alias(_))) => {
            members(&["zero", "one", "add", "mul", "Value"])
        }
        _ => Vec::new(),
    }
}

/// `name = ` for each parameter that the call has not been given yet.
fn named_arguments(probe: &Probe) -> Vec<CompletionItem> {
    let Some(call) = call_at(probe, true) else { return Vec::new() };
    let positional = call.arguments.iter().filter(|name| name.is_none()).count() - 1;
    let open = call.forms.iter().flat_map(|form| form.parameters().skip(positional));
    let argument = |(name, text): (Option<&str>, &str)| {
        let name =
            name.filter(|name| call.arguments.iter().flatten().all(|given| given != name) && !text.contains('…'))?;
        let filter_text = Some(name.to_owned());
        Some(CompletionItem { filter_text, ..item(&format!("{name} = "), Kind::PROPERTY, Some(text.to_owned())) })
    };
    open.filter_map(argument).collect()
}

pub fn complete(probe: &Probe) -> Vec<CompletionItem> {
    let before = probe.tokens_before();
    let mut items = Vec::new();
    match before.split_last() {
        _ if !probe.is_at_name() => {}
        Some(((_, Token::Dot, _), base)) => items = after_dot(probe, probe.meaning_at_end(base)),
        Some(((_, Token::Use, _), _)) => {
            let modules = gbc_stdlib::MODULES.iter().filter(|(name, _)| *name != "prelude");
            items.extend(modules.map(|(name, _)| item(name, Kind::MODULE, None)));
        }
        // A new name comes here.
        Some(((_, Token::Let | Token::Var | Token::Fn | Token::Const | Token::Param | Token::For, _), _)) => {}
        last => {
            if matches!(last, Some(((_, Token::ParenOpen | Token::Comma, _), _))) {
                items = named_arguments(probe);
            }
            items.extend(probe.names().map(|name| named(probe, name)));
            items.extend(probe.analysis.index.imports.iter().map(|import| item(&import.name, Kind::MODULE, None)));
            items.extend(builtin_types().map(|name| item(name, Kind::CLASS, None)));
            items.extend(KEYWORDS.split(' ').map(|word| item(word, Kind::KEYWORD, None)));
        }
    }
    let mut labels = FxHashSet::default();
    items.retain(|item| labels.insert(item.label.clone()));
    // The nearest names come first.
    items.iter_mut().enumerate().for_each(|(position, item)| item.sort_text = Some(format!("{position:05}")));
    items
}

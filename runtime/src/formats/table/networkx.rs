//! NetworkX's edge lists: two nodes and then a Python dictionary, as in `a b {'weight': 3.0}`. A node may be a tuple.

use super::{Layout, Record, Role, Syntax, Wanted};
use crate::error::{Error, Result};
use crate::formats::number::quoted;
use crate::formats::text::{Text, line_end, trim};
use crate::formats::{Choice, Options, preamble};
use crate::value::Kind;

/// Splits at each `separator` that is outside all brackets, and outside the quotes inside those if `is_python`.
fn split(text: &str, separator: fn(char) -> bool, is_python: bool) -> impl Iterator<Item = &str> {
    let mut depth = 0usize;
    let mut quote = None;
    let mut is_escaped = false;
    let is_outside = move |letter: char| {
        match (quote, letter) {
            _ if std::mem::take(&mut is_escaped) => {}
            (Some(_), '\\') => is_escaped = true,
            (Some(open), _) => quote = quote.filter(|_| letter != open),
            (None, '\'' | '"') if is_python || depth > 0 => quote = Some(letter),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth = depth.saturating_sub(1),
            (None, _) => return depth == 0 && separator(letter),
        }
        false
    };
    text.split(is_outside).map(str::trim).filter(|piece| !piece.is_empty())
}

fn inside(text: &str, open: char, close: char) -> Option<&str> {
    text.strip_prefix(open)?.strip_suffix(close)
}

/// A Python literal without its quotes, or without the `np.float64(…)` that NumPy puts around a number.
fn bare(literal: &str) -> &str {
    let number = literal.strip_prefix("np.").and_then(|call| call.split_once('(')?.1.strip_suffix(')'));
    let literal = number.unwrap_or(literal);
    inside(literal, '\'', '\'').or(inside(literal, '"', '"')).unwrap_or(literal)
}

fn attributes(dictionary: &str) -> impl Iterator<Item = (&str, &str)> {
    split(dictionary, |letter| letter == ',', true).filter_map(|item| {
        let mut halves = split(item, |letter| letter == ':', true);
        Some((bare(halves.next()?), bare(halves.next()?)))
    })
}

fn words(line: &str) -> Vec<&str> {
    split(line, char::is_whitespace, false).take(4).collect()
}

/// `None` unless the first line is such an edge, and the keys are wanted where they are.
pub fn layout(text: &mut Text, options: &Options, wanted: &[Wanted]) -> Result<Option<Layout>> {
    let Some(line) = preamble::first_line(text, |line| line.is_empty() || line.starts_with('#'))? else {
        return Ok(None);
    };
    let is_tuple = |word: &str| inside(word, '(', ')').is_some_and(|items| items.contains(", "));
    let is_dictionary = |word: &str| word == "{}" || (word.starts_with("{'") && word.ends_with('}'));
    let words = words(&line.content);
    let has_dictionary = line.content.ends_with(" {}") || (line.content.contains(" {'") && line.content.ends_with('}'));
    let has_dictionary = has_dictionary && (words.len() > 3 || words.get(2).is_some_and(|word| is_dictionary(word)));
    let has_tuples =
        words.len() <= 3 && words.iter().take(2).filter(|word| is_tuple(word)).count() > 0 && words.len() > 1;
    let is_matrix = wanted.iter().filter(|wanted| matches!(wanted.role, Role::Key(_))).count() == 2;
    if !(has_dictionary || has_tuples)
        || !is_matrix
        || line.content.contains('\t') && !is_dictionary(words[words.len() - 1])
    {
        return Ok(None);
    }
    let mut names = Vec::new();
    let mut keys = 0..;
    let mut position_of = |wanted: &Wanted| {
        let (name, default) = match (wanted.role, &wanted.choice) {
            (Role::Key(_), choice) => {
                let usual = keys.next();
                return if let Choice::Position(at @ 0..2) = choice { Some(*at) } else { usual };
            }
            (_, Choice::Nothing) => return None,
            (_, Choice::Name(name)) => (name.as_str(), None),
            // An edge with no weight weighs 1 to NetworkX.
            (Role::Value(ty), _) if matches!(ty.kind(), Kind::Int | Kind::Float | Kind::F32 | Kind::Bool) => {
                ("weight", Some("1"))
            }
            (Role::Value(_), _) if !line.content.contains("'weight'") => return None,
            (Role::Value(_), _) => ("weight", None),
            _ => (wanted.option, None),
        };
        names.push((name.to_owned(), default));
        Some(1 + names.len())
    };
    let positions = wanted.iter().map(&mut position_of).collect();
    let header = Some(Record::of(["", ""].into_iter().chain(names.iter().map(|(name, _)| name.as_str()))));
    Ok(Some(Layout { header, ..Layout::new(Syntax::NetworkX(names), wanted, positions, options) }))
}

/// Reads the line at the start of `bytes` as a record. Returns its length, and whether it is a row.
pub fn read(bytes: &[u8], names: &[(String, Option<&str>)], record: &mut Record) -> Result<(usize, bool)> {
    let (end, next) = line_end(bytes, 0);
    record.clear();
    let (line, is_legacy) = crate::formats::text::decode(&bytes[..end]);
    record.is_legacy = is_legacy;
    let line = trim(&line);
    if line.is_empty() || line.starts_with('#') {
        return Ok((next, false));
    }
    let words = words(line);
    let (from, to, data) = match words[..] {
        [from, to] if !to.starts_with('{') => (from, to, "{}"),
        [from, to, data] => (from, to, data),
        _ => {
            return Err(Error::new(format!("expected two nodes and their attributes, and found {}", quoted(line)))
                .hint(
                    r#"for nodes with spaces, write the file with `write_weighted_edgelist(G, path, delimiter="\t")`"#,
                ));
        }
    };
    [from, to].into_iter().for_each(|node| record.push(Some(node)));
    for (name, default) in names {
        let value = match inside(data, '{', '}') {
            Some(dictionary) => attributes(dictionary).find(|(own, _)| own == name).map(|(_, value)| value),
            None => Some(data),
        };
        record.push(value.or(*default));
    }
    Ok((next, true))
}

//! JSON Lines: an object on each line. A member of a nested object is a column too, named as in `flow.bytes`.

use super::columns::names;
use super::{Layout, Record, Syntax, Wanted, choose_by_header};
use crate::error::{Error, Result};
use crate::formats::Options;
use crate::formats::text::{Text, line_end};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use std::borrow::Cow;

/// The columns are those of this many lines, or of more while one that is wanted has not been seen.
const FEWEST_SAMPLED_LINES: usize = 100;
const MOST_SAMPLED_BYTES: usize = 8 << 20;
/// Objects that are nested deeper, and columns beyond this many, are not offered.
const DEEPEST: usize = 16;
const MOST_COLUMNS: usize = 1 << 12;

/// Calls a function with the name and the text of each member of an object.
struct Members<F>(F);

impl<'de, F: FnMut(&str, &'de str)> Visitor<'de> for Members<F> {
    type Value = ();

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> std::result::Result<(), A::Error> {
        while let Some((name, value)) = members.next_entry::<&RawValue, &RawValue>()? {
            (self.0)(&text_of(name.get()).unwrap_or_default(), value.get());
        }
        Ok(())
    }
}

fn each_member<'a>(object: &'a str, visit: &mut dyn FnMut(&str, &'a str)) -> serde_json::Result<()> {
    let mut parser = serde_json::Deserializer::from_str(object);
    parser.deserialize_map(Members(visit))?;
    parser.end()
}

/// A string without its quotes, and any other value as it is written. `None` for `null`.
fn text_of(value: &str) -> Option<Cow<'_, str>> {
    match value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        // A string with half of a surrogate pair is no text, so it keeps its escapes.
        Some(inner) if inner.contains('\\') => {
            Some(serde_json::from_str::<String>(value).map_or(inner.into(), Cow::Owned))
        }
        Some(inner) => Some(inner.into()),
        None => (value != "null").then_some(value.into()),
    }
}

fn add_names(object: &str, prefix: &str, depth: usize, found: &mut Vec<String>) -> serde_json::Result<()> {
    each_member(object, &mut |name, value| {
        let name = format!("{prefix}{name}");
        if value.starts_with('{') && depth < DEEPEST {
            // The parser has been through this object already.
            let _ = add_names(value, &format!("{name}."), depth + 1, found);
        } else if found.len() < MOST_COLUMNS && !found.contains(&name) {
            found.push(name);
        }
    })
}

/// `None` unless the first line is an object.
pub fn layout(
    text: &mut Text,
    options: &Options,
    wanted: &[Wanted],
    warnings: &mut Vec<String>,
) -> Result<Option<Layout>> {
    let mut found = Vec::new();
    let mut end = 0;
    let mut objects = 0;
    while let Some((place, next)) = text.look_at_line(end)? {
        let line = String::from_utf8_lossy(text.ahead()[place].trim_ascii());
        end = next;
        let before = found.len();
        if !line.is_empty() && add_names(&line, "", 0, &mut found).is_err() {
            break;
        }
        objects += usize::from(!line.is_empty());
        let may_end = objects >= FEWEST_SAMPLED_LINES || (text.is_live && objects > 0);
        let may_have_all = found.len() > before || objects == FEWEST_SAMPLED_LINES;
        let has_all = || choose_by_header(&Record::of(found.iter().map(String::as_str)), wanted).is_ok();
        if end > MOST_SAMPLED_BYTES || (may_end && may_have_all && has_all()) {
            break;
        }
    }
    if objects == 0 {
        return Ok(None);
    }
    let line = text.lines_before + 1;
    if names(wanted).next().is_none()
        && objects == 1
        && found.iter().any(|name| name == "nodes" || name.ends_with(".nodes"))
    {
        return Err(crate::formats::foreign::json_document(text.name()));
    }
    let header = Record::of(found.iter().map(String::as_str));
    let chosen = choose_by_header(&header, wanted).map_err(|error| error.at_line(text.name(), line))?;
    warnings.extend(chosen.doubts.iter().map(|doubt| format!("{}:{line}: {doubt}", text.name())));
    let names: Vec<String> = chosen.positions.iter().flatten().map(|position| found[*position].clone()).collect();
    let mut next = 0..;
    let positions = chosen.positions.iter().map(|position| position.and_then(|_| next.next())).collect();
    let header = Some(Record::of(names.iter().map(String::as_str)));
    Ok(Some(Layout { header, ..Layout::new(Syntax::Json(names), wanted, positions, options) }))
}

/// Sets the fields whose names start with `prefix`, which is that of this object.
fn set_fields(object: &str, prefix: &str, names: &[String], record: &mut Record) -> serde_json::Result<()> {
    each_member(object, &mut |member, value| {
        let mut inner_prefix = None;
        for (position, name) in names.iter().enumerate() {
            match name.strip_prefix(prefix).and_then(|rest| rest.strip_prefix(member)) {
                Some("") => record.set(position, text_of(value).as_deref()),
                Some(rest) if rest.starts_with('.') => inner_prefix = Some(&name[..=name.len() - rest.len()]),
                _ => {}
            }
        }
        if let Some(prefix) =
            inner_prefix.filter(|prefix| value.starts_with('{') && prefix.matches('.').count() <= 2 * DEEPEST)
        {
            // The parser has been through this object already.
            let _ = set_fields(value, prefix, names, record);
        }
    })
}

/// Reads the line at the start of `bytes` as a record with a field for each name. Returns its length, and whether it is
/// a row.
pub fn read(bytes: &[u8], names: &[String], record: &mut Record) -> Result<(usize, bool)> {
    let (end, next) = line_end(bytes, 0);
    record.clear();
    names.iter().for_each(|_| record.push(None));
    let line = str::from_utf8(bytes[..end].trim_ascii())
        .map_err(|_| Error::new("this line is not valid UTF-8, as JSON must be"))?;
    if !line.is_empty() {
        set_fields(line, "", names, record).map_err(|error| {
            let cause = error.to_string();
            Error::new(format!("this line is not a JSON object: {}", cause.replace("at line 1 column", "at character")))
        })?;
    }
    Ok((next, !line.is_empty()))
}

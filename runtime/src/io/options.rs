//! The options that `load`, `load_vector` and `events` share.

use super::number::Decimal;
use super::table::Delimiter;
use crate::error::{Error, Result};
use crate::value::{Kind, Value};
use encoding_rs::Encoding;

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub header: Option<bool>,
    /// Lines to pass over first.
    pub skip: usize,
    pub skips_missing: bool,
    pub delimiter: Option<Delimiter>,
    pub decimal: Decimal,
    pub encoding: Option<&'static Encoding>,
}

impl Options {
    /// From a native's `header`, `skip`, `missing`, `delimiter`, `decimal` and `encoding`, each `()` if left out.
    pub fn from_arguments(arguments: [Value<'_>; 6]) -> Result<Options> {
        let [header, skip, missing, delimiter, decimal, encoding] = arguments.map(Value::given);
        let skip = skip.map_or(0, Value::int);
        Ok(Options {
            header: header.map(Value::bool),
            skip: skip.try_into().map_err(|_| Error::new(format!("cannot skip {skip} lines")))?,
            skips_missing: setting("missing", missing, r#""skip" or "error""#, |text| match text {
                "skip" | "error" => Some(text == "skip"),
                _ => None,
            })? == Some(true),
            delimiter: setting("delimiter", delimiter, r#"one character, such as ",", ";", "\t" or " ""#, |text| {
                Delimiter::parse(text)
            })?,
            decimal: setting("decimal", decimal, r#""." or ",""#, |text| match text {
                "." => Some(Decimal::Point),
                "," => Some(Decimal::Comma),
                _ => None,
            })?
            .unwrap_or_default(),
            encoding: setting("encoding", encoding, r#"a name such as "utf-8", "utf-16" or "windows-1250""#, |text| {
                let spellings = [text.into(), text.replace('_', "-"), text.replace(['-', '_'], "")];
                spellings.iter().find_map(|label: &String| Encoding::for_label_no_replacement(label.as_bytes()))
            })?,
        })
    }
}

fn setting<T>(name: &str, given: Option<Value<'_>>, valid: &str, read: fn(&str) -> Option<T>) -> Result<Option<T>> {
    let invalid = |value| Error::new(format!("`{name}` cannot be {value:?}")).hint(format!("write {valid}"));
    given.map(|value| read(&value.str().text()).ok_or_else(|| invalid(value))).transpose()
}

/// Which column a script asked for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Choice {
    #[default]
    Default,
    Name(String),
    /// From 0.
    Position(usize),
    /// `value = none`
    Nothing,
}

impl Choice {
    /// From a name, a number from 1, `none`, or `()` for an option that was left out.
    pub fn from_argument(argument: Value<'_>) -> Result<Choice> {
        match argument.ty().kind() {
            Kind::Str => Ok(Choice::Name(argument.str().text().into_owned())),
            Kind::Int if argument.int() >= 1 => Ok(Choice::Position(argument.int() as usize - 1)),
            Kind::Int => Err(Error::new(format!("there is no column {argument}")).hint("columns are numbered from 1")),
            Kind::Option(_) => argument.payload().map_or(Ok(Choice::Nothing), Choice::from_argument),
            _ => Ok(Choice::Default),
        }
    }
}

/// The paths of an argument that is one path or a list of them.
pub fn paths(argument: Value<'_>) -> Vec<String> {
    match argument.ty().kind() {
        Kind::Str => vec![argument.str().text().into_owned()],
        _ => argument.items().iter().flat_map(paths).collect(),
    }
}

//! The options that `load`, `load_vector` and `events` share.

use super::number::Decimal;
use super::table::Delimiter;
use crate::error::{Error, Result};
use crate::value::{Kind, Value};
use encoding_rs::Encoding;
use std::borrow::Cow;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Whether a table has a header. With `None`, its first lines decide.
    pub header: Option<bool>,
    /// Lines to pass over first.
    pub skip: usize,
    pub skips_missing: bool,
    pub delimiter: Option<Delimiter>,
    pub decimal: Decimal,
    pub encoding: Option<&'static Encoding>,
    pub skips_invalid: bool,
    /// `guard = false`: a `'` before a formula is part of the text.
    pub keeps_guards: bool,
    /// `quotes = false`
    pub has_no_quotes: bool,
    /// `comments = false`
    pub has_no_comments: bool,
    pub format: Option<TextFormat>,
    /// Whether the first octet of an address is its lowest byte, where it is stored as a number.
    pub swaps_bytes: bool,
}

/// The formats of text that a script may have to name, because their content cannot always tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextFormat {
    Metis,
    Adjacency,
    Dense,
    Table,
}

impl TextFormat {
    pub(crate) fn named(name: Option<Cow<'_, str>>) -> Result<Option<TextFormat>> {
        setting("format", name, r#""metis", "adjacency", "dense" or "table""#, |text| match text {
            "metis" => Some(TextFormat::Metis),
            "adjacency" => Some(TextFormat::Adjacency),
            "dense" => Some(TextFormat::Dense),
            "table" => Some(TextFormat::Table),
            _ => None,
        })
    }
}

/// What a script says of the first lines of a table.
pub(crate) struct Heading {
    pub header: Option<bool>,
    pub skip: Option<i64>,
}

/// What a script says of how a table is written.
#[derive(Default)]
pub(crate) struct Dialect<'a> {
    pub missing: Option<Cow<'a, str>>,
    pub delimiter: Option<Cow<'a, str>>,
    pub decimal: Option<Cow<'a, str>>,
    pub encoding: Option<Cow<'a, str>>,
    pub invalid: Option<Cow<'a, str>>,
    pub guard: Option<bool>,
    pub quotes: Option<bool>,
    pub comments: Option<bool>,
}

impl Options {
    pub(crate) fn new(heading: Heading, dialect: Dialect<'_>) -> Result<Options> {
        let skip = heading.skip.unwrap_or(0);
        let skip = skip.try_into().map_err(|_| Error::new(format!("cannot skip {skip} lines")))?;
        let skips = |name, given| {
            let is_skip = |text: &str| ["skip", "error"].contains(&text).then(|| text == "skip");
            setting(name, given, r#""skip" or "error""#, is_skip).map(|skips| skips == Some(true))
        };
        let delimiters = r#"up to 8 bytes with no letter, digit or quote, such as ",", "\t", " " or "::""#;
        let delimiter = setting("delimiter", dialect.delimiter, delimiters, Delimiter::parse)?;
        let decimal = setting("decimal", dialect.decimal, r#""." or ",""#, |text| match text {
            "." => Some(Decimal::Point),
            "," => Some(Decimal::Comma),
            _ => None,
        })?;
        let encodings = r#"a name such as "utf-8", "utf-16" or "windows-1250""#;
        let encoding = setting("encoding", dialect.encoding, encodings, encoding_named)?;
        Ok(Options {
            header: heading.header,
            skip,
            skips_missing: skips("missing", dialect.missing)?,
            delimiter,
            decimal: decimal.unwrap_or_default(),
            encoding,
            skips_invalid: skips("invalid", dialect.invalid)?,
            keeps_guards: dialect.guard == Some(false),
            has_no_quotes: dialect.quotes == Some(false),
            has_no_comments: dialect.comments == Some(false),
            format: None,
            swaps_bytes: false,
        })
    }

    /// From the values of the options, each `()` if it is left out. It is kept for hosts that call it.
    #[doc(hidden)]
    pub fn from_arguments(arguments: [Value<'_>; 6]) -> Result<Options> {
        let [header, skip, texts @ ..] = arguments.map(Value::given);
        let [missing, delimiter, decimal, encoding] = texts.map(|text| text.map(|text| text.str().text()));
        let heading = Heading { header: header.map(Value::bool), skip: skip.map(Value::int) };
        Options::new(heading, Dialect { missing, delimiter, decimal, encoding, ..Dialect::default() })
    }
}

/// Accepts the spellings of other programs too, such as `utf_8` and `latin-1`.
fn encoding_named(name: &str) -> Option<&'static Encoding> {
    let spellings = [name.to_owned(), name.replace('_', "-"), name.replace(['-', '_'], "")];
    spellings.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
}

/// Reads an option that is given as text. `valid` tells the user what `read` accepts.
fn setting<T>(name: &str, given: Option<Cow<'_, str>>, valid: &str, read: fn(&str) -> Option<T>) -> Result<Option<T>> {
    let invalid = |text: &str| Error::new(format!("`{name}` cannot be {text:?}")).hint(format!("write {valid}"));
    given.map(|text| read(&text).ok_or_else(|| invalid(&text))).transpose()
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

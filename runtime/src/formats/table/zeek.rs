//! Zeek's logs: fields between tabs with no quotes, under `#` lines that name them.

use super::{Delimiter, Layout, Record, Splitting, Syntax, Wanted, choose_by_header};
use crate::error::Result;
use crate::formats::text::{LONGEST_LINE, Text};
use crate::formats::{Options, Source};
use std::io::{self, BufRead, BufReader, Read};

const FIELDS: &[u8] = b"#fields";
/// Zeek writes eight `#` lines before the first row.
const MOST_PREFACE_LINES: usize = 16;

/// What the first lines of a log say.
pub struct Preface {
    separator: u8,
    unset: String,
    names: Vec<String>,
    line: usize,
}

/// The names on a `#fields` line, and the byte between them.
fn names_in(line: &[u8]) -> Option<(Vec<String>, u8)> {
    let (&separator, rest) =
        line.strip_prefix(FIELDS)?.split_first().filter(|(byte, _)| !byte.is_ascii_alphanumeric())?;
    let names = rest.trim_ascii_end().split(|byte| *byte == separator);
    Some((names.map(|name| String::from_utf8_lossy(name).into_owned()).collect(), separator))
}

/// `None` unless the text starts as a log does. It consumes nothing.
pub fn preface(text: &mut Text) -> Result<Option<Preface>> {
    let mut unset = "-".to_owned();
    let mut has_separator_line = false;
    let mut end = 0;
    for line_number in 1..=MOST_PREFACE_LINES {
        let Some((place, next)) = text.look_at_line(end)? else { break };
        let line = &text.ahead()[place];
        end = next;
        has_separator_line |= line.starts_with(b"#separator ");
        if let Some([_, mark @ ..]) = line.strip_prefix(b"#unset_field") {
            unset = String::from_utf8_lossy(mark).into_owned();
        }
        match names_in(line) {
            Some((names, separator)) if separator == b'\t' || has_separator_line => {
                return Ok(Some(Preface { separator, unset, names, line: text.lines_before + line_number }));
            }
            _ if line.starts_with(b"#") => {}
            _ => break,
        }
    }
    Ok(None)
}

impl Preface {
    pub fn start(
        self,
        text: Text,
        options: &Options,
        wanted: &[Wanted],
        warnings: &mut Vec<String>,
    ) -> Result<(Text, Layout)> {
        let Preface { separator, unset, names, line } = self;
        let header = Record::of(names.iter().map(String::as_str));
        let chosen = choose_by_header(&header, wanted).map_err(|error| error.at_line(text.name(), line))?;
        warnings.extend(chosen.doubts.iter().map(|doubt| format!("{}:{line}: {doubt}", text.name())));
        let read = chosen.positions.iter().flatten().copied().collect();
        let layout = Layout {
            splitting: Splitting { delimiter: Delimiter::Byte(separator), has_quotes: false },
            width: names.len(),
            header: Some(header),
            encoding_is_certain: text.is_certain,
            ..Layout::new(Syntax::Zeek { unset }, wanted, chosen.positions, options)
        };
        let in_one_order = |inner| InOneOrder {
            inner: BufReader::with_capacity(1 << 16, inner),
            names,
            separator,
            read,
            sources: None,
            ready: io::Cursor::default(),
        };
        Ok((text.through(in_one_order), layout))
    }
}

/// Logs that were joined, with every row's fields in the order of the first log. Lines stay as many as they were.
struct InOneOrder {
    inner: BufReader<Source>,
    names: Vec<String>,
    separator: u8,
    /// The positions of the columns that are read.
    read: Vec<usize>,
    /// Where the current log has each of the names, unless it has them all in their places.
    sources: Option<Vec<Option<usize>>>,
    ready: io::Cursor<Vec<u8>>,
}

impl InOneOrder {
    /// The length of the whole lines at hand that can pass as they are.
    fn unchanged(&mut self) -> io::Result<usize> {
        let bytes = self.inner.fill_buf()?;
        let end = if self.sources.is_some() { 0 } else { memchr::memmem::find(bytes, FIELDS).unwrap_or(bytes.len()) };
        Ok(memchr::memrchr(b'\n', &bytes[..end]).map_or(0, |last| last + 1))
    }

    fn refill(&mut self) -> io::Result<Vec<u8>> {
        let length = self.unchanged()?;
        let mut line = self.inner.buffer()[..length].to_vec();
        self.inner.consume(length);
        if length > 0 {
            return Ok(line);
        }
        self.inner.by_ref().take(LONGEST_LINE as u64).read_until(b'\n', &mut line)?;
        if let Some((names, separator)) = names_in(&line) {
            let sources: Vec<_> = self.names.iter().map(|name| names.iter().position(|other| other == name)).collect();
            if let Some(lost) =
                self.read.iter().find(|position| sources[**position].is_none() || separator != self.separator)
            {
                return Err(io::Error::other(format!("a later `#fields` line has no column {:?}", self.names[*lost])));
            }
            self.sources = (names != self.names).then_some(sources);
        }
        let content = line.strip_suffix(b"\n").unwrap_or(&line);
        let Some(sources) = self.sources.as_ref().filter(|_| !matches!(content, [] | [b'\r'] | [b'#', ..])) else {
            return Ok(line);
        };
        let fields: Vec<&[u8]> =
            content.strip_suffix(b"\r").unwrap_or(content).split(|byte| *byte == self.separator).collect();
        let field = |source: &Option<usize>| source.and_then(|source| fields.get(source).copied()).unwrap_or_default();
        let mut reordered = sources.iter().map(field).collect::<Vec<_>>().join(&self.separator);
        reordered.push(b'\n');
        Ok(reordered)
    }
}

impl Read for InOneOrder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() {
            self.ready = io::Cursor::new(self.refill()?);
        }
        self.ready.read(buffer)
    }
}

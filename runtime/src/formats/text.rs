//! A source as lines: UTF-16 and declared encodings become UTF-8, and a line ends at LF, CRLF or CR.

use super::remarks::{Remark, Remarks};
use super::{Source, foreign};
use crate::error::{Error, Result};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;

/// The text that one thread parses at a time. Larger blocks take the lock less often, and smaller ones less memory.
pub const BLOCK_BYTES: usize = 1 << 20;
/// The bytes that a read asks for at first. Larger reads make fewer calls, but clear more memory beforehand.
const READ_BYTES: usize = 1 << 16;
/// A file with no line ends, or with a quote that is never closed, must not fill the memory.
pub const LONGEST_LINE: usize = 64 << 20;

pub struct Text {
    source: Source,
    /// Bytes that have been read. Those from `start` on have not been consumed.
    pending: Vec<u8>,
    start: usize,
    ended: bool,
    /// Whether to hand lines over as they arrive, and not wait for a full block.
    pub is_live: bool,
    /// Whether the encoding is known, so that bytes that are not UTF-8 are an error.
    pub is_certain: bool,
    /// The lines consumed before the first block.
    pub lines_before: usize,
}

impl Text {
    pub fn new(mut source: Source, declared: Option<&'static Encoding>) -> Result<Text> {
        foreign::refuse_binary(&mut source)?;
        let head = source.peek(4)?.to_vec();
        let marked = Encoding::for_bom(&head);
        // In UTF-16, every other byte of ASCII text is zero.
        let guessed = match head[..] {
            [1..=255, 0, 1..=255, 0] => Some(UTF_16LE),
            [0, 1..=255, 0, 1..=255] => Some(UTF_16BE),
            _ => None,
        };
        let encoding = marked.map(|(encoding, _)| encoding).or(declared).or(guessed);
        let mark_length = marked.map_or(0, |(_, length)| length);
        source.read_more(&mut Vec::new(), mark_length)?;
        if let Some(encoding) = encoding.filter(|&encoding| encoding != UTF_8) {
            source = source.wrap(|inner| decoded(inner, encoding));
        }
        let is_certain = encoding.is_some();
        Ok(Text { source, pending: Vec::new(), start: 0, ended: false, is_live: false, is_certain, lines_before: 0 })
    }

    /// What has not been consumed, as bytes again.
    pub fn into_source(self) -> Source {
        let ahead = io::Cursor::new(self.ahead().to_vec());
        self.source.wrap(|rest| ahead.chain(rest))
    }

    /// The same text, with what has not been consumed read through a filter.
    pub fn through<R: Read + Send + 'static>(self, filter: impl FnOnce(Source) -> R) -> Text {
        let Text { is_live, is_certain, lines_before, .. } = self;
        let source = self.into_source().wrap(filter);
        Text { source, pending: Vec::new(), start: 0, ended: false, is_live, is_certain, lines_before }
    }

    /// Gives `take` each remaining line and its number, and names the line in any error. Returns what it noticed.
    pub fn each_line(mut self, mut take: impl FnMut(&str, usize) -> Result<()>) -> Result<Remarks> {
        let mut remarks = Remarks::default();
        let mut block = Vec::new();
        let mut number = self.lines_before;
        while self.next_block(&mut block, <[u8]>::len)? {
            let mut at = 0;
            while at < block.len() {
                let (end, next) = line_end(&block, at);
                let (line, is_legacy) = decode(&block[at..end]);
                at = next;
                number += 1;
                if is_legacy && self.is_certain {
                    return Err(Error::new("this line is not valid UTF-8").at_line(self.name(), number));
                }
                if is_legacy {
                    remarks.note(Remark::GuessedEncoding, number);
                }
                take(&line, number).map_err(|error| error.at_line(self.name(), number))?;
            }
        }
        Ok(remarks)
    }

    pub fn name(&self) -> &str {
        self.source.name()
    }

    /// What has been looked at and not consumed.
    pub fn ahead(&self) -> &[u8] {
        &self.pending[self.start..]
    }

    /// The place in [`Text::ahead`] of the line that starts at `from`, and where the next one starts.
    pub fn look_at_line(&mut self, from: usize) -> Result<Option<(Range<usize>, usize)>> {
        let mut searched = from;
        loop {
            let ahead = self.ahead();
            let (end, next) = line_end(ahead, searched);
            // A last CR may be half of a CRLF.
            let is_whole = end < next && (next < ahead.len() || ahead[next - 1] == b'\n');
            if self.ended || is_whole {
                return Ok((from < next).then_some((from..end, next)));
            }
            searched = end;
            self.check_length(ahead.len())?;
            self.pending.drain(..std::mem::take(&mut self.start));
            self.ended = self.source.read_more(&mut self.pending, READ_BYTES)? == 0;
        }
    }

    /// The next `count` bytes, or all that are left.
    pub fn look_at_bytes(&mut self, count: usize) -> Result<&[u8]> {
        while !self.ended && self.ahead().len() < count {
            self.ended = self.source.read_more(&mut self.pending, READ_BYTES)? == 0;
        }
        Ok(&self.ahead()[..count.min(self.ahead().len())])
    }

    pub fn consume(&mut self, bytes: usize, lines: usize) {
        self.start += bytes;
        self.lines_before += lines;
    }

    /// Consumes one line.
    pub fn take_line(&mut self) -> Result<Option<String>> {
        let Some((line, next)) = self.look_at_line(0)? else { return Ok(None) };
        let line = String::from_utf8_lossy(&self.ahead()[line]).into_owned();
        self.consume(next, 1);
        Ok(Some(line))
    }

    pub fn skip_lines(&mut self, count: usize) -> Result<()> {
        while self.lines_before < count && self.take_line()?.is_some() {}
        Ok(())
    }

    /// Fills `block` with whole records, and returns whether there were any.
    /// `whole_records` takes whole lines, and gives the length of the whole records at their start.
    pub fn next_block(&mut self, block: &mut Vec<u8>, whole_records: impl Fn(&[u8]) -> usize) -> Result<bool> {
        block.clear();
        // Growing by steps would leave the allocator with free blocks of every size.
        block.reserve(if self.is_live || self.ended { 0 } else { BLOCK_BYTES });
        block.extend_from_slice(self.ahead());
        self.pending.clear();
        self.start = 0;
        let mut wanted = if self.is_live { 1 } else { BLOCK_BYTES };
        loop {
            let mut step = READ_BYTES;
            while !self.ended && block.len() < wanted {
                let most = if self.is_live { step } else { step.min(wanted - block.len()) };
                let count = self.source.read_more(block, most)?;
                self.ended = count == 0;
                step = (2 * count).max(READ_BYTES);
            }
            if self.ended {
                return Ok(!block.is_empty());
            }
            // A last CR may be half of a CRLF.
            let searched = block.strip_suffix(b"\r").unwrap_or(block);
            let lines = memchr::memrchr2(b'\n', b'\r', searched).map_or(0, |end| end + 1);
            let end = whole_records(&block[..lines]);
            if end > 0 {
                self.pending.extend_from_slice(&block[end..]);
                block.truncate(end);
                return Ok(true);
            }
            self.check_length(block.len())?;
            // No record is whole yet. Doubling keeps the cost of searching a long one again and again linear.
            wanted = if block.len() < READ_BYTES { block.len() + 1 } else { 2 * block.len() };
        }
    }

    fn check_length(&self, bytes: usize) -> Result<()> {
        if bytes >= LONGEST_LINE {
            return Err(Error::new(format!("{}: a line is longer than {} MiB", self.name(), LONGEST_LINE >> 20))
                .hint("check that the file is text, and that every quote in it is closed"));
        }
        crate::memory::claim(bytes, 1).map_err(|error| error.in_file(self.name()))
    }
}

/// Where the line that holds `from` ends, and where the next one starts.
#[inline]
pub fn line_end(bytes: &[u8], from: usize) -> (usize, usize) {
    match memchr::memchr2(b'\n', b'\r', &bytes[from..]).map(|length| from + length) {
        Some(end) => (end, end + 1 + usize::from(bytes[end..].starts_with(b"\r\n"))),
        None => (bytes.len(), bytes.len()),
    }
}

/// Without the spaces, and the invisible marks that editors leave, at either end.
#[inline]
pub fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')),
    }
}

/// The bytes as text, and whether they were not UTF-8 and so were read as Windows-1252.
pub fn decode(bytes: &[u8]) -> (Cow<'_, str>, bool) {
    match str::from_utf8(bytes) {
        Ok(text) => (text.into(), false),
        Err(_) => (encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0, true),
    }
}

pub fn decoded(source: Source, encoding: &'static Encoding) -> impl Read + Send + use<> {
    let decoder = Some(encoding.new_decoder_without_bom_handling());
    Decoded { inner: BufReader::new(source), decoder, ready: Default::default() }
}

/// A source in another encoding, as UTF-8.
struct Decoded {
    inner: BufReader<Source>,
    /// `None` once it has ended.
    decoder: Option<Decoder>,
    ready: io::Cursor<Vec<u8>>,
}

impl Read for Decoded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.decoder
            && self.ready.fill_buf()?.is_empty()
        {
            let input = self.inner.fill_buf()?;
            let is_last = input.is_empty();
            // A byte becomes at most three, and the decoder may hold part of a character from before.
            let mut output = vec![0; 3 * input.len() + 16];
            let (outcome, read, written) = decoder.decode_to_utf8_without_replacement(input, &mut output, is_last);
            if let DecoderResult::Malformed(..) = outcome {
                return Err(io::Error::other(format!("it is not valid {} text", decoder.encoding().name())));
            }
            self.inner.consume(read);
            output.truncate(written);
            self.ready = io::Cursor::new(output);
            self.decoder.take_if(|_| is_last);
        }
        self.ready.read(buffer)
    }
}

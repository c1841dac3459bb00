//! The bytes of a file or of standard input, decompressed if their first bytes say so.

use super::gzip::Gzip;
use crate::error::{Error, Result};
use std::io::{self, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];
const ZSTD_MAGIC: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];
/// The layers of compression that are taken off. A file may be compressed twice by accident, but one that unpacks to
/// itself must not be unpacked for ever.
const MOST_LAYERS: usize = 3;
/// zstd may use a window of up to 2^31 bytes, which is the most that `--long` makes.
const ZSTD_WINDOW_LOG: u32 = 31;

pub struct Source {
    name: String,
    reader: Box<dyn Read + Send>,
    peeked: Vec<u8>,
    origin: Origin,
    /// The path of the regular file that it reads.
    path: Option<String>,
    /// Whether its bytes are just those of that file.
    is_unfiltered: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// A regular file, or bytes in memory.
    Stored,
    Pipe,
}

/// A file that adds what is read of it to a count.
struct Counted {
    file: std::fs::File,
    bytes: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.bytes.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

impl Source {
    /// Opens a path, or standard input for `"-"`.
    pub fn open(path: &str) -> Result<Source> {
        Source::open_counted(path, &Arc::default())
    }

    /// As [`Source::open`], adding to `bytes` what is read of a file before it is decompressed.
    pub fn open_counted(path: &str, bytes: &Arc<AtomicU64>) -> Result<Source> {
        if path == "-" {
            return Source::new("standard input", io::stdin(), Origin::Pipe);
        }
        let failed = |error: io::Error| Error::new(format!("cannot open {path}: {}", reason(&error)));
        let file = std::fs::File::open(path).map_err(failed).map_err(|error| match path.contains(['*', '?']) {
            true => error.hint(format!("for every file that matches, write `glob({path:?})`")),
            false => error,
        })?;
        let kind = file.metadata().map_err(failed)?.file_type();
        if kind.is_dir() {
            let pattern = format!("{}/*", path.trim_end_matches('/'));
            return Err(Error::new(format!("{path} is a folder, not a file"))
                .hint(format!("for the files in it, write `glob({pattern:?})`")));
        }
        let origin = if kind.is_file() { Origin::Stored } else { Origin::Pipe };
        let source = Source::new(path, Counted { file, bytes: bytes.clone() }, origin)?;
        Ok(Source { path: kind.is_file().then(|| path.into()), ..source })
    }

    /// Whether reading the path uses it up, as with standard input.
    pub(crate) fn is_used_up_by_reading(path: &str) -> bool {
        path == "-"
            || path.starts_with("/dev/fd/")
            || path == "/dev/stdin"
            || std::fs::metadata(path).is_ok_and(|file| !file.is_file())
    }

    /// The path at which the same bytes can be opened again.
    pub(super) fn path(&self) -> Option<&str> {
        self.path.as_deref()
    }

    /// The file itself, if it is not compressed, for a format that must jump about in it.
    pub(super) fn plain_file(&self) -> Option<std::fs::File> {
        std::fs::File::open(self.path().filter(|_| self.is_unfiltered)?).ok()
    }

    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<Source> {
        Source::new(name, io::Cursor::new(bytes), Origin::Stored)
    }

    fn new(name: &str, reader: impl Read + Send + 'static, origin: Origin) -> Result<Source> {
        let mut source = Source {
            name: name.into(),
            reader: Box::new(reader),
            peeked: Vec::new(),
            origin,
            path: None,
            is_unfiltered: true,
        };
        for _ in 0..MOST_LAYERS {
            source = match source.peek(4)? {
                head if head.starts_with(GZIP_MAGIC) => source.wrap(Gzip::new),
                // A parallel zstd starts with a frame that decoders skip.
                ZSTD_MAGIC | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
                    let mut decoder = zstd::stream::raw::Decoder::new().map_err(|error| source.failure(&error))?;
                    let longest_window = zstd::stream::raw::DParameter::WindowLogMax(ZSTD_WINDOW_LOG);
                    decoder.set_parameter(longest_window).map_err(|error| source.failure(&error))?;
                    source.wrap(|inner| zstd::stream::zio::Reader::new(io::BufReader::new(inner), decoder))
                }
                _ => break,
            };
        }
        Ok(source)
    }

    /// The same source, read through a filter.
    pub(super) fn wrap<R: Read + Send + 'static>(self, filter: impl FnOnce(Source) -> R) -> Source {
        Source {
            name: self.name.clone(),
            origin: self.origin,
            path: self.path.clone(),
            is_unfiltered: false,
            peeked: Vec::new(),
            reader: Box::new(filter(self)),
        }
    }

    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether a read may wait for another program.
    pub fn is_pipe(&self) -> bool {
        self.origin == Origin::Pipe
    }

    /// The next `count` bytes, or all that are left, without consuming them.
    pub fn peek(&mut self, count: usize) -> Result<&[u8]> {
        let wanted = count.saturating_sub(self.peeked.len()) as u64;
        self.reader.by_ref().take(wanted).read_to_end(&mut self.peeked).map_err(|error| self.failure(&error))?;
        Ok(&self.peeked[..count.min(self.peeked.len())])
    }

    /// Appends what one read gives, at most `most` bytes, and returns their number: 0 at the end.
    pub fn read_more(&mut self, buffer: &mut Vec<u8>, most: usize) -> Result<usize> {
        let before = buffer.len();
        buffer.resize(before + most, 0);
        let outcome = loop {
            match crate::interrupt::check().map(|()| self.read(&mut buffer[before..])) {
                Ok(Err(error)) if error.kind() == ErrorKind::Interrupted => {}
                outcome => break outcome.and_then(|count| count.map_err(|error| self.failure(&error))),
            }
        };
        buffer.truncate(before + outcome.as_ref().unwrap_or(&0));
        outcome
    }

    pub fn failure(&self, error: &io::Error) -> Error {
        read_failure(&self.name, error)
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.peeked.is_empty() {
            return self.reader.read(buffer);
        }
        let count = self.peeked.as_slice().read(buffer)?;
        self.peeked.drain(..count);
        Ok(count)
    }
}

pub(super) fn read_failure(name: &str, error: &io::Error) -> Error {
    Error::new(match error.kind() {
        ErrorKind::UnexpectedEof => format!("cannot read {name}: it is cut short"),
        _ => format!("cannot read {name}: {}", reason(error)),
    })
}

/// The system's words, without its error number.
pub(super) fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().to_lowercase()
}

/// All of a reader, within the memory limit.
pub(super) fn read_all(name: &str, mut reader: impl Read) -> Result<Vec<u8>> {
    /// The bytes between two checks for Ctrl-C and of the memory limit.
    const STEP: usize = 4 << 20;
    let mut bytes = Vec::new();
    loop {
        let count = reader.by_ref().take(STEP as u64).read_to_end(&mut bytes).map_err(|e| read_failure(name, &e))?;
        if count < STEP {
            return Ok(bytes);
        }
        crate::interrupt::check()?;
        crate::memory::claim(STEP, 1).map_err(|error| error.in_file(name))?;
    }
}

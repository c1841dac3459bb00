//! What a file format provides to `load`, `file_shape` and `save`.

use super::Request;
use super::input::Input;
use super::output::{Output, Sink};
use crate::array::parts::PartTaker;
use crate::error::{Error, Result};
use crate::storage::Matrix;

/// A file format. It sees one file at a time. `load` and `save` deal with gzip and zstd for it.
pub trait Format {
    fn about(&self) -> About;

    /// Whether a file is in this format. It may look ahead but must consume nothing, because the next format is asked
    /// about the same input, and a pipe can be read only once.
    fn recognise(&self, input: &mut Input) -> Result<Match>;

    /// Reads a file that it has recognised, and hands each part to `loaded` when that part is complete.
    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()>;

    /// The size that a file declares, if it does. A format with [`About::declares_shape`] implements this.
    fn shape(&self, _input: Input) -> Result<Option<Shape>> {
        Ok(None)
    }

    /// Whether `swap_bytes` means anything to it.
    fn stores_addresses_as_numbers(&self) -> bool {
        false
    }

    /// Writes an array. A format with [`About::extensions`] implements this.
    fn write(&self, _output: &Output<'_>, _sink: Sink<'_>) -> Result<()> {
        Err(Error::new(format!("gbc does not write {}", self.about().name)))
    }
}

/// The facts about a format that hold for all of its files.
pub struct About {
    /// What hints call it.
    pub name: &'static str,
    /// The extensions for which `save` writes it, in lower case and with no dot. A format that is only read has none.
    pub extensions: &'static [&'static str],
    /// Whether it reads its [`Input`] as text, and not as bytes.
    pub is_text: bool,
    pub declares_shape: bool,
}

/// Whether a file is in a format.
pub enum Match {
    /// Its content shows that it is.
    Yes,
    /// Its content does not show it, but its name may. If no format says `Yes`, the first to say this reads the file.
    /// By then the file has been decoded, so only a format of text may say it.
    Maybe,
    No,
}

impl Match {
    pub fn by_content(is_shown: bool) -> Match {
        if is_shown { Match::Yes } else { Match::No }
    }
}

/// The size that a file declares for its array.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    pub rows: i64,
    pub cols: i64,
}

impl Shape {
    /// The least shape that holds both.
    pub fn union(self, other: Shape) -> Shape {
        Shape { rows: self.rows.max(other.rows), cols: self.cols.max(other.cols) }
    }
}

/// What has been read from one file.
#[derive(Default)]
pub struct Loaded<'a> {
    parts: Vec<Matrix>,
    /// Takes parts before the file has ended, if they may not all fit in memory.
    pub taker: Option<PartTaker<'a>>,
    /// Whether the format has mirrored the entries itself, so that `undirected = true` must not do it again.
    pub has_mirrors: bool,
    /// If the read fails, these become notes of its error.
    pub warnings: Vec<String>,
}

impl Loaded<'_> {
    /// The file's array is the ⊕ of its parts.
    pub fn add_part(&mut self, part: Matrix) {
        self.parts.push(part);
    }

    /// As `add_part`, for some of the many parts of a file.
    pub fn add_parts(&mut self, parts: Vec<Matrix>) -> Result<()> {
        match &mut self.taker {
            Some(take) => take(parts)?,
            None => self.parts.extend(parts),
        }
        Ok(())
    }

    pub fn take_parts(&mut self) -> Vec<Matrix> {
        std::mem::take(&mut self.parts)
    }
}

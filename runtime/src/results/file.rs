//! Rows in a file. They gather in a file beside it, which takes its name at the end.

use super::Destination;
use super::text::Style;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::{Replacement, link_target};
use crate::value::Value;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub struct PartialFile {
    path: PathBuf,
    partial: Replacement,
    /// The bytes of the writes that were done whole.
    written: u64,
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    crate::formats::write_failure(&path.to_string_lossy(), error)
}

impl PartialFile {
    pub fn create(path: &Path) -> Result<PartialFile> {
        if std::fs::metadata(path).is_ok_and(|old| !old.is_file() || old.permissions().readonly()) {
            return Err(cannot_write(path, &io::Error::other("it is read-only, or not a regular file")));
        }
        let target = link_target(path);
        let prefix = format!("{}.", target.file_name().unwrap_or_default().display());
        let partial = Replacement::of(&target, &prefix, ".partial").map_err(|error| cannot_write(path, &error))?;
        Ok(PartialFile { path: target, partial, written: 0 })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.partial.temporary.as_file().write_all(bytes).map_err(|error| cannot_write(&self.path, &error))?;
        self.written += bytes.len() as u64;
        Ok(())
    }

    pub fn publish(mut self) -> Result<()> {
        self.partial.temporary.disable_cleanup(true);
        let note = format!("the rows are in {}", self.partial.temporary.path().display());
        self.partial.commit().map_err(|error| cannot_write(&self.path, &error).note(note))
    }

    pub fn set_aside(self) -> Option<String> {
        // A full disk may have taken half a row.
        self.partial.temporary.as_file().set_len(self.written).ok()?;
        if self.written == 0 {
            return None;
        }
        self.partial.temporary.keep().ok().map(|(_, path)| path.display().to_string())
    }
}

pub struct TextFile {
    file: PartialFile,
    style: Style,
}

impl TextFile {
    pub fn create(path: &Path, style: Style) -> Result<TextFile> {
        Ok(TextFile { file: PartialFile::create(path)?, style })
    }
}

impl Destination for TextFile {
    fn add(&mut self, names: &[String], row: &[Value<'_>], context: &Context) -> Result<()> {
        self.file.write(&self.style.lines(names, row, self.file.written == 0, context.guards_formulas))
    }

    fn publish(self: Box<Self>, _: &Context) -> Result<()> {
        self.file.publish()
    }

    fn set_aside(self: Box<Self>) -> Option<String> {
        self.file.set_aside()
    }
}

//! Rows in a text file. They gather in a file beside it, which takes its name at the end.

use super::Destination;
use super::text::Style;
use crate::error::{Error, Result};
use crate::value::Value;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub struct TextFile {
    path: PathBuf,
    partial: NamedTempFile,
    style: Style,
    /// The bytes of the rows that were written whole.
    written: u64,
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    crate::io::write_failure(&path.to_string_lossy(), error)
}

/// A new file beside `path`, with the permissions of the file there if there is one.
fn create_beside(path: &Path) -> io::Result<NamedTempFile> {
    let old = std::fs::metadata(path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file() || old.permissions().readonly()) {
        return Err(io::Error::other("it is read-only, or not a regular file"));
    }
    let prefix = format!("{}.", path.file_name().unwrap_or_default().display());
    let partial = (tempfile::Builder::new().prefix(&prefix).suffix(".partial"))
        .make_in(path.parent().unwrap_or(path), |name| std::fs::File::create_new(name))?;
    old.map_or(Ok(()), |old| partial.as_file().set_permissions(old.permissions()))?;
    Ok(partial)
}

impl TextFile {
    pub fn create(path: &Path, style: Style) -> Result<TextFile> {
        // A link stays, and what it leads to is replaced.
        let target = if path.is_symlink() { path.canonicalize().ok() } else { None }.unwrap_or_else(|| path.into());
        let partial = create_beside(&target).map_err(|error| cannot_write(path, &error))?;
        Ok(TextFile { path: target, partial, style, written: 0 })
    }
}

impl Destination for TextFile {
    fn add(&mut self, names: &[String], row: &[Value<'_>]) -> Result<()> {
        let lines = self.style.lines(names, row, self.written == 0);
        self.partial.as_file().write_all(&lines).map_err(|error| cannot_write(&self.path, &error))?;
        self.written += lines.len() as u64;
        Ok(())
    }

    fn publish(mut self: Box<Self>) -> Result<()> {
        self.partial.disable_cleanup(true);
        let (path, partial) = (&self.path, self.partial.path());
        (self.partial.as_file().sync_all().and_then(|()| std::fs::rename(partial, path)))
            .map_err(|error| cannot_write(path, &error).note(format!("the rows are in {}", partial.display())))
    }

    fn set_aside(self: Box<Self>) -> Option<String> {
        // A full disk may have taken half a row.
        self.partial.as_file().set_len(self.written).ok().filter(|()| self.written > 0)?;
        self.partial.keep().ok().map(|(_, path)| path.display().to_string())
    }
}

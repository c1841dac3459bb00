//! Writing a file so that it is either complete or as it was.

use super::source::reason;
use crate::error::{Error, Result};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// Symbolic links are followed this far, so that the file changes and the link stays.
const MOST_LINKS: usize = 40;

pub fn write_failure(path: &str, error: &io::Error) -> Error {
    Error::new(format!("cannot write {path}: {}", reason(error)))
}

/// Gives `write` a new file beside `path`, which takes its place only if all goes well.
pub fn replace_file(path: &str, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let failed = |error: io::Error| write_failure(path, &error);
    let fill = |file: &std::fs::File| {
        let mut out = BufWriter::new(file);
        write(&mut out)?;
        out.flush().map_err(failed)
    };
    let old = std::fs::metadata(path).ok();
    // This also refuses a folder, and a file that the user may not change.
    let opened = old.as_ref().map(|_| std::fs::File::options().write(true).open(path)).transpose().map_err(failed)?;
    if let Some(pipe_or_device) = opened.filter(|_| old.as_ref().is_some_and(|old| !old.is_file())) {
        return fill(&pipe_or_device);
    }
    let folder_of = |path: &Path| path.parent().unwrap_or(Path::new("")).to_owned();
    let follow = |link: &PathBuf| std::fs::read_link(link).ok().map(|target| folder_of(link).join(target));
    let place = std::iter::successors(Some(PathBuf::from(path)), follow).take(MOST_LINKS).last().unwrap_or_default();
    let create = |path: &Path| std::fs::File::create_new(path);
    let new = tempfile::Builder::new().prefix(".gbc-").make_in(Path::new(".").join(folder_of(&place)), create);
    let new = new.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Error::new(format!("cannot write {path}: its folder does not exist")),
        _ => failed(error),
    })?;
    if let Some(old) = old {
        new.as_file().set_permissions(old.permissions()).map_err(failed)?;
    }
    fill(new.as_file())?;
    new.as_file().sync_all().map_err(failed)?;
    new.persist(place).map(drop).map_err(|error| failed(error.error))
}

//! Writing a file so that it is either complete or as it was.

use super::source::reason;
use crate::error::{Error, Result};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Symbolic links are followed, so that the file changes and the link stays. A loop of links ends after this many.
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
    let new = Replacement::of(&link_target(Path::new(path)), ".gbc-", "").map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Error::new(format!("cannot write {path}: its folder does not exist")),
        _ => failed(error),
    })?;
    fill(new.temporary.as_file())?;
    new.commit().map_err(failed)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

/// The path that a symbolic link leads to, whether or not a file is there; any other path itself.
pub fn link_target(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| std::fs::read_link(link).ok().map(|target| folder_of(link).join(target));
    std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last().unwrap_or_default()
}

/// A new file beside the one that it is to replace, with that one's permissions, and its owner and group if it may.
pub struct Replacement {
    pub temporary: NamedTempFile,
    place: PathBuf,
}

impl Replacement {
    /// Its name has random letters between the prefix and the suffix.
    pub fn of(place: &Path, prefix: &str, suffix: &str) -> io::Result<Replacement> {
        let temporary = (tempfile::Builder::new().prefix(prefix).suffix(suffix))
            .make_in(folder_of(place), |name| std::fs::File::create_new(name))?;
        if let Ok(old) = std::fs::metadata(place) {
            // Only root may give a file away, but anyone may give it a group that they are in.
            let file = temporary.as_file();
            let _ = fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid())));
            file.set_permissions(old.permissions())?;
        }
        Ok(Replacement { temporary, place: place.to_owned() })
    }

    /// Gives the new file the old one's name, and waits until that is on the disk.
    pub fn commit(self) -> io::Result<()> {
        self.temporary.as_file().sync_all()?;
        self.temporary.persist(&self.place)?;
        // Some file systems cannot sync a folder, and the file is whole either way.
        let _ = std::fs::File::open(Path::new(".").join(folder_of(&self.place))).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

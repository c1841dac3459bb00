//! Opening an archive's file with the rights that this user has.
//!
//! SQLite keeps a log and an index beside the file while it is in use. If one who may not write the file made those, its
//! owner could not write to them. So such a user only looks at the file, afresh for each query.

use rusqlite::{Connection, OpenFlags};
use rustix::fs::{Access, AtFlags, CWD, accessat};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// SQLite puts them beside the file that a symbolic link leads to.
fn side_file(path: &Path, suffix: &str) -> PathBuf {
    let mut name = crate::formats::link_target(path).into_os_string();
    name.push(suffix);
    name.into()
}

fn may_write(path: &Path) -> bool {
    accessat(CWD, path, Access::WRITE_OK, AtFlags::EACCESS).is_ok()
}

/// Whether the file exists, and this user could not append to it.
pub fn is_read_only(path: &Path) -> bool {
    let log = side_file(path, "-wal");
    let may_have_a_log = if log.exists() { may_write(&log) } else { log.parent().is_some_and(may_write) };
    path.is_file() && !(may_write(path) && may_have_a_log)
}

/// A side file that keeps this user from writing a file that they may write.
pub fn blocking_side_file(path: &Path) -> Option<PathBuf> {
    let side_files = ["-wal", "-shm"].map(|suffix| side_file(path, suffix));
    side_files.into_iter().find(|side_file| may_write(path) && side_file.exists() && !may_write(side_file))
}

/// What changes when a writer comes, or has been.
#[derive(PartialEq)]
pub struct State {
    has_log: bool,
    file: Option<(u64, u64, i64, i64)>,
}

impl State {
    pub fn of(path: &Path) -> State {
        let file = std::fs::metadata(path).ok().map(|file| (file.ino(), file.len(), file.mtime(), file.mtime_nsec()));
        State { has_log: side_file(path, "-wal").exists(), file }
    }

    /// A connection that makes no file. With a log it takes SQLite's locks. Without one it takes none, and what it reads
    /// holds only if the state stays the same.
    pub fn look(&self, path: &Path) -> rusqlite::Result<Connection> {
        let escaped: String = path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
        let how = if self.has_log { "readonly_shm=1" } else { "immutable=1" };
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        Connection::open_with_flags(format!("file:{escaped}?{how}"), flags)
    }

    pub fn takes_locks(&self) -> bool {
        self.has_log
    }
}

/// SQLite makes an empty log if the last writer removes its own just as this user starts to read.
pub fn remove_own_empty_log(path: &Path) {
    let log = side_file(path, "-wal");
    let is_stray = |log: std::fs::Metadata| log.len() == 0 && log.uid() == rustix::process::geteuid().as_raw();
    if std::fs::metadata(&log).is_ok_and(is_stray) && !side_file(path, "-shm").exists() {
        // If it cannot be removed, the owner's error will name it.
        let _ = std::fs::remove_file(log);
    }
}

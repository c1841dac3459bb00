//! Finding the scripts that a command is given.

use gbc_runtime::Error;
use std::path::{Path, PathBuf};

/// The path if it is a file, or else the scripts below it, in order. Hidden folders and links to folders are skipped.
pub fn find_scripts(path: &Path, found: &mut Vec<PathBuf>) -> Result<(), Error> {
    if !path.is_dir() {
        found.push(path.to_owned());
        return Ok(());
    }
    let listed = std::fs::read_dir(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut entries = listed.map_err(|error| Error::new(format!("cannot read {}: {error}", path.display())))?;
    entries.sort_by_key(|entry| entry.file_name());
    for entry in entries.iter().filter(|entry| !entry.file_name().to_string_lossy().starts_with('.')) {
        let is_script = entry.path().extension().is_some_and(|extension| extension == "gbl") && entry.path().is_file();
        if is_script || entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            find_scripts(&entry.path(), found)?;
        }
    }
    Ok(())
}

//! The editor's names for files, and the texts that it has open.

use crate::Files;
use crate::source::SourceFile;
use crate::types::Loader;
use gbc_runtime::formats::{replace_file, write_failure};
use lsp_types::Uri;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use rustc_hash::FxHashMap;
use std::hash::BuildHasher;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

const ESCAPED_IN_PATHS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

/// The path of a `file:` URI. Any other, such as that of a buffer which was never saved, stands for itself.
pub fn path_of(uri: &Uri) -> String {
    match uri.as_str().starts_with("file:") {
        true => percent_decode_str(uri.path().as_str()).decode_utf8_lossy().into_owned(),
        false => uri.as_str().replace('/', "%2F"),
    }
}

/// A module of the stdlib is written to the user's cache for this, since an editor opens only files.
pub fn uri_of(file: &SourceFile) -> Option<Uri> {
    let path = if file.in_stdlib { cached_copy(file)? } else { std::path::absolute(&file.name).ok()? };
    format!("file://{}", utf8_percent_encode(path.to_str()?, ESCAPED_IN_PATHS)).parse().ok()
}

fn cached_copy(file: &SourceFile) -> Option<PathBuf> {
    let chosen = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    let cache = chosen.or_else(|| Some(std::env::home_dir()?.join(".cache")))?;
    // Two releases may be in use at once.
    let release = rustc_hash::FxBuildHasher.hash_one(gbc_stdlib::MODULES);
    let path = cache.join(format!("gbc/{release:016x}")).join(&file.name);
    if std::fs::read(&path).ok().is_none_or(|stored| stored != file.text.as_bytes()) {
        std::fs::create_dir_all(path.parent()?).ok()?;
        let _ = std::fs::remove_file(&path);
        let name = path.to_str()?;
        replace_file(name, |out| out.write_all(file.text.as_bytes()).map_err(|error| write_failure(name, &error)))
            .ok()?;
        std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o444)).ok()?;
    }
    Some(path)
}

/// The text of each open file, by its path. Imports read these before the disk.
#[derive(Clone, Default)]
pub struct OpenTexts(pub FxHashMap<String, String>);

impl Loader for OpenTexts {
    fn read(&self, path: &str) -> Result<String, String> {
        match self.0.get(path) {
            Some(text) => Ok(text.clone()),
            // Reading a pipe or a device might never end, or take the editor's messages.
            None if Path::new(path).exists() && !Path::new(path).is_file() => Err("it is not a plain file".to_owned()),
            None => Files.read(path),
        }
    }
}

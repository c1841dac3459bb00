//! `gbc fmt`: puts scripts into the one style, or says which are not in it.

use super::scripts::find_scripts;
use super::{Stop, terminal};
use crate::script::decode;
use crate::source::{SourceFile, Sources};
use crate::{Failure, format};
use gbc_runtime::Error;
use gbc_runtime::formats::{replace_file, write_failure};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const STANDARD_INPUT: &str = "-";

fn read(path: &Path) -> std::io::Result<Vec<u8>> {
    if path != STANDARD_INPUT {
        return std::fs::read(path);
    }
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).map(|_| bytes)
}

/// Formats one script, unless it is only to `check` it, and says whether it was formatted already.
fn format_script(path: &Path, check: bool) -> Result<bool, Stop> {
    let name = match path.to_str() {
        Some(STANDARD_INPUT) => "standard input",
        Some(name) => name,
        None => return Err(Error::new(format!("the name of {} is not UTF-8", path.display())).into()),
    };
    let unreadable = |cause: String| Error::new(format!("cannot read {name}: {cause}"));
    let bytes = read(path).map_err(|error| unreadable(error.to_string()))?;
    let text = decode(bytes.clone()).map_err(unreadable)?;
    let mut sources = Sources::default();
    let file = sources.add(SourceFile { name: name.to_owned(), text, in_stdlib: false });
    let sources = Arc::new(sources);
    let formatted = format::format(&sources.file(file).text, file).map_err(|errors| Failure::new(errors, &sources))?;
    let is_formatted = formatted.as_bytes() == bytes;
    if check && !is_formatted {
        terminal::print(&format!("{name} is not formatted\n"))?;
    } else if !check && path == STANDARD_INPUT {
        terminal::print(&formatted)?;
    } else if !is_formatted {
        replace_file(name, |out| out.write_all(formatted.as_bytes()).map_err(|error| write_failure(name, &error)))?;
    }
    Ok(is_formatted)
}

/// Goes on after a script that fails.
pub fn fmt(paths: &[PathBuf], check: bool) -> Result<(), Stop> {
    let mut scripts = Vec::new();
    paths.iter().try_for_each(|path| find_scripts(path, &mut scripts))?;
    let mut has_failed = false;
    for path in &scripts {
        has_failed |= match format_script(path, check) {
            Ok(was_formatted) => check && !was_formatted,
            // A closed pipe is no failure, but a check that has found something has still failed.
            Err(stop) => stop.report() != 0 || check,
        };
    }
    if has_failed { Err(Stop::Reported) } else { Ok(()) }
}

//! Listing paths in the order that people number them.

use crate::error::{Error, Result};

pub fn glob(pattern: &str) -> Result<Vec<String>> {
    let hidden =
        |path: &str| path.split('/').filter(|name| name.starts_with('.') && !matches!(*name, "." | "..")).count();
    let found =
        ::glob::glob(pattern).map_err(|error| Error::new(format!("{pattern:?} is not a pattern: {}", error.msg)))?;
    let mut paths = Vec::new();
    for path in found {
        let path = path.map_err(|error| super::source::read_failure(&error.path().to_string_lossy(), error.error()))?;
        let text = path.to_str().ok_or_else(|| Error::new(format!("the path {} is not UTF-8", path.display())))?;
        // As in a shell, a wildcard does not match a name's leading dot.
        if hidden(text) <= hidden(pattern) {
            paths.push(text.to_owned());
        }
    }
    paths.sort_by_cached_key(|path| (natural_key(path), path.clone()));
    Ok(paths)
}

/// Each byte that is not a digit, and each run of digits by its value.
fn natural_key(path: &str) -> Vec<(u8, usize, Vec<u8>)> {
    let key = |run: &[u8]| match run[0] {
        b'0'..=b'9' => {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            (b'0', digits.len(), digits.to_vec())
        }
        other => (other, 0, Vec::new()),
    };
    path.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()).map(key).collect()
}

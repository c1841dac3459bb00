//! Listing paths in the order that people number them.

use crate::error::{Error, Result};

pub fn glob(pattern: &str) -> Result<Vec<String>> {
    let hidden_names =
        |path: &str| path.split('/').filter(|name| name.starts_with('.') && !matches!(*name, "." | "..")).count();
    let found =
        ::glob::glob(pattern).map_err(|error| Error::new(format!("{pattern:?} is not a pattern: {}", error.msg)))?;
    let mut paths = Vec::new();
    for path in found {
        let path = path.map_err(|error| super::source::read_failure(&error.path().to_string_lossy(), error.error()))?;
        let text = path.to_str().ok_or_else(|| Error::new(format!("the path {} is not UTF-8", path.display())))?;
        // As in a shell, a wildcard does not match a name's leading dot.
        if hidden_names(text) <= hidden_names(pattern) {
            paths.push(text.to_owned());
        }
    }
    paths.sort_by_cached_key(|path| (tokens(path), path.clone()));
    Ok(paths)
}

/// One byte of a path that is not a digit, or one run of digits. These sort as numbers do.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Token {
    /// The byte, or `0` for digits.
    byte: u8,
    digit_count: usize,
    /// Without leading zeros.
    digits: Vec<u8>,
}

fn tokens(path: &str) -> Vec<Token> {
    let token = |run: &[u8]| match run[0] {
        b'0'..=b'9' => {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            Token { byte: b'0', digit_count: digits.len(), digits: digits.to_vec() }
        }
        byte => Token { byte, digit_count: 0, digits: Vec::new() },
    };
    path.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()).map(token).collect()
}

//! Taking strings apart, and putting them together.

use super::collections::positions;
use crate::error::{Error, Result};
use crate::memory::claim;
use crate::native::{Text, natives};
use crate::value::{Column, Handle, Owned, Type, Value, Values};
use regex::Regex;
use std::cell::RefCell;

/// How many compiled patterns a thread keeps.
const KEPT_PATTERNS: usize = 16;
/// About what a string in a list takes beyond its text.
const BYTES_FOR_A_STRING: usize = 48;

natives!(
    /// The pieces between the separators. With no separator, the words between runs of white space.
    #[declare(effect = Pure, result = "list[str]")]
    pub fn split(s: Text, separator: Option<Text>) -> Result<Handle> {
        match separator.as_deref() {
            None => list_of(s.split_whitespace()),
            Some("") => Err(Error::new("cannot split at an empty separator")
                .hint(r#"for each character by itself, write `find_all(s, "(?s).")`"#)),
            Some(separator) => list_of(s.split(separator)),
        }
    }

    /// The strings, with the separator between each two.
    #[declare(effect = Pure)]
    pub fn join(#[gbl(ty = "list[str]")] items: Column, separator: Text) -> Result<String> {
        let texts: Vec<Text<'_>> = items.iter().map(|item| item.str().text()).collect();
        claim(texts.iter().fold(0, |bytes: usize, text| bytes.saturating_add(text.len() + separator.len())), 2)?;
        Ok(texts.join(&separator))
    }

    /// In lower case, by Unicode's rules.
    #[declare(effect = Total)]
    pub fn lower(s: Text) -> Result<String> {
        Ok(s.to_lowercase())
    }

    /// In upper case, by Unicode's rules.
    #[declare(effect = Total)]
    pub fn upper(s: Text) -> Result<String> {
        Ok(s.to_uppercase())
    }

    /// Without the white space at its ends.
    #[declare(effect = Total)]
    pub fn trim(s: Text) -> Result<String> {
        Ok(s.trim().into())
    }

    /// With `new` in place of each `old`.
    #[declare(effect = Pure)]
    pub fn replace(s: Text, old: Text, new: Text) -> Result<String> {
        claim(s.matches(&*old).count().saturating_mul(new.len()).saturating_add(s.len()), 2)?;
        Ok(s.replace(&*old, &new))
    }

    /// Whether `s` starts with the prefix.
    #[declare(effect = Total)]
    pub fn starts_with(s: Text, prefix: Text) -> Result<bool> {
        Ok(s.starts_with(&*prefix))
    }

    /// Whether `s` ends with the suffix.
    #[declare(effect = Total)]
    pub fn ends_with(s: Text, suffix: Text) -> Result<bool> {
        Ok(s.ends_with(&*suffix))
    }

    /// Every match of a regular expression, in the syntax of Rust's `regex` crate, which has no look-around and no
    /// back-references. The search for each match takes time linear in `s`.
    #[declare(effect = Pure, result = "list[str]")]
    pub fn find_all(s: Text, pattern: Text) -> Result<Handle> {
        with_regex(&pattern, |regex| list_of(regex.find_iter(&s).map(|found| found.as_str())))
    }

    /// `s[range]`, by characters, cut to the string's length.
    #[declare(effect = Pure)]
    fn substring(s: Text, range: Value) -> Result<String> {
        let wanted = positions(range)?;
        Ok(s.chars().skip(wanted.start).take(wanted.len()).collect())
    }
);

fn list_of<'a>(texts: impl Iterator<Item = &'a str>) -> Result<Handle> {
    let mut list = Values::new(Type::str());
    for text in texts {
        crate::interrupt::check()?;
        claim(text.len() + BYTES_FOR_A_STRING, 1)?;
        list.push(Owned::from(text).view());
    }
    Ok(Handle::sequence(list.column()))
}

fn with_regex<T>(pattern: &str, work: impl FnOnce(&Regex) -> Result<T>) -> Result<T> {
    thread_local!(static COMPILED: RefCell<Vec<Regex>> = RefCell::default());
    COMPILED.with_borrow_mut(|compiled| {
        if let Some(regex) = compiled.iter().find(|regex| regex.as_str() == pattern) {
            return work(regex);
        }
        let regex = Regex::new(pattern).map_err(|error| {
            // The lines before the last only draw the pattern.
            let cause = error.to_string().lines().last().unwrap_or_default().replace("error: ", "");
            Error::new(format!("{pattern:?} is not a regular expression: {cause}"))
        })?;
        compiled.truncate(KEPT_PATTERNS - 1);
        compiled.insert(0, regex);
        work(&compiled[0])
    })
}

//! The runtime's modules are layers: each uses only those that `lib.rs` declares before it.

use std::path::{Path, PathBuf};

/// What `crate::NAME` may name besides a module, with the module that it comes from.
const RE_EXPORTS: [(&str, &str); 7] = [
    ("Cause", "error"),
    ("Details", "error"),
    ("Error", "error"),
    ("Result", "error"),
    ("Context", "context"),
    ("io", "formats"),
    ("partition", "steps"),
];

fn source_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn layers() -> Vec<String> {
    let root = std::fs::read_to_string(source_folder().join("lib.rs")).unwrap();
    let declared =
        |line: &str| Some(line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';')?.to_owned());
    root.lines().filter_map(declared).collect()
}

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    if !path.is_dir() {
        return vec![path];
    }
    std::fs::read_dir(path).unwrap().flat_map(|entry| files_under(entry.unwrap().path())).collect()
}

/// The first name of each path that starts at the crate's root, in a file that is `depth` modules below that root.
/// A group or a glob there gives an empty name, which is no layer.
fn names_from_root(text: &str, depth: usize) -> Vec<String> {
    let code: Vec<&str> = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let code = code.join("\n");
    // A file's unit tests may use any layer.
    let code = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut names = Vec::new();
    for prefix in ["crate::".to_owned(), "super::".repeat(depth)] {
        for rest in code.split(&prefix).skip(1) {
            names.push(rest.chars().take_while(|letter| letter.is_alphanumeric() || *letter == '_').collect());
        }
    }
    names
}

/// The names in a file of the layer `own` that are not of that layer or a lower one.
fn forbidden(layers: &[String], own: &str, text: &str, depth: usize) -> Vec<String> {
    let height = |name: &str| layers.iter().position(|layer| layer == name);
    let is_allowed = |name: &String| {
        let layer = RE_EXPORTS.iter().find(|(item, _)| item == name).map_or(name.as_str(), |(_, layer)| layer);
        height(layer).is_some_and(|used| Some(used) <= height(own))
    };
    names_from_root(text, depth).into_iter().filter(|name| !is_allowed(name)).collect()
}

#[test]
fn no_module_uses_a_later_one() {
    let layers = layers();
    let mut faults = Vec::new();
    for file in files_under(source_folder()).into_iter().filter(|file| !file.ends_with("lib.rs")) {
        let module = file.strip_prefix(source_folder()).unwrap().with_extension("");
        let own = module.iter().next().unwrap().to_str().unwrap();
        let depth = module.iter().filter(|name| *name != "mod").count();
        assert!(layers.iter().any(|layer| layer == own), "lib.rs does not declare `{own}`");
        for name in forbidden(&layers, own, &std::fs::read_to_string(&file).unwrap(), depth) {
            faults.push(format!("{} uses `{name}`", module.display()));
        }
    }
    assert_eq!(faults, [""; 0]);
}

#[test]
fn a_use_of_a_later_layer_is_found_however_it_is_written() {
    let found = |text| forbidden(&layers(), "value", text, 2);
    assert_eq!(found("use crate::error::Error; use super::Type;"), [""; 0]);
    assert_eq!(found("use crate::array::Array;"), ["array"]);
    assert_eq!(found("let keys = super::super::storage::Keys::UNIT;"), ["storage"]);
    assert_eq!(found("fn f(context: &crate::Context) {}"), ["Context"]);
    assert_eq!(found("use crate::{array, error};"), [""]);
}

//! Scripts and stored files from earlier releases still work.

use gbc_tests::{Folder, project};
use std::path::{Path, PathBuf};

fn inside(folder: &Path) -> Vec<PathBuf> {
    let paths: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty(), "{folder:?} is empty");
    paths
}

fn kept(name: &str) -> PathBuf {
    project().join("tests/compatibility").join(name)
}

fn text(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap()
}

/// Opening an archive may write to it, so the tests read copies.
fn copy(from: &Path, folder: &Folder, to: &str) {
    if from.is_file() {
        folder.write(to, std::fs::read(from).unwrap());
        return;
    }
    for path in inside(from) {
        copy(&path, folder, &format!("{to}/{}", path.file_name().unwrap().display()));
    }
}

fn assert_reads(folder: &Folder) {
    let run = folder.write("read.gbl", text(&kept("read.gbl"))).gbc(&["run", "read.gbl", "stored"]);
    assert_eq!(run.out, "all read\n", "{}", run.err);
}

#[test]
fn old_scripts_print_what_they_did() {
    for script in inside(&kept("scripts")).iter().filter(|path| path.extension().is_some_and(|end| end == "gbl")) {
        assert_eq!(gbc_tests::output(&text(script)), text(&script.with_extension("out")), "{script:?}");
    }
}

#[test]
fn old_files_hold_what_they_did() {
    for release in inside(&kept("files")) {
        let folder = Folder::default();
        copy(&release, &folder, "stored");
        assert_reads(&folder);
    }
}

#[test]
fn new_files_hold_the_same() {
    let folder = Folder::default();
    ["write.gbl", "events.csv"].into_iter().for_each(|name| copy(&kept(name), &folder, name));
    std::fs::create_dir(folder.path("stored")).unwrap();
    assert_eq!(folder.gbc(&["run", "write.gbl", "stored"]).status, Some(0));
    assert_reads(&folder);
}

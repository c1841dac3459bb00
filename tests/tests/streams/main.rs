//! Streams, archives and result tables, from the command line.

mod archive;
mod capture;
mod int_sums;
mod live;
mod records;
mod results;
mod sources;
mod times;
mod windows;

use gbc_tests::{Finished, Folder};

/// What a script prints in the folder. It must succeed.
fn printed(folder: &Folder, script: &str) -> String {
    let finished = folder.run(script);
    assert_eq!(finished.status, Some(0), "{}", finished.err);
    finished.out
}

#[track_caller]
fn assert_fails(finished: &Finished, words: &str) {
    assert!(finished.status == Some(1) && finished.err.contains(words), "expected {words:?}: {finished:#?}");
}

//! Generated scripts mean the same to gbc and to the reference evaluator. `GBC_SEEDS=from..to` chooses other seeds.

use gbc_tests::differential::{Fusion, Observed, hold_to_reference, judge, shrink};
use gbc_tests::generate::{LIBRARY, SHAPES, Shape, Theme, edge_script, kernel_script, program};
use gbc_tests::reference::evaluate;

// The share of scripts that must be compared in full, since one that is skipped or left open shows little.
const LEAST_SHARE: f64 = 0.7;
const LEAST_SHARE_OF_LARGE: f64 = 0.5;

/// The command's own allocator, so that the kernels meet the blocks that it recycles.
#[global_allocator]
static ALLOCATOR: gbc_runtime::memory::Allocator<mimalloc::MiMalloc> =
    gbc_runtime::memory::Allocator(mimalloc::MiMalloc);

#[test]
fn programs_of_values() {
    assert!(hold_to_reference(0..80, 200_000, |seed| program(seed, Theme::Values)) > LEAST_SHARE);
}

#[test]
fn programs_of_arrays() {
    assert!(hold_to_reference(0..30, 400_000, |seed| program(seed, Theme::Arrays)) > LEAST_SHARE);
}

#[test]
fn rewrites_on_values_that_no_proof_covers() {
    assert!(hold_to_reference(0..40, 400_000, edge_script) > LEAST_SHARE);
}

/// Successive seeds take the shapes in turn, as they do the semirings.
fn kernels(shapes: &[Shape], quick: std::ops::Range<u64>, operations: usize) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let shape = |seed: u64| &shapes[seed as usize % shapes.len()];
    hold_to_reference(quick, usize::MAX, |seed| kernel_script(shape(seed), seed, operations, folder.path()))
}

#[test]
fn kernels_on_small_arrays() {
    assert!(kernels(&SHAPES[..4], 0..17, 25) > LEAST_SHARE);
}

#[test]
fn kernels_on_large_arrays() {
    assert!(kernels(&SHAPES[4..13], 0..9, 3) > LEAST_SHARE_OF_LARGE);
}

#[test]
#[ignore = "takes minutes unless it is built with --release"]
fn kernels_on_the_largest_arrays() {
    assert!(kernels(&SHAPES[13..], 0..18, 6) > LEAST_SHARE_OF_LARGE);
}

#[test]
fn the_librarys_semirings_are_lawful() {
    let folder = gbc_tests::Folder::default();
    assert_eq!(folder.write("library.gbl", LIBRARY).gbc(&["check", "library.gbl"]).status, Some(0));
}

#[test]
fn wrong_runs_are_told_from_right_ones() {
    let script = gbc::Script::new("test.gbl", "print(-7 // 2)\nprint(1 // 0)", &gbc::Files).unwrap();
    let expected = evaluate(&script.program, 100).unwrap();
    let is_right = |output: &str, failure: Option<&str>| {
        judge(&expected, &Observed { output: output.into(), failure: failure.map(Into::into) }, Fusion::On).is_ok()
    };
    assert!(is_right("-4\n", Some("division by zero")));
    assert!(!is_right("-3\n", Some("division by zero")));
    assert!(!is_right("", Some("division by zero")));
    assert!(!is_right("-4\n", Some("overflow")));
    assert!(!is_right("-4\n", None));
}

#[test]
fn shrinking_keeps_only_what_matters() {
    let script = "a\nif b {\n    c\n    wrong\n}\nfor d {\n    e\n}";
    assert_eq!(shrink(script, |script| script.contains("wrong")).trim(), "wrong");
}

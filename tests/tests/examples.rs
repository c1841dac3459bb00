//! Every example runs with no arguments, from any folder, and prints what its snapshot holds.

use gbc_tests::{Folder, files_in, project};

#[test]
fn examples_print_their_snapshots_from_any_folder() {
    let checkout = Folder::default();
    let elsewhere = Folder::default();
    checkout.copy("examples");
    let names = files_in("examples", "gbl");
    assert!(!names.is_empty());
    for name in names {
        let path = format!("examples/{name}");
        let (near, far) = std::thread::scope(|threads| {
            let far = threads.spawn(|| elsewhere.gbc(&["run", &checkout.path(&path).to_string_lossy()]));
            (checkout.gbc(&["run", &path]), far.join().unwrap())
        });
        assert_eq!((near.status, far.status), (Some(0), Some(0)), "{name}:\n{}{}", near.err, far.err);
        assert_eq!(near.out, far.out, "{name}");
        insta::assert_snapshot!(name.trim_end_matches(".gbl"), near.out, &path);
    }
}

#[test]
fn the_stdlib_passes_its_own_tests() {
    let finished = Folder::default().gbc(&["test", &project().join("stdlib/tests").to_string_lossy()]);
    assert_eq!(finished.status, Some(0), "{}{}", finished.out, finished.err);
    assert!(finished.out.ends_with(" passed, 0 failed\n"));
}

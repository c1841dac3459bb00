//! Parquet and NumPy files as other programs wrote them, and what files are packed in.

use super::{Folder, entries_of, error_of, quietly_loaded, sample};
use std::io::Write;

const ENTRIES: &str = "[(0, 1, 3), (1, 0, 4), (1, 2, 5)]";

fn samples(folder: &str, extension: &str) -> Vec<Vec<u8>> {
    let names = gbc_tests::files_in(&format!("tests/data/{folder}"), extension);
    assert!(!names.is_empty());
    names.iter().map(|name| sample(&format!("{folder}/{name}"))).collect()
}

#[test]
fn every_writers_parquet_gives_the_same_entries_and_times() {
    let script = r#"print(entries(load[Count]("input")))
        for w in windows(events[Count]("input", time = "at"), seconds = 7200.0) { print(w.start, sum(w.matrix)) }"#;
    for file in samples("parquet", "parquet") {
        let folder = Folder::default();
        folder.write("input", &file);
        assert_eq!(folder.run(script), (format!("{ENTRIES}\n1709510400.0 3\n1709517600.0 9\n"), String::new()));
    }
}

#[test]
fn a_null_is_missing_and_a_list_is_refused() {
    let file = sample("parquet/pyarrow-gzip-int96-groups.parquet");
    let call = |options: &str| format!("load[PlusTimes](path, {options})");
    assert_eq!(entries_of(&file, &call(r#"value = "sparse", missing = "skip""#)), "[(0, 1, 1.5), (1, 2, 2.5)]");
    for (options, words) in
        [(r#"value = "sparse""#, "row 2"), (r#"value = "tags""#, "tags"), ("value = 99", "column 99")]
    {
        let error = error_of(&file, &call(options));
        assert!(error.contains(words) && error.contains("input"), "{error}");
    }
}

#[test]
fn emitted_rows_can_be_parquet() {
    let folder = Folder::default();
    let script = r#"for k in 0..200_000 { emit(src = "=n" ++ str(k % 3), dst = ip("::1"), weight = float(k % 2)) }"#;
    assert_eq!(folder.0.write("a.gbl", script).gbc(&["run", "--out", "a.parquet", "a.gbl"]).status, Some(0));
    let sums = folder.output(r#"print(entries(load[PlusTimes, str, ip]("a.parquet")))"#);
    assert_eq!(sums, "[(\"=n0\", ::1, 33333.0), (\"=n1\", ::1, 33334.0), (\"=n2\", ::1, 33333.0)]\n");
}

#[test]
fn every_form_of_scipy_and_numpy_gives_the_same_entries() {
    for file in [samples("numpy", "npz"), samples("numpy", "npy")].concat() {
        let folder = Folder::default();
        folder.write("input", &file);
        let script = r#"print(entries(load[Count]("input")), file_shape("input"))"#;
        assert_eq!(folder.run(script), (format!("{ENTRIES} (2, 3)\n"), String::new()));
    }
}

#[test]
fn a_cut_file_is_an_error() {
    for name in ["parquet/pyarrow-snappy.parquet", "numpy/csr.npz", "numpy/dense-by-column-big-endian.npy"] {
        let file = sample(name);
        let error = error_of(&file[..file.len() - 9], "load[Count](path)");
        assert!(error.contains("input") && !error.contains("internal"), "{error}");
    }
}

#[test]
fn gzip_may_be_padded_with_zeros_and_with_nothing_else() {
    let member = |text: &str| {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        gzip.write_all(text.as_bytes()).unwrap();
        gzip.finish().unwrap()
    };
    let members = [member("0 1 3\n"), member("1 0 4\n1 2 5\n")].concat();
    assert_eq!(quietly_loaded([&members[..], &[0; 9000]].concat(), "load[Count](path)"), ENTRIES);
    assert!(error_of([&members[..], &[0; 9], b"1 1 1\n"].concat(), "load[Count](path)").contains("input"));
}

#[test]
fn zstd_may_have_a_long_window() {
    let mut zstd = zstd::Encoder::new(Vec::new(), 1).unwrap();
    zstd.window_log(28).unwrap();
    zstd.write_all(b"0 1 3\n1 0 4\n1 2 5\n").unwrap();
    assert_eq!(quietly_loaded(zstd.finish().unwrap(), "load[Count](path)"), ENTRIES);
}

#[test]
fn an_old_tar_file_is_read_and_a_hard_link_counts_again() {
    let blob = sample("grb/v10-sparse-plain.grb");
    let mut tar = tar::Builder::new(Vec::new());
    let mut header = tar::Header::new_old();
    header.set_size(blob.len() as u64);
    tar.append_data(&mut header, "0.grb", &blob[..]).unwrap();
    header.set_size(0);
    header.set_entry_type(tar::EntryType::Link);
    tar.append_link(&mut header, "1.grb", "0.grb").unwrap();
    assert_eq!(quietly_loaded(tar.into_inner().unwrap(), "load[Count](path)"), "[(0, 1, 6), (1, 0, 8), (1, 2, 10)]");
}

#[test]
fn addresses_may_be_stored_with_their_first_octet_lowest() {
    let script = r#"let A = matrix[Count, ip]([(ip("1.0.0.0"), ip("0.1.0.0"), 7)])
        save(A, "a.grb", swap_bytes = true)
        print(entries(load[Count]("a.grb")), load[Count, ip]("a.grb", swap_bytes = true) == A)"#;
    assert_eq!(Folder::default().output(script), "[(1, 256, 7)] true\n");
    assert!(error_of(sample("grb/v10-sparse-plain.grb"), "load[Count](path, swap_bytes = true)").contains("ip"));
}

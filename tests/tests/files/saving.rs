//! What `save` writes loads back equal, and a save that fails harms nothing.

use super::{Folder, error_of};

#[test]
fn numbers_load_back_equal_from_every_format() {
    let script = r#"
        fn survives[S: Monoid](A: Matrix[S], path: str) -> bool {
            save(A, path)
            save(A[2, :], "row-" ++ path)
            load[S](path) == A and load_vector[S]("row-" ++ path) == A[2, :]
        }
        for path in ["a.mtx", "a.tsv", "a.csv", "a.grb", "a.tar", "a.parquet", "a.mtx.gz", "a.grb.gz", "a.csv.zst"] {
            print(
                survives(matrix[PlusTimes]([(1, 1, 0.1), (2, 9_000_000_000, -1e-300), (2, 3, inf), (4, 1, 1.234)]), path),
                survives(matrix[PlusTimes32]([(1, 1, 0.1), (2, 2, 3e38)]), path),
                survives(matrix[Count]([(1, 2, INT_MAX), (2, 1, INT_MIN)]), path),
                survives(matrix[OrAnd]([(1, 2, true), (2, 1, true)]), path),
                survives(matrix[Complex[PlusTimes]]([(2, 1, complex(0.5, -2.0))]), path),
                survives(matrix[Count]([]), path),
            )
        }"#;
    assert_eq!(Folder::default().run(script), ("true true true true true true\n".repeat(9), String::new()));
}

#[test]
fn any_text_loads_back_equal_from_a_table() {
    let script = r##"
        monoid Longest: (int, list[str]) { zero = (INT_MIN, []); add(a, b) = max(a, b) }
        let words = ["=1+1", "'=x", "'x", "-", "", " a ", "a,\"b\"", "\"", "a;b", "two\r\nlines", "\ttab", "#y", "% z", "007",
                     "NA", "from", "row", "sep=;", "Zoë", "a b", "1,5", "p sp 1 1"]
        for path in ["a.csv", "a.tsv", "a.parquet"] { for u in words {
            let A = matrix[Count, str]([(u, v, 1) for v in words])
            let one = matrix[Count, str]([(u, u, 1)])
            let names = matrix[Least[str], str]([(u, v, v) for v in words])
            let nested = vector[Longest, str]([(u, (1, words))])
            save(A, path); assert(load[Count, str](path) == A)
            save(one, path); assert(load[Count, str](path) == one)
            save(names, path); assert(load[Least[str], str](path) == names)
            save(nested, path); assert(load_vector[Longest, str](path) == nested)
        } }
        print("done")"##;
    assert_eq!(Folder::default().run(script), ("done\n".into(), String::new()));
}

#[test]
fn files_have_the_documented_text() {
    let folder = Folder::default();
    let script = r#"
        save(matrix[Count, str]([("=cmd()", "@a,b", -1)]), "a.csv")
        save(matrix[MinPlus]([(2, 3, 0.0)]), "a.mtx", shape = (5, 4))
        save(vector[Count]([(2, 7), (-1, 8)]), "-")"#;
    assert_eq!(folder.output(script), "-1\t8\n2\t7\n");
    assert_eq!(folder.read("a.csv"), b"row,col,value\n'=cmd(),\"'@a,b\",-1\n");
    assert_eq!(folder.read("a.mtx"), b"%%MatrixMarket matrix coordinate real general\n5 4 1\n2 3 0.0\n");
}

#[test]
fn a_failed_save_leaves_the_old_file_and_nothing_else() {
    let folder = Folder::default();
    for (call, path, expected) in [
        (r#"save(matrix[Count]([(0, 1, 1)]), "old.mtx")"#, "old.mtx", "cannot hold 0"),
        (r#"save(matrix[Count]([(3, 1, 1)]), "old.mtx", shape = 2)"#, "old.mtx", "need 3 × 1"),
        (r#"save(matrix[Count, str]([("a", "a", 1)]), "old.grb.gz")"#, "old.grb.gz", "cannot hold \"a\""),
        (r#"save(matrix[Count]([(1, 1, 1)]), "old.xlsx")"#, "old.xlsx", "which format"),
    ] {
        folder.write(path, b"precious");
        let error = folder.fail(call);
        assert!(error.contains(expected) && error.contains(path), "{error}");
        assert_eq!(folder.read(path), b"precious");
    }
    assert_eq!(folder.output(r#"print(glob(".gbc*"))"#), "[]\n");
    assert!(folder.fail(r#"save(vector[Count]([(1, 1)]), "no/a.csv")"#).contains("folder does not exist"));
}

#[test]
fn a_cut_compressed_file_is_an_error() {
    let folder = Folder::default();
    for path in ["a.tsv.gz", "a.tsv.zst"] {
        folder.run(&format!("save(ones[Count](1..=1000), {path:?})"));
        let bytes = folder.read(path);
        assert!(error_of(&bytes[..bytes.len() - 9], "load_vector[Count](path)").contains("cut short"), "{path}");
    }
}

#[test]
fn globbed_files_are_summed_in_natural_order() {
    let folder = Folder::default();
    for name in ["part-10.tsv", "part-2.tsv", "part-01.tsv", ".part-3.tsv"] {
        folder.write(name, b"1\t2\t3\n");
    }
    let output = folder.output(r#"print(glob("*.tsv"), entries(load[Count](glob("*.tsv"))))"#);
    assert_eq!(output, "[\"part-01.tsv\", \"part-2.tsv\", \"part-10.tsv\"] [(1, 2, 9)]\n");
}

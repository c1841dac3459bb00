//! Reading Matrix Market and DIMACS files.

use super::{Folder, entries_of, error_of};

fn market(banner: &str, body: &str) -> String {
    format!("%%MatrixMarket {banner}\n{body}")
}

#[test]
fn every_form_is_read() {
    let cases = [
        (
            "matrix coordinate real general",
            "% a\n\n2 3 2\n% b\n 2   3 -.5\r\n\n1 1 1D1",
            "[(1, 1, 10.0), (2, 3, -0.5)]",
        ),
        ("matrix coordinate pattern symmetric", "2 2 2\n2 1\n2 2\n", "[(1, 2, 1.0), (2, 1, 1.0), (2, 2, 1.0)]"),
        ("MATRIX Coordinate Integer Skew-Symmetric", "2 2 1\n2 1 3\n", "[(1, 2, -3.0), (2, 1, 3.0)]"),
        ("matrix array real general", "2 2\n1\n2\n0\n4\n", "[(1, 1, 1.0), (2, 1, 2.0), (2, 2, 4.0)]"),
        ("matrix array real symmetric", "2 2\n0\n2\n3\n", "[(1, 2, 2.0), (2, 1, 2.0), (2, 2, 3.0)]"),
        ("matrix array real skew-symmetric", "3 3\n0\n0\n5\n", "[(2, 3, -5.0), (3, 2, 5.0)]"),
        ("vector coordinate real general", "4 1\n3 7\n", "[(3, 1, 7.0)]"),
    ];
    for (banner, body, expected) in cases {
        assert_eq!(entries_of(market(banner, body), "load[PlusTimes](path)"), expected, "{banner}");
    }
    let hermitian = market("matrix coordinate complex hermitian", "2 2 1\n2 1 1 2\n");
    let mirrored = "[(1, 2, complex(1.0, -2.0)), (2, 1, complex(1.0, 2.0))]";
    assert_eq!(entries_of(&hermitian, "load[Complex[PlusTimes]](path)"), mirrored);
    assert_eq!(entries_of(&hermitian, "load[Count, str](path, value = none)"), r#"[("1", "2", 1), ("2", "1", 1)]"#);
    assert!(error_of(&hermitian, "load[PlusTimes](path)").contains("complex[float]"));
}

#[test]
fn a_vector_is_one_row_or_one_column() {
    for (banner, body) in [
        ("vector array integer general", "3\n0\n5\n0\n"),
        ("matrix coordinate integer general", "3 1 1\n2 1 5\n"),
        ("matrix coordinate integer general", "1 3 1\n1 2 5\n"),
    ] {
        assert_eq!(entries_of(market(banner, body), "load_vector[Count](path)"), "[(2, 5)]");
    }
    assert!(
        error_of(market("matrix coordinate real general", "2 2 0\n"), "load_vector[Count](path)").contains("2 × 2")
    );
}

#[test]
fn dimacs_arcs_and_edges_are_read() {
    let roads = "c roads\np sp 3 2\nc arcs\na 1 2 7\na 2 3 0\n";
    assert_eq!(entries_of(roads, "load[MinPlusInt](path)"), "[(1, 2, 7), (2, 3, 0)]");
    assert_eq!(entries_of("p edge 2 1\ne 1 2\n", "load[Count](path, undirected = true)"), "[(1, 2, 1), (2, 1, 1)]");
    let folder = Folder::default();
    folder.write("roads.gr", roads.as_bytes());
    assert_eq!(folder.output(r#"print(file_shape("roads.gr"))"#), "(3, 3)\n");
}

#[test]
fn a_file_must_agree_with_its_header() {
    let padding = "\n".repeat(10);
    for (body, expected) in [
        ("3 3 4\n1 1 1\n", "input:2: the file declares 4 entries, and holds 1"),
        ("3 3 1\n1 1 1\n2 2 2\n", "input:2: the file declares 1 entries, and holds 2"),
        ("3 3 18446744073709551615\n1 1 1\n", "and holds 1"),
        ("3 3 2\n1 1 1\n0 2 2\n", "input:4: row 0 is outside"),
        ("3 3 2\n1 1 1\n2 4 2\n", "input:4: column 4 is outside"),
        ("3 3 1\n1 1\n", "input:3: expected `row column value`"),
        ("3 3 1\n1 1 1 1\n", "input:3: expected `row column value`"),
        ("3 3 1\n1 2 nan\n", "input:3: the value is nan"),
        ("3 3\n", "input:2: expected the size"),
    ] {
        let error =
            error_of(market("matrix coordinate real general", &format!("{body}{padding}")), "load[PlusTimes](path)");
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn mirroring_agrees_with_adding_the_transpose() {
    let script = r#"
        for side in 0..3 { for heaviest in [1, 9] {
            let all = matrix[Count]([(hash(1, n) % 500, hash(2, n) % 500, 1) for n in 0..30_000])
            let kept = select(all, |u, v, x| side == 0 or (side == 1 and u >= v) or (side == 2 and u <= v))
            let A = map(kept, |u, v, x| 1 + (u + 2 * v) % heaviest)
            save(A, "side.tsv")
            print(load[Count]("side.tsv", undirected = true) == A + select(A.T, |u, v, x| u != v))
        } }"#;
    assert_eq!(Folder::default().output(script), "true\n".repeat(6));
}

//! Reading CSV, TSV and edge lists: their dialects, the options, the guesses and the errors.

use super::{Folder, entries_of, error_of, loaded};

const CALLS: &str = r#"[("Ann", "Zoë", 1.5), ("Zoë", "Bo Li", 2.0)]"#;
const EDGES: &str = "[(1, 2, 1.5), (2, 3, 2.0)]";

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// Loads each file in one run, and expects the same entries and no warning.
fn all_give(expected: &str, types: &str, files: &[&[u8]]) {
    let folder = Folder::default();
    files.iter().enumerate().for_each(|(number, bytes)| folder.write(&format!("{number}.txt"), bytes));
    let (output, warnings) =
        folder.run(&format!(r#"for path in glob("*.txt") {{ print(entries(load[{types}](path))) }}"#));
    assert_eq!((output.lines().count(), warnings.as_str()), (files.len(), ""));
    for (line, bytes) in output.lines().zip(files) {
        assert_eq!(line, expected, "{:?}", String::from_utf8_lossy(bytes));
    }
}

#[test]
fn every_dialect_gives_what_the_clean_table_gives() {
    let clean = "from,to,weight\nAnn,Zoë,1.5\nZoë,Bo Li,2\n";
    let texts = [
        clean,
        "\u{feff}from,to,weight\r\nAnn,Zoë,1.5\r\nZoë,Bo Li,2\r\n\u{1a}",
        "from,to,weight\rAnn,Zoë,1.5\rZoë,Bo Li,2",
        "Wer;Wen;Dauer\nAnn;Zoë;1,5\nZoë;Bo Li;2\n",
        "sep=|\nAnn|Zoë|1.5\nZoë|Bo Li|2\n",
        "Ann\tZoë\t1.5\nZoë\tBo Li\t2\n",
        "Ann   Zoë  1.5\nZoë \"Bo Li\" 2\n",
        "Ann,Zoë,\"1,5\",\nZoë,Bo Li,2,\n",
        "Calls in March,,\n,,\nfrom,to,weight\nAnn,Zoë,1.5\nZoë,Bo Li,2\n,,\n\n",
        ",,,\n,from,to,weight\n,Ann,Zoë,1.5\n,Zoë,Bo Li,2\n",
        "\"from\",\"to\",\"weight\"\n\"Ann\", \"Zoë\" , 1.5\n Zoë\u{a0},\"Bo Li\",2.0 ",
        "# a \"note\nfrom,to,weight,remark\nAnn,Zoë,1.5,\"two\nlines\"\nfrom,to,weight,remark\nZoë,Bo Li,2,5\" disk\n",
    ];
    let wide = [utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes), utf16(clean, u16::to_be_bytes)];
    let files: Vec<&[u8]> = texts.iter().map(|text| text.as_bytes()).chain(wide.iter().map(Vec::as_slice)).collect();
    all_give(CALLS, "PlusTimes, str", &files);
}

#[test]
fn every_edge_list_gives_the_same_entries() {
    let texts = [
        "1 2 1.5\n2 3 2\n",
        "# Nodes: 3\r\n# From\tTo\r\n1\t2\t1.5\r\n#1\t9\t9\r\n2\t3\t2\r\n",
        "% asym\n1\t2 1.5 1300000000\n2\t3 2 1300000001\n",
        "  1    2  1,5\n  2    3  2   # the last\n",
        "Calls in March\nfrom to weight\n1 2 1.5\n2 3 2\n",
        "\"1\",\"2\",\"1.5\"\n\"2\",\"3\",\"2\"\n\n\n\n\n\n\n",
        "u, v, w\n1, 2, 1.5\n2, 3, 2\n",
        "1.000000e+00 2.000000e+00 1.500000e+00\n2.0 3.0 +2\n",
        "2,3,2\n1,2,1\n1,2,.5\n7,7,0\n",
    ];
    let folder = Folder::default();
    for (number, text) in texts.iter().enumerate() {
        folder.write(&format!("{number}.txt"), text.as_bytes());
    }
    let output = folder.output(r#"for path in glob("*.txt") { print(entries(load[PlusTimes](path))) }"#);
    assert_eq!(output.lines().collect::<Vec<_>>(), [EDGES; 9]);
}

#[test]
fn options_choose_columns_and_rows() {
    let table = "exported today\nid,From,To,Cost\n1,a,b,3\n2,b,c,NA\n3,a,b,4\n4,c,c,1\n";
    let of = |options: &str| entries_of(table, &format!("load[Count, str](path, {options})"));
    assert_eq!(of(r#"row = "from", col = "TO", value = 4, missing = "skip""#), r#"[("a", "b", 7), ("c", "c", 1)]"#);
    assert_eq!(
        of("row = 2, col = 3, value = none, skip = 3, header = false, undirected = true"),
        r#"[("a", "b", 1), ("b", "a", 1), ("b", "c", 1), ("c", "b", 1), ("c", "c", 1)]"#
    );
    assert_eq!(entries_of("# Src\tDst\n1\t2\n", r#"load[Count](path, row = "dst", col = "src")"#), "[(2, 1, 1)]");
    assert_eq!(entries_of("1:2:1,500\n", r#"load[PlusTimes](path, delimiter = ":", decimal = ",")"#), "[(1, 2, 1.5)]");
    let cyrillic = loaded(b"\xe0,\xe1,1\n", r#"load[Count, str](path, encoding = "cp1251")"#);
    assert_eq!(cyrillic, (r#"[("а", "б", 1)]"#.into(), String::new()));
}

#[test]
fn keys_and_values_take_the_types_asked_for() {
    assert_eq!(entries_of("10.0.0.1,::1\n", "load[MinPlus, ip](path)"), "[(10.0.0.1, ::1, 1.0)]");
    assert_eq!(entries_of("1,2,TRUE\n1,3,no\n2,2,0.5\n", "load[OrAnd](path)"), "[(1, 2, true), (2, 2, true)]");
    assert_eq!(
        entries_of("007,-5,9007199254740993\n", "load[Count, str, int](path)"),
        r#"[("007", -5, 9007199254740993)]"#
    );
    assert_eq!(entries_of("1,2,(1e-1-2j)\n", "load[Complex[PlusTimes]](path)"), "[(1, 2, complex(0.1, -2.0))]");
    assert_eq!(
        entries_of("#rust,#go,2\n# a note\n#go,c,1\n", "load[Count, str](path)"),
        r##"[("#go", "c", 1), ("#rust", "#go", 2)]"##
    );
    assert_eq!(entries_of("3\n1\n3\n", "load_vector[Count](path)"), "[(1, 1), (3, 2)]");
    assert_eq!(entries_of("1 0.5\n2 Infinity\n", "load_vector[PlusTimes32](path)"), "[(1, 0.5), (2, inf)]");
    assert_eq!(entries_of("", "load[Count](path)"), "[]");
}

#[test]
fn a_guess_that_could_be_wrong_is_told() {
    let cases: [(&[u8], &str, &str); 5] = [
        (b"a,b,dst\n1,2,3\n", r#"[("1", "2", 3)]"#, r#"took the column "dst" for the values"#),
        (b"a,Zo\xeb,1\n", r#"[("a", "Zoë", 1)]"#, "input:1: this is not UTF-8"),
        (b"from,to\na,b\n", r#"[("a", "b", 1)]"#, r#"input:1: took "from, to" for a header"#),
        (b"who,whom\na,b\n", r#"[("a", "b", 1), ("who", "whom", 1)]"#, "for a row, not a header"),
        (b"Calls\na,b,1\nb,c,1\n", r#"[("a", "b", 1), ("b", "c", 1)]"#, r#"input:1: took "Calls" for a title"#),
    ];
    for (bytes, expected, warning) in cases {
        let (entries, warnings) = loaded(bytes, "load[Count, str](path)");
        assert!(entries == expected && warnings.contains(warning), "{entries} {warnings}");
    }
}

#[test]
fn a_fault_is_named_with_its_line() {
    let cases: [(&str, &str, &[&str]); 16] = [
        ("a,b,w\n1,2,0.5\n2,3,high\n", "load[PlusTimes](path)", &["input:3", "\"high\"", "(2, 3)"]),
        ("a,b,w\n1,2,high\n2,3,1\n", "load[PlusTimes](path)", &["input:2", "\"high\""]),
        ("f,t,w\nAnn,Bo,high\nBo,Cy,1\n", "load[PlusTimes, str](path)", &["input:2", "\"high\""]),
        ("1,2,0.5\n2,3,\n", "load[PlusTimes](path)", &["input:2", "missing"]),
        ("1,2,1\n#N/A,3,1\n", "load[PlusTimes](path)", &["input:2", "missing"]),
        ("1,2,1\n1,3,NaN\n", "load[PlusTimes](path)", &["input:2", "nan"]),
        ("1,2,1\n1,3,-1\n", "load[MaxTimes](path)", &["input:2", "domain", "(1, 3)"]),
        ("1,2,1\n1,3,1.5\n", "load[Count](path)", &["input:2", "whole number"]),
        ("1,2,1\n1,3,1,5\n", "load[PlusTimes](path)", &["input:2", "4 fields"]),
        ("1;2;1,500\n", "load[PlusTimes](path)", &["input:1", "ambiguous", "decimal ="]),
        ("a,\"b\nb\",1\nc,\"d,2\n", "load[Count, str](path)", &["input:3", "never closed"]),
        ("from,to\nAnn,Bo\n", "load[Count](path)", &["input:2", "\"Ann\"", "str"]),
        ("1,2\n1.23457E+11,2\n", "load[Count](path)", &["input:2", "not an int"]),
        (",a,b\n0,5,6\n", "load[Count](path)", &["input:1", "row = 2"]),
        ("a,b\n1,2\n", r#"load[Count](path, row = "c")"#, &["no column is named \"c\"", "\"a\", \"b\""]),
        ("PK\u{3}\u{4}....", "load[Count](path)", &["input is a zip"]),
    ];
    for (text, call, expected) in cases {
        let error = error_of(text, call);
        assert!(expected.iter().all(|part| error.contains(part)), "{text:?}: {error}");
    }
}

#[test]
fn a_long_preamble_is_counted_and_not_kept() {
    let error = error_of("# note\n".repeat(25_000) + "1 2 3\n1 2 x\n", "load[Count](path)");
    assert!(error.contains("input:25002: \"x\""), "{error}");
}

#[test]
fn blocks_join_without_losing_a_row_or_a_line() {
    const ROWS: usize = 30_000;
    let padding = "x".repeat(70);
    let row = |n: usize| format!("{n},{},{},\"{padding}\r\n\"\r\n", n % 7, if n < ROWS / 2 { 1 } else { 2 });
    let table: String = (0..ROWS).map(row).collect();
    let folder = Folder::default();
    folder.write("good.csv", table.as_bytes());
    folder.write("bad.csv", format!("{table}1,2,first\n{table}1,2,second\n").as_bytes());
    let output = folder.output(r#"let A = load[Count]("good.csv"); print(nnz(A), sum(A))"#);
    assert_eq!(output, format!("{ROWS} {}\n", ROWS / 2 * 3));
    let script = r#"let A = load[Count, str]("good.csv"); print(nnz(A), nnz(col_sums(A)), A["29999", "4"])"#;
    assert_eq!(folder.output(script), format!("{ROWS} 7 2\n"));
    let error = folder.fail(r#"print(load[Count]("bad.csv"))"#);
    assert!(error.contains(&format!("bad.csv:{}: \"first\"", 2 * ROWS + 1)), "{error}");
}

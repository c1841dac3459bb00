//! Which of a table's columns are read, which of its lines are rows, and the tables that are not plain CSV.

use super::{Folder, entries_of, error_of, loaded, quietly_loaded};

#[test]
fn usual_names_choose_the_columns() {
    for table in [
        "id,source,target,weight\n9,1,2,5\n",
        "Weight\tTo\tFrom\n5\t2\t1\n",
        "ts,src_ip,dst_ip,count\n1700000000,1,2,5\n",
        ",from,to,value\n0,1,2,5\n",
    ] {
        assert_eq!(quietly_loaded(table, "load[Count](path)"), "[(1, 2, 5)]", "{table}");
    }
    assert_eq!(quietly_loaded("id,src,dst\n9,1,2\n", "load[Count](path)"), "[(1, 2, 1)]");
}

#[test]
fn a_column_that_may_hold_the_values_is_not_passed_over_in_silence() {
    let (entries, warnings) = loaded("km,to,from\n5,2,1\n", "load[Count](path)");
    assert!(entries == "[(1, 2, 1)]" && warnings.contains("took no column for the values"), "{entries} {warnings}");
}

#[test]
fn usual_names_in_a_comment_choose_the_columns_with_a_warning() {
    for table in ["# ToNodeId FromNodeId weight\n2 1 5\n", "# id,source,target,weight\n9,1,2,5\n"] {
        let (entries, warnings) = loaded(table, "load[Count](path)");
        assert!(entries == "[(1, 2, 5)]" && warnings.contains("took the comment"), "{entries} {warnings}");
    }
    assert_eq!(quietly_loaded("#source\n", "load[Count](path)"), "[]");
    assert_eq!(quietly_loaded("# sent from to\n1 2 5\n", "load[Count](path)"), "[(1, 2, 5)]");
}

#[test]
fn a_name_that_contradicts_a_position_is_told() {
    let (entries, warnings) = loaded("target,other\n1,2\n", "load[Count](path)");
    assert!(entries == "[(1, 2, 1)]" && warnings.contains(r#"took the column "target" for the rows"#), "{warnings}");
    let (entries, warnings) = loaded("src,dst\n1,2\n", "load[Count](path, row = 2, col = 1)");
    assert!(entries == "[(2, 1, 1)]" && warnings.contains(r#"took the column "dst" for the rows"#), "{warnings}");
}

#[test]
fn columns_that_are_not_chosen_keep_their_order() {
    for (table, time) in [("1 2 1700000000\n", 3), ("1 1700000000 2\n", 2), ("1700000000 1 2\n", 1)] {
        assert_eq!(quietly_loaded(table, &format!("collect(events[Count](path, time = {time}))")), "[(1, 2, 1)]");
    }
    assert_eq!(entries_of("1 2 5 1700000000\n", "collect(events[Count](path, time = 4))"), "[(1, 2, 5)]");
}

#[test]
fn a_header_that_comes_again_in_another_order_is_an_error() {
    let error = error_of("from,to,n\na,b,1\nto,from,n\nc,d,1\n", "load[Count, str](path, value = none)");
    assert!(error.contains("input:3"), "{error}");
}

#[test]
fn a_key_may_be_a_comment_mark() {
    let expected = r##"[("#", "a", 2), ("%", "b", 3), ("a", "b", 1)]"##;
    for table in ["from,to,n\na,b,1\n#,a,2\n%,b,3\n", "a\tb\t1\n#\ta\t2\n%\tb\t3\n"] {
        assert_eq!(entries_of(table, "load[Count, str](path)"), expected, "{table}");
    }
    assert_eq!(entries_of("a b 1\n# a 2\n% b 3\n", "load[Count, str](path, comments = false)"), expected);
}

#[test]
fn the_footers_of_nfdump_and_psql_are_not_rows() {
    let flows = "ts,te,td,sa,da,sp,dp,ibyt\n0,0,0,a,b,1,2,5\nSummary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n1,5,1,0,0,5\n";
    assert_eq!(entries_of(flows, r#"load[Count, str](path, value = "ibyt")"#), r#"[("a", "b", 5)]"#);
    assert_eq!(entries_of("src|dst\na|b\n(1 row)\n", "load[Count, str](path)"), r#"[("a", "b", 1)]"#);
}

#[test]
fn a_delimiter_may_be_long_and_fields_that_are_not_read_may_be_many() {
    let ratings = "1::10::5::978300760\n2::20::3::978302109\n";
    for call in ["load[Count](path)", r#"load[Count](path, delimiter = "::")"#] {
        assert_eq!(entries_of(ratings, call), "[(1, 10, 5), (2, 20, 3)]");
    }
    let remarks = "src,dst,weight,remark\n1,2,3,fine\n2,3,4,well, if you insist\n";
    assert_eq!(entries_of(remarks, "load[Count](path)"), "[(1, 2, 3), (2, 3, 4)]");
}

#[test]
fn rows_that_are_not_of_their_types_are_left_out_only_on_request() {
    let table = "1,2,1\n1,x,1\n2,3,high\n3,4,1\n";
    assert!(error_of(table, r#"load[Count](path, missing = "skip")"#).contains("input:2"));
    let (entries, warnings) = loaded(table, r#"load[Count](path, invalid = "skip")"#);
    assert!(entries == "[(1, 2, 1), (3, 4, 1)]" && warnings.contains("left out 2 rows"), "{entries} {warnings}");
}

#[test]
fn quotes_and_guards_can_be_plain_text() {
    let table = "from,to\n\"a,'=b\n";
    let call = "load[Count, str](path, header = true, quotes = false, guard = false)";
    assert_eq!(quietly_loaded(table, call), r#"[("\"a", "'=b", 1)]"#);
    let folder = Folder::default();
    folder.run(r#"save(vector[Count, str]([("=a", 1)]), "a.csv", guard = false)"#);
    assert_eq!(folder.read("a.csv"), b"key,value\n=a,1\n");
    let unguarded = folder.0.write("a.gbl", r#"emit(text = "=a")"#).gbc(&["run", "--no-guard", "a.gbl"]);
    assert_eq!(unguarded.out, "text\n=a\n");
}

#[test]
fn a_zeek_log_has_no_quotes_and_may_name_its_fields_anew() {
    let preface = "#separator \\x09\n#set_separator\t,\n#empty_field\t(empty)\n#unset_field\t-\n#path\thttp\n";
    let log = format!(
        "{preface}#fields\tts\tid.orig_h\tid.resp_h\tagent\n1.5\t10.0.0.1\t10.0.0.2\t\"open\n2.5\t10.0.0.1\t10.0.0.3\tshut\"\n\
         #close\tlater\n{preface}#fields\tts\tagent\tid.resp_h\tid.orig_h\n3.5\t-\t10.0.0.4\t10.0.0.1\n"
    );
    let expected = "[(10.0.0.1, 10.0.0.2, 1), (10.0.0.1, 10.0.0.3, 1), (10.0.0.1, 10.0.0.4, 1)]";
    for call in ["load[Count, ip](path, value = none)", "collect(events[Count, ip](path, value = none))"] {
        assert_eq!(quietly_loaded(&log, call), expected);
    }
}

#[test]
fn json_lines_are_a_table() {
    let lines = r#"{"src": "a", "dst": "Zo\u00eb", "flow": {"bytes": 9007199254740993}}

{"flow": {"bytes": 2}, "dst": "a", "tags": [1, {}], "src": "b"}
{"src": "c", "dst": "a", "flow": {"bytes": null}}
"#;
    let call = r#"load[Count, str](path, value = "flow.bytes", missing = "skip")"#;
    assert_eq!(entries_of(lines, call), r#"[("a", "Zoë", 9007199254740993), ("b", "a", 2)]"#);
    assert!(error_of(lines, r#"load[Count, str](path, value = "flow.bytes")"#).contains("input:4"));
    let error = error_of("{\"src\": 1, \"dst\": 2}\n{\"src\": 1, \"dst\n", "load[Count](path)");
    assert!(error.contains("input:2") && error.contains("not a JSON object"), "{error}");
}

#[test]
fn networkx_edge_lists_have_dictionaries_and_tuples() {
    let weighted = "1 2 {'weight': 1.5, 'note': 'a, b: {c}'}\n2 3 {'note': 'x', 'weight': 2}\n";
    assert_eq!(quietly_loaded(weighted, "load[PlusTimes](path)"), "[(1, 2, 1.5), (2, 3, 2.0)]");
    assert_eq!(quietly_loaded("1 2 {}\n", "load[Count](path)"), "[(1, 2, 1)]");
    for grid in ["(0, 0) (0, 1) {}\n", "(0, 0) (0, 1)\n"] {
        assert_eq!(quietly_loaded(grid, "load[Count, str](path)"), r#"[("(0, 0)", "(0, 1)", 1)]"#);
    }
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let cases: [(&[u8], &str); 9] = [
        (b"BZh91AY&SY", "bzip2"),
        (b"ARROW1\0\0", "Arrow"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\xd4\xc3\xb2\xa1\x02\0\x04\0", "collect(packets(path))"),
        (b"digraph G {\na -> b\n}\n", "Graphviz"),
        (b"<?xml version=\"1.0\"?>\n<gexf>\n</gexf>\n", "GEXF"),
        (b"[\n{\"src\": 1, \"dst\": 2}\n]\n", "one JSON document"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n", "Git LFS"),
    ];
    for (file, name) in cases {
        let error = error_of(file, r#"load[Count, str](path, missing = "skip")"#);
        assert!(error.contains(name), "{error}");
    }
}

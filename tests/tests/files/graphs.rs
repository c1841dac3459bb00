//! GraphML, GML, Pajek, METIS, adjacency lists and grids of values.

use super::{Folder, entries_of, error_of, loaded, quietly_loaded, sample};

const METIS: &str = "% a path, and a lone vertex\n5 3\n2\n1 3\n2 4\n3\n\n";
const PATH: &str = "[(1, 2, 1), (2, 1, 1), (2, 3, 1), (3, 2, 1), (3, 4, 1), (4, 3, 1)]";

#[test]
fn edges_are_mirrored_if_the_file_says_that_they_are_undirected() {
    let directed = r#"[("Ann & Co", "Zoë", 1.5), ("Zoë", "Zoë", 2.0)]"#;
    let undirected = r#"[("Ann & Co", "Zoë", 1.5), ("Zoë", "Ann & Co", 1.5), ("Zoë", "Zoë", 2.0)]"#;
    for extension in ["graphml", "gml", "net"] {
        let of = |kind, options| {
            quietly_loaded(
                sample(&format!("graphs/{kind}.{extension}")),
                &format!("load[PlusTimes, str](path{options})"),
            )
        };
        assert_eq!([of("directed", ""), of("undirected", "")], [directed, undirected], "{extension}");
        assert_eq!(["directed", "undirected"].map(|kind| of(kind, ", undirected = true")), [undirected; 2]);
    }
}

#[test]
fn the_values_may_be_another_attribute() {
    for file in ["graphs/directed.graphml", "graphs/directed.gml"] {
        let kinds = entries_of(sample(file), r#"load[Count, str](path, value = "kind")"#);
        assert_eq!(kinds, r#"[("Ann & Co", "Zoë", 7), ("Zoë", "Zoë", 8)]"#);
        assert!(error_of(sample(file), r#"load[Count, str](path, value = "colour")"#).contains("input"));
    }
}

#[test]
fn pajek_has_arcs_edges_lists_and_matrices() {
    let network = "*Vertices 3\n*Arcs\n1 2 5 c Blue\n*Edges\n2 3\n*Arcslist\n3 1 3\n";
    assert_eq!(quietly_loaded(network, "load[Count](path)"), "[(1, 2, 5), (2, 3, 1), (3, 1, 1), (3, 2, 1), (3, 3, 1)]");
    assert_eq!(quietly_loaded("*Vertices 2\n*Matrix\n0 4\n0 0\n", "load[Count](path)"), "[(1, 2, 4)]");
}

#[test]
fn no_entity_that_a_file_declares_is_expanded() {
    for declaration in [r#"<!ENTITY a "aaaa"><!ENTITY e "&a;&a;&a;">"#, r#"<!ENTITY e SYSTEM "test.gbl">"#] {
        let file = format!(
            "<?xml version=\"1.0\"?>\n<!DOCTYPE graphml [{declaration}]>\n\
             <graphml><graph edgedefault=\"directed\"><edge source=\"&e;\" target=\"b\"/></graph></graphml>"
        );
        let error = error_of(file, "load[Count, str](path)");
        assert!(error.contains("input:3") && error.contains("own five entities"), "{error}");
    }
}

#[test]
fn a_fault_in_a_graph_is_named() {
    let deep_xml = format!("<graphml>{}", "<a>".repeat(300));
    let deep_gml = format!("graph [\n{}", "a [\n".repeat(300));
    let cases = [
        ("<graphml><graph>\n<edge source=\"a\"/></graph></graphml>", "input:2: this element has no `target`"),
        ("<graphml><graph><edge source=\"a\" target=\"b\"/>", "ends before its graph does"),
        ("<graphml><graph/>\n<graph/></graphml>", "a second graph"),
        (&deep_xml, "nested more than 256 deep"),
        (&deep_gml, "nested more than 256 deep"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ]\n]\n", "the node 2, which the graph lacks"),
        ("graph [\nnode [ id 1 ]\n", "cut short"),
        ("*Vertices 2\n1 \"a\"\n2 \"a\"\n*Arcs\n1 2\n", "both have the label"),
        ("*Vertices 2\n*Arcs\n1 3\n", "input:3: \"3\" is not a vertex from 1 to 2"),
    ];
    for (file, words) in cases {
        let error = error_of(file, "load[Count, str](path)");
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn metis_and_adjacency_lists_are_known_by_name_or_by_option() {
    let folder = Folder::default();
    folder.write("a.graph", METIS.as_bytes());
    folder.write("a.adjlist", b"# made by hand\n1 2\n2 1 3\n3 2 4\n4 3\n5\n");
    let script = r#"for path in ["a.graph", "a.adjlist"] { print(entries(load[Count](path))) }"#;
    assert_eq!(folder.run(script), (format!("{PATH}\n{PATH}\n"), String::new()));
    let metis = r#"load[Count](path, format = "metis")"#;
    assert_eq!(quietly_loaded(METIS, metis), PATH);
    assert_eq!(quietly_loaded("2 1 011\n9 2 7\n9 1 7\n", metis), "[(1, 2, 7), (2, 1, 7)]");
    assert!(error_of("3 5\n2\n1 3\n2\n", metis).contains("input:1"));
}

#[test]
fn a_grid_may_have_names_along_its_sides() {
    let dense = |types: &str| format!(r#"load[{types}](path, format = "dense")"#);
    assert_eq!(quietly_loaded("0 3 0\n4 0 5\n", &dense("Count")), "[(1, 2, 3), (2, 1, 4), (2, 3, 5)]");
    for grid in [",a,b\na,0,3\nb,4,0\n", "\"a\" \"b\"\n\"a\" 0 3\n\"b\" 4 0\n"] {
        assert_eq!(quietly_loaded(grid, &dense("Count, str")), r#"[("a", "b", 3), ("b", "a", 4)]"#);
        assert!(error_of(grid, "load[Count, str](path)").contains(r#"format = "dense""#));
    }
    assert!(error_of("0 3 0\n4 0\n", &dense("Count")).contains("input:2: this row has 2 values, and the grid has 3"));
    let after_names_alone = error_of("a\nb\nc 1\n", &dense("Count, str"));
    assert!(after_names_alone.contains("input:3: this row has 1 values, and the grid has 0"), "{after_names_alone}");
    assert!(error_of(",a,b\na,0,\"3\n", &dense("Count, str")).contains("input:2"));
    let (_, warnings) = loaded("0 0\n4 0\n", &dense("MinPlus"));
    assert!(warnings.contains("each 0 became an entry"), "{warnings}");
}

#[test]
fn what_is_not_an_edge_list_is_never_read_as_one_in_silence() {
    let cases = [
        (METIS, "metis"),
        ("4 4\n2 3\n1 4\n1 4\n2 3\n", "metis"),
        ("1 2 3 4\n2 3\n3 4 5\n4\n", "adjacency"),
        ("0 1 1\n1 0 0\n1 0 0\n", "dense"),
    ];
    for (file, format) in cases {
        let folder = Folder::default();
        folder.write("input", file.as_bytes());
        for options in ["", r#", missing = "skip""#] {
            let said = folder.0.run(&format!(r#"print(load[Count]("input"{options}))"#)).err;
            assert!(said.contains(&format!("format = {format:?}")) && !said.contains("leaves such rows out"), "{said}");
        }
    }
    let insisting = r#"load[Count](path, format = "table")"#;
    assert_eq!(quietly_loaded("0 1 1\n1 0 0\n1 0 0\n", insisting), "[(0, 1, 1)]");
}

//! Naming the formats that people try to load and that gbc does not read, or does not read in this place.

use super::text::Text;
use super::{Source, preamble};
use crate::error::{Error, Result};

const EXPORT: &str = "write it as Parquet or CSV";
const AS_MARKET: &str = "write it as Matrix Market, as `scipy.io.mmwrite` does";
const UNPACK: &str = "unpack it, or compress it with gzip or zstd";
const AS_PCAP: &str = "convert it with `editcap -F pcapng`";
const AS_GRAPHML: &str = "write it as GraphML or as an edge list";
const LOAD: &str = "read it with `load`";
const CAPTURE: (&str, &str) = ("a packet capture", "read it with `collect(packets(path))`");

/// How a file starts, what it then is, and what to do. Each start has at least four bytes.
const BINARY: &[(&[u8], (&str, &str))] = &[
    (b"PK\x03\x04", ("a zip archive or a spreadsheet", "unpack it, or export the sheet as CSV")),
    (b"\xd0\xcf\x11\xe0", ("a spreadsheet", "export the sheet as CSV")),
    (b"\xfd7zX", ("compressed with xz", UNPACK)),
    (b"\x04\x22\x4d\x18", ("compressed with LZ4", UNPACK)),
    (b"\xff\x06\0\0sNaPpY", ("compressed with Snappy", UNPACK)),
    (b"7z\xbc\xaf", ("a 7z archive", "unpack it")),
    (b"Rar!\x1a", ("a RAR archive", "unpack it")),
    (b"\x93NUMPY", ("a NumPy array", LOAD)),
    (b"PAR1\x15", ("a Parquet file", "read it with `load` or `events`, and no `format`")),
    (b"PARE", ("an encrypted Parquet file", "write it without encryption")),
    (b"ARROW1\0", ("an Arrow or Feather file", EXPORT)),
    (b"FEA1\0", ("a Feather file", EXPORT)),
    (b"Obj\x01", ("an Avro file", EXPORT)),
    (b"SQLite format 3\0", ("a SQLite database", "export a table as CSV; `archive` opens one of gbc's own")),
    (b"\x89HDF", ("an HDF5 file", AS_MARKET)),
    (b"MATLAB 5.0", ("a MATLAB file", AS_MARKET)),
    (b"MATLAB 7.3", ("a MATLAB file", AS_MARKET)),
    (b"CDF\x01", ("a NetCDF file", AS_MARKET)),
    (b"RDX3\n", ("an R data file", EXPORT)),
    (b"RDX2\n", ("an R data file", EXPORT)),
    (b"X\n\0\0", ("an R data file", EXPORT)),
    (b"%PDF-", ("a PDF document", EXPORT)),
    (b"\x89PNG", ("a picture", "check the path")),
    (b"\xe2\x9b\xbe gt", ("a graph-tool file", AS_GRAPHML)),
    (b"\xd4\xc3\xb2\xa1", CAPTURE),
    (b"\xa1\xb2\xc3\xd4", CAPTURE),
    (b"\x4d\x3c\xb2\xa1", CAPTURE),
    (b"\xa1\xb2\x3c\x4d", CAPTURE),
    (b"\x0a\x0d\x0d\x0a", CAPTURE),
    (b"snoop\0", ("a snoop capture", AS_PCAP)),
    (b"GMBU\0", ("a Network Monitor capture", AS_PCAP)),
    (b"XCP\0", ("a NetXRay capture", AS_PCAP)),
    (b"\x0c\xa5\x01\0", ("an nfcapd file of flows", "write it with `nfdump -o csv`")),
    (b"\x0c\xa5\x02\0", ("an nfcapd file of flows", "write it with `nfdump -o csv`")),
    (b"\xff\xfe\0\0", ("UTF-32 text", "save it as UTF-8")),
    (b"\0\0\xfe\xff", ("UTF-32 text", "save it as UTF-8")),
];

fn refusal(name: &str, (what, hint): (&str, &str)) -> Error {
    Error::new(format!("{name} is {what}, which cannot be read here")).hint(hint)
}

/// The error for a file that starts with these bytes, if they are those of a binary format.
pub fn binary_refusal(name: &str, head: &[u8]) -> Option<Error> {
    let found = match head {
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => ("compressed with bzip2", UNPACK),
        [0x80, 4..=5, 0x95, ..] | [0x80, 2..=3, b'c' | b'}' | b']', ..] => {
            ("a Python pickle", "write it with `scipy.sparse.save_npz`, or as Parquet")
        }
        [b'O', b'R', b'C', 0..9 | 0x11, ..] => ("an ORC file", EXPORT),
        _ => BINARY.iter().find(|(start, _)| head.starts_with(start))?.1,
    };
    Some(refusal(name, found))
}

pub fn is_capture(head: &[u8]) -> bool {
    BINARY.iter().any(|(start, what)| *what == CAPTURE && head.starts_with(start))
}

pub fn refuse_binary(source: &mut Source) -> Result<()> {
    // A pipe may have no more bytes yet, so they are waited for only if the first four call for it.
    let head = source.peek(4)?.to_vec();
    let wanted = BINARY.iter().filter(|(start, _)| start.starts_with(&head)).map(|(start, _)| start.len()).max();
    let head = source.peek(wanted.unwrap_or(4))?.to_vec();
    binary_refusal(source.name(), &head).map_or(Ok(()), Err)
}

pub fn json_document(name: &str) -> Error {
    refusal(name, ("one JSON document", "write an object on each line, as `jq -c '.[]'` or `jq -c '.links[]'` does"))
}

/// Refuses text that would otherwise be taken for a table. It consumes nothing.
pub fn refuse_text(text: &mut Text) -> Result<()> {
    let is_passed_over = |line: &str| line.is_empty() || line.starts_with(['#', '%']) || line.starts_with("//");
    let Some(line) = preamble::first_line(text, is_passed_over)? else { return Ok(()) };
    let line = line.content.as_str();
    let starts = |starts: &[&str]| starts.iter().any(|start| line.starts_with(start));
    let ahead = &text.ahead()[..text.ahead().len().min(1 << 12)];
    let mentions = |word: &str| memchr::memmem::find(ahead, word.as_bytes()).is_some();
    let is_json = matches!(line, "[" | "{")
        || starts(&["[{", "[ {", "[[", "{\"", "[\""])
        || (line.starts_with('[') && line.ends_with(']') && serde_json::from_str::<Vec<f64>>(line).is_ok());
    let is_dot = starts(&["digraph", "strict digraph", "strict graph", "graph"])
        && (line.ends_with('{')
            || (line.contains('{') && (line.contains("->") || line.contains("--")))
            || (line.starts_with("digraph ") && mentions("{")));
    let found = match () {
        () if is_json => return Err(json_document(text.name())),
        () if starts(&["<!doctype html", "<html"]) => ("a web page", "download the raw file"),
        () if starts(&["<?xml", "<gexf"]) && mentions("<gexf") => ("a GEXF file", AS_GRAPHML),
        () if starts(&["<?xml", "<graphml"]) && mentions("<graphml") => ("a GraphML file", LOAD),
        () if starts(&["<?xml"]) => ("an XML file", AS_GRAPHML),
        () if is_dot => ("a Graphviz file", "convert it with `gv2gml`"),
        () if starts(&["version https://git-lfs"]) => ("a Git LFS pointer", "fetch the file with `git lfs pull`"),
        () if starts(&[">>graph6<<", ">>sparse6<<"]) => ("a graph6 or sparse6 file", AS_GRAPHML),
        () if starts(&["leda.graph"]) => ("a LEDA graph", AS_GRAPHML),
        () if starts(&["(tlp "]) => ("a Tulip graph", AS_GRAPHML),
        () if starts(&["nodedef>"]) => ("a GDF graph", AS_GRAPHML),
        () if starts(&["dl n=", "dl n =", "dl nr="]) || line == "dl" && mentions("N=") => {
            ("a UCINET DL file", AS_GRAPHML)
        }
        () if starts(&["@relation "]) => ("an ARFF file", EXPORT),
        () if starts(&["*vertices ", "*network "]) => ("a Pajek network", LOAD),
        () => return Ok(()),
    };
    Err(refusal(text.name(), found))
}

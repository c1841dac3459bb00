//! The headers of Matrix Market and DIMACS files: the text formats that declare a size.

use super::number::quoted;
use super::text::{Text, trim};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub shape: (i64, i64),
    /// How many entries follow.
    pub count: u128,
    /// Whether the lines have values only, column by column.
    pub is_dense: bool,
    /// Whether the lines have one index.
    pub is_vector: bool,
    /// The numbers in a value: 0 for a pattern, 2 for a complex one.
    pub value_width: usize,
    pub symmetry: Symmetry,
    /// The letter that starts each entry of a DIMACS file.
    pub tag: Option<u8>,
    /// The line that has the size.
    pub line: usize,
}

/// How far into a file's comments its first real line is looked for.
const MOST_PREAMBLE_BYTES: usize = 1 << 20;

/// Consumes the header, if the text has one.
pub fn read_header(text: &mut Text) -> Result<Option<Header>> {
    let (mut at, mut lines) = (0, 0);
    while let Some((place, next)) = text.look_at_line(at)?.filter(|_| at < MOST_PREAMBLE_BYTES) {
        let line = String::from_utf8_lossy(&text.ahead()[place]).to_lowercase();
        let (line, words) = (trim(&line), trim(&line).split_whitespace().take(5).collect::<Vec<_>>());
        (at, lines) = (next, lines + 1);
        let banner = line.strip_prefix('%').map(|rest| rest.trim_start_matches(['%', ' ']));
        let banner = banner.and_then(|rest| rest.strip_prefix("matrixmarket"));
        let header = match (banner, &words[..]) {
            (Some(banner), _) if line.starts_with("%%") || banner.trim_start().starts_with(['m', 'v']) => {
                text.consume(at, lines);
                matrix_market(text, banner)
            }
            (_, &["p", problem, vertices, count]) if problem.chars().all(char::is_alphabetic) => {
                let (Ok(vertices), Ok(count)) = (vertices.parse(), count.parse()) else { return Ok(None) };
                text.consume(at, lines);
                Ok(dimacs(problem, vertices, count, text.lines_before))
            }
            (_, [] | ["c", ..]) => continue,
            _ if line.starts_with(['%', '#']) => continue,
            _ => return Ok(None),
        };
        return header.map(Some).map_err(|error| error.at_line(text.name(), text.lines_before));
    }
    Ok(None)
}

fn dimacs(problem: &str, vertices: i64, count: u128, line: usize) -> Header {
    let has_edges = matches!(problem, "edge" | "edges" | "col");
    Header {
        shape: (vertices, vertices),
        count,
        is_dense: false,
        is_vector: false,
        value_width: usize::from(!has_edges),
        symmetry: Symmetry::General,
        tag: Some(if has_edges { b'e' } else { b'a' }),
        line,
    }
}

fn choose<T: Copy>(word: Option<&str>, what: &str, choices: &[(&str, T)]) -> Result<T> {
    choices.iter().find(|(name, _)| Some(*name) == word).map(|&(_, choice)| choice).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        let found = word.map_or("missing".into(), quoted);
        Error::new(format!("the Matrix Market {what} is {found}")).hint(format!("it is one of {}", names.join(", ")))
    })
}

fn matrix_market(text: &mut Text, banner: &str) -> Result<Header> {
    use Symmetry::{General, Hermitian, Skew, Symmetric};
    let mut words = banner.split_whitespace();
    let is_vector = choose(words.next(), "object", &[("matrix", false), ("vector", true)])?;
    let is_dense = choose(words.next(), "format", &[("coordinate", false), ("array", true)])?;
    let fields = [("real", 1), ("double", 1), ("integer", 1), ("unsigned-integer", 1), ("complex", 2), ("pattern", 0)];
    let value_width = choose(words.next(), "field", &fields)?;
    let symmetries =
        [("general", General), ("symmetric", Symmetric), ("skew-symmetric", Skew), ("hermitian", Hermitian)];
    let symmetry = choose(words.next().or(Some("general")), "symmetry", &symmetries)?;
    if is_dense && value_width == 0 {
        return Err(Error::new("a Matrix Market array cannot be a pattern"));
    }

    let line = loop {
        let line = text.take_line()?.ok_or_else(|| Error::new("the file ends before it gives its size"))?;
        match trim(line.split(['%', '#']).next().unwrap_or_default()) {
            "" => {}
            size => break size.to_owned(),
        }
    };
    let numbers: Option<Vec<u64>> = line.split_whitespace().map(|word| word.parse().ok()).collect();
    let (rows, cols, count) = match (numbers.as_deref(), is_vector, is_dense) {
        (Some(&[rows, cols, count]), false, false) => (rows, cols, u128::from(count)),
        (Some(&[rows, count]), true, false) => (rows, 1, u128::from(count)),
        (Some(&[rows]), true, true) => (rows, 1, u128::from(rows)),
        (Some(&[rows, cols]), false, true) => match (u128::from(rows), symmetry) {
            (side, General) => (rows, cols, side * u128::from(cols)),
            (side, Skew) => (rows, cols, side * side.saturating_sub(1) / 2),
            (side, _) => (rows, cols, side * (side + 1) / 2),
        },
        _ => {
            let (size, count) =
                (if is_vector { "length" } else { "rows columns" }, if is_dense { "" } else { " entries" });
            return Err(Error::new(format!("expected the size as `{size}{count}`, and found {}", quoted(&line))));
        }
    };
    let (Ok(rows), Ok(cols)) = (i64::try_from(rows), i64::try_from(cols)) else {
        return Err(Error::new(format!("the size {rows} × {cols} does not fit an int's 64 bits")));
    };
    if symmetry != General && (rows != cols || is_vector) {
        return Err(Error::new(format!("a matrix with symmetry must be square, and this one is {rows} × {cols}")));
    }
    Ok(Header {
        shape: (rows, cols),
        count,
        is_dense,
        is_vector,
        value_width,
        symmetry,
        tag: None,
        line: text.lines_before,
    })
}

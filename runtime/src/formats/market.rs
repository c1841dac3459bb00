//! Matrix Market files: reading the header, and writing. `indexed` reads the entries after the header.

use super::csv::{Style, write_float, write_int, write_value};
use super::field::is_complex;
use super::format::{About, Format, Loaded, Match, Shape};
use super::indexed::{self, Header, Symmetry};
use super::input::Input;
use super::number::quoted;
use super::output::{Output, Sink, USE_A_TABLE, declared_shape, write_lines};
use super::text::{Text, trim};
use super::{Request, preamble};
use crate::error::{Error, Result};
use crate::storage::{KeyKind, Matrix};
use crate::value::Kind;

pub struct MatrixMarket;

impl Format for MatrixMarket {
    fn about(&self) -> About {
        About { name: "Matrix Market", extensions: &["mtx"], is_text: true, declares_shape: true }
    }

    fn recognise(&self, input: &mut Input) -> Result<Match> {
        if find_banner(input.text()?)?.is_some() {
            return Ok(Match::Yes);
        }
        // Read as a table, a file that has lost its banner would give its size line as an entry.
        let is_named = input.has_extension(&["mtx"])?;
        Ok(if is_named && !input.skips_lines() { Match::Maybe } else { Match::No })
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let mut text = input.into_text()?;
        let Some(header) = read_header(&mut text)? else {
            return Err(Error::new(format!("{} has no %%MatrixMarket line", text.name()))
                .hint("add one; to read it as a table, rename it, or pass over its size line with `skip`"));
        };
        indexed::read(text, header, request, loaded)
    }

    fn shape(&self, mut input: Input) -> Result<Option<Shape>> {
        Ok(read_header(input.text()?)?.map(|header| header.shape))
    }

    fn write(&self, output: &Output<'_>, sink: Sink<'_>) -> Result<()> {
        write(output.matrix()?, output.options.shape, sink)
    }
}

/// What follows `%%MatrixMarket`, if the line is that banner. With one `%` it may be a mere comment, so `matrix` or
/// `vector` must then seem to come next.
fn banner_words(line: &str) -> Option<&str> {
    let words = line.strip_prefix('%')?.trim_start_matches(['%', ' ']).strip_prefix("matrixmarket")?;
    (line.starts_with("%%") || words.trim_start().starts_with(['m', 'v'])).then_some(words)
}

/// The banner, if only comments come before it, with its words as its content. It consumes nothing.
fn find_banner(text: &mut Text) -> Result<Option<preamble::Line>> {
    let line = preamble::first_line(text, |line| preamble::is_comment(line) && banner_words(line).is_none())?;
    Ok(line.and_then(|line| Some(preamble::Line { content: banner_words(&line.content)?.into(), ..line })))
}

/// Consumes the banner and the size line, if the text has a banner.
fn read_header(text: &mut Text) -> Result<Option<Header>> {
    let Some(banner) = find_banner(text)? else { return Ok(None) };
    text.consume(banner.bytes, banner.lines);
    parse_header(text, &banner.content).map(Some).map_err(|error| error.at_line(text.name(), text.lines_before))
}

/// What one word of the banner means. `what` is the standard's name for that word.
fn choose<T: Copy>(word: Option<&str>, what: &str, choices: &[(&str, T)]) -> Result<T> {
    choices.iter().find(|(name, _)| Some(*name) == word).map(|&(_, choice)| choice).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        let found = word.map_or("missing".into(), quoted);
        Error::new(format!("the Matrix Market {what} is {found}")).hint(format!("it is one of {}", names.join(", ")))
    })
}

/// Reads the words of the banner, and then the size line from `text`.
fn parse_header(text: &mut Text, banner: &str) -> Result<Header> {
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
        // An array with symmetry lists only its lower triangle, and a skew one leaves out the diagonal too.
        (Some(&[rows, cols]), false, true) => match (u128::from(rows), symmetry) {
            (side, General) => (rows, cols, side * u128::from(cols)),
            (side, Skew) => (rows, cols, side * side.saturating_sub(1) / 2),
            (side, _) => (rows, cols, side * (side + 1) / 2),
        },
        _ => {
            let size = if is_vector { "length" } else { "rows columns" };
            let count = if is_dense { "" } else { " entries" };
            return Err(Error::new(format!("expected the size as `{size}{count}`, and found {}", quoted(&line))));
        }
    };
    let [Ok(rows), Ok(cols)] = [rows, cols].map(i64::try_from) else {
        return Err(Error::new(format!("the size {rows} × {cols} does not fit an int's 64 bits")));
    };
    if symmetry != General && (rows != cols || is_vector) {
        return Err(Error::new(format!("a matrix with symmetry must be square, and this one is {rows} × {cols}")));
    }
    Ok(Header {
        shape: Shape { rows, cols },
        count,
        is_dense,
        is_vector,
        value_width,
        symmetry,
        tag: None,
        line: text.lines_before,
    })
}

/// A vector is written as one column, which more programs read than a Matrix Market `vector`.
fn write(matrix: &Matrix, shape: Option<Shape>, sink: Sink<'_>) -> Result<()> {
    let ty = matrix.semiring().value;
    let pattern = matrix.pattern();
    let refuse = |what: String| Err(Error::new(format!("Matrix Market cannot hold {what}")).hint(USE_A_TABLE));
    for kind in [pattern.rows().kind(), pattern.cols().kind()] {
        match kind {
            KeyKind::Int | KeyKind::Unit => {}
            KeyKind::Str | KeyKind::Ip => return refuse(format!("keys of type {}", kind.ty())),
        }
    }
    let field = match ty.kind() {
        Kind::Bool | Kind::Int => "integer",
        Kind::Float | Kind::F32 => "real",
        _ if is_complex(ty) => "complex",
        _ => return refuse(format!("values of type {ty}")),
    };
    let Shape { rows, cols } = declared_shape(matrix, shape, 1, "Matrix Market")?;
    sink(format!("%%MatrixMarket matrix coordinate {field} general\n{rows} {cols} {}\n", matrix.nnz()).as_bytes())?;
    write_lines(matrix, sink, |out, entry| {
        Style { delimiter: b' ', guards: false }.write_keys(out, entry);
        if pattern.is_vector() {
            out.extend_from_slice(b"1 ");
        }
        match ty.kind() {
            Kind::Bool => write_int(out, entry.value.bool().into()),
            Kind::Record(..) => {
                write_float(out, entry.value.field(0).float());
                out.push(b' ');
                write_float(out, entry.value.field(1).float());
            }
            _ => write_value(out, entry.value, b' '),
        }
    })
}

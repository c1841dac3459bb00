//! DIMACS graphs, which are read and never written. `indexed` reads the entries after the header.

use super::format::{About, Format, Loaded, Match, Shape};
use super::indexed::{self, Header, Symmetry};
use super::input::Input;
use super::text::Text;
use super::{Request, preamble};
use crate::error::Result;

pub struct Dimacs;

impl Format for Dimacs {
    fn about(&self) -> About {
        About { name: "DIMACS", extensions: &[], is_text: true, declares_shape: true }
    }

    fn recognise(&self, input: &mut Input) -> Result<Match> {
        Ok(Match::by_content(find_header(input.text()?)?.is_some()))
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let mut text = input.into_text()?;
        let (header, line) = find_header(&mut text)?.expect("the header that was recognised");
        text.consume(line.bytes, line.lines);
        indexed::read(text, header, request, loaded)
    }

    fn shape(&self, mut input: Input) -> Result<Option<Shape>> {
        Ok(find_header(input.text()?)?.map(|(header, _)| header.shape))
    }
}

/// The header and its line, if that is the first line after the comments. It consumes nothing.
fn find_header(text: &mut Text) -> Result<Option<(Header, preamble::Line)>> {
    let Some(line) = preamble::first_line(text, preamble::is_comment)? else { return Ok(None) };
    let header = parse_header(&line.content, text.lines_before + line.lines);
    Ok(header.map(|header| (header, line)))
}

/// Reads `p PROBLEM VERTICES COUNT`. The problem says whether `e from to` or `a from to weight` lines follow.
fn parse_header(line: &str, line_number: usize) -> Option<Header> {
    let words: Vec<&str> = line.split_whitespace().take(5).collect();
    let ["p", problem, vertices, count] = words[..] else { return None };
    if !problem.chars().all(char::is_alphabetic) {
        return None;
    }
    let vertices = vertices.parse().ok()?;
    let has_edges = matches!(problem, "edge" | "edges" | "col");
    Some(Header {
        shape: Shape { rows: vertices, cols: vertices },
        count: count.parse().ok()?,
        is_dense: false,
        is_vector: false,
        value_width: usize::from(!has_edges),
        symmetry: Symmetry::General,
        tag: Some(if has_edges { b'e' } else { b'a' }),
        line: line_number,
    })
}

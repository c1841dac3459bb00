//! METIS graphs: a line of counts, and then a line of neighbours for each vertex in turn.

use super::{Direction, Edges, about};
use crate::error::{Error, Result};
use crate::formats::format::{About, Format, Loaded, Match};
use crate::formats::input::Input;
use crate::formats::number::quoted;
use crate::formats::text::trim;
use crate::formats::{Cell, Request, preamble};

pub struct Metis;

/// What the first line says.
#[derive(Clone, Copy)]
struct Header {
    vertices: i64,
    edges: i64,
    /// How many numbers about the vertex itself start each line.
    vertex_numbers: usize,
    has_weights: bool,
}

impl Header {
    fn parse(line: &str) -> Option<Header> {
        let numbers: Vec<i64> = line
            .split_whitespace()
            .take(5)
            .map(|word| word.parse().ok().filter(|number| *number >= 0))
            .collect::<Option<_>>()?;
        let (vertices, edges, form, constraints) = match numbers[..] {
            [vertices, edges] => (vertices, edges, 0, 1),
            [vertices, edges, form] => (vertices, edges, form, 1),
            [vertices, edges, form, constraints] => (vertices, edges, form, constraints.max(1)),
            _ => return None,
        };
        // Its three digits say whether there are sizes of vertices, weights of vertices and weights of edges.
        let digits @ [sizes, weights, edge_weights] = [form / 100, form / 10 % 10, form % 10];
        let vertex_numbers = weights.saturating_mul(constraints).saturating_add(sizes) as usize;
        digits.iter().all(|digit| *digit <= 1).then_some(Header {
            vertices,
            edges,
            vertex_numbers,
            has_weights: edge_weights == 1,
        })
    }
}

impl Format for Metis {
    fn about(&self) -> About {
        about("METIS graphs")
    }

    /// Edge lists go by these names too, but then the first line is like the others.
    fn recognise(&self, input: &mut Input) -> Result<Match> {
        const LINES_LOOKED_AT: usize = 1000;
        if !input.has_extension(&["graph", "metis", "mgraph"])? || input.skips_lines() {
            return Ok(Match::No);
        }
        let is_named_outright = input.has_extension(&["metis"])?;
        let text = input.text()?;
        let Some(first) = preamble::first_line(text, preamble::is_comment)? else { return Ok(Match::No) };
        let Some(header) = Header::parse(&first.content) else { return Ok(Match::No) };
        let mut end = first.bytes;
        let mut widths = Vec::new();
        while let Some((place, next)) = text.look_at_line(end)?.filter(|_| widths.len() < LINES_LOOKED_AT) {
            let line = String::from_utf8_lossy(&text.ahead()[place]);
            widths.extend(
                (!line.trim().is_empty() && !preamble::is_comment(&line)).then(|| line.split_whitespace().count()),
            );
            end = next;
        }
        let is_like_an_edge_list = widths.iter().all(|width| *width == widths[0] && *width <= 3);
        let has_the_counts = widths.len() as i64 == header.vertices
            && widths.iter().sum::<usize>() as i64 == header.edges.saturating_mul(2);
        Ok(if is_named_outright || !is_like_an_edge_list || has_the_counts { Match::Maybe } else { Match::No })
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let text = input.into_text()?;
        let mut edges = Edges::new(text.name(), request, false)?;
        // The file lists each edge from both of its ends.
        edges.adds_no_mirrors = true;
        let mut found = None;
        let mut vertex = 0;
        let mut count = 0i64;
        let outcome = text.each_line(|line, number| {
            let line = trim(line);
            match found {
                _ if line.starts_with(['%', '#']) => {}
                None if line.is_empty() => {}
                None => {
                    let header = Header::parse(line).ok_or_else(|| {
                        Error::new(format!(
                            "expected `vertices edges` and perhaps a format, and found {}",
                            quoted(line)
                        ))
                    })?;
                    found = Some((header, number));
                }
                Some((header, _)) => {
                    vertex += 1;
                    count += read_neighbours(line, vertex, header, &mut edges)?;
                }
            }
            Ok(())
        });
        let as_metis = |error: Error| match request.options.format {
            None => {
                error.note(r#"it was read as METIS because of its name; `format = "table"` reads it as an edge list"#)
            }
            Some(_) => error,
        };
        outcome.map_err(as_metis)?;
        let (header, line) = found.ok_or_else(|| Error::new(format!("{} has no line of counts", edges.name)))?;
        if count != header.edges.saturating_mul(2) {
            let problem = format!(
                "the file declares {} edges, which is twice as many neighbours, and lists {count}",
                header.edges
            );
            return Err(as_metis(Error::new(problem).at_line(&edges.name, line)));
        }
        edges.finish(loaded)
    }
}

/// Returns how many there are.
fn read_neighbours(line: &str, vertex: i64, header: Header, edges: &mut Edges<'_>) -> Result<i64> {
    if vertex > header.vertices && !line.is_empty() {
        return Err(Error::new(format!("the file declares {} vertices, and has a line for another", header.vertices)));
    }
    let mut words = line.split_whitespace().skip(header.vertex_numbers);
    let mut count = 0;
    while let Some(word) = words.next() {
        let neighbour = word.parse().ok().filter(|neighbour| (1..=header.vertices).contains(neighbour));
        let neighbour = neighbour
            .ok_or_else(|| Error::new(format!("{} is not a vertex from 1 to {}", quoted(word), header.vertices)))?;
        let weight = header
            .has_weights
            .then(|| words.next().ok_or_else(|| Error::new(format!("the neighbour {word} has no weight"))))
            .transpose()?;
        edges.push([Cell::Int(vertex), Cell::Int(neighbour)], weight, Direction::Directed)?;
        count += 1;
    }
    Ok(count)
}

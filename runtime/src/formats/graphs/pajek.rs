//! Pajek networks: sections that start with `*`, of vertices and then of arcs or edges.

use super::{Direction, Edges, Labels, about};
use crate::error::{Error, Result};
use crate::formats::format::{About, Format, Loaded, Match};
use crate::formats::input::Input;
use crate::formats::number::{is_number, quoted};
use crate::formats::table::{Record, Splitting};
use crate::formats::text::trim;
use crate::formats::{Delimiter, Request, preamble};

pub struct Pajek;

#[derive(Clone, Copy)]
enum Section {
    /// One that is not about the network's links, such as a partition.
    Other,
    Vertices,
    Links(Direction),
    /// Each line has a vertex and then all its neighbours.
    Lists(Direction),
    /// A grid, of which this many values have been read.
    Matrix(i64),
}

struct Reader<'a> {
    edges: Edges<'a>,
    labels: Labels,
    section: Section,
    /// How many vertices there are, and in a network of two modes, how many of them are of the first.
    counts: Option<(i64, Option<i64>)>,
    /// Whether the last heading was of a partition or a vector, which has a `*Vertices` of its own.
    is_in_attachment: bool,
}

impl Format for Pajek {
    fn about(&self) -> About {
        about("Pajek networks")
    }

    fn recognise(&self, input: &mut Input) -> Result<Match> {
        let first = preamble::first_line(input.text()?, |line| {
            line.is_empty() || line.starts_with(['%', '#']) || line.starts_with("/*")
        })?;
        let is_heading =
            |line: preamble::Line| matches!(line.content.split_whitespace().next(), Some("*vertices" | "*network"));
        Ok(Match::by_content(first.is_some_and(is_heading)))
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let text = input.into_text()?;
        let edges = Edges::new(text.name(), request, false)?;
        let mut reader =
            Reader { edges, labels: Labels::default(), section: Section::Other, counts: None, is_in_attachment: false };
        let mut record = Record::default();
        let remarks = text.each_line(|line, _| {
            let line = trim(line);
            if line.is_empty() || line.starts_with(['%', '#']) || line.starts_with("/*") {
                return Ok(());
            }
            record.read(line.as_bytes(), Splitting { delimiter: Delimiter::Blanks, has_quotes: true })?;
            let words: Vec<&str> = (0..record.full_width()).map(|position| record.get(position)).collect();
            if line.starts_with('*') { reader.start_section(&words) } else { reader.read_line(&words) }
        })?;
        let name = reader.edges.name.clone();
        reader.end_section().map_err(|error| error.in_file(&name))?;
        reader.labels.check(&name, request, &mut loaded.warnings)?;
        loaded.warnings.extend(remarks.warnings(&name));
        reader.edges.finish(loaded)
    }
}

impl Reader<'_> {
    /// The rows and the columns of a grid, and the number of the vertex before that of its first column.
    fn grid(&self) -> [i64; 3] {
        match self.counts.unwrap_or_default() {
            (all, Some(first)) => [first, all - first, first],
            (all, None) => [all, all, 0],
        }
    }

    fn end_section(&self) -> Result<()> {
        let [rows, cols, _] = self.grid();
        match self.section {
            Section::Matrix(count) if count != rows.saturating_mul(cols) => {
                Err(Error::new(format!("a `*Matrix` of {rows} × {cols} has {count} values")))
            }
            _ => Ok(()),
        }
    }

    fn start_section(&mut self, words: &[&str]) -> Result<()> {
        self.end_section()?;
        let heading = words[0].to_lowercase();
        let is_in_attachment = std::mem::take(&mut self.is_in_attachment);
        self.section = match heading.as_str() {
            "*vertices" if is_in_attachment => Section::Other,
            "*vertices" if self.counts.is_some() => {
                return Err(Error::new("a second network starts here").hint("put each network in a file of its own"));
            }
            "*vertices" => {
                let count = |position: usize| words.get(position)?.parse::<i64>().ok().filter(|count| *count >= 0);
                let all = count(1).ok_or_else(|| Error::new("`*Vertices` needs their number"))?;
                self.counts = Some((all, count(2).filter(|first| *first < all)));
                Section::Vertices
            }
            "*arcs" => Section::Links(Direction::Directed),
            "*edges" => Section::Links(Direction::Undirected),
            "*arcslist" => Section::Lists(Direction::Directed),
            "*edgeslist" => Section::Lists(Direction::Undirected),
            "*matrix" => Section::Matrix(0),
            "*network" => Section::Other,
            "*partition" | "*vector" | "*permutation" | "*cluster" | "*hierarchy" => {
                self.is_in_attachment = true;
                Section::Other
            }
            _ => return Err(Error::new(format!("the section {} cannot be read", quoted(words[0])))),
        };
        Ok(())
    }

    fn vertex(&self, word: &str) -> Result<i64> {
        let (all, _) = self.counts.unwrap_or_default();
        let number = word.parse().ok().filter(|number| (1..=all).contains(number));
        number.ok_or_else(|| Error::new(format!("{} is not a vertex from 1 to {all}", quoted(word))))
    }

    fn link(&mut self, ends: [i64; 2], value: Option<&str>, direction: Direction) -> Result<()> {
        self.edges.push(self.labels.keys(ends, self.edges.request), value, direction)
    }

    fn read_line(&mut self, words: &[&str]) -> Result<()> {
        match (self.section, words) {
            (Section::Other, _) | (_, []) => Ok(()),
            (Section::Vertices, [number]) => self.vertex(number).map(drop),
            (Section::Vertices, [number, label, ..]) => self.labels.add(self.vertex(number)?, label),
            (Section::Links(direction), [first, rest @ ..]) => {
                // In a network of several relations, a line may start with that of its link, as in `2:`.
                let words = if first.ends_with(':') { rest } else { words };
                let [from, to, rest @ ..] = words else { return Err(Error::new("a link needs two vertices")) };
                // Words after the two say how it is drawn, or when it exists.
                let value = rest.first().copied().filter(|word| {
                    is_number(word) || !word.starts_with(|first: char| first.is_alphabetic() || first == '[')
                });
                self.link([self.vertex(from)?, self.vertex(to)?], value, direction)
            }
            (Section::Lists(direction), [from, rest @ ..]) => {
                rest.iter().try_for_each(|to| self.link([self.vertex(from)?, self.vertex(to)?], None, direction))
            }
            (Section::Matrix(before), _) => {
                let [rows, cols, offset] = self.grid();
                self.section = Section::Matrix(before + words.len() as i64);
                if before + words.len() as i64 > rows.saturating_mul(cols) {
                    return self.end_section();
                }
                let mut links = (before..).zip(words).filter(|(_, word)| word.parse() != Ok(0.0));
                links.try_for_each(|(at, word)| {
                    self.link([1 + at / cols, 1 + offset + at % cols], Some(word), Direction::Directed)
                })
            }
        }
    }
}

//! GML: keys, each followed by a number, a string or a list in square brackets.

use super::{Direction, Edges, Labels, about};
use crate::error::{Error, Result};
use crate::formats::format::{About, Format, Loaded, Match};
use crate::formats::input::Input;
use crate::formats::number::quoted;
use crate::formats::{Request, preamble};
use rustc_hash::FxHashSet;
use std::borrow::Cow;

/// Lists may be nested this deep.
const DEEPEST: usize = 256;

pub struct Gml;

/// An edge as it is written. Its nodes, and whether it is directed, may come later in the file.
#[derive(Default)]
struct Edge {
    ends: [Option<i64>; 2],
    value: Option<Box<str>>,
    /// Whether its value is a `weight`, which counts before a `value`.
    has_weight: bool,
    line: usize,
}

#[derive(Default)]
struct Reader<'a> {
    attribute: Option<&'a str>,
    /// The keys of the lists that are open, and a key that still lacks its value.
    open: Vec<String>,
    key: Option<String>,
    /// A string that goes on in the next line.
    unclosed: Option<String>,
    graphs: usize,
    is_directed: bool,
    node: (Option<i64>, Option<String>),
    nodes: FxHashSet<i64>,
    labels: Labels,
    edge: Edge,
    edges: Vec<Edge>,
}

impl Format for Gml {
    fn about(&self) -> About {
        about("GML graphs")
    }

    fn recognise(&self, input: &mut Input) -> Result<Match> {
        let is_preamble = |line: &str| {
            matches!(line.split_whitespace().next(), None | Some("creator" | "version")) || line.starts_with('#')
        };
        let text = input.text()?;
        let Some(first) = preamble::first_line(text, is_preamble)? else { return Ok(Match::No) };
        let Some(rest) = first.content.strip_prefix("graph").map(str::trim_start) else { return Ok(Match::No) };
        let next = text.look_at_line(first.bytes)?;
        let opens_below = next.is_some_and(|(place, _)| text.ahead()[place].trim_ascii_start().starts_with(b"["));
        Ok(Match::by_content(rest.starts_with('[') || (rest.is_empty() && opens_below)))
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let text = input.into_text()?;
        let name = text.name().to_owned();
        let mut edges = Edges::new(&name, request, true)?;
        let mut reader = Reader { attribute: edges.chosen_attribute(), ..Reader::default() };
        let remarks = text.each_line(|line, number| reader.read_line(line, number))?;
        if !reader.open.is_empty() || reader.key.is_some() || reader.unclosed.is_some() {
            return Err(Error::new(format!("{name} is cut short: a list or a string is never closed")));
        }
        reader.labels.check(&name, request, &mut loaded.warnings)?;
        let direction = if reader.is_directed { Direction::Directed } else { Direction::Undirected };
        for edge in &reader.edges {
            let end = |end: Option<i64>| match end {
                Some(id) if reader.nodes.contains(&id) => Ok(id),
                Some(id) => Err(Error::new(format!("this edge has the node {id}, which the graph lacks"))),
                None => Err(Error::new("this edge needs a `source` and a `target`")),
            };
            let mut push = || {
                edges.push(
                    reader.labels.keys([end(edge.ends[0])?, end(edge.ends[1])?], request),
                    edge.value.as_deref(),
                    direction,
                )
            };
            push().map_err(|error| error.at_line(&name, edge.line))?;
        }
        loaded.warnings.extend(remarks.warnings(&name));
        edges.finish(loaded)
    }
}

/// A string with the characters that `&quot;` and `&#233;` stand for. An `&` that starts no such thing stays.
fn unescaped(text: &str) -> Cow<'_, str> {
    quick_xml::escape::unescape(text).unwrap_or(text.into())
}

impl Reader<'_> {
    fn read_line(&mut self, mut line: &str, number: usize) -> Result<()> {
        loop {
            if let Some(mut string) = self.unclosed.take() {
                let Some((inside, rest)) = line.split_once('"') else {
                    crate::memory::claim(line.len() + 1, 2)?;
                    self.unclosed = Some(string + line + "\n");
                    return Ok(());
                };
                string += inside;
                self.take_value(&unescaped(&string))?;
                line = rest;
            }
            line = line.trim_start();
            let length = match line.chars().next() {
                None | Some('#') => return Ok(()),
                Some('[' | ']' | '"') => 1,
                Some(_) => {
                    line.find(|letter: char| letter.is_whitespace() || "[]\"".contains(letter)).unwrap_or(line.len())
                }
            };
            let token;
            (token, line) = line.split_at(length);
            match token {
                "\"" => self.unclosed = Some(String::new()),
                "[" => self.open_list(number)?,
                "]" => self.close_list()?,
                _ if self.key.is_none() => self.key = Some(token.into()),
                _ => self.take_value(token)?,
            }
        }
    }

    /// Whether the lists that are open are a graph and then these.
    fn is_in(&self, inner: &[&str]) -> bool {
        self.open.split_first().is_some_and(|(first, rest)| first == "graph" && rest == inner)
    }

    fn open_list(&mut self, line: usize) -> Result<()> {
        self.open.push(self.key.take().ok_or_else(|| Error::new("this list has no key"))?);
        self.graphs += usize::from(self.is_in(&[]));
        if self.is_in(&["edge"]) {
            self.edge = Edge { line, ..Edge::default() };
        }
        match (self.graphs, self.open.len()) {
            (2.., _) => Err(Error::new("a second graph starts here").hint("put each graph in a file of its own")),
            (_, depth) if depth > DEEPEST => Err(Error::new(format!("lists are nested more than {DEEPEST} deep"))),
            _ => Ok(()),
        }
    }

    fn close_list(&mut self) -> Result<()> {
        crate::memory::claim(2, size_of::<Edge>())?;
        if self.is_in(&["edge"]) {
            self.edges.push(std::mem::take(&mut self.edge));
        } else if self.is_in(&["node"]) {
            let (id, label) = std::mem::take(&mut self.node);
            let id = id.ok_or_else(|| Error::new("this node has no `id`"))?;
            if !self.nodes.insert(id) {
                return Err(Error::new(format!("two nodes have the id {id}")));
            }
            label.map_or(Ok(()), |label| self.labels.add(id, &label))?;
        }
        match (self.key.take(), self.open.pop()) {
            (Some(key), _) => Err(Error::new(format!("the key {} has no value", quoted(&key)))),
            (None, None) => Err(Error::new("this `]` closes no list")),
            (None, Some(_)) => Ok(()),
        }
    }

    fn take_value(&mut self, value: &str) -> Result<()> {
        let key = self.key.take().ok_or_else(|| Error::new(format!("the string {} has no key", quoted(value))))?;
        let id =
            || value.parse().map(Some).map_err(|_| Error::new(format!("the {key} {} is not an int", quoted(value))));
        match key.as_str() {
            "directed" if self.is_in(&[]) => self.is_directed = !matches!(value, "0" | "false"),
            "id" if self.is_in(&["node"]) => self.node.0 = id()?,
            "label" if self.is_in(&["node"]) => self.node.1 = Some(value.into()),
            _ if !self.is_in(&["edge"]) => {}
            "source" => self.edge.ends[0] = id()?,
            "target" => self.edge.ends[1] = id()?,
            key if self
                .attribute
                .map_or(key == "weight" || (key == "value" && !self.edge.has_weight), |chosen| chosen == key) =>
            {
                self.edge.value = Some(value.into());
                self.edge.has_weight = key == "weight";
            }
            _ => {}
        }
        Ok(())
    }
}

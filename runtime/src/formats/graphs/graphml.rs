//! GraphML. A vertex's key is its `id`. No entity that a file declares is expanded, and no other file is ever opened.

use super::{Direction, Edges, about};
use crate::error::{Error, Result};
use crate::formats::format::{About, Format, Loaded, Match};
use crate::formats::input::Input;
use crate::formats::text::{LONGEST_LINE, Text, decoded};
use crate::formats::{Cell, Request, Source};
use encoding_rs::{Encoding, UTF_8};
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};
use std::io::{self, BufRead, BufReader, Read};

/// Elements may be nested this deep.
const DEEPEST: usize = 256;
/// The root element must start within this many bytes.
const PROLOGUE_BYTES: usize = 1 << 14;

pub struct GraphMl;

impl Format for GraphMl {
    fn about(&self) -> About {
        about("GraphML graphs")
    }

    fn recognise(&self, input: &mut Input) -> Result<Match> {
        let start = input.text()?.look_at_bytes(PROLOGUE_BYTES)?.trim_ascii_start();
        let has_root = [&b"<graphml"[..], b":graphml "].iter().any(|root| memchr::memmem::find(start, root).is_some());
        Ok(Match::by_content(start.starts_with(b"<") && has_root))
    }

    fn read(&self, input: Input, request: &Request, loaded: &mut Loaded) -> Result<()> {
        let text = input.into_text()?;
        let name = text.name().to_owned();
        let line = text.lines_before + 1;
        let mut reader = Reader::new(Edges::new(&name, request, true)?);
        let mut xml =
            quick_xml::Reader::from_reader(Counted { inner: BufReader::new(as_utf8(text)), line, since_event: 0 });
        xml.config_mut().expand_empty_elements = true;
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            xml.get_mut().since_event = 0;
            let event = xml.read_event_into(&mut buffer).map_err(malformed);
            if event.and_then(|event| reader.take(event)).map_err(|error| error.at_line(&name, xml.get_mut().line))? {
                return reader.edges.finish(loaded);
            }
        }
    }
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("this is not valid XML: {cause}"))
}

/// The text in the encoding that its declaration names, unless that is known already.
fn as_utf8(text: Text) -> Source {
    let start = String::from_utf8_lossy(text.ahead());
    let declaration = start.split_once("?>").map_or("", |(declaration, _)| declaration);
    let label = declaration.split_once("encoding").and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
    let declared = label.and_then(|label| Encoding::for_label_no_replacement(label.as_bytes()));
    match declared.filter(|encoding| !text.is_certain && encoding.output_encoding() != UTF_8) {
        Some(encoding) => text.into_source().wrap(|inner| decoded(inner, encoding)),
        None => text.into_source(),
    }
}

/// Counts the lines that the parser has been through, and refuses to let one tag or text fill the memory.
struct Counted {
    inner: BufReader<Source>,
    line: usize,
    since_event: usize,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Counted {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.since_event > LONGEST_LINE {
            return Err(io::Error::other(format!("a tag or a text is longer than {} MiB", LONGEST_LINE >> 20)));
        }
        self.inner.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.line += memchr::memchr_iter(b'\n', &self.inner.buffer()[..count]).count();
        self.since_event += count;
        self.inner.consume(count);
    }
}

struct Edge {
    ends: [String; 2],
    direction: Direction,
    value: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Element {
    /// With the direction of its edges, unless they give their own.
    Graph(Direction),
    Edge,
    /// The declaration of the attribute that holds the values.
    ValueKey,
    /// Its text is the default of that attribute.
    Default,
    /// Its text is an edge's value.
    Value,
    /// Other data, which may hold elements of any names.
    Data,
    Other,
}

struct Reader<'a> {
    edges: Edges<'a>,
    open: Vec<Element>,
    open_edges: Vec<Edge>,
    /// The ids of the attribute that holds the values. NetworkX declares one for each type that the values have.
    value_keys: Vec<String>,
    default: Option<String>,
    text: String,
    graphs: usize,
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Result<Option<String>> {
    let Some(found) = tag.try_get_attribute(name).map_err(malformed)? else { return Ok(None) };
    let value = found.normalized_value(XmlVersion::default());
    value.map(|value| Some(value.into_owned())).map_err(|error| malformed(error).note(NO_ENTITIES))
}

const NO_ENTITIES: &str = "only XML's own five entities, and characters by their numbers, are expanded";

impl<'a> Reader<'a> {
    fn new(edges: Edges<'a>) -> Reader<'a> {
        let (open, open_edges, value_keys) = Default::default();
        Reader { edges, open, open_edges, value_keys, default: None, text: String::new(), graphs: 0 }
    }

    /// True at the end of the file.
    fn take(&mut self, event: Event<'_>) -> Result<bool> {
        let keeps_text = matches!(self.open.last(), Some(Element::Default | Element::Value));
        match event {
            Event::Start(tag) => {
                let element = self.start(&tag)?;
                self.open.push(element);
                if self.open.len() > DEEPEST {
                    return Err(Error::new(format!("elements are nested more than {DEEPEST} deep")));
                }
            }
            Event::End(_) => self.end()?,
            Event::Text(text) if keeps_text => self.text += &text.xml10_content(),
            Event::CData(text) if keeps_text => self.text += &text.xml10_content(),
            Event::GeneralRef(name) if keeps_text => {
                let written = format!("&{};", &*name);
                self.text +=
                    &quick_xml::escape::unescape(&written).map_err(|error| malformed(error).note(NO_ENTITIES))?;
            }
            Event::Eof if self.open.is_empty() && self.graphs > 0 => return Ok(true),
            Event::Eof => return Err(Error::new("the file ends before its graph does")),
            _ => {}
        }
        crate::interrupt::check()?;
        crate::memory::claim(self.text.len(), 1).map(|()| false)
    }

    fn start(&mut self, tag: &BytesStart<'_>) -> Result<Element> {
        let parent = self.open.last().copied();
        let required =
            |name: &str| attribute(tag, name)?.ok_or_else(|| Error::new(format!("this element has no `{name}`")));
        Ok(match (tag.local_name().as_ref(), parent) {
            (_, Some(Element::Data | Element::Value | Element::Default)) => Element::Data,
            ("key", _) => {
                let id = required("id")?;
                let name = attribute(tag, "attr.name")?.unwrap_or_else(|| id.clone());
                let is_for_edges = attribute(tag, "for")?.is_none_or(|domain| domain == "edge" || domain == "all");
                let is_chosen = name.eq_ignore_ascii_case(self.edges.chosen_attribute().unwrap_or("weight"));
                self.value_keys.extend((is_for_edges && is_chosen).then_some(id));
                if is_for_edges && is_chosen { Element::ValueKey } else { Element::Data }
            }
            ("default", Some(Element::ValueKey)) => Element::Default,
            ("graph", _) => {
                self.graphs += usize::from(self.open.len() == 1);
                if self.graphs > 1 {
                    return Err(Error::new("a second graph starts here").hint("put each graph in a file of its own"));
                }
                if let Some(name) = self.edges.chosen_attribute().filter(|_| self.value_keys.is_empty()) {
                    return Err(Error::new(format!("the edges have no attribute {name:?}")));
                }
                let is_undirected = attribute(tag, "edgedefault")?.is_some_and(|default| default == "undirected");
                Element::Graph(if is_undirected { Direction::Undirected } else { Direction::Directed })
            }
            ("edge", Some(Element::Graph(usual))) => {
                let direction = match attribute(tag, "directed")?.as_deref() {
                    None => usual,
                    Some("true" | "1") => Direction::Directed,
                    Some(_) => Direction::Undirected,
                };
                self.open_edges.push(Edge { ends: [required("source")?, required("target")?], direction, value: None });
                Element::Edge
            }
            ("edge", _) => return Err(Error::new("this edge is not inside a graph")),
            ("hyperedge", _) => return Err(Error::new("a hyperedge cannot be an entry of a matrix")),
            ("data", Some(Element::Edge)) if self.value_keys.contains(&required("key")?) => Element::Value,
            ("data", _) => Element::Data,
            _ => Element::Other,
        })
    }

    fn end(&mut self) -> Result<()> {
        let mut text = || Some(std::mem::take(&mut self.text).trim().to_owned());
        match (self.open.pop(), self.open_edges.last_mut()) {
            (Some(Element::Default), _) => self.default = text(),
            (Some(Element::Value), Some(edge)) => edge.value = text(),
            (Some(Element::Edge), Some(Edge { ends, direction, value })) => {
                let value = value.as_deref().or(self.default.as_deref());
                self.edges.push(ends.each_ref().map(|end| Cell::Text(end)), value, *direction)?;
                self.open_edges.pop();
            }
            _ => {}
        }
        Ok(())
    }
}

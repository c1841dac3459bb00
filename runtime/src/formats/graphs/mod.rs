//! Formats of text that hold a graph and are not tables. One thread reads each, and hands its edges to [`Edges`].

mod adjacency;
mod dense;
mod gml;
mod graphml;
mod metis;
mod pajek;

pub use adjacency::Adjacency;
pub use dense::Dense;
pub use gml::Gml;
pub use graphml::GraphMl;
pub use metis::Metis;
pub use pajek::Pajek;

use super::entries::{Chunk, Entries, about_last_entry};
use super::field::{means_missing, push_index};
use super::format::{About, Loaded};
use super::{Cell, Choice, Decimal, Request, Role, implied_value};
use crate::error::{Error, Result};
use crate::kernels;
use crate::storage::{KeyColumn, KeyKind, Triples};
use crate::value::Owned;
use rustc_hash::FxHashMap;

fn about(name: &'static str) -> About {
    About { name, extensions: &[], is_text: true, declares_shape: false }
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Directed,
    /// The edge stands for its mirror too.
    Undirected,
}

/// Some entries, of which the last few are not in a chunk yet.
struct Collected {
    entries: Entries,
    last: Triples,
}

/// Makes a matrix of the edges of one file.
struct Edges<'a> {
    request: &'a Request,
    name: String,
    /// By [`Direction`].
    collected: [Collected; 2],
    /// The value of an edge that has none, once one has needed it.
    implied: Option<Owned>,
    decimal: Decimal,
    invalid: usize,
    /// Whether the file has every mirror already, so that `undirected = true` must not add it again.
    adds_no_mirrors: bool,
}

impl<'a> Edges<'a> {
    /// `has_attributes` says whether `value` may name one.
    fn new(name: &str, request: &'a Request, has_attributes: bool) -> Result<Edges<'a>> {
        if request.target.rows == KeyKind::Unit {
            return Err(Error::new(format!("{name} holds a graph, not a vector")).hint("read it with `load`"));
        }
        let names_an_attribute = has_attributes && matches!(request.value, Choice::Name(_));
        let value = if names_an_attribute { Choice::Default } else { request.value.clone() };
        Request::refuse_columns([&request.row, &request.col, &value], 2).map_err(|error| error.in_file(name))?;
        let collected = [(); 2].map(|()| Collected { entries: Entries::default(), last: request.target.triples() });
        let decimal = request.options.decimal;
        Ok(Edges { request, name: name.into(), collected, implied: None, decimal, invalid: 0, adds_no_mirrors: false })
    }

    /// The attribute of an edge that the script chose for its value.
    fn chosen_attribute(&self) -> Option<&'a str> {
        if let Choice::Name(name) = &self.request.value { Some(name) } else { None }
    }

    /// A key that is a [`Cell::Int`] is the number of a vertex.
    fn push(&mut self, keys: [Cell<'_>; 2], value: Option<&str>, direction: Direction) -> Result<()> {
        let Request { target, options, undirected, .. } = self.request;
        let value = value.filter(|_| self.request.value != Choice::Nothing);
        let role = Role::Value(target.semiring.value);
        let is_missing = value.map_or(self.chosen_attribute().is_some(), |text| !role.is_text() && means_missing(text));
        if is_missing && options.skips_missing {
            return Ok(());
        }
        let is_valid = || {
            let mut typed = keys
                .into_iter()
                .zip([target.rows, target.cols].map(Role::Key))
                .chain(value.map(|text| (Cell::Text(text), role)));
            !is_missing && typed.all(|(cell, role)| role.accepts(cell, self.decimal))
        };
        if options.skips_invalid && !is_valid() {
            self.invalid += 1;
            return Ok(());
        }
        if is_missing {
            return Err(Error::new(format!("the edge from {} to {} has no value", keys[0].text(), keys[1].text()))
                .hint(r#"`missing = "skip"` leaves such edges out"#));
        }
        let is_mirrored = (*undirected && !self.adds_no_mirrors) || direction == Direction::Undirected;
        // A finished matrix can be mirrored only if its two keys have one type.
        if is_mirrored && target.rows != target.cols {
            if keys[0] != keys[1] {
                self.add([keys[1], keys[0]], value, Direction::Directed)?;
            }
            return self.add(keys, value, Direction::Directed);
        }
        self.add(keys, value, if is_mirrored { Direction::Undirected } else { Direction::Directed })
    }

    fn add(&mut self, [from, to]: [Cell<'_>; 2], value: Option<&str>, direction: Direction) -> Result<()> {
        let target = &self.request.target;
        let Collected { entries, last } = &mut self.collected[direction as usize];
        let push = |keys: &mut KeyColumn, cell| {
            if let Cell::Int(number) = cell { push_index(keys, number) } else { cell.push_key(keys) }
        };
        push(&mut last.rows, from)?;
        push(&mut last.cols, to)?;
        match (value, &self.implied) {
            (Some(text), _) => {
                Cell::Text(text)
                    .push_value(&mut last.values, self.decimal)
                    .map_err(|error| about_last_entry(error, last))?;
            }
            (None, Some(implied)) => last.values.push(implied.view()),
            (None, None) => last.values.push(self.implied.insert(implied_value(&target.semiring)?).view()),
        }
        target.check(last, last.values.len() - 1)?;
        entries.push_if_full(last, target)
    }

    fn finish(self, loaded: &mut Loaded<'_>) -> Result<()> {
        let Edges { request, name, collected, invalid, .. } = self;
        let [directed, undirected] = collected.map(|Collected { mut entries, last }| {
            entries.push(Chunk::new(last))?;
            entries.build(&request.target)
        });
        let sum = || match (directed?, undirected?) {
            (directed, undirected) if undirected.is_empty() => Ok(directed),
            (directed, undirected) => kernels::add_all(&[undirected.mirrored()?, directed]),
        };
        loaded.add_part(sum().map_err(|error| error.in_file(&name))?);
        loaded.has_mirrors = true;
        let warning = format!("{name}: edges left out because a key or a value is not of its type: {invalid}");
        loaded.warnings.extend((invalid > 0).then_some(warning));
        Ok(())
    }
}

/// The labels of vertices that have numbers too. Int keys are the numbers, and other keys are the labels.
#[derive(Default)]
struct Labels(FxHashMap<i64, String>);

impl Labels {
    fn add(&mut self, number: i64, label: &str) -> Result<()> {
        crate::memory::claim(label.len() + 64, 1)?;
        self.0.insert(number, label.into());
        Ok(())
    }

    fn keys(&self, numbers: [i64; 2], request: &Request) -> [Cell<'_>; 2] {
        let kinds = [request.target.rows, request.target.cols];
        [0, 1].map(|side| match self.0.get(&numbers[side]).filter(|_| kinds[side] != KeyKind::Int) {
            Some(label) => Cell::Text(label),
            None => Cell::Int(numbers[side]),
        })
    }

    /// Refuses labels that would join two vertices into one, and warns if the labels are ints that are not the keys.
    fn check(&self, name: &str, request: &Request, warnings: &mut Vec<String>) -> Result<()> {
        let mut labels: Vec<(&String, &i64)> = self.0.iter().map(|(number, label)| (label, number)).collect();
        labels.sort_unstable();
        let kinds = [request.target.rows, request.target.cols];
        if let Some([(label, first), (_, second)]) =
            labels.windows(2).find(|pair| pair[0].0 == pair[1].0).filter(|_| kinds != [KeyKind::Int; 2])
        {
            return Err(Error::new(format!("{name}: the vertices {first} and {second} both have the label {label:?}"))
                .hint("with int keys, each vertex is known by its number"));
        }
        let are_ints = labels.iter().all(|(label, _)| label.parse::<i64>().is_ok());
        if kinds.contains(&KeyKind::Int)
            && are_ints
            && labels.iter().any(|(label, number)| label.parse() != Ok(**number))
        {
            warnings.push(format!("{name}: the keys are the vertices' numbers in the file, and not their labels, which are other ints; `str` keys are the labels"));
        }
        Ok(())
    }
}

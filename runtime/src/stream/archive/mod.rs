//! Archives. Windows are numbered as they are appended, and each aligned run of 4, 16, 64, … of them is stored
//! summed as well, with the range of its windows' starts. Nodes never change, so a query needs no lock.

mod access;
mod store;

use super::RunningSum;
use super::batch::Schema;
use crate::array::Array;
use crate::context::Context;
use crate::error::{Cause, Error, Result};
use crate::kernels;
use crate::storage::{Matrix, codec};
use crate::value::Value;
use std::ops::RangeInclusive;
use store::{Identity, Node, Store};

/// The children of a node. It is part of the file format. More would store fewer sums, and make a query add more.
const FAN_OUT: i64 = 4;
/// Nodes with more entries between them are not summed, so that appending takes bounded memory.
const MOST_SUMMED_ENTRIES: i64 = 1 << 22;

pub struct Archive {
    store: Store,
    schema: Schema,
}

impl Archive {
    pub fn open(path: &str, schema: Schema) -> Result<Archive> {
        let name = &schema.semiring.name;
        let value = schema.semiring.value;
        if !codec::is_storable(value) {
            return Err(Error::new(format!("an archive cannot store the values of {name}, which are {value}"))
                .note("it stores any value that holds no array, stream or function"));
        }
        let [rows, cols] = schema.keys.map(|keys| keys.ty());
        let identity = Identity {
            semiring: name.clone(),
            value_type: value.to_string(),
            zero: format!("{:?}", schema.semiring.zero()),
            key_type: if rows == cols { rows.to_string() } else { format!("{rows}, {cols}") },
        };
        Ok(Archive { store: Store::open(path, identity)?, schema })
    }

    /// Stores a value of the prelude's struct `Window`.
    pub fn append(&self, window: Value<'_>, context: &Context) -> Result<()> {
        let matrix = window.field_named("matrix").object::<Array>().whole(context)?;
        let start = window.field_named("start").float();
        let end = window.field_named("end").float();
        if start.is_nan() || end.is_nan() {
            return Err(Error::new("a window whose `start` or `end` is NaN cannot be stored"));
        }
        let node = Node {
            height: 0,
            position: 0,
            level: window.field_named("level").int(),
            events: window.field_named("events").int(),
            entries: matrix.nnz() as i64,
            size: 0,
            first_start: start,
            last_start: start,
            last_end: end,
        };
        self.store.transaction(|| Tree { store: &self.store, schema: &self.schema }.insert_window(node, matrix))
    }

    /// The ⊕ of the windows that start at `from` or later, and before `to`.
    pub fn query(&mut self, from: f64, to: f64, context: &Context, site: u32) -> Result<Matrix> {
        if from.is_nan() || to.is_nan() {
            return Err(Error::new("the bounds of a query cannot be NaN"));
        }
        self.store.read(|store| Tree { store, schema: &self.schema }.query(from, to, context, site))
    }
}

/// The nodes of an archive.
struct Tree<'a> {
    store: &'a Store,
    schema: &'a Schema,
}

impl Tree<'_> {
    fn query(&self, from: f64, to: f64, context: &Context, site: u32) -> Result<Matrix> {
        let Schema { semiring, keys: [rows, cols] } = self.schema;
        let mut sum = RunningSum::default();
        sum.add(Matrix::empty(semiring, *rows, *cols), site, context)?;
        if from < to {
            for node in self.cover(from..=to.next_down(), |node| node.size > 0)? {
                sum.add(self.load(&node)?, site, context)?;
            }
        }
        sum.take(context)
    }

    fn children(&self, height: u32, position: i64) -> Result<Vec<Node>> {
        (0..FAN_OUT).map(|child| self.store.node(height - 1, position * FAN_OUT + child)).collect()
    }

    /// The fewest `wanted` nodes that hold the windows with these starts, oldest first.
    fn cover(&self, starts: RangeInclusive<f64>, wanted: impl Fn(&Node) -> bool) -> Result<Vec<Node>> {
        let mut unvisited = Vec::new();
        let mut found = Vec::new();
        // Start from the nodes that have no parent yet, newest first. Each digit of the number of windows, in base
        // `FAN_OUT`, says how many of those there are at its height.
        let mut count = self.store.windows()?;
        let mut height = 0;
        while count > 0 {
            for position in (count - count % FAN_OUT..count).rev() {
                unvisited.push(self.store.node(height, position)?);
            }
            count /= FAN_OUT;
            height += 1;
        }
        while let Some(node) = unvisited.pop() {
            if starts.contains(&node.first_start) && starts.contains(&node.last_start) && wanted(&node) {
                found.push(node);
            } else if node.height > 0 && node.first_start <= *starts.end() && node.last_start >= *starts.start() {
                unvisited.extend(self.children(node.height, node.position)?.into_iter().rev());
            }
        }
        Ok(found)
    }

    fn load(&self, node: &Node) -> Result<Matrix> {
        let Schema { semiring, keys: [rows, cols] } = self.schema;
        let triples = codec::decode(&self.store.matrix(node)?, *rows, *cols, semiring.value)
            .filter(|triples| triples.cols.len() as i64 == node.entries)
            .ok_or_else(|| self.store.damaged("a stored window is malformed"))?;
        Matrix::build(semiring, vec![triples], None)
    }

    /// Whether this is a higher timescale of windows that are stored, and would count their events again.
    fn holds_parts_of(&self, window: &Node) -> Result<bool> {
        if window.level <= 0 {
            return Ok(false);
        }
        let parts = self.cover(window.first_start..=window.last_end, |node| node.level < window.level)?;
        Ok(!parts.is_empty() && total_events(&parts) >= window.events)
    }

    fn insert_window(&self, window: Node, matrix: &Matrix) -> Result<()> {
        if self.holds_parts_of(&window)? {
            return Ok(());
        }
        let windows = self.store.windows()?;
        self.store.insert(Node { position: windows, ..window }, &codec::encode(matrix))?;
        // Sum each run that this window completes.
        let mut count = windows + 1;
        let mut height = 0;
        while count % FAN_OUT == 0 {
            count /= FAN_OUT;
            height += 1;
            self.insert_sum(height, count - 1)?;
        }
        self.store.set_windows(windows + 1)
    }

    fn insert_sum(&self, height: u32, position: i64) -> Result<()> {
        let children = self.children(height, position)?;
        let sum = self.sum_of(&children)?;
        let first = Node { height, position, events: total_events(&children), ..children[0] };
        let node = children.iter().fold(first, |node, child| Node {
            level: node.level.max(child.level),
            entries: sum.as_ref().map_or(0, |sum| sum.nnz() as i64),
            first_start: node.first_start.min(child.first_start),
            last_start: node.last_start.max(child.last_start),
            last_end: node.last_end.max(child.last_end),
            ..node
        });
        self.store.insert(node, &sum.as_ref().map_or_else(Vec::new, codec::encode))
    }

    /// `None` if the sum is too large, or fails. A query then goes to the nodes themselves.
    fn sum_of(&self, nodes: &[Node]) -> Result<Option<Matrix>> {
        let entries = nodes.iter().fold(0i64, |entries, node| entries.saturating_add(node.entries));
        if entries > MOST_SUMMED_ENTRIES || nodes.iter().any(|node| node.size == 0) {
            return Ok(None);
        }
        match kernels::add_all(&nodes.iter().map(|node| self.load(node)).collect::<Result<Vec<_>>>()?) {
            Err(error) if error.0.cause == Cause::Fault => Ok(None),
            sum => sum.map(Some),
        }
    }
}

fn total_events(nodes: &[Node]) -> i64 {
    nodes.iter().fold(0, |events, node| events.saturating_add(node.events))
}

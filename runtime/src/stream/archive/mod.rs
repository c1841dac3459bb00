//! Archives. Windows are numbered as they are appended, and each aligned run of 4, 16, 64, … of them is stored
//! summed as well, with the range of its windows' starts. Nodes never change, so a query needs no lock.

mod store;

use super::batch::Schema;
use super::{RunningSum, schema_of};
use crate::array::{Array, Matrix, codec};
use crate::error::{Cause, Error, Result};
use crate::kernels;
use crate::native::Call;
use crate::parallel::lock;
use crate::value::Owned;
use std::ops::RangeInclusive;
use std::sync::Mutex;
use store::{Node, Store};

const FAN_OUT: i64 = 4;
/// Nodes with more entries between them are not summed, so that appending takes bounded memory.
const MOST_SUMMED_ENTRIES: i64 = 1 << 22;

struct Archive {
    store: Store,
    schema: Schema,
}

pub fn open(call: &mut Call<'_>) -> Result<Owned> {
    let schema = schema_of(call);
    let (name, value) = (&schema.semiring.name, schema.semiring.value);
    if !codec::is_storable(value) {
        return Err(Error::new(format!("an archive cannot store the values of {name}, which are {value}"))
            .note("it stores any value that holds no array, stream or function"));
    }
    let identity =
        [name.clone(), value.to_string(), format!("{:?}", schema.semiring.zero()), schema.key.ty().to_string()];
    let store = Store::open(&call.arg(0).str().text(), identity)?;
    Ok(Owned::object(call.result_type(), Mutex::new(Archive { store, schema })))
}

pub fn append(call: &mut Call<'_>) -> Result<Owned> {
    let window = call.arg(1);
    let matrix = window.field(0).object::<Array>().whole(call.context())?;
    let ([level, events], [start, end]) =
        ([1, 3].map(|at| window.field(at).int()), [4, 5].map(|at| window.field(at).float()));
    if start.is_nan() || end.is_nan() {
        return Err(Error::new("a window whose `start` or `end` is NaN cannot be stored"));
    }
    let (entries, first_start, last_start, last_end) = (matrix.nnz() as i64, start, start, end);
    let node = Node { height: 0, position: 0, level, events, entries, size: 0, first_start, last_start, last_end };
    let archive = lock(call.arg(0).object::<Mutex<Archive>>());
    archive.store.transaction(|| archive.append(node, matrix))?;
    Ok(Owned::unit())
}

pub fn query(call: &mut Call<'_>) -> Result<Owned> {
    let (from, to) = (call.arg(1).float(), call.arg(2).float());
    if from.is_nan() || to.is_nan() {
        return Err(Error::new("the bounds of a query cannot be NaN"));
    }
    let (archive, mut sum) = (lock(call.arg(0).object::<Mutex<Archive>>()), RunningSum::default());
    let Schema { semiring, key } = &archive.schema;
    sum.add(Matrix::empty(semiring, *key, *key), call.site.id, call.context())?;
    for node in if from < to { archive.cover(from..=to.next_down(), |node| node.size > 0)? } else { Vec::new() } {
        sum.add(archive.load(&node)?, call.site.id, call.context())?;
    }
    Ok(call.array_result(sum.take(call.context())?))
}

impl Archive {
    fn children(&self, height: u32, position: i64) -> Result<Vec<Node>> {
        (0..FAN_OUT).map(|child| self.store.node(height - 1, position * FAN_OUT + child)).collect()
    }

    /// The fewest `wanted` nodes that hold the windows with these starts, oldest first.
    fn cover(&self, starts: RangeInclusive<f64>, wanted: impl Fn(&Node) -> bool) -> Result<Vec<Node>> {
        let (mut unvisited, mut found) = (Vec::new(), Vec::new());
        // The nodes with no parent yet, newest first, are given by the digits of the number of windows.
        let (mut count, mut height) = (self.store.windows()?, 0);
        while count > 0 {
            for position in (count - count % FAN_OUT..count).rev() {
                unvisited.push(self.store.node(height, position)?);
            }
            (count, height) = (count / FAN_OUT, height + 1);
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
        let Schema { semiring, key } = &self.schema;
        let triples = codec::decode(&self.store.matrix(node)?, (*key, *key), semiring.value)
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

    fn append(&self, window: Node, matrix: &Matrix) -> Result<()> {
        if self.holds_parts_of(&window)? {
            return Ok(());
        }
        let windows = self.store.windows()?;
        self.store.insert(Node { position: windows, ..window }, &codec::encode(matrix))?;
        let (mut count, mut height) = (windows + 1, 0);
        while count % FAN_OUT == 0 {
            (count, height) = (count / FAN_OUT, height + 1);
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

//! Joining the pieces that parallel tasks make into one array, in order, with no counting pass.
//!
//! A finished piece takes the next place in the result as soon as the pieces before it have theirs, and is copied
//! there while it is still in its thread's cache.
#![allow(unsafe_code)]

use super::piece::with_values;
use super::{Dictionaries, Matrix, Pattern, Piece};
use crate::error::Result;
use crate::method::Method;
use crate::parallel::{lock, run_tasks};
use crate::semiring::Semiring;
use crate::value::{Type, Value};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError, RwLock};

/// The most entries to reserve room for before they exist. An estimate can be far too high, so a larger result grows
/// as it is made instead.
const MOST_RESERVED: usize = 1 << 26;

/// How many tasks make an array, and about how large it will be. An estimate is better too high than too low.
#[derive(Clone, Copy)]
pub struct Tasks {
    pub count: usize,
    pub expected_rows: usize,
    pub expected_entries: usize,
}

/// The result so far. Its places are written through raw pointers, so its lengths stay 0 until the end.
struct Storage {
    whole: Piece,
    row_room: usize,
    entry_room: usize,
    row_ranks: *mut u32,
    /// Where each row starts. These are kept in `whole.ends`.
    starts: *mut usize,
    col_ranks: *mut u32,
    values: *mut u8,
}

// SAFETY: the pointers lead into `whole`, and each task writes only the places that it was given.
unsafe impl Sync for Storage {}
// SAFETY: as above.
unsafe impl Send for Storage {}

/// Gives each finished piece its place in the result, in the order of the tasks.
#[derive(Default)]
struct Queue {
    next_task: usize,
    /// How many rows and entries have been given places.
    rows: usize,
    entries: usize,
    /// The last row placed, which the next piece may continue.
    open_row: Option<u32>,
    /// The pieces that were finished before their turn, by task.
    waiting: BTreeMap<usize, Piece>,
    /// Pieces that have been written out, whose buffers can be used again.
    spare: Vec<Piece>,
}

/// Where a piece's first new row and first entry go.
struct Place {
    row: usize,
    entry: usize,
    continues_row: bool,
}

impl Queue {
    fn take_next(&mut self) -> Option<Piece> {
        self.waiting.remove(&self.next_task)
    }

    fn place(&mut self, piece: &Piece) -> Place {
        let continues_row = self.open_row.is_some() && self.open_row == piece.row_ranks.first().copied();
        let place = Place { row: self.rows, entry: self.entries, continues_row };
        self.rows += piece.row_ranks.len() - usize::from(continues_row);
        self.entries += piece.len();
        self.open_row = piece.row_ranks.last().copied().or(self.open_row);
        self.next_task += 1;
        place
    }
}

/// Reallocates a vector whose spare capacity holds data.
fn grow_keeping_spare<T>(items: &mut Vec<T>, room: usize) -> *mut T {
    let mut raw = std::mem::ManuallyDrop::new(std::mem::take(items));
    // SAFETY: `MaybeUninit<T>` has the layout of `T` and needs no initialising, so the whole capacity may count as
    // its length, which makes the reallocation keep it. The vector goes back with length 0.
    unsafe {
        let mut all =
            Vec::from_raw_parts(raw.as_mut_ptr().cast::<std::mem::MaybeUninit<T>>(), raw.capacity(), raw.capacity());
        all.reserve_exact(room.saturating_sub(all.len()));
        let mut all = std::mem::ManuallyDrop::new(all);
        *items = Vec::from_raw_parts(all.as_mut_ptr().cast(), 0, all.capacity());
    }
    items.as_mut_ptr()
}

impl Storage {
    fn new(value: Type) -> Storage {
        Storage {
            whole: Piece::new(value),
            row_room: 0,
            entry_room: 0,
            row_ranks: std::ptr::null_mut(),
            starts: std::ptr::null_mut(),
            col_ranks: std::ptr::null_mut(),
            values: std::ptr::null_mut(),
        }
    }

    fn has_room(&self, rows: usize, entries: usize) -> bool {
        rows <= self.row_room && entries <= self.entry_room
    }

    fn make_room(&mut self, rows: usize, entries: usize, has_values: bool) {
        let grown = |room: usize, needed: usize| if needed <= room { room } else { needed.max(room + room / 2) };
        self.row_room = grown(self.row_room, rows);
        self.entry_room = grown(self.entry_room, entries);
        self.row_ranks = grow_keeping_spare(&mut self.whole.row_ranks, self.row_room);
        self.starts = grow_keeping_spare(&mut self.whole.ends, self.row_room + 1);
        self.col_ranks = grow_keeping_spare(&mut self.whole.col_ranks, self.entry_room);
        self.values = self.whole.values.reserve(if has_values { self.entry_room } else { 0 });
    }

    /// Moves the piece to its place, recording where each of its new rows starts.
    ///
    /// # Safety
    /// There must be room, and the place must be this piece's alone.
    unsafe fn write(&self, piece: &mut Piece, place: &Place) {
        let starts = std::iter::once(&0).chain(&piece.ends);
        let rows = piece.row_ranks.iter().zip(starts).skip(usize::from(place.continues_row));
        // SAFETY: the caller's promise.
        unsafe {
            for (slot, (&rank, start)) in (place.row..).zip(rows) {
                self.row_ranks.add(slot).write(rank);
                self.starts.add(slot).write(place.entry + start);
            }
            let entries = place.entry..place.entry + piece.len();
            crate::memory::fault_in_ahead(self.col_ranks.cast(), size_of::<u32>(), entries.clone(), self.entry_room);
            std::ptr::copy_nonoverlapping(piece.col_ranks.as_ptr(), self.col_ranks.add(place.entry), piece.len());
            if !piece.values.is_empty() {
                crate::memory::fault_in_ahead(self.values, piece.values.ty().size(), entries, self.entry_room);
                piece.values.move_all_to(self.values.add(place.entry * piece.values.ty().size()));
            }
        }
    }
}

/// The array whose entries are those of the tasks' pieces, in order. `make` fills the empty piece of one task, with
/// values unless there is a `uniform` one. Each thread has its own `state`.
pub fn assemble<S>(
    semiring: &Arc<Semiring>,
    uniform: Option<Value<'_>>,
    keys: Dictionaries,
    tasks: Tasks,
    state: impl Fn() -> S + Sync,
    make: impl Fn(&mut S, usize, &mut Piece) -> Result<()> + Sync,
) -> Result<Matrix> {
    let value = semiring.value;
    let has_values = uniform.is_none();
    if tasks.count <= 1 {
        Method::AssembleOnePiece.note();
        let mut piece = Piece::new(value);
        (0..tasks.count).try_for_each(|task| make(&mut state(), task, &mut piece))?;
        return Ok(piece.into_matrix(semiring, keys, uniform));
    }
    Method::AssembleManyPieces.note();
    let mut storage = Storage::new(value);
    storage.make_room(tasks.expected_rows.min(MOST_RESERVED), tasks.expected_entries.min(MOST_RESERVED), has_values);
    let storage = RwLock::new(storage);
    let queue = Mutex::new(Queue::default());

    // A piece that is early waits in the queue. The thread whose turn it is writes its own piece and those that follow.
    let finish = |task: usize, piece: &mut Piece| {
        let mut open_queue = lock(&queue);
        if open_queue.next_task != task {
            let spare = open_queue.spare.pop().unwrap_or_else(|| Piece::new(value));
            open_queue.waiting.insert(task, std::mem::replace(piece, spare));
            return;
        }
        let place = open_queue.place(piece);
        let mut followers = Vec::new();
        while let Some(next) = open_queue.take_next() {
            followers.push((open_queue.place(&next), next));
        }
        let rows = open_queue.rows;
        let entries = open_queue.entries;
        drop(open_queue);
        let read = || storage.read().unwrap_or_else(PoisonError::into_inner);
        if !read().has_room(rows, entries) {
            storage.write().unwrap_or_else(PoisonError::into_inner).make_room(rows, entries, has_values);
        }
        for (place, piece) in followers.iter_mut().map(|(place, piece)| (&*place, piece)).chain([(&place, piece)]) {
            // SAFETY: room was just made and never shrinks, and the queue gives each place out once.
            unsafe { read().write(piece, place) };
        }
        if !followers.is_empty() {
            lock(&queue).spare.extend(followers.into_iter().map(|(_, piece)| piece));
        }
    };
    let outcome = run_tasks(
        tasks.count,
        || (state(), Piece::new(value)),
        |(state, piece), task| {
            piece.clear();
            make(state, task, piece)?;
            assert_eq!(piece.values.len(), if has_values { piece.len() } else { 0 });
            crate::memory::claim(piece.len(), size_of::<u32>() + if has_values { value.size() } else { 0 })?;
            finish(task, piece);
            Ok(())
        },
    );

    let Queue { rows, entries, .. } = *lock(&queue);
    let Piece { mut row_ranks, ends: mut starts, mut col_ranks, mut values, .. } =
        storage.into_inner().unwrap_or_else(PoisonError::into_inner).whole;
    // SAFETY: every place that the queue gave out has been written, even if a later task failed.
    unsafe {
        row_ranks.set_len(rows);
        starts.set_len(rows);
        col_ranks.set_len(entries);
        values.set_len(if has_values { entries } else { 0 });
    }
    outcome?;
    starts.push(entries);
    row_ranks.shrink_to_fit();
    starts.shrink_to_fit();
    col_ranks.shrink_to_fit();
    values.shrink_to_fit();
    Ok(with_values(semiring, Pattern::new(keys.rows, keys.cols, row_ranks, starts, col_ranks), uniform, values))
}

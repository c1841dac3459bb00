//! Reading and building windows on threads of their own, a bounded way ahead of the script.
//!
//! One thread reads, filters and cuts; the others sum pieces into matrices. The script takes those in order.

use super::Events;
use super::batch::{Batch, EventList, Schema, Sums};
use super::capture::Skipped;
use super::cutter::{Cutter, Extent, Late, Piece, Rule};
use super::progress::Progress;
use super::sum::RunningSums;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::Source;
use crate::interrupt::{self, OpenStream};
use crate::parallel::{self, lock};
use crate::storage::Matrix;
use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// One reader cannot keep more builders than this busy.
const MOST_BUILDERS: usize = 6;
/// How long the script waits for input before it looks for Ctrl-C again.
pub(super) const PATIENCE: Duration = Duration::from_millis(50);
/// Free memory goes back to the system after this many events, so that a long stream needs no more than a short one.
const TRIM_EVERY: u64 = 4_000_000;

pub(super) const ENDED_BY_CTRL_C: &str =
    "Ctrl-C ended the stream, and the script goes on; press it again to stop the script";

/// Pieces that are being built.
type Promise = Receiver<Vec<Result<Piece<Sums>>>>;

/// Where a source puts what it reads.
pub trait Feed: Sync {
    /// Takes the events and empties the batch. An error ends the source's work.
    fn push(&self, batch: &mut Batch) -> Result<()>;
    fn tally(&self) -> &Tally;
}

/// What the reader has met so far.
#[derive(Default)]
pub struct Tally {
    pub events: AtomicU64,
    pub skipped: Skipped,
    /// The bytes of input that have been read, as they are stored.
    pub bytes: Arc<AtomicU64>,
    pub warnings: Mutex<Vec<String>>,
}

impl Tally {
    pub fn warn(&self, message: String) {
        lock(&self.warnings).push(message);
    }

    pub fn report(&self, context: &Context) {
        lock(&self.warnings).drain(..).chain(self.skipped.warnings()).for_each(|warning| context.warn(&warning));
    }
}

/// The end of the queue that events go into. Taking it out of `Shared` ends the stream. The reader does that at the end
/// of its input. The script does it on Ctrl-C or when it leaves its loop, because the reader may be blocked on a pipe.
struct Intake {
    cutter: Cutter,
    queue: SyncSender<Promise>,
}

struct Shared {
    events: Events,
    intake: Mutex<Option<Intake>>,
    tally: Tally,
}

pub(super) fn internal_error() -> Error {
    Error::new("internal error while reading a stream").note("this is a bug in gbc")
}

fn build(piece: Piece<EventList>, schema: &Schema) -> Result<Piece<Sums>> {
    let content = catch_unwind(AssertUnwindSafe(|| piece.content.into_sums(schema)));
    crate::memory::trim_own_if_tight();
    Ok(Piece {
        content: content.unwrap_or_else(|_| Err(internal_error()))?,
        window: piece.window,
        closes: piece.closes,
    })
}

/// The windows that are open when the stream ends.
fn build_last(cutter: Cutter, schema: &Schema) -> Vec<Result<Piece<Sums>>> {
    match cutter.finish() {
        Ok(pieces) => pieces.into_iter().map(|piece| build(piece, schema)).collect(),
        Err(error) => vec![Err(error)],
    }
}

impl Feed for Shared {
    fn push(&self, batch: &mut Batch) -> Result<()> {
        if interrupt::streams_must_end() {
            return Err(interrupt::error());
        }
        let schema = &self.events.schema;
        self.tally.events.fetch_add(batch.times.len() as u64, Ordering::Relaxed);
        let mut filtered = Ok(());
        for (test, site) in &self.events.filters {
            // If a filter fails, the next sees only the events before that one. So if the next fails too, it is on an
            // earlier event, and its error is the one to report.
            filtered = batch.select(schema.keys, test).map_err(|error| error.through(*site)).and(filtered);
        }
        let mut intake = lock(&self.intake);
        let intake = intake.as_mut().ok_or_else(interrupt::error)?;
        let pieces = intake.cutter.cut(batch, schema)?;
        batch.clear();
        crate::memory::trim_own_if_tight();
        if !pieces.is_empty() {
            let (fulfil, promise) = sync_channel(1);
            let schema = schema.clone();
            rayon::spawn(move || drop(fulfil.send(pieces.into_iter().map(|piece| build(piece, &schema)).collect())));
            intake.queue.send(promise).map_err(|_| interrupt::error())?;
        }
        filtered
    }

    fn tally(&self) -> &Tally {
        &self.tally
    }
}

impl Shared {
    fn read(&self) {
        let Events { paths, format, schema, .. } = &self.events;
        let read_file = |path: &String| format.read(Source::open_counted(path, &self.tally.bytes)?, schema, self);
        let outcome = catch_unwind(AssertUnwindSafe(|| paths.iter().try_for_each(read_file)));
        if interrupt::streams_must_end() {
            // The script ends it, and ignores whatever the same Ctrl-C did to the program that wrote the input.
            return;
        }
        let Some(Intake { cutter, queue }) = lock(&self.intake).take() else { return };
        let last = match outcome.unwrap_or_else(|_| Err(internal_error())) {
            Ok(()) => build_last(cutter, schema),
            Err(error) => vec![Err(error)],
        };
        let (fulfil, promise) = sync_channel(1);
        // Either fails only if the script has left its loop.
        let _ = fulfil.send(last);
        let _ = queue.send(promise);
    }
}

/// The windows of one pass over some events. Dropping it stops the threads.
pub struct Pipeline {
    shared: Arc<Shared>,
    /// `None` once the stream has ended.
    queue: Option<Receiver<Promise>>,
    built: VecDeque<Result<Piece<Sums>>>,
    /// The open window at Ctrl-C, which comes after all that is queued.
    cut_short: Option<Cutter>,
    /// The pieces so far of each open window.
    sums: BTreeMap<i64, RunningSums>,
    late: Late,
    events_since_trim: u64,
    progress: Progress,
    context: Arc<Context>,
    site: u32,
    _open: OpenStream,
    _threads: rayon::ThreadPool,
}

impl Pipeline {
    pub fn start(events: &Events, rule: Rule, context: &Arc<Context>, site: u32) -> Result<Pipeline> {
        let open = OpenStream::new();
        // The reader's core needs a builder too, for when the reader waits for them.
        let builders = rayon::current_num_threads().min(MOST_BUILDERS);
        let (sender, queue) = sync_channel(builders.max(2));
        let intake = Mutex::new(Some(Intake { cutter: Cutter::new(rule, &events.schema), queue: sender }));
        let shared = Arc::new(Shared { events: events.clone(), intake, tally: Tally::default() });
        let threads = parallel::pool_of_readers(1 + builders)?;
        let reader = shared.clone();
        threads.spawn(move || reader.read());
        Ok(Pipeline {
            shared,
            queue: Some(queue),
            built: VecDeque::new(),
            cut_short: None,
            sums: BTreeMap::new(),
            late: Late::default(),
            events_since_trim: 0,
            progress: Progress::new(&events.paths, context),
            context: context.clone(),
            site,
            _open: open,
            _threads: threads,
        })
    }

    pub fn next(&mut self) -> Result<Option<(Matrix, Extent)>> {
        self.next_sums()?
            .map(|(sums, extent)| Ok((sums.added().map_err(|e| e.through(self.site))?, extent)))
            .transpose()
    }

    pub fn next_sums(&mut self) -> Result<Option<(Sums, Extent)>> {
        if self.events_since_trim > TRIM_EVERY {
            self.events_since_trim = 0;
            crate::memory::trim_small_blocks();
        }
        while let Some(piece) = self.next_piece()? {
            let mut sum = self.sums.remove(&piece.window).unwrap_or_default();
            sum.add(piece.content, self.site, &self.context)?;
            if let Some(extent) = piece.closes {
                self.late.add(extent.late);
                self.events_since_trim += extent.events;
                return Ok(Some((sum.take(&self.context)?, extent)));
            }
            self.sums.insert(piece.window, sum);
        }
        Ok(None)
    }

    fn next_piece(&mut self) -> Result<Option<Piece<Sums>>> {
        loop {
            interrupt::check()?;
            if let Some(piece) = self.built.pop_front() {
                return piece.map(Some).map_err(|error| error.through(self.shared.events.site));
            }
            let Some(queue) = &self.queue else { return Ok(None) };
            // What the script wrote of the last window must not wait for the next, which may be hours away.
            self.context.flush()?;
            self.progress.show(&self.shared.tally);
            if interrupt::streams_must_end()
                && let Some(intake) = self.shared.intake.try_lock().ok().and_then(|mut intake| intake.take())
            {
                self.cut_short = Some(intake.cutter);
            }
            match queue.recv_timeout(PATIENCE) {
                Ok(promise) => self.built.extend(promise.recv().map_err(|_| internal_error())?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => self.end(),
            }
        }
    }

    fn end(&mut self) {
        self.queue = None;
        self.progress.clear();
        self.shared.tally.report(&self.context);
        if let Some(cutter) = self.cut_short.take() {
            self.context.warn(ENDED_BY_CTRL_C);
            self.built.extend(build_last(cutter, &self.shared.events.schema));
        }
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        // Closing the queue first frees a reader that is waiting for room in it, and with it the lock.
        self.queue = None;
        lock(&self.shared.intake).take();
        self.progress.clear();
        self.late.warning().inspect(|warning| self.context.warn(warning));
    }
}

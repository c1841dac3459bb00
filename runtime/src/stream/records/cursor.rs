//! A loop over records. They are read on threads of their own, a few blocks ahead. In a job, the first rank reads them
//! and sends each block to the others.

use super::{Block, Delivery, Outlet, Records};
use crate::cluster::{Cluster, wire};
use crate::context::Context;
use crate::error::Result;
use crate::formats::Source;
use crate::interrupt::{self, OpenStream};
use crate::parallel;
use crate::stream::pipeline::{ENDED_BY_CTRL_C, PATIENCE, Tally, internal_error};
use crate::stream::progress::Progress;
use crate::value::{Kind, Owned, Type, Values};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};

const BLOCKS_AHEAD: usize = 4;

struct ToQueue {
    records: Records,
    tally: Arc<Tally>,
    queue: SyncSender<Result<Values>>,
}

impl Outlet for ToQueue {
    fn records(&self) -> &Records {
        &self.records
    }

    fn tally(&self) -> &Tally {
        &self.tally
    }

    fn prepare(&self, block: Block<'_>) -> Delivery<'_> {
        self.tally.events.fetch_add(block.column().len() as u64, Ordering::Relaxed);
        let (block, outcome) = self.records.through_stages(block);
        // Sending fails only if the script has left its loop.
        Box::new(move || self.queue.send(Ok(block)).map_err(|_| interrupt::error()).and(outcome))
    }
}

impl ToQueue {
    fn read(self) {
        let Records { paths, format, site, .. } = &self.records;
        let read_file = |path: &String| format.read(Source::open_counted(path, &self.tally.bytes)?, &self);
        let outcome = catch_unwind(AssertUnwindSafe(|| paths.iter().try_for_each(read_file)));
        if let Err(error) = outcome.unwrap_or_else(|_| Err(internal_error())) {
            let _ = self.queue.send(Err(error.through(*site)));
        }
    }
}

/// Dropping it stops the threads.
struct Reader {
    queue: Receiver<Result<Values>>,
    tally: Arc<Tally>,
    progress: Progress,
    _open: OpenStream,
    _threads: rayon::ThreadPool,
}

impl Reader {
    fn start(records: &Records, context: &Arc<Context>) -> Result<Reader> {
        let open = OpenStream::new();
        let (sender, queue) = sync_channel(BLOCKS_AHEAD);
        let tally = Arc::new(Tally::default());
        let outlet = ToQueue { records: records.clone(), tally: tally.clone(), queue: sender };
        let threads = parallel::pool_of_readers(rayon::current_num_threads())?;
        threads.spawn(move || outlet.read());
        Ok(Reader { queue, tally, progress: Progress::new(&records.paths, context), _open: open, _threads: threads })
    }

    fn next(&mut self, context: &Context) -> Result<Option<Values>> {
        while !interrupt::streams_must_end() {
            interrupt::check()?;
            // What the script wrote of the last record must not wait for the next, which may be hours away.
            context.flush()?;
            self.progress.show(&self.tally);
            match self.queue.recv_timeout(PATIENCE) {
                Ok(block) if !interrupt::streams_must_end() => return block.map(Some),
                Ok(_) | Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        self.progress.clear();
        self.tally.report(context);
        if interrupt::streams_must_end() {
            context.warn(ENDED_BY_CTRL_C);
        }
        Ok(None)
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.progress.clear();
    }
}

pub struct RecordCursor {
    /// `None` on a rank that does not read.
    reader: Option<Reader>,
    cluster: Option<Arc<Cluster>>,
    block: Values,
    taken: usize,
    context: Arc<Context>,
}

impl RecordCursor {
    pub fn open(records: &Records, context: &Arc<Context>) -> Result<RecordCursor> {
        let cluster = context.cluster_in_step().cloned();
        let reads = cluster.as_ref().is_none_or(|cluster| cluster.is_first());
        let reader = reads.then(|| Reader::start(records, context)).transpose()?;
        Ok(RecordCursor { reader, cluster, block: Values::new(records.output()), taken: 0, context: context.clone() })
    }

    pub fn next(&mut self) -> Result<Option<Owned>> {
        while self.taken == self.block.len() {
            let Some(block) = self.next_block()? else { return Ok(None) };
            (self.block, self.taken) = (block, 0);
        }
        self.taken += 1;
        Ok(Some(self.block.get(self.taken - 1).to_owned()))
    }

    fn next_block(&mut self) -> Result<Option<Values>> {
        let mut read = || self.reader.as_mut().map_or(Ok(None), |reader| reader.next(&self.context));
        let Some(cluster) = &self.cluster else { return read() };
        let list = Type::new(Kind::List(self.block.ty()));
        let encode = |block: Values| wire::encode_value(Owned::list(list, block.column()).view());
        // An empty message ends the stream.
        let message = cluster.broadcast(|| read()?.map_or(Ok(Vec::new()), encode))?;
        let decode = || Ok(wire::decode_value(&message, list)?.view().items().to_values());
        (!message.is_empty()).then(decode).transpose()
    }
}

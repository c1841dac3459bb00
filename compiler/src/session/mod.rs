//! The prompt as a library: inputs that build on one another, with values and arrays passed in memory.
//!
//! ```
//! use gbc::session::{Column, Data, Session, Settings};
//!
//! let mut session = Session::new(Settings::default())?;
//! let [from, to] = [[0, 1], [1, 2]].map(|keys| Column::Ints(keys.to_vec().into()));
//! let roads = session.matrix("MinPlus", &from, &to, Some(&Column::Floats(vec![2.0, 1.5].into())))?;
//! let answer = session.run("use graph; sssp(A, 0)[goal]", &[("A", roads.into()), ("goal", 2.into())])?;
//! assert_eq!(answer.value, Data::Float(3.5));
//! # Ok::<(), gbc::Failure>(())
//! ```

mod array;
mod build;
mod column;
mod data;
mod engine;
mod export;
mod host;
mod import;
mod shape;

pub use array::Array;
pub use column::Column;
pub use data::{Data, Opaque, StructName};
pub use host::{Host, Message, Terminal};
pub use shape::DEEPEST;

use crate::Failure;
use crate::laws::Summary;
use engine::Engine;
use gbc_runtime::parallel::pool_for;
use gbc_runtime::tenant::Tenant;
use gbc_runtime::{Error, Reading};
use host::Mailbox;
use std::sync::Arc;

/// The most threads that a session may have.
const MOST_THREADS: usize = 4096;

#[derive(Clone, Debug)]
pub struct Settings {
    /// The number of threads, or 0 for one on each core.
    pub threads: usize,
    /// The most bytes for the arrays in the session's variables, and all that one call allocates. It needs
    /// `gbc_runtime::memory::Allocator` as the global allocator.
    pub memory: Option<usize>,
    /// `false` does what `--no-fuse` does.
    pub fuse: bool,
    /// Whether `spy` and `plot` send a [`Message::Picture`], and not text.
    pub draws_svg: bool,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings { threads: 0, memory: None, fuse: true, draws_svg: false }
    }
}

/// What an input gave.
#[derive(Debug)]
pub struct Answer {
    /// The value of its last expression, or else the empty tuple.
    pub value: Data,
    /// The rows of `emit`, if there were any.
    pub table: Option<Table>,
    /// The verdicts on the semirings that it declared.
    pub verdicts: Vec<Summary>,
    /// False if it ran the code of an earlier input with the same text.
    pub was_compiled: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Data>>,
}

/// One pass over a stream. Dropping it stops the reading.
pub struct Pass {
    /// `None` once it has ended or failed. It calls the stream's code, so it is declared first, to be dropped first.
    reading: Option<Reading>,
    stream: Opaque,
}

/// A failure or a stop leaves every variable and declaration as it was.
pub struct Session {
    engine: Engine,
    workers: Workers,
    host: Box<dyn Host>,
}

struct Workers {
    pool: rayon::ThreadPool,
    /// The process that has the pool's threads. A forked one does not.
    process: u32,
    tenant: Arc<Tenant>,
    mailbox: Arc<Mailbox>,
}

impl Workers {
    fn pool(&mut self) -> Result<&rayon::ThreadPool, Error> {
        if self.process != std::process::id() {
            let pool = pool_for(&self.tenant, self.pool.current_num_threads())?;
            std::mem::forget(std::mem::replace(&mut self.pool, pool));
            self.process = std::process::id();
        }
        Ok(&self.pool)
    }

    fn attend<T: Send>(
        &mut self,
        host: &mut dyn Host,
        work: impl FnOnce() -> Result<T, Failure> + Send,
    ) -> Result<T, Failure> {
        let (mailbox, must_stop) = (self.mailbox.clone(), self.tenant.must_stop.clone());
        mailbox.attend(self.pool()?, &must_stop, host, work)
    }
}

impl Session {
    /// A session that prints to standard output and warns on standard error.
    pub fn new(settings: Settings) -> Result<Session, Failure> {
        Session::with_host(settings, Terminal)
    }

    pub fn with_host(settings: Settings, mut host: impl Host + 'static) -> Result<Session, Failure> {
        if settings.threads > MOST_THREADS {
            return Err(Error::new(format!("`threads` may be at most {MOST_THREADS}")).into());
        }
        let tenant = match settings.memory {
            None => Arc::default(),
            Some(bytes) => Tenant::with_memory_limit(bytes).ok_or_else(|| {
                Error::new("a session's `memory` needs `gbc_runtime::memory::Allocator` as the global allocator")
            })?,
        };
        let pool = pool_for(&tenant, settings.threads)?;
        let mut workers = Workers { pool, process: std::process::id(), tenant, mailbox: Arc::default() };
        let context = workers.mailbox.context(&settings);
        let engine = workers.attend(&mut host, || Ok(Engine::new(context)))?;
        Ok(Session { engine, workers, host: Box::new(host) })
    }

    fn call<T: Send>(&mut self, work: impl FnOnce(&mut Engine) -> Result<T, Failure> + Send) -> Result<T, Failure> {
        let engine = &mut self.engine;
        self.workers.tenant.count_from(|| engine.prompt.store.bytes_of_arrays());
        self.workers.attend(&mut *self.host, || work(engine))
    }

    /// Runs statements and declarations. Each of the `values` becomes a variable first, and stays one.
    pub fn run(&mut self, text: &str, values: &[(&str, Data)]) -> Result<Answer, Failure> {
        self.call(|engine| engine.run(text, values))
    }

    /// The matrix with an entry for each row of the columns. Repeats combine with ⊕. With no `values`, each is 1.
    pub fn matrix(
        &mut self,
        semiring: &str,
        rows: &Column,
        cols: &Column,
        values: Option<&Column>,
    ) -> Result<Array, Failure> {
        self.call(|engine| engine.build(semiring, &[rows, cols], values))
    }

    /// As [`Session::matrix`], with one key for each entry.
    pub fn vector(&mut self, semiring: &str, keys: &Column, values: Option<&Column>) -> Result<Array, Failure> {
        self.call(|engine| engine.build(semiring, &[keys], values))
    }

    /// The verdicts on a semiring or a monoid that an input could name.
    pub fn laws(&mut self, semiring: &str) -> Result<Summary, Failure> {
        self.call(|engine| Ok(engine.prompt.laws(semiring)?))
    }

    /// Starts to read a stream that this session gave.
    pub fn read(&mut self, stream: &Opaque) -> Result<Pass, Failure> {
        self.call(|engine| Ok(Pass { reading: Some(engine.start_reading(stream)?), stream: stream.clone() }))
    }

    /// The next window or record. After a failure there are no more.
    pub fn next_item(&mut self, pass: &mut Pass) -> Result<Option<Data>, Failure> {
        self.call(|engine| {
            let Some(mut reading) = pass.reading.take() else { return Ok(None) };
            let item = engine.next_item(&mut reading, &pass.stream)?;
            pass.reading = item.is_some().then_some(reading);
            Ok(item)
        })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let engine = &mut self.engine;
        let Ok(pool) = self.workers.pool() else { return };
        pool.install(|| {
            engine.prompt.store.keep_only(&[]);
            gbc_runtime::memory::trim();
        });
    }
}

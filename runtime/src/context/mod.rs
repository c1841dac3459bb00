//! What one run of a script shares: its output, its arguments and its counters.

mod result_table;

pub(crate) use result_table::Destination;
pub use result_table::Results;

use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::parallel::lock;
use crate::value::Owned;
use indicatif::ProgressBar;
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

type Sink = Mutex<Box<dyn Write + Send>>;
type Hook = Box<dyn Fn(&str) + Send + Sync>;

pub struct Context {
    output: Sink,
    warnings: Sink,
    /// Whether `output` is a terminal, which then sees each line at once.
    pub output_is_terminal: bool,
    /// Whether `warnings` is a terminal, where progress bars may be drawn.
    pub shows_progress: bool,
    /// The values given for the script's `param`s, by position.
    pub arguments: Vec<Option<Owned>>,
    /// False under `--no-fuse`: every array is then held whole.
    pub fuse: bool,
    /// False under `--no-guard`: text in CSV that looks like a formula then gets no `'` before it.
    pub guards_formulas: bool,
    /// Where the rows of `emit` go.
    pub results: Results,
    /// The job that this process is a rank of.
    pub cluster: Option<Arc<Cluster>>,
    /// Takes each warning, in place of the writer of warnings.
    pub on_warning: Option<Hook>,
    /// Takes as SVG each picture that would otherwise be drawn on the output as text.
    pub on_picture: Option<Hook>,
    progress_bar: Mutex<Option<ProgressBar>>,
    merges: AtomicUsize,
}

impl Context {
    pub fn new(output: Box<dyn Write + Send>, warnings: Box<dyn Write + Send>) -> Self {
        Self {
            output: Mutex::new(output),
            warnings: Mutex::new(warnings),
            output_is_terminal: false,
            shows_progress: false,
            arguments: Vec::new(),
            fuse: true,
            guards_formulas: true,
            results: Results::default(),
            cluster: None,
            on_warning: None,
            on_picture: None,
            progress_bar: Mutex::new(None),
            merges: AtomicUsize::new(0),
        }
    }

    /// The job, if all its ranks are making the call that this thread is in.
    pub(crate) fn cluster_in_step(&self) -> Option<&Arc<Cluster>> {
        self.cluster.as_ref().filter(|cluster| cluster.is_in_step())
    }

    /// Writes to the output. In a job, only the first rank does.
    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        if self.cluster.as_ref().is_some_and(|cluster| !cluster.is_first()) {
            return Ok(());
        }
        let mut output = lock(&self.output);
        match self.output_is_terminal {
            true => self.above_progress_bar(|| output.write_all(bytes).and_then(|()| output.flush())),
            false => output.write_all(bytes),
        }
        .map_err(Error::output)
    }

    /// Names the bar that is on the terminal, so that no line is written across it.
    pub(crate) fn set_progress_bar(&self, bar: Option<ProgressBar>) {
        *lock(&self.progress_bar) = bar;
    }

    fn above_progress_bar<T>(&self, write: impl FnOnce() -> T) -> T {
        match &*lock(&self.progress_bar) {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    pub fn flush(&self) -> Result<()> {
        self.results.flush()?;
        lock(&self.output).flush().map_err(Error::output)
    }

    pub fn warn(&self, message: &str) {
        if self.cluster.as_ref().is_some_and(|cluster| !cluster.shows_warning(message)) {
            return;
        }
        if let Some(take) = &self.on_warning {
            return take(message);
        }
        // There is nowhere left to report a failure to warn.
        let _ = self.above_progress_bar(|| writeln!(lock(&self.warnings), "warning: {message}"));
    }

    /// Ends the run's output, whether or not the script got to its end.
    pub fn finish(&self, is_complete: bool) -> Result<()> {
        let closed = self.results.close(is_complete, self);
        closed.and(lock(&self.output).flush().map_err(Error::output))
    }

    pub fn count_merge(&self) {
        self.merges.fetch_add(1, Ordering::Relaxed);
    }

    /// How many times parts were combined into one array.
    pub fn merges(&self) -> usize {
        self.merges.load(Ordering::Relaxed)
    }
}

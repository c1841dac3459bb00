//! Running a script from Rust, with its output captured.

use crate::failure::Failure;
use crate::script::{Files, Script};
use gbc_runtime::Context;
use gbc_runtime::parallel::{lock, pool};
use std::sync::{Arc, Mutex};

/// How to run a script.
#[derive(Clone, Debug)]
pub struct Run {
    /// The words of the command line after the script's name.
    pub arguments: Vec<String>,
    /// The number of threads, or 0 for one on each core.
    pub threads: usize,
    /// Whether to fuse array steps. `false` does what `--no-fuse` does.
    pub fuse: bool,
}

impl Default for Run {
    fn default() -> Run {
        Run { arguments: Vec::new(), threads: 0, fuse: true }
    }
}

/// What a run of a script produced.
#[derive(Debug)]
pub struct Outcome {
    /// What the script printed, up to its failure if it had one.
    pub output: String,
    pub warnings: String,
    /// How many times parts were combined into one array.
    pub merges: usize,
    pub failure: Option<Failure>,
}

/// A writer whose clones share one buffer, which can be read after the context has taken a clone.
#[derive(Clone, Default)]
struct Capture(Arc<Mutex<Vec<u8>>>);

impl std::io::Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        lock(&self.0).write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Checks, compiles and runs a script. `name` is what errors call it, and what its imports are relative to.
pub fn run(name: &str, text: &str, settings: &Run) -> Outcome {
    let output = Capture::default();
    let warnings = Capture::default();
    let mut merges = 0;
    let mut context = Context::new(Box::new(output.clone()), Box::new(warnings.clone()));
    let work = || {
        let script = Script::new(name, text, &Files)?;
        script.accept(&script.laws())?;
        context.arguments = crate::arguments::bind(&script.program.params, &settings.arguments)?;
        context.fuse = settings.fuse;
        let context = Arc::new(context);
        let outcome = script.compile(script.main(), &context)?.run();
        let finished = context.finish(outcome.is_ok());
        merges = context.merges();
        outcome.and(finished.map_err(Failure::from))
    };
    let failure = pool(settings.threads).map_err(Failure::from).and_then(|pool| pool.install(work)).err();
    let text = |capture: Capture| String::from_utf8_lossy(&lock(&capture.0)).into_owned();
    Outcome { output: text(output), warnings: text(warnings), merges, failure }
}

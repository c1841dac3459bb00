//! The stages in order: a script is checked, its laws are checked, and it is lowered, rewritten and compiled.
//! The stages recurse as deep as a script nests, so they belong on a thread of `gbc_runtime::parallel::pool`.

use crate::codegen::{Executable, Settings};
use crate::failure::Failure;
use crate::plan::Plan;
use crate::source::{FileId, SourceFile, Sources};
use crate::types::tree::{FnId, LocalId, Program, SemiringId};
use crate::types::{self, Loader};
use crate::{ir, laws, passes, syntax};
use gbc_runtime::{Context, Error};
use rayon::prelude::*;
use std::sync::Arc;

/// Reads scripts from the file system.
pub struct Files;

impl Loader for Files {
    fn read(&self, path: &str) -> Result<String, String> {
        decode(std::fs::read(path).map_err(|error| error.to_string())?)
    }
}

/// A script's text, from UTF-8 or UTF-16.
pub(crate) fn decode(bytes: Vec<u8>) -> Result<String, String> {
    if let Some(unit) = utf16_order(&bytes) {
        let (pairs, odd) = bytes.as_chunks();
        let text = String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>()).ok();
        return text.filter(|_| odd.is_empty()).ok_or("it is damaged UTF-16; save the script as UTF-8".to_owned());
    }
    String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = 1 + valid.iter().filter(|byte| **byte == b'\n').count();
        format!("line {line} is not UTF-8; save the script as UTF-8")
    })
}

/// How to read the units of a file that starts with UTF-16's byte-order mark, or with ASCII in UTF-16.
fn utf16_order(bytes: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => Some(u16::from_be_bytes),
        _ => None,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Stage {
    /// The syntax tree
    Ast,
    /// The typed tree
    Typed,
    /// The array IR, after the rewrites
    Ir,
    /// The array steps against the source lines, with their layouts, regions and merges
    Plan,
    /// The plan under MPI, with each redistribution and each gather
    Ranks,
    /// Cranelift's IR, for the script and its kernels' loops
    Clif,
}

/// A script whose types have been checked.
pub struct Script {
    pub sources: Arc<Sources>,
    pub program: Program,
    file: FileId,
    /// The variables that outlive `main`, as those of a prompt's input do.
    exports: Vec<LocalId>,
}

/// A function of a script, as machine code.
pub struct Compiled<'a> {
    script: &'a Script,
    module: Arc<ir::Module>,
    executable: Executable,
}

impl Script {
    /// `name` is what errors call the script, and what its imports are relative to.
    pub fn new(name: &str, text: &str, loader: &dyn Loader) -> Result<Script, Failure> {
        let mut sources = Sources::default();
        let file = sources.add(SourceFile { name: name.to_owned(), text: text.to_owned(), in_stdlib: false });
        let checked = types::check(&mut sources, file, loader);
        let sources = Arc::new(sources);
        let program = checked.map_err(|errors| Failure::new(errors, &sources))?;
        Ok(Script { sources, program, file, exports: Vec::new() })
    }

    /// An input of a prompt, as if it were a whole script.
    pub(crate) fn of_input(program: Program, sources: Arc<Sources>, file: FileId, exports: Vec<LocalId>) -> Script {
        Script { sources, program, file, exports }
    }

    pub fn read(path: &str) -> Result<Script, Failure> {
        let text = Files.read(path).map_err(|cause| Error::new(format!("cannot read {path}: {cause}")))?;
        Script::new(path, &text, &Files)
    }

    /// The verdicts on the semirings of the script and of the files that it imports. The tests check the stdlib's.
    pub fn laws(&self) -> Vec<laws::Report> {
        let is_users = |id: &usize| !self.sources.file(self.program.semirings[*id].span.file).in_stdlib;
        let own: Vec<usize> = (0..self.program.semirings.len()).filter(is_users).collect();
        own.into_par_iter().map(|id| laws::check(&self.program, SemiringId(id))).collect()
    }

    /// Fails if the verdicts of [`Script::laws`] refuse a semiring, or if a `linear fn` is not proved linear.
    pub fn accept(&self, reports: &[laws::Report]) -> Result<(), Failure> {
        let errors = laws::refusals(&self.program, reports);
        if errors.is_empty() { Ok(()) } else { Err(Failure::new(errors, &self.sources)) }
    }

    /// The function that holds the script's top-level statements.
    pub fn main(&self) -> FnId {
        self.program.main.expect("a checked script has a main")
    }

    /// The rewritten IR of `main` or of a test.
    pub fn lower(&self, entry: FnId, fuse: bool) -> Result<ir::Module, Failure> {
        let mut module = ir::lower::lower(&self.program, entry, &self.exports)
            .map_err(|error| Failure::new(vec![error], &self.sources))?;
        passes::optimise(&mut module, passes::Options { fuse });
        Ok(module)
    }

    /// Compiles `main` or a test. The rewrites rely on the laws, so [`Script::accept`] comes first.
    pub fn compile(&self, entry: FnId, context: &Arc<Context>) -> Result<Compiled<'_>, Failure> {
        let module = Arc::new(self.lower(entry, context.fuse)?);
        let executable = Executable::new(module.clone(), context.clone(), Settings::default())?;
        Ok(Compiled { script: self, module, executable })
    }

    /// What a stage makes of the script.
    pub fn show(&self, stage: Stage, fuse: bool) -> Result<String, Failure> {
        Ok(match stage {
            Stage::Ast => {
                let parsed = syntax::parse(&self.sources.file(self.file).text, self.file);
                syntax::print(&parsed.map_err(|error| Failure::new(vec![error], &self.sources))?)
            }
            Stage::Typed => types::print(&self.program, &self.sources),
            Stage::Ir => ir::print(&self.lower(self.main(), fuse)?),
            Stage::Plan => Plan::new(&self.lower(self.main(), fuse)?, fuse).show(&self.sources, self.file),
            Stage::Ranks => Plan::on_ranks(&self.lower(self.main(), fuse)?, fuse).show(&self.sources, self.file),
            Stage::Clif => {
                let context = Arc::new(Context::new(Box::new(std::io::sink()), Box::new(std::io::sink())));
                let settings = Settings { lists_code: true, ..Settings::default() };
                Executable::new(Arc::new(self.lower(self.main(), fuse)?), context, settings)?.listing()?
            }
        })
    }
}

impl Compiled<'_> {
    pub fn run(&self) -> Result<(), Failure> {
        let site = |id| (&*self.module, ir::SiteId(id));
        let script = self.script;
        self.executable
            .run_script()
            .map_err(|error| Failure::at_run_time(error, site, &script.program, &script.sources))
    }
}

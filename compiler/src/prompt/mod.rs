//! What a prompt knows, and how one input adds to it: wholly, or not at all.

mod store;

pub use store::{Calls, Code, Store, Stored};

use crate::laws::Summary;
use crate::source::{FileId, SourceFile, Sources};
use crate::types::tree::{Program, SemiringId};
use crate::types::ty::Ty;
use crate::types::{Checker, Exchange, Request};
use crate::{Failure, Files, Script, ir, laws, passes};
use gbc_runtime::{Context, Error};
use rustc_hash::FxHashSet;
use std::sync::Arc;

pub struct Prompt {
    pub checker: Checker,
    pub sources: Arc<Sources>,
    pub store: Store,
    /// The files in `sources` that hold inputs. One that nothing points into any more is used again.
    input_files: Vec<FileId>,
}

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub name: &'a str,
    pub text: &'a str,
}

pub fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// What the user should hear of an input that has been checked.
pub fn warnings(next: &Checker) -> Vec<String> {
    let has_tests = !next.program().tests.is_empty();
    let about_tests = has_tests.then(|| "`test` blocks do not run here; `gbc test FILE` runs them".to_owned());
    about_tests.into_iter().chain(next.warnings_of_guessed_types()).collect()
}

impl Prompt {
    pub fn new() -> Prompt {
        let mut sources = Sources::default();
        let empty = sources.add(SourceFile::default());
        let mut checker = Checker::default().with_input(&mut sources, empty, &Files).expect("the prelude is sound");
        checker.forget_main();
        Prompt { checker, sources: Arc::new(sources), store: Store::default(), input_files: Vec::new() }
    }

    /// Compiles the input that `next` has checked.
    pub fn compile(&mut self, next: &mut Checker, context: &Arc<Context>) -> Result<(Arc<Code>, Exchange), Failure> {
        let exchange = next.narrow_main();
        let mut module = ir::lower::lower(next.program(), next.main_id(), &exchange.exports())
            .map_err(|error| Failure::new(vec![error], &self.sources))?;
        passes::optimise(&mut module, passes::Options { fuse: context.fuse });
        Ok((self.store.compile(module, context)?, exchange))
    }

    /// A run-time error, with its places in the inputs.
    pub fn placed(&self, mut error: Error, program: &Program) -> Failure {
        error.0.trace.retain(|site| self.store.site(*site).is_some());
        let site = |site| self.store.site(site).expect("a site that was kept");
        Failure::at_run_time(error, site, program, &self.sources)
    }

    /// The verdicts on the semiring or monoid of this name. Type arguments are ignored.
    pub fn laws(&self, name: &str) -> Result<Summary, Error> {
        let name = name.split('[').next().unwrap_or(name);
        let program = self.checker.program();
        match self.checker.look_up(name).and_then(|declared| declared.semiring) {
            Some(semiring) => Ok(laws::check(program, semiring).summary(program)),
            None => Err(Error::new(format!("no semiring or monoid is named `{name}` here"))),
        }
    }

    /// Lets `look` see an input as a script, without running it or keeping what it declares.
    pub fn inspect<T>(
        &mut self,
        input: &Input,
        look: impl FnOnce(&Script) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        self.attempt(input, Request::default(), |prompt, mut next, file| {
            prompt.verdicts(next.program())?;
            let exports = next.narrow_main().exports();
            let script = Script::of_input(next.program().clone(), prompt.sources.clone(), file, exports);
            Ok((None, look(&script)?))
        })
    }

    /// Checks an input's types in a copy of the checker, and hands that to `work`. The prompt keeps the copy only if
    /// `work` gives it back.
    pub fn attempt<T>(
        &mut self,
        input: &Input,
        request: Request,
        work: impl FnOnce(&mut Prompt, Checker, FileId) -> Result<(Option<Checker>, T), Failure>,
    ) -> Result<T, Failure> {
        let file = self.free_file();
        let sources = Arc::make_mut(&mut self.sources);
        let known_files = sources.count();
        sources.replace(file, SourceFile { name: input.name.into(), text: input.text.into(), in_stdlib: false });
        let outcome = match self.checker.with_request(sources, file, &Files, request) {
            Ok(next) => work(self, next, file),
            Err(errors) => Err(self.with_stale_types_noted(Failure::new(errors, &self.sources), input.text)),
        };
        let (next, outcome) = match outcome {
            Ok((next, done)) => (next, Ok(done)),
            Err(failure) => (None, Err(failure)),
        };
        let is_kept = next.is_some();
        if let Some(mut next) = next {
            next.forget_main();
            self.store.keep_only(next.variables());
            self.checker = next;
        }
        self.store.sweep();
        if !is_kept && self.sources.count() > known_files {
            Arc::make_mut(&mut self.sources).truncate(known_files);
        }
        outcome
    }

    /// A file to hold an input's text. No declaration and no code points into it.
    fn free_file(&mut self) -> FileId {
        let used: FxHashSet<FileId> = self.checker.declaring_files().chain(self.store.files()).collect();
        self.input_files.iter().copied().find(|file| !used.contains(file)).unwrap_or_else(|| {
            let file = Arc::make_mut(&mut self.sources).add(SourceFile::default());
            self.input_files.push(file);
            file
        })
    }

    /// The verdicts on the semirings that `program` adds, or the errors if the laws refuse the program.
    pub fn verdicts(&self, program: &Program) -> Result<Vec<Summary>, Failure> {
        let added = self.checker.program().semirings.len()..program.semirings.len();
        let own = added.filter(|id| !self.sources.file(program.semirings[*id].span.file).in_stdlib);
        let reports: Vec<_> = own.map(|id| laws::check(program, SemiringId(id))).collect();
        let errors = laws::refusals(program, &reports);
        match errors.is_empty() {
            true => Ok(reports.iter().map(|report| report.summary(program)).collect()),
            false => Err(Failure::new(errors, &self.sources)),
        }
    }

    /// Adds a note to errors such as "expected `Matrix[S]`, but this is `Matrix[S]`", which arise when `S` has been
    /// declared again since a variable was made.
    fn with_stale_types_noted(&self, mut failure: Failure, text: &str) -> Failure {
        let words: Vec<&str> = text.split(|letter| !is_in_name(letter)).collect();
        for variable in self.checker.variables().iter().filter(|variable| words.contains(&variable.name.as_str())) {
            let Some(name) = redeclared_in(&variable.ty, self.checker.program()) else { continue };
            let note = format!("`{}` was made with an earlier `{name}`, which is another type", variable.name);
            let concerned = failure.diagnostics.iter_mut().filter(|error| error.message.contains(name));
            concerned.for_each(|error| error.notes.push(note.clone()));
        }
        failure
    }
}

/// The name of a semiring or a struct in the type that has been declared again since.
fn redeclared_in<'a>(ty: &Ty, program: &'a Program) -> Option<&'a str> {
    let own_and_later: Vec<&str> = match ty {
        Ty::Semiring(id, _) => program.semirings[id.0..].iter().map(|semiring| semiring.name.as_str()).collect(),
        Ty::Struct(id, _) => program.structs[id.0..].iter().map(|declared| declared.name.as_str()).collect(),
        _ => Vec::new(),
    };
    let own = own_and_later.split_first().and_then(|(name, later)| later.contains(name).then_some(*name));
    own.or_else(|| ty.children().into_iter().find_map(|child| redeclared_in(child, program)))
}

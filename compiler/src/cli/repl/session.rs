//! What a prompt knows, and how one input adds to it: wholly, or not at all.

use super::display;
use super::store::Store;
use crate::cli::check::as_table;
use crate::source::{FileId, SourceFile, Sources};
use crate::types::Checker;
use crate::types::tree::{Program, SemiringId};
use crate::types::ty::Ty;
use crate::{Failure, Files, Script, arguments, ir, laws, passes};
use gbc_runtime::Context;
use gbc_runtime::value::Value;
use rustc_hash::FxHashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub struct Session {
    pub checker: Checker,
    pub sources: Arc<Sources>,
    store: Store,
    /// The files in `sources` that hold inputs. One that nothing points into any more is used again.
    input_files: Vec<FileId>,
}

pub struct Input<'a> {
    pub name: &'a str,
    pub text: &'a str,
    /// The values of its `param`s.
    pub arguments: &'a [String],
}

pub struct Times {
    pub compiling: Duration,
    pub running: Duration,
}

impl Session {
    pub fn new() -> Session {
        let mut sources = Sources::default();
        let empty = sources.add(SourceFile::default());
        let mut checker = Checker::default().with_input(&mut sources, empty, &Files).expect("the prelude is sound");
        checker.forget_main();
        Session { checker, sources: Arc::new(sources), store: Store::default(), input_files: Vec::new() }
    }

    /// Checks, compiles and runs an input, and writes its verdicts and its value to the context's output.
    pub fn enter(&mut self, input: &Input, mut context: Context) -> Result<Times, Failure> {
        let start = Instant::now();
        self.attempt(input, |session, mut next, _| {
            context.write(session.verdicts(next.program())?.as_bytes())?;
            if !next.program().tests.is_empty() {
                context.warn("`test` blocks do not run here; `gbc test FILE` runs them");
            }
            next.warnings_of_guessed_types().for_each(|warning| context.warn(&warning));
            context.arguments = arguments::bind(&next.program().params, input.arguments)
                .map_err(|error| error.hint("values for params follow the file's name: `:load FILE ARGUMENTS`"))?;
            let context = Arc::new(context);
            let exchange = next.narrow_main();
            let main = next.main_id();
            let program = next.program();
            let store = &mut session.store;
            let mut module = ir::lower::lower(program, main, &exchange.exports())
                .map_err(|error| Failure::new(vec![error], &session.sources))?;
            passes::optimise(&mut module, passes::Options { fuse: context.fuse });
            let code = store.compile(module, &context)?;

            let compiling = start.elapsed();
            let ty = &program.functions[main.0].result;
            let show =
                |value: Value<'_>| display::show(value, ty, program, &context).and_then(|()| context.finish(true));
            store.run(code, &exchange, &context, show).map_err(|mut error| {
                error.0.trace.retain(|site| store.site(*site).is_some());
                let site = |site| store.site(site).expect("a site that was kept");
                Failure::at_run_time(error, site, program, &session.sources)
            })?;
            store.keep_only(next.variables());
            next.forget_main();
            Ok((Some(next), Times { compiling, running: start.elapsed() - compiling }))
        })
    }

    /// Lets `look` see an input as a script, without running it or keeping what it declares.
    pub fn inspect<T>(
        &mut self,
        input: &Input,
        look: impl FnOnce(&Script) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        self.attempt(input, |session, mut next, file| {
            session.verdicts(next.program())?;
            let exports = next.narrow_main().exports();
            let script = Script::of_input(next.program().clone(), session.sources.clone(), file, exports);
            Ok((None, look(&script)?))
        })
    }

    /// Checks an input's types in a copy of the checker, and hands that to `work`. The session keeps the copy only if
    /// `work` gives it back.
    fn attempt<T>(
        &mut self,
        input: &Input,
        work: impl FnOnce(&mut Session, Checker, FileId) -> Result<(Option<Checker>, T), Failure>,
    ) -> Result<T, Failure> {
        let file = self.free_file();
        let sources = Arc::make_mut(&mut self.sources);
        let known_files = sources.count();
        sources.replace(file, SourceFile { name: input.name.into(), text: input.text.into(), in_stdlib: false });
        let outcome = match self.checker.with_input(sources, file, &Files) {
            Ok(next) => work(self, next, file),
            Err(errors) => Err(self.with_stale_types_noted(Failure::new(errors, &self.sources), input.text)),
        };
        let (next, outcome) = match outcome {
            Ok((next, done)) => (next, Ok(done)),
            Err(failure) => (None, Err(failure)),
        };
        let is_kept = next.is_some();
        if let Some(next) = next {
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
    fn verdicts(&self, program: &Program) -> Result<String, Failure> {
        let added = self.checker.program().semirings.len()..program.semirings.len();
        let own = added.filter(|id| !self.sources.file(program.semirings[*id].span.file).in_stdlib);
        let reports: Vec<_> = own.map(|id| laws::check(program, SemiringId(id))).collect();
        let errors = laws::refusals(program, &reports);
        match errors.is_empty() {
            true => Ok(reports.iter().map(|report| as_table(report, program)).collect()),
            false => Err(Failure::new(errors, &self.sources)),
        }
    }

    /// Adds a note to errors such as "expected `Matrix[S]`, but this is `Matrix[S]`", which arise when `S` has been
    /// declared again since a variable was made.
    fn with_stale_types_noted(&self, mut failure: Failure, text: &str) -> Failure {
        let words: Vec<&str> = text.split(|letter| !super::is_in_name(letter)).collect();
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

#[cfg(test)]
mod tests {
    use super::*;

    /// After each input: how many executables are alive.
    fn executables(session: &mut Session, inputs: &[&str]) -> Vec<usize> {
        let enter = |text: &&str| {
            let context = Context::new(Box::new(std::io::sink()), Box::new(std::io::sink()));
            let outcome = session.enter(&Input { name: "input", text, arguments: &[] }, context);
            assert_eq!(outcome.is_err(), text.ends_with("# fails"), "{text}");
            session.store.executables()
        };
        gbc_runtime::parallel::pool(1).unwrap().install(|| inputs.iter().map(enter).collect())
    }

    #[test]
    fn code_lives_exactly_as_long_as_a_value_needs_it() {
        let inputs = [
            "let n = 1; let name = \"text\"",
            "let A = matrix[Count]([(1, 1, 2)])",
            "let B = [A]; nnz(A @ A)",
            "let A = 0",
            "let B = 0",
            "let f = |x: int| x + n",
            "let g = |x: int| f(x) * 2; let f = 0",
            "let g = g(1)",
            "const C = matrix[Count]([(1, 1, 2)]); nnz(C @ C)",
            "let D = C; 1 // (n - 1) # fails",
            "let D = C",
            "fn D() {}",
        ];
        assert_eq!(executables(&mut Session::new(), &inputs), [0, 1, 1, 1, 0, 1, 2, 0, 0, 0, 1, 0]);
    }

    #[test]
    fn inputs_that_are_repeated_leave_nothing_more() {
        let round = [
            "var A = matrix[Count]([(1, 1, 2)])",
            "A += A",
            "use graph; nothing # fails",
            "1 // 0 # fails",
            "struct P { x: int }; type Q = list[P]; const C = P(1); fn f(p: P = C) -> Q { [p] }",
            "monoid M: int { zero = 0; add(a, b) = a + b }; let v = vector[M]([(1, len(f()))])",
            "let g = || f(); test \"t\" { }",
        ];
        let mut session = Session::new();
        let mut sizes = || {
            let alive = executables(&mut session, &round.repeat(4)).pop();
            let Program { functions, structs, semirings, .. } = session.checker.program();
            (alive, session.sources.count(), functions.len(), structs.len(), semirings.len())
        };
        assert_eq!(sizes(), sizes());
    }
}

//! What a prompt knows, and how one input adds to it: wholly, or not at all.

use super::store::Store;
use crate::cli::check::as_table;
use crate::source::{FileId, SourceFile, Sources};
use crate::types::Checker;
use crate::types::tree::{Program, SemiringId};
use crate::types::ty::Ty;
use crate::{Failure, Files, Script, arguments, ir, laws, passes};
use gbc_runtime::array::Array;
use gbc_runtime::value::Value;
use gbc_runtime::{Context, Error};
use std::fmt::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How much of a value's text is shown.
const MOST_BYTES: usize = 2_000;

pub struct Session {
    pub checker: Checker,
    pub sources: Arc<Sources>,
    store: Store,
    /// The places in `sources` of inputs that nothing points into any more.
    free_files: Vec<FileId>,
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
        Session { checker, sources: Arc::new(sources), store: Store::default(), free_files: Vec::new() }
    }

    /// Checks, compiles and runs an input, and writes its verdicts and its value to the context's output.
    pub fn enter(&mut self, input: &Input, mut context: Context) -> Result<Times, Failure> {
        let start = Instant::now();
        self.attempt(input, |session, mut next, file| {
            context.write(session.verdicts(next.program())?.as_bytes())?;
            if !next.program().tests.is_empty() {
                context.warn("`test` blocks do not run here; `gbc test FILE` runs them");
            }
            context.arguments = arguments::bind(&next.program().params, input.arguments)
                .map_err(|error| error.hint("values for params follow the file's name: `:load FILE ARGUMENTS`"))?;
            let (context, exchange, main) = (Arc::new(context), next.narrow_main(), next.main_id());
            let (program, store) = (next.program(), &mut session.store);
            let mut module = ir::lower::lower(program, main, &exchange.exports())
                .map_err(|error| Failure::new(vec![error], &session.sources))?;
            passes::optimise(&mut module, passes::Options { fuse: context.fuse });
            let code = store.compile(module, file, &context)?;
            session.free_files.retain(|free| *free != file);
            let compiling = start.elapsed();
            let ty = &program.functions[main.0].result;
            let show = |value: Value<'_>| show(value, ty, program, &context).and_then(|()| context.finish(true));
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
            Ok((None, look(&Script::of_input(next.program().clone(), session.sources.clone(), file, exports))?))
        })
    }

    /// Checks an input's types and hands it to `work`, which gives the checker to go on with if there is a new one.
    fn attempt<T>(
        &mut self,
        input: &Input,
        work: impl FnOnce(&mut Session, Checker, FileId) -> Result<(Option<Checker>, T), Failure>,
    ) -> Result<T, Failure> {
        let sources = Arc::make_mut(&mut self.sources);
        if self.free_files.is_empty() {
            self.free_files.push(sources.add(SourceFile::default()));
        }
        // The place stays on the list until there is code that points into it.
        let (file, known_files) = (self.free_files[self.free_files.len() - 1], sources.count());
        sources.replace(file, SourceFile { name: input.name.into(), text: input.text.into(), in_stdlib: false });
        let outcome = match self.checker.with_input(sources, file, &Files) {
            Ok(next) => work(self, next, file),
            Err(errors) => Err(self.with_stale_types_noted(Failure::new(errors, &self.sources), input.text)),
        };
        let (next, outcome) = outcome.map_or_else(|failure| (None, Err(failure)), |(next, done)| (next, Ok(done)));
        let is_kept = next.map(|next| self.checker = next).is_some();
        let freed = self.store.sweep().into_iter().filter(|file| !self.checker.has_declarations_in(*file));
        self.free_files.extend(freed);
        if !is_kept && self.sources.count() > known_files {
            Arc::make_mut(&mut self.sources).truncate(known_files);
        }
        outcome
    }

    /// The verdicts on the semirings that `program` adds, unless the laws refuse it.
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

    /// Explains errors such as "expected `Matrix[S]`, but this is `Matrix[S]`".
    fn with_stale_types_noted(&self, mut failure: Failure, text: &str) -> Failure {
        let words: Vec<&str> = text.split(|letter| !super::is_in_name(letter)).collect();
        for variable in self.checker.variables().iter().filter(|variable| words.contains(&variable.name.as_str())) {
            let Some(name) = replaced_in(&variable.ty, self.checker.program()) else { continue };
            let note = format!("`{}` was made with an earlier `{name}`, which is another type", variable.name);
            let concerned = failure.diagnostics.iter_mut().filter(|error| error.message.contains(name));
            concerned.for_each(|error| error.notes.push(note.clone()));
        }
        failure
    }
}

/// The name of a semiring or a struct in the type that has been declared again since.
fn replaced_in<'a>(ty: &Ty, program: &'a Program) -> Option<&'a str> {
    let from_its_own: Vec<&str> = match ty {
        Ty::Semiring(id, _) => program.semirings[id.0..].iter().map(|semiring| semiring.name.as_str()).collect(),
        Ty::Struct(id, _) => program.structs[id.0..].iter().map(|declared| declared.name.as_str()).collect(),
        _ => Vec::new(),
    };
    let own = from_its_own.split_first().and_then(|(name, later)| later.contains(name).then_some(*name));
    own.or_else(|| ty.children().into_iter().find_map(|child| replaced_in(child, program)))
}

/// Text that refuses to grow past [`MOST_BYTES`], so that a huge list is never written out.
struct Brief(String);

impl Write for Brief {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        let fitting = text.floor_char_boundary(MOST_BYTES - self.0.len());
        self.0 += &text[..fitting];
        if fitting == text.len() { Ok(()) } else { Err(std::fmt::Error) }
    }
}

fn show(value: Value<'_>, ty: &Ty, program: &Program, context: &Context) -> Result<(), Error> {
    Array::settle_all(value, context)?;
    let text = match ty {
        _ if *ty == Ty::UNIT => return Ok(()),
        Ty::Matrix(_) | Ty::Vector(_) => format!("{value}\n"),
        _ => {
            let mut brief = Brief(String::new());
            let rest = match (write!(brief, "{value:?}"), ty) {
                (Ok(()), _) => String::new(),
                (Err(_), Ty::List(_) | Ty::Set(_)) => format!("… ({} items)", value.items().len()),
                (Err(_), _) => "…".to_owned(),
            };
            format!("{}{rest} : {}\n", brief.0, ty.show(program, &[]))
        }
    };
    context.write(text.as_bytes())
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
    fn inputs_that_declare_nothing_leave_nothing() {
        let round = ["var A = matrix[Count]([(1, 1, 2)])", "A += A", "use graph; nothing # fails", "1 // 0 # fails"];
        let mut session = Session::new();
        let mut sizes = || {
            let alive = executables(&mut session, &round.repeat(2));
            (alive[7], session.sources.count(), session.checker.program().functions.len())
        };
        assert_eq!(sizes(), sizes());
    }
}

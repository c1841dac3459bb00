//! The front end: text to AST to typed tree, and every error on the way.

mod limits;
mod prompt;
mod snapshots;
mod stdlib;

use gbc::diagnostic::Diagnostic;
use gbc::source::{FileId, SourceFile, Sources};
use gbc::types::{self, Loader, tree::Program};

/// As large as the compiler's own stack, which the deepest cases need.
const STACK_BYTES: usize = 64 << 20;

/// The files that the cases may import.
struct Library;

impl Loader for Library {
    fn read(&self, path: &str) -> Result<String, String> {
        let text = match path {
            "lib/mine.gbl" => "fn double(x: int) -> int { x }\nfn bfs(x: int) -> int { x }\nfn _secret() { }",
            "lib/other.gbl" => "fn double(x: int) -> int { x + x }",
            "lib/ping.gbl" => "use \"./pong.gbl\"",
            "lib/pong.gbl" => "use \"../lib/ping.gbl\"",
            "lib/broken.gbl" => "fn half(x int) -> int { x // 2 }\nfn whole(x: int) -> int { x }",
            "lib/noisy.gbl" => "print(1)",
            _ => return Err("there is no such file".to_owned()),
        };
        Ok(text.to_owned())
    }
}

fn add(sources: &mut Sources, text: &str) -> FileId {
    sources.add(SourceFile { name: "case.gbl".to_owned(), text: text.to_owned(), in_stdlib: false })
}

fn render(errors: &[Diagnostic], sources: &Sources) -> String {
    errors.iter().map(|error| gbc::report::render(error, sources, false)).collect()
}

/// The checked script, or its errors as they are drawn.
fn check(text: &str) -> Result<(Program, Sources), String> {
    let work = || {
        let mut sources = Sources::default();
        let script = add(&mut sources, text);
        match types::check(&mut sources, script, &Library) {
            Ok(program) => Ok((program, sources)),
            Err(errors) => Err(render(&errors, &sources)),
        }
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).unwrap().join().unwrap()
    })
}

fn errors(text: &str) -> String {
    check(text).err().unwrap_or_else(|| panic!("this was accepted:\n{text}"))
}

fn typed(text: &str) -> String {
    let (program, sources) = check(text).unwrap_or_else(|errors| panic!("{errors}"));
    types::print(&program, &sources)
}

//! Feeds bytes to a parser: the compiler's, or a reader behind a script. Any error but an internal one is fine.
//! `targets.txt` names the targets and their seeds.

use gbc::source::{SourceFile, Sources};
use gbc::types::NoFiles;
use gbc::{Compiled, Failure, Script, Stage};
use gbc_runtime::Context;
use std::sync::Arc;

/// An input that asks for more than this gets an error, and does not exhaust the machine.
const MEMORY_LIMIT: usize = 512 << 20;

/// The scripts that read a target's file, each run on every input.
fn readers(target: &str) -> &'static [&'static str] {
    match target {
        "source" | "format" => &[],
        "table" | "parquet" | "json" | "zeek" => &[
            "print(sum(load[PlusTimes](path)))",
            "print(load[Count, str](path, missing = \"skip\", undirected = true))",
            "print(load_vector[OrAnd, ip](path))",
            "print([r for r in rows[(float, str, option[int])](path)])",
            "for w in windows(events[Count, str](path), seconds = 60.0) { print(w.matrix) }",
        ],
        "graphml" | "gml" | "pajek" | "networkx" => {
            &["print(load[PlusTimes, str](path))", "print(load[Count](path, value = none, undirected = true))"]
        }
        "metis" => &["print(load[Count](path, format = \"metis\"))"],
        "adjacency" => &["print(load[Count](path, format = \"adjacency\"))"],
        "dense" => {
            &["print(load[Count, str](path, format = \"dense\"))", "print(load[MinPlus](path, format = \"dense\"))"]
        }
        "market" | "blob" | "numpy" => &[
            "print(load[Complex[PlusTimes]](path))",
            "print(load[MinPlus](path), file_shape(path))",
            "print(load[Count, ip](path))",
            "print(load_vector[Count](path))",
        ],
        "capture" => &[
            "for w in timescales(windows(packets(path, value = \"bytes\"), seconds = 1.0), 3) { print(w.matrix) }",
            "print([p for p in headers(path, inner = true)])",
        ],
        "archive" => &["print(query(archive[Count, str](path), -1e10, 1e10))"],
        _ => panic!("there is no fuzz target `{target}`"),
    }
}

pub struct Target {
    pool: rayon::ThreadPool,
    folder: tempfile::TempDir,
    readers: Vec<Compiled<'static>>,
    /// What is done with the text of a target that has no readers.
    on_text: fn(&str) -> Result<(), Failure>,
}

/// The formatter checks that it keeps the meaning. The width varies, so that short inputs break in every way.
fn format(text: &str) -> Result<(), Failure> {
    let mut sources = Sources::default();
    let file = sources.add(SourceFile { text: text.to_owned(), ..SourceFile::default() });
    let format = |text: &str, width| gbc::format::format_to_width(text, file, width);
    let width = 1 + text.len() % gbc::format::WIDTH;
    let once = format(text, width).map_err(|errors| Failure::new(errors, &Arc::new(sources)))?;
    assert_eq!(format(&once, width).as_ref(), Ok(&once), "no fixed point at the width {width}");
    Ok(())
}

fn compile(text: &str) -> Result<(), Failure> {
    let script = Script::new("fuzz.gbl", text, &NoFiles)?;
    script.accept(&script.laws())?;
    script.show(Stage::Plan, true).map(drop)
}

impl Target {
    pub fn new(name: &str) -> Target {
        gbc_runtime::memory::set_limit(Some(MEMORY_LIMIT));
        let pool = gbc_runtime::parallel::pool(1).expect("a thread");
        let folder = tempfile::tempdir().expect("a folder");
        let context = Arc::new(Context::new(Box::new(std::io::sink()), Box::new(std::io::sink())));
        let compile_reader = |reader: &&str| {
            let text = format!("let path = {:?}\n{reader}", folder.path().join("input"));
            let script: &Script =
                Box::leak(Box::new(Script::new("reader.gbl", &text, &NoFiles).expect("a valid script")));
            script.compile(script.main(), &context).expect("a valid script")
        };
        let readers = pool.install(|| readers(name).iter().map(compile_reader).collect());
        Target { pool, folder, readers, on_text: if name == "format" { format } else { compile } }
    }

    /// Whether some reader, or the compiler, accepts the bytes.
    pub fn feed(&self, bytes: &[u8]) -> bool {
        let outcomes: Vec<Result<(), Failure>> = self.pool.install(|| {
            if self.readers.is_empty() {
                return vec![(self.on_text)(&String::from_utf8_lossy(bytes))];
            }
            std::fs::write(self.folder.path().join("input"), bytes).expect("a writable folder");
            self.readers.iter().map(Compiled::run).collect()
        });
        for failure in outcomes.iter().filter_map(|outcome| outcome.as_ref().err()) {
            let is_internal = failure.diagnostics.iter().any(|error| error.message.starts_with("internal error"));
            assert!(!failure.render(false).is_empty() && !is_internal, "{failure}");
        }
        outcomes.iter().any(Result::is_ok)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    fn mutate(bytes: &mut Vec<u8>, random: &mut SmallRng) {
        let start = random.random_range(0..bytes.len());
        let end = bytes.len().min(start + random.random_range(1..9));
        match random.random_range(0..4) {
            0 => bytes[start] = random.random(),
            1 => bytes[start..end].fill(if random.random() { 0xff } else { b'9' }),
            2 => drop(bytes.splice(start..start, bytes[start..end].to_vec())),
            _ => bytes.truncate(start + 1),
        }
    }

    #[test]
    fn mutated_seeds_give_results_or_clear_errors() {
        let mut random = SmallRng::seed_from_u64(1);
        for line in include_str!("../targets.txt").lines() {
            let (name, patterns) = line.split_once(' ').unwrap();
            let find = |pattern| glob::glob(&format!("../../{pattern}")).unwrap().map(Result::unwrap);
            let seeds: Vec<_> = patterns.split(' ').flat_map(find).map(|path| std::fs::read(path).unwrap()).collect();
            let target = super::Target::new(name);
            assert!(seeds.iter().any(|seed| target.feed(seed)), "no seed of `{name}` is accepted");
            let refused = (0..200).filter(|round| {
                let mut bytes = seeds[round % seeds.len()].clone();
                (0..=round % 3).for_each(|_| mutate(&mut bytes, &mut random));
                !target.feed(&bytes)
            });
            assert!(refused.count() > 0, "no mutation of `{name}` is refused");
        }
    }
}

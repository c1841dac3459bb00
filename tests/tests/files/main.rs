//! `load`, `save` and pictures, through the command.

mod binary;
mod blobs;
mod columns;
mod graphs;
mod long_tables;
mod market;
mod pictures;
mod saving;
mod tables;

#[derive(Default)]
struct Folder(gbc_tests::Folder);

impl Folder {
    fn write(&self, name: &str, bytes: &[u8]) {
        self.0.write(name, bytes);
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path(name)).unwrap()
    }

    /// The output and the warnings of a script that must succeed.
    fn run(&self, script: &str) -> (String, String) {
        let finished = self.0.run(script);
        assert_eq!(finished.status, Some(0), "{}", finished.err);
        (finished.out, finished.err)
    }

    /// The output alone.
    fn output(&self, script: &str) -> String {
        let (output, _warnings) = self.run(script);
        output
    }

    /// The message of a script that must fail.
    fn fail(&self, script: &str) -> String {
        let finished = self.0.run(script);
        assert_eq!(finished.status, Some(1), "{finished:?}");
        finished.err
    }
}

/// A folder with the file `input`, and a script that prints the entries of `call`, in which `path` names it.
fn prepared(content: &[u8], call: &str) -> (Folder, String) {
    let folder = Folder::default();
    folder.write("input", content);
    (folder, format!("let path = \"input\"\nprint(entries({call}))"))
}

/// The entries and the warnings.
fn loaded(content: impl AsRef<[u8]>, call: &str) -> (String, String) {
    let (folder, script) = prepared(content.as_ref(), call);
    let (output, warnings) = folder.run(&script);
    (output.trim_end().into(), warnings)
}

/// The entries, which must come with no warning.
#[track_caller]
fn quietly_loaded(content: impl AsRef<[u8]>, call: &str) -> String {
    let (entries, warnings) = loaded(&content, call);
    assert_eq!(warnings, "", "{}", String::from_utf8_lossy(content.as_ref()));
    entries
}

/// A file under `tests/data`.
fn sample(name: &str) -> Vec<u8> {
    std::fs::read(gbc_tests::project().join("tests/data").join(name)).unwrap()
}

fn entries_of(content: impl AsRef<[u8]>, call: &str) -> String {
    let (entries, _warnings) = loaded(content, call);
    entries
}

fn error_of(content: impl AsRef<[u8]>, call: &str) -> String {
    let (folder, script) = prepared(content.as_ref(), call);
    folder.fail(&script)
}

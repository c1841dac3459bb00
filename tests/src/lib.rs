//! What the end-to-end tests share.

pub mod differential;
pub mod generate;
pub mod reference;

use std::path::{Path, PathBuf};
use std::process::Command;

/// What a script prints. It must succeed.
pub fn output(script: &str) -> String {
    output_with(script, &gbc::Run::default())
}

pub fn output_with(script: &str, settings: &gbc::Run) -> String {
    let outcome = gbc::run("test.gbl", script, settings);
    if let Some(failure) = outcome.failure {
        panic!("the script failed:\n{failure}");
    }
    outcome.output
}

/// The message that a script fails with.
pub fn error(script: &str) -> String {
    let outcome = gbc::run("test.gbl", script, &gbc::Run::default());
    outcome.failure.unwrap_or_else(|| panic!("the script did not fail; it printed:\n{}", outcome.output)).to_string()
}

/// The top of the checkout.
pub fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("a workspace member")
}

/// The names of the files with this extension in one of the checkout's folders, in order.
pub fn files_in(folder: &str, extension: &str) -> Vec<String> {
    let entries = std::fs::read_dir(project().join(folder)).expect("a folder of the checkout").flatten();
    let mut names: Vec<String> = entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    names.retain(|name| name.ends_with(&format!(".{extension}")));
    names.sort();
    names
}

/// Runs the Rust snippets of the manual.
#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
struct LibraryPage;

/// An empty folder to run the command in.
pub struct Folder(tempfile::TempDir);

/// How a command ended.
#[derive(Debug)]
pub struct Finished {
    /// `None` after a signal.
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Default for Folder {
    fn default() -> Folder {
        Folder(tempfile::tempdir().expect("a temporary folder"))
    }
}

impl Folder {
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Folder {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().expect("a file in the folder")).expect("a writable folder");
        std::fs::write(path, content).expect("a writable folder");
        self
    }

    /// Copies one of the checkout's folders, with all that is below it, to the same path here.
    pub fn copy(&self, folder: &str) -> &Folder {
        for entry in std::fs::read_dir(project().join(folder)).expect("a folder of the checkout").flatten() {
            let name = format!("{folder}/{}", entry.file_name().to_string_lossy());
            match entry.path().is_dir() {
                true => self.copy(&name),
                false => self.write(&name, std::fs::read(entry.path()).expect("a readable file")),
            };
        }
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).expect("a text file")
    }

    /// The command, set to run in this folder.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = command(args);
        command.current_dir(self.0.path());
        command
    }

    pub fn gbc(&self, args: &[&str]) -> Finished {
        finish(self.command(args))
    }

    /// Pipes the inputs to the prompt.
    pub fn prompt(&self, inputs: impl AsRef<[u8]>) -> Finished {
        let mut command = self.write("inputs.txt", inputs).command(&[]);
        command.stdin(std::fs::File::open(self.path("inputs.txt")).expect("the file just written"));
        finish(command)
    }

    /// Saves the script as `test.gbl` and runs it.
    pub fn run(&self, script: &str) -> Finished {
        self.write("test.gbl", script).gbc(&["run", "test.gbl"])
    }
}

/// The `gbc` command with these arguments.
pub fn command(args: &[&str]) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO_BIN_EXE_gbc-under-test").expect("a test that cargo runs"));
    command.args(args).env("NO_COLOR", "1");
    command
}

pub fn finish(mut command: Command) -> Finished {
    let output = command.output().expect("a command that starts");
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Finished { status: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
}

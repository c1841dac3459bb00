//! The `gbc` command as a shell sees it: its words, its two outputs and its status.

use gbc_tests::Folder;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

const GREETING: &str = "## Greets someone.\n\nparam name: str  ## who to greet\nparam times: int = 1\nparam loud: bool = false\n\
                        print(name, times, loud)\n";

fn greeting() -> Folder {
    let folder = Folder::default();
    folder.write("greet.gbl", GREETING);
    folder
}

#[test]
fn params_are_filled_in_order_or_by_name_with_or_without_run() {
    let folder = greeting();
    folder.write("greet", GREETING);
    for (words, printed) in [
        ("run greet.gbl Ada", "Ada 1 false\n"),
        ("run greet.gbl --times 2 Ada --loud", "Ada 2 true\n"),
        ("run greet.gbl --name=Ada -3 --loud=false", "Ada -3 false\n"),
        ("run greet.gbl -- --help", "--help 1 false\n"),
        ("greet.gbl check 2", "check 2 false\n"),
        ("greet Ada", "Ada 1 false\n"),
        ("--threads 1 greet.gbl Ada", "Ada 1 false\n"),
        ("--threads 1 run greet.gbl Ada", "Ada 1 false\n"),
    ] {
        let finished = folder.gbc(&words.split(' ').collect::<Vec<_>>());
        assert_eq!((finished.status, &*finished.out, &*finished.err), (Some(0), printed, ""), "{words}");
    }
}

#[test]
fn a_script_has_its_own_help() {
    for option in ["--help", "-h"] {
        let finished = greeting().gbc(&["greet.gbl", option]);
        assert_eq!(finished.status, Some(0));
        let expected = "Greets someone.\n\nUsage: gbc run greet.gbl <NAME> [TIMES] [LOUD]\n\nParams, in order or by name:\n  \
                        --name <str>   who to greet\n  --times <int>  [default: 1]\n  --loud         [default: false]\n";
        assert_eq!(finished.out, expected);
    }
}

#[test]
fn a_wrong_command_line_is_2_and_a_wrong_script_is_1() {
    let folder = greeting();
    folder.write("typo.gbl", "prnt(1)").write("fails.gbl", "print(1 // len([1][1..]))");
    for (words, status, said) in [
        ("run", 2, "<SCRIPT>"),
        ("frobnicate", 2, "frobnicate"),
        ("run --threads 0 greet.gbl Ada", 2, "--threads"),
        ("run --memory lots greet.gbl Ada", 2, "such as 512M"),
        ("run --out rows.xls greet.gbl Ada", 2, "cannot tell the format"),
        ("run greet.gbl", 2, "`name` needs a value"),
        ("run greet.gbl Ada twice", 2, "not a valid int"),
        ("run greet.gbl Ada --threads 2", 2, "go before the script"),
        ("run greet.gbl Ada 1 true extra", 2, "no param left"),
        ("absent.gbl", 1, "cannot read absent.gbl"),
        ("run typo.gbl", 1, "typo.gbl:1:1"),
        ("check typo.gbl", 1, "`print`"),
        ("explain typo.gbl", 1, "`prnt`"),
        ("run fails.gbl", 1, "division by zero"),
    ] {
        let finished = folder.gbc(&words.split(' ').collect::<Vec<_>>());
        assert_eq!((finished.status, &*finished.out), (Some(status), ""), "{words}");
        assert!(finished.err.contains(said), "{words}: {}", finished.err);
    }
}

#[test]
fn errors_in_a_pipe_have_no_colour_and_put_notes_before_the_hint() {
    let folder = Folder::default();
    let mut command = folder.write("a.gbl", "print(len(matrix[Count]([])))").command(&["a.gbl"]);
    command.env_remove("NO_COLOR");
    let message = gbc_tests::finish(command).err;
    assert!(!message.contains('\x1b'));
    assert!(message.find("Note: ").unwrap() < message.find("Help: ").unwrap(), "{message}");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::default();
    for script in ["while true { print(1) }", "while true { emit(n = 1) }"] {
        folder.write("endless.gbl", script);
        for words in [&["endless.gbl"][..], &[]] {
            let mut command = folder.command(words);
            command.stdin(std::fs::File::open(folder.path("endless.gbl")).unwrap());
            let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
            assert!(BufReader::new(child.stdout.take().unwrap()).lines().next().is_some());
            let ended = child.wait_with_output().unwrap();
            assert_eq!((ended.status.code(), &*ended.stderr), (Some(0), &[][..]), "{script} {words:?}");
        }
    }
}

#[test]
fn tests_are_found_below_a_folder_and_each_is_reported() {
    let folder = Folder::default();
    assert!(folder.gbc(&["test"]).err.contains("no test was found"));
    folder.write("lib/a.gbl", "print(\"not a test\")\ntest \"adds\" { assert(1 + 1 == 2) }");
    folder.write(".hidden/b.gbl", "broken(");
    let passing = folder.gbc(&["test"]);
    assert_eq!((passing.status, &*passing.out), (Some(0), "ok      ./lib/a.gbl: adds\n1 passed, 0 failed\n"));
    folder.write("c.gbl", "test \"first\" { assert(false, \"on purpose\") }\ntest \"second\" {}").write("d.gbl", "(");
    let failing = folder.gbc(&["test", "c.gbl", "d.gbl"]);
    assert_eq!(failing.out, "FAILED  c.gbl: first\nok      c.gbl: second\nFAILED  d.gbl\n1 passed, 2 failed\n");
    assert!(failing.status == Some(1) && failing.err.contains("on purpose"));
}

#[test]
fn completions_know_the_commands_and_options() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::default().gbc(&["completions", shell]).out;
        assert!(script.contains("explain") && script.contains("no-fuse"), "{shell}");
    }
}

#[test]
fn a_script_may_be_saved_as_utf16() {
    let folder = Folder::default();
    for mark in ["\u{feff}", ""] {
        for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<u8> = format!("{mark}print(\"é𝄞\")\r\n").encode_utf16().flat_map(bytes_of).collect();
            assert_eq!(folder.write("wide.gbl", &bytes).gbc(&["wide.gbl"]).out, "é𝄞\n");
            assert!(
                folder.write("cut.gbl", &bytes[..bytes.len() - 1]).gbc(&["cut.gbl"]).err.contains("damaged UTF-16")
            );
        }
    }
    assert!(folder.write("old.gbl", b"\nprint(\"\xe9\")").gbc(&["old.gbl"]).err.contains("line 2 is not UTF-8"));
}

#[test]
fn script_dir_is_the_folder_of_the_file_that_names_it() {
    let folder = Folder::default();
    folder.write("app/lib/data.gbl", "const HERE = SCRIPT_DIR").write("top.gbl", "print(SCRIPT_DIR)");
    folder.write("app/main.gbl", "use \"lib/data.gbl\"\nprint(SCRIPT_DIR, HERE)");
    assert_eq!(folder.gbc(&["app/main.gbl"]).out, "app app/lib\n");
    assert_eq!(folder.gbc(&["top.gbl"]).out, ".\n");
}

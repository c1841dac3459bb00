//! What only a terminal has: editing, history, colour and Ctrl-C.

use crate::terminal::Terminal;
use gbc_tests::Folder;
use std::process::Command;

/// What the editor sends as it starts to read an input: the request for bracketed paste.
const READY: &str = "\x1b[?2004h";
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const UP: &str = "\x1b[A";

fn command(folder: &Folder) -> Command {
    let mut command = folder.command(&[]);
    command.env("XDG_STATE_HOME", folder.path("state"));
    command
}

fn start(command: Command) -> Terminal {
    let mut terminal = Terminal::start(command);
    terminal.see(READY);
    terminal
}

/// Types an input and gives all that appears before the next prompt.
fn enter(terminal: &mut Terminal, keys: &str) -> String {
    terminal.press(keys).press("\r").see(READY)
}

#[test]
fn inputs_span_lines_and_come_back_from_the_history() {
    let folder = Folder::default();
    let mut terminal = start(command(&folder));
    assert!(enter(&mut terminal, "sum([\r40,\r2])").contains("42 : int"));
    assert!(enter(&mut terminal, UP).contains("42 : int"));
    assert!(enter(&mut terminal, "nope").contains("nothing is named"));
    terminal.press(CTRL_D);
    assert_eq!(terminal.status(), Some(0));
    assert!(enter(&mut start(command(&folder)), &UP.repeat(2)).contains("42 : int"));
}

#[test]
fn tab_completes_names_modules_commands_and_files() {
    let folder = Folder::default();
    let mut terminal = start(command(folder.write("library.gbl", "let answer = 6 * 7")));
    enter(&mut terminal, ":lo\t libr\t");
    enter(&mut terminal, "use ran\t");
    assert!(enter(&mut terminal, "sum(unif\t(3, answ\t))").contains("42 : int"));
}

#[test]
fn pasted_lines_and_those_typed_ahead_all_run() {
    let folder = Folder::default();
    let mut terminal = start(command(&folder));
    assert!(enter(&mut terminal, "\x1b[200~let a = 6\rlet b = 7\ra * b\x1b[201~").contains("42 : int"));
    terminal.press("let c = a + b\rlet d = c * c\rd\r").see("169 : int");
}

#[test]
fn ctrl_c_stops_an_input_and_changes_nothing() {
    let folder = Folder::default();
    let mut terminal = start(command(&folder));
    enter(
        &mut terminal,
        "var n = 1; var A = matrix[MinPlus]([(i, j, float(i * j % 7)) for i in 0..300 for j in 0..300])",
    );
    for work in ["n = bit_xor(n, 1)", "A = map(A @ A, |x| x + 1.0)"] {
        terminal.press(&format!("n = 4; print(6 * 7 * 101); while true {{ {work} }}\r")).see("4242");
        assert!(terminal.press(CTRL_C).see(READY).contains("Interrupted"));
        assert!(enter(&mut terminal, "(n, A[2, 3])").contains("(1, 6.0) : (int, float)"));
    }
    terminal.press("n = (2 +\r").press(CTRL_C).see(READY);
    assert!(enter(&mut terminal, "n").contains("1 : int"));
}

#[test]
fn colour_is_on_unless_no_color_is_set() {
    let folder = Folder::default();
    let mut coloured = command(&folder);
    coloured.env_remove("NO_COLOR");
    let shown = enter(&mut start(coloured), "let x = nope");
    assert!(shown.contains("\x1b[35mlet") && shown.contains("\x1b[31mError"), "{shown:?}");
    let plain = enter(&mut start(command(&folder)), "let x = nope");
    assert!(plain.contains("Error") && !plain.contains("\x1b[3") && !plain.contains("\x1b[1;"), "{plain:?}");
}

#[test]
fn ctrl_c_ends_a_script_with_130() {
    let folder = Folder::default();
    let mut terminal = Terminal::start(folder.write("a.gbl", "print(1); while true {}").command(&["a.gbl"]));
    terminal.see("1");
    terminal.press(CTRL_C);
    assert_eq!(terminal.status(), Some(130));
}

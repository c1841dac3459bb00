//! Input that is still being written, and Ctrl-C. A broken promise here shows as a read that never returns.

use crate::capture::at_seconds;
use gbc_tests::Folder;
use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Stdio};

pub struct Running {
    pub child: Child,
    pub lines: Lines<BufReader<ChildStdout>>,
}

impl Running {
    pub fn start(folder: &Folder, options: &[&str], script: &str) -> Running {
        let mut command = folder.write("live.gbl", script).command(&[&["run"], options, &["live.gbl"]].concat());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        Running { lines: BufReader::new(child.stdout.take().unwrap()).lines(), child }
    }

    pub fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.child.stdin.as_mut().unwrap().write_all(bytes.as_ref()).unwrap();
    }

    pub fn line(&mut self) -> String {
        self.lines.next().expect("another line").unwrap()
    }

    #[allow(unsafe_code)]
    fn press_ctrl_c(&self) {
        // SAFETY: the child has not been waited for, so the id is still its own.
        assert_eq!(unsafe { libc::kill(self.child.id() as i32, libc::SIGINT) }, 0);
    }

    /// The lines left and the exit status, with the input still open.
    fn rest(&mut self) -> (Vec<String>, Option<i32>) {
        (self.lines.by_ref().map(Result::unwrap).collect(), self.child.wait().unwrap().code())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[test]
fn each_window_is_emitted_as_it_closes_and_a_break_needs_no_more_input() {
    let script = r#"for w in windows(packets("-"), count = 2) { emit(end = w.end); if w.index == 1 { break } }"#;
    let folder = Folder::default();
    let file = at_seconds(1..=4);
    let mut running = Running::start(&folder, &["--threads", "1"], script);
    running.send(&file[..file.len() - 1]);
    assert_eq!([running.line(), running.line()], ["end", "2.0"]);
    running.send(&file[file.len() - 1..]);
    assert_eq!(running.rest(), (vec!["4.0".into()], Some(0)));
}

#[test]
fn a_piped_table_is_live_too() {
    let script = r#"for w in windows(events[Count]("-"), seconds = 10.0) { print(w.events) }"#;
    let folder = Folder::default();
    let mut running = Running::start(&folder, &[], script);
    running.send("time,from,to\n1,1,1\n2,1,1\n11,1,1\n# a comment\n");
    assert_eq!(running.line(), "2");
    running.send("21,1,1\n");
    assert_eq!(running.line(), "1");
}

#[test]
fn ctrl_c_closes_the_open_windows_and_the_results_are_kept() {
    let script = r#"for w in timescales(windows(packets("-"), count = 2), levels = 2) {
            emit(level = w.level, events = w.events, full = w.full)
            print(w.events)
        }
        print("finished")"#;
    let folder = Folder::default();
    let mut running = Running::start(&folder, &["--out", "out.csv"], script);
    running.send(at_seconds(1..=3));
    assert_eq!(running.line(), "2");
    running.press_ctrl_c();
    assert_eq!(running.rest(), (["1", "3", "finished"].map(String::from).to_vec(), Some(0)));
    assert_eq!(folder.read("out.csv"), "level,events,full\n0,2,true\n0,1,false\n1,3,false\n");
}

#[test]
fn ctrl_c_ends_a_stream_that_never_waits_and_a_second_one_stops_the_script() {
    let script = r#"for w in windows(packets(["a.pcap" for _ in 0..1_000_000]), count = 1000) {
            if w.index == 0 { print("reading") }
        }
        emit(ended = true)
        while true { }"#;
    let folder = Folder::default();
    let mut running = Running::start(folder.write("a.pcap", at_seconds((0..10_000).map(|n| n % 200))), &[], script);
    assert_eq!(running.line(), "reading");
    running.press_ctrl_c();
    assert_eq!([running.line(), running.line()], ["ended", "true"]);
    running.press_ctrl_c();
    assert_eq!(running.rest(), (Vec::new(), Some(130)));
}

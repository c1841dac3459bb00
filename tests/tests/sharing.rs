//! Files that other runs and other users have a part in.

use gbc_tests::{Folder, finish};
use rusqlite::Connection;
use std::io::{BufRead, BufReader, Lines, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::{Child, ChildStdout, Command, Stdio};

/// A script that takes a turn of its loop for each packet that it is sent, and prints a line in each turn.
struct Stepped {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

const TURNS: &str = r#"windows(packets("-"), count = 1)"#;

impl Stepped {
    fn start(mut command: Command) -> Stepped {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let header_for_raw_ip = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, 101].map(u32::to_le_bytes);
        child.stdin.as_mut().unwrap().write_all(header_for_raw_ip.as_flattened()).unwrap();
        Stepped { lines: BufReader::new(child.stdout.take().unwrap()).lines(), child }
    }

    fn turn(&mut self) -> String {
        let packet = [0, 0, 20, 20, 0x45, 0, 0, 1, 2].map(u32::to_le_bytes);
        self.child.stdin.as_mut().unwrap().write_all(packet.as_flattened()).unwrap();
        self.lines.next().expect("another line").unwrap()
    }

    fn end(mut self) {
        drop(self.child.stdin.take());
        assert!(self.child.wait().unwrap().success());
    }
}

/// The command, started by another one.
fn launched(folder: &Folder, launcher: &[&str], args: &[&str]) -> Command {
    let mut command = Command::new(launcher[0]);
    command.args(&launcher[1..]).arg(folder.command(&[]).get_program()).args(args).current_dir(folder.path(""));
    command
}

fn is_root(folder: &Folder) -> bool {
    folder.path("").metadata().unwrap().uid() == 0
}

fn column(database: &Connection, query: &str) -> Vec<i64> {
    database.prepare(query).unwrap().query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
}

#[test]
fn two_runs_with_one_database_never_mix_their_rows() {
    let folder = Folder::default();
    folder.write("a.gbl", format!("param run: int\nfor w in {TURNS} {{ emit(run = run); print(w.index) }}"));
    let start = |run| Stepped::start(folder.command(&["run", "--out", "r.db", "a.gbl", run]));
    let mut first = start("1");
    first.turn();
    let mut second = start("2");
    second.turn();
    first.turn();
    second.turn();
    second.turn();
    let database = Connection::open(folder.path("r.db")).unwrap();
    first.end();
    assert_eq!(column(&database, "SELECT run FROM results"), [1, 1]);
    second.end();
    assert_eq!(column(&database, "SELECT run FROM results"), [2, 2, 2]);
    assert_eq!(column(&database, "SELECT count(*) FROM sqlite_schema"), [1]);
}

#[test]
fn new_results_leave_the_users_rows_and_indexes() {
    let folder = Folder::default();
    let database = Connection::open(folder.path("r.db")).unwrap();
    let setup = "CREATE TABLE results (id INTEGER PRIMARY KEY); CREATE UNIQUE INDEX by_id ON results (id);
        CREATE TABLE notes (id REFERENCES results (id) ON DELETE CASCADE);
        INSERT INTO results VALUES (1); INSERT INTO notes VALUES (1)";
    database.execute_batch(setup).unwrap();
    assert_eq!(folder.write("a.gbl", "emit(id = 2)").gbc(&["run", "--out", "r.db", "a.gbl"]).status, Some(0));
    assert_eq!(column(&database, "SELECT id FROM notes UNION ALL SELECT id FROM results INDEXED BY by_id"), [1, 2]);
}

#[test]
fn sqlite_is_safe_for_concurrent_writers() {
    assert!(rusqlite::version_number() >= 3_051_003, "{}", rusqlite::version());
}

#[test]
fn a_reader_who_may_not_write_sees_later_windows_and_leaves_nothing_behind() {
    let open = "let db = archive[Count, ip](\"data/a.db\")\n";
    for folder_mode in [0o755, 0o555] {
        let folder = Folder::default();
        folder
            .write("data/other", "")
            .write("append.gbl", format!("{open}for w in {TURNS} {{ append(db, w); print(0) }}"));
        folder.write("read.gbl", format!("{open}for _ in {TURNS} {{ print(sum(query(db, -inf, inf))) }}"));
        let set_mode =
            |name, mode| std::fs::set_permissions(folder.path(name), PermissionsExt::from_mode(mode)).unwrap();
        let set_modes = |file, folder| [("data/a.db", file), ("data", folder)].map(|(name, mode)| set_mode(name, mode));
        let start_appending = || {
            let mut writer = Stepped::start(folder.command(&["run", "append.gbl"]));
            writer.turn();
            set_modes(0o444, folder_mode);
            writer
        };
        let writer = start_appending();
        set_modes(0o644, 0o755);
        writer.end();
        set_modes(0o444, folder_mode);
        // Root writes anywhere unless it gives up that right.
        let launcher: &[&str] = if is_root(&folder) { &["setpriv", "--bounding-set=-dac_override"] } else { &["env"] };
        let mut reader = Stepped::start(launched(&folder, launcher, &["run", "read.gbl"]));
        assert_eq!(reader.turn(), "1");
        assert_eq!(std::fs::read_dir(folder.path("data")).unwrap().count(), 2);

        set_modes(0o644, 0o755);
        let mut writer = start_appending();
        assert_eq!(reader.turn(), "2");
        writer.turn();
        set_modes(0o644, 0o755);
        writer.end();
        set_modes(0o444, folder_mode);
        assert_eq!(reader.turn(), "3");
        reader.end();
        assert_eq!(std::fs::read_dir(folder.path("data")).unwrap().count(), 2);
        set_modes(0o644, 0o755);
    }
}

#[test]
fn a_saved_file_keeps_its_owner_and_group() {
    let folder = Folder::default();
    let path = folder.write("a.csv", "old").path("a.csv");
    let owner = || path.metadata().map(|file| (file.uid(), file.gid())).unwrap();
    // Only root may give a file away. Anyone else may still give it to another of their groups.
    let groups = String::from_utf8(Command::new("id").arg("-G").output().unwrap().stdout).unwrap();
    let last_group = groups.split_whitespace().last().unwrap().parse().unwrap();
    let given = if is_root(&folder) { (1234, 5678) } else { (owner().0, last_group) };
    std::os::unix::fs::chown(&path, Some(given.0), Some(given.1)).unwrap();
    assert_eq!(folder.run(r#"save(vector[Count]([(1, 1)]), "a.csv")"#).status, Some(0));
    assert_eq!((folder.read("a.csv").as_str(), owner()), ("key,value\n1,1\n", given));
}

#[test]
fn an_ignored_interrupt_stays_ignored() {
    let folder = Folder::default();
    folder.write("a.gbl", format!("for w in {TURNS} {{ print(w.index) }}"));
    let mut job =
        Stepped::start(launched(&folder, &["sh", "-c", r#"trap '' INT; exec "$@""#, "sh"], &["run", "a.gbl"]));
    for index in 0..3 {
        assert_eq!(job.turn(), index.to_string());
        let mut interrupt = Command::new("sh");
        interrupt.args(["-c", &format!("kill -INT {}", job.child.id())]);
        assert_eq!(finish(interrupt).status, Some(0));
    }
    job.end();
}

//! Kills, full disks and read-only folders lose nothing that was acknowledged, and leave nothing half written.
//! `GBC_KILLS` sets how many times each kind of writer is killed.

use gbc_tests::{Finished, Folder, finish};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::{Command, Stdio};
use std::time::Duration;

/// A loop over a stream flushes its rows at each turn, so a row acknowledges what came before it.
const APPENDER: &str = r#"
let db = archive[Count]("windows.db")
for w in windows(events[Count]("events.csv", time = 1, row = 2, col = 3), seconds = 1.0) {
    append(db, w)
    emit(stored = w.index)
}"#;
const SAVER: &str = r#"
param round: int
let A = matrix[Count]([(k, k, round) for k in 1..=2000])
for _ in windows(events[Count]("events.csv", time = 1, row = 2, col = 3), seconds = 1.0) {
    save(A, "A.csv")
    emit(saved = round)
}"#;
const EMITTER: &str = "param round: int\nfor k in 0..2000 { emit(round = round, k = k) }";

fn kills() -> usize {
    std::env::var("GBC_KILLS").map_or(8, |count| count.parse().expect("GBC_KILLS is a number"))
}

fn with_events() -> Folder {
    let folder = Folder::default();
    folder.write("events.csv", (0..400).map(|second| format!("{second},{second},1\n")).collect::<String>());
    folder
}

/// Kills the script at a random moment after its first row, and counts the rows that it got out.
fn kill_while_running(folder: &Folder, args: &[&str], random: &mut SmallRng) -> usize {
    let mut child = folder.command(args).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(lines.by_ref().take(2).count(), 2, "a header and a first row");
    std::thread::sleep(Duration::from_micros(random.random_range(0..20_000)));
    child.kill().unwrap();
    let rows = 1 + lines.count();
    child.wait().unwrap();
    rows
}

#[test]
fn a_killed_archive_has_every_acknowledged_window() {
    let folder = with_events();
    let mut random = SmallRng::seed_from_u64(1);
    let mut before = 0;
    folder.write("append.gbl", APPENDER);
    for _ in 0..kills() {
        let acknowledged = before + kill_while_running(&folder, &["run", "append.gbl"], &mut random);
        let stored = folder.run(r#"print(sum(query(archive[Count]("windows.db"), 0.0, 400.0)))"#);
        before = stored.out.trim().parse().unwrap_or_else(|_| panic!("{}", stored.err));
        assert!((acknowledged..=acknowledged + 1).contains(&before), "{before} stored, {acknowledged} acknowledged");
    }
}

#[test]
fn a_killed_save_leaves_a_whole_file() {
    let folder = with_events();
    let mut random = SmallRng::seed_from_u64(2);
    folder.write("save.gbl", SAVER);
    for round in 1..=kills() {
        kill_while_running(&folder, &["run", "save.gbl", &round.to_string()], &mut random);
        let rows: String = (1..=2000).map(|k| format!("{k},{k},{round}\n")).collect();
        assert!(folder.read("A.csv") == format!("row,col,value\n{rows}"), "round {round}");
    }
}

#[test]
fn a_killed_run_leaves_the_old_results_or_all_the_new() {
    let folder = Folder::default();
    let mut random = SmallRng::seed_from_u64(3);
    let run = |round: usize| folder.command(&["run", "--out", "rows.csv", "emit.gbl", &round.to_string()]);
    let table = |round: usize| (0..2000).fold("round,k\n".to_owned(), |table, k| table + &format!("{round},{k}\n"));
    folder.write("emit.gbl", EMITTER);
    let start = std::time::Instant::now();
    assert_eq!(finish(run(0)).status, Some(0));
    let whole_run = start.elapsed();
    let mut last = 0;
    for round in 1..=kills() {
        let mut child = run(round).spawn().unwrap();
        std::thread::sleep(whole_run.mul_f64(random.random_range(0.4..1.2)));
        child.kill().unwrap();
        let succeeded = child.wait().unwrap().success();
        let found = folder.read("rows.csv");
        last = if succeeded || found != table(last) { round } else { last };
        assert!(found == table(last), "round {round}");
    }
}

/// Runs each kind of writer behind a launcher that makes its writing fail.
fn each_writer_fails_clearly(folder: &Folder, launcher: &[&str]) {
    let writers: [(&[&str], &str); 3] = [
        (&["run", "save.gbl", "2"], "A.csv"),
        (&["run", "--out", "rows.csv", "emit.gbl", "2"], "rows.csv"),
        (&["run", "append.gbl"], "windows.db"),
    ];
    for (args, file) in writers {
        let mut command = Command::new(launcher[0]);
        command.args(&launcher[1..]).arg(folder.command(&[]).get_program()).args(args).current_dir(folder.path(""));
        let Finished { status, err, .. } = finish(command);
        assert!(status == Some(1) && err.contains(file) && !err.contains("internal"), "{args:?}: {status:?}\n{err}");
    }
    assert_eq!([folder.read("A.csv"), folder.read("rows.csv")], ["old"; 2]);
}

fn with_writers() -> Folder {
    let folder = with_events();
    folder.write("save.gbl", SAVER).write("emit.gbl", EMITTER).write("append.gbl", APPENDER);
    folder.write("A.csv", "old").write("rows.csv", "old");
    folder
}

#[test]
fn running_out_of_room_is_a_clear_error() {
    // A limit on the size of files stands in for a full disk, which takes privileges to make.
    each_writer_fails_clearly(&with_writers(), &["sh", "-c", r#"trap '' XFSZ; ulimit -f 8; exec "$@""#, "sh"]);
}

#[test]
#[ignore = "mounts a file system, which needs root or user namespaces"]
fn a_full_disk_is_a_clear_error() {
    // Each writer gets a full copy of the folder in a namespace of its own, and what it leaves there is copied back.
    let on_a_full_disk = r#"set -e; mkdir -p disk; mount -t tmpfs -o size=64k none disk; cp ./*.* disk; cd disk
        cat /dev/zero > filler 2> /dev/null || true; set +e; "$@"; status=$?; cp ./*.* ..; exit $status"#;
    each_writer_fails_clearly(
        &with_writers(),
        &["unshare", "--map-root-user", "--mount", "sh", "-c", on_a_full_disk, "sh"],
    );
}

#[test]
fn a_read_only_folder_is_a_clear_error() {
    let folder = with_writers();
    let set_mode = |mode| std::fs::set_permissions(folder.path(""), PermissionsExt::from_mode(mode)).unwrap();
    let is_root = folder.path("A.csv").metadata().unwrap().uid() == 0;
    set_mode(0o555);
    // Root writes anywhere unless it gives up that right.
    each_writer_fails_clearly(&folder, if is_root { &["setpriv", "--bounding-set=-dac_override"] } else { &["env"] });
    set_mode(0o755);
}

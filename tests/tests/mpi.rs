//! The command under Open MPI's `mpirun`, on this machine alone: shared memory between ranks, loopback to start them.
#![cfg(feature = "mpi")]

use gbc_tests::{Finished, Folder, finish};
use serde_json::Value;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::process::{Command, Stdio};

/// A job that hangs is ended by `--timeout`, with a status that no test expects.
const OPTIONS: &str = "--oversubscribe --bind-to none --timeout 100 --host localhost --mca pml ob1 --mca btl self,vader \
    --mca btl_vader_single_copy_mechanism none --mca oob_tcp_if_include lo --mca plm isolated";

/// `mpirun` with this program and its arguments.
fn launcher(folder: &Folder, ranks: usize, words: &[&str]) -> Command {
    let mut command = Command::new("mpirun");
    let is_root = std::fs::metadata(folder.path("")).unwrap().uid() == 0;
    command.args(OPTIONS.split_whitespace()).args(is_root.then_some("--allow-run-as-root"));
    command.args(["-n", &ranks.to_string()]).args(words).current_dir(folder.path(""));
    command.env("NO_COLOR", "1").env("TMPDIR", folder.path("")).stdin(Stdio::null());
    command
}

const GBC: &str = env!("CARGO_BIN_EXE_gbc-under-test");

fn run(folder: &Folder, ranks: usize, options: &[&str], script: &str) -> Finished {
    let words = [&[GBC, "run", "--threads", "2"], options, &["test.gbl"]].concat();
    finish(launcher(folder.write("test.gbl", script), ranks, &words))
}

/// The `--stats` of a job, which must print what one process does.
fn agreed(folder: &Folder, ranks: usize, script: &str) -> Value {
    let alone = folder.run(script);
    let job = run(folder, ranks, &["--stats"], script);
    assert_eq!((alone.status, job.status, &job.out), (Some(0), Some(0), &alone.out), "{}{}", alone.err, job.err);
    serde_json::from_str(job.err.lines().last().unwrap()).unwrap()
}

/// A capture of raw IPv4 packets between scattered addresses.
fn capture(seed: u64, packets: u64) -> Vec<u8> {
    let mut bytes = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 101].map(u32::to_le_bytes).concat();
    for number in seed * packets..(seed + 1) * packets {
        let [from, to] = [number * number % 5_003, number % 7_919].map(|host| (host as u32).wrapping_mul(0x9e37_79b9));
        bytes.extend([number as u32, 0, 20, 20].map(u32::to_le_bytes).concat());
        bytes.extend([0x4500_0014, 0, 0x4011_0000, from, to].map(u32::to_be_bytes).concat());
    }
    bytes
}

#[test]
fn the_summary_of_many_captures_is_one_process_s_on_any_number_of_ranks() {
    let folder = Folder::default();
    (0..16).for_each(|file| _ = folder.write(&format!("{file}.pcap"), capture(file, 3_000)));
    for ranks in 1..=4 {
        let stats = agreed(&folder, ranks, "use traffic\nprint(summary(collect(packets(glob(\"*.pcap\")))))");
        assert_eq!(stats["merges"], 0);
        assert_eq!(stats["bytes_sent"].as_u64().unwrap() > 48_000, ranks > 1);
        let peaks = stats["peak_bytes"].as_array().unwrap();
        assert!(peaks.len() == ranks && peaks.iter().all(|peak| peak.as_u64().unwrap() > 1 << 20));
    }
}

#[test]
fn each_rank_reads_its_share_of_a_loop_that_only_sums_windows() {
    let folder = Folder::default();
    (0..6).for_each(|file| _ = folder.write(&format!("{file}.pcap"), capture(file, 3_000)));
    let sent = |term: &str| {
        let script = format!(
            "var total = matrix[Count, ip]([])
            for w in windows(packets(glob(\"*.pcap\")), count = 1_000) {{ total += {term} }}
            print(sum(total))"
        );
        agreed(&folder, 3, &script)["bytes_sent"].as_u64().unwrap()
    };
    assert!(sent("w.matrix") < 2_000 && sent("2 * w.matrix") > 100_000);
}

/// Makes two network namespaces that a virtual cable joins, and runs a job with one rank in each. All of it is inside a
/// namespace of the test's own, so nothing reaches the machine's network.
const ACROSS_NAMESPACES: &str = r#"
set -e
ip link set lo up
unshare --net sleep 100 >/dev/null 2>&1 &
other=$!
trap 'kill $other' EXIT
while [ "$(readlink /proc/$other/ns/net)" = "$(readlink /proc/$$/ns/net)" ]; do sleep 0.01; done
ip link add near type veth peer name far netns $other
ip address add 10.99.0.1/24 dev near
ip link set near up
nsenter --target $other --net sh -c 'ip link set lo up; ip address add 10.99.0.2/24 dev far; ip link set far up'
cat > agent <<END
#!/bin/sh
shift
exec nsenter --target $other --net sh -c "\$*"
END
chmod +x agent
[ -n "$1" ] || exit 0
mpirun --allow-run-as-root --bind-to none --timeout 100 --host 10.99.0.1,10.99.0.2 -n 2 --mca pml ob1 --mca btl self,tcp \
    --mca btl_tcp_if_include 10.99.0.0/24 --mca oob_tcp_if_include 10.99.0.0/24 --mca plm_rsh_agent "$PWD/agent" "$@"
grep near: /proc/net/dev | tr : ' ' | awk '{ print $2 }' > received
"#;

#[test]
fn a_job_runs_over_tcp_between_network_namespaces() {
    let folder = Folder::default();
    (0..4).for_each(|file| _ = folder.write(&format!("{file}.pcap"), capture(file, 10_000)));
    let alone = folder.run("use traffic\nprint(summary(collect(packets(glob(\"*.pcap\")))))");
    let in_namespaces = |words: &[&str]| {
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--net", "sh", "-c", ACROSS_NAMESPACES, "sh"]).args(words);
        command.current_dir(folder.path("")).env("TMPDIR", folder.path("")).stdin(Stdio::null());
        command
    };
    if !in_namespaces(&[]).output().is_ok_and(|output| output.status.success()) {
        return eprintln!("skipped: this system does not let the test make network namespaces");
    }
    let job = finish(in_namespaces(&[GBC, "run", "--stats", "test.gbl"]));
    assert_eq!((job.status, &job.out), (Some(0), &alone.out), "{}", job.err);
    let stats: Value = serde_json::from_str(job.err.lines().last().unwrap()).unwrap();
    // About half of what the two ranks sent has come in over the cable.
    let received: u64 = folder.read("received").trim().parse().unwrap();
    assert!(stats["ranks"] == 2 && 3 * received > stats["bytes_sent"].as_u64().unwrap(), "{received} {stats}");
}

#[test]
fn the_sum_of_a_chain_of_products_sends_only_scalars() {
    let sent = |entries: usize| {
        let script = format!(
            "use random
            let (B, A, C) = (uniform(300, {entries}, 1), uniform(300, {entries}, 2), uniform(300, {entries}, 3))
            let P = partition(map[PlusTimes](A, |x| float(x) / 3.0), 8)
            print(sum(ones[PlusTimes](B) @ P @ ones[PlusTimes](C)))"
        );
        agreed(&Folder::default(), 4, &script)["bytes_sent"].as_u64().unwrap()
    };
    let small = sent(100);
    let large = sent(20_000);
    assert!(small == large && large < 1_000, "{small} and {large}");
}

#[test]
fn printing_and_writing_happen_once_and_standard_input_reaches_every_rank() {
    let folder = Folder::default();
    let script = r#"let db = archive[Count, ip](f"{name}.db")
        for w in windows(packets("-"), count = 40) {
            append(db, w)
            emit(index = w.index, links = nnz(partition(w.matrix, 3)))
        }
        save(partition(query(db, 0.0, inf), 4), f"{name}.tsv")
        print(sum(load[Count, ip]([f"{name}.tsv", f"{name}.tsv"])), clock() >= 0.0)"#;
    folder.write("test.gbl", format!("param name: str\n{script}")).write("input.pcap", capture(0, 100));
    let with_input = |mut command: Command| {
        command.stdin(std::fs::File::open(folder.path("input.pcap")).unwrap());
        finish(command)
    };
    let alone = with_input(folder.command(&["run", "--out", "alone.csv", "test.gbl", "alone"]));
    let job = with_input(launcher(&folder, 3, &[GBC, "run", "--out", "job.csv", "test.gbl", "job"]));
    assert_eq!(
        (job.status, job.out.as_str(), alone.out.as_str()),
        (Some(0), "200 true\n", "200 true\n"),
        "{}",
        job.err
    );
    assert_eq!(
        ["job.csv", "job.tsv"].map(|name| folder.read(name)),
        ["alone.csv", "alone.tsv"].map(|name| folder.read(name))
    );

    folder.write("test.gbl", "print(sum(partition(collect(packets(\"-\")), 3)))");
    assert_eq!(with_input(launcher(&folder, 3, &[GBC, "run", "test.gbl"])).out, "100\n");
}

#[test]
fn an_error_on_any_rank_is_shown_once_and_leaves_older_results() {
    let folder = Folder::default();
    folder.write("a.tsv", "1\t2\t3\n").write("out.csv", "old");
    for (script, words) in [
        (
            "emit(x = 1)\nlet P = load[Count]([\"a.tsv\", \"a.tsv\", \"gone.tsv\"])\nprint(sum(P))",
            "cannot open gone.tsv",
        ),
        ("print(1 + \"a\")", "test.gbl:1"),
        ("emit(x = 1)\nerror(\"everywhere\")", "everywhere"),
        ("save(load[Count](\"a.tsv\"), \"gone/b.tsv\")\nprint(1)", "folder does not exist"),
    ] {
        let job = run(&folder, 3, &["--out", "out.csv"], script);
        assert!(job.status == Some(1) && job.out.is_empty() && job.err.contains(words), "{job:?}");
        assert_eq!((job.err.matches("Error:").count(), folder.read("out.csv").as_str()), (1, "old"), "{}", job.err);
    }
}

#[test]
fn a_rank_that_fails_does_not_wait_for_ever_for_a_busy_one() {
    let script = "fn spin(x: int) -> int { var n = x; while n > 0 { n = n % 5 + 1 }; n }
        print(sum(map(partition(ones[Count](1..=2), 2), |k, x| if k == 1 { x // (k - 1) } else { spin(x) })))";
    let job = run(&Folder::default(), 2, &[], script);
    assert!(job.status == Some(1) && job.err.matches("Error:").count() == 1 && job.err.contains("zero"), "{job:?}");
}

#[test]
fn a_killed_rank_ends_the_job_and_leaves_older_results() {
    let folder = Folder::default();
    let script = "let P = partition(ones[Count](1..=9), 3)
        emit(x = sum(P))
        print([n for n in 0..50_000])
        while clock() < 200.0 { }";
    folder.write("test.gbl", script).write("out.csv", "old");
    let rank = r#"echo $$ > "pid$OMPI_COMM_WORLD_RANK"; exec "$0" run --out out.csv test.gbl"#;
    let mut command = launcher(&folder, 3, &["sh", "-c", rank, GBC]);
    let mut job = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A line this long is not held in a buffer.
    let mut output = BufReader::new(job.stdout.take().unwrap());
    assert!(output.read_line(&mut String::new()).unwrap() > 0);
    assert!(Command::new("sh").args(["-c", "kill -9 \"$0\"", folder.read("pid1").trim()]).status().unwrap().success());
    let ended = job.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), folder.read("out.csv").as_str()), (Some(128 + 9), "old"));
    assert!(String::from_utf8_lossy(&ended.stderr).contains("rank 1"));
}

#[test]
fn explain_speaks_once_and_of_ranks() {
    let folder = Folder::default();
    folder.write("test.gbl", "let P = load[Count]([\"a\", \"b\"])\nprint(nnz(P))\nprint(entries(P))");
    let plan = finish(launcher(&folder, 2, &[GBC, "explain", "test.gbl"])).out;
    assert_eq!(plan, folder.gbc(&["explain", "--stage", "ranks", "test.gbl"]).out);
    assert!(
        plan.contains("redistribute overlapping parts into parts by rows") && plan.contains("gather parts by rows")
    );
}

#[test]
#[ignore = "needs 12 GB of memory"]
fn a_message_of_more_than_two_gibibytes_arrives_whole() {
    // The text repeats every 17 bytes, so a chunk out of place would show.
    let script = r#"monoid Last: str { zero = ""; add(a, b) = max(a, b) }
        fn text(doublings: int) -> str { var s = "abcdefghijklmnopq"; for _ in 0..doublings { s = s ++ s }; s }
        let found = sum(map[Last](partition(ones[Count](1..=2), 2), |k, x| text(27 * (k - 1))))
        print(found == text(27))"#;
    let job = run(&Folder::default(), 2, &["--stats"], script);
    assert_eq!((job.status, job.out.as_str()), (Some(0), "true\n"), "{}", job.err);
    let stats: Value = serde_json::from_str(job.err.lines().last().unwrap()).unwrap();
    assert!(stats["bytes_sent"].as_u64().unwrap() > 17 << 27, "{stats}");
}

#[test]
fn ranks_that_are_told_only_their_pmix_rank_form_one_job() {
    let folder = Folder::default();
    let rank = r#"unset OMPI_COMM_WORLD_SIZE OMPI_COMM_WORLD_RANK; exec "$0" run --stats test.gbl"#;
    let job = finish(launcher(folder.write("test.gbl", "print(7)"), 3, &["sh", "-c", rank, GBC]));
    assert!(job.out == "7\n" && job.err.contains("\"ranks\":3"), "{job:?}");
}

#[test]
fn a_rank_that_is_bound_to_one_of_several_cores_says_so() {
    let folder = Folder::default();
    let has_several = std::thread::available_parallelism().unwrap().get() > 1;
    let rank =
        r#"exec taskset -c "$(awk -F'[\t,-]' '/^Cpus_allowed_list/ { print $2 }' /proc/self/status)" "$0" test.gbl"#;
    let bound = finish(launcher(folder.write("test.gbl", "print(7)"), 1, &["sh", "-c", rank, GBC]));
    assert!(bound.out == "7\n" && (bound.err.contains("--bind-to none") || !has_several), "{bound:?}");
    assert_eq!(finish(launcher(&folder, 1, &[GBC, "test.gbl"])).err, "");
}

//! Jobs whose ranks are threads, joined by channels that carry only a few bytes at a time. These need no MPI.

use gbc::{Files, Script, Stage};
use gbc_runtime::Context;
use gbc_runtime::cluster::{Cluster, Fault, Report, Transport};
use gbc_runtime::parallel::{lock, pool};
use gbc_tests::generate::{LIBRARY, Theme, program};
use gbc_tests::{Folder, output};
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::sync::{Arc, Mutex};

/// Less than a header, so that every message is cut into chunks.
const LIMIT: usize = 7;

struct Channels {
    rank: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Mutex<Vec<Receiver<Vec<u8>>>>,
}

impl Transport for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn limit(&self) -> usize {
        LIMIT
    }

    fn all_to_all(&self, sends: Vec<(usize, &[u8])>, receives: Vec<(usize, &mut [u8])>, waiting: &dyn Fn()) {
        for (rank, message) in sends {
            assert!(message.len() <= LIMIT);
            self.to[rank].send(message.to_vec()).unwrap();
        }
        for (rank, buffer) in receives {
            loop {
                match lock(&self.from)[rank].try_recv() {
                    Err(TryRecvError::Empty) => waiting(),
                    message => break buffer.copy_from_slice(&message.unwrap()),
                }
            }
        }
    }

    fn close(&self) {}

    fn abort(&self, _: u8) -> ! {
        panic!("rank {} gave up waiting", self.rank)
    }
}

struct Job {
    output: String,
    warnings: String,
    report: Report,
    gathers: usize,
    redistributions: usize,
}

impl Job {
    fn fault(&self) -> Option<(usize, &str)> {
        self.report.fault.as_ref().map(|(rank, fault)| (*rank, fault.message.as_str()))
    }
}

/// Each rank runs its own script, and all append to the same two files.
fn run_each(texts: &[&str]) -> Job {
    let folder = Folder::default();
    let size = texts.len();
    let sink = |name| Box::new(std::fs::File::options().create(true).append(true).open(folder.path(name)).unwrap());
    let mut ends: Vec<_> = (0..size).map(|rank| Channels { rank, to: Vec::new(), from: Mutex::default() }).collect();
    for pair in 0..size * size {
        let (sender, receiver) = channel();
        ends[pair / size].to.push(sender);
        lock(&ends[pair % size].from).push(receiver);
    }
    let rank = |end: Channels| {
        let script = Script::new("test.gbl", texts[end.rank], &Files).unwrap_or_else(|failure| panic!("{failure}"));
        let cluster = Arc::new(Cluster::new(Box::new(end)));
        let mut context = Context::new(sink("out"), sink("err"));
        context.cluster = Some(cluster.clone());
        let context = Arc::new(context);
        let outcome = script.compile(script.main(), &context).and_then(|compiled| cluster.run(|| compiled.run()));
        let fault = outcome.err().map(|failure| Fault { status: 1, message: failure.to_string() });
        cluster.conclude(fault, |_, _| {}).map(|report| (report, context.merges(), cluster.redistributions()))
    };
    let reports: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> =
            ends.into_iter().map(|end| scope.spawn(|| pool(2).unwrap().install(|| rank(end)))).collect();
        threads.into_iter().filter_map(|thread| thread.join().unwrap()).collect()
    });
    let [(report, gathers, redistributions)] = reports.try_into().expect("a report from the first rank alone");
    Job { output: folder.read("out"), warnings: folder.read("err"), report, gathers, redistributions }
}

fn run(size: usize, text: &str) -> Job {
    run_each(&vec![text; size])
}

/// The job on three ranks, which must print what one process does.
fn agreed(text: &str) -> Job {
    let job = run(3, text);
    assert_eq!((job.fault(), &job.output), (None, &output(text)), "{text}");
    job
}

const ARRAYS: &str = "let A = matrix[Count]([(n % 7, n % 11, 1 + n % 5) for n in 0..60])
let P = sum([A + A.T, -1 * A.T, A, A])
let R = partition(A, 2, by = \"rows\")
";

#[test]
fn steps_gather_and_redistribute_only_as_the_plan_says() {
    for (body, gathers, redistributions) in [
        ("print(sum(A @ P @ A), P[1, 1], P[99, 1], nnz(R), max(row_sums(R + A)))", 0, 0),
        ("print(nnz(P), max(P), min(P), sum(map(P, |x| x * x)), sum(P * P))", 0, 1),
        ("print(max(col_sums(R)))", 0, 1),
        ("print(sum(map(A @ R, |x| max(x - 40, 0))))", 0, 1),
        ("print(sum(product[Count](P, A, |a, b| a + b)))", 0, 1),
        ("print(sum(P * R))", 0, 2),
        ("print(top(P, 4))", 0, 1),
        ("print(max(col_sums(partition(P, 5, by = \"cols\"))))", 0, 1),
        ("print(entries(P), nnz(P))", 1, 0),
        ("print(nnz(P))\nprint(entries(P))", 1, 1),
        ("print(sum(within(A, P)))", 1, 0),
        ("print(sum(map(R, |u, v, x| P[v, u])))", 1, 0),
    ] {
        let text = format!("{ARRAYS}{body}");
        let job = agreed(&text);
        let plan = Script::new("test.gbl", &text, &Files).unwrap().show(Stage::Ranks, true).unwrap();
        let planned = [":     gather ", ":     redistribute "].map(|words| plan.matches(words).count());
        assert_eq!([[job.gathers, job.redistributions], planned], [[gathers, redistributions]; 2], "{plan}");
    }
}

#[test]
fn keys_and_values_of_every_kind_travel() {
    let job = agreed(
        r#"semiring Words: set[str] {
            zero = {}
            one = {""}
            add(X, Y) = union(X, Y)
            mul(X, Y) = {x ++ y for x in X for y in Y}
        }
        let A = matrix[Words]([("é", ip("::1"), {"a"}), ("", ip("10.0.0.1"), {"b", "c"}), ("x", ip("::1"), {"d"})])
        let P = sum([A, A * {"!"}])
        print(sum(P), nnz(P), max(P), nnz(col_sums(P)), entries(P.T @ A))"#,
    );
    assert!(job.gathers > 0 && job.redistributions > 0);
}

#[test]
fn every_rank_gets_every_record() {
    let capture = gbc_tests::project().join("examples/data/traffic.pcap");
    agreed(&format!(
        "let all = headers([{capture:?}, {capture:?}])
        let listed = [(p.src, str(p.dst), p.length) for p in all]
        print(values(partition(matrix[Count](listed), 3)), top(matrix[Count](all, |p| (p.src, p.length, 1)), 3))"
    ));
}

#[test]
fn floats_add_up_in_the_order_of_the_parts() {
    let text = "let P = sum([matrix[PlusTimes]([(1, 1, x)]) for x in [1e16, 1.0, -1e16, 1.0, 0.1, 3e-9, 7.0]])
        print(sum(P), P[1, 1], max(P), entries(P))";
    (1..=4).for_each(|size| assert_eq!(run(size, text).output, output(text)));
}

#[test]
fn lambdas_and_constants_make_no_exchange() {
    agreed(&format!(
        "const C = partition(matrix[Count]([(1, 2, 3), (2, 2, 4)]), 2)
        {ARRAYS}let fs = [|x: int| x + nnz(P), |x: int| x]
        print(sum(map(R, |u, v, x| if u == 1 {{ nnz(C) + nnz(sum([A, x * A])) }} else {{ x }})), nnz(C))
        let f = fs[nnz(A) % 2]
        print(sum(map(R, |x| f(x))))"
    ));
}

#[test]
fn a_value_outside_the_proof_on_one_rank_sends_all_the_plain_way() {
    let parts = "let P = sum([matrix[PlusTimes]([(1, 1, x)]) for x in [1.0, 2.0, inf]])
        let Q = map(P, |x| if x == inf { 0.0 } else { x })\n";
    assert_eq!(agreed(&format!("{parts}print(sum(Q))")).output, "0.0\n");
    assert_eq!(agreed(&format!("{parts}print(entries(Q), nnz(Q))")).output, "[] 0\n");
    let cancelling = "let P = sum([matrix[Count]([entry]) for entry in [(2, 2, 3), (0, 1, 5), (0, 1, -5)]])";
    assert_eq!(agreed(&format!("{cancelling}\nprint(sum(select(P, |u, v, x| 10 // u > 1)))")).output, "3\n");
}

#[test]
fn long_sums_and_large_messages_arrive() {
    agreed(&format!("{ARRAYS}var T = P\nfor n in 0..80 {{ T += n * P }}\nprint(sum(T), nnz(T))"));
    agreed("let v = partition(ones[Count](1..=60_000), 2)\nprint(len(keys(v)))");
}

#[test]
fn each_rank_reads_its_share_and_a_fault_in_one_stops_all() {
    let folder = Folder::default();
    (1..=5).for_each(|n| _ = folder.write(&format!("{n}.tsv"), format!("1\t2\t{n}\n{n}\t7\t1\n")));
    let text = format!("let P = load[Count](glob({:?}))\nprint(sum(P), nnz(P))", folder.path("*.tsv"));
    let job = agreed(&text);
    assert_eq!((job.gathers, job.warnings.as_str()), (0, ""));
    folder.write("5.tsv", "1\t2\t3\n1\t2\tx\n");
    let job = run(3, &text);
    assert_eq!((job.fault(), job.output.as_str()), (Some((2, gbc_tests::error(&text).as_str())), ""));
}

#[test]
fn nothing_is_printed_after_a_fault_on_another_rank() {
    let text = "let Q = map(partition(ones[Count](1..=9), 3), |k, x| 9 // (k - 9))\nprint(1)\nprint(sum(Q), nnz(Q))";
    let job = run(3, text);
    assert_eq!((job.fault(), job.output.as_str()), (Some((2, gbc_tests::error(text).as_str())), ""));
}

#[test]
fn ranks_that_go_different_ways_say_so() {
    let job = run_each(&["print(clock() >= 0.0)", "print(1)"]);
    assert!(job.fault().unwrap().1.contains("different steps"));
}

#[test]
fn generated_scripts_print_what_one_process_does() {
    let mut exchanges = 0;
    for seed in gbc_tests::differential::seeds(0..12) {
        let text = format!("{}\n{LIBRARY}", program(seed, Theme::Arrays));
        let alone = gbc::run("test.gbl", &text, &gbc::Run::default());
        let job = run(2 + seed as usize % 3, &text);
        assert_eq!(
            (&job.output, job.fault().is_some()),
            (&alone.output, alone.failure.is_some()),
            "seed {seed}: {:?}\n{text}",
            job.fault()
        );
        exchanges += job.gathers + job.redistributions;
    }
    assert!(exchanges > 0);
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_says_how_to_get_it() {
    let folder = Folder::default();
    let started = |alone: &str| {
        let mut command = folder.write("test.gbl", "print(1)").command(&["run", "test.gbl"]);
        command.envs([("OMPI_COMM_WORLD_SIZE", "4"), ("OMPI_COMM_WORLD_RANK", "0"), ("GBC_ALONE", alone)]);
        gbc_tests::finish(command)
    };
    let refused = started("");
    assert!(
        refused.status == Some(1) && refused.out.is_empty() && refused.err.contains("--features mpi"),
        "{refused:?}"
    );
    assert_eq!(started("1").out, "1\n");
    for (rank, status) in [("0", 0), ("2", 1)] {
        let mut command = folder.command(&["run", "test.gbl"]);
        command.env("PMIX_RANK", rank);
        assert_eq!(gbc_tests::finish(command).status, Some(status));
    }
}

//! Data in many parts: questions that are answered as the files are read or merged, early merges, and parts that are spilled.

use gbc_tests::{Finished, Folder, finish};

/// Runs `test.gbl`, and gives what it printed and the statistics.
fn run(folder: &Folder, flags: &[&str]) -> (Finished, serde_json::Value) {
    let finished = folder.gbc(&[&["run", "--stats"], flags, &["test.gbl"]].concat());
    let stats = serde_json::from_str(finished.err.lines().last().unwrap()).expect(&finished.err);
    (finished, stats)
}

fn chose(stats: &serde_json::Value, method: &str) -> bool {
    stats["methods"].as_array().unwrap().contains(&method.into())
}

/// The error without the statistics.
fn failure(finished: &Finished) -> &str {
    finished.err.split("{\"compile_ms").next().unwrap()
}

fn three_tables() -> Folder {
    let folder = Folder::default();
    folder.write("a.tsv", "1 2 3\n2 3 4\n0 1 5\n").write("b.tsv", "1 2 10\n3 1 1\n0 1 -5\n").write("c.tsv", "3 3 2\n");
    folder
}

const LOAD: &str = "let A = load[Count](glob(\"*.tsv\"))\n";

#[test]
fn linear_questions_are_answered_as_the_files_are_read() {
    let folder = three_tables();
    let cases = [
        ("print(sum(A), entries(row_sums(A)), A[1, 2], entries(A[3, :]))", true),
        ("print(sum(A))\nlet w = ones[Count]([k for k in 1..4 if k != 2])\nprint(entries(w @ A), sum(A @ w))", true),
        ("let B = select(A, |u, v, _| u < v)\nprint(sum(B), entries(col_sums(B)), nnz(A.T[:, 1]))", true),
        ("let B = within(3 * A, matrix[Count]([(1, 2, 1), (0, 1, 1)]))\nprint(sum(B), nnz(B), max(B))", true),
        ("let M = matrix[Count]([(2, 1, 2), (3, 2, 1)])\nprint(entries(M @ A @ M), entries(row_sums(A @ M)))", true),
        ("print(sum(map[PlusTimes](A, |x| 0.5 * float(x))))", true),
        ("print(sum(A), nnz(A))", false),
        ("print(sum(A @ A))", false),
        ("let n = sum(A)\nprint(sum(n * A), n)", false),
        ("print(sum(A))\nlet start = clock()\nprint(entries(row_sums(A)))", false),
        ("print(entries(A * partition(matrix[Count]([(1, 2, 2)]), 2)))", false),
        // Row 0 cancels, so the error that one part meets is none of the sum's.
        ("print(sum(select(A, |u, v, _| 6 // u > 2)))", false),
        // The list is too short, and the test of that must not be passed over.
        ("let xs = [1]\nif sum(A) > 0 { print(0) }\nprint(sum(A[xs[len(xs) + 5], :]))", false),
    ];
    for (questions, is_answered) in cases {
        folder.write("test.gbl", format!("{LOAD}{questions}"));
        let (fused, stats) = run(&folder, &[]);
        let (unfused, _) = run(&folder, &["--no-fuse"]);
        assert_eq!((&fused.out, failure(&fused)), (&unfused.out, failure(&unfused)), "{questions}");
        assert!(!fused.out.is_empty(), "{questions}\n{}", fused.err);
        assert_eq!(chose(&stats, "AnswerWhileReading"), is_answered, "{questions}");
    }
}

#[test]
fn a_script_may_overwrite_the_files_that_it_has_loaded() {
    let folder = three_tables();
    let script = "print(sum(A))\nsave(matrix[Count]([(7, 7, 100)]), \"a.tsv\")\nprint(entries(row_sums(A)))";
    folder.write("test.gbl", format!("{LOAD}{script}"));
    let (finished, stats) = run(&folder, &[]);
    assert_eq!(finished.out, "20\n[(1, 13), (2, 4), (3, 3)]\n");
    assert!(chose(&stats, "AnswerWhileReading"));
}

#[test]
fn errors_and_warnings_come_once_and_in_their_place() {
    let folder = three_tables();
    folder.write("0.tsv", b"1 1 1 # caf\xe9\n");
    let finished = folder.run(&format!("{LOAD}print(sum(A))\nprint(sum(select(A, |u, v, _| 1 // (u - 3) < 5)))"));
    assert_eq!(finished.out, "21\n");
    assert!(finished.err.contains("division by zero") && finished.err.contains("test.gbl:3"), "{}", finished.err);
    let finished = folder.write("c.tsv", "3 3 2\n4 x 1\n").run(&format!("{LOAD}print(0)\nprint(sum(A))"));
    assert!(finished.out.is_empty() && finished.err.contains("c.tsv:2"), "{}", finished.err);
}

#[test]
fn a_value_that_no_proof_covers_sends_the_questions_the_plain_way() {
    let folder = Folder::default();
    folder.write("a.tsv", "1 1 2\n").write("b.tsv", "1 1 -1\n");
    let script = "print(entries(load[PlusTimes](glob(\"*.tsv\")) @ vector[PlusTimes]([(1, inf)])))";
    assert_eq!(folder.run(script).out, "[(1, inf)]\n");
}

#[test]
fn parts_are_merged_once_if_a_later_step_needs_that() {
    let folder = three_tables();
    let in_a_loop = "var x = ones[Count](1..4)\nfor _ in 0..3 { x = select(x @ A, |n| n > 13) }\nprint(entries(x))";
    for (uses, printed) in [("print(max(row_sums(A)), max(col_sums(A)), nnz(A))", "13 13 4\n"), (in_a_loop, "[]\n")] {
        folder.write("test.gbl", format!("{LOAD}{uses}"));
        let (finished, stats) = run(&folder, &[]);
        assert_eq!((finished.out.as_str(), stats["merges"].as_u64()), (printed, Some(1)));
        assert!(folder.gbc(&["explain", "test.gbl"]).out.contains("merge overlapping parts early"));
    }
}

/// Four files with enough entries for two ranges of rows. Rows 100 to 399 cancel, and row 7 takes many tasks.
fn overlapping_files(key: fn(u64) -> String) -> Folder {
    let folder = Folder::default();
    for (file, sign) in [(0, 1), (1, -1), (2, 1), (3, 1)] {
        let cancelling = (0..30_000).filter(|_| file < 2).map(|n| (100 + n / 100, n % 100, sign * 5));
        let long_row = (0..70_000).map(|col| (7, col, 1 + file as i64));
        let others = (0..100_000).map(|n| (400 + n / 20, (n * n + file * (n % 3)) % 9_973, (n % 11) as i64 - 2));
        let lines = cancelling.chain(long_row).chain(others).map(|(u, v, x)| format!("{}\t{}\t{x}\n", key(u), key(v)));
        folder.write(&format!("{file}.tsv"), lines.collect::<String>());
    }
    folder
}

#[test]
fn other_questions_are_answered_as_the_parts_are_merged() {
    let cases = [
        ("print(summary(A))", true),
        (
            "print(min(A), entries(row_sums(select(A, |x| x > 8))), max(select(A, |x| x < 0)), top(col_sums(A), 3))",
            true,
        ),
        ("let B = map(A, |x| x * x)\nprint(sum(col_sums(ones(B))), nnz(col_sums(B)), max(col_sums(ones(A))))", true),
        ("print(nnz(select(A, |u, v, _| u < v)), max(select(A, |x| x > 99)), sum(map(row_sums(A), |x| x % 7)))", true),
        // These sums are too large for the words that columns are summed in.
        ("print(nnz(A), max(col_sums(map(A, |x| x % 2 * 2 ** 52))))", false),
        ("print(nnz(A), max(col_sums(map[PlusTimes](A, |x| float(x * x)))))", false),
        ("print(nnz(A))\nprint(sum(map(A, |x| 1 // (x - 10))))", false),
        ("print(nnz(A), nnz(A.T * A))", false),
    ];
    let with_ints = overlapping_files(|key| key.to_string());
    let with_text = overlapping_files(|key| format!("k{key}"));
    for (folder, key_type, cases) in [(with_ints, "int", &cases[..]), (with_text, "str", &cases[..2])] {
        for (questions, is_answered) in cases {
            let load = format!("use traffic\nlet A = load[Count, {key_type}](glob(\"*.tsv\"), header = false)\n");
            folder.write("test.gbl", load + questions);
            let (fused, stats) = run(&folder, &[]);
            let (unfused, _) = run(&folder, &["--no-fuse"]);
            assert_eq!((&fused.out, failure(&fused)), (&unfused.out, failure(&unfused)), "{questions}");
            assert!(!fused.out.is_empty(), "{questions}\n{}", fused.err);
            let found = (chose(&stats, "AnswerWhileMerging"), stats["merges"].as_u64());
            assert_eq!(found, (*is_answered, Some(1)), "{questions}");
            assert!(!is_answered || folder.gbc(&["explain", "test.gbl"]).out.contains("as the parts are merged"));
        }
    }
}

#[test]
fn a_loop_that_only_sums_windows_is_one_sum() {
    let folder = Folder::default();
    folder.write("a.csv", "0,1,2\n1,1,2\n2,2,3\n").write("b.csv", "3,1,2\n");
    let windows = "windows(events[Count](glob(\"*.csv\"), time = 1, row = 2, col = 3), count = 3)";
    for (stream, body, is_one_sum, printed) in [
        (windows.to_owned(), "total += w.matrix", true, "[(1, 2, 3), (2, 3, 1), (9, 9, 1)]\n"),
        (format!("timescales({windows}, 2)"), "total += w.matrix", true, "[(1, 2, 6), (2, 3, 2), (9, 9, 1)]\n"),
        (windows.to_owned(), "total += ones(w.matrix)", false, "[(1, 2, 2), (2, 3, 1), (9, 9, 1)]\n"),
    ] {
        let script =
            format!("var total = matrix[Count]([(9, 9, 1)])\nfor w in {stream} {{ {body} }}\nprint(entries(total))");
        assert_eq!(folder.run(&script).out, printed);
        assert_eq!(folder.gbc(&["explain", "test.gbl"]).out.contains("sum_of_windows"), is_one_sum, "{script}");
    }
}

/// The limit under which the tests below spill. They fix the number of threads, since each keeps some free pages.
const LIMIT: &str = "40M";

#[test]
fn the_summary_of_four_times_the_memory_is_that_of_a_run_without_a_limit() {
    let folder = Folder::default();
    folder.copy("examples").write("spills/.keep", "");
    let example = ["examples/large_summary.gbl", "--prefix", "windows"];
    let written = folder.gbc(&[&["run"], &example[..], &["--write", "20", "--packets", "32768"]].concat());
    assert_eq!(written.status, Some(0), "{}", written.err);
    let unlimited = folder.gbc(&[&["run"], &example[..]].concat());
    let mut command =
        folder.command(&[&["run", "--stats", "--memory", LIMIT, "--threads", "2"], &example[..]].concat());
    command.env("TMPDIR", folder.path("spills"));
    let limited = finish(command);
    assert_eq!((limited.status, &limited.out), (Some(0), &unlimited.out), "{}", limited.err);
    assert_eq!(std::fs::read_dir(folder.path("spills")).unwrap().count(), 1, "a spill was left behind");

    // A link takes twelve bytes, and a source twelve more.
    let figure = |name: &str| -> usize {
        limited.out.split(&format!(" {name} = ")).nth(1).unwrap().split(',').next().unwrap().parse().unwrap()
    };
    assert!(12 * (figure("links") + figure("sources")) > 4 * (40 << 20), "{}", limited.out);
}

#[test]
fn steps_of_every_kind_give_the_same_on_spilled_parts() {
    let folder = Folder::default();
    for file in 0..12 {
        let row = |n: u64| {
            let mixed = (n + 20_000 * (file % 9)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            format!("{n},{},{},{}\n", (mixed >> 45) << 36, mixed >> 20 & 0xfff, 1 + n % 3)
        };
        // Small files keep what the reader holds far below the limit, however the threads take turns.
        for first in (0..30_000).step_by(10_000) {
            folder.write(&format!("{file}_{first}.csv"), (first..first + 10_000).map(row).collect::<String>());
        }
    }
    let uses = "print(nnz(A), max(A), min(A), top(A, 3), top(row_sums(A), 2), nnz(col_sums(ones(A))))
        print(sum(A * A), nnz(A + A), nnz(A.T), nnz(A * ones(A)), nnz(sum([A, A, ones(A)])))
        let (u, v, _) = top(A, 1)[0]
        print(A[u, v], entries(A[u, :]), max(partition(A, 50, by = \"cols\")), sum(map(A, |x| x * x)))";
    let columns = "glob(\"*.csv\"), row = 2, col = 3, value = 4";
    for source in [
        format!("load[Count]({columns})"),
        format!("load[Count, str]({columns})"),
        format!("load[PlusTimes32]({columns})"),
        format!("collect(events[Count, str]({columns}, time = 1))"),
    ] {
        folder.write("test.gbl", format!("let A = {source}\n{uses}"));
        let (limited, stats) = run(&folder, &["--memory", LIMIT, "--threads", "2"]);
        let (unlimited, _) = run(&folder, &["--no-fuse"]);
        assert_eq!((limited.status, &limited.out), (Some(0), &unlimited.out), "{source}\n{}", limited.err);
        assert!(chose(&stats, "RegroupSpilledParts") && stats["bytes_spilled"].as_u64() > Some(0), "{source}");
    }
}

#[test]
fn a_little_ipv6_among_ipv4_needs_little_more_memory() {
    let script = r#"let four = sum([matrix[Count]([(ip(40_000 * k + n), ip(n + k), 1) for k in 0..90_000]) for n in 0..10])
        let mixed = four + matrix[Count]([(ip("::1"), ip("::2"), 1)])
        print(nnz(mixed + mixed.T))"#;
    let finished =
        Folder::default().write("a.gbl", script).gbc(&["run", "--memory", "320M", "--threads", "2", "a.gbl"]);
    assert_eq!(finished.out, "1799992\n", "{}", finished.err);
}

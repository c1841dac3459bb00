//! Sums of ints have kernels of their own. A monoid whose `add` is not plainly `+` takes the general ones.

use gbc_tests::{error, output};

const SETUP: &str = r#"
monoid Sum: int { zero = 0; add(a, b) = if a == 0 { b } else { b - (0 - a) } }
fn address(seed: int, n: int, spread: int) -> ip {
    let k = hash(seed, n) % spread % (1 + hash(seed + 1, n) % spread)
    ip(f"{254 - k % 7 * 40}.255.{255 - k // 256}.{255 - k % 256}")
}
fn triples(seed: int, count: int, spread: int, values: list[int]) -> list[(ip, ip, int)] {
    [(address(seed, n, spread), address(seed + 2, n, spread), values[hash(seed + 4, n) % len(values)]) for n in 0..count]
}
"#;

#[test]
fn they_agree_with_the_general_kernels() {
    let script = r#"
        var compared = 0
        let shapes = [(1, 1, 3), (7, 9, 4), (8, 16, 1000), (1, 300, 30), (200, 150, 12), (30_000, 20_000, 5000)]
        for (left, right, spread) in shapes {
            for values in [[1], [1, 1, 1, 2, 9], [1, -1], [3, 3, 3, 1099511627776]] {
                let (x, y) = (triples(left, left, spread, values), triples(right + 10, right, spread, values))
                for last in [ip("0.0.0.0"), ip("255.255.255.255"), ip("::1")] {
                    if left > 1000 and last != ip("0.0.0.0") { continue }
                    let y = y ++ [(last, ip("255.255.255.255"), 1)]
                    let (fast, general) = (matrix[Count](x) + matrix[Count](y), matrix[Sum](x ++ y))
                    assert(fast as Sum == general)
                    assert(col_sums(fast) as Sum == col_sums(general))
                    assert(col_sums(ones(fast)) as Sum == col_sums(map(general, |_| 1)))
                    compared += 1
                }
            }
        }
        print(compared)"#;
    assert_eq!(output(&format!("{SETUP}{script}")), "64\n");
}

#[test]
fn many_terms_are_summed_at_once() {
    let script = r#"
        let terms = [matrix[Count](triples(n, 20_000, 60_000, [1, -1, 2])) for n in 0..3]
        var fast = matrix[Count, ip]([])
        var general = matrix[Sum, ip]([])
        for n in 0..19 {
            let term = if n % 5 == 4 { ones(terms[n % 3]) } else { terms[n % 3] }
            fast += term
            general += term as Sum
        }
        print(nnz(terms[0]) > 16_384, fast as Sum == general)"#;
    assert_eq!(output(&format!("{SETUP}{script}")), "true true\n");
}

#[test]
fn an_overflow_names_its_entry() {
    let message = error("print(matrix[Count]([(1, 1, 1), (2, 3, INT_MAX)]) + matrix[Count]([(2, 3, 1), (4, 4, 1)]))");
    assert!(message.contains("overflow") && message.contains("(2, 3)"), "{message}");
}

#[test]
fn repeated_events_are_counted_in_windows_of_any_length() {
    let folder = gbc_tests::Folder::default();
    // One link has more events than a task takes, and the first and last addresses are there.
    let link = |n: u32| match n % 7 {
        0..=2 => "10.0.0.1,10.0.0.2".to_owned(),
        3 if n.is_multiple_of(2) => "255.255.255.255,255.255.255.255".to_owned(),
        3 => "0.0.0.0,0.0.0.0".to_owned(),
        _ => format!("10.0.{}.{},10.0.0.{}", n % 97, n % 89, n % 3),
    };
    for (events, counts) in [(200, "1..40"), (50_000, "[16_385, 50_000]")] {
        folder.write("events.csv", (0..events).map(|n| format!("{n},{}\n", link(n))).collect::<String>());
        let finished = folder.run(&format!(
            r#"{SETUP}
            let all = load[Count, ip]("events.csv", row = 2, col = 3, value = none)
            for count in {counts} {{
                var total = matrix[Sum, ip]([])
                for w in windows(events[Count, ip]("events.csv", time = 1, row = 2, col = 3), count = count) {{
                    assert(sum(w.matrix) == w.events)
                    total += w.matrix as Sum
                }}
                assert(total == all as Sum)
            }}
            print(sum(all))"#
        ));
        assert_eq!(finished.out, format!("{events}\n"), "{}", finished.err);
    }
}

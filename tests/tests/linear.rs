//! `linear fn`: what is accepted, what is refused and why, and that all that is accepted is linear.

use gbc::Run;
use gbc_tests::differential::seeds;
use gbc_tests::generate::{Candidate, LIBRARY, linear_candidate};
use gbc_tests::{error, output};

fn linear(body: &str) -> String {
    format!("linear fn f(A: Matrix[Count], M: Matrix[Count], n: int) -> Matrix[Count] {{\n{body}\n}}\nprint(1)")
}

#[test]
fn linear_functions_are_accepted() {
    for body in [
        "within(M @ A @ M + A.T, ones(M))",
        "let scale = |x: int| n * x\nselect(map(A, scale), |u, v, x| u < v)",
        "var X = A\nfor _ in 0..n { X = X @ M + A }\nX",
        "if n == 0 { return A }\nf(A, M, n - 1) @ M",
        "sum([A @ X for X in [M, M.T]])",
        "var t = Count.zero\nfor _ in 0..n { t += sum(A) }\nt * M",
        "var terms: list[Matrix[Count]] = []\nfor _ in 0..n { terms ++= [A] }\nsum(terms)",
        "let start = clock()\nlet B = load[Count](\"b.tsv\") @ A\nprint(clock() - start)\nB",
        "save(A, \"a.tsv\")\nA",
        "print(nnz(A))\n(2 * sum(A) + A[1, 1]) * M",
    ] {
        assert_eq!(output(&linear(body)), "1\n", "{body}");
    }
    assert_eq!(
        output("linear fn f[S: Semiring](A: Matrix[S], c: S.Value) -> Matrix[S] { map(A.T, |x| S.mul(c, x)) }"),
        ""
    );
}

#[test]
fn the_step_that_breaks_linearity_is_named() {
    for (body, words) in [
        ("ones(A) @ M", "`ones`"),
        ("A @ A", "`@`"),
        ("A + M", "`+`"),
        ("kron(A, M)", "`kron`"),
        ("kron(M, A)", "`kron`"),
        ("within(M, A)", "as a mask"),
        ("map(A, |x| x * x)", "`map`"),
        ("select(A, |x| x > 1)", "`select`"),
        ("if nnz(A) > 1 { A } else { A.T }", "`nnz`"),
        ("var X = A\nfor _ in 0..n { X = X * A }\nX", "`*`"),
        ("if n > 0 { A } else { M }", "mixes in"),
        ("var k = 0\nlet _ = [if true { k += 1; 1 } else { 0 } for _ in entries(A)]\nk * A", "`entries`"),
        ("var t = sum(matrix[MinPlusInt]([]))\nif n > 0 { t = sum(A) }\nt * M", "different semirings"),
        ("var X = A\nwhile if true { X = M; n > 0 } else { false } { X = A }\nX", "mixes in"),
        ("int(clock()) * A", "`clock`"),
        ("save(A, \"a.tsv\")\nA @ load[Count](\"a.tsv\")", "`load`"),
        ("M", "does not come from"),
    ] {
        let message = error(&linear(body));
        assert!(message.contains("declared linear") && message.contains(words), "{body}\n{message}");
    }
    let generic = "linear fn f[S: Semiring](A: Matrix[S]) -> Matrix[S] { map(A, |x| S.mul(x, x)) }";
    assert!(error(generic).contains("`map`"));
}

/// The functions of one script. More would make fewer scripts, but repeat more work after one that fails.
const BATCH: usize = 100;

/// `is_linear(f)` tries f(A ⊕ B) = f(A) ⊕ f(B) on arrays that overlap, that are apart, and that are empty.
const TRIAL: &str = "
fn is_linear[S: Semiring](f: fn(Matrix[S], Matrix[S], int, bool) -> Matrix[S], value: fn(int) -> S.Value) -> bool {
    let entry = |seed: int, n: int| (hash(seed, n) % 3, hash(seed, -n) % 3, value(hash(seed, 9 + n)))
    let draw = |seed: int, count: int| matrix[S]([entry(seed, n) for n in 1..=count])
    for trial in 0..12 {
        let A = draw(trial, [7, 2, 4, 0][trial % 4])
        let B = draw(20 + trial, 5)
        let at = |X: Matrix[S]| f(X, draw(40 + trial, 8), trial % 3, trial < 6)
        if at(A + B) != at(A) + at(B) or nnz(at(draw(0, 0))) > 0 { return false }
    }
    true
}";

fn run(declarations: impl Iterator<Item = String>, calls: &str) -> gbc::Outcome {
    gbc::run("test.gbl", &format!("{}{calls}{TRIAL}\n{LIBRARY}", declarations.collect::<String>()), &Run::default())
}

/// The candidates that the prover accepts, and those that it refuses.
fn judge(candidates: Vec<Candidate>) -> (Vec<Candidate>, Vec<Candidate>) {
    let failure = run(candidates.iter().map(|own| format!("linear {}", own.declaration)), "").failure;
    let refusals: Vec<&str> = failure.iter().flat_map(|all| &all.diagnostics).map(|error| &*error.message).collect();
    assert!(refusals.iter().all(|message| message.contains("is declared linear")), "{}", failure.as_ref().unwrap());
    let is_refused = |own: &Candidate| refusals.iter().any(|message| message.starts_with(&format!("`{}`", own.name)));
    candidates.into_iter().partition(|own| !is_refused(own))
}

/// For each candidate, whether it was linear in every trial, or `None` if it failed, as with a value outside a domain.
fn trials(candidates: &[Candidate]) -> Vec<Option<bool>> {
    let mut verdicts = Vec::new();
    while let untried @ [_, ..] = &candidates[verdicts.len()..] {
        let call = |Candidate { name, semiring, .. }: &Candidate| {
            format!("print(is_linear[{semiring}]({name}, {semiring}_value))\n")
        };
        let outcome =
            run(untried.iter().map(|own| own.declaration.clone()), &untried.iter().map(call).collect::<String>());
        verdicts.extend(outcome.output.lines().map(|line| Some(line == "true")));
        verdicts.extend(outcome.failure.map(|_| None));
    }
    verdicts
}

#[test]
fn every_generated_function_that_is_accepted_is_linear() {
    let seeds: Vec<u64> = seeds(0..1000).collect();
    let mut linear = 0;
    for batch in seeds.chunks(BATCH) {
        let (accepted, _) = judge(batch.iter().copied().map(linear_candidate).collect());
        for (candidate, verdict) in accepted.iter().zip(trials(&accepted)) {
            assert_ne!(verdict, Some(false), "this is accepted, but is not linear:\n{}", candidate.declaration);
            linear += usize::from(verdict.is_some());
        }
    }
    eprintln!("{linear} of {} functions were accepted and ran", seeds.len());
    assert!(3 * linear > seeds.len());
}

#[test]
fn the_trials_expose_many_of_the_functions_that_are_refused() {
    let (_, refused) = judge((0..BATCH as u64).map(linear_candidate).collect());
    let exposed = trials(&refused).into_iter().filter(|verdict| *verdict == Some(false)).count();
    assert!(3 * exposed > refused.len(), "{exposed} of {}", refused.len());
}

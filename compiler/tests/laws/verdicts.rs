//! The verdicts on lawful and on broken declarations.

use std::fmt::Write;

use gbc::laws::{self, Report, Verdict};

use crate::{Origin, Script};

fn reports(script: &Script, origin: Origin) -> impl Iterator<Item = (&str, Report)> {
    script.semirings(origin).into_iter().map(|id| (script.name(id), laws::check(&script.program, id)))
}

fn laws_that_are(report: &Report, verdict: &str) -> Vec<&'static str> {
    report.verdicts.iter().filter(|(_, found)| found.name() == verdict).map(|(law, _)| law.name()).collect()
}

/// A line for each declaration: the first letter of each verdict, and the properties.
fn table<'a>(reports: impl Iterator<Item = (&'a str, Report)>) -> String {
    let mut table = String::new();
    for (name, report) in reports {
        let letters: String = report.verdicts.iter().map(|(_, verdict)| &verdict.name()[..1]).collect();
        let found = report.properties;
        let properties =
            [(found.mul_commutes, " commutes"), (found.add_idempotent, " idempotent"), (found.add_selects, " selects")];
        let properties: String = properties.iter().filter(|(holds, _)| *holds).map(|(_, word)| *word).collect();
        writeln!(table, "{}", format!("{name:20} {letters:8}{properties}").trim_end()).unwrap();
    }
    table
}

fn errors(script: &Script, report: &Report) -> String {
    crate::render(&report.diagnostics(&script.program), &script.sources)
}

fn only_report(text: &str) -> (Script, Report) {
    let script = Script::new(text);
    let report = laws::check(&script.program, script.semirings(Origin::Script)[0]);
    (script, report)
}

#[test]
fn common_semirings_are_proved() {
    let script = Script::new(include_str!("proved.gbl"));
    let checked = reports(&script, Origin::Script).inspect(|(name, report)| {
        assert_eq!(laws_that_are(report, "proved").len(), report.verdicts.len(), "{name}: {report:?}");
    });
    insta::assert_snapshot!(table(checked));
}

#[test]
fn lawful_semirings_beyond_the_provers_are_tested() {
    let script = Script::new(include_str!("tested.gbl"));
    let checked =
        reports(&script, Origin::Script).inspect(|(name, report)| assert_eq!(errors(&script, report), "", "{name}"));
    insta::assert_snapshot!(table(checked));
}

#[test]
fn every_stdlib_semiring_is_proved() {
    let modules = gbc_stdlib::MODULES.iter().filter(|(name, _)| *name != "prelude");
    let script = Script::new(&modules.map(|(name, _)| format!("use {name}\n")).collect::<String>());
    let mut names = Vec::new();
    for (name, report) in reports(&script, Origin::Stdlib) {
        assert_eq!(laws_that_are(&report, "proved").len(), report.verdicts.len(), "{name}: {report:?}");
        names.push(name);
    }
    assert!(["MinPlus", "Paths", "Union", "Provenance"].iter().all(|name| names.contains(name)));
}

#[test]
fn exactly_the_broken_laws_are_refuted() {
    let text = include_str!("broken.gbl");
    let script = Script::new(text);
    let expected: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("# ")).collect();
    assert_eq!(expected.len(), script.semirings(Origin::Script).len());
    let mut details = String::new();
    for ((name, report), expected) in reports(&script, Origin::Script).zip(expected) {
        assert_eq!(laws_that_are(&report, "refuted").join(" "), expected, "{name}: {report:?}");
        writeln!(details, "{name}").unwrap();
        for (law, verdict) in report.verdicts.iter().filter(|(_, verdict)| matches!(verdict, Verdict::Refuted(_))) {
            writeln!(details, "    {}: {}", law.name(), verdict.detail()).unwrap();
        }
        report.mending_domain.iter().for_each(|domain| writeln!(details, "    mended by: {domain}").unwrap());
    }
    insta::assert_snapshot!(details);
}

#[test]
fn errors_point_at_the_member() {
    let script = Script::new(include_str!("broken.gbl"));
    let shown =
        ["MaxTimesOverNegatives", "Probabilities", "RoutesAtInfinity", "AssumesMulCommutes", "DividesByZero", "Loops"];
    let ids = script.semirings(Origin::Script).into_iter().filter(|id| shown.contains(&script.name(*id)));
    insta::assert_snapshot!(ids.map(|id| errors(&script, &laws::check(&script.program, id))).collect::<String>());
}

#[test]
fn a_suggested_domain_mends_the_declaration() {
    let members = "zero = (inf, 0); one = (0.0, 1); mul((x, m), (y, n)) = (x + y, m * n)
        add((x, m), (y, n)) = if x < y { (x, m) } else if y < x { (y, n) } else { (x, m + n) }";
    let (_, report) = only_report(&format!("semiring X: (float, int) {{ {members} }}"));
    let condition = report.mending_domain.expect("a suggestion");
    let (script, report) = only_report(&format!("semiring X: (float, int) {{ domain(x) = {condition}; {members} }}"));
    assert_eq!(errors(&script, &report), "");
}

#[test]
fn what_search_cannot_reach_is_not_a_pass() {
    let declarations = [
        "monoid X: int {\n domain(n) = n == 0 or hash(1, n) == 12345\n zero = 0\n add(a, b) = bit_or(a, b)\n}",
        "monoid X: int { zero = 0; add(a, b) = a + b + nnz(vector[Count]([(1, a)])) }",
    ];
    let reported = declarations.map(only_report).map(|(script, report)| {
        assert!(!laws_that_are(&report, "undecided").is_empty(), "{report:?}");
        errors(&script, &report)
    });
    insta::assert_snapshot!(reported.concat());
}

#[test]
fn a_monoid_has_four_laws() {
    let (_, report) = only_report("monoid X: int { zero = INT_MIN; add(a, b) = max(a, b) }");
    assert_eq!(laws_that_are(&report, "proved"), ["add-commutative", "add-associative", "add-identity", "closed"]);
}

#[test]
fn a_proof_past_its_budget_is_only_tested() {
    let (_, report) = only_report(
        "fn halved(x: float) -> float {
            var rest = x
            while rest > 1.0 { rest = rest / 2.0 }
            x
        }
        monoid X: float { zero = 0.0; add(a, b) = halved(a) + b }",
    );
    assert_eq!(laws_that_are(&report, "tested"), ["add-commutative", "add-associative", "add-identity", "closed"]);
}

#[test]
fn int_max_is_not_proved_infinite_in_a_place_that_lacks_it() {
    let (_, report) = only_report(
        "monoid X: (int, int) {
            zero = (INT_MAX, 0)
            add((x, m), (y, n)) = (min(x, y), if m == INT_MAX { 0 } else { m + n })
        }",
    );
    assert!(!laws_that_are(&report, "proved").contains(&"add-commutative"));
}

#[test]
fn reports_repeat() {
    let text = "semiring X: float { zero = 0.0; one = 1.0; add(a, b) = max(a, b); mul(a, b) = a * b }";
    assert_eq!(only_report(text).1, only_report(text).1);
}

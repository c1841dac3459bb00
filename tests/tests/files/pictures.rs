//! `spy` and `plot`, in the terminal and as SVG.

use super::Folder;

#[test]
fn terminal_pictures() {
    let script = r#"
        spy(matrix[Count, str]([("ann", "bo", 1), ("bo", "cy", 1), ("cy", "ann", 1)]))
        spy(matrix[Count]([(k, v, 1) for k in 1..=1000 for v in [k, 1001 - k]]))
        spy(matrix[Count]([(u, v, 1) for u in 1..=192 for v in 1..=192 if hash(u, v) % 300 > u]))
        spy(matrix[Count]([(INT_MIN, INT_MAX, 1), (INT_MAX, INT_MIN, 1)]))
        spy(matrix[Count]([]))
        plot(vector[Count]([(k, 100_000 // (k * k)) for k in 1..=300]))
        plot(vector[PlusTimes]([(k, float(k * k) / 7.0 - 50.0) for k in -30..=30]))
        plot(vector[Count, str]([("ann", 1000), ("bo", 10), ("cy", 100)]), log = true)"#;
    insta::assert_snapshot!(Folder::default().run(script).0);
}

#[test]
fn text_in_an_svg_stays_text() {
    let folder = Folder::default();
    folder.run(r#"spy(matrix[Count, str]([("<script>&\u{1b}", "b", 1)]), to = "a.svg")"#);
    let svg = String::from_utf8(folder.read("a.svg")).unwrap();
    assert!(svg.contains("&lt;script&gt;&amp; ") && !svg.contains("<script") && !svg.contains('\u{1b}'), "{svg}");
    assert!(folder.fail(r#"spy(matrix[Count]([]), to = "a.png")"#).contains(".svg"));
}

#[test]
fn a_sum_of_ipv4_and_ipv6_is_drawn_as_the_same_entries_are() {
    let draw = |matrix: &str| {
        let entries = r#"let four = [(ip(k * 4_000_037), ip(k * k), 1) for k in 0..900]
        let six = [(ip(f"1::{k}"), ip(f"2::{k % 7}"), 1) for k in 0..90]"#;
        Folder::default().run(&format!("{entries}\nspy({matrix})")).0
    };
    assert_eq!(draw("matrix[Count](four) + matrix[Count](six)"), draw("matrix[Count](four ++ six)"));
}

#[test]
fn a_plot_is_small_whatever_its_points_and_counts_those_left_out() {
    let folder = Folder::default();
    let script = r#"plot(vector[PlusTimes]([(k, 1.0 / float(k)) for k in -2..=50_000]), to = "a.svg", log = true)"#;
    let (_, warnings) = folder.run(script);
    assert!(warnings.contains("leaves out 3 of 50003"));
    let svg = String::from_utf8(folder.read("a.svg")).unwrap();
    assert!(svg.contains("key (log)") && (50..1000).contains(&svg.matches("<circle").count()));
}

#[test]
fn a_plot_has_the_scripts_words_as_text_and_dates_for_times() {
    let folder = Folder::default();
    folder.run(
        r#"let v = vector[Count]([(1_709_510_400 + 3600 * hour, 1 + hour % 24) for hour in 0..=240])
        plot(v, to = "a.svg", title = "<b>&", y_label = "flows\n", line = true, times = true)"#,
    );
    let svg = String::from_utf8(folder.read("a.svg")).unwrap();
    assert!(["&lt;b&gt;&amp;", "flows", "2024-03-06", "time (UTC)"].iter().all(|words| svg.contains(words)), "{svg}");
    assert!(!svg.contains("<circle") && !svg.contains("<b>"));
    assert!(folder.fail("plot(vector[Count]([(INT_MAX, 1)]), times = true)").contains("is not a time"));
}

//! `gbc fmt`. The formatter itself refuses a result whose syntax tree, tokens or comments differ from the script's.

use gbc::format::{WIDTH, format_to_width};
use gbc::source::FileId;
use gbc_tests::generate::{LIBRARY, Theme, edge_script, program};
use gbc_tests::{Folder, finish, project};
use rand::{Rng, SeedableRng, rngs::SmallRng};

/// The script formatted, after checking that this is a fixed point. `None` if it has a syntax error.
fn formatted(script: &str, width: usize) -> Option<String> {
    let format = |text: &str| format_to_width(text, FileId::default(), width);
    let once = gbc::syntax::parse(script, FileId::default()).ok().map(|_| format(script))?;
    let once = once.unwrap_or_else(|errors| panic!("{errors:?} at the width {width} in\n{script}"));
    assert!(format(&once).as_ref() == Ok(&once), "no fixed point at the width {width}:\n{once}\n{:?}", format(&once));
    Some(once)
}

/// Each case is a title, a script, a line of `===`, and the script formatted to 60 columns.
#[test]
fn the_style_is_that_of_the_cases() {
    for case in include_str!("../data/format.txt").split("--- ").skip(1) {
        let (title, case) = case.split_once('\n').unwrap();
        let (script, expected) = case.split_once("===\n").unwrap();
        for script in
            [script.to_owned(), format!("\u{feff}{}", script.replace('\n', "\r\n")), script.replace('\n', "\r")]
        {
            let found = formatted(&script, 60).unwrap_or_else(|| panic!("`{title}` does not parse"));
            assert!(found == expected, "`{title}` gave\n{found}");
        }
    }
}

/// The script with white space, comments and empty lines strewn through it, wherever it then still parses.
fn disturbed(script: &str, random: &mut SmallRng) -> String {
    const NOISE: [&str; 8] = ["  ", "\t", "\n", "\n\n\n", " # note\n", "\n\n## doc\n", "\n# own\n\n", ";"];
    let mut text = script.to_owned();
    for _ in 0..40 {
        let start = text.floor_char_boundary(random.random_range(0..text.len()));
        let Some(gap) = text[start..].find(|letter| " \n,()[]{}.|".contains(letter)) else { continue };
        let mut changed = text.clone();
        changed.insert_str(start + gap + random.random_range(0..2), NOISE[random.random_range(0..NOISE.len())]);
        if gbc::syntax::parse(&changed, FileId::default()).is_ok() {
            text = changed;
        }
    }
    text
}

#[test]
fn generated_scripts_keep_their_meaning_and_reach_a_fixed_point() {
    let seeds = std::env::var("GBC_FORMATS").map_or(12, |count| count.parse().unwrap());
    gbc_runtime::parallel::pool(1).unwrap().install(|| {
        for seed in 0..seeds {
            let random = &mut SmallRng::seed_from_u64(seed);
            let scripts =
                [program(seed, Theme::Values), program(seed, Theme::Arrays), edge_script(seed), LIBRARY.into()];
            for script in scripts {
                for script in [disturbed(&script, random), script] {
                    for width in [WIDTH, random.random_range(1..80)] {
                        formatted(&script, width).expect("a script that parses");
                    }
                }
            }
        }
    });
}

#[test]
fn a_formatted_script_prints_the_same() {
    let run = |text: &str| gbc::run("test.gbl", text, &gbc::Run::default()).output;
    let printed = (0..4).map(|seed| {
        let script = program(seed, Theme::Values) + "\n" + LIBRARY;
        let narrow = gbc_runtime::parallel::pool(1).unwrap().install(|| formatted(&script, 30)).unwrap();
        let printed = run(&narrow);
        assert!(narrow != script && printed == run(&script), "seed {seed}");
        printed
    });
    assert!(!printed.collect::<String>().is_empty());
}

#[test]
fn the_stdlib_and_the_examples_are_formatted() {
    let mut command = gbc_tests::command(&["fmt", "--check", "stdlib", "examples"]);
    command.current_dir(project());
    let finished = finish(command);
    assert_eq!((finished.status, &*finished.out), (Some(0), ""), "run `gbc fmt stdlib examples`\n{}", finished.err);
}

#[test]
fn files_are_rewritten_unless_they_have_errors_or_are_only_checked() {
    let folder = Folder::default();
    let (messy, wrong) = ("print( 1+2 )", "print( 1 2 )\nlet = 3");
    folder
        .write("a/wrong.gbl", wrong)
        .write("b/messy.gbl", messy)
        .write("b/neat.gbl", "print(1)\n")
        .write("b/x.txt", messy);
    let checked = folder.gbc(&["fmt", "--check", "b"]);
    assert_eq!(
        (checked.status, &*checked.out, &*folder.read("b/messy.gbl")),
        (Some(1), "b/messy.gbl is not formatted\n", messy)
    );

    let finished = folder.gbc(&["fmt", "a", "absent.gbl", "b"]);
    assert_eq!((finished.status, finished.err.matches("Error: ").count()), (Some(1), 3), "{}", finished.err);
    assert_eq!(
        ["a/wrong.gbl", "b/messy.gbl", "b/x.txt"].map(|name| folder.read(name)),
        [wrong, "print(1 + 2)\n", messy]
    );
    assert_eq!(folder.gbc(&["fmt", "--check", "b"]).status, Some(0));
}

#[test]
fn standard_input_goes_to_standard_output() {
    let folder = Folder::default();
    for (flags, input, status, output) in [
        (&[][..], "let x=1", 0, "let x = 1\n"),
        (&["-"], "", 0, ""),
        (&[], "let x=", 1, ""),
        (&["--check"], "let x=1", 1, "standard input is not formatted\n"),
        (&["--check"], "let x = 1\n", 0, ""),
    ] {
        let mut command = folder.write("input", input).command(&[&["fmt"], flags].concat());
        command.stdin(std::fs::File::open(folder.path("input")).unwrap());
        let finished = finish(command);
        assert_eq!((finished.status, &*finished.out), (Some(status), output), "{flags:?} {input}");
    }
}

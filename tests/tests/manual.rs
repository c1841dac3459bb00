//! The manual is true: its snippets run, in a copy of the examples folder, and print what it says.
//!
//! | Block | Must |
//! |---|---|
//! | `gbl` | run, with its `test`s passing, and print the `output` block that follows it, if one does |
//! | `gbl,error` | fail; an `output` block holds what it prints and then its error |
//! | `repl` | be a session: the lines after `gbl> ` are the inputs, and the others the output |

use gbc_tests::{Folder, files_in, finish, project};

struct Block {
    line: usize,
    kind: String,
    text: String,
}

fn blocks(page: &str) -> Vec<Block> {
    let (mut found, mut lines) = (Vec::new(), page.lines().zip(1..));
    while let Some((text, line)) = lines.next() {
        if let Some(kind) = text.strip_prefix("```") {
            let inside = lines.by_ref().map(|(text, _)| text).take_while(|text| *text != "```");
            found.push(Block { line, kind: kind.to_owned(), text: inside.flat_map(|text| [text, "\n"]).collect() });
        }
    }
    found
}

fn same(printed: &str, stated: &str) -> Result<(), String> {
    match printed.lines().map(str::trim_end).eq(stated.lines().map(str::trim_end)) {
        true => Ok(()),
        false => Err(format!("the page says\n{stated}but it printed\n{printed}")),
    }
}

fn check_script(folder: &Folder, script: &str, must_fail: bool, output: Option<&Block>) -> Result<(), String> {
    let gbc = |action| {
        let mut command = folder.write("examples/script.gbl", script).command(&[action, "script.gbl"]);
        command.current_dir(folder.path("examples"));
        let finished = finish(command);
        match finished.status {
            Some(status) if status == i32::from(must_fail) && !finished.err.contains("internal error") => Ok(finished),
            status => Err(format!("`gbc {action}` ended with {status:?}\n{}{}", finished.out, finished.err)),
        }
    };
    let finished = gbc("run")?;
    if script.lines().any(|line| line.starts_with("test \"")) {
        gbc("test")?;
    }
    let printed = if must_fail { finished.out + &finished.err } else { finished.out };
    output.map_or(Ok(()), |output| same(&printed, &output.text))
}

fn check_session(folder: &Folder, session: &str) -> Result<(), String> {
    let (inputs, output): (Vec<&str>, Vec<&str>) =
        session.split_inclusive('\n').partition(|it| it.starts_with("gbl> "));
    let finished = folder.prompt(inputs.concat().replace("gbl> ", ""));
    same(&(finished.out + &finished.err), &output.concat())
}

/// The outcome of each snippet, with its line. They share a folder, so one may read what an earlier one saved.
fn check_page(page: &str) -> Vec<(usize, Result<(), String>)> {
    let (folder, blocks) = (Folder::default(), blocks(page));
    folder.copy("examples");
    let check = |(position, block): (usize, &Block)| {
        let output = blocks.get(position + 1).filter(|next| next.kind == "output");
        let outcome = match block.kind.as_str() {
            "gbl" | "gbl,error" => check_script(&folder, &block.text, block.kind != "gbl", output),
            "repl" => check_session(&folder, &block.text),
            "output" if !blocks[..position].last().is_some_and(|script| script.kind.starts_with("gbl")) => {
                Err("this output follows no script".to_owned())
            }
            kind if kind.starts_with("gbl") => Err(format!("no block is of the kind `{kind}`")),
            _ => return None,
        };
        Some((block.line, outcome))
    };
    blocks.iter().enumerate().filter_map(check).collect()
}

#[test]
fn every_snippet_prints_what_its_page_says() {
    let docs = files_in("docs", "md").into_iter().map(|name| format!("docs/{name}"));
    let pages: Vec<String> = files_in(".", "md").into_iter().chain(docs).collect();
    let check = |page: &String| check_page(&std::fs::read_to_string(project().join(page)).unwrap());
    let outcomes: Vec<_> = std::thread::scope(|threads| {
        let running: Vec<_> = pages.iter().map(|page| threads.spawn(|| check(page))).collect();
        running.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert!(outcomes.iter().flatten().count() > 20, "the snippets were not found");
    let mut faults = String::new();
    for (page, snippets) in pages.iter().zip(outcomes) {
        faults.extend(snippets.into_iter().filter_map(|(line, it)| Some(format!("{page}:{line}: {}\n", it.err()?))));
    }
    assert!(faults.is_empty(), "{faults}");
}

#[test]
fn a_page_that_is_wrong_is_caught() {
    let page = "```gbl\nprint(1)\n```\n```output\n2\n```\n```gbl,error\nprint(1)\n```\n```gbl\nprint(x)\n```\n\
                ```repl\ngbl> 1\n2 : int\n```\n```gbl\ntest \"t\" { assert(false) }\n```\n```gbl\nprint(1)\n```\n";
    let passed: Vec<bool> = check_page(page).iter().map(|(_, outcome)| outcome.is_ok()).collect();
    assert_eq!(passed, [false, false, false, false, false, true]);
}

#[test]
fn the_stdlib_page_is_current() {
    let (path, page) = (project().join("docs/stdlib.md"), gbc::reference::stdlib_page());
    if std::env::var_os("UPDATE_MANUAL").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    let is_current = std::fs::read_to_string(path).is_ok_and(|written| written == page);
    assert!(is_current, "run `UPDATE_MANUAL=1 cargo test --workspace --test manual`");
}

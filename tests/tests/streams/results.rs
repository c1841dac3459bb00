//! The rows of `emit`, in a pipe and in each format of `--out`.

use crate::{assert_fails, printed};
use gbc_tests::{Finished, Folder};
use rusqlite::Connection;

const ROWS: &str = r#"emit(name = "=1+1", n = -1, x = 0.5, ids = [1, 2], maybe = some(3))
    let nothing: option[int] = none
    emit(n = 2, name = "a'); DROP TABLE notes; \"", x = inf, ids = [3], maybe = nothing)"#;
const CSV: &str = "name,n,x,ids,maybe\n'=1+1,-1,0.5,\"[1, 2]\",3\n\"a'); DROP TABLE notes; \"\"\",2,inf,[3],\n";

fn run_to(folder: &Folder, out: &str, script: &str) -> Finished {
    folder.write("test.gbl", script).gbc(&["run", "--out", out, "test.gbl"])
}

fn texts(database: &Connection, query: &str) -> Vec<String> {
    database.prepare(query).unwrap().query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
}

#[test]
fn a_pipe_and_a_csv_file_get_the_same_guarded_rows() {
    let folder = Folder::default();
    assert_eq!(printed(&folder, ROWS), CSV);
    assert_eq!(run_to(&folder, "out.csv", ROWS).out, "");
    assert_eq!(folder.read("out.csv"), CSV);
}

#[test]
fn json_lines_keep_the_types() {
    let folder = Folder::default();
    run_to(&folder, "out.jsonl", ROWS);
    let expected = r#"{"name":"=1+1","n":-1,"x":0.5,"ids":[1,2],"maybe":3}
{"name":"a'); DROP TABLE notes; \"","n":2,"x":"inf","ids":[3],"maybe":null}
"#;
    assert_eq!(folder.read("out.jsonl"), expected);
}

#[test]
fn a_database_keeps_its_other_tables_and_its_old_results_until_a_run_succeeds() {
    let folder = Folder::default();
    let database = Connection::open(folder.path("out.db")).unwrap();
    database.execute_batch("CREATE TABLE notes AS SELECT 'mine' AS note").unwrap();
    for script in ["emit(order = 1)", ROWS] {
        assert_eq!(run_to(&folder, "out.db", script).status, Some(0));
    }
    assert_fails(&run_to(&folder, "out.db", "emit(word = \"007\")\nassert(false)"), "results_partial");
    let rows = texts(&database, "SELECT concat_ws('|', name, n, typeof(x), typeof(maybe)) FROM results");
    assert_eq!(rows, ["=1+1|-1|real|integer", "a'); DROP TABLE notes; \"|2|real|null"]);
    assert_eq!(texts(&database, "SELECT note FROM notes UNION ALL SELECT word FROM results_partial"), ["mine", "007"]);
}

#[test]
fn a_failed_run_leaves_the_old_file_and_says_where_its_rows_are() {
    let folder = Folder::default();
    let finished = run_to(folder.write("out.csv", "old"), "out.csv", "emit(a = 1)\nemit(b = 2)");
    assert_fails(&finished, "this row has the columns b, but the table has a");
    let partial = finished.err.split_whitespace().find(|word| word.ends_with(".partial")).unwrap();
    assert_eq!([folder.read("out.csv"), folder.read(partial)], ["old", "a\n1\n"]);
}

#[test]
fn a_file_that_cannot_be_written_is_refused_before_the_script_runs() {
    let folder = Folder::default();
    folder.write("text.db", "This is not a database, and it must stay as it is.");
    for out in ["missing/out.csv", "missing/out.db", "text.db"] {
        let finished = run_to(&folder, out, "print(1)");
        assert_fails(&finished, &format!("cannot write {out}"));
        assert_eq!(finished.out, "");
    }
    assert!(folder.read("text.db").starts_with("This is"));
    assert_eq!(run_to(&folder, "out.xlsx", "print(1)").status, Some(2));
}

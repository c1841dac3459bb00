//! The library's sessions. The tests of the Python package go through much more of them.

use gbc::session::{Array, Column, Data, Host, Message, Session, Settings};
use gbc_runtime::Cause;
use std::sync::mpsc::{Sender, channel};

fn session() -> Session {
    Session::new(Settings { threads: 2, ..Settings::default() }).unwrap()
}

fn ints(items: &[i64]) -> Column<'_> {
    Column::Ints(items.into())
}

fn array(data: Data) -> Array {
    let Data::Array(array) = data else { panic!("{data:?} is not an array") };
    array
}

#[test]
fn compressed_rows_go_in_and_come_out_after_the_session_has_gone() {
    let rows = Column::Runs { starts: vec![0, 2, 2, 3].into() };
    let mut session = session();
    let given = session.matrix("Count", &rows, &ints(&[5, 1, 0]), Some(&Column::Floats(vec![1.0, 2.0, 3.0].into())));
    let doubled = array(session.run("A + A", &[("A", given.unwrap().into())]).unwrap().value);
    drop(session);
    assert_eq!(doubled.rows().unwrap(), Some(Column::Int32s(vec![0, 2].into())));
    assert_eq!(doubled.row_starts(), [0, 2, 3]);
    assert_eq!(doubled.cols().unwrap(), Column::Int32s(vec![1, 5, 0].into()));
    assert_eq!(doubled.values().unwrap(), ints(&[4, 2, 6]));
    assert_eq!(doubled.entries(2..9).unwrap(), [[2.into(), 0.into(), 6.into()]]);
}

#[test]
fn compressed_entries_in_any_order_give_what_listed_ones_do() {
    let mut session = session();
    let starts: Vec<i64> = (0..=30_000).map(|run| run / 2 * 3).collect();
    let own: Vec<i64> = (0..45_000).map(|entry| entry / 3 * 2 + 1).collect();
    // The changes are a fall in a run, a repeat across two blocks, a zero, and a key that is not direct.
    for (at, key, value) in [(0, 0, 1), (20_000, 0, 1), (16_384, 0, 1), (44_999, 2, 0), (2, 1 << 40, 1)] {
        let mut others: Vec<i64> = (0..45_000).map(|entry| entry % 3).collect();
        let mut values: Vec<i64> = (1..=45_000).collect();
        (others[at], values[at]) = (key, value);
        let (runs, own, others) = (Column::Runs { starts: (&starts).into() }, ints(&own), ints(&others));
        let mut build = |rows, cols| session.matrix("Count", rows, cols, Some(&ints(&values))).unwrap();
        assert_eq!([build(&runs, &others), build(&others, &runs)], [build(&own, &others), build(&others, &own)]);
    }
}

#[test]
fn bad_columns_are_errors() {
    let mut session = session();
    let coded = Column::Coded { codes: vec![0, 1].into(), items: vec!["a".into()] };
    for (keys, values, words) in [
        (ints(&[1, 2]), ints(&[1]), "equally long"),
        (coded, ints(&[1, 1]), "the key at position 1"),
        (Column::Runs { starts: vec![0, 5, 2].into() }, ints(&[1, 1]), "only one side of a matrix"),
        (ints(&[1]), Column::Floats(vec![0.5].into()), "0.5 does not fit"),
    ] {
        let failure = session.vector("Count", &keys, Some(&values)).unwrap_err();
        assert!(failure.to_string().contains(words), "{failure}");
    }
}

#[test]
fn only_new_text_or_new_types_are_compiled() {
    let mut session = session();
    let mut run = |x: Data| {
        let answer = session.run("let y = [x, x]; y[1]", &[("x", x.clone())]).unwrap();
        assert_eq!(answer.value, x);
        answer.was_compiled
    };
    assert_eq!([1.into(), 2.into(), "a".into(), 3.into()].map(&mut run), [true, false, true, false]);
}

/// Asks to stop once the script has printed.
struct Impatient(Sender<Message>, bool);

impl Host for Impatient {
    fn receive(&mut self, message: Message) {
        self.1 = true;
        self.0.send(message).unwrap();
    }

    fn wants_to_stop(&mut self) -> bool {
        std::mem::take(&mut self.1)
    }
}

#[test]
fn a_host_hears_the_output_and_can_stop_a_run() {
    let (sender, heard) = channel();
    let mut session = Session::with_host(Settings::default(), Impatient(sender, false)).unwrap();
    session.run("var n = 1", &[]).unwrap();
    assert_eq!(session.run("n = 2; print(n); while true {}", &[]).unwrap_err().cause, Cause::Interrupted);
    assert_eq!(heard.try_recv(), Ok(Message::Output("2\n".into())));
    assert_eq!(session.run("n", &[]).unwrap().value, 1.into());
}

#[test]
fn a_limit_that_the_allocator_could_not_keep_is_refused() {
    let failure = Session::new(Settings { memory: Some(1 << 30), ..Settings::default() }).err().unwrap();
    assert!(failure.to_string().contains("global allocator"));
}

#[test]
fn a_value_that_nests_too_deep_is_refused() {
    let deep = (0..100).fold(Data::Int(0), |inner, _| Data::List(vec![inner]));
    assert!(session().run("x", &[("x", deep)]).unwrap_err().to_string().contains("nests more than 64 deep"));
}

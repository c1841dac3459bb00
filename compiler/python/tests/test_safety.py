"""Threads, signals, memory and lifetimes."""

import gc
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import gbc

ENDLESS = 'print("started"); while true { n = (n + 1) % 10 }'
LARGE = "let v = ones[Count](0..3000); let M = matrix[Count]([(k, 0, k + 1) for k in keys(v)]); let P = M @ M.T"


class OnOutput:
    """Stands for `sys.stdout`, and acts when the script prints."""

    def __init__(self, act):
        self.act = act

    def write(self, text):
        if text:
            self.act()

    def flush(self):
        pass


def press_ctrl_c():
    threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()


@pytest.mark.parametrize(
    "text",
    [
        ENDLESS,
        'print("started"); n = 5; let v = map(ones[Count](0..100_000), |x| len([0 for _ in 0..INT_MAX if false]))',
    ],
)
def test_ctrl_c_stops_a_run_and_leaves_the_session_whole(s, monkeypatch, text):
    s.run("var n = 1")
    monkeypatch.setattr(sys, "stdout", OnOutput(press_ctrl_c))
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            s.run(text)
        assert s.run("n") == 1


def test_ctrl_c_stops_a_wait_for_a_window(s):
    os.mkfifo("silent.csv")
    pipe = os.open("silent.csv", os.O_RDWR)
    stream = s.run('windows(events[Count]("silent.csv", time = 1), count = 2)')
    with pytest.raises(KeyboardInterrupt):
        press_ctrl_c()
        next(stream)
    assert s.run("1") == 1
    os.close(pipe)


def test_python_runs_while_gbc_works_and_ctrl_c_stops_only_the_main_threads_session(s, monkeypatch):
    Path("flag").write_text("")
    waits_for_python = 'var n = 0; while len(glob("fla*")) == 1 { n += 1 }; "done"'
    with ThreadPoolExecutor() as pool:
        other = pool.submit(gbc.Session().run, waits_for_python)
        monkeypatch.setattr(sys, "stdout", OnOutput(press_ctrl_c))
        with pytest.raises(KeyboardInterrupt):
            s.run(ENDLESS, n=0)
        Path("flag2").write_text("")
        assert other.result() == "done"


def test_sessions_on_several_threads_share_arrays_and_nothing_else(s):
    shared = s.matrix([(k, (k * 7) % 500, 1) for k in range(500)], "Count")

    def work(number):
        own = gbc.Session(threads=2)
        own.run(f"const K = {number}")
        return [(own.run("K * sum(A @ A)", A=shared), s.run("x", x=number)) for _ in range(30)]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == [[(500 * number, number)] * 30 for number in range(4)]


def test_a_memory_limit_is_its_own_sessions_alone(s):
    held_by_python = bytearray(b"x") * (100 << 20)
    small = gbc.Session(memory="40M")
    assert s.run(LARGE + "; nnz(P)") == 9_000_000
    with pytest.raises(gbc.Error, match="not enough memory"):
        small.run(LARGE)
    for _ in range(20):
        assert small.run("len([k for k in 0..1_000_000])") == 1_000_000
    assert s.run("nnz(P + P.T)") == 9_000_000
    del held_by_python


def test_the_arrays_in_variables_count_towards_the_limit():
    small = gbc.Session(memory="100M")
    with pytest.raises(gbc.Error, match="not enough memory"):
        for number in range(20):
            small.run(f"let v{number} = map(ones[Count](0..2_000_000), |k, _| k + 1)")
    assert number > 1


def test_an_array_outlives_its_session():
    session = gbc.Session()
    session.run("monoid Most: int { zero = INT_MIN; add(a, b) = max(a, b) }")
    v = session.run("var v = vector[Most]([(1, 2)]); v[3] = 4; map(v, |x| x + 1)")
    del session
    gc.collect()
    assert (v.to_dict(), v.to_numpy()[0], repr(v).splitlines()[0]) == (
        {1: 3, 3: 5},
        -(2**63),
        "Vector[Most] with 2 entries",
    )
    later = gbc.Session()
    with pytest.raises(gbc.Error, match="`Most`"):
        later.run("sum(v)", v=v)
    later.run("monoid Most: int { zero = INT_MIN; add(a, b) = max(a, b) }")
    assert later.run("sum(vs[0])", vs=[v]) == 5


def test_an_array_outlives_the_code_that_made_it(s):
    v = s.run("vector[Count]([(1, 2)])")
    for number in range(300):
        s.run(str(number))
    assert s.run("v + v", v=v).entries() == [(1, 4)]


def test_a_call_from_within_a_call_is_refused(s, monkeypatch):
    for inner in (lambda: s.run("1"), s.close):
        monkeypatch.setattr(sys, "stdout", OnOutput(inner))
        with pytest.raises(gbc.Error, match="in the middle of another call"):
            s.run(ENDLESS, n=0)
    assert s.run("1") == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fn f(n: int) -> int { 1 + f(n + 1) }; f(0)", "too deep"),
        ("(" * 5000 + "1" + ")" * 5000, "nest"),
        ("ones[Count](0..INT_MAX)", "memory|keys"),
        ("INT_MAX + 1", "overflow"),
    ],
    ids=["recursion", "nesting", "memory", "overflow"],
)
def test_a_runaway_script_is_an_error(s, text, words):
    with pytest.raises(gbc.Error, match=words):
        s.run(text)


def test_a_long_chain_of_functions_is_dropped_on_a_small_stack(in_own_process):
    code = """
        import gbc, threading
        def work():
            chain = gbc.Session().run("var f = || 0; for _ in 0..300_000 { let g = f; f = || g() + 1 }; f")
            del chain
            print("dropped")
        threading.stack_size(512 << 10)
        threading.Thread(target=work).start()
    """
    assert in_own_process(code) == "dropped\n"


def test_a_forked_process_can_go_on_with_a_session(in_own_process):
    code = """
        import gbc, os, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        s = gbc.Session()
        s.run("let v = ones[Count](0..100_000)")
        if os.fork() == 0:
            print(s.run("sum(map(v, |k, _| k))"))
        else:
            assert os.wait()[1] == 0
    """
    assert in_own_process(code) == "4999950000\n"


def test_the_interpreter_can_end_while_gbc_works(in_own_process):
    code = """
        import gbc, threading, time
        open("words.txt", "w").write("word\\n" * 3_000_000)
        for _ in range(5):
            next(gbc.Session().run('map(lines("words.txt"), |l| len([0 for _ in 0..50]))'))
        threading.Thread(target=gbc.Session().run, args=("while true {}",), daemon=True).start()
        time.sleep(0.2)
        print("ending")
    """
    assert in_own_process(code) == "ending\n"

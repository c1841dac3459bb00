"""Streams as iterators."""

import gc
import os
from pathlib import Path

import pytest

import gbc

WINDOWS = 'windows(events[Count]("log.csv", time = 1, row = 2, col = 3), count = 2)'


@pytest.fixture(autouse=True)
def log():
    Path("log.csv").write_text("0,1,2\n1,1,2\n2,2,3\n3,3,4\n4,4,5\n")


def test_a_stream_of_windows_is_an_iterator(s):
    stream = s.run(WINDOWS)
    first = next(stream)
    assert (first.index, first.events, first.full, first.matrix.entries()) == (0, 2, True, [(1, 2, 2)])
    assert [s.run("nnz(w.matrix) + nnz(A)", w=w, A=w.matrix) for w in stream] == [4, 2]
    assert (iter(stream), list(stream)) == (stream, [])
    assert s.run("[w.events for w in all]", all=stream) == [2, 2, 1]


def test_a_stream_keeps_its_session_and_its_code():
    Path("words.txt").write_text("a\nbb\nccc\n" * 100_000)
    stream = gbc.Session().run('let least = 2; map(select(lines("words.txt"), |l| len(l) >= least), |l| len(l))')
    gc.collect()
    assert sum(stream) == 500_000


def test_a_capture_gives_the_packets_of_the_script(s, checkout):
    path = str(checkout / "examples/data/traffic.pcap")
    windows = list(s.run("windows(packets(path), count = 200)", path=path))
    assert s.run("sum(matrices) == collect(packets(path))", matrices=[w.matrix for w in windows])
    assert len(windows) > 1


def test_an_error_comes_after_the_windows_before_it_and_ends_the_stream(s):
    Path("log.csv").write_text("0,1,2\n1,1,2\n2,x,3\n")
    stream = s.run(WINDOWS)
    assert next(stream).events == 2
    with pytest.raises(gbc.Error, match="log.csv:3"):
        next(stream)
    assert list(stream) == []


def test_a_window_comes_while_its_pipe_is_open_and_closing_does_not_wait(s):
    os.mkfifo("live.csv")
    pipe = os.open("live.csv", os.O_RDWR)
    os.write(pipe, b"".join(b"%d,1,2\n" % time for time in range(2000)))
    with s.run(WINDOWS.replace("log", "live")) as stream:
        assert next(stream).matrix.nnz == 1
    s.close()
    os.close(pipe)

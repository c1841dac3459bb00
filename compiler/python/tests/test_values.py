"""Values that are given to a script and come back from it."""

import collections
import copy
import dataclasses
import decimal
import math
import pickle
from ipaddress import ip_address, ip_interface

import numpy as np
import pytest

import gbc

V4, V6 = ip_address("192.0.2.1"), ip_address("2001:db8::1")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2", 3),
        ("1 / 4", 0.25),
        ("f32(0.5)", 0.5),
        ("1 < 2", True),
        ('"é\\n"', "é\n"),
        ('(1, "a", (2.0,))', (1, "a", (2.0,))),
        ("[[1], []]", [[1], []]),
        ("{3, 1}", {1, 3}),
        ("{{1}, {2, 3}}", {frozenset({1}), frozenset({2, 3})}),
        ("{[1, 2], [3]}", {(1, 2), (3,)}),
        ("[some(1), none]", [1, None]),
        ('[ip("192.0.2.1"), ip("2001:db8::1")]', [V4, V6]),
        ("complex(1.0, -2.0)", 1 - 2j),
        ("1..=3", range(1, 4)),
        ('"a".."c"', gbc.Range("a", "c")),
        ("let x = 1", None),
        ("", None),
    ],
)
def test_a_result_is_its_natural_value(s, text, expected):
    result = s.run(text)
    assert (result, type(result)) == (expected, type(expected))


@pytest.mark.parametrize(
    "value",
    [
        True,
        -(2**63),
        0.1,
        math.inf,
        "a\0é😀",
        V4,
        V6,
        (1, ("a", 2.5)),
        [[1], []],
        {"a", "b"},
        [None, 1],
        2j,
        range(2, 5),
    ],
)
def test_a_value_comes_back_as_it_went(s, value):
    result = s.run("x", x=value)
    assert (result, type(result)) == (value, type(value))


def test_text_is_never_code(s, capsys):
    text = '"); print("run") # {1}'
    assert s.run('f"<{x}>"', x=text) == f"<{text}>"
    with pytest.raises(gbc.Error):
        s.matrix([], 'Count]([]); print("run"); matrix[Count')
    with pytest.raises(gbc.Error, match="not a semiring"):
        s.matrix([], 'print("run"); Count')
    for name in ["a b", "if", "_", "", "x = 1"]:
        with pytest.raises(gbc.Error, match="name of a new variable"):
            s.run("1", **{name: 1})
    assert capsys.readouterr().out == ""


def test_a_number_takes_the_type_that_the_script_needs_if_it_fits(s):
    assert s.run("x * 0.5", x=3) == 1.5
    assert s.run("x * f32(2.0)", x=0.25) == 0.5
    assert s.run('xs ++ ["a"]', xs=[]) == ["a"]
    assert s.run("xs", xs=[1, 2.5]) == [1.0, 2.5]
    for text, x in [("x * 0.5", 2**53 + 1), ("x * f32(2.0)", 0.1)]:
        with pytest.raises(gbc.Error, match="`x`: .* does not fit"):
            s.run(text, x=x)


def test_numpy_scalars_and_arrays_are_values(s):
    given = (np.int8(-3), np.uint64(7), np.float32(0.1), np.bool_(True), np.str_("a"), np.arange(2))
    assert s.run("x", x=given) == (-3, 7, float(np.float32(0.1)), True, "a", [0, 1])


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (2**63, "64 bits"),
        (np.uint64(2**63), "64 bits"),
        ([1, "a"], "item 1 of a list"),
        ([(1, 2), (1, 2, 3)], "item 1 of a list"),
        ({"a": 1}, "`matrix` or `vector`"),
        (b"bytes", "`bytes`"),
        ("\ud800", "surrogate"),
        (decimal.Decimal("0.1"), "`Decimal`"),
        (np.datetime64(1, "ns"), "`datetime64`"),
        (ip_address("fe80::1%1"), "`IPv6Address`"),
        (ip_interface("192.0.2.1/24"), "`IPv4Interface`"),
        (tuple(range(3000)), "2000 parts"),
    ],
)
def test_a_value_that_gbl_cannot_hold_is_refused(s, value, words):
    with pytest.raises(gbc.Error, match=words):
        s.run("x", x=value)


def test_a_value_that_holds_itself_is_refused(s):
    loop = []
    loop.append(loop)
    with pytest.raises(gbc.Error, match="holds itself"):
        s.run("x", x=loop)


def test_a_struct_is_a_tuple_with_named_fields(s):
    hop = s.run('struct Hop { from: str, count: int }; Hop("a", 2)')
    assert isinstance(hop, gbc.Struct)
    assert (hop, hop["from"], hop.count, hop._asdict()) == (("a", 2), "a", 2, {"from": "a", "count": 2})
    assert repr(pickle.loads(pickle.dumps(hop))) == repr(copy.deepcopy(hop)) == "Hop(from='a', count=2)"
    assert s.run("h.count + 1", h=hop) == 3


def test_a_named_tuple_or_dataclass_is_the_struct_of_its_name(s):
    point = collections.namedtuple("Point", "x y")
    assert s.run("p.0", p=point(1, 2)) == 1
    s.run("struct Point[T] { x: T, y: float }")
    assert s.run("(p.x, p.y)", p=point("a", 2)) == ("a", 2.0)
    assert s.run("p.y", p=dataclasses.make_dataclass("Point", ["x", "y"])(1, 2.5)) == 2.5
    with pytest.raises(gbc.Error, match="does not fit the type `float`"):
        s.run("p", p=point(1, "a"))


def test_a_function_can_be_given_back_to_its_own_session(s):
    add = s.run("let n = 10; |x: int| x + n")
    s.run("let n = 0")
    for number in range(300):
        s.run(str(number))
    assert s.run("entries(map(v, f))", v=s.vector({1: 2}, "Count"), f=add) == [(1, 12)]
    noisy = s.run("fn noisy(x: int) -> int { print(x); x }; noisy")
    with pytest.raises(gbc.Error, match="side effects"):
        s.run("entries(map(v, f))", f=noisy)
    with pytest.raises(gbc.Error, match="only in the session that made it"):
        gbc.Session().run("f(1)", f=add)

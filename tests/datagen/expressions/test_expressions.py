import contextlib
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from datagen.expressions.formula import formula_arguments
from datagen.expressions.operations import Categories, evaluate
from datagen.expressions.parsing import parse

FRAME = pd.DataFrame(np.random.default_rng(0).integers(1, 9, (30, 3)) / 2, columns=["a", "b", "c d"])


def value(text, **values):
    return evaluate(parse(text).tree, values or {name: own.to_numpy() for name, own in FRAME.items()}, text)


def joined(left, marks, right):
    return st.tuples(left, st.sampled_from(marks), right).map(" ".join)


COLUMN = st.sampled_from(["a", "b", "`c d`"])
SUMS = st.recursive(
    COLUMN,
    lambda inner: st.one_of(
        joined(inner, ["+", "-", "*", "/"], inner | st.sampled_from(["2", "0.5", "1e1"])),
        joined(COLUMN, ["**"], st.sampled_from(["2", "-1", "0.5"])),
        inner.map("({})".format),
        inner.map("-({})".format),
        inner.map("abs({})".format),
        st.tuples(st.sampled_from(["log", "exp", "sqrt"]), COLUMN).map(lambda call: "{}({})".format(*call)),
    ),
    max_leaves=8,
)
TESTS = st.recursive(
    joined(COLUMN, ["<", "<=", "==", "!=", ">", ">="], COLUMN)
    | joined(COLUMN, ["in", "not in"], st.just("[1, 2.5]")),
    lambda inner: joined(inner, ["and", "or"], inner) | inner.map("(not ({}))".format),
    max_leaves=5,
)


@settings(max_examples=200)
@given(SUMS | TESTS)
def test_an_expression_agrees_with_pandas(text):
    with np.errstate(all="ignore"):
        expected = FRAME.eval(text, engine="python")
    np.testing.assert_allclose(value(text), np.asarray(expected, float), rtol=1e-9, atol=1e-12)


def test_min_and_max_take_several_values():
    np.testing.assert_array_equal(
        value("max(a, b, 2) - min(a, 1)"), FRAME[["a", "b"]].max(axis=1).clip(2) - FRAME["a"].clip(upper=1)
    )


def test_a_missing_value_leaves_a_test_open_unless_the_rest_settles_it():
    a, b = np.array([np.nan, np.nan, 1]), np.array([0.0, 1, np.nan])
    np.testing.assert_array_equal(value("a > 0 and b", a=a, b=b), [0, np.nan, np.nan])
    np.testing.assert_array_equal(value("a != 0 or b", a=a, b=b), [np.nan, 1, 1])


def test_text_is_compared_without_regard_to_case():
    region = Categories(np.array([0, 1, 2]), ["North", "south", ""])
    np.testing.assert_array_equal(value("region in ('north', 'east')", region=region), [1, 0, np.nan])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "calls '__import__', which is no function"),
        ("a.b()", "is no function"),
        ("(a).b", "cannot hold '.'"),
        ("a[0]", "out of place"),
        ("9**9**9", "too large"),
        ("a + 1 / 0", "too large, or undefined"),
        ("(" * 10_000 + "a" + ")" * 10_000, "longer than 2,000 characters"),
        ("(" * 21 + "a" + ")" * 21, "over 20 deep"),
        ("-" * 1900 + "a", "operations in a row|not a whole expression"),
        ("a+" * 900 + "a", "operations in a row"),
        ("lambda: 1", "cannot hold ':'"),
        ("a if b else 1", "not a whole expression"),
        ("a & b", "Write 'and'"),
        ("a = 1", "Write '=='"),
        ("'x' * 10", "is text"),
        ("log(a, 2)", "a call that cannot be made"),
        ("", "not a whole expression"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_arithmetic_is_refused_in_one_short_line(text, cause):
    with pytest.raises(ValueError, match=cause) as error:
        parse(text)
    assert len(str(error.value)) < 300


PIECES = [
    *"ab19.()[],+-*/<>=!'\"`:|~^{}\\ \n\0_é²",
    "**",
    " in ",
    " not ",
    " and ",
    "log(",
    "min(",
    "I(",
    "1e999",
    "{alt}",
]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join))
def test_any_text_is_a_number_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        formula_arguments(f"y ~ {text}")
    with contextlib.suppress(ValueError):
        assert value(text, **dict.fromkeys(parse(text).names or "a", np.ones(2))).dtype == float


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (
            "y ~ p + p:i | i | t",
            {"choice": "y", "generic": ["p", "p:i"], "individual": ["i"], "specific": ["t"]},
        ),
        ("~ (p + q) * i", {"generic": ["p", "q", "i", "p:i", "q:i"]}),
        ("~ I(p^2 / i) + log(p) | 0", {"generic": ["p**2 / i", "log(p)"], "intercepts": False}),
        ("~ p - 1", {"generic": ["p"], "intercepts": False}),
        ("~ 0 | factor(z)", {"individual": ["z"], "categorical": ["z"]}),
    ],
)
def test_a_formula_means_what_it_does_in_mlogit(formula, expected):
    assert {name: own for name, own in formula_arguments(formula).items() if own != []} == expected


@pytest.mark.parametrize(
    "formula", ["p + q", "y ~ a | b | c | d", "y ~ p / i", "y ~ p - q", "y ~ " + "*".join("abcdefghijkl")]
)
def test_a_formula_that_r_would_read_otherwise_is_refused(formula):
    with pytest.raises(ValueError, match="formula"):
        formula_arguments(formula)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("log(a)", math.log),
        ("exp(a)", math.exp),
        ("a ** 0.3", lambda a: a**0.3),
        ("a ** a", lambda a: a**a),
        ("a ** 2", lambda a: a * a),
    ],
)
def test_a_term_has_the_same_bits_with_and_without_avx_512(text, function):
    """Else a sweep that moves to another machine finds its data changed. Python's own math is the witness."""
    a = np.random.default_rng(0).uniform(0.01, 20, 50_000)
    np.testing.assert_array_equal(value(text, a=a), [*map(function, a.tolist())])

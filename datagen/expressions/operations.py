"""The value of an expression's tree. A test is 1 or 0, or NaN where a missing value leaves it open.

Values may be complex. Tests then look at the real part, so a small imaginary step gives an exact slope.
"""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from datagen import portable
from datagen.files.labels import key


class Categories(NamedTuple):
    codes: np.ndarray  # whole numbers, which index `levels`
    levels: Sequence[str]  # an empty one is a missing value


def _picking(first_wins: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def pick(a: Any, b: Any) -> Any:
        return np.where(first_wins(np.real(a), np.real(b)) | np.isnan(a), a, b)

    return lambda *values: reduce(pick, values)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": portable.log,
    "exp": portable.exp,
    "sqrt": np.sqrt,
    "abs": lambda value: value * np.sign(np.real(value)),
    "min": _picking(operator.le),
    "max": _picking(operator.ge),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, portable.power(a, b)),
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda value: 1 - _truth(value),
}
_TESTS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def evaluate(tree: ast.expr, values: Mapping[str, np.ndarray | Categories], text: str) -> np.ndarray:
    """`values` has one for each name, and `text` is the expression, for messages."""

    def number(node: ast.expr) -> Any:
        if isinstance(found := value(node), str | Categories):
            what = repr(node.id) if isinstance(node, ast.Name) else "the quoted part"
            raise ValueError(
                f"In {text[:80]!r}, {what} is text or a category, and is used as a number. Compare it, as in "
                "region == 'north', or cross it with ':'. A column's name goes in `backticks`, not quotes."
            )
        return found

    def value(node: Any) -> Any:
        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                return values[node.id]
            case ast.BinOp():
                return _OPERATORS[type(node.op)](number(node.left), number(node.right))
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](number(node.operand))
            case ast.Call(func=ast.Name(id=name)):
                return FUNCTIONS[name](*map(number, node.args))
            case ast.BoolOp():
                return _joined([_truth(number(part)) for part in node.values], isinstance(node.op, ast.Or))
        sides = [node.left, *node.comparators]
        return _joined([*map(compare, sides, node.ops, node.comparators)], False)

    def compare(left: ast.expr, test: ast.cmpop, right: ast.expr) -> Any:
        own = value(left)
        if type(test) in _TESTS:
            return _compared(_TESTS[type(test)], own, value(right), text)
        listed = getattr(right, "elts", [right])
        found = _joined([_compared(operator.eq, own, value(item), text) for item in listed], True)
        return found if isinstance(test, ast.In) else 1 - found

    with np.errstate(all="ignore"):
        return np.asarray(number(tree))


def _truth(value: Any) -> np.ndarray:
    return np.where(np.isnan(value), np.nan, np.real(value) != 0)


def _joined(truths: list[Any], deciding: bool) -> Any:
    """One part that equals `deciding` settles the whole, even if others are missing."""
    whole = float(not deciding)
    for truth in truths:
        whole = np.where((whole == deciding) | (truth == deciding), deciding, whole + 0 * truth)  # type: ignore[assignment]
    return whole


def _compared(test: Callable[[Any, Any], Any], left: Any, right: Any, text: str) -> np.ndarray:
    if not any(isinstance(side, str | Categories) for side in (left, right)):
        return np.where(np.isnan(left) | np.isnan(right), np.nan, test(np.real(left), np.real(right)))
    if any(not isinstance(side, str | Categories) and np.ndim(side) for side in (left, right)):
        raise ValueError(f"{text[:80]!r} compares text with a column of numbers. Compare like with like.")
    if not any(isinstance(side, str) for side in (left, right)) and type(left) is not type(right):
        return _compared(test, _as_numbers(left, text), _as_numbers(right, text), text)
    sides = [s if isinstance(s, Categories) else Categories(np.array(0), [str(s)]) for s in (left, right)]
    ranks, names = pd.factorize(np.array([key(n) for side in sides for n in side.levels], object), sort=True)
    if "" in names and not any(isinstance(side, str) and not side for side in (left, right)):
        ranks = np.where(ranks == 0, np.nan, ranks)
    first, second = np.split(ranks.astype(float), [len(sides[0].levels)])
    return _compared(test, first[sides[0].codes.astype(int)], second[sides[1].codes.astype(int)], text)


def _as_numbers(side: Any, text: str) -> Any:
    """Categories that are numbered can be compared with a number."""
    if not isinstance(side, Categories):
        return side
    numbers = pd.to_numeric(pd.Series(side.levels, dtype=object), errors="coerce").to_numpy(float)
    if np.isnan(numbers[[bool(level) for level in side.levels]]).any():
        raise ValueError(f"{text[:80]!r} compares text with a number. Put the value in quotes.")
    return numbers[side.codes.astype(int)]

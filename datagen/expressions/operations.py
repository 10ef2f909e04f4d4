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
from datagen.errors import InputError
from datagen.files.labels import key

ABSENT = "(absent)"  # the level of an alternative that lacks the category


class Categories(NamedTuple):
    codes: np.ndarray  # whole numbers, which index `levels`
    levels: Sequence[str]  # an empty one is a missing value
    order: Sequence[str] = ()  # for < and >, if the file declares one; else they go by the text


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
        if isinstance(found := value(node), Categories) and (numbers := _as_numbers(found)) is not None:
            return numbers
        if isinstance(found, str | Categories):
            what = repr(node.id) if isinstance(node, ast.Name) else "the quoted part"
            raise InputError(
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
        first = value(left)
        if type(test) in _TESTS:
            return _compared(_TESTS[type(test)], first, value(right), text)
        listed = getattr(right, "elts", [right])
        found = _joined([_compared(operator.eq, first, value(item), text) for item in listed], True)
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
        raise InputError(f"{text[:80]!r} compares text with a column of numbers. Compare like with like.")
    if not any(isinstance(side, str) for side in (left, right)) and type(left) is not type(right):
        left, right = (_as_numbers(s) if isinstance(s, Categories) else s for s in (left, right))
        if left is None or right is None:
            raise InputError(f"{text[:80]!r} compares text with a number. Put the value in quotes.")
        return _compared(test, left, right, text)
    sides = [s if isinstance(s, Categories) else Categories(np.array(0), [str(s)]) for s in (left, right)]
    keys = np.array([key(level) for side in sides for level in side.levels], object)
    order = np.array([key(level) for side in sides for level in side.order], object)
    ranks = pd.factorize(np.append(order, keys), sort=not len(order))[0][len(order) :]
    if not any(isinstance(side, str) and not side for side in (left, right)):
        ranks = np.where(keys == "", np.nan, ranks)
    first, second = np.split(ranks.astype(float), [len(sides[0].levels)])
    return _compared(test, first[_places(sides[0])], second[_places(sides[1])], text)


def _as_numbers(side: Categories) -> np.ndarray | None:
    """If its levels are numbers."""
    levels = pd.Series(["0" if level == ABSENT else level for level in side.levels], dtype=object)
    numbers = pd.to_numeric(levels, errors="coerce").to_numpy(float)
    return None if np.isnan(numbers[levels != ""]).any() else numbers[_places(side)]


def _places(side: Categories) -> np.ndarray:
    return np.real(side.codes).astype(int)

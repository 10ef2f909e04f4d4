"""The tables among R's objects: data frames, mlogit's indexed ones, matrices, and bayesm's lists."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from datagen.errors import InputError
from datagen.files.archives import Content
from datagen.files.columns import Column, factor, from_arrow, nested, value_labelled
from datagen.files.r_objects import RValue, parse_r
from datagen.files.table import NamedColumn

_MOST_DEPTH = 3  # of lists within lists
_NUMERIC = ("LGL", "INT", "REAL")
_STACKED_ARGUMENTS = {"case": ["respondent", "task"], "alternative": "alternative", "intercepts": False}


class RTable(NamedTuple):
    columns: list[NamedColumn]
    length: int
    implied: dict[str, Any]  # arguments of `read_choices`
    fault: str = ""
    is_matrix: bool = False


def read_r_tables(content: Content) -> dict[str, RTable]:
    """By name. One in a list goes by its name in the list, unless that is taken.

    A matrix counts only if there is no other table.
    """
    if not (found := list(_tables(parse_r(content), ()))):
        raise InputError(f"{content.name} holds no data frame. Save the choices as one, or as CSV.")
    found = [(path, table) for path, table in found if not table.is_matrix] or found
    last = [path[-1:] for path, _ in found]
    return {"$".join(path[-1:] if last.count(path[-1:]) == 1 else path): table for path, table in found}


def _tables(value: RValue, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], RTable]]:
    if value.kind in (*_NUMERIC, "STR") and len(path) < 2 and len(value.attributes.get("dim") or ()) == 2:
        yield path, _matrix(value)
    if value.kind not in ("VEC", "LIST"):
        return
    if "data.frame" in value.classes:
        yield path, _frame(value)
    elif _is_respondent(value):
        yield path, _stacked([value], panel=False)
    elif (items := value.items) and all(_is_respondent(item) for _, item in items):
        yield path, _stacked([item for _, item in items], panel=True)
    elif len(path) < _MOST_DEPTH and set(value.classes) <= {"list"}:
        # Only a plain list is searched, since a fitted model holds copies of its data.
        for name, item in items:
            yield from _tables(item, (*path, name))


def _frame(frame: RValue) -> RTable:
    """mlogit keeps the ids in a frame of their own: the column `idx`, or in older files an attribute."""
    numbering = frame.attributes.get("row.names")
    length = 0 if numbering is None else len(numbering)
    if numbering is not None and length == 2 and np.ma.is_masked(numbering.numbers):  # R's form for 1 to n
        length = abs(int(numbering.numbers[1]))
    items, implied = frame.items, {}
    for index in [*(item for _, item in items if "idx" in item.classes), frame.attributes.get("index")]:
        if index is not None and "data.frame" in index.classes and len(index) > 1:
            outer = [(name, item) for name, item in items if item is not index]
            items = outer + [(name, item) for name, item in index.items if name not in dict(outer)]
            implied = _index_roles(index)
            if (choice := frame.attributes.get("choice")) and choice.strings:
                implied["choice"] = choice.strings[0]
    return RTable([(name, partial(_column, item, length)) for name, item in items], length, implied)


def _matrix(matrix: RValue) -> RTable:
    names, length = _column_names(matrix), int(matrix.attributes["dim"].numbers[0])

    def column(at: int) -> Column:
        cells = slice(at * length, (at + 1) * length)
        return from_arrow(pa.array(matrix.strings[cells] or _floats(matrix)[cells], from_pandas=True))

    return RTable([(name, partial(column, at)) for at, name in enumerate(names)], length, {}, is_matrix=True)


def _index_roles(index: RValue) -> dict[str, Any]:
    """Its `ids` are 1 for the case and then its household, and 2 for the alternative and then its nest."""
    names = [name for name, _ in index.items]
    usual = [1, 2, *(int(name == "id") for name in names[2:])]
    ids = index.attributes["ids"].numbers if "ids" in index.attributes else usual
    roles: dict[str, Any] = {}
    for number, meanings in ((1, ["case", "household"]), (2, ["alternative"])):
        columns = [name for name, mark in zip(names, ids, strict=False) if mark == number]
        roles.update(zip(meanings, columns, strict=False))
    return roles


def _column(value: RValue, length: int) -> Column:
    if value.kind not in (*_NUMERIC, "STR") or len(value) != length:
        return nested(length)
    if value.kind == "STR":
        return from_arrow(pa.array(value.strings, pa.string()))
    if "factor" in value.classes:
        levels = [level or "" for level in value.attributes["levels"].strings]
        return factor(np.ma.filled(value.numbers, 0) - 1, levels)
    if "integer64" in value.classes:  # bit64 keeps them in the bits of doubles
        whole = np.ascontiguousarray(value.numbers, float).view(np.int64)
        return from_arrow(pa.array(whole, mask=whole == np.iinfo(np.int64).min))
    labels = value.attributes.get("labels")  # haven's
    if labels is None or labels.kind not in _NUMERIC or "names" not in labels.attributes:
        return from_arrow(pa.array(value.numbers, from_pandas=not np.ma.isMaskedArray(value.numbers)))
    codes, names = _floats(value), [name or "" for name in labels.attributes["names"].strings]
    if "na_values" in value.attributes:
        codes[np.isin(codes, _floats(value.attributes["na_values"]))] = np.nan
    return value_labelled(codes, dict(zip(_floats(labels).tolist(), names, strict=True)))


def _floats(value: RValue) -> np.ndarray:
    return np.ma.filled(np.ma.array(value.numbers, float, copy=True), np.nan)


def _is_respondent(value: RValue) -> bool:
    if value.kind != "VEC" or value.classes:
        return False
    y, X = (dict(value.items).get(name) for name in "yX")
    if y is None or X is None:
        return False
    return y.kind in _NUMERIC and X.kind in _NUMERIC and "dim" in X.attributes


def _stacked(respondents: list[RValue], panel: bool) -> RTable:
    """X has a row for each alternative of each task, and y the number of the one chosen.

    X is the whole model. An alternative whose rows are all zero is the outside option.
    """
    parts: list[dict[str, np.ndarray]] = []
    names = _column_names(dict(respondents[0].items)["X"])
    for number, respondent in enumerate((dict(person.items) for person in respondents), 1):
        y = _floats(respondent["y"])
        X = _floats(respondent["X"]).reshape(respondent["X"].attributes["dim"].numbers, order="F")
        size = len(X) // max(len(y), 1)
        if X.shape != (size * len(y), len(names)) or not np.isin(y, np.arange(size) + 1).all():
            cause = f"entry {number} has {len(y)} values of y, and an X of {len(X)} rows, which do not match"
            return RTable([("choice", partial(nested, 1))], 1, {}, cause)
        task, alternative = np.divmod(np.arange(len(X)), max(size, 1))
        ids = {"respondent": np.full(len(X), number), "task": task + 1, "alternative": alternative + 1}
        parts.append({**ids, "choice": y[task] == alternative + 1, "X": X})
    whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    X, numbers = whole.pop("X"), whole["alternative"]
    implied: dict[str, Any] = _STACKED_ARGUMENTS | ({"household": "respondent"} if panel else {})
    if len(empty := np.setdiff1d(numbers, numbers[X.any(axis=1)])) == 1:
        implied |= {"outside": str(empty[0]), "outside_intercept": False}
    columns = [*whole.items(), *zip(names, X.T, strict=True)]
    return RTable([(name, _made_from(values)) for name, values in columns], len(X), implied)


def _column_names(matrix: RValue) -> list[str]:
    """One that has none, or another's, goes by its number."""
    given = matrix.attributes["dimnames"].items[-1][1].strings if "dimnames" in matrix.attributes else []
    names = given or [None] * int(matrix.attributes["dim"].numbers[-1])
    return [name if name and names.count(name) == 1 else f"x{at}" for at, name in enumerate(names, 1)]


def _made_from(values: np.ndarray) -> Callable[[], Column]:
    return lambda: from_arrow(pa.array(values, from_pandas=True))

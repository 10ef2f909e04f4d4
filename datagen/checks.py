"""Checks of users' arguments, each of which fails with a one-line InputError."""

import difflib
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from datagen.errors import InputError


def float_array(name: str, values: Any) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers. Convert it first.") from None


def whole_number(name: str, value: Any, minimum: int | None = None, maximum: int | None = None) -> int:
    """`value` as an int. A float that is whole, such as 1e5, counts."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if minimum is not None and value < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {value!r}.")
    if maximum is not None and value > maximum:
        raise InputError(f"{name} is {short(value)}, but the limit is {maximum:,}. Use that many or fewer.")
    return int(value)


def short(count: Any) -> str:
    """A count for a message, however large."""
    return f"{int(count):,}" if count < 10**15 else f"{Decimal(int(count)):.1e}"


def require_known(kind: str, name: Any, known: Iterable[str]) -> None:
    names = list(known)
    if name not in names:
        close = difflib.get_close_matches(str(name), names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"Unknown {kind} {name!r}.{hint} Choose from {listing(names)}.")


def require_distinct(kind: str, names: Iterable[Any]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"The {kind} {name!r} appears {count} times. Keep one, or rename the others.")


def listing(names: Iterable[Any], most: int = 16) -> str:
    """Names for a message: quoted, so that they stay on one line, and cut short if there are many."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")

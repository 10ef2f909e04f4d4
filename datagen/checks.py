"""Checks of users' arguments, each of which fails with a one-line ValueError."""

import difflib
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np


class DataWarning(UserWarning):
    """Something about the data, or about how they were read, that the user should know."""


class Advice(DataWarning):
    """One that knows the `arguments` of `read_choices` that would mend it, if its guess is right."""

    def __init__(self, text: str, arguments: dict[str, Any] | None = None) -> None:
        super().__init__(text)
        self.arguments = arguments or {}


class NotInstalledError(ValueError):
    """An optional package is missing. The message has the command that installs it."""


class LayoutError(ValueError):
    """A refusal that knows the `arguments` of `read_choices` that would read the table."""

    def __init__(self, cause: str, arguments: dict[str, Any] | None = None) -> None:
        self.cause, self.arguments = cause, arguments or {}
        shown = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        super().__init__(f"{cause} Try: {shown}" if shown else cause)


def float_array(name: str, values: Any) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a rectangular array of real numbers. Convert it first.") from None


def whole_number(name: str, value: Any, minimum: int | None = None, maximum: int | None = None) -> int:
    """`value` as an int. A float that is whole, such as 1e5, counts."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole:
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    if minimum is not None and value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value!r}.")
    if maximum is not None and value > maximum:
        raise ValueError(f"{name} is {short(value)}, but the limit is {maximum:,}. Use that many or fewer.")
    return int(value)


def short(count: Any) -> str:
    """A count for a message, however large."""
    return f"{int(count):,}" if count < 10**15 else f"{Decimal(int(count)):.1e}"


def require_known(kind: str, name: Any, known: Iterable[str]) -> None:
    names = list(known)
    if name not in names:
        close = difflib.get_close_matches(str(name), names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"Unknown {kind} {name!r}.{hint} Choose from {listing(names)}.")


def require_distinct(kind: str, names: Iterable[Any]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"The {kind} {name!r} appears {count} times. Keep one, or rename the others.")


def listing(names: Iterable[Any], most: int = 16) -> str:
    """Names for a message: quoted, so that they stay on one line, and cut short if there are many."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")

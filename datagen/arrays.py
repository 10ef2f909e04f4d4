"""The arrays that `ChoiceData.from_arrays` is given, checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from datagen.checks import float_array
from datagen.errors import InputError
from datagen.orders import above_last, first_gap, tiers_of


def all_available(n: int, d: int) -> np.ndarray:
    """An (n, d) mask of True that takes no memory."""
    return np.broadcast_to(True, (n, d))


def checked_choices(y: Any, n: int, d: int) -> np.ndarray:
    choices = float_array("y", y)
    if choices.shape != (n,):
        raise InputError(f"y must have shape ({n},), one choice for each row of X, not {choices.shape}.")
    for row in np.flatnonzero(~np.isin(choices, np.arange(d)))[:1]:
        raise InputError(f"y[{row}] is {choices[row]:g}, out of range. Number the choices from 0 to {d - 1}.")
    return choices.astype(np.int64)


def checked_ranks(ranks: Any, available: np.ndarray) -> np.ndarray:
    """As tiers. Only the order counts, so numbering is refused only where it hints at another meaning."""
    values = float_array("ranks", ranks)
    if values.shape != available.shape:
        raise InputError(f"ranks must have shape {available.shape}, to match X, not {values.shape}.")
    offered = np.where(available, values, np.nan)
    worst = np.fmax.reduce(offered, axis=1, keepdims=True)
    blanks = (np.isnan(values) & available).any(axis=1)
    for faulty, fault in (
        (np.isinf(offered).any(axis=1), "is infinite. Write NaN for an alternative that was not ranked"),
        (np.isnan(worst[:, 0]), "ranks nothing that is on offer. Rank at least one, or drop the row"),
        (
            (~available & (values != 0) & (values < np.where(blanks[:, None], np.inf, worst))).any(axis=1),
            "ranks an alternative that is marked unavailable. Write NaN there, or correct `available`",
        ),
    ):
        if faulty.any():
            raise InputError(f"ranks[{faulty.argmax()}] {fault}.")
    whole = not np.nansum(offered % 1) and np.nanmin(offered) >= 0
    zeros = np.count_nonzero(offered == 0, axis=1)
    if whole and zeros.min() > 1 and first_gap(np.where(offered > 0, offered, np.nan)) is None:
        raise InputError(
            "Every row of ranks has several zeros, which would tie for first place. If they were not "
            "ranked, write NaN; if they do tie, add 1 to every rank."
        )
    if (
        whole
        and not zeros.any()
        and first_gap(offered[~blanks]) is None
        and (row := first_gap(offered)) is not None
    ):
        raise InputError(
            f"ranks[{row}] skips a number, but its NaN would come below all that are ranked. Give those in "
            "between one equal rank, as in 1, 2, 2, 4 for the best and the worst; or close the gap."
        )
    if not above_last(tiers := tiers_of(values, available)).any():
        raise InputError("In ranks, no alternative is ever above another. Give some order.")
    return tiers


def checked_availability(available: Any, n: int, d: int) -> np.ndarray:
    if available is None:
        return all_available(n, d)
    mask = float_array("available", available)
    if mask.shape != (n, d):
        raise InputError(f"available must have shape ({n}, {d}), to match X, not {mask.shape}.")
    if not np.isin(mask, (0, 1)).all():
        raise InputError("available must hold only True and False, or 1 and 0.")
    return mask.astype(bool)


def checked_households(ids: Any, n: int) -> tuple[np.ndarray, pd.Index]:
    if np.shape(ids) != (n,):
        raise InputError(f"households must have shape ({n},), an id for each row of X, not {np.shape(ids)}.")
    codes, distinct = pd.factorize(pd.Series(ids))
    for row in np.flatnonzero(codes < 0)[:1]:
        raise InputError(f"households[{row}] is missing. Give every row an id.")
    return codes, distinct


def checked_weights(weights: Any, n: int) -> np.ndarray:
    values = float_array("weights", weights).copy()
    if values.shape != (n,):
        raise InputError(f"weights must have shape ({n},), one for each row of X, not {values.shape}.")
    for row in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise InputError(f"weights[{row}] is {values[row]:g}. Give finite weights of 0 or more.")
    if not values.any():
        raise InputError("Every weight is 0. Give some rows a positive weight.")
    return values


def checked_labels(name: str, given: Sequence[str] | None, default: list[str]) -> tuple[str, ...]:
    if given is not None and len(given) != len(default):
        raise InputError(f"{name} must have {len(default)} entries, to match X, not {len(given)}.")
    return tuple(map(str, default if given is None else given))

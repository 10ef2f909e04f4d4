"""Whether the data can pin a model down: collinear covariates, separation, and too little variation."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from datagen.checks import listing
from datagen.choice_data import ChoiceData
from datagen.errors import InputError
from datagen.orders import above_last

_ENTRIES_AT_ONCE = 2_000_000
_ROWS_A_COEFFICIENT = 5  # with fewer, a table is a specimen, and any covariates are collinear or separate
_SLACK = 1e-6
_NEWTON_STEPS = 8
_IMPLIED = 1e-9  # the share of a covariate's squares that the others leave
_MOST_ROUNDS, _CUTS_A_ROUND = 30, 2000


def require_identified(information: np.ndarray, names: tuple[str, ...], source: str = "") -> None:
    """`information` is any matrix of the differenced covariates' products."""
    size, start = np.sqrt(np.diag(information)), f"{source}: the" if source else "The"
    if not np.isfinite(size).all():
        raise InputError(
            f"{start} covariate of {listing(np.array(names)[~np.isfinite(size)].tolist())} has a value too "
            "large to compute with. Correct it, or leave it empty if it stands for a missing value."
        )
    if not size.all():
        raise InputError(
            f"{start} covariate of {listing(np.array(names)[size == 0].tolist())} never differs between "
            "alternatives, so it cancels out. Drop it, or give it a coefficient for each alternative."
        )
    values, vectors = np.linalg.eigh(information / np.outer(size, size))
    if values[0] < 1e-11:
        involved = np.array(names)[np.abs(vectors[:, 0]) > 1e-3].tolist()
        raise InputError(
            f"{start} covariates of {listing(involved)} are collinear once differenced. Drop one of them."
        )


def check_model(data: ChoiceData, source: str) -> Iterator[str]:
    """Refuse collinear covariates, and yield warnings."""
    kinds = {c.kind for c in data.specification.coefficients} if data.specification else None
    if (
        data.d > 2
        and data.labelled
        and not data.ranked
        and kinds is not None
        and kinds <= {"intercept", "individual"}
    ):
        yield (
            f"{source}: no covariate varies across the alternatives, which leaves the covariance barely "
            "identified. Add an attribute such as price, or read the covariance with care."
        )
    outcomes = data.size if data.tiers is None else max(data.size, above_last(data.tiers).sum())
    if outcomes < _ROWS_A_COEFFICIENT * data.p:
        return
    if names := (_separating_ranks if data.ranked else _separating)(data, _typical_margins(data, source)):
        yield (
            f"{source}: {listing(names)} can predict some choices perfectly (separation), so the likelihood "
            "has no maximum and only a prior or a penalty bounds the estimate. Drop a covariate, or merge "
            "rare levels."
        )


def redundant(parts: Iterable[ChoiceData], optional: list[int]) -> set[int]:
    """Those `optional` coefficients whose covariate the others imply, given the optional ones before it.

    It reads only as many `parts` of the data as it takes to show that there are none.
    """
    products = np.zeros(())
    for count, part in enumerate(parts, 1):
        margins = _margins(part, *np.nonzero(part.available))
        products = products + margins.T @ margins
        if count.bit_count() == 1 and not _implied(products, optional):
            return set()
    return _implied(products, optional)


def _implied(products: np.ndarray, optional: list[int]) -> set[int]:
    size = np.sqrt(np.diag(products))
    left, found = products / np.outer(size := np.where(size > 0, size, 1), size), set()
    needed = np.delete(np.arange(len(left)), optional)
    across = left[needed][:, optional]
    inverse = np.linalg.pinv(left[np.ix_(needed, needed)], 1e-12, hermitian=True)
    left = left[np.ix_(optional, optional)] - across.T @ inverse @ across
    for at, k in enumerate(optional):
        if left[at, at] < _IMPLIED:
            found.add(k)
        else:
            left[at:, at:] -= np.outer(left[at:, at], left[at:, at]) / left[at, at]
    return found


def _margins(data: ChoiceData, rows: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """The chosen alternative's covariates less the rival's, of shape (pairs, p)."""
    margins, chosen = np.zeros((data.p, len(rows))), data.choices[rows]
    for slot in data.slots:
        sign = (chosen == slot.alternative) * 1 - (rivals == slot.alternative)
        margins[slot.coef] += data.values(slot)[rows] * sign
    return margins.T


def _typical_margins(data: ChoiceData, source: str) -> np.ndarray:
    """Each covariate's root mean square. It reads only as many rows as it takes to show full rank."""
    products, pairs = np.zeros((data.p, data.p)), 0
    stride = -(-data.n * data.d * data.p // _ENTRIES_AT_ONCE)
    for start in range(min(stride, data.n)):
        rows, rivals = np.nonzero(data.available[start::stride])
        margins = _margins(data, start + stride * rows, rivals)
        products, pairs = products + margins.T @ margins, pairs + len(rows)
        last = start == min(stride, data.n) - 1
        try:
            if last or start.bit_count() <= 1:
                require_identified(products, data.coef_names, source)
                break
        except ValueError:
            if last:
                raise
    return np.sqrt(np.diag(products) / pairs)


def _cancel_out(margins: np.ndarray) -> bool:
    """Whether margins of full rank sum to zero with positive weights, which rules out separation (Stiemke).

    Each Newton step on Σ exp(-margin · θ) gives such weights, and near the minimum all are positive.
    """
    logs = np.zeros(len(margins))
    for _ in range(_NEWTON_STEPS):
        weighted = margins.T * np.exp(logs - logs.max())
        sizes, axes = np.linalg.eigh(weighted @ margins)
        if sizes[0] <= _IMPLIED * sizes[-1]:
            return False
        losses = margins @ (axes @ (axes.T @ weighted.sum(axis=1) / sizes))
        if losses.max() < 0.5:
            return True
        logs -= losses
    return False


def _separating_ranks(data: ChoiceData, scale: np.ndarray) -> list[str]:
    """A ranking holds if each alternative beats those below it. A sample settles most data."""
    names: list[str] = []
    for stride in sorted({1, -(-data.n * data.d**2 // _ENTRIES_AT_ONCE)}, reverse=True):
        tiers = (part := data.take(slice(None, None, stride))).outcomes()
        rows, winners = np.nonzero(above_last(tiers))
        offered = (tiers[rows] > tiers[rows, winners, None]) | (winners[:, None] == np.arange(data.d))
        if len(rows):
            contests = replace(part.without_choices().take(rows), available=offered, choices=winners)
            if not (names := _separating(contests, scale)):
                break
    return names


def _separating(data: ChoiceData, scale: np.ndarray) -> list[str]:
    """The coefficients of a direction in which no choice gets less likely and some get more.

    The shortest such direction solves a linear programme with a constraint for each row and rival. Only the
    constraints that a candidate breaks are added, so large data cost a few passes.
    """
    total, everyone = np.zeros(data.p), np.arange(data.n)
    rivals = data.available.sum(axis=1)
    for slot in data.slots:
        weight = rivals * (data.choices == slot.alternative) - data.available[:, slot.alternative]
        total[slot.coef] += data.values(slot) @ weight / scale[slot.coef]
    if not total.any():
        return []
    stride = -(-data.n * data.d // _CUTS_A_ROUND)
    rows, others = np.nonzero(data.available[::stride])
    cuts = np.vstack([total / np.abs(total).max(), _margins(data, stride * rows, others) / scale])
    if _cancel_out(cuts[1:]):
        return []
    from scipy.optimize import linprog  # it takes longer to import than a small file takes to fit

    for _ in range(_MOST_ROUNDS):
        result = linprog(np.ones(2 * data.p), np.hstack([-cuts, cuts]), -np.eye(1, len(cuts))[0])
        if result.status != 0:
            return []
        direction = result.x[: data.p] - result.x[data.p :]
        direction /= np.abs(direction).max()
        means = data.mean_utilities(direction / scale)
        best = np.where(data.available, means, -np.inf).argmax(axis=1)
        shortfall = means[everyone, best] - means[everyone, data.choices]
        if shortfall.max() <= _SLACK:
            return np.array(data.coef_names)[np.abs(direction) > 1e-4].tolist()
        worst = np.argpartition(-shortfall, min(_CUTS_A_ROUND, data.n - 1))[:_CUTS_A_ROUND]
        cuts = np.vstack([cuts, _margins(data, worst, best[worst]) / scale])
    return []

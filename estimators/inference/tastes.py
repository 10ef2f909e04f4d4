"""Which coefficients vary among households, and the coordinates of their covariance."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from datagen import ChoiceData, InputError
from datagen.checks import require_known
from datagen.files.labels import Names
from datagen.memory import decays
from datagen.tastes import Tastes
from estimators.kernels.lanes.blocks import Design
from estimators.layout.design import whitening
from estimators.layout.entries import Entries


class TasteBasis(NamedTuple):
    """taste_cov = `matrix` Ω `matrix`'. A whitened variance of 1 moves the utilities as their noise does."""

    random: tuple[int, ...]
    matrix: np.ndarray
    inverse: np.ndarray
    entries: Entries  # of Ω

    @classmethod
    def of(cls, design: Design, random: tuple[int, ...], diagonal: bool) -> "TasteBasis":
        spread = np.sqrt(np.diag(design.information))[list(random)]
        matrix = np.diag(1 / spread) if diagonal else whitening(design, random)
        inverse = np.linalg.inv(matrix * spread[:, None]) * spread
        return cls(random, matrix, inverse, Entries(len(random), diagonal))

    def whitened(self, taste_cov: np.ndarray) -> np.ndarray:
        return self.inverse @ taste_cov @ self.inverse.T

    def natural(self, whitened: np.ndarray) -> Tastes:
        return Tastes(self.random, self.matrix @ whitened @ self.matrix.T, self.entries.diagonal)


NO_TASTES = TasteBasis((), np.eye(0), np.eye(0), Entries(0))


LAWS = {"normal": 0, "lognormal": 1, "-lognormal": -1}


def random_names(given: Any) -> str | tuple[str, ...] | None:
    """The option `random` as text, in which a name may end in =LAW."""
    if isinstance(given, Mapping):
        for law in given.values():
            require_known("distribution, in random:", law, LAWS)
        given = [f"{name}={law}" for name, law in given.items()]
    if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
        return tuple(given) or None
    if not isinstance(given, str | None):
        raise InputError(f"random must be 'all' or coefficients' names, not {given!r}.")
    return given


def random_coefficients(data: ChoiceData, wanted: str | Sequence[str] | None) -> tuple[int, ...]:
    return tuple(taste_signs(data, wanted))


def taste_signs(data: ChoiceData, wanted: str | Sequence[str] | None) -> dict[int, int]:
    """The indices that `wanted` names: "all", coefficients, or terms, such as "intercept", for all of theirs.

    Each has its sign if it is lognormal, and else 0. One text may join several names with +. "all" leaves out
    the terms of memory.
    """
    if not wanted:
        return {}
    if data.households is None:
        raise InputError(
            "Random coefficients vary among households, and these data name none. Give `household`, the "
            "column of their ids."
        )
    if np.ptp(data.households) == 0:
        raise InputError("Random coefficients need several households, not one. Leave out `random`.")
    memory = decays(data)
    groups = {"all": [k for k in range(data.p) if k not in memory]}
    for k, name in enumerate(data.coef_names):
        term = data.specification.coefficients[k] if data.specification else None
        for label in {name, term.variable, term.covariate} if term else {name, name.partition(".")[0]}:
            groups.setdefault(label, []).append(k)
    known, found = Names(groups), dict[int, int]()
    for text in [wanted] if isinstance(wanted, str) else wanted:
        for piece in [text] if known.find(text) or known.find(text.rpartition("=")[0]) else text.split("+"):
            name, _, law = (
                (piece, "", "normal") if known.find(piece) or "=" not in piece else piece.rpartition("=")
            )
            require_known("coefficient, given as random:", name := known.find(name) or name, sorted(groups))
            require_known(f"distribution of {name}:", law := law.strip().lower(), LAWS)
            found |= {k: LAWS[law] or found.get(k, 0) for k in groups[name]}
    return dict(sorted(found.items()))

"""Which coefficients vary among households, and the coordinates of their covariance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from datagen import ChoiceData, InputError
from datagen.checks import require_known
from datagen.files.labels import Names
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


def random_coefficients(data: ChoiceData, wanted: str | Sequence[str] | None) -> tuple[int, ...]:
    """The indices that `wanted` names: "all", coefficients, or terms, such as "intercept", for all of theirs.

    One text may join several names with +.
    """
    if not wanted:
        return ()
    if data.households is None:
        raise InputError(
            "Random coefficients vary among households, and these data name none. Give `household`, the "
            "column of their ids."
        )
    if np.ptp(data.households) == 0:
        raise InputError("Random coefficients need several households, not one. Leave out `random`.")
    groups = {"all": list(range(data.p))}
    for k, name in enumerate(data.coef_names):
        term = data.specification.coefficients[k] if data.specification else None
        for label in {name, term.variable, term.covariate} if term else {name, name.partition(".")[0]}:
            groups.setdefault(label, []).append(k)
    known, found = Names(groups), set[int]()
    for text in [wanted] if isinstance(wanted, str) else wanted:
        for name in [text] if known.find(text) else text.split("+"):
            require_known("coefficient, given as random:", name := known.find(name) or name, sorted(groups))
            found.update(groups[name])
    return tuple(sorted(found))

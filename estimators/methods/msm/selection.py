"""The choice of a structure, by the log score on rows that are held out of the fits."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from datagen import ChoiceData, InputError, Parameters
from estimators.fits.selection import Selection
from estimators.inference.ep_scorer import EPScorer
from estimators.layout.counts import held_apart
from estimators.layout.covariates import partly_informed
from estimators.layout.design import build_design
from estimators.layout.row_keys import row_keys, shuffled
from estimators.methods.msm import tuning
from estimators.methods.msm.schedule import Schedule
from estimators.models.probit import Probit


class _Candidate(NamedTuple):
    name: str
    parameters: Parameters
    score: float  # the held-out choices' mean log probability


def held_out(data: ChoiceData, learns: bool, rng: np.random.Generator) -> tuple[ChoiceData, np.ndarray]:
    """The data, and a mask of a fifth of their choices.

    They are whole households where there are enough, unless the model `learns` their tastes from the rest.
    """
    if data.size < tuning.LEAST_UNITS:
        raise InputError(
            f"{data.size} choices are too few to hold some out and choose a covariance. Give "
            'cov="independent", or cov="factor" with a number of `factors`.'
        )
    units = np.arange(data.n) if data.households is None or learns else data.household_index()[0]
    by_household = tuning.LEAST_UNITS <= units.max() < data.n - 1
    if data.counts is not None and not by_household:
        return held_apart(data, 1 / tuning.PARTS, rng)
    units = units if units.max() >= tuning.LEAST_UNITS else np.arange(data.n)
    ranks = np.argsort(shuffled(np.bincount(units, np.cos(row_keys(data))), rng))
    return data, (ranks < min(1 / tuning.PARTS, tuning.MOST_HELD_OUT / data.n) * len(ranks))[units]


class StructureSearch:
    """Structures are fitted to the rows that are not `held`, and scored on those that are."""

    def __init__(self, data: ChoiceData, held: np.ndarray, learns: bool) -> None:
        self._data, self._held, self._learns = data, held, learns
        self._candidates: list[_Candidate] = []
        self._chosen: _Candidate | None = None

    def scorer(self, scorer_of: Callable[[np.ndarray], EPScorer]) -> EPScorer:
        """Of the other rows, which are given any that alone bear on a rare covariate."""
        with suppress(ValueError):
            return scorer_of(np.flatnonzero(~self._held))
        for _, bears in partly_informed(self._data):
            if self._held[bears].all():
                self._held &= ~bears
        try:
            return scorer_of(np.flatnonzero(~self._held))
        except ValueError as error:
            build_design(self._data)  # a fault of all the rows is reported as that
            raise InputError(f'Without the rows that factors="auto" holds out: {error}') from None

    def choose(self, schedule: Schedule) -> None:
        """Leave the solver at the simplest structure that is level with the best.

        It tries independent errors, a diagonal, and one more factor for as long as the last one helped.
        """
        d, solver = self._data.d, schedule.solver
        for factors in range(-1, min(tuning.MOST_FACTORS, d - 1) + 1):
            schedule.grow(factors < 0, factors)
            schedule.settle()
            self._candidates.append(last := self._scored(solver.parameters))
            solver.done = 0.5 - 0.5 / (len(self._candidates) + 1)
            assert last.parameters.structure is not None
            if last.parameters.structure.free == d * (d - 1) // 2 - 1:
                break
            if factors > 0 and last.score <= self._candidates[-2].score:
                break
        best = max(self._candidates, key=lambda tried: tried.score)
        self._chosen = next(
            tried for tried in self._candidates if (best.score - tried.score) * self._size <= tuning.LEVEL
        )
        solver.parameters = self._chosen.parameters

    def selection(self) -> Selection:
        scores = {candidate.name: candidate.score for candidate in self._candidates}
        structure = self._chosen and self._chosen.parameters.structure
        return Selection(scores, self._size, *((structure.name, structure.factors) if structure else ()))

    @property
    def _size(self) -> int:
        """Of the held-out choices."""
        return int(self._held.sum() if self._data.counts is None else self._data.counts[self._held].sum())

    def _scored(self, parameters: Parameters) -> _Candidate:
        test, history = self._data.take(self._held), self._data.take(~self._held) if self._learns else None
        logs = Probit.of(parameters).log_likelihoods(test, history, tuning.POINTS)
        score = float((logs * test.relative_weights / test.size).sum())
        assert parameters.structure is not None
        return _Candidate(parameters.structure.name, parameters, score)

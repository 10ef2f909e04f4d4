"""The step from one normal to a whole population, and the choice of its number of classes."""

from dataclasses import replace

import numpy as np

from datagen import ChoiceData, InputError, Parameters
from estimators.inference.population_scorer import PopulationScorer
from estimators.methods.msm import tuning
from estimators.methods.msm.schedule import Schedule
from estimators.methods.msm.selection import held_out
from estimators.methods.msm.taste_plan import TastePlan
from estimators.models.probit import Probit


class ClassSearch:
    """`scores` has the mean log-likelihood of the held-out choices, for each number that was tried."""

    def __init__(self, data: ChoiceData, plan: TastePlan, rng: np.random.Generator) -> None:
        self._data, self._plan, self._rng = data, plan, rng
        self.scores: dict[int, float] = {}
        if plan.classes is None and (count := data.household_count or 0) <= tuning.LEAST_UNITS:
            raise InputError(f"{count} households are too few to hold some out. Give a number of `classes`.")

    def start(self, schedule: Schedule) -> Parameters:
        """For all the data. The solver must be near the normal's root."""
        normal, k = Probit.of(schedule.solver.parameters), self._plan.classes
        if k is None:
            return self._chosen(schedule, normal)
        known = normal.household_posteriors(self._data) if k > 1 else None
        return self._plan.start(self._data, schedule.solver.parameters, known, k, self._rng)

    def _chosen(self, schedule: Schedule, normal: Probit) -> Parameters:
        """Classes are added for as long as one more clearly predicts the held-out households better."""
        held = held_out(self._data, False, self._rng)[1]
        train, test, first = self._data.take(~held), self._data.take(held), schedule.solver.parameters
        known, places = normal.household_posteriors(train), test.household_index()[0]
        weights = np.bincount(places, test.relative_weights) / np.bincount(places)
        best, best_logs = first, np.zeros(0)
        for k in range(1, tuning.MOST_CLASSES + 1):
            start = self._plan.start(self._data, first, known, k, self._rng)
            schedule.turn_to(PopulationScorer(train, start, self._rng), start=start)
            schedule.settle()
            logs = (
                weights
                * Probit.of(fitted := schedule.solver.parameters).household_posteriors(test).log_likelihoods()
            )
            self.scores[k], schedule.solver.done = float(logs.sum() / test.size), 0.5 - 0.5 / (k + 1)
            if k > 1 and (gains := logs - best_logs).sum() <= max(
                tuning.LEVEL, gains.std() * len(gains) ** 0.5
            ):
                break
            best, best_logs = fitted, logs
        return best

    def notes(self, estimate: Parameters) -> tuple[str, ...]:
        if not self.scores:
            return ()
        scores = ", ".join(f"{score:.4f} with {k}" for k, score in self.scores.items())
        return (f"Classes: {estimate.population.classes}, by held-out households' log score: {scores}.",)

    def diagnostics(self, estimate: Parameters) -> dict[str, float]:
        if self._plan.classes == 1:
            return {}
        return {f"held_out_{k}_classes": score for k, score in self.scores.items()} | {
            "classes": estimate.population.classes
        }


def by_size(parameters: Parameters, like: Parameters) -> Parameters:
    """With its classes in the order of the sizes of those in `like`."""
    if not parameters.tastes.population:
        return parameters
    ordered = parameters.population.in_order(np.argsort(-like.population.sizes, kind="stable"))
    return replace(parameters, tastes=replace(parameters.tastes, population=ordered))

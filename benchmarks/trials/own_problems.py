"""Simulated problems that the user brings: their own simulator, or choices on their own covariates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from benchmarks.trials.digests import data_digest, text_digest
from benchmarks.trials.floor import floor_given
from benchmarks.trials.metrics import most_scored_rows, spaced_rows
from benchmarks.trials.problems import ALL_FAMILIES, NEW_TRUTHS, REFERENCES, Case, HeldOut, Problem, data_name
from benchmarks.trials.sources import load_source
from datagen import ChoiceData, InputError, Parameters, draw_choices
from datagen.checks import require_known
from datagen.memory import has_memory
from datagen.simulated.families import ALL, CONJOINT, FAMILIES, family_of
from datagen.simulated.simulation import true_parameters
from datagen.structure import Structure
from estimators import Model
from estimators.inference.logit_maximum import LogitLikelihood
from estimators.interface.plugins import PluginFile, describe_fault
from estimators.models.logits import Logit
from estimators.models.probit import Probit, as_model

_TEST_SEEDS = 2**40
_SIGNATURE = "simulate(d, n, seed), which returns (ChoiceData, Parameters)"


@dataclass(frozen=True)
class OwnProblem:
    """One call gives the training and the test rows, so that they share a truth whatever the seed draws."""

    file: PluginFile
    d: int
    n: int
    seed: int
    new_truth: bool
    references: ClassVar[tuple[str, ...]] = REFERENCES[:1]

    @property
    def digest(self) -> str:
        return text_digest(self.file.source)

    @property
    def problem(self) -> Problem:
        name, truth = self.file.path.name, self.new_truth * (self.seed + 1)
        title = f"{name}, {NEW_TRUTHS}" if self.new_truth else name
        return Problem(title, self.d, self.n, self.seed, family=name, truth=truth)

    def load(self) -> Case:
        data, model = self._simulate(self.n + most_scored_rows(self.d))
        units = np.arange(data.n) if data.households is None else data.household_index()[0]
        ranks = np.random.default_rng(self.seed).permutation(units.max() + 1)[units]
        first = np.sort(np.argsort(ranks, kind="stable")[: self.n])
        if not (held := ranks > ranks[first].max()).any():
            raise InputError(f"{self.file.path.name} makes too few households to hold any out. Make more.")
        train, truth = data.take(first), model.as_parameters() if model.error_law == "normal" else None
        problem = replace(
            self.problem, held_out=HeldOut.HOUSEHOLDS if model.learns else None, order=data.order
        )
        floor = partial(floor_given, truth, train) if truth else None
        return Case(problem, train, data.take(held), truth, None, floor, model)

    def _simulate(self, size: int) -> tuple[ChoiceData, Model]:
        name, simulate = self.file.path.name, simulator_in(self.file)
        try:
            made = simulate(self.d, size, self.seed)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{name} failed: {describe_fault(error, str(self.file.path))}. Fix that."
            ) from None
        if not (isinstance(made, tuple) and len(made) == 2 and isinstance(made[0], ChoiceData)):
            raise InputError(f"{name}'s simulate returned {made!r:.60}. Return (ChoiceData, Parameters).")
        data, model = made[0], as_model(made[1]).normalised()
        if (data.d, data.n) != (self.d, size):
            raise InputError(
                f"{name} was asked for {size:,} choices among {self.d}, which include the test set, but gave "
                f"{data.n:,} among {data.d}. Use its arguments d and n."
            )
        model.require_shapes(data.p, data.d, f"{name}'s truth")
        if model.learns and data.households is None:
            raise InputError(f"{name}'s truth has random coefficients. Give its data `households`.")
        return data, model


@cache
def simulator_in(file: PluginFile) -> Callable[..., Any]:
    module = file.module()
    simulate = getattr(module, "simulate", None)
    if not callable(simulate) or getattr(simulate, "__module__", "").startswith("datagen."):
        raise InputError(f"{file.path.name} has no simulator of its own. Define {_SIGNATURE}.")
    return simulate


@dataclass(frozen=True)
class Template:
    """A user's data, and their logit's coefficients at trace(cov) = J."""

    name: str
    data: ChoiceData
    coef: np.ndarray
    digest: str

    @classmethod
    def read(cls, source: str, options: dict[str, Any]) -> "Template":
        data = load_source(source, options).counted()
        if has_memory(data):
            raise InputError(
                "--like draws its rows in any order, so the model can have no memory. Leave out those terms."
            )
        if (found := LogitLikelihood(data).maximise()).separated:
            raise InputError(
                f"Some choices of {source} are predicted perfectly, so a fit of it gives no coefficients to "
                "simulate from. Drop the alternative or the covariate that causes it."
            )
        coef = Logit.standard(found.coef, data.d).normalised().coef
        return cls(f"like {data_name(source, options)}", data, coef, data_digest(data))


@dataclass(frozen=True)
class LikeData:
    """New choices on a template's rows. The test set is those rows again, with other choices."""

    template: Template
    seed: int
    family: str
    new_truth: bool
    references: ClassVar[tuple[str, ...]] = REFERENCES[:2]

    def __post_init__(self) -> None:
        require_known("covariance family", self.family, [*FAMILIES, ALL])

    @property
    def digest(self) -> str:
        return self.template.digest

    @property
    def problem(self) -> Problem:
        data = self.template.data
        family = self.family if data.labelled else CONJOINT
        words = self.template.name, ALL_FAMILIES if family == ALL else family, *[NEW_TRUTHS] * self.new_truth
        facts: dict[str, Any] = {
            "family": family_of(family, self.seed),
            "truth": self.new_truth * (self.seed + 1),
            "order": data.order,
        }
        return Problem(", ".join(words), data.d, data.size, self.seed, **facts)

    def load(self) -> Case:
        data, problem = self.template.data, self.problem
        truth = replace(
            true_parameters(data.d, str(problem.family), problem.truth or 0), coef=self.template.coef
        )
        if not (data.labelled or data.has_outside):
            truth = Parameters(truth.coef, truth.cov).with_structure(Structure.independent(data.d))
        train, most = draw_choices(data, truth, self.seed), most_scored_rows(data.d)
        rows = np.resize(spaced_rows(data.n, most), max(1, most // data.n) * min(data.n, most))
        weights = data.relative_weights if data.weighted else None
        test = draw_choices(
            replace(data, counts=None, weights=weights).take(rows), truth, self.seed + _TEST_SEEDS
        )
        return Case(problem, train, test, truth, None, partial(floor_given, truth, train), Probit.of(truth))

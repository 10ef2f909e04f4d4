"""The `logit-mixture` estimator: blocs of voters, each with its own Plackett-Luce model.

It is the EM algorithm of Gormley and Murphy (2008), whose M-step is one of Hunter's (2004) iterations.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from datagen import ChoiceData
from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.interface.options import option
from estimators.kernels.threads.pool import Pool
from estimators.methods.common.ballots import Stages, require_intercepts_alone
from estimators.methods.common.method import Method
from estimators.models.logits import Logit
from estimators.models.mixture import Mixture

_SIZES = (1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48)  # that are tried in turn
_STEPS, _TOLERANCE = 3000, 1e-6  # of a step's gain in the mean log-likelihood
_PRIOR = 0.5  # wins that each alternative is given in each class, so that none has no chance
_SCATTER = 0.3  # of the log worths of a class that is split off


class _Classes(NamedTuple):
    sizes: np.ndarray  # (k,)
    worths: np.ndarray  # (d, k)
    value: float = -np.inf  # the log-likelihood
    converged: bool = False


class _Ballots:
    """Each distinct ballot once, and each distinct set that a stage chooses from."""

    def __init__(self, data: ChoiceData) -> None:
        tiers, copies = np.unique(data.outcomes(), axis=0, return_inverse=True)
        rows, winners, offered = Stages.of("logit-mixture", tiers)
        sets, places = np.unique(offered, axis=0, return_inverse=True)
        self.weights, self.sets, ones = (
            np.bincount(copies.ravel(), data.relative_weights),
            sets * 1.0,
            np.ones(len(rows)),
        )
        self.wins = sparse.csr_array((ones, (rows, winners)), tiers.shape)
        self.stages = sparse.csr_array((ones, (rows, places.ravel())), (len(tiers), len(sets)))

    def step(self, classes: _Classes) -> _Classes:
        totals = self.sets @ classes.worths
        logs = self.wins @ np.log(classes.worths) - self.stages @ np.log(totals) + np.log(classes.sizes)
        shares = np.exp(logs - (top := logs.max(axis=1, keepdims=True)))
        value = float(self.weights @ (top[:, 0] + np.log(whole := shares.sum(axis=1))))
        shares *= (self.weights / whole)[:, None]
        worths = (self.wins.T @ shares + _PRIOR) / (self.sets.T @ (self.stages.T @ shares / totals) + _PRIOR)
        sizes = shares.sum(axis=0) + _PRIOR
        settled = abs(value - classes.value) < _TOLERANCE * self.weights.sum()
        return _Classes(sizes / sizes.sum(), worths / worths.mean(axis=0), value, settled)


@dataclass(frozen=True, kw_only=True)
class LogitMixture(Method):
    """A mixture of Plackett-Luce models with intercepts alone. A baseline for ballots."""

    version: ClassVar[int] = 1
    pooled_entries = ()

    classes: int | None = option(None, "their number; by default, the best by BIC", at_least=1, at_most=200)

    handles: ClassVar[tuple[str, ...]] = ("weights", "counts", "rankings")
    takes_data_as_given: ClassVar[bool] = True

    def warm_up(self) -> None:
        """Nothing is compiled."""

    def warm_up_for(self, data: ChoiceData) -> None:
        self.warm_up()

    def may_give(self, data: ChoiceData) -> set[str]:
        return set()

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        require_intercepts_alone("logit-mixture", data)
        ballots, rng = _Ballots(data), np.random.default_rng(self.seed)
        counts = [k for k in _SIZES if k < self.classes] + [self.classes] if self.classes else _SIZES
        best = classes = _Classes(np.ones(1), np.ones((data.d, 1)))
        for count in counts:
            classes = ballots.step(_split(classes, count, rng))
            for _ in range(_STEPS):
                if (classes := ballots.step(classes)).converged or monitor.out_of_time:
                    break
            price = (count - len(best.sizes)) * data.d * np.log(data.size) / 2
            if not self.classes and classes.value - price <= best.value:
                break
            monitor.report(_model(best := classes))
            if monitor.out_of_time:
                break
        converged, count = best.converged and not monitor.out_of_time, len(best.sizes)
        diagnostics = {"classes": count, "log_likelihood": best.value}
        return Fit(
            _model(best), converged=converged, message=f"It has {count} classes.", diagnostics=diagnostics
        )


def _split(classes: _Classes, count: int, rng: np.random.Generator) -> _Classes:
    """The largest are halved, until there are so many."""
    sizes, worths = classes.sizes.copy(), classes.worths
    while len(sizes) < count:
        sizes[largest := sizes.argmax()] /= 2
        scattered = worths[:, largest] * rng.lognormal(0, _SCATTER, len(worths))
        sizes, worths = np.append(sizes, sizes[largest]), np.column_stack([worths, scattered])
    return _Classes(sizes, worths)


def _model(classes: _Classes) -> Mixture:
    logs, order = np.log(classes.worths / classes.worths[0]), np.argsort(-classes.sizes)
    return Mixture(classes.sizes[order], [Logit.standard(logs[1:, k], len(logs)) for k in order])

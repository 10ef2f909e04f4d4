"""The `ep-em` estimator: its options and its stop rule."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from datagen import ChoiceData, Parameters
from estimators.fits.fit import Fit
from estimators.inference.ep_scorer import EPScorer
from estimators.inference.geometry import require_tractable
from estimators.inference.monitor import INTERRUPTIONS, Monitor, Stop
from estimators.inference.order_scorer import row_scorer
from estimators.interface.options import option
from estimators.kernels.threads.pool import Pool
from estimators.methods.common.errors import Assessed
from estimators.methods.ep_em.squarem import Squarem
from estimators.methods.ep_em.steps import Iteration
from estimators.models.probit import Probit

_TOLERANCE = 0.03  # in standard errors, as a root mean square
_MOST_ITERATIONS, _FIRST_CHECK, _CHECK_GROWTH = 10_000, 20, 1.3


@dataclass(frozen=True, kw_only=True)
class EPEM(Assessed):
    """EM with an E-step by expectation propagation, after Ding, Imbens, Qu and Ye (2024)."""

    version: ClassVar[int] = 2

    iterations: int | None = option(None, "by default, until EP's scores are near zero", at_least=1)
    sweeps: int = option(6, "of EP over a row's sites, in each E-step", at_least=1, at_most=100)
    squarem: bool = option(False, "extrapolate the iterations, which ends sooner at the same estimate")

    handles: ClassVar[tuple[str, ...]] = ("panels", "weights")
    brief: ClassVar[dict[str, Any]] = {"iterations": 2}

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        require_tractable("ep-em", data)
        rng = np.random.default_rng(self.seed)
        scorer = row_scorer(data, np.arange(data.n), rng)
        iterate, parameters = Iteration(scorer, self.sweeps, monitor, pool), scorer.start()
        parameters = parameters.scaled(np.trace(np.linalg.inv(parameters.cov)) / scorer.size)
        advance = Squarem(iterate) if self.squarem else iterate
        budget, next_check = self.iterations or _MOST_ITERATIONS, self.iterations or _FIRST_CHECK
        converged, stop = False, Stop.BY_ITS_RULE
        try:
            while not converged and iterate.count < budget:
                parameters = advance(parameters)
                monitor.report(parameters, iterate.count / budget)
                if iterate.count >= min(next_check, budget):
                    estimate = parameters.normalised()
                    distance = _distance(scorer, estimate, iterate.expect(estimate).gradient)
                    converged, next_check = distance <= _TOLERANCE, int(iterate.count * _CHECK_GROWTH)
            message = f"EP's scores are {distance:.2g} standard errors from zero (the limit is {_TOLERANCE})"
        except INTERRUPTIONS as error:
            converged, (stop, message) = False, monitor.explain(error)
        message += f" after {iterate.count} iterations."
        diagnostics = {"iterations": iterate.count}
        model = Probit.of(parameters)
        fit = Fit(model, converged=converged, stop=stop, message=message, diagnostics=diagnostics)
        return fit if monitor.out_of_time else self.with_borrowed_errors(fit, data, converged)


def _distance(scorer: EPScorer, parameters: Parameters, gradient: np.ndarray) -> float:
    """The length of a scoring step. EM's own steps are short far from the end."""
    information = scorer.using(scorer.draws_to_inform(scorer.blocks)).moments(parameters).information
    chart = scorer.chart(parameters)
    step = chart.solve(information + chart.penalty().curvature, gradient)
    return float(np.sqrt(max(gradient @ step, 0) / (len(step) - 1)))

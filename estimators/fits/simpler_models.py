"""A fit against a logit, and a probit's covariance against independent utilities of one variance."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from datagen import ChoiceData, InputError
from datagen.structure import free_entries
from estimators.fits.wald import independence_test
from estimators.inference.hopeless import without_hopeless
from estimators.inference.logit_maximum import LogitLikelihood
from estimators.inference.monitor import Monitor
from estimators.inference.order_scorer import row_scorer
from estimators.inference.solver import Solver
from estimators.inference.uncertainty import Estimate
from estimators.kernels.threads.blas import serial_blas
from estimators.kernels.threads.pool import open_pool
from estimators.layout.counts import evened
from estimators.models.probit import Probit

_DRAWS_A_PASS, _DRAWS, _ROUGH_DRAWS = 2_000_000, (32, 4096), 3


class IndependenceTest(NamedTuple):
    kind: str
    log_likelihood: float  # the independent probit's greatest; NaN with random coefficients
    statistic: float
    degrees: int
    p_value: float  # NaN if a Wald test is needed, and the fit's errors allow none


def simpler_models(fitted: Estimate, data: ChoiceData) -> dict[str, Any]:
    with serial_blas():
        found: dict[str, Any] = {"logit_log_likelihood": LogitLikelihood(data).maximise().value}
    if fitted.model.free_covariances() and not fitted.model.error_structure():
        found["independence_test"] = _against_independence(fitted, data)._asdict()
    return found


def _against_independence(fitted: Estimate, data: ChoiceData) -> IndependenceTest:
    """With households or weights a likelihood ratio is no chi-square. Short of the maximum it is too low."""
    model, degrees = fitted.model, free_entries(data.d)
    value = np.nan if model.learns else independent_probit(data).total_log_likelihood(data)
    if data.households is None and data.weights is None and not model.learns:
        statistic = max(2 * (model.total_log_likelihood(data) - value), 0.0)
        return IndependenceTest(
            "likelihood ratio", value, statistic, degrees, float(special.chdtrc(degrees, statistic))
        )
    try:
        wald = independence_test(fitted)
    except InputError:
        return IndependenceTest("Wald", value, np.nan, degrees, np.nan)
    return IndependenceTest("Wald", value, wald.statistic, wald.degrees, wald.p_value)


def independent_probit(data: ChoiceData) -> Probit:
    """By simulated moments, whose root is all but the likelihood's maximum, and which are compiled."""
    with serial_blas(), open_pool():
        data = evened(without_hopeless(data))
        scorer = row_scorer(data, np.arange(data.n), np.random.default_rng(0))
        solver, draws = Solver(scorer.start(), Monitor()), int(np.clip(_DRAWS_A_PASS // data.n, *_DRAWS))
        for effort in (_ROUGH_DRAWS, draws):
            solver.fit_coefficients(scorer.using(effort))
    return Probit.of(solver.parameters)

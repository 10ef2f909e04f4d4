"""The `gibbs` estimator: its options, prior, starting points and stop rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.stats import invwishart

from datagen import ChoiceData, Parameters
from datagen.parameters import independent_cov
from estimators.fits.fit import Fit
from estimators.fits.taste_warnings import taste_warnings
from estimators.fits.uncertainty import Uncertainty
from estimators.interface.monitor import Monitor
from estimators.interface.options import option
from estimators.kernels.blocks import Design
from estimators.kernels.lanes import LANES
from estimators.kernels.latent import start_latent, sweep_tasks
from estimators.kernels.pool import Pool
from estimators.methods.common.chains import LEAST_ESS, Diagnostics, Trace
from estimators.methods.common.method import Mixing
from estimators.methods.gibbs.hierarchy import Hierarchy, start_hierarchies
from estimators.methods.gibbs.steps import Prior, State, run_chain
from estimators.model.design import COEF_PRIOR_VARIANCE, build_design
from estimators.model.entries import Entries
from estimators.model.households import Households
from estimators.model.tastes import random_coefficients

_BUDGET_DRAWS = 4e10  # truncated normal draws, over all chains
_BUDGET_RANGE = (2000, 1_000_000)  # iterations a chain
_DRAWS_A_ROUND = 2e7
_CHECK_GROWTH = 1.25


@dataclass(frozen=True, kw_only=True)
class Gibbs(Mixing):
    """The Gibbs sampler of McCulloch and Rossi (1994); the estimate is the posterior mean."""

    iterations: int | None = option(
        None, "a chain's total, half of it burn-in; by default, until R-hat and ESS pass", at_least=1
    )
    chains: int = option(2, "independent chains", at_least=1)
    overrelaxation: float = option(
        0.95,
        "of the parameters' steps, which leaves the posterior as it is; 0 turns it off",
        at_least=0,
        below=1,
    )

    brief: ClassVar[dict[str, Any]] = {"iterations": 20}

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        random, rngs = (
            random_coefficients(data, self.random),
            np.random.default_rng(self.seed).spawn(self.chains),
        )
        design, hierarchies = self._design(data, random, rngs)
        prior, r = default_prior(design), len(random)
        chains = [(_start(design, rng, r > 0), rng, own) for rng, own in zip(rngs, hierarchies, strict=True)]
        shape = Parameters(np.zeros(data.p), independent_cov(data.d), random=random, taste_cov=np.eye(r))
        trace = Trace(self.chains, len(shape.to_vector()))
        work = data.n * (data.d - 1 + r) * self.chains
        budget = self.iterations or int(np.clip(_BUDGET_DRAWS / work, *_BUDGET_RANGE))
        next_check = LEAST_ESS

        def posterior_mean() -> Parameters:
            return shape.with_vector(trace.kept.mean(axis=(0, 1)))

        while True:
            count = min(round_length(data, self.chains, r), budget - trace.iterations)
            plan = trace.iterations, count, self.overrelaxation
            trace.extend(_run_round(design, prior, chains, plan, pool))
            monitor.report(posterior_mean, trace.iterations / budget)
            if trace.iterations == budget or monitor.out_of_time:
                diagnostics = trace.diagnose()
                break
            if self.iterations is None and trace.iterations >= next_check:
                next_check = int(trace.iterations * _CHECK_GROWTH)
                if trace.might_reach(LEAST_ESS) and (diagnostics := trace.diagnose()).passed:
                    break

        cut_short = monitor.out_of_time and trace.iterations < budget
        draws = np.concatenate(trace.kept)
        return Fit(
            posterior_mean(),
            converged=diagnostics.passed and not cut_short,
            message=self._message(trace.iterations, budget, cut_short, diagnostics),
            warnings=self._warnings(data, random, draws),
            uncertainty=Uncertainty.from_draws("posterior", draws) if len(draws) > 1 else None,
            diagnostics={"iterations": trace.iterations, **diagnostics._asdict()},
        )

    def _design(
        self, data: ChoiceData, random: tuple[int, ...], rngs: list[np.random.Generator]
    ) -> tuple[Design, Sequence[Hierarchy | None]]:
        if not random:
            return build_design(data), [None] * self.chains
        households = Households(data, random, rngs[0], LANES)
        return households.design, start_hierarchies(households, random, self.tastes == "diagonal", rngs)

    def _warnings(self, data: ChoiceData, random: tuple[int, ...], draws: np.ndarray) -> tuple[str, ...]:
        if not random:
            return ()
        whole = Entries(len(random))
        variances = draws[:, -len(whole) :][:, whole.copies == 1]
        errors = variances.mean(axis=0) / np.maximum(variances.std(axis=0), 1e-300)
        return taste_warnings(data, random, len(Entries(len(random), self.tastes == "diagonal")), errors)

    def _message(self, iterations: int, budget: int, cut_short: bool, diagnostics: Diagnostics) -> str:
        if cut_short:
            ending = f"Ran out of time ({self.max_seconds:g} s) after {iterations} iterations a chain"
        elif self.iterations is None and iterations == budget:
            ending = f"Reached the default budget of {budget} iterations a chain"
        else:
            ending = f"Ran {iterations} iterations a chain"
        return f"{ending}; {diagnostics}."


def _run_round(
    design: Design,
    prior: Prior,
    chains: list[tuple[State, np.random.Generator, Hierarchy | None]],
    plan: tuple[int, int, float],
    pool: Pool,
) -> np.ndarray:
    """Chains run side by side, which needs no meeting of threads. Spare threads share a chain's sweeps."""
    tasks = sweep_tasks(len(design.roles), 1)
    abreast = (math.gcd if tasks >= pool.threads else min)(len(chains), pool.threads)
    seats = min(tasks, pool.threads // abreast)
    groups = abreast if seats > 1 else len(chains)

    def run(group: int) -> list[np.ndarray]:
        with pool.crew(seats) as crew:
            own = chains[group * len(chains) // groups : (group + 1) * len(chains) // groups]
            return [run_chain(design, prior, state, *plan, rng, crew, tastes) for state, rng, tastes in own]

    return np.concatenate(list(pool.map(run, range(groups))))


def round_length(data: ChoiceData, chains: int, r: int = 0) -> int:
    """The iterations between looks at the clock. With few rows, the steps on the parameters set the pace."""
    work = max(data.n, (data.d + r) ** 2 // 4) * (data.d - 1 + r) * chains
    return int(np.clip(_DRAWS_A_ROUND / work, 1, 50 if r else 500))


def default_prior(design: Design) -> Prior:
    """Weak, and the same whatever the base alternative or the covariates' units.

    The coefficients' prior has a hundredth of the information in one observed utility vector.
    """
    d = design.roles.shape[1]
    return Prior(design.information / COEF_PRIOR_VARIANCE, d + 2.0, (d + 2.0) * independent_cov(d))


def _start(design: Design, rng: np.random.Generator, tastes: bool) -> State:
    """Zero coefficients, and a covariance scattered about independence so that the chains start apart."""
    d = design.roles.shape[1]
    cov = np.atleast_2d(invwishart.rvs(10 * d, 9 * d * independent_cov(d), random_state=rng))
    return State(
        np.zeros(len(design.information)), np.linalg.inv(cov).copy(), start_latent(design, rng, tastes)
    )

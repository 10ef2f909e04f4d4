"""What our samplers share: their options, their stop rule, and how chains divide the threads."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from datagen import ChoiceData
from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.inference.uncertainty import Uncertainty
from estimators.interface.options import option
from estimators.kernels.threads.pool import Pool
from estimators.methods.common.chains import LEAST_ESS, Diagnostics, Trace
from estimators.methods.common.errors import Assessed
from estimators.models.probit import Probit

_CHECK_GROWTH = 1.25


@dataclass(frozen=True, kw_only=True)
class Sampler(Assessed):
    iterations: int | None = option(
        None, "a chain's total, up to half of it burn-in; by default, until R-hat and ESS pass", at_least=1
    )
    chains: int = option(2, "independent chains", at_least=1, at_most=64)

    def sample(
        self,
        data: ChoiceData,
        trace: Trace,
        shape: Probit,
        advance: Callable[[int], np.ndarray],
        budget: int,
        monitor: Monitor,
    ) -> Fit:
        """`advance(most)` gives a round of draws, (chains, up to `most`, parameters), for `shape`'s model."""
        next_check = LEAST_ESS

        def posterior_mean() -> Probit:
            return shape.with_vector(trace.kept.mean(axis=(0, 1)))

        while True:
            trace.extend(advance(budget - trace.iterations))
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
        fit = Fit(
            posterior_mean(),
            converged=diagnostics.passed and not cut_short,
            message=self._message(trace.iterations, budget, cut_short, diagnostics),
            uncertainty=Uncertainty.from_draws("posterior", draws) if len(draws) > 1 else None,
            diagnostics={"iterations": trace.iterations, **diagnostics._asdict()},
        )
        return self.with_chain_errors(fit, data, diagnostics.rhat, self.iterations is None)

    def _message(self, iterations: int, budget: int, cut_short: bool, diagnostics: Diagnostics) -> str:
        if cut_short:
            ending = f"Ran out of time ({self.max_seconds:g} s) after {iterations} iterations a chain"
        elif self.iterations is None and iterations == budget:
            ending = f"Reached the default budget of {budget} iterations a chain"
        else:
            ending = f"Ran {iterations} iterations a chain"
        return f"{ending}; {diagnostics}."


def run_abreast(
    pool: Pool, chains: int, tasks: int, run: Callable[[int, np.ndarray], np.ndarray]
) -> np.ndarray:
    """`run(chain, queue)` for each chain, which can use up to `tasks` threads.

    Chains run side by side, which needs no meeting of threads. Spare threads join a chain's queue.
    """
    abreast = (math.gcd if tasks >= pool.threads else min)(chains, pool.threads)
    workers = min(tasks, pool.threads // abreast)
    groups = abreast if workers > 1 else chains

    def run_group(group: int) -> list[np.ndarray]:
        members = range(group * chains // groups, (group + 1) * chains // groups)
        with pool.task_queue(workers) as queue:
            return [run(chain, queue) for chain in members]

    return np.concatenate(list(pool.map(run_group, range(groups))))

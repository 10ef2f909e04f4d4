"""choix's Plackett-Luce model, by iterative Luce spectral ranking (Maystre and Grossglauser 2015)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from datagen import ChoiceData
from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.interface.options import option
from estimators.kernels.threads.pool import Pool
from estimators.methods.common.ballots import Stages, require_intercepts_alone
from estimators.methods.common.method import Method
from estimators.methods.peers.workers import require_installed
from estimators.models.logits import Logit

_TOLERANCE = 1e-8  # choix's own, on the mean change


@dataclass(frozen=True, kw_only=True)
class Choix(Method):
    """choix's Plackett-Luce model, which has intercepts alone."""

    version: ClassVar[int] = 1
    is_peer, pooled_entries = True, ()
    handles: ClassVar[tuple[str, ...]] = ("rankings",)
    near_maximum: ClassVar[bool] = True
    takes_data_as_given: ClassVar[bool] = True

    iterations: int = option(100, "the most that it takes", at_least=1)

    def warm_up(self) -> None:
        require_installed("choix", "0.4.1")

    def may_give(self, data: ChoiceData) -> set[str]:
        return {"gumbel"}

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        """It takes the steps of `ilsr_top1` one at a time, so that it can stop at the budget."""
        monitor.pause(reset=True)
        import choix

        require_intercepts_alone("choix", data)
        _, winners, offered = Stages.of("choix", data.outcomes())
        offered[np.arange(len(winners)), winners] = False
        contests = [
            (winner, np.flatnonzero(row).tolist())
            for winner, row in zip(winners.tolist(), offered, strict=True)
        ]
        monitor.resume()
        logs, steps, converged = np.zeros(data.d), 0, False
        while not converged and steps < self.iterations and not (steps and monitor.out_of_time):
            last, logs = logs, choix.lsr_top1(data.d, contests, initial_params=logs)
            steps, converged = steps + 1, bool(np.abs(logs - last).mean() <= _TOLERANCE)
            monitor.report(model := Logit.standard(logs[1:] - logs[0], data.d))
        return Fit(model, converged=converged, message=f"Took {steps} iterations.")

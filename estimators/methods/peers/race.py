"""winning's factor probit: maximum likelihood by quadrature, with equal own variances."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from datagen import ChoiceData
from datagen.structure import Structure
from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.interface.contract import SkipError
from estimators.interface.options import option
from estimators.kernels.threads.pool import Pool
from estimators.methods.common.method import Method
from estimators.methods.peers.dense import MOST_ENTRIES, dense_differences
from estimators.methods.peers.workers import follow_optimiser, require_installed, worker_command
from estimators.models.probit import Probit


@dataclass(frozen=True, kw_only=True)
class Winning(Method):
    """winning's probit, with a few factors and equal own variances."""

    version: ClassVar[int] = 1
    is_peer, pooled_entries = True, ()
    takes_data_as_given: ClassVar[bool] = True

    factors: int = option(2, "at most d - 2 of them are used", at_least=0)
    iterations: int = option(400, "of BFGS", at_least=1)

    def warm_up(self) -> None:
        require_installed("winning", "1.6.0")

    def may_give(self, data: ChoiceData) -> set[str]:
        return {"factors"}

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        monitor.pause(reset=True)
        if not data.available.all():
            raise SkipError("winning takes no choice sets that vary. Use msm.")
        if data.n * (data.d - 1) * data.p > MOST_ENTRIES:
            raise SkipError(
                f"winning would hold over {MOST_ENTRIES:,} covariates, in a dense (n, d, p) array."
            )
        (dense, scale), factors = dense_differences("winning", data), min(self.factors, data.d - 2)

        def parameters(values: np.ndarray) -> Probit:
            structure = Structure(values[data.p :].reshape(data.d, factors), np.ones(data.d), tied=True)
            return Probit(values[: data.p] / scale, structure.cov(), structure=structure)

        size = data.p + data.d * factors
        dense = np.pad(dense, ((0, 0), (1, 0), (0, 0)))
        with worker_command("race_worker.py", factors, self.iterations, X=dense, y=data.choices) as command:
            del dense
            return follow_optimiser("winning", command, monitor, pool.threads, parameters, size)

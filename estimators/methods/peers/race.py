"""winning's factor probit: maximum likelihood by quadrature, with equal own variances."""

import importlib.util
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from datagen import ChoiceData
from datagen.errors import NotInstalledError
from datagen.structure import Structure
from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.interface.contract import SkipError
from estimators.interface.options import option
from estimators.kernels.threads.pool import Pool
from estimators.methods.common.method import Method
from estimators.methods.peers.dense import MOST_ENTRIES, dense_differences
from estimators.methods.peers.optimiser import follow_optimiser
from estimators.models.probit import Probit

_SCRIPT = Path(__file__).with_name("race_worker.py")


@dataclass(frozen=True, kw_only=True)
class Winning(Method):
    """winning's probit, with a few factors and equal own variances."""

    version: ClassVar[int] = 1
    is_peer, pooled_entries = True, ()
    takes_data_as_given: ClassVar[bool] = True

    factors: int = option(2, "at most d - 2 of them are used", at_least=0)
    iterations: int = option(400, "of BFGS", at_least=1)

    def warm_up(self) -> None:
        if importlib.util.find_spec("winning") is None:
            raise NotInstalledError("winning is not installed. Run: pip install winning==1.6.0")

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

        start = parameters(np.zeros(data.p + data.d * factors))
        unfinished = Fit(start, converged=False, message=f"{monitor.time_is_up}.")
        with tempfile.TemporaryDirectory() as folder:
            np.savez(Path(folder, "data.npz"), X=np.pad(dense, ((0, 0), (1, 0), (0, 0))), y=data.choices)
            del dense
            command = [sys.executable, "-P", str(_SCRIPT), folder, str(factors), str(self.iterations)]
            return follow_optimiser("winning", command, monitor, pool.threads, parameters, unfinished)

"""The `logit` estimator: the likelihood's maximum, and its errors."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from datagen import ChoiceData
from datagen.parameters import LOGIT_VARIANCE
from estimators.fits.fit import Fit
from estimators.inference.clusters import Allowance
from estimators.inference.logit_maximum import LogitLikelihood
from estimators.inference.monitor import Monitor
from estimators.inference.uncertainty import Uncertainty
from estimators.kernels.threads.pool import Pool
from estimators.methods.common.errors import Assessed
from estimators.models import logits


@dataclass(frozen=True, kw_only=True)
class Logit(Assessed):
    """The multinomial logit, or on rankings Plackett-Luce. A baseline: it learns no covariance."""

    version: ClassVar[int] = 2
    panel_entries: ClassVar[tuple[str, ...]] = ("",)

    handles: ClassVar[tuple[str, ...]] = ("panels", "weights", "counts", "rankings")
    near_maximum: ClassVar[bool] = True
    takes_data_as_given: ClassVar[bool] = True

    def may_give(self, data: ChoiceData) -> set[str]:
        return {"gumbel"}

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        def stop(coef: np.ndarray) -> bool:
            monitor.report(logits.Logit.standard(coef, data.d))
            return monitor.out_of_time

        clusters = self.clusters(data)
        likelihood = LogitLikelihood(data, None if clusters is None else clusters.order)
        found = likelihood.maximise(stop)
        parameters, root = logits.Logit.standard(found.coef, data.d).normalised(), found.root
        kind, allowance, warnings = "asymptotic", Allowance(None, np.ones(data.p), 1.0), tuple[str, ...]()
        if clusters and not found.separated:
            sizes, axes = np.linalg.eigh(root @ clusters.products(likelihood.scores(found.coef)) @ root.T)
            kind, allowance, warnings = clusters.kind, clusters.allowance(sizes.mean()), clusters.warnings
            root = (axes * np.sqrt(np.maximum(sizes, 0))).T @ root * allowance.on_coef
        fixed = (0, data.d * (data.d - 1) // 2)  # the covariance is assumed, so it has no error
        root = np.pad(root / np.sqrt(LOGIT_VARIANCE), ((0, 0), fixed))
        ending = f"{monitor.time_is_up} after" if monitor.out_of_time else "Took"
        warning = "The likelihood has no maximum: some choices are predicted perfectly. Drop the cause."
        return Fit(
            parameters,
            converged=found.reached and not found.separated,
            message=f"{ending} {found.steps} Newton steps.",
            warnings=(warning,) if found.separated else warnings,
            uncertainty=Uncertainty.from_root(kind, parameters.to_vector(), root, allowance.degrees),
            diagnostics={"steps": found.steps, "log_likelihood": found.value},
        )

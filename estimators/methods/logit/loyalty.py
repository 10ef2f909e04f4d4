"""The `loyalty-logit` estimator: a logit with one more attribute, made from a household's other choices."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from datagen import ChoiceData
from datagen.choice_data import Slot
from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.inference.uncertainty import Uncertainty
from estimators.interface.contract import SkipError
from estimators.kernels.threads.pool import Pool
from estimators.methods.logit.estimator import Logit
from estimators.models import logits


@dataclass(frozen=True, kw_only=True)
class LoyaltyLogit(Logit):
    """The logit, with log(the household's other choices of an alternative + its overall share).

    Each choice is fitted given all the others, so the order of the rows moves no estimate. That product is no
    likelihood, and the one reported takes each choice given only the earlier ones.
    """

    version: ClassVar[int] = 2
    pooled_entries = ()

    handles: ClassVar[tuple[str, ...]] = ("panels", "weights")
    near_maximum: ClassVar[bool] = False

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        if data.households is None or np.bincount(data.household_index()[0]).max() == 1:
            raise SkipError(
                "Loyalty needs households that choose several times. Give `household`, or use logit."
            )
        if not data.labelled:
            raise SkipError(
                "Nobody is loyal to a position, and these alternatives are unlabelled. Use logit."
            )
        shares = np.maximum(np.bincount(data.choices, data.relative_weights, data.d), 0.5) / data.n
        wider = replace(
            data,
            columns=np.vstack([data.columns, np.log(shares + logits.other_choices(data)).T]),
            slots=(*data.slots, *(Slot(j, data.p, len(data.columns) + j) for j in range(data.d))),
            coef_names=(*data.coef_names, "(loyalty)"),
        )
        fit = super().run(wider, Monitor(self.max_seconds), pool)
        coef, spread = fit.parameters.coef, fit.uncertainty
        model = logits.LoyaltyLogit(coef[:-1], fit.parameters.cov, loyalty=float(coef[-1]), shares=shares)
        assert spread is not None
        root = np.column_stack([np.delete(spread.spread, data.p, axis=1), spread.spread[:, data.p]])
        uncertainty = Uncertainty.from_root(spread.kind, model.to_vector(), root, spread.degrees)
        diagnostics = {**fit.diagnostics, "log_likelihood": model.total_log_likelihood(data)}
        return replace(fit, model=model, uncertainty=uncertainty, diagnostics=diagnostics)

    def warm_up(self) -> None:
        Logit().warm_up()

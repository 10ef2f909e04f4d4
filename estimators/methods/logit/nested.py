"""The `nested-logit` estimator: the likelihood's maximum, and its errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import optimize

from datagen import ChoiceData, InputError
from datagen.checks import listing, require_distinct, require_known
from datagen.files.labels import Names, tidy
from datagen.parameters import LOGIT_VARIANCE
from estimators.fits.fit import Fit
from estimators.inference.clusters import Allowance
from estimators.inference.monitor import Monitor
from estimators.inference.uncertainty import Uncertainty
from estimators.interface.contract import SkipError
from estimators.interface.options import option
from estimators.kernels.threads.pool import Pool
from estimators.methods.logit.estimator import Logit
from estimators.methods.logit.nested_likelihood import RANGE, NestedLikelihood
from estimators.models import nested

_TOLERANCE = 0.01  # of the gradient, in the logit's standard errors
_LEAST_CURVATURE = 1e-6  # as a share of the logit's, below which the data do not fix a direction


@dataclass(frozen=True, kw_only=True)
class NestedLogit(Logit):
    """The nested logit, by full-information maximum likelihood."""

    version: ClassVar[int] = 1
    handles: ClassVar[tuple[str, ...]] = ("panels", "weights", "counts")
    pooled_entries, panel_entries = (), ()

    nests: Mapping[str, Sequence[Any]] | str | None = option(
        None, "alternatives that share a nest, as in rail=train+sm/road=car+bus; the rest stand alone"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        nests: Any = self.nests or {}
        if isinstance(nests, str):
            parts = [part.rpartition("=") for part in nests.split("/")]
            require_distinct("nest", (name or labels for name, _, labels in parts))
            nests = {name or labels: labels.split("+") for name, _, labels in parts}
        if not isinstance(nests, Mapping) or not all(
            isinstance(nest, list | tuple) for nest in nests.values()
        ):
            raise InputError(
                f"nests must list each one's alternatives, as in {{'rail': ['train', 'sm']}}, not {nests!r}."
            )
        object.__setattr__(
            self, "nests", {str(name): list(map(tidy, nest)) for name, nest in nests.items()} or None
        )

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        nests, clusters = self._positions(data), self.clusters(data)
        if not nests:
            fit = super().run(data, monitor, pool)
            return replace(fit, notes=("With no `nests` of two or more, it is the logit.",))
        likelihood = NestedLikelihood(data if clusters is None else data.take(clusters.order), nests)

        def report(position: np.ndarray) -> None:
            monitor.report(lambda: likelihood.model(position))
            if monitor.out_of_time:
                raise StopIteration

        options = {"gtol": _TOLERANCE / 1000, "ftol": 0, "maxiter": 1000}
        start = np.zeros(data.p + len(nests))
        found = optimize.minimize(
            likelihood.loss, start, jac=True, bounds=likelihood.bounds, callback=report, options=options
        )
        model = likelihood.model(found.x).normalised()
        sizes, axes = np.linalg.eigh(likelihood.curvature(found.x))
        root = (axes / np.sqrt(np.maximum(sizes, _LEAST_CURVATURE))).T
        kind, allowance, warnings = "asymptotic", Allowance(None, np.ones(data.p), 1.0), tuple[str, ...]()
        if clusters:
            effects, axes = np.linalg.eigh(
                root @ clusters.products([likelihood.axes @ likelihood.scores(found.x)[1]]) @ root.T
            )
            kind, allowance, warnings = clusters.kind, clusters.allowance(effects.mean()), clusters.warnings
            root = (axes * np.sqrt(np.maximum(effects, 0))).T @ root
        on_coef, on_logs = np.split(root @ likelihood.axes, [data.p], axis=1)
        on_coef, fixed = (
            on_coef * allowance.on_coef / np.sqrt(LOGIT_VARIANCE),
            (0, data.d * (data.d - 1) // 2),
        )
        root = np.hstack(
            [np.pad(on_coef, ((0, 0), fixed)), on_logs * model.dissimilarities * allowance.on_rest]
        )
        uncertainty = Uncertainty.from_root(kind, model.to_vector(), root, allowance.degrees)
        doubts = _doubts(model, uncertainty, likelihood.separated or sizes[0] < _LEAST_CURVATURE)
        return Fit(
            model,
            converged=bool(np.abs(found.jac).max() < _TOLERANCE) and not likelihood.separated,
            message=f"{f'{monitor.time_is_up} after' if monitor.out_of_time else 'Took'} {found.nit} steps.",
            warnings=(*doubts, *warnings),
            uncertainty=uncertainty,
            diagnostics={"steps": found.nit, "log_likelihood": -found.fun},
        )

    def _positions(self, data: ChoiceData) -> dict[str, tuple[int, ...]]:
        """Of the nests that have two alternatives or more, since one alone has no parameter."""
        if not isinstance(self.nests, Mapping):
            return {}
        if not data.labelled:
            raise SkipError(
                "Nests need labelled alternatives, and these are mere positions. Give labelled=True."
            )
        known = Names(data.alternatives)
        found = {name: [known.find(label) or label for label in nest] for name, nest in self.nests.items()}
        for label in (members := [label for nest in found.values() for label in nest]):
            require_known("alternative, given in `nests`:", label, data.alternatives)
            if members.count(label) > 1:
                raise InputError(f"{label!r} is in `nests` twice. Put each alternative in one nest at most.")
        nests = {
            name: tuple(map(data.alternatives.index, nest)) for name, nest in found.items() if len(nest) > 1
        }
        for name, nest in nests.items():
            inside = data.available[:, nest].sum(axis=1)
            if inside.max() < 2 or (inside == data.available.sum(axis=1)).all():
                raise InputError(
                    f"The nest {name!r} cannot be estimated: it needs cases that offer two of its "
                    "alternatives, and others beside them. Change the nest, or leave it out."
                )
        return nests


def _doubts(model: nested.NestedLogit, uncertainty: Uncertainty, flat: bool) -> list[str]:
    names, sizes = np.array(list(model.nests)), model.dissimilarities
    above = names[uncertainty.lower[-len(names) :] > 1].tolist()
    at_end = names[np.isclose(sizes[:, None], RANGE).any(axis=1)].tolist()
    doubts = {
        f"The dissimilarity of {listing(above)} is above 1, which utility theory allows only locally. Its "
        "alternatives are poorer substitutes than a logit's. Try other nests, or a probit.": above,
        f"The dissimilarity of {listing(at_end)} has run to the end of its range. Try other nests.": at_end,
        "The likelihood has no clear maximum. Drop any covariate that predicts the choices perfectly, or add "
        "one that varies within the nests.": flat,
    }
    return [text for text, holds in doubts.items() if holds]

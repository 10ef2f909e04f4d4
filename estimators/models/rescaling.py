"""The same model against another base alternative, or at another scale."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from datagen import InputError, Parameters
from datagen.checks import require_known
from datagen.files.labels import Names
from datagen.parameters import LOGIT_VARIANCE, difference_matrix
from datagen.tastes import Tastes
from estimators.models.model import Labels

_Parameters = TypeVar("_Parameters", bound=Parameters)
_SCALES = {"trace": "trace(cov) = d - 1", "first": "first variance = 1", "gumbel": "standard Gumbel errors"}


class Rescaling:
    """The new base comes first, and the other alternatives keep their order.

    Intercepts and choosers' coefficients become differences from the new base's. Data that did not come from
    a table do not say which those are, so their coefficients are only scaled. So is an outside option's own.
    """

    def __init__(self, labels: Labels, base: str | None, scale: str, gumbel: bool) -> None:
        """Only a model of `gumbel` errors has that scale."""
        alternatives, coef_names, specification = labels
        require_known("scale", scale, _SCALES)
        if scale == "gumbel" and not gumbel:
            raise InputError("Only a logit has the scale 'gumbel'. Use 'trace' or 'first', or fit `logit`.")
        base = alternatives[0] if base is None else Names(alternatives).find(base) or base
        require_known("base alternative", base, alternatives)
        self.alternatives = sorted(alternatives, key=lambda label: label != base)
        self.changes_anything, self._scale = base != alternatives[0] or scale != "trace", scale
        self.moves_base = base != alternatives[0]
        self.is_gumbel, self.fixes_trace = scale == "gumbel", scale == "trace"
        self.description = f"differenced against {base}; {_SCALES[scale]}"
        self.description += " (scale 'gumbel' gives a logit's usual figures)" * (gumbel and scale != "gumbel")
        self.order = order = [alternatives.index(label) for label in self.alternatives]
        self._on_cov = (difference_matrix(len(order)) @ np.eye(len(order))[order])[:, 1:]
        self.coef_names, self._on_coef = list(coef_names), np.eye(len(coef_names))
        coefficients = specification.coefficients if specification else ()
        position = {coefficient: k for k, coefficient in enumerate(coefficients)}
        for k, old in enumerate(coefficients):
            if old.kind in ("intercept", "individual") and old.alternative != alternatives[0]:
                new = replace(old, alternative=self.alternatives[alternatives.index(str(old.alternative))])
                self.coef_names[k], self._on_coef[k] = new.name, 0
                for source, sign in ((new, 1), (replace(old, alternative=base), -1)):
                    if source in position:
                        self._on_coef[k, position[source]] = sign
            elif old.kind == "specific" and old.alternative == base:
                first = next(at for at, other in enumerate(coefficients) if other.covariate == old.covariate)
                self.coef_names.insert(first, self.coef_names.pop(k))
                self._on_coef[first : k + 1] = np.roll(self._on_coef[first : k + 1], 1, axis=0)

    def apply(self, old: _Parameters) -> _Parameters:
        """A coefficient is random if one that it is made from is."""
        on_tastes = self._on_coef[:, list(old.random)]
        on_tastes = on_tastes[random := np.flatnonzero(on_tastes.any(axis=1))]
        cov = self._on_cov @ old.cov @ self._on_cov.T
        unit = cov[0, 0] if self._scale == "first" else np.diag(cov).mean()
        unit /= LOGIT_VARIANCE if self._scale == "gumbel" else 1
        diagonal = old.tastes.diagonal and bool((np.count_nonzero(on_tastes, axis=0) <= 1).all())
        tastes = Tastes(tuple(random), on_tastes @ old.taste_cov @ on_tastes.T, diagonal)
        tastes = tastes if self.moves_base else old.tastes
        moved = replace(old, coef=self._on_coef @ old.coef, cov=cov, structure=None, tastes=tastes)
        return replace(moved.scaled(1 / unit), cov=cov / unit)  # a division leaves a variance at exactly 1

"""The data as the peers want them: a dense array, differenced against the base."""

from dataclasses import replace

import numpy as np

from datagen import ChoiceData, InputError
from estimators.interface.contract import SkipError
from estimators.layout.design import build_design

MOST_ENTRIES = 200_000_000  # 1.6 GB, and the peers make several copies


def dense_differences(name: str, data: ChoiceData) -> tuple[np.ndarray, np.ndarray]:
    """ΔX / scale, of shape (n, J, p), and `scale` (p,), which gives each covariate a mean square of one.

    The peers' priors and tolerances suppose covariates of about that size.
    """
    if data.n * (data.d - 1) * data.p > MOST_ENTRIES:
        raise InputError(
            f"{name} needs a dense array of n (d - 1) p values, here over {MOST_ENTRIES:,}. "
            "Use fewer rows, or another estimator."
        )
    design = build_design(data)
    dense = np.zeros((data.n, data.d - 1, data.p))
    for j, k, c in design.terms:
        dense[:, j, k] = design.scale[c] * design.columns[:, c].ravel()[: data.n]
    scale = np.sqrt((dense**2).sum(axis=(0, 1)) / np.count_nonzero(dense.any(axis=0), axis=0) / data.n)
    dense /= scale
    return dense, scale


def panel_differences(name: str, data: ChoiceData) -> tuple[ChoiceData, np.ndarray, np.ndarray]:
    """The data by household, numbered from 0; and `dense_differences`, with a row of zeros for the base."""
    if data.households is None:
        raise SkipError(f"{name} is for households that differ, and these data name none. Give `household`.")
    places = data.household_index()[0]
    data = replace(data, households=places, household_ids=None).take(np.argsort(places, kind="stable"))
    dense, scale = dense_differences(name, data)
    return data, np.pad(dense, ((0, 0), (1, 0), (0, 0))), scale

"""The data as the peers want them: a dense array, differenced against the base."""

import numpy as np

from datagen import ChoiceData
from estimators.model.design import build_design

_MOST_ENTRIES = 200_000_000  # 1.6 GB, and the peers make several copies


def dense_differences(name: str, data: ChoiceData) -> tuple[np.ndarray, np.ndarray]:
    """ΔX / scale, of shape (n, J, p), and `scale` (p,), which gives each covariate a mean square of one.

    The peers' priors and tolerances suppose covariates of about that size.
    """
    if data.n * (data.d - 1) * data.p > _MOST_ENTRIES:
        raise ValueError(
            f"{name} needs a dense array of n (d - 1) p values, here over {_MOST_ENTRIES:,}. "
            "Use fewer rows, or another estimator."
        )
    design = build_design(data)
    dense = np.zeros((data.n, data.d - 1, data.p))
    for j, k, c in design.terms:
        dense[:, j, k] = design.scale[c] * design.columns[:, c].ravel()[: data.n]
    scale = np.sqrt((dense**2).sum(axis=(0, 1)) / np.count_nonzero(dense.any(axis=0), axis=0) / data.n)
    dense /= scale
    return dense, scale

"""A fit's table of estimates. Tastes are shown as SDs and correlations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from datagen import Parameters
from datagen.parameters import parameter_names, triangle
from estimators.fits.ranges import ANY, POSITIVE, SIGNED_FRACTION, Range, cov_run, joined
from estimators.fits.rescaling import Rescaling
from estimators.fits.uncertainty import Uncertainty, carried, estimates_table
from estimators.model.tastes import free_tastes


def summary_table(
    parameters: Parameters, uncertainty: Uncertainty | None, rescaling: Rescaling
) -> pd.DataFrame:
    shown = rescaling.apply(parameters) if rescaling.changes_anything else parameters
    if uncertainty and (rescaling.changes_anything or parameters.random):
        uncertainty = carried(uncertainty, parameters, lambda own: _values(rescaling.apply(own), shown))
    names = parameter_names(rescaling.coef_names, rescaling.alternatives)
    index = pd.Index(names + _taste_names(shown, rescaling.coef_names), name="parameter")
    uncertainty = uncertainty and _range(shown, rescaling).cut(uncertainty)
    table = estimates_table(index, _values(shown, shown), uncertainty)
    table.attrs["normalisation"] = rescaling.description
    return table.iloc[np.r_[: len(shown.coef), len(names) : len(table)]] if rescaling.is_gumbel else table


def in_summary(parameters: Parameters, like: Parameters) -> np.ndarray:
    """`parameters` in the rows that the summary of `like` has; NaN for what they lack."""
    values = _values(parameters.with_random(like.random), like)
    return values if like.shares is None else np.append(values, np.nan)


def _pairs(parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    entries = free_tastes(parameters)
    return entries.rows[entries.copies > 1], entries.columns[entries.copies > 1]


def _values(parameters: Parameters, like: Parameters) -> np.ndarray:
    sd, (rows, columns) = np.sqrt(np.diag(parameters.taste_cov)), _pairs(like)
    correlations = parameters.taste_cov[rows, columns] / np.maximum(sd[rows] * sd[columns], 1e-300)
    loyalty = [] if parameters.shares is None else [parameters.loyalty]
    return np.concatenate([parameters.coef, triangle(parameters.cov), sd, correlations, loyalty])


def _range(parameters: Parameters, rescaling: Rescaling) -> Range:
    return joined(
        (ANY, len(parameters.coef)),
        cov_run(parameters, rescaling.fixes_trace),
        (POSITIVE, len(parameters.random)),
        (SIGNED_FRACTION, len(_pairs(parameters)[0])),
        (ANY, int(parameters.shares is not None)),
    )


def _taste_names(parameters: Parameters, coef_names: Sequence[str]) -> list[str]:
    own = [coef_names[k] for k in parameters.random]
    correlations = [f"corr.{own[j]}.{own[k]}" for j, k in zip(*_pairs(parameters), strict=True)]
    return [*(f"sd.{name}" for name in own), *correlations, *["loyalty"] * (parameters.shares is not None)]

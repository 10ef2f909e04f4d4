"""Which alternatives compete: diversion ratios, and a map from the factors."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from datagen import ChoiceData, InputError
from datagen.checks import whole_number
from estimators.fits.averages import averages_table
from estimators.inference.uncertainty import Estimate
from estimators.models.model import Model
from estimators.models.ranges import FRACTION
from estimators.models.sample import Moves, Sample


def substitutes_table(fitted: Estimate, data: ChoiceData, count: int) -> pd.DataFrame:
    count, data = whole_number("count", count, 1), data.counted()

    def average(rows: np.ndarray, points: int) -> Callable[[Model], np.ndarray]:
        part = data.take(rows)
        sample, moves = Sample(part, points), Moves(np.arange(part.d), np.ones((part.d, part.n)))

        def at(varied: Model) -> np.ndarray:
            means = part.mean_utilities(varied.drawn_coefficients(part.n))
            shares, slopes = varied.share_slopes(sample, means, moves)
            with np.errstate(all="ignore"):
                return np.append(slopes.T / -np.diag(slopes)[:, None], shares)

        return at

    d = data.d
    table = averages_table(pd.RangeIndex(d * (d + 1)), average, FRACTION, fitted, data)
    ratios, shares = table.estimate.to_numpy()[:-d].reshape(d, d), table.estimate.to_numpy()[-d:]
    owners = np.repeat(np.arange(d), count := min(count, d - 1))
    others = np.argsort(-ratios)[:, :count].ravel()
    owners, others = owners[kept := ratios[owners, others] > 0], others[kept]
    labels = np.array(data.alternatives, object)
    index = pd.MultiIndex.from_arrays([labels[owners], labels[others]], names=["alternative", "substitute"])
    rest = (1 - np.eye(d)) @ shares  # not 1 minus the share, which may round to 0
    return table.iloc[owners * d + others].set_axis(index).assign(by_share=shares[others] / rest[owners])


def map_table(model: Model, alternatives: tuple[str, ...]) -> pd.DataFrame:
    if (structure := model.error_structure()) is None or not structure.factors:
        raise InputError(
            'This fit has no factors, so it has no map. Fit with cov="factor" and a number of `factors`, or '
            "read `substitutes`."
        )
    axes = structure.principal_axes()
    columns = {f"factor{k + 1}": loadings for k, loadings in enumerate(axes.loadings.T)}
    index = pd.Index(alternatives or range(len(axes.variances)), name="alternative")
    return pd.DataFrame(columns | {"own_sd": np.sqrt(axes.variances)}, index)

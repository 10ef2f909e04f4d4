"""Which alternatives compete: diversion ratios, and a map from the factors."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from datagen import ChoiceData, Parameters
from datagen.checks import whole_number
from estimators.fits.averages import Moves, Simulator, averages_table
from estimators.fits.ranges import FRACTION
from estimators.fits.uncertainty import Uncertainty


def substitutes_table(
    parameters: Parameters, uncertainty: Uncertainty | None, data: ChoiceData, count: int
) -> pd.DataFrame:
    count, data = whole_number("count", count, 1), data.counted()

    def average(rows: np.ndarray, points: int) -> Callable[[Parameters], np.ndarray]:
        part = data.take(rows)
        simulator, moves = Simulator(part, points), Moves(np.arange(part.d), np.ones((part.d, part.n)))

        def at(own: Parameters) -> np.ndarray:
            shares, slopes = simulator.slopes(own, part.mean_utilities(simulator.coef(own)), moves)
            with np.errstate(all="ignore"):
                return np.append(slopes.T / -np.diag(slopes)[:, None], shares)

        return at

    d = data.d
    table = averages_table(pd.RangeIndex(d * (d + 1)), average, FRACTION, parameters, uncertainty, data.n)
    ratios, shares = table.estimate.to_numpy()[:-d].reshape(d, d), table.estimate.to_numpy()[-d:]
    owners, others = (
        np.repeat(np.arange(d), count := min(count, d - 1)),
        np.argsort(-ratios)[:, :count].ravel(),
    )
    owners, others = owners[kept := ratios[owners, others] > 0], others[kept]
    labels = np.array(data.alternatives, object)
    index = pd.MultiIndex.from_arrays([labels[owners], labels[others]], names=["alternative", "substitute"])
    rest = (1 - np.eye(d)) @ shares  # not 1 minus the share, which may round to 0
    return table.iloc[owners * d + others].set_axis(index).assign(by_share=shares[others] / rest[owners])


def map_table(parameters: Parameters, alternatives: tuple[str, ...]) -> pd.DataFrame:
    if parameters.structure is None or not parameters.structure.factors:
        raise ValueError(
            'This fit has no factors, so it has no map. Fit with cov="factor" and a number of `factors`, or '
            "read `substitutes`."
        )
    own = parameters.structure.principal_axes()
    columns = {f"factor{k + 1}": loadings for k, loadings in enumerate(own.loadings.T)}
    return pd.DataFrame(
        columns | {"own_sd": np.sqrt(own.variances)},
        pd.Index(alternatives or range(len(own.variances)), name="alternative"),
    )

"""Free coordinates about a chart's centre, in which a given curvature is the identity."""

from typing import Any

import numpy as np

from datagen import Parameters
from estimators.inference.covariances import cov_part
from estimators.inference.geometry import Chart
from estimators.kernels.ghk.frames import Place, gradient_at, place_at


class BentCoordinates:
    """For a full covariance: they bend away from a singular one."""

    def __init__(self, chart: Chart, curvature: np.ndarray) -> None:
        self._frame = chart.frame(curvature)

    def place(self, position: np.ndarray) -> Place:
        return place_at(self._frame, position)

    def gradient(self, place: Any, on_coef: np.ndarray, on_cov: np.ndarray) -> np.ndarray:
        return gradient_at(self._frame, place, on_coef, on_cov, np.zeros(len(on_cov)))

    def parameters(self, position: np.ndarray) -> Parameters:
        return Parameters(*self.place(position)[:2])


class LinearCoordinates:
    """For a structure: they are linear in `Parameters.coordinates`."""

    def __init__(self, chart: Chart, curvature: np.ndarray) -> None:
        self._centre, self._axes = chart.parameters, chart.axes(chart.inverse(curvature))
        self._axes[: chart.p] = chart.basis @ self._axes[: chart.p]

    def place(self, position: np.ndarray) -> Parameters | None:
        """None where a variance has left the range of the floats."""
        try:
            return self.parameters(position)
        except ValueError:
            return None

    def gradient(self, place: Any, on_coef: np.ndarray, on_cov: np.ndarray) -> np.ndarray:
        return np.append(on_coef, cov_part(place).gradient(on_cov)) @ self._axes

    def parameters(self, position: np.ndarray) -> Parameters:
        return self._centre.with_coordinates(self._centre.coordinates() + self._axes @ position)

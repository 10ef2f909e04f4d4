"""A covariance of the undifferenced utilities that is made of a few factors and a diagonal."""

from dataclasses import dataclass, replace

import numpy as np

from datagen.checks import float_array
from datagen.errors import InputError


@dataclass(frozen=True, eq=False)
class Structure:
    """The errors are `loadings` (d, k) times k standard normals, plus independent ones of `variances` (d,).

    With `tied` the variances are one parameter, or two if the first is that of an `outside` option. Choices
    reveal only `cov`: a rotation of the loadings, or a row added to them all, leaves it as it is.
    """

    loadings: np.ndarray
    variances: np.ndarray
    tied: bool = False
    outside: bool = False

    def __post_init__(self) -> None:
        loadings, variances = float_array("loadings", self.loadings), float_array("variances", self.variances)
        if loadings.ndim != 2 or variances.shape != loadings.shape[:1] or len(variances) < 2:
            raise InputError(
                f"loadings and variances need the shapes (d, k) and (d,), not {loadings.shape} and "
                f"{variances.shape}."
            )
        if not (np.isfinite(loadings).all() and np.isfinite(variances).all() and (variances > 0).all()):
            raise InputError("loadings and variances must be finite, and every variance above zero.")
        if self.tied and np.ptp(variances[self.outside :]):
            raise InputError("Variances that are tied must be equal.")
        for name, values in (("loadings", loadings.copy()), ("variances", variances.copy())):
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    @classmethod
    def independent(cls, d: int) -> "Structure":
        return cls(np.zeros((d, 0)), np.full(d, 0.5), tied=True)

    @classmethod
    def alike(cls, d: int, outside: bool) -> "Structure":
        """For unlabelled alternatives. An `outside` option has its own variance, if that can be told."""
        return replace(cls.independent(d), outside=outside and d > 2)

    @property
    def variance_places(self) -> np.ndarray:
        """For each alternative, which of the free variances is its own."""
        return np.minimum(np.arange(d := len(self.variances)), int(self.outside) if self.tied else d)

    @property
    def factors(self) -> int:
        return self.loadings.shape[1]

    @property
    def name(self) -> str:
        if self.factors:
            return f"{self.factors} factor{'s' * (self.factors > 1)}"
        if self.outside:
            return "independent, with the outside option's own variance"
        return "independent" if self.tied else "diagonal"

    @property
    def size(self) -> int:
        """Of its `coordinates`."""
        return self.loadings.size + int(self.variance_places[-1]) + 1

    @property
    def free(self) -> int:
        """The parameters that choices can reveal: not the scale, the loadings' mean or their rotation."""
        d, k = self.loadings.shape
        return min(self.size - 1 - k * (k + 1) // 2, free_entries(d))

    def cov(self) -> np.ndarray:
        """Of the differences from alternative 0."""
        apart = self.loadings[1:] - self.loadings[0]
        return apart @ apart.T + np.diag(self.variances[1:]) + self.variances[0]

    def scaled(self, factor: float) -> "Structure":
        return replace(self, loadings=self.loadings * np.sqrt(factor), variances=self.variances * factor)

    def coordinates(self) -> np.ndarray:
        """The loadings by rows, and then the logs of the variances."""
        return np.append(self.loadings, np.log(self.variances[: self.variance_places[-1] + 1]))

    def scaling(self) -> np.ndarray:
        """The slope of its `coordinates` in the log of its scale."""
        return np.append(self.loadings / 2, np.ones(self.size - self.loadings.size))

    def with_coordinates(self, values: np.ndarray) -> "Structure":
        loadings, logs = np.split(values, [self.loadings.size])
        variances = np.exp(logs)[self.variance_places]
        return replace(self, loadings=loadings.reshape(self.loadings.shape), variances=variances)

    def principal_axes(self) -> "Structure":
        """The same `cov`, with centred and orthogonal loadings, the longest first and each skewed upward."""
        left, sizes, _ = np.linalg.svd(self.loadings - self.loadings.mean(axis=0), full_matrices=False)
        return replace(self, loadings=left * sizes * np.where((left**3).sum(axis=0) < 0, -1, 1))


def free_entries(d: int) -> int:
    """Of a full covariance: all but its scale."""
    return d * (d - 1) // 2 - 1

"""Free coordinates η for the parameters, which bend only near a singular covariance.

With (a, E) = `axes` η and tr E = 0, coef = `coef` + a and cov = `root` C `root`', where
C - b C⁻¹ = (1 - b) I + E for the `bend` b. Choices fix variances of differences, which are linear in cov, so
Cholesky factors or logarithms would curve the likelihood's ridges.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernels.lanes.jit import allocating, kernel
from estimators.kernels.lanes.linalg import multiply_transposed
from estimators.kernels.lanes.packed import at


class Frame(NamedTuple):
    coef: np.ndarray
    root: np.ndarray
    axes: np.ndarray  # (p + pairs, p + pairs - 1)
    bend: float


class Place(NamedTuple):
    coef: np.ndarray
    cov: np.ndarray
    values: np.ndarray  # C's eigenvalues
    vectors: np.ndarray  # and its eigenvectors


@allocating
def _congruent(outer: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """`outer` `middle` `outer`', for a symmetric `middle`."""
    half, out = np.empty(middle.shape), np.empty(middle.shape)
    multiply_transposed(outer, middle, half)
    multiply_transposed(half, outer, out)
    return out


@kernel
def place_at(frame: Frame, position: np.ndarray) -> Place:
    p, size, step = len(frame.coef), len(frame.root), np.zeros(len(frame.axes))
    for k in range(len(step)):
        for axis in range(len(position)):
            step[k] += frame.axes[k, axis] * position[axis]
    coef, free, diagonal = np.empty(p), np.empty((size, size)), np.zeros((size, size))
    for k in range(p):
        coef[k] = frame.coef[k] + step[k]
    for j in range(size):
        for k in range(size):
            free[j, k] = step[p + at(j, k)] + (1 - frame.bend) * (j == k)
    values, vectors = np.linalg.eigh(free)
    for j in range(size):
        far = (abs(values[j]) + math.sqrt(values[j] ** 2 + 4 * frame.bend)) / 2
        diagonal[j, j] = values[j] = far if values[j] > 0 else frame.bend / far
    vectors = np.ascontiguousarray(vectors)
    return Place(coef, _congruent(frame.root, _congruent(vectors, diagonal)), values, vectors)


@kernel
def gradient_at(
    frame: Frame, place: Place, on_coef: np.ndarray, on_cov: np.ndarray, on_values: np.ndarray
) -> np.ndarray:
    """In η, from the gradients in coef, in the whole matrix cov, and in C's eigenvalues."""
    p, size, values = len(frame.coef), len(frame.root), place.values
    turned = _congruent(place.vectors.T.copy(), _congruent(frame.root.T.copy(), on_cov))
    for j in range(size):
        turned[j, j] += on_values[j]
        for k in range(size):
            turned[j, k] /= 1 + frame.bend / (values[j] * values[k])
    on_free, on_step = _congruent(place.vectors, turned), np.empty(len(frame.axes))
    for k in range(p):
        on_step[k] = on_coef[k]
    for j in range(size):
        for k in range(j + 1):
            on_step[p + at(j, k)] = on_free[j, k] * (1 if j == k else 2)
    gradient = np.zeros(frame.axes.shape[1])
    for k in range(len(on_step)):
        for axis in range(len(gradient)):
            gradient[axis] += frame.axes[k, axis] * on_step[k]
    return gradient


@kernel
def add_log_volume(frame: Frame, place: Place, on_values: np.ndarray) -> float:
    """The log of the volume in (coef, cov) that η and the log of the scale sweep out here, less a constant.

    That is tr(C + b C⁻¹) over the product, for j ≥ k, of 1 + b / (λⱼ λₖ). Its gradient is added.
    """
    values, value, across = place.values, 0.0, 0.0
    for j in range(len(values)):
        across += values[j] + frame.bend / values[j]
        for k in range(j + 1):
            ratio = frame.bend / (values[j] * values[k])
            value -= math.log1p(ratio)
            on_values[j] += ratio / (1 + ratio) / values[j]
            on_values[k] += ratio / (1 + ratio) / values[k]
    for j in range(len(values)):
        on_values[j] += (1 - frame.bend / values[j] ** 2) / across
    return value + math.log(across)

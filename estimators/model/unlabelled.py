"""Alternatives that are mere positions: an order of them that no file decides, and a covariance to match."""

from dataclasses import replace

import numpy as np

from datagen import ChoiceData, Parameters
from datagen.parameters import independent_cov
from datagen.structure import Structure
from estimators.model.row_keys import shuffled

_STREAM = 203  # keeps this order apart from the estimator's own draws
_LEAST_SHARE = 1e-3  # of a difference's variance, for either of its two parts


def in_drawn_order(data: ChoiceData, seed: int) -> ChoiceData:
    """Each case's alternatives in a random order, which the seed and what the case holds decide.

    A file's own order may follow the choice, and an estimator must not learn from that.
    """
    first, cases = int(data.has_outside), np.arange(data.n)
    columns = np.zeros((data.p, data.d), int) - 1
    for slot in data.slots:
        columns[slot.coef, slot.alternative] = -1 if slot.column is None else slot.column
    columns = columns[columns[:, first] >= 0, first:]
    offered, keys = data.available.T[first:], np.e * (np.arange(first, data.d)[:, None] == data.choices)
    for k, own in enumerate(columns):
        keys += np.cos(1 + k) / (np.abs(data.columns[own]).max() or 1) * data.columns[own]
    ranked = np.argsort(np.where(offered, keys, np.inf), axis=0)
    keys = np.take_along_axis(np.where(offered, np.cos(keys), 0), ranked, 0).sum(axis=0)
    keys += data.relative_weights + data.available[:, 0] * first
    if data.households is not None:
        keys += np.pi * np.bincount(data.households, np.round(keys * 2**20))[data.households]
    rng, turns = np.random.default_rng([_STREAM, seed]), np.empty(keys.shape, int)
    turns[shuffled(keys, rng)] = cases
    draws = rng.random(ranked.shape)[:, turns] + ~np.take_along_axis(offered, ranked, 0)
    order = np.take_along_axis(ranked, np.argsort(draws, axis=0), 0)

    def moved(values: np.ndarray) -> np.ndarray:
        return np.vstack([values[:first], np.take_along_axis(values[first:], order, 0)])

    stored = np.array(data.columns)
    for own in columns:
        stored[own] = np.take_along_axis(data.columns[own], order, 0)
    return replace(
        data,
        columns=stored,
        choices=moved(np.arange(data.d)[:, None] == data.choices).argmax(axis=0),
        available=data.available if offered.all() else np.ascontiguousarray(moved(data.available.T).T),
        inputs={name: moved(own) if own.ndim == 2 else own for name, own in data.inputs.items()},
    )


def are_alike(parameters: Parameters) -> bool:
    """Whether the errors treat the alternatives alike, but for an outside option."""
    structure = parameters.structure
    return parameters.logit or bool(structure and structure.tied and not structure.factors)


def averaged(parameters: Parameters, outside: bool) -> Parameters:
    """With the mean of the covariance over all orders of the alternatives, but for an `outside` option."""
    cov, d = parameters.cov, len(parameters.cov) + 1
    structure = Structure.alike(d, outside)
    if structure.outside:
        whole = np.trace(cov) / (d - 1)
        shared = (cov.sum() - np.trace(cov)) / ((d - 1) * (d - 2))
        shared = whole * np.clip(shared / whole, _LEAST_SHARE, 1 - _LEAST_SHARE)
        structure = replace(structure, variances=np.append(shared, np.full(d - 1, whole - shared)))
    else:
        structure = structure.scaled(np.trace(np.linalg.solve(independent_cov(d), cov)) / (d - 1))
    return parameters.with_structure(structure).normalised()


def resized(parameters: Parameters, d: int) -> Parameters:
    """The same model, for `d` alternatives. Its errors must treat them alike."""
    if d == len(parameters.cov) + 1:
        return parameters
    if (own := parameters.structure) is None:
        return replace(parameters, cov=parameters.cov[0, 0] * independent_cov(d))
    variances = own.variances[np.minimum(np.arange(d), 1)]
    return parameters.with_structure(replace(own, loadings=np.zeros((d, 0)), variances=variances))

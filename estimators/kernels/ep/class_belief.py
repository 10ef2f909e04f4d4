"""What is believed of a household's tastes within one class, with a household in each lane.

The tastes are β = f(z), for z = c + Lx and x that is N(0, I) beforehand. The choices say exp(h'β - β'Λβ/2).
The belief is the normal in x that is nearest to the posterior, and is exact if f is linear. Each βᵢ is a
sign, times an exponential, times 1 or zᵢ, so every expectation is in closed form. See docs/debiasing.md.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep.factor import Factors
from estimators.kernels.ep.ladder import Gaps
from estimators.kernels.ep.occasions import Belief
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.jit import allocating, helper, inline
from estimators.kernels.lanes.normal import exp, log, maximum, minimum
from estimators.kernels.lanes.packed import (
    add_congruent,
    add_product,
    add_to,
    at,
    clear,
    copy_rows,
    factorise,
    invert_above_identity,
    set_identity,
)
from estimators.kernels.lanes.vectors import absolute, broadcast, load, sqrt, store, where

_MOST_POWER = 20.0  # of e; float32 must hold the squares of such sizes
_MOST_STEP = 1.0  # in the log of a taste; and in x, twice that
_SETTLED, _LEAST_EVIDENCE = 1.0, -1e6  # the square of a step that is left; and a log that counts as none
_MOST_BEND = 0.7  # of the precision, that f's own curvature may take away


class Shape(NamedTuple):
    """Of f."""

    signs: np.ndarray  # (r,) float32: 0 for a normal taste
    money: int  # the cost's place in WTP space, or -1
    is_curved: bool


class Guess(NamedTuple):
    """The belief about z, and scratch space."""

    centre: np.ndarray  # c
    mean: np.ndarray
    cov: np.ndarray
    sizes: np.ndarray  # the mean of each βᵢ's signed exponential
    products: np.ndarray  # and of each two's, packed
    slope: np.ndarray  # of the expected log-likelihood, in z's mean
    firm: np.ndarray  # the mean of J'ΛJ, for f's Jacobian J
    bend: np.ndarray  # the rest of the Hessian
    square: np.ndarray
    step: np.ndarray
    narrow: np.ndarray  # β's covariance, were f linear


class InClass(NamedTuple):
    """As `Mixed`, with the mean of the tastes left out of the `weights`, and L padded to a square."""

    weights: np.ndarray
    cov: np.ndarray | Factors | Gaps
    root: np.ndarray
    transposed: np.ndarray
    shape: Shape
    guess: Guess


@allocating
def new_guess(r: int) -> Guess:
    new, pairs = aligned_empty, at(r, 0)
    return Guess(
        new(r),
        new(r),
        new(pairs),
        new(r),
        new(pairs),
        new(r),
        new(pairs),
        new(pairs),
        new(r * r),
        new(r),
        new(pairs),
    )


@inline
def _is_own_power(shape: Shape, i: int) -> bool:
    return shape.signs[i] != 0 and i != shape.money


@inline
def _tilt(shape: Shape, guess: Guess, i: int, j: int) -> Any:
    """The covariance of zᵢ with βⱼ's exponent."""
    value = load(guess.cov, at(i, j)) if _is_own_power(shape, j) else broadcast(0.0)
    return value + load(guess.cov, at(i, shape.money)) if shape.money >= 0 else value


@inline
def _level(shape: Shape, guess: Guess, i: int, j: int) -> Any:
    """The mean of βᵢ's linear factor, weighted by its exponential, and by that of βⱼ unless j is -1."""
    if shape.signs[i] != 0:
        return broadcast(1.0)
    value = load(guess.mean, i) + _tilt(shape, guess, i, i)
    return value + _tilt(shape, guess, i, j) if j >= 0 else value


@inline
def _levels(shape: Shape, guess: Guess, i: int, j: int) -> Any:
    """The same for the product of two."""
    value = _level(shape, guess, i, j) * _level(shape, guess, j, i)
    return value + load(guess.cov, at(i, j)) if shape.signs[i] == 0 and shape.signs[j] == 0 else value


@inline
def _shared(shape: Shape, guess: Guess, i: int, j: int) -> Any:
    """The covariance of two exponents."""
    value = _tilt(shape, guess, i, j) if _is_own_power(shape, i) else broadcast(0.0)
    return value + _tilt(shape, guess, shape.money, j) if shape.money >= 0 else value


@helper
def _set_moments(model: InClass, belief: Belief) -> None:
    """Of z and β, from those of x."""
    shape, guess = model.shape, model.guess
    copy_rows(guess.centre, guess.mean)
    add_product(model.root, belief.standard_mean, guess.mean)
    clear(guess.cov)
    add_congruent(model.root, belief.standard_cov, belief.column, guess.cov)
    if not shape.is_curved:
        copy_rows(guess.mean, belief.mean)
        copy_rows(guess.cov, belief.cov)
        return
    copy_rows(guess.narrow, belief.cov)
    for i in range(len(belief.mean)):
        power = 0.5 * _shared(shape, guess, i, i)
        if _is_own_power(shape, i):
            power += load(guess.mean, i)
        if shape.money >= 0:
            power += load(guess.mean, shape.money)
        store(
            guess.sizes,
            i,
            exp(minimum(power, broadcast(_MOST_POWER))) * (-1.0 if shape.signs[i] < 0 else 1.0),
        )
        store(belief.mean, i, load(guess.sizes, i) * _level(shape, guess, i, -1))
        for j in range(i + 1):
            together = exp(minimum(_shared(shape, guess, i, j), broadcast(_MOST_POWER)))
            store(guess.products, at(i, j), together * load(guess.sizes, i) * load(guess.sizes, j))


@helper
def forget(model: InClass, belief: Belief) -> None:
    """As before any choice, but for β's covariance, which `believe` sets."""
    clear(belief.standard_mean)
    set_identity(belief.standard_cov, len(belief.mean))
    _set_moments(model, belief)


@helper
def set_slope(model: InClass, belief: Belief) -> None:
    """And `firm`."""
    shape, guess, r, money = model.shape, model.guess, len(belief.mean), model.shape.money
    if not shape.is_curved:
        copy_rows(belief.precision, guess.firm)
        for i in range(r):
            value = load(belief.pull, i)
            for j in range(r):
                value -= load(belief.precision, at(i, j)) * load(belief.mean, j)
            store(guess.slope, i, value)
        return
    on_scale, scale_firm = broadcast(0.0), broadcast(0.0)
    for i in range(r):
        with_scale = broadcast(0.0)
        for j in range(r):
            weight = load(belief.precision, at(i, j)) * load(guess.products, at(i, j))
            with_scale += weight * _level(shape, guess, j, i)
            if money >= 0:
                scale_firm += weight * _levels(shape, guess, i, j)
            if j <= i and j != money:
                store(guess.firm, at(i, j), weight)
        store(guess.slope, i, load(belief.pull, i) * load(guess.sizes, i) - with_scale)
        store(guess.step, i, with_scale)
        on_scale += load(belief.pull, i) * load(belief.mean, i)
    for i in range(r if money >= 0 else 0):
        store(guess.firm, at(i, money), scale_firm if i == money else load(guess.step, i))
    if money >= 0:
        store(guess.slope, money, on_scale - scale_firm)


@helper
def _set_narrow(model: InClass, belief: Belief) -> None:
    """The sites are refitted to this. β's own covariance may exceed what they allow, and leave no cavity."""
    guess, money, cov = model.guess, model.shape.money, belief.cov
    clear(cov)
    add_congruent(model.root, belief.standard_cov, belief.column, cov)
    for i in range(len(belief.mean)):
        own = broadcast(0.0) if i == money else load(guess.sizes, i)
        for j in range(i + 1):
            other = broadcast(0.0) if j == money else load(guess.sizes, j)
            value = own * other * load(cov, at(i, j))
            if money >= 0:
                value += own * load(belief.mean, j) * load(cov, at(i, money))
                with_scale = other * load(cov, at(j, money)) + load(belief.mean, j) * load(
                    cov, at(money, money)
                )
                value += load(belief.mean, i) * with_scale
            store(guess.narrow, at(i, j), value)


@helper
def _add_bend(model: InClass, belief: Belief) -> None:
    """To x's covariance, what `bend` does to it: all of it, if that leaves the precision well above zero."""
    guess, standard, r = model.guess, belief.standard_cov, len(belief.mean)
    clear(belief.cov)
    add_congruent(model.transposed, guess.bend, belief.column, belief.cov)
    for i in range(r):
        for j in range(r):
            value = broadcast(0.0)
            for k in range(r):
                value += load(standard, at(i, k)) * load(belief.cov, at(k, j))
            store(guess.square, i * r + j, value)
    size = broadcast(1e-12)
    for i in range(r):
        for j in range(r):
            size += load(guess.square, i * r + j) * load(guess.square, j * r + i)
    share, least = minimum(_MOST_BEND / sqrt(absolute(size)), broadcast(1.0)), 1.0 - _MOST_BEND
    for index in range(len(standard)):
        store(standard, index, (load(guess.firm, index) - share * load(belief.cov, index)) * (1.0 / least))
    invert_above_identity(standard, belief.column)
    for index in range(len(standard)):
        store(standard, index, load(standard, index) * (1.0 / least))


@helper
def _set_step(model: InClass, belief: Belief) -> Any:
    """Newton's, in x. It returns the square of its length, in the belief's SDs."""
    r, square = len(belief.mean), broadcast(0.0)
    for i in range(r):
        store(belief.column, i, 0.0 - load(belief.standard_mean, i))
    add_product(model.transposed, model.guess.slope, belief.column)
    for i in range(r):
        value = broadcast(0.0)
        for j in range(r):
            value += load(belief.standard_cov, at(i, j)) * load(belief.column, j)
        store(model.guess.step, i, value)
        square += value * load(belief.column, i)
    return square


@helper
def trusted(evidence: Any, model: InClass, belief: Belief) -> Any:
    """A belief that began far from the household's tastes is still on its way, and its evidence is wild."""
    set_slope(model, belief)
    kept = minimum(evidence, broadcast(0.0)) - maximum(_set_step(model, belief) - _SETTLED, broadcast(0.0))
    return where((kept > _LEAST_EVIDENCE) & (evidence < 1.0), kept, _LEAST_EVIDENCE)


@helper
def believe(model: InClass, belief: Belief) -> None:
    """One Newton step from the present belief. f's second derivatives repeat its first ones."""
    shape, guess, standard, r = model.shape, model.guess, belief.standard_cov, len(belief.mean)
    set_slope(model, belief)
    clear(guess.bend)
    for i in range(r if shape.is_curved else 0):
        if shape.money >= 0 and i != shape.money:
            store(guess.bend, at(i, shape.money), load(guess.slope, i))
        if shape.signs[i] != 0:
            add_to(guess.firm, at(i, i), maximum(0.0 - load(guess.slope, i), broadcast(0.0)))
            store(guess.bend, at(i, i), maximum(load(guess.slope, i), broadcast(0.0)))
    set_identity(standard, r)
    add_congruent(model.transposed, guess.firm, belief.column, standard)
    copy_rows(standard, guess.firm)
    invert_above_identity(standard, belief.column)
    if shape.is_curved:
        _set_narrow(model, belief)
        _add_bend(model, belief)
    _set_step(model, belief)
    clear(belief.column)
    add_product(model.root, guess.step, belief.column)
    longest = broadcast(_MOST_STEP)
    for i in range(r if shape.is_curved else 0):
        longest = maximum(longest, 0.5 * absolute(load(guess.step, i)))
        if shape.signs[i] != 0:
            longest = maximum(longest, absolute(load(belief.column, i)))
    for i in range(r):
        add_to(
            belief.standard_mean,
            i,
            load(guess.step, i) * where(longest > _MOST_STEP, _MOST_STEP / longest, 1.0),
        )
    _set_moments(model, belief)


@helper
def divergence(model: InClass, belief: Belief) -> Any:
    """Of the belief from the prior."""
    r, value, root = len(belief.mean), broadcast(0.0), model.guess.bend
    copy_rows(belief.standard_cov, root)
    factorise(root, r)
    for i in range(r):
        mean = load(belief.standard_mean, i)
        value += 0.5 * (load(belief.standard_cov, at(i, i)) + mean * mean - 1.0) + log(load(root, at(i, i)))
    return value


@helper
def log_evidence(model: InClass, belief: Belief) -> Any:
    """The mean of h'β - β'Λβ/2, less the `divergence`."""
    value = 0.0 - divergence(model, belief)
    for i in range(len(belief.mean)):
        value += load(belief.pull, i) * load(belief.mean, i)
        for j in range(i + 1):
            square = load(belief.cov, at(i, j)) + load(belief.mean, i) * load(belief.mean, j)
            if model.shape.is_curved:
                square = load(model.guess.products, at(i, j)) * _levels(model.shape, model.guess, i, j)
            value -= load(belief.precision, at(i, j)) * square * (0.5 if i == j else 1.0)
    return value

"""One chain of the sampler, compiled whole. Its target is p(θ) Π Wᵢ(uᵢ; θ), whose marginal is the posterior.

W is the mean of GHK's weights over a digital net, which each row shifts by its own uniform u.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernels.ghk.frames import place_at
from estimators.kernels.ghk.sums import simulated_likelihood
from estimators.kernels.lanes.jit import allocating, kernel
from estimators.kernels.lanes.normal import log
from estimators.kernels.lanes.packed import at
from estimators.kernels.lanes.random_bits import next_words, uniform_pair
from estimators.kernels.lanes.vectors import bits_of, from_bits, load, store, where
from estimators.methods.hmc.density import Target, log_density

_ACCEPTANCE, _MOST_LEAPS = 0.8, 64
# A tail can bend too sharply for the tuned leap, and hold a chain for long. So some paths take short ones.
_SHORT, _SHORT_SHARE = 0.4, 0.15
_SPAN = (0.8, 2.4)  # of a path, in the frame's units; a quarter turn about a normal takes π/2


class State(NamedTuple):
    """A chain's position, which the steps change in place."""

    position: np.ndarray
    shifts: np.ndarray  # (blocks, J, LANES) uint32
    logs: np.ndarray  # (blocks, LANES): log W here
    new_shifts: np.ndarray  # the same two for a proposal
    new_logs: np.ndarray
    streams: np.ndarray
    step: np.ndarray  # (1,): the length of a leap


@kernel
def run_chain(
    target: Target, state: State, gains: np.ndarray, rng: np.random.Generator, queue: np.ndarray
) -> np.ndarray:
    """An iteration for each of the `gains`, by which the leap is tuned.

    A row of the result has a normalised `Parameters.to_vector`, and the position and gradient that it left.
    """
    count = len(state.position)
    draws = np.empty((len(gains), 3 * count + 1))
    log_density(target, state.position, state.shifts, state.logs, queue)
    for i in range(len(gains)):
        draw_shifts(target, state, queue)
        leap = state.step[0] * (_SHORT if gains[i] == 0 and rng.random() < _SHORT_SHARE else 1.0)
        chance = move_parameters(target, state, leap, draws[i, count + 1 :], rng, queue)
        state.step[0] = min(state.step[0] * math.exp(gains[i] * (chance - _ACCEPTANCE)), _SPAN[1])
        record(target, state, draws[i])
    return draws


@allocating
def draw_shifts(target: Target, state: State, queue: np.ndarray) -> None:
    """u | θ: each row proposes a fresh shift, and takes it by the ratio of the weights."""
    (blocks, size, _), place = state.shifts.shape, place_at(target.frame, state.position)
    for block in range(blocks):
        for k in range(size):
            store(state.new_shifts, block * size + k, next_words(state.streams[block]))
    simulated_likelihood(
        target.orthants, state.new_shifts, place.coef, place.cov, np.bool_(False), state.new_logs, queue
    )
    for block in range(blocks):
        ratio = load(state.new_logs, block) - load(state.logs, block)
        taken = log(uniform_pair(next_words(state.streams[block]))[0]) < ratio
        for row in range(block * size, (block + 1) * size):
            new, old = from_bits(load(state.new_shifts, row)), from_bits(load(state.shifts, row))
            store(state.shifts, row, bits_of(where(taken, new, old)))


@allocating
def move_parameters(
    target: Target, state: State, step: float, start: np.ndarray, rng: np.random.Generator, queue: np.ndarray
) -> float:
    """θ | u, by a path of leapfrog steps. Returns its chance of acceptance, and notes its `start`."""
    count, position = len(state.position), state.position.copy()
    value, gradient = log_density(target, position, state.shifts, state.logs, queue)
    momentum, span, gain = np.empty(count), _SPAN[0] + (_SPAN[1] - _SPAN[0]) * rng.random(), -value
    leaps = min(math.ceil(span / step), _MOST_LEAPS)
    step = min(step, span / leaps)
    for k in range(count):
        momentum[k], start[k], start[count + k] = rng.standard_normal(), position[k], gradient[k]
        gain += momentum[k] ** 2 / 2
    for _ in range(leaps):
        for k in range(count):
            momentum[k] += step / 2 * gradient[k]
            position[k] += step * momentum[k]
        value, gradient = log_density(target, position, state.shifts, state.new_logs, queue)
        if not math.isfinite(value + gradient.sum()):
            return 0.0
        for k in range(count):
            momentum[k] += step / 2 * gradient[k]
    for k in range(count):
        gain -= momentum[k] ** 2 / 2
    chance = math.exp(min(gain + value, 0.0))
    if rng.random() < chance:
        for k in range(count):
            state.position[k] = position[k]
        for block in range(len(state.logs)):
            store(state.logs, block, load(state.new_logs, block))
    return chance


@allocating
def record(target: Target, state: State, out: np.ndarray) -> None:
    place, trace = place_at(target.frame, state.position), 0.0
    p, size = len(place.coef), len(place.cov)
    for j in range(size):
        trace += place.cov[j, j]
    for k in range(p):
        out[k] = place.coef[k] * math.sqrt(size / trace)
    for j in range(size):
        for k in range(j + 1):
            out[p + at(j, k)] = place.cov[j, k] / trace * size

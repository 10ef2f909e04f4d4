"""A household's tastes and score under a `Population`: EP within each class, weighted by its evidence.

One normal belief cannot follow a lognormal's tail. So a class may be cut into slices: narrower normals in
x, which add up to about N(0, I). Each slice has its own EP.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.kernels.ep.choices import next_normal
from estimators.kernels.ep.class_belief import (
    Guess,
    InClass,
    Shape,
    divergence,
    forget,
    log_evidence,
    new_guess,
    set_slope,
    trusted,
)
from estimators.kernels.ep.factor import Factors
from estimators.kernels.ep.household import (
    Scoring,
    add_choice_scores,
    choices_evidence,
    infer,
    new_work,
    set_spread_score,
    spare_rows,
)
from estimators.kernels.ep.ladder import Gaps
from estimators.kernels.ep.occasions import Belief, forget_sites, gather, new_belief, new_occasions
from estimators.kernels.lanes.alignment import aligned_empty
from estimators.kernels.lanes.blocks import Design, Panel
from estimators.kernels.lanes.jit import allocating, helper, inline, kernel
from estimators.kernels.lanes.normal import exp, log, maximum, minimum
from estimators.kernels.lanes.packed import add_congruent, add_product, add_to, clear, copy_rows
from estimators.kernels.lanes.random_bits import next_words, uniform_pair
from estimators.kernels.lanes.vectors import LANES, broadcast, load, store, where

_LEAST_SHARE, _SLACK = 1e-6, 0.5


class Slices(NamedTuple):
    """In slice m of class k, x = `centres[k, m]` + `narrowings[k]` x', where x' is N(0, I)."""

    centres: np.ndarray  # (classes, slices, r)
    log_weights: np.ndarray
    narrowings: np.ndarray  # (classes, r r), as are the next two
    roots: np.ndarray  # L times each
    transposed: np.ndarray


class Classes(NamedTuple):
    """A `Population`, in float32 and in the units of a `Panel`. Its traits begin with a 1."""

    weights: np.ndarray  # as for `set_means`, of the coefficients that do not vary
    cov: np.ndarray | Factors | Gaps
    scaling: np.ndarray  # the slope of cov's coordinates in the log of its scale
    roots: np.ndarray  # (classes, r r): each L, padded to a square
    slices: Slices
    lifts: np.ndarray  # the transposed inverse of each
    centres: np.ndarray  # (classes, r, traits)
    odds: np.ndarray  # (classes, traits)
    is_spread: np.ndarray  # (r,)
    shape: Shape
    traits: np.ndarray  # (households, traits)


class Room(NamedTuple):
    """Scratch space for one household."""

    guess: Guess
    traits: np.ndarray
    sizes: np.ndarray  # the log of each class's chance beforehand
    shares: np.ndarray  # each slice's chance afterwards
    scores: np.ndarray  # (all slices, K, LANES): within each


@allocating
def new_room(model: Classes, count: int) -> Room:
    """For scores of `count` entries."""
    new, k = aligned_empty, len(model.roots)
    every = k * len(model.slices.log_weights)
    scores = new(every * count).reshape(every, count, LANES)
    return Room(new_guess(len(model.is_spread)), new(model.traits.shape[1]), new(k), new(every), scores)


@helper
def _normalise(logs: np.ndarray) -> None:
    top, whole = load(logs, 0), broadcast(0.0)
    for k in range(len(logs)):
        top = maximum(top, load(logs, k))
    for k in range(len(logs)):
        whole += exp(load(logs, k) - top)
    for k in range(len(logs)):
        store(logs, k, (load(logs, k) - top) - log(whole))


@helper
def _set_traits(model: Classes, owners: np.ndarray, room: Room) -> None:
    """And the sizes."""
    for lane in range(LANES):
        for q in range(len(room.traits)):
            room.traits[q, lane] = model.traits[owners[lane], q]
    for k in range(len(room.sizes)):
        value = broadcast(0.0)
        for q in range(model.odds.shape[1]):
            value += model.odds[k, q] * load(room.traits, q)
        store(room.sizes, k, value)
    _normalise(room.sizes)


@helper
def _set_centre(model: Classes, k: int, room: Room) -> None:
    for i in range(len(room.guess.centre)):
        value = broadcast(0.0)
        for q in range(model.centres.shape[2]):
            value += model.centres[k, i, q] * load(room.traits, q)
        store(room.guess.centre, i, value)


@helper
def draw_tastes(
    model: Classes, owners: np.ndarray, stream: np.ndarray, room: Room, tastes: np.ndarray
) -> None:
    shape, guess = model.shape, room.guess
    _set_traits(model, owners, room)
    left = uniform_pair(next_words(stream))[0]
    for i in range(len(tastes)):
        store(guess.step, i, next_normal(stream))
    for k in range(len(room.sizes)):
        _set_centre(model, k, room)
        add_product(model.roots[k], guess.step, guess.centre)
        for i in range(len(tastes)):
            store(tastes, i, where(left > 0.0, load(guess.centre, i), load(tastes, i)))
        left -= exp(load(room.sizes, k))
    for i in range(len(tastes)):
        if shape.signs[i] != 0:
            store(tastes, i, shape.signs[i] * exp(load(tastes, i)))
    for i in range(len(tastes) if shape.money >= 0 else 0):
        if i != shape.money:
            store(tastes, i, (0.0 - load(tastes, shape.money)) * load(tastes, i))


@inline
def _in_class(model: Classes, k: int, room: Room) -> InClass:
    return InClass(
        model.weights, model.cov, model.slices.roots[k], model.slices.transposed[k], model.shape, room.guess
    )


@helper
def _infer_in_slice(
    model: Classes,
    k: int,
    m: int,
    occasions: np.ndarray,
    design: Design,
    panel: Panel,
    sweeps: int,
    belief: Belief,
    work: Any,
    room: Room,
) -> None:
    for t in range(len(occasions) if k + m else 0):
        forget_sites(occasions[t], len(work.means))
    _set_centre(model, k, room)
    for i in range(len(belief.mean)):
        store(belief.column, i, broadcast(model.slices.centres[k, m, i]))
    add_product(model.roots[k], belief.column, room.guess.centre)
    forget(_in_class(model, k, room), belief)
    infer(occasions, design.terms, panel, _in_class(model, k, room), sweeps, belief, work)


@helper
def _evidence(
    model: InClass, occasions: np.ndarray, design: Design, panel: Panel, belief: Belief, work: Any
) -> Any:
    value = log_evidence(model, belief) + choices_evidence(
        occasions, design.terms, panel, model, belief, work
    )
    return trusted(value, model, belief)


@helper
def _most_evidence(scaling: np.ndarray, on_cov: np.ndarray, model: InClass, belief: Belief) -> Any:
    """Errors as large as this score claims are at least so unlikely. It keeps a wild score from counting."""
    value = _SLACK - divergence(model, belief)
    for index in range(len(scaling)):
        value -= scaling[index] * load(on_cov, index)
    return value


@helper
def _to_class(slices: Slices, k: int, m: int, belief: Belief) -> None:
    """The belief about x', as one about x."""
    if len(slices.log_weights) > 1:
        for i in range(len(belief.mean)):
            store(belief.column, i, broadcast(slices.centres[k, m, i]))
        add_product(slices.narrowings[k], belief.standard_mean, belief.column)
        copy_rows(belief.column, belief.standard_mean)
        copy_rows(belief.standard_cov, belief.cov)
        clear(belief.standard_cov)
        add_congruent(slices.narrowings[k], belief.cov, belief.column, belief.standard_cov)


@helper
def score(
    model: Classes,
    occasions: np.ndarray,
    design: Design,
    panel: Panel,
    scoring: Scoring,
    owners: np.ndarray,
    belief: Belief,
    work: Any,
    room: Room,
    out: np.ndarray,
) -> None:
    """The choices' score, and then the slope in the order of `Population.to_vector`."""
    classes, r, pairs = len(room.sizes), len(belief.mean), len(scoring.free)
    shared = len(design.information) + len(work.score) - len(work.means)
    _set_traits(model, owners, room)
    for place in range(len(room.shares)):
        k, m = divmod(place, len(model.slices.log_weights))
        own, inside = room.scores[place], _in_class(model, k, room)
        _infer_in_slice(model, k, m, occasions, design, panel, scoring.sweeps, belief, work, room)
        clear(own)
        add_choice_scores(occasions, design, panel, inside, scoring.units, belief, work, own)
        store(room.shares, place, load(room.sizes, k) + model.slices.log_weights[m])
        if len(room.shares) > 1:
            most = _most_evidence(model.scaling, own[len(design.information) :], inside, belief)
            add_to(
                room.shares, place, minimum(most, _evidence(inside, occasions, design, panel, belief, work))
            )
        set_slope(inside, belief)
        _to_class(model.slices, k, m, belief)
        for i in range(r):  # the prior's own slope is the steadier, where the belief is not yet settled
            store(own, shared + i, broadcast(0.0) if model.is_spread[i] else load(room.guess.slope, i))
        add_product(model.lifts[k], belief.standard_mean, own[shared : shared + r])
        set_spread_score(model.lifts[k], scoring, belief, own[shared + r : shared + r + pairs])
    _normalise(room.shares)
    clear(out)
    on_odds = shared + classes * (r + pairs)
    on_shifts, width = on_odds + (classes - 1) * model.odds.shape[1], model.centres.shape[2] - 1
    for place in range(len(room.shares)):
        (k, m), own, share = (
            divmod(place, len(model.slices.log_weights)),
            room.scores[place],
            exp(load(room.shares, place)),
        )
        for index in range(shared + r + pairs):  # a wild score times no share would not be 0
            store(own, index, where(share > _LEAST_SHARE, load(own, index), 0.0))
        for index in range(shared):
            add_to(out, index, share * load(own, index))
        for i in range(r):
            add_to(out, shared + k * r + i, share * load(own, shared + i))
            for q in range(width):
                add_to(
                    out, on_shifts + i * width + q, share * load(own, shared + i) * load(room.traits, q + 1)
                )
        for index in range(pairs):
            add_to(out, shared + classes * r + k * pairs + index, share * load(own, shared + r + index))
        for q in range(model.odds.shape[1] if k else 0):
            surprise = share - exp(load(room.sizes, k) + model.slices.log_weights[m])
            add_to(out, on_odds + (k - 1) * model.odds.shape[1] + q, surprise * load(room.traits, q))


@helper
def _keep_beliefs(
    model: Classes,
    occasions: np.ndarray,
    design: Design,
    panel: Panel,
    sweeps: int,
    owners: np.ndarray,
    belief: Belief,
    work: Any,
    room: Room,
) -> None:
    r = len(belief.mean)
    _set_traits(model, owners, room)
    for place in range(len(room.shares)):
        (k, m), found = divmod(place, len(model.slices.log_weights)), room.scores[place]
        _infer_in_slice(model, k, m, occasions, design, panel, sweeps, belief, work, room)
        evidence = _evidence(_in_class(model, k, room), occasions, design, panel, belief, work)
        store(found, 0, evidence + model.slices.log_weights[m])
        _to_class(model.slices, k, m, belief)
        copy_rows(belief.standard_mean, found[1 : 1 + r])
        copy_rows(belief.standard_cov, found[1 + r :])


@kernel
def class_beliefs(
    design: Design, panel: Panel, model: Classes, owners: np.ndarray, sweeps: int
) -> np.ndarray:
    """As `household_beliefs`. For each slice: its weighted log evidence, x's mean, and its covariance."""
    r = len(model.is_spread)
    belief, work = new_belief(r), new_work(model.cov, design.roles.shape[1] - 1, r)
    room = new_room(model, 1 + r + len(belief.cov))
    space = new_occasions(design, panel.lengths[owners[0]], spare_rows(model.cov, len(work.means)))
    occasions = gather(design, panel, owners, space)
    _keep_beliefs(model, occasions, design, panel, sweeps, owners, belief, work, room)
    return room.scores

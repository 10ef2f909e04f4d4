"""The sandwich variance of the simulated moments' root. It does not assume that the model is right."""

from collections.abc import Iterator

import numpy as np

from datagen import Parameters
from estimators.inference.clusters import Clusters
from estimators.inference.ep_scorer import EPScorer
from estimators.inference.geometry import Chart
from estimators.kernels.threads.pool import open_pool

_SCORES_A_VARIANCE, _DRAWS_RANGE = 400_000, (4, 64)
_FEW_CLUSTERS, _HALF_FOR_FEW = 1000, 16  # their noise does not average out, and tallied draws are cheap
_MOST_COUNTED_HALF = 512  # of the draws of a row that stands for many choices
_SLOTS_A_TASK, _LEAST_TASKS = 64, 24
_SCORES_A_JACOBIAN, _MOST_DRAWS, _MOST_PARAMETERS = 2_000_000, 32, 250  # for each of its two measurements
_PROBES, _PROBES_SHARE, _LEAST_PROBED = 4, 0.125, 40  # directions; of the scores; parameters
_LEAST_CHANGE = 0.015  # of the errors, that is worth the whole measurement
_STEP = 0.05  # in standard errors
_SCORES_REDRAWN, _LONGEST = 2_500_000, 0.05  # and the square of such a step, in one unit's standard errors
_JUMP = 15  # times the median household's change
_LEAST_CURVATURE = 0.1  # as a share of the model's own
_MOST_BEND, MOST_CHECKED_ROWS = 1.5, 100_000


def moments_variance(
    scorer: EPScorer, parameters: Parameters, clusters: Clusters, simulation_share: float
) -> np.ndarray:
    """As the clusters show it. The scorer's units must be the clusters, or rows in their order.

    Half the difference between two halves of a row's draws has the noise that their mean has. So that noise
    is taken out, and the estimate's own `simulation_share` is put in its place.
    """
    count, width = scorer.count, scorer.width
    half = int(np.clip(_SCORES_A_VARIANCE // (scorer.cost * scorer.design.n), *_DRAWS_RANGE)) // 2
    if clusters.places.max() < _FEW_CLUSTERS and scorer.tallies(_HALF_FOR_FEW):
        half = max(half, _HALF_FOR_FEW)
    half = max(half, min(round(2 * scorer.load), _MOST_COUNTED_HALF))
    model, noise = scorer.model(parameters), np.zeros((count, count))
    slots = scorer.size + 1 if scorer.tallies(half) else 2 * half

    def run(blocks: slice) -> tuple[np.ndarray, np.ndarray]:
        one, other = scorer.residuals(model, blocks, half)
        stray = (one - other) / 2
        whole, apart = stray @ stray.T, clusters.apart(stray, blocks.start * width)
        added = 2 * half * simulation_share * whole - (whole if apart is stray else apart @ apart.T)
        return (one + other) / 2, added

    def residuals() -> Iterator[np.ndarray]:
        with open_pool() as pool:
            for part, products in pool.map(run, scorer.tasks(scorer.blocks, 2 * half, slots)):
                np.add(noise, products, out=noise)
                yield part

    parts = residuals()
    whole = sum(part @ part.T for part in parts) if parameters.random else clusters.products(parts)
    return whole + noise


def inverse_jacobian(
    scorer: EPScorer, chart: Chart, covariance: np.ndarray, whole: bool = False
) -> np.ndarray:
    """Of the penalised moments. `covariance` is what it would be if the model were right.

    The rest is the slope of s(y) - s(y*) with the y* held. That is measured twice, by differences along the
    axes of `covariance`, and counts as far as the two agree. Where the penalty gives a share s of the
    curvature, a flat spot cannot reach far, so the curvature is held to √s of the model's at least.

    The slope that comes from drawing the y* elsewhere is taken to be the information, as it is for the true
    score. With `whole`, for instruments that are further from that, it is measured too.
    """
    if scorer.count > _MOST_PARAMETERS:
        return covariance
    axes, at, (pull, penalty) = chart.axes(covariance), chart.parameters, chart.penalty()
    if not (whole or _worth_measuring(scorer, chart, axes)):
        return covariance
    moves = [chart.after(step) for step in _STEP * axes.T]
    pulls = np.array([chart.at(moved).penalty().gradient - pull for moved in moves]).T
    one, other = (
        _symmetric(axes.T @ _changes(scorer, at, moves, turn, _SCORES_A_JACOBIAN)) for turn in (0, 1)
    )
    excess = _agreed(one, other) + _symmetric(axes.T @ (pulls + _STEP * penalty @ axes))
    if whole:
        excess += _STEP * _agreed(
            *_redrawn_slopes(scorer, chart, axes) + np.eye(len(moves)) - axes.T @ penalty @ axes
        )
    sizes, turned = np.linalg.eigh(np.eye(len(moves)) - excess / _STEP)
    axes = axes @ turned
    least = np.sqrt(np.maximum(np.einsum("ij,ij->j", axes, penalty @ axes), _LEAST_CURVATURE**2))
    return axes / np.maximum(sizes, least) @ axes.T


def _agreed(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The mean of two measurements, shrunk by the share of it that is noise."""
    return (
        np.clip(4 * np.vdot(one, other) / max(np.square(one + other).sum(), 1e-30), 0, 1) * (one + other) / 2
    )


def _redrawn_slopes(scorer: EPScorer, chart: Chart, axes: np.ndarray) -> np.ndarray:
    """Twice, and made symmetric: the moments' slopes along the `axes`, where only the y* move.

    Choices change by jumps, so the differences are central, and as long as the model allows.
    """
    lengths = np.full(axes.shape[1], np.sqrt(_LONGEST * scorer.units))
    for k, axis in enumerate(axes.T):
        while any(chart.is_too_long(sign * lengths[k] * axis) for sign in (2, -2)):
            lengths[k] *= 0.7
    moves = [chart.after(step) for step in np.vstack([(axes * lengths).T, -(axes * lengths).T])]
    turns = (_changes(scorer, chart.parameters, moves, turn, _SCORES_REDRAWN, True) for turn in (0, 1))
    return np.array([_symmetric(axes.T @ np.subtract(*np.hsplit(each, 2)) / (2 * lengths)) for each in turns])


def is_linear(
    scorer: EPScorer, chart: Chart, covariance: np.ndarray, bread: np.ndarray, variance: np.ndarray
) -> bool:
    """Whether the Jacobian holds two errors away, along the two axes where the sandwich is widest.

    `variance` is the sandwich, and `bread` the inverse Jacobian. Large problems are not checked, nor are
    tastes, whose intervals often reach past a singular covariance and still cover.
    """
    if scorer.count > _MOST_PARAMETERS or scorer.design.n > MOST_CHECKED_ROWS or chart.tastes.random:
        return True
    axes, streams = chart.axes(covariance), scorer.streams.copy()
    across = np.linalg.pinv(axes)
    draws = int(np.clip(_SCORES_A_VARIANCE // 4 // scorer.design.n, *_DRAWS_RANGE))

    def newton_step(start: np.ndarray) -> np.ndarray:
        scorer.streams[:], moved = streams, chart.after(axes @ start)
        gradient = scorer.using(draws).gradient(moved)
        return across @ bread @ (gradient + chart.at(moved).penalty().gradient)

    sizes, widest = np.linalg.eigh(across @ variance @ across.T)
    steps, centre = 2 * (widest * np.sqrt(np.abs(sizes))).T[-2:], newton_step(np.zeros(len(sizes)))
    try:
        returns = [(centre - newton_step(step)) @ step / (step @ step) for step in (*steps, *-steps)]
    except ValueError:  # the interval holds covariances that are none
        return False
    return all(1 / _MOST_BEND < share < _MOST_BEND for share in returns)


def _worth_measuring(scorer: EPScorer, chart: Chart, axes: np.ndarray) -> bool:
    """Whether a few directions show enough of a slope, beside the noise that all of them would have.

    With many parameters, few units are read for each. It is asked only where that is dear.
    """
    if scorer.count < _LEAST_PROBED or scorer.design.n * scorer.count < _SCORES_A_JACOBIAN:
        return True
    signs = np.random.default_rng(0).choice([-1, 1], (axes.shape[1], _PROBES)) / np.sqrt(axes.shape[1])
    moves, budget = (
        [chart.after(step) for step in _STEP * (axes @ signs).T],
        _SCORES_A_JACOBIAN * _PROBES_SHARE,
    )
    one, other = (axes.T @ _changes(scorer, chart.parameters, moves, turn, budget) / _STEP for turn in (0, 1))
    signal = max(np.vdot(one, other) / _PROBES, 0)
    rows = min(budget / (_PROBES + 1), 3 * scorer.design.n) / (
        _SCORES_A_JACOBIAN / scorer.count
    )  # over the whole's
    noise = np.square(one - other).sum() / (2 * _PROBES) * rows / 4  # of two turns, made symmetric
    return bool(signal**1.5 > _LEAST_CHANGE * (signal + noise))


def _changes(
    scorer: EPScorer, at: Parameters, moves: list[Parameters], turn: int, scores: float, redrawn: bool = False
) -> np.ndarray:
    """Of the moments, (K, moves), with the y* drawn `at`; or scored there, if they are `redrawn`.

    Of large data, each `turn` reads another part.
    """
    blocks, a_row = scorer.blocks, scores / (scorer.design.n * scorer.parts * (len(moves) + 1))
    draws = scorer.filled(int(np.clip(a_row * scorer.parts / scorer.cost - 1, 2, _MOST_DRAWS)))
    share, stride = max(1, _SLOTS_A_TASK // draws // 4), int(np.ceil((draws + 1) / a_row))
    if at.random:  # households come by length, so a part must still be of many places
        share = max(1, min(share, blocks // stride // _LEAST_TASKS))
    firsts = range(0, blocks, share)[turn * stride // 2 :: stride] or range(1)
    models = [scorer.model(at, moved) if redrawn else scorer.model(moved, at) for moved in (at, *moves)]

    jumps = scorer.parts > 1 and not redrawn

    def run(first: int) -> np.ndarray:
        part = slice(first, min(first + share, blocks))
        streams, found = scorer.streams[part].copy(), []
        for model in models:
            scorer.streams[part] = streams
            found.append(scorer.scores(model, part, draws, range(-1, draws) if jumps else range(0))[jumps])
        if not jumps:
            return np.transpose(found)
        weights = scorer.weights[part] if scorer.weighted else scorer.weights
        signs = np.append(1, np.full(draws, -1 / draws))[:, None] * weights[:, None]
        return _without_jumps(np.array(found)) @ np.resize(signs, found[0].shape[1])

    with open_pool() as pool:
        sums = sum(pool.map(run, firsts), np.zeros(()))
    sums = sums if jumps else scorer.whitened(sums)
    return (sums[:, 1:] - sums[:, :1]) * blocks / sum(min(share, blocks - first) for first in firsts)


def _without_jumps(scores: np.ndarray) -> np.ndarray:
    """The changes (K, models, households) from the first model's `scores`, which are (models, K, households).

    A score of several parts jumps for a few households, observed and simulated alike. That says nothing of
    the slope, and would swamp it.
    """
    changes = scores - scores[0]
    sizes = np.linalg.norm(changes / (scores[0].std(axis=1, keepdims=True) + 1e-30), axis=1, keepdims=True)
    usual = np.median(sizes[..., scores[0].any(axis=0)], axis=2, keepdims=True)
    return np.where(sizes > _JUMP * usual, 0, changes).swapaxes(0, 1)


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.T) / 2

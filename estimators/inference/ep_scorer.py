"""Passes over the data that sum the EP scores, on several threads."""

from copy import copy
from functools import cache, partial
from typing import Any, Self

import numpy as np

from datagen import Parameters
from estimators.inference.information import Kept, joined, keeping_chances
from estimators.inference.monitor import OutOfTimeError
from estimators.inference.scorer import Moments, OutOfTime
from estimators.inference.space import Space
from estimators.kernels.ep.score_sums import scratch_shape, sum_scores
from estimators.kernels.lanes.alignment import aligned_zeros
from estimators.kernels.lanes.blocks import Design
from estimators.kernels.lanes.random_bits import seed_streams
from estimators.kernels.lanes.vectors import FOLDED, LANES
from estimators.kernels.threads.pool import open_pool
from estimators.layout.design import with_rows
from estimators.layout.error_forms import LadderShape, drawn_errors, scored_errors

_SLOTS_A_TASK = 16, 64  # blocks of kept scores: enough for an efficient product, and for small tasks
_SCORES_IN_CACHE = 4096  # blocks of them, times their length
_ROUNDING = 1e-6  # of float32 products, which could leave a weak direction below zero
_WORK_A_TASK = 50_000  # block scores times d²: about a millisecond
_STRUCTURED_TALLY = 3  # draws an alternative; a structure's scores are cheap beside their products
_DRAWS_A_SCORE = 8  # tallied ones, that cost about as much
_LEAST_SCORES, _SCORES_A_PARAMETER = 20_000, 200  # behind an information matrix
_SCORES_OF_THE_RAREST = 30  # and of those, the simulated choices of any one alternative
KernelModel = tuple[Any, ...]


class EPScorer(Space):
    """The tasks of a pass depend on its size alone, so its result is the same on any number of threads.

    It scores independent `units`, in `blocks` of `width`. Here they are the rows.
    """

    width, draws = LANES, 1
    cost = 1  # of scoring a row, relative to this class's
    slices = 1  # the factor in that cost that following lognormal tastes adds
    parts = 1  # the runs of EP behind one score
    worth = 1  # the single choices that say about as much as a row
    load = 1.0  # the choices that a unit's simulation stands for
    _most_slots = _SLOTS_A_TASK[1]

    def __init__(
        self,
        design: Design,
        rng: np.random.Generator,
        weights: np.ndarray | None = None,
        units: int | None = None,
    ) -> None:
        """`weights` are in the order of the units, and have a mean of 1 unless they hold counts."""
        super().__init__(design)
        self.weighted, self.ladders = weights is not None, LadderShape.of(design.ladders)
        self.units, self._sampled = units or design.n, self.weighted  # counts, in a resample, add no noise
        self._weigh(weights)
        self._times_chosen = cache(partial(_times_chosen, design))  # its copies share the count
        self.streams = seed_streams(self.blocks, rng)
        spread = np.sqrt(np.diag(design.information))
        self._units = (design.scale[design.terms[:, 2]] / spread[design.terms[:, 1]]).astype(np.float32)

    def using(self, draws: int, blocks: int | None = None) -> Self:
        """One whose passes make so many `draws`, and read only the first `blocks`. It shares the streams."""
        other = copy(self)
        other.draws, other.units_read = draws, min(self.units, (blocks or self.blocks) * self.width)
        return other

    def resampled(self, times: np.ndarray, rng: np.random.Generator) -> Self:
        """One in which each unit counts so many `times`, for work on one thread."""
        other, weights = copy(self), times * (self.weights.ravel()[: self.units] if self.weighted else 1.0)
        weights *= (self.weights.sum(dtype=float) if self.load > 1 else self.units) / weights.sum()
        other.weighted, other._most_slots = True, _SCORES_IN_CACHE
        other._keep(weights)
        other.streams = seed_streams(other.blocks, rng)
        return other

    def _keep(self, weights: np.ndarray) -> None:
        """Take these `weights`, and leave out the units that have none."""
        rows = np.flatnonzero(weights)
        design = with_rows(self.design, np.pad(rows, (0, -len(rows) % LANES), "edge"))
        self.design, self.units = design._replace(n=len(rows)), len(rows)
        self._weigh(weights[rows])
        self._times_chosen = cache(partial(_times_chosen, self.design))

    def _weigh(self, weights: np.ndarray | None) -> None:
        self.blocks, self.units_read = -(-self.units // self.width), self.units
        self.weights = aligned_zeros((1 if weights is None else self.blocks, self.width))
        self.weights.ravel()[: self.units] = 1 if weights is None else weights

    def rough(self) -> Self:
        """One with quicker and poorer instruments, if there are any, for steps far from the root."""
        return self

    def filled(self, draws: int) -> int:
        """As many simulations of each unit as cost no more than `draws` do."""
        return draws

    def draws_near(self, wanted: int, blocks: int) -> int:
        """The simulations of each unit to make, in a pass that measures the information."""
        return wanted

    def tallies(self, draws: int) -> bool:
        """Whether it is cheaper to score each alternative once, and weight it by its share of the `draws`."""
        return draws >= (self.size + 1) * (1 if self.structure is None else _STRUCTURED_TALLY)

    def tasks(self, blocks: int, draws: int, slots: int) -> list[slice]:
        """The first `blocks` in parts, of which each keeps `slots` scores of a unit."""
        scores = self.size + 1 + draws // _DRAWS_A_SCORE if self.tallies(draws) else draws + 1
        least, most = _SLOTS_A_TASK[self.structure is not None], self._most_slots
        room, work = min(max(_SCORES_IN_CACHE // self.count, least), most), self._work_of_a_score()
        share = max(1, room // slots if slots else _WORK_A_TASK // (work * scores))
        return [slice(first, min(first + share, blocks)) for first in range(0, blocks, share)]

    def _work_of_a_score(self) -> int:
        return (self.size + 1) * (self.size + 1 if self.structure is None else 2 + self.structure.factors)

    def gradient(self, parameters: Parameters, out_of_time: OutOfTime = lambda: False) -> np.ndarray:
        """s(y) less the mean of s(y*), over the simulated choices y*."""
        return self._pass(parameters, False, out_of_time)[0]

    def moments(self, parameters: Parameters, out_of_time: OutOfTime = lambda: False) -> Moments:
        """The information is the mean of s(y*) s(y*)'."""
        return Moments(*self._pass(parameters, True, out_of_time))

    def _pass(self, parameters: Parameters, inform: bool, out_of_time: OutOfTime) -> list[np.ndarray]:
        blocks, draws = -(-self.units_read // self.width), self.draws
        tallied = self.tallies(draws)
        kept = range(inform * (self.size + 1 if tallied else min(draws, self.draws_to_inform(blocks))))
        model, informed = self.model(parameters), self._informed(blocks) if inform else 0
        chances = None if tallied else self._chances(informed * self.width * len(kept))
        pieces = self.tasks(informed, draws, len(kept)) if informed else []
        batch = 1 if chances is None else int(1 / np.average(chances, weights=self._times_chosen()))
        tasks = [pieces[first : first + batch] for first in range(0, len(pieces), batch)]
        if informed < blocks:
            rest = (task for task in self.tasks(blocks, draws, 0) if task.stop > informed)
            tasks += [[slice(max(task.start, informed), task.stop)] for task in rest]

        def score(part: slice, kept: range) -> tuple[np.ndarray, Kept]:
            if out_of_time():
                raise OutOfTimeError
            sums, scores, notes = self._raw_scores(model, part, draws, kept, tallied)
            weights = np.repeat(self.weights[part], len(kept), axis=0).ravel() if self.weighted else None
            if chances is None:
                return sums, Kept(scores, weights, notes if tallied else None)
            first = part.start * len(kept) * self.width
            return sums, Kept(scores, weights).thinned(chances[notes.astype(int)], first)

        def run(task: list[slice]) -> list[np.ndarray]:
            if task[0].start >= informed:
                return [score(task[0], range(0))[0]]
            sums, parts = zip(*(score(part, kept) for part in task), strict=True)
            self._whiten_rows((whole := joined(parts)).scores)
            # Under a structure, EP's bias is summed over many rivals, and would pass for information.
            return [np.sum(sums, axis=0), *whole.products(self.structure is not None, self._sampled)]

        gradient = np.zeros(self.count)
        matrices = [np.zeros((self.count, self.count)) for _ in range(inform * (1 + self._sampled))]
        with open_pool() as pool:
            for parts in pool.map(run, tasks):
                for whole, part in zip((gradient, *matrices), parts, strict=False):
                    whole += part
        for matrix in matrices:
            matrix.flat[:: self.count + 1] *= 1 + _ROUNDING
        share = min(self.units, informed * self.width) / self.units_read * (1 if tallied else len(kept))
        return [self.whitened(gradient), *(matrix / share for matrix in matrices)]

    def _informed(self, blocks: int) -> int:
        """The blocks behind the information. Under a structure its products would outweigh the scores."""
        return blocks if self.structure is None else min(blocks, -(-self._scores_wanted() // self.width))

    def _products_wanted(self) -> int:
        return max(_LEAST_SCORES, _SCORES_A_PARAMETER * self.count // (1 if self.structure is None else 2))

    def _scores_wanted(self) -> int:
        if self.structure is None:
            return self._products_wanted()
        rarest = _SCORES_OF_THE_RAREST * self.units // int(self._times_chosen().min())
        return max(self._products_wanted(), rarest)

    def _chances(self, scores: int) -> np.ndarray | None:
        """That each alternative's choices are kept, if it is for the rarest that there are so many `scores`.

        A household's score or a ranking's is of many alternatives, and is always kept.
        """
        wanted = self._products_wanted()
        if self.tastes.random or self.ladders or min(scores, self._scores_wanted()) <= wanted:
            return None
        return keeping_chances(scores * self._times_chosen() / self._times_chosen().sum(), wanted)

    def draws_to_inform(self, blocks: int) -> int:
        """The simulated choices a row that an accurate information matrix needs."""
        units = min(self.units, blocks * self.width)
        return -(-self._scores_wanted() // units)

    def model(self, parameters: Parameters, drawn_at: Parameters | None = None) -> KernelModel:
        """The kernel's form. The simulated choices may come from other parameters than are scored."""
        terms, drawn_at = self.design.terms, drawn_at or parameters
        scale = self.design.scale[terms[:, 2]]
        scored, drawn = ((at.coef[terms[:, 1]] * scale).astype(np.float32) for at in (parameters, drawn_at))
        errors = scored_errors(parameters, self.ladders), drawn_errors(drawn_at, self.ladders)
        return scored, self._units, errors[0], drawn, errors[1]

    def scores(
        self, model: KernelModel, blocks: slice, draws: int, kept: range
    ) -> tuple[np.ndarray, np.ndarray]:
        """The blocks' sum, not yet whitened; and the `kept` draws' scores, (K, blocks * kept * width)."""
        sums, scores, _ = self._raw_scores(model, blocks, draws, kept, not kept and self.tallies(draws))
        self._whiten_rows(scores)
        return sums, scores

    def residuals(self, model: KernelModel, blocks: slice, draws: int) -> np.ndarray:
        """Each unit's weighted s(y) - mean s(y*), twice, with `draws` of its own each time: (2, K, units)."""
        shape = self.count, blocks.stop - blocks.start, -1, self.width
        if self.tallies(draws):
            found, chosen = [], self.design.roles[blocks] > 0
            for _ in range(2):
                _, scores, shares = self._raw_scores(model, blocks, draws, range(self.size + 1), True)
                found.append(
                    np.einsum("kbjl,bjl->kbl", scores.reshape(shape), chosen - shares.reshape(shape[1:]))
                )
        else:
            scores = self._raw_scores(model, blocks, 2 * draws, range(-1, 2 * draws), False)[1].reshape(shape)
            found = [scores[:, :, 0] - half.mean(axis=2) for half in np.split(scores[:, :, 1:], 2, axis=2)]
        both = (np.array(found) * (self.weights[blocks] if self.weighted else 1)).reshape(2, self.count, -1)
        for half in both:
            self._whiten_rows(half)
        return both[..., : self.units - blocks.start * self.width]

    def _raw_scores(
        self, model: KernelModel, blocks: slice, draws: int, kept: range, tallied: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sum, the `kept` outcomes' scores and their notes, as `sum_scores` has them."""
        slots = (blocks.stop - blocks.start) * len(kept)
        # An odd stride keeps the K rows from falling on the same cache sets.
        out = np.empty((self.count + 1, slots | 1, self.width), np.float32)
        sums = self._sum(model, blocks, draws, tallied, kept, out)
        rows = out.reshape(self.count + 1, -1)[:, : slots * self.width]
        return sums, rows[:-1], rows[-1]

    def _whiten_rows(self, scores: np.ndarray) -> None:
        if scores.size:
            scores[: len(self.basis)] = self._whiten.astype(np.float32) @ scores[: len(self.basis)]

    def _sum(
        self, model: KernelModel, blocks: slice, draws: int, tallied: bool, kept: range, out: np.ndarray
    ) -> np.ndarray:
        rows = self.design, self.streams, self.weights, blocks.start, blocks.stop
        shape = scratch_shape(self.size, self.count, self.structure.factors if self.structure else 0)
        sums = np.zeros((self.count, FOLDED), np.float32)
        sum_scores(*rows, *model, draws, tallied, kept.start, kept.stop, out, aligned_zeros(shape), sums)
        return sums.sum(axis=1, dtype=float)

    def whitened(self, sums: np.ndarray) -> np.ndarray:
        return np.concatenate([self._whiten @ sums[: len(self.basis)], sums[len(self.basis) :]])


def _times_chosen(design: Design) -> np.ndarray:
    return np.maximum(1, [np.count_nonzero(roles > 0) for roles in design.roles.swapaxes(0, 1)])

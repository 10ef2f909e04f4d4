"""A panel's rows, household by household, as the kernels read them."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from datagen import ChoiceData, InputError, Parameters
from datagen.memory import decays, has_memory, turns_of
from datagen.parameters import triangle
from datagen.population import Population
from estimators.kernels.ep.class_belief import Shape
from estimators.kernels.ep.classes import Classes
from estimators.kernels.ep.household_sums import Memory
from estimators.kernels.ep.occasions import Mixed
from estimators.kernels.lanes.blocks import Design, Panel, term_weights
from estimators.layout.design import build_design
from estimators.layout.error_forms import LadderShape, scored_errors
from estimators.layout.row_keys import row_keys, shuffled
from estimators.layout.skew import tamed
from estimators.layout.slices import slices

_MOST_SORTED = 256  # blocks; past that, the first ones must be a fair sample


class Households:
    """The longest come first, so that those which share a block are of about one length.

    A fit gives `rng`. Many blocks of `width` households are then shuffled, and so are each one's rows: a few
    sweeps of EP depend on their order, which in a file may follow the choices and in a simulation never does.
    Rows with memory keep their order in time.
    """

    def __init__(
        self,
        data: ChoiceData,
        random: tuple[int, ...],
        rng: np.random.Generator | None = None,
        width: int = 1,
    ) -> None:
        places, ids = data.household_index()
        lengths = np.bincount(places)
        order, rows = np.arange(len(ids)), np.arange(data.n)
        if rng is not None:
            keys = row_keys(data)
            order, rows = shuffled(np.bincount(places, np.cos(keys)), rng), shuffled(keys, rng)
        if has_memory(data):
            rows = np.argsort(turns_of(places, data.turns), kind="stable")
        order = order[np.argsort(-lengths[order], kind="stable")]
        if rng is not None and (blocks := len(order) // width) > _MOST_SORTED:
            rng.shuffle(order[: blocks * width].reshape(blocks, width))
        self.order, self.ids = order, ids[order]  # as places in `household_index`, and as ids
        self.rows = rows[np.argsort(np.argsort(order)[places[rows]], kind="stable")]
        design = build_design(data, self.rows, identified=rng is not None)
        self.design = design = design if rng is None else tamed(design, data)
        self._ladders = LadderShape.of(design.ladders)
        spread = np.sqrt(np.diag(design.information))[list(random)]
        self.spread = np.where(spread > 0, spread, 1.0)  # a taste's unit is one over this
        terms = design.terms[np.isin(design.terms[:, 1], random)]
        terms = terms[np.argsort(terms[:, 0], kind="stable")]
        terms[:, 1] = np.searchsorted(random, terms[:, 1])
        units = (design.scale[terms[:, 2]] / self.spread[terms[:, 1]]).astype(np.float32)
        self.panel = Panel(np.cumsum(lengths[order]) - lengths[order], lengths[order], terms, units)
        self.memory, self._fixed = _memory(data, design), np.delete(np.arange(data.p), list(random))

    @cached_property
    def fixed_design(self) -> Design:
        """With only the coefficients that do not vary."""
        terms, fixed = self.design.terms[np.isin(self.design.terms[:, 1], self._fixed)], self._fixed
        terms[:, 1] = np.searchsorted(fixed, terms[:, 1])
        return self.design._replace(terms=terms, information=self.design.information[np.ix_(fixed, fixed)])

    def traits(self, data: ChoiceData, names: Sequence[str]) -> np.ndarray:
        """(households, names), in their order here."""
        return data.trait_values(names)[self.rows[self.panel.starts]]

    def weights(self, data: ChoiceData) -> np.ndarray | None:
        """One for each household, with a mean of 1."""
        if data.weights is None:
            return None
        weights, starts = data.relative_weights[self.rows], self.panel.starts
        least, most = np.minimum.reduceat(weights, starts), np.maximum.reduceat(weights, starts)
        for at in np.flatnonzero(most - least > 1e-6 * most)[:1]:
            raise InputError(
                f"The weights differ within household {str(self.ids[at])!r}, but with random coefficients a "
                "household is weighted whole. Give its rows one weight, or leave out `random`."
            )
        return most / most.mean()

    def mixed(self, parameters: Parameters, root: np.ndarray) -> Mixed:
        """`root` is one of `parameters.taste_cov`."""
        scaled = self.spread[:, None] * root
        flat = (part.astype(np.float32).ravel() for part in (scaled, scaled.T))
        errors = scored_errors(parameters, self._ladders)
        return Mixed(term_weights(self.design, parameters.coef.copy()), errors, *flat)

    def classes(
        self, parameters: Parameters, population: Population, traits: np.ndarray, counts: tuple[int, ...]
    ) -> Classes:
        """`population` is that of the `parameters`, in the units of the panel and of the `traits`.

        The `counts` are those of its slices.
        """
        (k, r), spread = population.means.shape, list(population.spread)
        roots, lifts = np.zeros((2, k, r, r))
        roots[..., spread], lifts[..., spread] = population.roots, np.linalg.pinv(population.roots).mT
        centres = np.dstack([population.means, np.tile(population.shifts, (k, 1, 1))])
        single = partial(np.ascontiguousarray, dtype=np.float32)
        money, structure = -1 if population.money is None else population.money, parameters.structure
        return Classes._make(
            [
                term_weights(self.fixed_design, parameters.coef[self._fixed]),
                scored_errors(parameters, self._ladders),
                single(triangle(parameters.cov) if structure is None else structure.scaling()),
                single(roots.reshape(k, -1)),
                slices(population, roots, counts),
                single(lifts.reshape(k, -1)),
                single(centres),
                single(population.odds),
                np.isin(np.arange(r), spread),
                Shape(single(population.signs), money, any(population.signs)),
                single(np.column_stack([np.ones(len(traits)), traits])),
            ]
        )


def _memory(data: ChoiceData, design: Design) -> Memory:
    rates, found = decays(data), {}
    for j, k, column in design.terms[np.isin(design.terms[:, 1], list(rates))].tolist():
        owners = {slot.alternative for slot in data.slots if slot.coef == k}
        found[column] = column, j + 1 if j + 1 in owners else -1, 0 if 0 in owners else -1, rates[k]
    table = np.array(list(found.values())).reshape(-1, 4)
    units = 1 / design.scale[list(found)]
    return Memory(
        table[:, :3].astype(np.int64, order="C"), table[:, 3].astype(np.float32), units.astype(np.float32)
    )

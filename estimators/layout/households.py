"""A panel's rows, household by household, as the kernels read them."""

import numpy as np

from datagen import ChoiceData, InputError, Parameters
from estimators.kernels.ep.occasions import Mixed
from estimators.kernels.lanes.blocks import Panel, term_weights
from estimators.layout.design import build_design
from estimators.layout.error_forms import LadderShape, scored_errors
from estimators.layout.row_keys import row_keys, shuffled
from estimators.layout.skew import tamed

_MOST_SORTED = 256  # blocks; past that, the first ones must be a fair sample


class Households:
    """The longest come first, so that those which share a block are of about one length.

    A fit gives `rng`. Many blocks of `width` households are then shuffled, and so are each one's rows: a few
    sweeps of EP depend on their order, which in a file may follow the choices and in a simulation never does.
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

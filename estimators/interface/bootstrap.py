"""The nonparametric bootstrap, for any estimator."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from datagen import ChoiceData, InputError
from estimators.fits.fit import Fit
from estimators.inference.clusters import Clusters
from estimators.inference.monitor import Progress
from estimators.inference.refits import Replicate
from estimators.inference.uncertainty import Uncertainty
from estimators.models.model import Model

_FEW = 0.025  # of the refits; fewer could hardly move an end of an interval
_STREAM = 201  # keeps the resampling apart from the estimator's own draws


def resample(data: ChoiceData, rng: np.random.Generator) -> ChoiceData:
    """Households with replacement, each with all its rows; or single choices, if there are no households."""
    if data.households is None and data.counts is not None:
        return replace(data, counts=rng.multinomial(data.size, data.counts / data.size)).counted()
    if data.households is None:
        return data.take(rng.integers(data.n, size=data.n))
    order = np.argsort(data.households, kind="stable")
    _, starts, sizes = np.unique(data.households[order], return_index=True, return_counts=True)
    drawn = rng.integers(len(sizes), size=len(sizes))
    owner = np.repeat(np.arange(len(drawn)), sizes[drawn])
    within = np.arange(len(owner)) - (np.cumsum(sizes[drawn]) - sizes[drawn])[owner]
    return replace(data.take(order[starts[drawn][owner] + within]), households=owner, household_ids=None)


def require_resamplable(data: ChoiceData) -> None:
    if data.households is not None and (data.households == data.households[0]).all():
        raise InputError(
            "The bootstrap resamples households, but these data have only one. Read them without `household`."
        )


def cold_refits(
    data: ChoiceData, fit_again: Callable[[ChoiceData, int], Fit], count: int, seed: int
) -> Iterator[Replicate]:
    """`fit_again` gets resampled data and a seed."""
    rng = np.random.default_rng([_STREAM, seed])
    for _ in range(count):
        try:
            again = fit_again(resample(data, rng), int(rng.integers(2**32)))
        except ValueError as error:
            yield Replicate(None, refusal=str(error))
        else:
            yield Replicate(again.model, again.converged)


def with_bootstrap(
    fit: Fit, data: ChoiceData, refits: Iterable[Replicate], replicates: int, progress: Progress
) -> Fit:
    """`fit`, with the spread of the `refits` as its uncertainty.

    A replicate that the estimator declines is left out, and the fit says so. One that did not converge stays
    in, since leaving out the hard samples would narrow the intervals.
    """
    start, done = time.perf_counter(), []
    for replicate in refits:
        done.append(replicate)
        if progress:
            progress(len(done) / replicates)
    draws = [refit.model for refit in done if refit.model]
    refusals = [refit.refusal for refit in done if not refit.model]
    unconverged = sum(not refit.converged for refit in done)
    warnings = list(dict.fromkeys([*fit.warnings, *Clusters(data).resampling_warnings()]))
    if refusals:
        warnings.append(f"{len(refusals)} of {replicates} bootstrap samples were left out. {refusals[0]}")
    if unconverged > _FEW * replicates:
        warnings.append(f"{unconverged} of {replicates} bootstrap fits did not converge, and were kept.")
    uncertainty = _spread(fit.model, draws) if len(draws) > 1 else None
    figures = {"bootstrap_fits": len(draws), "bootstrap_seconds": time.perf_counter() - start}
    diagnostics = {**fit.diagnostics, **figures}
    return replace(fit, uncertainty=uncertainty, warnings=tuple(warnings), diagnostics=diagnostics)


def _spread(estimate: Model, draws: list[Model]) -> Uncertainty:
    whole = Uncertainty.from_draws("bootstrap", np.array([draw.to_vector() for draw in draws]))
    structures = {(found := model.error_structure()) and found.name for model in (estimate, *draws)}
    if len(structures) > 1 or None in structures:
        return whole
    spread = Uncertainty.from_draws("bootstrap", np.array([draw.coordinates() for draw in draws])).spread
    return replace(whole, spread=spread, compact=True)

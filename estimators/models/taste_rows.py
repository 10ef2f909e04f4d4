"""A population's rows in a summary. In WTP space they are in money."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from datagen.population import Population, pooled
from estimators.models.ranges import ANY, FRACTION, POSITIVE, SIGNED_FRACTION, Range

SCALE = "scale"  # in WTP space: minus the cost's coefficient


def shown_moments(population: Population) -> tuple[np.ndarray, np.ndarray]:
    """Of the tastes in each class, where in WTP space the scale stands in the cost's place."""
    if population.money is None:
        return population.class_moments
    signs = tuple(1 if place == population.money else sign for place, sign in enumerate(population.signs))
    return replace(population, money=None, signs=signs).class_moments


def shown_means(population: Population) -> np.ndarray:
    return population.sizes @ shown_moments(population)[0]


def population_rows(population: Population, names: Sequence[str]) -> Iterator[tuple[str, float, Range]]:
    """Each one's name, value and range. The tastes have these `names`."""
    (means, covs), spread, several = shown_moments(population), population.spread, population.classes > 1
    whole = pooled(population.sizes, means, covs)[1]
    for j in range(len(names)) if several or population.shifts.size else spread:
        yield f"sd.{names[j]}", np.sqrt(max(whole[j, j], 0)), POSITIVE
    for k, size in enumerate(population.sizes):
        start, sds = f"class{k + 1}." * several, np.sqrt(np.diag(population.whole_covs[k]))
        if several:
            yield f"{start}size", size, FRACTION
            yield from ((start + name, mean, ANY) for name, mean in zip(names, means[k], strict=True))
            yield from ((f"{start}sd.{names[j]}", np.sqrt(max(covs[k, j, j], 0)), POSITIVE) for j in spread)
        for j in population.curved:
            yield f"{start}log_mean.{names[j]}", population.means[k, j], ANY
            yield from [(f"{start}log_sd.{names[j]}", sds[j], POSITIVE)] * (j in spread)
        for i, j in (
            () if several else zip(*(np.take(spread, each) for each in population.pairs), strict=True)
        ):
            correlation = population.whole_covs[k, i, j] / max(sds[i] * sds[j], 1e-300)
            yield from [(f"corr.{names[i]}.{names[j]}", correlation, SIGNED_FRACTION)] * int(i != j)
        for trait, value in zip(population.traits, population.odds[k, 1:] if k else (), strict=False):
            yield f"{start}odds.{trait}", value, ANY
    for (j, q), value in np.ndenumerate(population.shifts):
        yield f"shift.{names[j]}.{population.traits[q]}", value, ANY


def population_words(population: Population) -> str:
    """What follows the name of the errors' model, in a title."""
    count, curved, k = len(population.spread), len(population.curved), population.classes
    parts = [f"{k} {'normal segments' if count else 'latent classes'}"] * (k > 1)
    kind = "" if count == 1 else "independent " if population.diagonal else "correlated "
    parts += [f"{count} {kind}random coefficient{'s' * (count > 1)}"] * bool(count)
    words = " of ".join(parts) or "tastes that follow traits"
    return words + (
        ", in WTP space" if population.money is not None else f" ({curved} lognormal)" * bool(curved)
    )

import os
from dataclasses import replace
from itertools import permutations

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from scipy import special

from datagen import ChoiceData, Parameters, draw_choices
from datagen.errors import NotInstalledError
from datagen.simulated.simulation import redraw_choices, taste_offsets
from datagen.structure import Structure

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    """`make test` runs a process on each of two cores."""
    numba.set_num_threads(1)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """A test that needs a missing peer is skipped, except in CI, which installs them."""
    try:
        return (yield)
    except NotInstalledError as error:
        if os.environ.get("MNPBENCH_REQUIRE_PEERS"):
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def dense():
    """A function from ChoiceData to its (n, d, p) array."""
    return lambda data: np.stack([data.mean_utilities(unit) for unit in np.eye(data.p)], axis=2)


@pytest.fixture(scope="session")
def market():
    """A function that simulates intercepts, a price, a base-specific covariate and choice sets."""

    def make(n, d=4, seed=0, missing=0.0):
        rng = np.random.default_rng(seed)
        X = np.zeros((n, d, d + 1))
        X[:, 1:, : d - 1] = np.eye(d - 1)
        X[:, :, d - 1] = rng.normal(5, 1, (n, d))
        X[:, 0, d] = rng.normal(size=n)
        offered = rng.random((n, d)) >= missing
        offered[np.arange(n), rng.integers(d, size=n)] = True
        cov = 0.4 ** np.abs(np.arange(d - 1)[:, None] - np.arange(d - 1))
        truth = Parameters(np.append(np.linspace(0.4, -0.4, d - 1), [-0.7, 0.5]), cov)
        return redraw_choices(ChoiceData.from_arrays(X, offered.argmax(axis=1), offered), truth, rng), truth

    return make


@pytest.fixture(scope="session")
def factor_market(market):
    """As `market`, with `factors` in the truth; or with independent errors, for -1."""

    def make(n, d=6, factors=2, seed=0, missing=0.0):
        (data, truth), rng = market(n, d, seed, missing), np.random.default_rng([2, seed])
        own = Structure(rng.normal(0, 0.6, (d, max(factors, 0))), rng.uniform(0.3, 0.9, d))
        truth = truth.with_structure(Structure.independent(d) if factors < 0 else own).normalised()
        return redraw_choices(data, truth, rng), truth

    return make


@pytest.fixture(scope="session")
def panel(market):
    """As `market`, for households of the given lengths, in no order. One intercept and the price vary."""

    def make(lengths, d=4, seed=0, missing=0.0, taste_cov=((0.8, -0.2), (-0.2, 0.3))):
        rng = np.random.default_rng([1, seed])
        data, truth = market(sum(lengths), d, seed, missing)
        data = replace(data, households=rng.permutation(np.repeat(np.arange(len(lengths)), lengths)))
        truth = replace(truth, random=(0, d - 1), taste_cov=np.array(taste_cov))
        return redraw_choices(data, truth, rng, taste_offsets(data, truth, len(lengths), rng)), truth

    return make


@pytest.fixture(scope="session")
def trips():
    """A long table with every kind of covariate, awkward labels, and choice sets that vary."""
    rng, n, modes = np.random.default_rng(0), 400, ["bus", "NA", "St. Ives ferry", "vélo"]
    frame = pd.DataFrame(
        {
            "trip": np.repeat([f"t{k}" for k in rng.permutation(n)], 4),
            "person": np.repeat(np.arange(n) // 5, 4),
            "mode": modes * n,
            "offered": (rng.random(4 * n) > 0.15) | np.tile([True, False, False, False], n),
            "cost": rng.uniform(1, 5, 4 * n).round(2),
            "seat": rng.choice(["hard", "soft"], 4 * n),
            "time": rng.integers(10, 60, 4 * n),
            "income": np.repeat(rng.uniform(900, 3000, n).round(1), 4),
            "region": np.repeat(rng.choice(["south", "north", "east"], n), 4),
        }
    )
    utility = (
        -0.7 * frame["cost"] - 0.02 * frame["time"] + 0.5 * (frame["seat"] == "soft") + rng.normal(size=4 * n)
    )
    best = utility.where(frame["offered"]).groupby(frame["trip"]).idxmax()
    return frame.assign(chosen=frame.index.isin(best).astype(int))


@pytest.fixture(scope="session")
def trips_roles():
    """The columns of `trips` that are no covariates, as arguments of read_choices."""
    roles = {"choice": "chosen", "case": "trip", "alternative": "mode", "available": "offered"}
    return roles | {"household": "person"}


@pytest.fixture(scope="session")
def trips_model(trips_roles):
    """The arguments of read_choices for `trips`."""
    return trips_roles | {"specific": ["time"], "individual": ["income", "region"]}


@pytest.fixture(scope="session")
def assert_same_data():
    def check(data, expected):
        for name in ("alternatives", "coef_names", "slots"):
            assert getattr(data, name) == getattr(expected, name)
        for name in ("columns", "choices", "available", "households", "weights"):
            np.testing.assert_array_equal(getattr(data, name), getattr(expected, name), strict=True)

    return check


@pytest.fixture(scope="session")
def ranked():
    """A function that draws orders for some data. Each row takes its tiers' sizes from one of `shapes`."""

    def draw(data, truth, shapes, seed=0):
        rng = np.random.default_rng([3, seed])
        tiers = np.array([np.repeat(np.cumsum([1, *sizes[:-1]]), sizes) for sizes in shapes])
        tiers = tiers[rng.integers(len(shapes), size=data.n)]
        rungs = np.maximum(np.cumsum(data.available, axis=1) - 1, 0)
        like = data.with_outcomes((np.take_along_axis(tiers, rungs, 1) * data.available).astype(np.int16))
        return draw_choices(like, truth, seed)

    return draw


@pytest.fixture(scope="session")
def brute_force():
    """A function that gives a probit's log probability of each row's order, among four at most.

    It adds up the full rankings that agree with the order, each by Gauss and Legendre's rule.
    """
    nodes, weights = np.polynomial.legendre.leggauss(40)
    nodes, weights = np.sin(np.pi * (nodes + 1) / 4) ** 2, weights * np.pi / 4 * np.cos(np.pi * nodes / 2)

    def chain(means, cov, order):
        steps = np.eye(len(means))[list(order[:-1])] - np.eye(len(means))[list(order[1:])]
        root, chance, draws = np.linalg.cholesky(steps @ cov @ steps.T), np.ones(()), []
        for k, mean in enumerate(steps @ means):
            above = special.ndtr((mean + sum(root[k, j] * draws[j] for j in range(k))) / root[k, k])
            chance = chance * above
            if k < len(steps) - 1:
                draws = [*(x[..., None] for x in draws), -special.ndtri(above[..., None] * nodes + 1e-300)]
                chance = chance[..., None] * weights
        return chance.sum()

    def logs(parameters, data):
        cov, found = np.pad(parameters.cov, (1, 0)), []
        for means, tiers in zip(data.mean_utilities(parameters.coef), data.outcomes(), strict=True):
            orders = (order for order in permutations(np.flatnonzero(tiers)))
            agreeing = [order for order in orders if (np.diff(tiers[list(order)]) >= 0).all()]
            found.append(sum(chain(means, cov, order) for order in agreeing))
        return np.log(found)

    return logs

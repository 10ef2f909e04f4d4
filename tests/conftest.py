import os

import numba
import numpy as np
import pytest
from hypothesis import settings

from datagen import ChoiceData, Parameters
from datagen.checks import NotInstalledError
from datagen.simulation import redraw_choices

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

import pytest

from datagen import read_choices
from estimators import create


@pytest.fixture(scope="session")
def fit(trips, trips_model):
    return create("msm", errors="robust").fit(read_choices(trips, **trips_model))

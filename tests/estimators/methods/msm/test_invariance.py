import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from datagen import ChoiceData
from estimators import create

D, N = 4, 1500
NOISE = 0.006  # two seeds on the same data give predictions up to about half of this apart


def predictions(X, y, offered):
    data = ChoiceData.from_arrays(X, y, offered)
    return create("msm").fit(data).predict_proba(data.take(slice(100)))


@settings(max_examples=6)
@given(seed=st.integers(0, 1000), order=st.permutations(range(D)).filter(lambda order: order[0] != 0))
def test_the_base_and_the_order_of_alternatives_do_not_change_predictions(market, dense, seed, order):
    data = market(N, D, seed, missing=0.1)[0]
    X, y, offered = dense(data), data.choices, data.available
    moved = X[:, order]
    moved[:, :, : D - 1] = np.eye(D)[:, 1:]  # intercepts against the new base
    reordered = predictions(moved, np.argsort(order)[y], offered[:, order])
    np.testing.assert_allclose(reordered, predictions(X, y, offered)[:, order], atol=NOISE)


@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_the_order_of_rows_does_not_change_predictions(market, seed):
    data = market(N, D, seed)[0]
    fits = [create("msm").fit(rows) for rows in (data, data.take(np.argsort(data.choices)))]
    np.testing.assert_allclose(*(fit.predict_proba(data.take(slice(100))) for fit in fits), atol=NOISE)


@settings(max_examples=5)
@given(seed=st.integers(0, 1000), powers=st.lists(st.floats(-9, 9), min_size=D + 1, max_size=D + 1))
def test_covariates_units_do_not_change_predictions(market, dense, seed, powers):
    data = market(N, D, seed)[0]
    rescaled = predictions(dense(data) * 10.0 ** np.array(powers), data.choices, None)
    np.testing.assert_allclose(rescaled, predictions(dense(data), data.choices, None), atol=NOISE)

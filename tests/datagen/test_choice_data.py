import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from datagen import ChoiceData, Parameters

X, Y = np.arange(24.0).reshape(4, 3, 2), [0, 1, 2, 1]


@given(st.integers(0, 1000), st.integers(2, 6), st.integers(1, 5))
def test_compact_storage_gives_back_the_dense_array(dense, seed, d, p):
    rng = np.random.default_rng(seed)
    kind = rng.integers(3, size=(d, p))
    covariates = np.where(kind == 2, rng.normal(size=(7, d, p)), kind)
    data = ChoiceData.from_arrays(covariates, rng.integers(d, size=7))
    np.testing.assert_array_equal(dense(data), covariates)
    assert len(data.columns) == (kind == 2).sum()


@pytest.mark.parametrize("rows", [slice(1, 3), [3, 3, 0], np.array([True, False, True, False])])
def test_take_selects_rows(dense, rows):
    part = ChoiceData.from_arrays(X, Y).take(rows)
    np.testing.assert_array_equal(dense(part), X[rows])
    np.testing.assert_array_equal(part.choices, np.array(Y)[rows])


def with_value(value):
    covariates = X.copy()
    covariates[2, 1, 0] = value
    return covariates


def test_an_unavailable_alternative_may_have_nan_covariates():
    data = ChoiceData.from_arrays(with_value(np.nan), Y, ~np.isnan(with_value(np.nan)).any(axis=2))
    assert np.isfinite(data.columns).all()
    assert not data.available[2, 1]


def test_data_are_read_only_and_leave_the_callers_arrays_alone():
    choices, offered = np.array(Y), np.ones((4, 3), bool)
    data = ChoiceData.from_arrays(X, choices, offered)
    choices[0], offered[0, 1] = 2, False
    assert data.choices[0] == 0
    assert data.available.all()
    with pytest.raises(ValueError, match="read-only"):
        data.columns[0, 0] = 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((with_value(np.nan), Y), r"X\[2, 1, 0\] is NaN"),
        ((with_value(np.inf), Y), r"X\[2, 1, 0\] is infinite"),
        ((X, [0, 1, 3, 1]), r"y\[2\] is 3, out of range"),
        ((X, [0, -1, 2, 1]), r"y\[1\] is -1, out of range"),
        ((X, [0, 1.5, 2, 1]), r"y\[1\] is 1.5"),
        ((X, ["a"] * 4), "y must be .* numbers"),
        ((X, Y[:3]), r"y must have shape \(4,\)"),
        ((X[0], Y), r"X must have shape \(n, d, p\)"),
        ((X[:, :1], Y), "d >= 2"),
        ((X, Y, np.ones((4, 2))), r"available must have shape \(4, 3\)"),
        ((X, Y, np.full((4, 3), 2)), "only True and False"),
        ((X, Y, np.eye(4, 3)), "Row 3: '1' was chosen but is marked unavailable"),
    ],
)
def test_bad_arrays_get_one_line_that_names_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause) as error:
        ChoiceData.from_arrays(*arguments)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("coef", "cov", "cause"),
    [
        ([[1.0]], np.eye(2), "coef must have shape"),
        ([1.0], np.ones((2, 3)), "cov must have shape"),
        ([np.nan], np.eye(2), "must be finite"),
        ([1.0], [[1, 0], [0.5, 1]], "not symmetric"),
        ([1.0], [[1, 2], [2, 1]], "not positive definite"),
    ],
)
def test_bad_parameters_are_refused(coef, cov, cause):
    with pytest.raises(ValueError, match=cause):
        Parameters(coef, cov)


def test_normalising_scales_the_trace_to_j_and_the_vector_runs_by_rows():
    parameters = Parameters([2.0], [[2, 1, 0.4], [1, 4, 2], [0.4, 2, 6]]).normalised()
    vector = [1, 0.5, 0.25, 1, 0.1, 0.5, 1.5]
    np.testing.assert_allclose(parameters.to_vector(), vector)
    np.testing.assert_allclose(Parameters.from_vector(vector, 4).cov, parameters.cov)

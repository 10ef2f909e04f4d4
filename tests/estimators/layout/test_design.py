import numpy as np
import pytest

from datagen import ChoiceData, load_dataset, simulate
from datagen.parameters import independent_cov
from estimators.layout.design import build_design, whitening


@pytest.mark.parametrize("load", [lambda: simulate(5, 100)[0], lambda: load_dataset("fishing")])
def test_the_terms_rebuild_the_differenced_covariates(dense, load):
    data = load()
    design, expected = build_design(data), dense(data)[:, 1:] - dense(data)[:, :1]
    rebuilt = np.zeros_like(expected)
    for j, k, c in design.terms:
        rebuilt[:, j, k] += design.scale[c] * design.columns[:, c].ravel()[: data.n].astype(float)
    np.testing.assert_allclose(rebuilt, expected, rtol=1e-6)
    white = expected @ whitening(design)
    information = np.einsum("ijk,jl,ilm->km", white, np.linalg.inv(independent_cov(data.d)), white) / data.n
    np.testing.assert_allclose(information, np.eye(data.p), atol=1e-5)


@pytest.mark.parametrize("offered", [None, np.tile([True, False, True], (50, 1))])
def test_unidentified_coefficients_are_named(offered):
    X, y = np.random.default_rng(0).normal(size=(50, 3, 3)), np.zeros(50)
    X[:, :, 2] = 3 * X[:, :, 0]
    with pytest.raises(ValueError, match="'x0', 'x2' are collinear"):
        build_design(ChoiceData.from_arrays(X, y, offered))
    X[:, :, 2] = X[:, :1, 1]
    with pytest.raises(ValueError, match="'x2' never differs"):
        build_design(ChoiceData.from_arrays(X, y, offered))

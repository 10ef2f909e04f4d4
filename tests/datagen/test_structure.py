from dataclasses import replace

import numpy as np
import pytest

from datagen import simulate
from datagen.parameters import difference_matrix, triangle
from datagen.structure import Structure

TRUTH = simulate(7, 1, family="market2")[1]


def test_cov_is_that_of_the_differences_whatever_the_loadings_axes_and_origin():
    own, differences = TRUTH.structure, difference_matrix(7)
    whole = own.loadings @ own.loadings.T + np.diag(own.variances)
    np.testing.assert_allclose(TRUTH.cov, differences @ whole @ differences.T)
    moved = replace(own, loadings=own.loadings @ [[0.6, 0.8], [0.8, -0.6]] + [3, -1])
    np.testing.assert_allclose(moved.cov(), TRUTH.cov)
    np.testing.assert_allclose(moved.principal_axes().loadings, own.principal_axes().loadings)


def test_a_structure_follows_a_change_of_scale_and_never_outlives_its_cov():
    np.testing.assert_allclose(TRUTH.scaled(9).structure.variances, 9 * TRUTH.structure.variances)
    assert replace(TRUTH, coef=2 * TRUTH.coef).structure is TRUTH.structure
    assert replace(TRUTH, cov=TRUTH.cov + 1e-6 * np.eye(6)).structure is None
    np.testing.assert_allclose(TRUTH.with_coordinates(TRUTH.coordinates()).to_vector(), TRUTH.to_vector())


@pytest.mark.parametrize(("d", "factors"), [(2, 0), (3, 1), (6, 0), (6, 1), (6, 2), (6, 4), (12, 3)])
def test_the_free_parameters_are_the_rank_of_the_map_to_cov_less_the_scale(d, factors):
    rng = np.random.default_rng(0)
    own = Structure(rng.normal(size=(d, factors)), rng.uniform(1, 2, d))
    moved = (own.with_coordinates(own.coordinates() + step) for step in 1e-7 * np.eye(own.size))
    assert (
        own.free
        == np.linalg.matrix_rank([triangle(each.cov() - own.cov()) / 1e-7 for each in moved], 1e-4) - 1
    )


@pytest.mark.parametrize(
    ("variances", "tied", "cause"),
    [([1, 1], False, "shapes"), ([1, 0, 1], False, "above zero"), ([1, 2, 1], True, "equal")],
)
def test_a_faulty_structure_is_refused(variances, tied, cause):
    with pytest.raises(ValueError, match=cause):
        Structure(np.zeros((3, 1)), variances, tied)

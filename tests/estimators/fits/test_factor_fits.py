"""What a fit with factors gives, against the same covariance taken whole."""

import json
from dataclasses import asdict, replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from datagen import read_choices, simulate
from estimators import Fit, Uncertainty, choice_probabilities, create


@pytest.fixture(scope="module")
def fitted(trips, trips_model):
    """With its spread in the structure's coordinates, as a fit of many alternatives has it."""
    data = read_choices(trips, **trips_model)
    with mock.patch("estimators.methods.msm.estimator.allowing_for_structure", lambda found, *_: found):
        return create("msm", cov="factor", factors=1, errors="model").fit(data), data


def taken_whole(fit):
    at, centre, old = fit.parameters.with_coordinates, fit.parameters.coordinates(), fit.uncertainty
    root = np.array(
        [(at(centre + 1e-6 * row).to_vector() - fit.parameters.to_vector()) / 1e-6 for row in old.spread]
    )
    own = Uncertainty.from_root(old.kind, fit.parameters.to_vector(), root)
    return replace(fit, model=replace(fit.parameters, structure=None), uncertainty=own)


@pytest.mark.parametrize(
    "table",
    [
        lambda fit, data: fit.summary(),
        lambda fit, data: fit.summary(base="NA", scale="first"),
        lambda fit, data: fit.willingness_to_pay("cost"),
        lambda fit, data: fit.shares(data, without=["NA"], change={"cost": {"bus": "2 * cost"}}),
        lambda fit, data: fit.elasticities(data),
        lambda fit, data: fit.marginal_effects(data),
        lambda fit, data: fit.substitutes(data).sort_index(),
    ],
)
def test_each_table_and_its_errors_are_those_of_the_whole_covariance(table, fitted):
    fit, data = fitted
    ours, expected = table(fit, data), table(taken_whole(fit), data)
    pd.testing.assert_index_equal(ours.index, expected.index)
    np.testing.assert_array_less(
        abs(ours["estimate"] - expected["estimate"]), 0.1 * expected["std_error"] + 1e-9
    )
    np.testing.assert_allclose(ours["std_error"], expected["std_error"], rtol=0.08, atol=1e-6)


def test_diversion_is_where_a_small_loss_of_share_goes_and_the_map_shows_it():
    data, truth = simulate(12, 500, family="market2")
    fit, worse = Fit(truth, alternatives=data.alternatives), truth.coef - 0.01 * np.eye(12)[2]
    change = choice_probabilities(replace(truth, coef=worse), data) - choice_probabilities(truth, data)
    expected = pd.Series(change.sum(axis=0) / -change[:, 3].sum(), data.alternatives).nlargest(11)
    table = fit.substitutes(data, count=20)
    np.testing.assert_allclose(table.loc["3", "estimate"][expected.index], expected, atol=2e-3)
    assert list(fit.substitutes(data).loc["3"].index) == list(expected.index[:3])
    places = fit.product_map()[["factor1", "factor2"]]
    apart = [np.linalg.norm(places.loc[one] - places.loc[other]) for one, other in table.index]
    assert np.corrcoef(apart, np.log(table["estimate"] / table["by_share"]))[0, 1] < -0.5


def test_a_fit_without_factors_has_no_map():
    with pytest.raises(ValueError, match="no factors"):
        Fit(simulate(4, 1, family="market0")[1]).product_map()


def test_it_is_saved_whole_in_the_structures_own_few_numbers(fitted, tmp_path):
    fit = fitted[0]
    fit.save(path := tmp_path / "fit.json")
    np.testing.assert_equal(asdict(Fit.load(path)), asdict(fit))
    assert "cov" not in json.loads(path.read_text())["model"]
    path.write_text(path.read_text().replace('"tied": false', '"tied": true'))
    with pytest.raises(ValueError, match="is damaged"):
        Fit.load(path)

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from datagen import ChoiceData, load_dataset
from estimators import Fit, choice_probabilities, create

SCALE = np.pi / np.sqrt(3)


def test_the_estimate_and_its_errors_match_a_plain_maximisation(market, dense):
    data, _ = market(1500, missing=0.2)
    X, rows = dense(data), np.arange(data.n)

    def probabilities(coef):
        return softmax(np.where(data.available, X @ coef, -np.inf), axis=1)

    best = minimize(lambda coef: -np.log(probabilities(coef)[rows, data.choices]).sum(), np.zeros(data.p)).x
    centred = X - np.einsum("ij,ijk->ik", probabilities(best), X)[:, None]
    errors = np.sqrt(
        np.diag(np.linalg.inv(np.einsum("ij,ijk,ijl->kl", probabilities(best), centred, centred)))
    )
    fit = create("logit").fit(data)
    assert fit.converged
    np.testing.assert_allclose(fit.parameters.coef * SCALE, best, atol=1e-4)
    np.testing.assert_allclose(fit.summary()["std_error"][: data.p] * SCALE, errors, rtol=1e-3)
    np.testing.assert_allclose(fit.predict_proba(data), probabilities(best), atol=1e-4)


def test_with_intercepts_it_predicts_the_observed_shares_also_once_saved(tmp_path):
    data = load_dataset("mode")
    create("logit").fit(data).save(tmp_path / "fit.json")
    shares = Fit.load(tmp_path / "fit.json").predict_proba(data).mean(axis=0)
    np.testing.assert_allclose(shares, np.bincount(data.choices) / data.n, atol=1e-5)


def test_its_effects_are_the_slopes_of_its_own_probabilities():
    data = load_dataset("mode")
    fit, columns = create("logit").fit(data), data.columns.copy()
    cost = data.coef_names.index("cost")
    columns[next(slot.column for slot in data.slots if (slot.alternative, slot.coef) == (1, cost))] += 1e-6
    moved = choice_probabilities(fit.parameters, replace(data, columns=columns))
    effects = fit.marginal_effects(data)["estimate"].sort_index()["cost", data.alternatives[1]]
    slopes = (moved - fit.predict_proba(data)).mean(axis=0) / 1e-6
    assert effects[list(data.alternatives)].tolist() == pytest.approx(slopes, rel=1e-4)


def test_perfectly_predicted_choices_are_not_called_converged():
    X = np.random.default_rng(0).normal(size=(50, 3, 1))
    fit = create("logit").fit(ChoiceData.from_arrays(X, X[..., 0].argmax(axis=1)))
    assert not fit.converged
    assert "no maximum" in fit.warnings[0]

from dataclasses import dataclass, replace

import numpy as np
import pytest

from datagen import ChoiceData, Parameters, simulate
from estimators import Estimator, Fit, create
from estimators.inference.uncertainty import chart_uncertainty
from estimators.interface.bootstrap import resample


@dataclass(frozen=True)
class Mean(Estimator):
    """Its coefficients are the covariates' means, whose standard error is known."""

    least: float = 0.0

    def estimate(self, data, monitor):
        if data.columns[0].mean() < self.least:
            raise ValueError("The mean is too low.")
        return Fit(Parameters(data.columns[: data.p].mean(axis=1), np.eye(data.d - 1)))


def test_the_bootstrap_of_a_mean_has_the_textbook_error():
    data = simulate(3, 400)[0]
    summary = Mean(bootstrap=1000).fit(data).summary()
    assert summary.attrs["uncertainty"] == "bootstrap"
    np.testing.assert_array_equal(summary["estimate"], Mean().fit(data).summary()["estimate"])
    np.testing.assert_allclose(summary["std_error"][:5], data.columns[:5].std(axis=1) / 20, rtol=0.1)


def test_copies_of_a_row_within_a_household_add_no_precision():
    data, copies = simulate(3, 400)[0], np.tile(np.arange(400), 9)
    errors = Mean(bootstrap=1000).fit(replace(data.take(copies), households=copies)).summary()["std_error"]
    np.testing.assert_allclose(errors[:5], data.columns[:5].std(axis=1) / 20, rtol=0.1)


def test_households_are_resampled_whole():
    data = replace(simulate(3, 10)[0], households=np.array([5, 2, 5, 9, 2, 5, 7, 9, 9, 9]))
    whole = [data.columns[0, data.households == code].tolist() for code in (2, 5, 7, 9)]
    for seed in range(10):
        sample = resample(data, np.random.default_rng(seed))
        assert all(sample.columns[0, sample.households == code].tolist() in whole for code in range(4))


def test_declined_replicates_are_counted_and_one_household_is_refused():
    data = simulate(3, 100)[0]
    fit = Mean(bootstrap=40, least=data.columns[0].mean()).fit(data)
    declined = 40 - fit.diagnostics["bootstrap_fits"]
    assert fit.warnings == (f"{declined} of 40 bootstrap samples were left out. The mean is too low.",)
    with pytest.raises(ValueError, match="only one"):
        Mean(bootstrap=5).fit(replace(data, households=np.zeros(100, int)))


@pytest.mark.long
def test_the_bootstrap_agrees_with_msms_asymptotic_errors():
    data = simulate(3, 5000)[0]
    asymptotic, bootstrap = (
        create("msm", draws=8, bootstrap=b).fit(data).summary()["std_error"] for b in (None, 100)
    )
    np.testing.assert_allclose(bootstrap, asymptotic, rtol=0.25)


@pytest.mark.parametrize("random", [None, "x3"])
def test_quick_refits_spread_as_the_clustered_errors_say(random, panel):
    data = panel([8] * 150, d=3 + bool(random))[0]
    plain, drawn = (create("msm", random=random, draws=16, bootstrap=b).fit(data) for b in (None, 60))
    ratios = drawn.uncertainty.std_error / plain.uncertainty.std_error
    assert drawn.diagnostics["bootstrap_fits"] == 60
    assert np.median(ratios) == pytest.approx(1, abs=0.2)


@pytest.fixture(scope="module")
def bent():
    """Two alternatives have nearly the same error, and the households' slopes differ widely."""
    rng, owner = np.random.default_rng(4), np.arange(900) // 9
    X = np.zeros((900, 3, 4))
    X[:, 1:, :2], X[:, :, 2], X[:, 2, 3] = np.eye(2), rng.normal(size=(900, 3)) / 10, rng.lognormal(size=900)
    utilities = np.einsum("ijk,ik->ij", X, ([0, 0, -1, -1] * rng.lognormal(size=(100, 4)))[owner])
    utilities += (rng.normal(size=(100, 3))[owner] + rng.normal(size=(900, 3))) * [0.1, 0.1, 2]
    return ChoiceData.from_arrays(X, utilities.argmax(axis=1), households=owner)


def test_where_the_model_bends_a_sandwich_that_refits_bear_out_stays(bent):
    asked, default = (create("msm", errors=errors).fit(bent) for errors in ("robust", "auto"))
    assert any("far from linear" in text for text in asked.warnings)
    assert not any("far from linear" in text for text in default.warnings)
    assert (default.uncertainty.kind, default.diagnostics["bootstrap_fits"]) == ("clustered by household", 50)


def test_a_sandwich_that_is_too_small_gives_way_to_the_bootstrap(bent, monkeypatch):
    right, shares = create("msm", errors="robust").fit(bent).uncertainty, []

    def too_small(*arguments):
        own = chart_uncertainty(*arguments)
        return replace(own, std_error=own.std_error / 3)

    monkeypatch.setattr("estimators.inference.assessment.chart_uncertainty", too_small)
    fit = create("msm").fit(bent, progress=shares.append)
    assert (fit.uncertainty.kind, fit.diagnostics["bootstrap_fits"]) == ("bootstrap", 200)
    assert np.median(fit.uncertainty.std_error / right.std_error) == pytest.approx(1, abs=0.4)
    assert shares == sorted(shares)
    assert shares[-1] == 1

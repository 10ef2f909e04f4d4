from dataclasses import dataclass, replace

import numpy as np
import pytest

from datagen import Parameters, simulate
from estimators import Estimator, Fit, create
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

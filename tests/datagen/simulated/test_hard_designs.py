from dataclasses import replace

import numpy as np
import pytest

from datagen.simulated.hard_designs import HARD_DESIGNS, HardDesign
from estimators import choice_probabilities

LASTING = HardDesign(households=(2,) * 20_000, n=40_000, lasting=0.5)


@pytest.mark.parametrize(
    ("design", "errors"),
    [
        (LASTING, "correlated"),
        (LASTING, "independent"),
        (LASTING, "gumbel"),
        (replace(HARD_DESIGNS["weights"], n=40_000), "correlated"),
        (replace(HARD_DESIGNS["twins"], n=20_000), "correlated"),
        (HARD_DESIGNS["small-sets"], "gumbel"),
    ],
)
def test_choices_follow_the_truths_probabilities(design, errors):
    data, truth = design.sample(errors, 0), design.truth(errors)
    surprise = np.eye(data.d)[data.choices] - choice_probabilities(truth, data, points=32)
    moments = np.einsum("i,ij,ijk->ik", data.relative_weights, surprise, data.covariates(range(data.p)))
    assert np.trace(truth.cov) == pytest.approx(data.d - 1)
    assert np.abs(moments.sum(axis=0) / np.linalg.norm(moments, axis=0)).max() < 3.5


@pytest.mark.parametrize("errors", ["correlated", "gumbel"])
def test_lasting_effects_make_a_household_repeat_itself(errors):
    def repeats(design):
        data = design.sample(errors, 0)
        first, second = data.choices[np.argsort(data.households)].reshape(-1, 2).T
        return np.mean(first == second)

    assert repeats(LASTING) > repeats(replace(LASTING, lasting=0)) + 0.03


def test_the_designs_are_as_hard_as_they_say():
    data = {name: design.sample("correlated", 0) for name, design in HARD_DESIGNS.items()}
    assert np.log(data["very-skewed"].covariates([2])).std() == pytest.approx(4, rel=0.05)
    assert data["rare-covariate"].covariates([3]).mean() == pytest.approx(0.01, rel=0.4)
    assert np.mean(data["rare-choice"].choices == 2) == pytest.approx(0.01, rel=0.4)
    assert sorted(np.bincount(data["unequal"].households))[-3:] == [1, 2000, 2000]
    assert data["one-weight"].weights.max() == 1e6
    assert set(data["small-sets"].available.sum(axis=1)) == {3}
    assert data["plain"].weights is data["plain"].households is None

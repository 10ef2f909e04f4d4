import numpy as np
import pandas as pd
import pytest

from benchmarks.studies.gauntlet.parts import REPLICATIONS
from benchmarks.studies.gauntlet.tally import Tally


def share_passing(coverage, runs):
    """Of simulated runs with four parameters, whose estimates have correlations of 0.5."""
    rng, passed = np.random.default_rng(0), 0
    reach = np.quantile(np.abs(rng.normal(size=200_000)), coverage)
    for _ in range(runs):
        tally = Tally(np.zeros(4), np.ones(4))
        errors = (rng.normal(size=(REPLICATIONS, 4)) + rng.normal(size=(REPLICATIONS, 1))) / 2**0.5
        for share in (np.abs(errors) < reach).mean(axis=1):
            tally.shares.append(share)
            if tally.settled:
                break
        passed += tally.covers
    return passed / runs


def test_right_intervals_hardly_ever_fail_and_short_ones_hardly_ever_pass():
    assert share_passing(0.95, 200) >= 0.99
    assert share_passing(0.85, 100) <= 0.02


@pytest.mark.parametrize(("misses", "covers"), [(16, True), (17, False)])
def test_at_the_last_replication_the_measured_coverage_decides(misses, covers):
    tally = Tally(np.zeros(1), np.ones(1), [0.0] * misses + [1.0] * (200 - misses))
    assert (tally.settled, tally.covers) == (False, covers)


def test_an_interval_that_is_not_printed_is_not_counted():
    tally = Tally(np.zeros(3), np.ones(3))
    tally.add(pd.DataFrame({"estimate": 0.5, "lower": [-1, 0.1, np.nan], "upper": [1, 1, np.nan]}))
    assert tally.coverage == 0.5

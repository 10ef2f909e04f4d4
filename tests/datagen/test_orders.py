"""Weak orders as arrays: their tiers, their checks, and their simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from datagen import ChoiceData, InputError, draw_choices, simulate
from datagen.orders import first_gap, tiers_of

NAN = np.nan


def from_ranks(ranks, available=None):
    ranks = np.array(ranks, float)
    return ChoiceData.from_arrays(
        np.arange(ranks.size).reshape(*ranks.shape, 1) ** 2, None, available, ranks=ranks
    )


@given(arrays(float, (4, 6), elements=st.sampled_from([-1.5, 0, 2, 7, NAN])), arrays(bool, (4, 6)))
def test_tiers_are_scipys_least_ranks_among_those_on_offer(values, offered):
    keys = np.where(offered, np.nan_to_num(values, nan=8), 9)
    np.testing.assert_array_equal(tiers_of(values, offered), stats.rankdata(keys, "min", axis=1) * offered)


@given(arrays(int, (3, 6), elements=st.integers(0, 4)), st.sampled_from(["min", "max", "dense", "average"]))
def test_every_usual_numbering_of_ties_has_no_gap(values, method):
    ranks = stats.rankdata(values, method, axis=1).astype(float)
    assert first_gap(ranks) is None
    ranks[1, ranks[1] == ranks[1].max()] = 8
    assert first_gap(ranks) == 1


def test_ranks_come_back_as_they_were_given():
    ranks = [[2, 1, NAN, NAN], [1, 2, 2, 4], [4, 3, 2, 1], [1, 1, 1, 1], [NAN, 1, 1, NAN]]
    data = from_ranks(ranks)
    np.testing.assert_array_equal(data.ranks, ranks)
    np.testing.assert_array_equal(data.take([2, 0]).ranks, [ranks[2], ranks[0]])
    assert data.choices.tolist() == [1, 0, 3, 0, 1]


def test_a_first_rank_alone_is_a_single_choice(assert_same_data):
    data = from_ranks([[NAN, 1, NAN], [1, 2, 2]])
    assert not data.ranked
    assert_same_data(data, ChoiceData.from_arrays(data.covariates([0]), [1, 0]))


@pytest.mark.parametrize(
    ("ranks", "available", "cause"),
    [
        ([[1, 2, 3], [NAN] * 3], None, r"ranks\[1\] ranks nothing"),
        ([[1, NAN, NAN, 4]], None, "skips a number.*best and the worst"),
        ([[1, 2, 0, 0], [0, 0, 2, 1]], None, "several zeros.*write NaN"),
        ([[1, 2, 3]], [[0, 1, 1]], "marked unavailable"),
        ([[1, 2, np.inf]], None, "is infinite"),
        ([[1, 1, 1]], None, "no alternative is ever above"),
    ],
)
def test_ranks_that_may_mean_something_else_are_refused(ranks, available, cause):
    with pytest.raises(InputError, match=cause):
        from_ranks(ranks, available)


def test_choices_and_ranks_exclude_each_other():
    for y, ranks in ((None, None), ([0], [[1, 2]])):
        with pytest.raises(InputError, match="either the choices"):
            ChoiceData.from_arrays(np.ones((1, 2, 1)), y, ranks=ranks)


def test_every_depth_is_cut_from_the_same_utilities():
    first, top, ends, full = (simulate(5, 300, ranks=ranks)[0] for ranks in (1, 3, "best-worst", "all"))
    assert (np.sort(full.ranks) == np.arange(1, 6)).all()
    np.testing.assert_array_equal(full.ranks.argmin(axis=1), first.choices)
    np.testing.assert_array_equal(top.ranks, np.where(full.ranks <= 3, full.ranks, NAN))
    np.testing.assert_array_equal(ends.ranks, np.where(np.isin(full.ranks, (1, 5)), full.ranks, 2))
    np.testing.assert_array_equal(simulate(5, 300, ranks=5)[0].ranks, full.ranks)
    orders = [data.order for data in (first, top, ends, full)]
    assert orders == [None, "the top 3", "the best and the worst", "full rankings"]


@pytest.mark.parametrize(("ranks", "cause"), [(0, "at least 1"), (9, "no top 9"), ("worst", "best-worst")])
def test_a_depth_that_cannot_be_is_refused(ranks, cause):
    with pytest.raises(InputError, match=cause):
        simulate(4, 10, ranks=ranks)


def test_new_rankings_keep_each_rows_choice_set_and_ties(market, ranked):
    data, truth = market(200, missing=0.3)
    data = ranked(data, truth, [(2, 2), (1, 2, 1), (1, 1, 1, 1)])
    again = draw_choices(data, truth, 1)
    np.testing.assert_array_equal(np.sort(again.tiers), np.sort(data.tiers))
    np.testing.assert_array_equal(again.tiers > 0, data.available)
    assert (again.tiers != data.tiers).any()

import itertools

import pytest

from benchmarks.trials.problems import Simulated
from benchmarks.trials.titles import data_title
from datagen.simulated.families import ALL, FAMILIES


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("all families, new truths", "simulated data (varied covariances)"),
        ("market2, new truths", "simulated market (2-factor covariance)"),
        (
            "factor, 20 households",
            "simulated data (factor covariance, 20 households that differ, fixed parameters)",
        ),
        ("like a, b.csv, dense, new truths", "simulated data like a, b.csv (dense covariance)"),
        ("mine.py, new truths", "data simulated by mine.py"),
        ("yogurt, last choices", "yogurt (last choices held out)"),
        ("factor, mine.csv", "factor, mine.csv"),
    ],
)
def test_a_stored_name_is_shown_in_plain_words_and_a_users_as_it_is(stored, shown):
    assert data_title(stored) == shown


def test_no_two_simulated_problems_share_a_title():
    designs = (
        {},
        {"households": 5},
        {"sampling": "households"},
        {"sampling": "counts"},
        {"wrong_model": "logit"},
    )
    titles = [
        data_title(Simulated(4, 1000, family=family, new_truth=new, **design).problem.data)
        for family, new, design in itertools.product([*FAMILIES, ALL], (False, True), designs)
    ]
    assert len(set(titles)) == len(titles)
    assert all(title.startswith("simulated ") and "truth" not in title for title in titles)

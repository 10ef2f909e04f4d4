"""One set of rankings, written in each way that a table may hold it."""

import numpy as np
import pandas as pd
import pytest

from datagen import DataWarning, InputError, read_choices
from estimators import Fit, create

pytestmark = pytest.mark.filterwarnings("error::datagen.DataWarning")
MODES, N = ["bus", "car", "rail", "vélo"], 60
COSTS = np.random.default_rng(0).uniform(1, 5, (N, 4)).round(2)
FULL = np.argsort(np.argsort(COSTS + np.random.default_rng(1).normal(0, 2, (N, 4)))) + 1.0
TOP = np.where(FULL <= 2, FULL, np.nan)
ENDS = np.where(np.isin(FULL, (1, 4)), FULL, 2)
LONG = {"case": "trip", "alternative": "mode"}


def long(**columns):
    ids = {"trip": np.repeat(np.arange(N), 4), "mode": MODES * N, "cost": COSTS.ravel()}
    return pd.DataFrame(ids | {name: np.ravel(values) for name, values in columns.items()})


def wide(**families):
    parts = {"cost": COSTS} | families
    return pd.DataFrame(
        {f"{name}.{mode}": values[:, j] for name, values in parts.items() for j, mode in enumerate(MODES)}
    )


def named(rank):
    return np.array(MODES)[(rank == FULL).argmax(axis=1)]


def lists(depth=4, **others):
    return wide().assign(**{f"pick_{k}": named(k) for k in range(1, depth + 1)}, **others)


WAYS = {
    "long": (long(rank=FULL), LONG | {"rank": "rank"}, FULL),
    "long, shuffled": (
        long(rank=FULL).sample(frac=1, random_state=0).sort_values("trip"),
        LONG | {"rank": "rank", "alternatives": MODES},
        FULL,
    ),
    "blanks": (long(rank=TOP), LONG | {"rank": "rank"}, TOP),
    "zeros": (long(rank=np.nan_to_num(TOP)), LONG | {"rank": "rank"}, TOP),
    "a shared last rank": (long(rank=np.minimum(FULL, 3)), LONG | {"rank": "rank"}, TOP),
    "from 0": (long(rank=FULL - 1), LONG | {"rank": "rank + 1"}, FULL),
    "ratings": (long(score=100 - 7 * FULL**2), LONG | {"rank": "-score"}, FULL),
    "ratings of 1, 0 and -1": (long(value=1.0 * (FULL == 1) - (FULL == 4)), LONG | {"rank": "-value"}, ENDS),
    "mean ranks": (long(rank=np.where(ENDS == 2, 2.5, ENDS)), LONG | {"rank": "rank"}, ENDS),
    "flags": (long(most=FULL == 1, least=FULL == 4), LONG | {"choice": "most", "worst": "least"}, ENDS),
    "tests": (long(v=ENDS), LONG | {"choice": "v == 1", "worst": "v == 4"}, ENDS),
    "labels": (
        long(most=named(1).repeat(4), least=named(4).repeat(4)),
        LONG | {"choice": "most", "worst": "least"},
        ENDS,
    ),
    "wide": (wide(rank=TOP), {"rank": "rank"}, TOP),
    "wide ratings": (wide(score=-FULL * 2.5), {"rank": "-score"}, FULL),
    "bare names": (
        wide().assign(**dict(zip(MODES, FULL.T, strict=True))),
        {"rank": "{alt}", "alternatives": MODES},
        FULL,
    ),
    "wide labels": (wide().assign(most=named(1), least=named(4)), {"choice": "most", "worst": "least"}, ENDS),
    "lists": (lists(), {"ranking": ["pick_1", "pick_2", "pick_3", "pick_4"]}, FULL),
    "a stem": (lists(2), {"ranking": "pick"}, TOP),
    "padded lists": (lists(2, pick_3="", pick_4=0), {"ranking": "pick"}, TOP),
}


@pytest.mark.parametrize("way", WAYS)
def test_each_way_gives_the_same_ranks_and_the_same_model(way, tmp_path):
    frame, arguments, expected = WAYS[way]
    frame.to_csv(path := tmp_path / "ranks.csv", index=False)
    data = read_choices(path, **arguments)
    np.testing.assert_array_equal(data.ranks, expected)
    assert data.coef_names == ("intercept.car", "intercept.rail", "intercept.vélo", "cost")
    np.testing.assert_array_equal(data.covariates([3])[..., 0], COSTS)
    create("logit").fit(data).save(tmp_path / "fit.json")
    fit = Fit.load(tmp_path / "fit.json")
    np.testing.assert_array_equal(fit.read(path, choices=True).ranks, expected)
    bare = frame.filter(regex="trip|mode|cost")
    np.testing.assert_array_equal(fit.predict(bare), fit.predict(data))


def test_the_base_moves_the_ranks_with_it():
    data = read_choices(wide(rank=FULL), rank="rank", base="rail")
    np.testing.assert_array_equal(data.ranks, FULL[:, [2, 0, 1, 3]])


def test_leaving_an_alternative_out_keeps_the_order_of_the_rest():
    data = read_choices(wide(rank=FULL), rank="rank", without="car")
    np.testing.assert_array_equal(data.ranks, np.argsort(np.argsort(FULL[:, [0, 2, 3]])) + 1)


def test_there_are_three_ways_to_say_what_was_not_on_offer():
    kept = FULL < 4
    ranks = np.where(kept, FULL, np.nan)
    for data in (
        read_choices(long(rank=FULL)[kept.ravel()], **LONG, rank="rank", alternatives=MODES),
        read_choices(wide(rank=np.where(kept, FULL, 99), av=kept), rank="rank", available="av"),
        read_choices(lists(3), ranking="pick", unranked="unavailable"),
    ):
        np.testing.assert_array_equal(data.available, kept)
        np.testing.assert_array_equal(data.ranks, ranks)
    np.testing.assert_array_equal(create("logit").fit(data).predict(lists(3)) > 0, kept)


def test_the_description_says_what_an_unranked_alternative_was_taken_for():
    text = str(read_choices(wide(rank=TOP), rank="rank").describe())
    assert "the top 2" in text
    assert "no rank counts as below all" in text
    assert "no rank" not in str(read_choices(wide(rank=FULL), rank="rank").describe())


def test_ballots_need_no_covariates_and_may_be_counted():
    ballots = pd.DataFrame({"first": [2, 1, 3, 0], "second": [0, 2, None, 3], "voters": [5, 3, 2, 4]})
    data = read_choices(ballots, ranking=["first", "second"], counts="voters")
    assert (data.alternatives, data.size) == (("0", "1", "2", "3"), 14)
    np.testing.assert_array_equal(data.tiers, [[2, 3, 1, 3], [3, 1, 2, 3], [2, 2, 2, 1], [1, 3, 3, 2]])


def test_a_case_that_ranks_nothing_chose_the_outside_option():
    ranks = np.where(np.arange(N)[:, None] < 5, np.nan, TOP)
    data = read_choices(long(rank=ranks), **LONG, rank="rank", outside="none")
    np.testing.assert_array_equal(data.ranks, np.column_stack([np.where(np.arange(N) < 5, 1, np.nan), ranks]))


def test_a_covariate_that_orders_every_case_is_warned_of():
    with pytest.warns(DataWarning, match="'cost' can predict"):
        read_choices(long(score=COSTS), **LONG, rank="-score")


def changed(frame, row, **cells):
    frame = frame.astype(dict.fromkeys(cells, object))
    frame.loc[row, list(cells)] = list(cells.values())
    return frame


LAST = int(FULL[0].argmax())


@pytest.mark.parametrize(
    ("frame", "arguments", "cause"),
    [
        (changed(long(rank=FULL), LAST, rank=5), LONG | {"rank": "rank"}, "ranks 1, 2, 3, 5.*gap"),
        (wide(rank=np.where(ENDS == 2, np.nan, ENDS)), {"rank": "rank"}, "1, 4.*`worst`"),
        (long(score=100 - 7 * FULL), LONG | {"rank": "score"}, "ratings.*rank='-score'"),
        (long(rank=FULL - 1), LONG | {"rank": "rank"}, r"count from 0.*rank='rank \+ 1'"),
        (changed(long(rank=FULL), 2, rank="x"), LONG | {"rank": "rank"}, "'x', not a number"),
        (wide(rank=np.where(np.arange(N)[:, None] == 3, np.nan, FULL)), {"rank": "rank"}, "ranks nothing"),
        (
            wide(rank=FULL, av=FULL != 2),
            {"rank": "rank", "available": "av"},
            "ranked, but is marked unavailable",
        ),
        (
            long(a=FULL == 1, b=FULL == 4, av=FULL < 4),
            LONG | {"choice": "a", "worst": "b", "available": "av"},
            "marked unavailable",
        ),
        (long(a=FULL == 1, b=FULL == 1), LONG | {"choice": "a", "worst": "b"}, "both the best and the worst"),
        (wide().assign(a=named(1), b=named(1)), {"choice": "a", "worst": "b"}, "both the best and the worst"),
        (long(a=FULL == 1, b=FULL > 2), LONG | {"choice": "a", "worst": "b"}, "Make 'b' pick exactly one"),
        (changed(lists(), 0, pick_3=named(1)[0]), {"ranking": "pick"}, "in both 'pick_1' and 'pick_3'"),
        (changed(lists(), 0, pick_2=""), {"ranking": "pick"}, "'pick_3' is filled in, but 'pick_2' is not"),
        (changed(lists(), 0, pick_4="tram"), {"ranking": "pick"}, "'tram' has no columns"),
        (lists(), {"rank": ["pick_1", "pick_2"]}, "give them as `ranking`"),
        (
            pd.DataFrame(FULL, columns=[f"r_{k}" for k in "1234"]),
            {"rank": "r"},
            "rank of alternative 1, or the alternative in",
        ),
        (wide(rank=np.tile([1, 2, 3, 4], (N, 1))), {"rank": "rank"}, "'vélo' is never ranked above another"),
        (wide(rank=np.ones((N, 4))), {"rank": "rank"}, "no alternative is ever ranked above"),
        (long(rank=FULL, a=FULL == 1), LONG | {"rank": "rank", "choice": "a"}, "`choice` cannot too"),
        (long(rank=FULL), LONG | {"rank": "rank", "generic": "rank"}, "cannot be a covariate too"),
        (long(rank=FULL, n=FULL), LONG | {"rank": "rank", "counts": "n"}, "one value for each case"),
        (wide(rank=FULL), {"rank": "rank", "unranked": "out"}, "Choose from 'last', 'unavailable'"),
    ],
)
def test_an_order_that_cannot_be_is_refused_with_the_cause(frame, arguments, cause):
    with pytest.raises(InputError, match=cause):
        read_choices(frame, **arguments)


def test_a_rank_overrides_a_model_files_choice(tmp_path):
    (path := tmp_path / "model.toml").write_text('choice = "rank == 1"\ngeneric = "cost"')
    assert not read_choices(wide(rank=FULL), model=path).ranked
    np.testing.assert_array_equal(read_choices(wide(rank=FULL), model=path, rank="rank").ranks, FULL)

"""Each message that suggests flags is followed to its end, which must be an independent logit's maximum."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

CASES = Path(__file__).parents[1] / "cases"
LONG, KEYS = "--case resp task --alternative alt", ["resp", "task"]
SAWTOOTH = "--choice Response --case sys_RespNum Task --alternative Concept"


@pytest.fixture(scope="module")
def survey():
    rng, rows = np.random.default_rng(0), np.arange(1800)
    frame = pd.DataFrame({"resp": rows // 30, "task": rows // 3 % 10, "alt": ["bus", "car", "walk"] * 600})
    frame = frame.assign(cost=rng.uniform(1, 4, 1800).round(2), time=rng.uniform(0, 2, 1800).round(2))
    utility = frame["time"] - frame["cost"] + rng.gumbel(size=1800)
    ranks = utility.groupby([frame["resp"], frame["task"]]).rank(ascending=False).astype(int)
    return frame.assign(choice=(ranks == 1).astype(int), rank=ranks)


@pytest.fixture
def follow(command, tmp_path):
    def run(frame, flags=""):
        frame.to_csv(tmp_path / "survey.csv", index=False)
        return command(tmp_path / "survey.csv", flags, follow=True)

    return run


def widened(frame):
    wide = frame.pivot(index=KEYS, columns="alt", values=["cost", "time"])
    wide.columns = map("_".join, wide.columns)
    return wide.assign(choice=frame.query("choice == 1")["alt"].to_numpy()).reset_index(drop=True)


@pytest.mark.parametrize(
    ("name", "flags", "log_likelihood"),
    [
        ("opt-out-implied.csv", "", -265.208),
        ("opt-out.csv", LONG + " --no-intercepts", -265.208),
        ("sawtooth.csv", SAWTOOTH, -444.291),
        ("sawtooth.csv", "--choice Response", -444.291),
        ("sawtooth.csv", SAWTOOTH + " --categorical Brand Pack Price", -444.291),
        ("sawtooth.csv", SAWTOOTH + " --no-intercepts", -445.008),
        ("first-row.csv", "--choice y", -444.291),
        ("brand-twice.csv", "--case resp --alternative brand", -282.445),
        ("counts.csv", "--case market", -4809.174),
        ("counts.csv", "--case market --alternative alt --choice count", -4809.174),
    ],
)
def test_the_advice_on_a_surveys_file_ends_at_its_right_value(command, name, flags, log_likelihood):
    report = command(CASES / name, flags, follow=True)
    assert report["log_likelihood"] == pytest.approx(log_likelihood, abs=5.1e-4)
    if log_likelihood == -444.291:
        assert report["parameters"]["Price=3"]["std_error"] == pytest.approx(0.2624, abs=5e-5)


@pytest.mark.parametrize(
    ("change", "flags", "taken"),
    [
        (lambda t: t.drop(columns="rank"), "", "--case resp task --alternative alt"),
        (lambda t: t.drop(columns="rank"), "--case resp --alternative alt", "--case resp task"),
        (lambda t: t.drop(columns="rank"), LONG, "--household resp"),
        (
            lambda t: widened(t).replace({"choice": {"bus": 1, "car": 2, "walk": 3}}),
            "",
            "--alternatives 1=bus",
        ),
        (lambda t: pd.concat([widened(t), widened(t)[:9].assign(choice=-1)]), "", "--where 'choice != "),
    ],
)
def test_advice_on_the_layout_ends_at_the_plain_model(follow, survey, plain_logit, change, flags, taken):
    report = follow(change(survey), flags)
    assert taken in report["flags"]
    assert report["log_likelihood"] == pytest.approx(
        plain_logit(survey, KEYS, ["alt", "cost", "time"]), abs=1e-4
    )


@pytest.mark.parametrize("flags", [LONG, "--choice rank"])
def test_advice_on_ranks_ends_at_the_exploded_logit(follow, survey, plain_logit, flags):
    report = follow(survey.drop(columns="choice"), flags)
    stages = pd.concat(survey[survey["rank"] >= k].assign(stage=k) for k in (1, 2))
    expected = plain_logit(stages.eval("choice = rank == stage"), [*KEYS, "stage"], ["alt", "cost", "time"])
    assert "--rank rank" in report["flags"]
    assert report["log_likelihood"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_an_alternative_that_lacks_one_attribute_is_not_taken_for_none(follow, survey, plain_logit, layout):
    free = survey.assign(cost=survey["cost"].mask(survey["alt"] == "walk")).drop(columns="rank")
    report = follow(free, LONG) if layout == "long" else follow(widened(free).drop(columns="cost_walk"))
    assert "--outside" not in report["flags"]
    expected = plain_logit(free.fillna(0), KEYS, ["alt", "cost", "time"])
    assert report["log_likelihood"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_choices_of_nothing_become_the_outside_option(follow, survey, plain_logit, layout):
    goods = survey.drop(columns="rank").query("alt != 'walk'")
    wide = widened(survey).replace({"choice": {"walk": "none"}}).drop(columns=["cost_walk", "time_walk"])
    report = follow(goods, LONG) if layout == "long" else follow(wide)
    blank = survey.assign(**{name: survey[name] * (survey["alt"] != "walk") for name in ("cost", "time")})
    assert report["log_likelihood"] == pytest.approx(
        plain_logit(blank, KEYS, ["alt", "cost", "time"]), abs=1e-4
    )


def test_unused_availability_is_taken_up(follow, survey, plain_logit):
    stocked = survey.assign(stock=((survey["rank"] == 1) | (survey.index % 4 > 0)).astype(int))
    report = follow(stocked, LONG + " --generic cost time")
    expected = plain_logit(stocked.query("stock == 1"), KEYS, ["alt", "cost", "time"])
    assert report["log_likelihood"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("name", "step", "flag"), [("weight", 0.25, "--weights"), ("freq", 1, "--counts")])
def test_an_unused_weight_or_frequency_is_taken_up(follow, survey, plain_logit, name, step, flag):
    times = 1 + step * (survey["resp"] % 3)
    report = follow(survey.drop(columns="rank").assign(**{name: times}), LONG)
    times = times / times.mean() if flag == "--weights" else times
    assert f"{flag} {name}" in report["flags"]
    expected = plain_logit(survey.assign(choice=survey["choice"] * times), KEYS, ["alt", "cost", "time"])
    assert report["log_likelihood"] == pytest.approx(expected, abs=1e-4)


def test_level_codes_among_amounts_show_by_a_pattern_that_no_slope_has(follow, survey, plain_logit):
    rng = np.random.default_rng(1)
    frame = survey[[*KEYS, "alt", "cost"]].assign(x7=rng.integers(1, 4, 1800))
    utility = 2 * (frame["x7"] == 2) - frame["cost"] + rng.gumbel(size=1800)
    frame["choice"] = (utility == utility.groupby(frame.index // 3).transform("max")).astype(int)
    expected = plain_logit(frame.astype({"x7": str}), KEYS, ["alt", "cost", "x7"])
    assert follow(frame, LONG)["log_likelihood"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "flags", "question"),
    [
        (
            lambda t: t.assign(weight=1 + t["resp"] % 3),
            LONG + " --household resp",
            "a sampling weight, or a count",
        ),
        (
            lambda t: (
                t.assign(a=t["resp"] * 7 % 61, b=t.pop("task"))
                .drop(columns="resp")
                .sample(frac=1, random_state=0)
            ),
            "--case a b --alternative alt",
            "is one of 'a', 'b' a person",
        ),
        (lambda t: widened(t).replace({"choice": {"walk": "wlak"}}), "", "the choice 'wlak' has no columns"),
    ],
)
def test_where_it_cannot_tell_it_asks_and_suggests_nothing(follow, survey, change, flags, question):
    report = follow(change(survey.drop(columns="rank")), flags)
    said = " ".join([report.get("error", ""), *report["warnings"]])
    assert question in said
    assert "Try:" not in said
    assert report["flags"].endswith("gumbel")

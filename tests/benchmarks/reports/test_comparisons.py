import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.reports.canvas import Styles
from benchmarks.reports.comparison_figures import frontier, spread
from benchmarks.reports.comparisons import paired_differences, standings
from benchmarks.reports.error_bars import mean_interval
from benchmarks.reports.figures import loss_curves
from benchmarks.reports.frames import arranged, results_frame
from benchmarks.reports.headline import headline
from benchmarks.reports.notes import with_marks
from benchmarks.reports.overviews import overviews
from benchmarks.reports.paper.claims import claims_table, verdict
from benchmarks.reports.table_formats import to_latex, to_latex_floats, to_markdown
from benchmarks.reports.tables import report_tables, short_accuracy
from benchmarks.reports.verdicts import advice, plugin_standings, verdict_lines
from benchmarks.trials.problems import HeldOut, Problem, Simulated
from benchmarks.trials.provenance import Provenance
from benchmarks.trials.records import Record
from estimators.fits.plots.look import theme
from estimators.interface.built_in import BUILT_IN


def trials(label, seconds, values, folds=None, cpu="one", load=None, source=None, device=None):
    return [
        Record(
            label=label,
            estimator=label,
            problem=Problem("x", 3, 100, 0, k, folds)
            if folds
            else Problem("x, new truths", 3, 100, k, truth=k + 1),
            provenance=Provenance("2026-01-01", {}, None, "Linux", cpu, 2, {"numba": 2}, load, device),
            status="crashed" if value is None else "ok",
            converged=True,
            seconds=seconds[k] if isinstance(seconds, list) else seconds,
            metrics={"log_score_out" if folds else "rmse": value},
            source=source,
        )
        for k, value in enumerate(values)
    ]


def frame_of(*groups):
    return arranged(results_frame([record for group in groups for record in group]))


def test_the_advice_is_the_fastest_of_the_accurate_and_never_one_that_failed_on_a_hard_seed():
    frame = frame_of(
        trials("crude", 0.1, [0.3, 0.3]),
        trials("quick", 1, [0.105, 0.105]),
        trials("beaten", 5, [0.2, 0.2]),
        trials("exact", 50, [0.1, 0.1]),
        trials("lucky", 0.01, [0.01, None]),
    )
    assert advice(frame)[["label", "best"]].values.tolist() == [["quick", "exact"]]
    assert set(standings(frame).query("frontier")["label"]) == {"crude", "quick", "exact"}
    (panel,) = frontier(frame, Styles(frame)).axes
    assert {text.get_text() for text in panel.texts} == {"crude", "quick", "beaten", "exact"}
    assert {line.get_xdata()[0] for line in panel.lines if line.get_marker() != "None"} == {0.1, 1, 5, 50}
    assert "too few fits: lucky" in panel.get_xlabel()


@pytest.mark.parametrize(
    ("seconds", "errors"),
    [([4] * 9 + [400], [0.1] * 10), (4, [0.104, 0.114] * 5)],
    ids=["slow only once", "only just less accurate"],
)
def test_a_win_on_time_is_stated_against_the_closest_rival(seconds, errors):
    frame = frame_of(
        trials("quick", 1, [0.1] * 10),
        trials("close", seconds, errors),
        trials("slow", 20, [0.1] * 10),
        trials("crude", 2, [0.2] * 10),
    )
    assert advice(frame)[["label", "verdict", "against"]].values.tolist() == [["quick", "faster", "close"]]


def test_paired_intervals_match_scipys_on_the_seeds_that_both_finished():
    a, b = [0.1, 0.2, 0.15, 0.12], [0.3, None, 0.22, 0.25]
    (row,) = paired_differences(frame_of(trials("a", 1, a), trials("b", 4, b))).to_dict("records")
    interval = stats.ttest_rel([0.3, 0.22, 0.25], [0.1, 0.15, 0.12]).confidence_interval()
    assert (row["pairs"], row["time_ratio"], row["rmse_lower"], row["rmse_upper"]) == pytest.approx(
        (3, 4, *interval)
    )


def test_intervals_over_five_folds_are_half_as_wide_again_for_their_overlap():
    a, b = -np.random.default_rng(0).random((2, 5)) - [[0], [1]]
    (row,) = paired_differences(frame_of(trials("a", 1, a, 5), trials("b", 1, b, 5))).to_dict("records")
    plain = np.ptp(stats.ttest_rel(b, a).confidence_interval())
    assert row["log_score_out_upper"] - row["log_score_out_lower"] == pytest.approx(1.5 * plain)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"cpu": "two"}, "B: two (Linux)"),
        ({"device": "NVIDIA A100"}, "2 of 2 cores, with NVIDIA A100"),
        ({"load": 1.0}, "kept the machine busy"),
        ({}, None),
    ],
)
def test_every_table_with_times_says_when_they_do_not_compare(other, words):
    records = [*trials("a", 1, [0.1, 0.1]), *trials("b", 2, [0.2, 0.2], **other)]
    tables = report_tables(frame_of(records), records)
    for name in ("advice", "accuracy", "paired"):
        for text in (to_markdown(tables[name]), to_latex(tables[name])):
            assert words in text if words else "comparable" not in text and "busy" not in text
    assert bool(tables["advice"].frame["caution"].iloc[0]) == bool(words)


def test_a_verdict_stands_if_each_replication_had_one_machine():
    records = [
        trials(label, seconds, ERRORS, cpu="one" if k < 2 else "two")[k]
        for label, seconds in (("a", 1), ("b", 2))
        for k in range(4)
    ]
    assert advice(frame_of(records))["caution"].item() == ""


def test_two_versions_of_one_file_are_never_averaged_together():
    frame = frame_of(trials("a", 1, [0.1], source="1" * 16), trials("a", 1, [0.5, 0.5], source="2" * 16)[1:])
    assert frame["label"].tolist() == ["a (code 111111)", "a (code 222222)"]


ERRORS = np.array([0.1, 0.2, 0.15, 0.3])


CLOSE, SCATTERED = [0.98, 1.02, 1.0, 1.02], [0.7, 3.0, 0.9, 2.5]


@pytest.mark.parametrize(
    ("ratios", "seconds", "expected"),
    [
        ([1.5, 1.4, 1.6, 1.5], 0.01, "more accurate"),
        (CLOSE, [9, 10, 11, 12], "faster"),
        (CLOSE, 1.6, "faster"),
        (CLOSE, 1.4, "tie"),
        (CLOSE, 0.7, "tie"),  # the leader is the more accurate, though the other is a little quicker
        ([1.02, 1.021, 1.02, 1.022], 1, "tie"),  # a sure gap, that is too small to matter
        (CLOSE, [0.5, 2, 0.7, 3], "undecided"),
        (SCATTERED, 0.01, "undecided"),  # a large lead on average, that the truths do not bear out
        (SCATTERED, 1, "undecided"),
        (SCATTERED, 100, "undecided"),  # it is far faster, and may be far less accurate
    ],
)
def test_a_win_or_a_tie_needs_intervals_that_show_it(ratios, seconds, expected):
    frame = frame_of(
        trials("a", 1, ERRORS), trials("b", seconds, ERRORS * ratios), trials("c", 5, 9 * ERRORS)
    )
    (row,) = advice(frame).to_dict("records")
    assert (row["label"], row["verdict"], row["against"], row["basis"]) == (
        "a",
        expected,
        "b",
        "4 replications",
    )
    assert bool(row["settle"]) == (expected == "undecided")
    ends = np.exp(stats.ttest_1samp(-np.log(ratios), 0).confidence_interval()) - 1
    stated = [float(end) / 100 for end in re.findall(r"([-+][\d.]+)%", row["accuracy"])[1:]]
    assert stated == pytest.approx(ends, abs=0.005)


def test_a_winner_must_beat_every_rival_and_not_the_runner_up_alone():
    erratic = trials("erratic", 0.1, ERRORS * [0.8, 6, 0.9, 5])
    frame = frame_of(trials("a", 1, ERRORS), trials("b", 1, ERRORS * [1.3, 1.31, 1.3, 1.32]), erratic)
    assert advice(frame)[["label", "verdict", "open"]].values.tolist() == [["a", "undecided", "erratic"]]


def test_a_quick_rival_outside_the_margin_of_the_most_accurate_does_not_hold_up_a_verdict():
    frame = frame_of(
        trials("a", 1, 1.07 * ERRORS), trials("crude", 0.1, 1.14 * ERRORS), trials("b", 9, ERRORS)
    )
    assert advice(frame)[["label", "verdict", "against"]].values.tolist() == [["a", "faster", "b"]]


@pytest.mark.parametrize(("gap", "seconds"), [(0.25, 0.1), (0.02, 10), (0.0, 1)])
def test_the_truths_that_are_asked_for_settle_it_about_four_times_in_five(gap, seconds):
    logs = gap + 0.3 * stats.zscore([-1.0, 0.2, 1.0, -0.4, 0.1], ddof=1)
    frame = frame_of(trials("a", 1, [0.1] * 5), trials("b", seconds, 0.1 * np.exp(logs)))
    count = int(re.fullmatch(r"about (\d+) replications", advice(frame)["settle"].item())[1])
    draws = np.random.default_rng(0).normal(-gap, 0.3, (4000, count))
    lower, upper = stats.ttest_1samp(draws, 0, axis=1).confidence_interval()
    margin = np.log(1.1)
    settled = (upper < 0) | (upper < margin) & ((seconds > 1) | (lower > -margin) & (seconds == 1))
    assert 0.6 < settled.mean() < 0.9


@pytest.mark.parametrize(
    ("gaps", "seconds", "expected"),
    [
        ([0.02, -0.01, 0.01, -0.01, 0.015], 1, r"about \d+ times as many choices"),
        ([1e-4, 0, 0, 1e-4, 0], [0.5, 3, 1, 2, 1], "more seeds, to compare the times"),
    ],
)
def test_on_real_data_it_asks_for_more_data_and_not_for_more_folds(gaps, seconds, expected):
    frame = frame_of(trials("a", 1, [-1.0] * 5, 5), trials("b", seconds, -1 - np.array(gaps), 5))
    assert re.fullmatch(expected, advice(frame)["settle"].item())


def test_an_undecided_lead_is_called_so_in_every_form():
    records = [*trials("a", 1, ERRORS), *trials("b", 1, ERRORS * SCATTERED)]
    table = report_tables(frame_of(records), records)["advice"]
    (line,), wanted = verdict_lines(table.frame), table.frame["settle"].item()
    assert "a leads, but it is undecided against b" in line
    assert wanted in line
    (tip,) = headline(table.frame, pd.DataFrame())
    assert tip == (
        "Start with a.",
        f"It came first, but not clearly ahead of b. To settle it would take {wanted}.",
    )
    assert re.search(f"a & undecided & b & .* & {wanted} &", to_latex(table))


def test_an_undecided_verdict_names_a_far_quicker_rival_too():
    frame = frame_of(
        trials("a", 30, ERRORS),
        trials("b", 30, ERRORS * [0.5, 2, 0.7, 1.8]),
        trials("c", 1, ERRORS * SCATTERED),
    )
    (line,) = verdict_lines(with_marks(advice(frame), frame))
    assert re.search("Against b: .* Against c: .* 30× as slow", line)


def test_a_verdict_names_a_slower_estimator_that_is_a_little_more_accurate():
    frame = frame_of(trials("a", 1, ERRORS), trials("b", 2, ERRORS), trials("exact", 50, ERRORS / 1.05))
    assert advice(frame)["behind"].item() == "a against exact: RMSE +5% (+5% to +5%)"


def test_one_replication_decides_nothing_unless_it_is_a_split_with_parts():
    once = advice(frame_of(trials("a", 1, [0.1]), trials("b", 9, [0.9])))
    assert once[["label", "verdict", "settle"]].values.tolist() == [["a", "undecided", "more replications"]]
    assert advice(frame_of(trials("a", 1, ERRORS)))["verdict"].item() == "no verdict"
    a, b = np.random.default_rng(0).normal([[-1], [-1.2]], 0.05, (2, 20))
    one, other = (
        [replace(*trials(label, 1, [parts.mean()], 5), score_parts=list(parts))]
        for label, parts in (("a", a), ("b", b))
    )
    (row,) = advice(frame_of(one, other)).to_dict("records")
    assert (row["verdict"], row["basis"]) == ("more accurate", "1 split, in 20 groups")
    assert "({:+.3f} to {:+.3f})".format(*stats.ttest_rel(a, b).confidence_interval()) in row["accuracy"]


def test_seeds_on_the_same_last_choices_are_not_taken_for_folds():
    records = [
        replace(
            record,
            problem=Problem(
                "x, last choices", 3, 100, record.problem.fold, 0, 5, held_out=HeldOut.LAST_CHOICES
            ),
        )
        for record in (*trials("a", 1, [-1, -1.001, -1], 5), *trials("b", 1, [-1.01, -1.01, -1.01], 5))
    ]
    assert advice(frame_of(records))[["verdict", "basis"]].values.tolist() == [["undecided", "1 split"]]


def test_a_plug_in_is_set_against_the_built_in_estimator_to_use():
    frame = frame_of(
        trials("msm", 1, ERRORS),
        trials("gibbs", 50, 0.99 * ERRORS),
        trials("mine", [4, 5, 6, 5], ERRORS * [0.5, 0.55, 0.5, 0.45]),
        trials("quick", 0.1, ERRORS * [0.5, 4, 0.9, 3]),
        trials("broken", 1, [None] * 4),
        trials("twin", 0.8, ERRORS * CLOSE),
    )
    standing = with_marks(plugin_standings(frame), frame)
    broken, mine, quick, twin = standing.to_dict("records")
    assert (mine["against"], mine["verdict"]) == ("msm", "more accurate, slower")
    assert (quick["verdict"], quick["ahead"]) == ("undecided on accuracy, faster", "msm")
    assert (twin["verdict"], twin["settle"]) == ("tied on accuracy, tied on speed", "")
    assert re.search(
        r"msm is the more accurate.*take about \d+ replications", list(verdict_lines(standing))[2]
    )
    assert (broken["verdict"], broken["caution"][:13]) == ("no verdict", "4 of 4 trials")


def test_an_unconverged_sampler_is_marked_wherever_it_is_named():
    first, *rest = trials("gibbs", 1, ERRORS)
    records = [replace(first, converged=False), *rest, *trials("msm", 2, ERRORS * [1.01, 0.99, 1.02, 1])]
    frame = frame_of(records)
    texts = [to_markdown(own) for name, own in report_tables(frame, records).items() if name != "versions"]
    with theme():
        figure = spread(frame, Styles(frame))
    assert "gibbs ‡" in [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert sum("gibbs" in text for text in texts) >= 4
    assert not any(re.search("gibbs(?! ‡)|msm ‡", text) for text in texts)


def test_a_claim_reproduces_only_on_the_papers_side_and_near_its_size():
    judged = [verdict(np.log(ours), np.log(0.2)) for ours in (0.3, 0.8, 0.99, 1.5)]
    assert judged == ["yes", "in direction", "no", "no"]


@pytest.mark.parametrize(
    ("ratios", "expected"),
    [
        ([0.3, 0.25, 0.3], ("yes", "dense, factor, uneven", "")),
        ([0.3, 1.5, 0.3], ("undecided", "dense, uneven", "factor")),
        ([1.5, 1.6, 1.5], ("no", "", "dense, factor, uneven")),
    ],
)
def test_a_claim_names_the_families_on_which_it_holds(ratios, expected):
    records = [
        replace(record, problem=Simulated(3, 5000, record.problem.seed, "all", new_truth=True).problem)
        for record in (*trials("cvi", 1, ERRORS[:3] * ratios), *trials("gibbs", 1, ERRORS[:3]))
    ]
    rows = claims_table(frame_of(records), records).frame.set_index("claim")
    assert tuple(rows.loc["CVI beats MCMC at d = 3", ["reproduced", "holds_on", "fails_on"]]) == expected
    assert rows.loc["CVI beats LM-N at d = 3", "reproduced"] == "not run"
    assert ("replications" in rows.loc["CVI beats MCMC at d = 3", "settle"]) == (expected[0] == "undecided")


@pytest.mark.parametrize(("seconds", "expected"), [(1.4, "no"), (1.6, "in direction")])
def test_a_claim_on_speed_needs_one_and_a_half_times(seconds, expected):
    records = [
        replace(record, problem=Simulated(10, 10**6, record.problem.seed, "all", new_truth=True).problem)
        for record in (*trials("cvi", 1, ERRORS), *trials("lmn", seconds, ERRORS))
    ]
    rows = claims_table(frame_of(records), records).frame.set_index("claim")
    assert rows.loc["LM-N is slower than CVI at d = 10, n = 1e6", "reproduced"] == expected


def test_the_bias_is_what_the_errors_share_and_the_short_table_has_it():
    rng, records = (
        np.random.default_rng(0),
        trials("a_b & 50%", 1, [0.1] * 100) + trials("fair", 1, [0.1] * 100),
    )
    shifts = [[0.3, -0.3] * 10] * 100 + [0] * 100
    tables = [{"estimate": list(rng.normal(shift, 1, 20)), "truth": [0.0] * 20} for shift in shifts]
    records = [replace(record, parameters=table) for record, table in zip(records, tables, strict=True)]
    accuracy = report_tables(frame_of(records), records)["accuracy"]
    biased, fair = accuracy.frame["bias"]
    assert (biased, fair) == pytest.approx((0.3, 0), abs=0.06)
    assert rf"a\_b \& 50\% & $100$ & ${biased:.3f}$ & $0.100$ & $1$ \\" in to_latex_floats(
        short_accuracy(accuracy)
    )


def on(data, *groups, n=100, **fields):
    return [
        replace(record, problem=replace(record.problem, data=data, n=n, **fields))
        for group in groups
        for record in group
    ]


def tips_of(*groups):
    frame = frame_of(*groups)
    return headline(with_marks(advice(frame), frame), with_marks(plugin_standings(frame), frame))


def test_the_headline_names_an_estimator_to_start_with_and_where_to_use_another():
    def race(winner, loser):
        return trials(winner, 1, ERRORS), trials(loser, 1, 2 * ERRORS)

    first, *rest = tips_of(
        on("factor", *race("msm", "gibbs")),
        on("factor", trials("gibbs", 1, ERRORS), trials("msm", 1, ERRORS * SCATTERED), n=200),
        on("factor", *race("gibbs", "msm"), n=300),
        on("factor, heavy tails", *race("msm", "gibbs")),
        on("dense", *race("msm", "gibbs")),
        on("factor, logit errors", *race("logit", "msm")),
        on("factor, 9 households", *race("xlogit", "msm"), held_out=HeldOut.NEXT_CHOICES),
    )
    assert first.advice.startswith("Start with msm,")
    assert re.search("every problem but one: on .* 300 choices, prefer gibbs", first.reason)
    assert [tip.advice for tip in rest] == [
        "To predict households from their past choices, use xlogit.",
        "With logit errors, use logit.",
        "Not all of this is settled.",
    ]
    assert "1 of the 7 problems" in rest[-1].reason


@pytest.mark.parametrize(
    ("rival", "expected"),
    [
        (("msl", 1, 2 * ERRORS), "Use hmc, .* more accurate than every other"),
        (("msl", 1, ERRORS * CLOSE), "Start with hmc, .* tied with msl"),
        (("msl", 0.1, ERRORS * SCATTERED), "Start with hmc, .* msl was 10 times as fast"),
        (("msl", 1, [None] * 4), "There is nothing to choose between"),
        (("mine", 9, 2 * ERRORS), "Use hmc, .* Your estimator, mine: .* less accurate and slower"),
    ],
)
def test_the_headline_of_one_problem_claims_no_more_than_its_verdict(rival, expected):
    tips = tips_of(trials("hmc", 1, ERRORS), trials(*rival))
    assert re.match(expected, " ".join(text for tip in tips for text in tip))


def bars_of(panel):
    return [line.get_xydata() for line in panel.lines if line.get_gid() and line.get_linewidth() == 1]


def test_error_bars_cover_the_true_rmse_and_time_95_times_in_100():
    rng = np.random.default_rng(0)
    for power, true in ((1, np.exp(0.3**2 / 2)), (2, np.exp(0.3**2))):
        found = [mean_interval(pd.Series(rng.lognormal(0, 0.3, 12)), power) for _ in range(400)]
        assert 0.9 < np.mean([bar.lower < true < bar.upper for bar in found]) < 0.98


def test_a_point_has_error_bars_unless_it_has_one_replication():
    times = [1, 2, 3, 2]
    frame = frame_of(trials("a", times, ERRORS))
    across, up = bars_of((figure := frontier(frame, Styles(frame))).axes[0])
    assert across[:, 0] == pytest.approx(mean_interval(pd.Series(times))[1:])
    assert up[:, 1] == pytest.approx(mean_interval(pd.Series(ERRORS), 2)[1:])
    assert "95% intervals" in figure.get_supxlabel()
    frame = frame_of(trials("a", 1, ERRORS[:1]))
    figure = frontier(frame, Styles(frame))
    assert (bars_of(figure.axes[0]), "95%" in figure.get_supxlabel()) == ([], False)


def test_an_overviews_bar_is_the_paired_interval_against_the_best():
    frame = frame_of(trials("a", 1, ERRORS), trials("b", 1, ERRORS * SCATTERED))
    (panel,) = dict(overviews(frame, Styles(frame)))["overview_rmse"]().axes
    expected = np.exp(stats.ttest_1samp(np.log(SCATTERED), 0).confidence_interval())
    assert bars_of(panel)[-1][:, 0] == pytest.approx(expected)


def test_a_crowded_figure_labels_eight_apart_keeps_the_plug_in_and_names_the_rest():
    names = [*sorted(BUILT_IN)[:11], "mine"]
    frame = frame_of(
        *(trials(name, 1 + k / 100, ERRORS * (1 + k / 100)) for k, name in enumerate(names[:-1])),
        trials("mine", 100, 3 * ERRORS),
    )
    with theme():
        (panel,) = (figure := frontier(frame, Styles(frame))).axes
    assert {text.get_text() for text in panel.texts} == {*names[:7], "mine"}
    assert f"Left out: {', '.join(names[7:-1])}." in figure.get_supxlabel().replace("\n", " ")
    boxes = [text.get_window_extent() for text in panel.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 8
    assert all(panel.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_line_is_in_view_and_labelled_at_its_end():
    records = [replace(*trials("cvi", 1, [0.1]), losses=[[0, 5], [1000, 2], [2000, 1]])]
    frame = frame_of(records)
    (panel,) = loss_curves(frame, records, Styles(frame)).axes
    end, (label,) = panel.transData.transform((2000, 1)), panel.texts
    assert panel.bbox.contains(*end)
    assert label.get_window_extent().padded(20).contains(*end)

import numpy as np
import pytest
from scipy import stats

from benchmarks.reports.canvas import Styles
from benchmarks.reports.comparison_figures import frontier
from benchmarks.reports.comparisons import advice, paired_differences, standings
from benchmarks.reports.frames import arranged, results_frame
from benchmarks.reports.paper.claims import verdict
from benchmarks.reports.table_formats import to_latex, to_markdown
from benchmarks.reports.tables import report_tables
from benchmarks.trials.problems import Problem
from benchmarks.trials.provenance import Provenance
from benchmarks.trials.records import Record


def trials(label, seconds, values, folds=None, cpu="one", load=None, source=None, device=None):
    return [
        Record(
            label=label,
            estimator=label,
            problem=Problem("x", 3, 100, 0, k, folds) if folds else Problem("x", 3, 100, k),
            provenance=Provenance("2026-01-01", {}, None, "Linux", cpu, 2, {"numba": 2}, load, device),
            status="crashed" if value is None else "ok",
            converged=True,
            seconds=seconds,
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
    (panel,) = (figure := frontier(frame, Styles(frame))).axes
    assert {text.get_text() for text in figure.legends[0].texts} == {
        "crude",
        "quick",
        "beaten",
        "exact",
        "frontier",
    }
    assert {x for line in panel.lines for x in line.get_xdata()} == {0.1, 1, 5, 50}
    assert "too few fits: lucky" in panel.get_xlabel()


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


def test_two_versions_of_one_file_are_never_averaged_together():
    frame = frame_of(trials("a", 1, [0.1], source="1" * 16), trials("a", 1, [0.5, 0.5], source="2" * 16)[1:])
    assert frame["label"].tolist() == ["a (code 111111)", "a (code 222222)"]


def test_a_claim_reproduces_only_on_the_papers_side_and_near_its_size():
    judged = [verdict(ours, 0.2) for ours in (0.3, 0.8, 0.99, 1.5, np.nan)]
    assert judged == ["yes", "in direction", "no", "no", "not run"]

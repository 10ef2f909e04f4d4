"""The README and the committed pages against the committed records."""

import html
import json
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from benchmarks import sweep
from benchmarks.reports.contests import difference, pair
from benchmarks.reports.frames import arranged, results_frame
from benchmarks.reports.paper.claims import claims_table
from benchmarks.reports.paper.side_by_side import paper_tables
from benchmarks.reports.table_formats import to_markdown
from benchmarks.reports.tables import report_tables
from benchmarks.trials.records import load_records

ROOT = Path(__file__).parents[1]
STUDY = ROOT / "results" / "paper"
README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def stored():
    """The simulated trials by label, d and n, read with nothing of the harness."""
    groups = defaultdict(list)
    for path in STUDY.glob("records/factor-*.json"):
        record = json.loads(path.read_text())
        groups[record["label"], record["problem"]["d"], record["problem"]["n"]].append(record)
    return groups


@pytest.fixture(scope="module")
def records():
    return load_records(STUDY / "records")


def rmse(record):
    if record["status"] == "reference":
        return record["metrics"]["rmse"]
    return np.sqrt(np.mean(np.subtract(record["parameters"]["estimate"], record["parameters"]["truth"]) ** 2))


def read_table(page, start):
    """The headings but the first, and the rows' cells, of the Markdown table that starts so."""
    text = (ROOT / page).read_text(encoding="utf-8")
    lines = re.search(rf"^{re.escape(start)}.*?\n\n", text, re.M | re.S)[0].strip().splitlines()
    heading, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines)
    return heading[1:], rows


def test_the_readmes_table_follows_from_the_records(stored):
    labels, rows = read_table("README.md", "| d, n |")
    assert len(rows) >= 3
    for size, *cells in rows:
        d, n = (int(float(part)) for part in size.split(","))
        for label, cell in zip(labels, cells, strict=True):
            records = stored[label, d, n]
            expected = f"{np.sqrt(np.mean([rmse(record) ** 2 for record in records])):.3f}"
            if label != "floor":
                seconds = [record["seconds"] for record in records]
                expected += f" ({np.mean(seconds):.{1 if np.mean(seconds) < 10 else 0}f} s)"
                expected += "†" * (max(seconds) >= records[0]["options"]["max_seconds"])
            assert cell == expected, (label, size)


def test_the_readmes_speed_ratios_follow_from_the_samples():
    samples = json.loads((ROOT / "results" / "speed" / "ratios.json").read_text())["samples"]
    sentence = re.search(r"`gibbs` is (\d+) times .*? and (\d+) times at d = 20", README, re.S)
    for d, stated in zip((10, 20), sentence.groups(), strict=True):
        ratios = [s["values"]["Ratio, all"] for s in samples if f"faster R sampler, d = {d}:" in s["row"]]
        assert int(stated) == round(np.median(ratios))


def test_the_committed_tables_are_those_of_the_committed_records(records):
    frame, page = arranged(results_frame(records)), (STUDY / "comparison.md").read_text(encoding="utf-8")
    for table in (claims := claims_table(frame, records), *paper_tables(frame, records)):
        assert to_markdown(table) in page
    assert "not run" not in set(claims.frame["reproduced"])
    advice = report_tables(frame, records)["advice"]
    assert to_markdown(advice) in (STUDY / "tables" / "advice.md").read_text(encoding="utf-8")
    shown = html.unescape((STUDY / "report.html").read_text(encoding="utf-8"))
    assert all(f">{text}<" in shown for text in advice.frame["accuracy"].dropna())


def test_a_piece_of_the_study_is_compared_as_far_as_it_goes(records):
    records = [r for r in records if r.label == "logit" and r.problem.d == 10]
    frame = arranged(results_frame(records))
    assert set(claims_table(frame, records).frame["reproduced"]) == {"not run"}
    assert [table.name for table in paper_tables(frame, records)] == [
        "table_4",
        "table_b",
        "cross_validation",
    ]


def test_the_results_stay_under_25_mb():
    """A redrawn report also writes parameters.csv, which is not committed."""
    files = [path for path in (ROOT / "results").rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files if path.name != "parameters.csv") < 25e6


def test_the_study_resumes_with_no_trial_to_redo(capsys):
    """If an edit to a method fails this, run its part of the study again; or, if it leaves the method as it
    was, enter its new digest in benchmarks/trials/digests.py."""
    flags = ["--preset", "paper", "--only", "small", "r-samplers", "d20", "d20-small-steps", "--dry-run"]
    assert sweep.main([*flags, "--out", str(STUDY)]) == 0
    assert capsys.readouterr().out.startswith("0 of ")


def test_the_table_of_real_panels_follows_from_the_records():
    labels, rows = read_table("docs/panels.md", "| Panel |")
    scores = {
        (record.problem.data, record.label): record.metrics.get("log_score_out")
        for record in load_records(ROOT / "results" / "panels" / "records")
    }
    assert len(rows) == 6
    for panel, *cells in rows:
        for label, cell in zip(labels, cells, strict=True):
            assert f"{scores[f'{panel}, last choices', label]:.3f}" in cell


def test_the_distances_from_the_exact_posterior_follow_from_the_records():
    problems, rows = read_table("docs/results.md", "| Estimator | d = 3 |")
    records = load_records(ROOT / "results" / "posteriors" / "records")
    assert len(rows) == 8
    for label, *cells in rows:
        for problem, cell in zip(problems, cells, strict=True):
            name = f"factor, {problem}," if "=" in problem else problem
            (record,) = (
                r
                for r in records
                if r.label == label and f"{r.problem.data}, d = {r.problem.d},".startswith(name)
            )
            error, ratio = record.metrics["posterior_error"], record.metrics["sd_ratio"]
            assert cell == f"{error:.2f}, {ratio:.2f}" + "†" * (not record.converged)


@pytest.fixture(scope="module")
def markets():
    return results_frame(load_records(ROOT / "results" / "markets" / "records"))


@pytest.mark.parametrize("start", ["| Estimator | d = 25 |", "| Estimator | `market0` |"])
def test_the_tables_of_many_alternatives_follow_from_the_records(start, markets):
    problems, rows = read_table("docs/factors.md", start)
    assert len(rows) == 6
    for label, *cells in rows:
        for problem, cell in zip(problems, cells, strict=True):
            family, d = ("market2", int(problem[4:])) if "=" in problem else (problem, 50)
            own = markets.query(
                f"label == @label and data == '{family}, new truths' and d == {d} and seed < 3"
            )
            expected = f"{np.sqrt(np.mean(own['rmse'] ** 2)):.3f}" if len(own) else ""
            if len(own) and label != "floor":
                seconds = own["seconds"].mean()
                expected += f", {1000 * own['divergence'].mean():.1f} ({seconds:.{int(seconds < 10)}f} s)"
                expected += "†" * bool(own["capped"].any())
            assert cell == expected, (label, problem)


def test_the_table_of_real_markets_follows_from_the_records(markets):
    names, rows = read_table("docs/factors.md", "| Less the logit |")
    assert len(rows) == 4
    for label, *cells in rows:
        for name, cell in zip(names, cells, strict=True):
            pairs = pair(markets[markets["data"].str.startswith(name)], label, "logit")
            assert pairs["converged"].all()
            assert cell == "{:+.3f} ({:+.3f} to {:+.3f})".format(*difference(pairs, "log_score_out"))

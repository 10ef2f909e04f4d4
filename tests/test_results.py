"""The README and the committed pages against the committed records."""

import html
import json
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from benchmarks import sweep
from benchmarks.reports.contests import difference, pair
from benchmarks.reports.frames import PROBLEM, REPLICATION, arranged, results_frame
from benchmarks.reports.paper.claims import claims_table
from benchmarks.reports.paper.side_by_side import paper_tables
from benchmarks.reports.table_formats import to_markdown
from benchmarks.reports.tables import report_tables
from benchmarks.reports.verdicts import headline
from benchmarks.reports.versions import version_notes, versions_frame
from benchmarks.trials.records import UNFITTED, load_records

ROOT = Path(__file__).parents[1]
STUDY = ROOT / "results" / "paper"
README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def stored():
    """The fits by problem and label, in the order of their seeds, read with nothing of the harness."""
    groups = defaultdict(lambda: defaultdict(list))
    every = (json.loads(path.read_text()) for path in STUDY.glob("records/*.json"))
    for record in sorted(every, key=lambda record: record["problem"]["seed"]):
        if record["status"] == "ok" and not record["options"]["bootstrap"]:
            groups[tuple(record["problem"][key] for key in ("data", "d", "n"))][record["label"]].append(
                record
            )
    return groups


@pytest.fixture(scope="module")
def records():
    return load_records(STUDY / "records")


@pytest.fixture(scope="module")
def advised(records):
    return report_tables(arranged(results_frame(records)), records)["advice"]


def losses(fits):
    """The logs of the errors; or for one split of real data, its groups' scores, negated."""
    if fits[0].get("score_parts"):
        return -np.array(fits[0]["score_parts"])
    if "truth" not in fits[0]["parameters"]:
        return np.log([fit["metrics"]["probability_error"] for fit in fits])
    if "households" in fits[0]["problem"]["data"]:  # a pooled fit lists no Ω, and is still scored on it
        return np.log([fit["metrics"]["rmse"] for fit in fits])
    errors = [np.subtract(fit["parameters"]["estimate"], fit["parameters"]["truth"]) for fit in fits]
    return np.log(np.mean(np.square(errors), axis=1)) / 2


def paired(own, other):
    return np.array([np.mean(own - other), *stats.ttest_rel(own, other).confidence_interval()])


def figures_in(cell):
    return [float(number) for number in re.findall(r"[-+]?\d+\.?\d*", cell)]


def marks(fits):
    cut = any(
        fit["seconds"] >= fit["options"]["max_seconds"] or "Ran out of time" in fit["message"] for fit in fits
    )
    return "‡" * (not all(fit["converged"] for fit in fits)) + "†" * cut


def read_table(page, start):
    """The headings but the first, and the rows' cells, of the Markdown table that starts so."""
    text = (ROOT / page).read_text(encoding="utf-8")
    lines = re.search(rf"^{re.escape(start)}.*?\n\n", text, re.M | re.S)[0].strip().splitlines()
    heading, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines)
    return heading[1:], rows


def test_the_readmes_simulated_margins_are_over_the_most_accurate_rival(stored):
    rows = read_table("README.md", "| d, n |")[1]
    assert len(rows) >= 5
    for problem, basis, rival, error, speed in rows:
        d, n, *wrong = problem.split(", ")
        data = ", ".join(["all families", *wrong, "new truths"])
        fits, name = stored[data, int(d), int(float(n))], "msm:random=all" if "households" in data else "msm"
        ours, best = fits[name], min(fits.keys() - {name}, key=lambda label: losses(fits[label]).mean())
        assert rival.replace("`", "") == best + marks(fits[best])
        assert basis == f"{len(ours)} truths"
        margin = 100 * np.expm1(paired(losses(ours), losses(fits[best])))
        assert figures_in(error) == pytest.approx(margin, abs=0.5)
        times = (np.log([fit["seconds"] for fit in own]) for own in (fits[best], ours))
        assert figures_in(speed) == [float(f"{ratio:.2g}") for ratio in np.exp(paired(*times))]


def test_the_readmes_real_margins_are_over_the_most_accurate_rival(stored):
    rows = read_table("README.md", "| Panel |")[1]
    assert len(rows) >= 3
    for panel, gain, rival, margin, speed in rows:
        (fits,) = (fits for problem, fits in stored.items() if problem[0] == f"{panel}, last choices")
        ours = fits["msm:random=all"]
        best = min(fits.keys() - {"msm:random=all"}, key=lambda label: losses(fits[label]).mean())
        assert rival.replace("`", "") == best.partition(":")[0] + marks(fits[best])
        assert figures_in(gain) == pytest.approx(paired(losses(fits["logit"]), losses(ours)), abs=0.005)
        assert figures_in(margin) == pytest.approx(paired(losses(fits[best]), losses(ours)), abs=0.0005)
        assert float(speed) == float(f"{fits[best][0]['seconds'] / ours[0]['seconds']:.2g}")


def test_the_readmes_hundred_alternatives_follow_from_the_records(stored, records):
    fits = stored["market2, new truths", 100, 200_000]["msm:cov=factor,factors=2"]
    floors = {r.problem.seed: r.metrics["rmse"] for r in records if r.label == "floor" and r.problem.d == 100}
    own, floor = np.log([[fit["metrics"]["rmse"], floors[fit["problem"]["seed"]]] for fit in fits]).T
    sentence = re.search(r"200,000 choices in (.*?) of the Cramér-Rao floor", README, re.S)[1]
    seconds, truths, *ratio = figures_in(sentence)
    assert (seconds, truths) == (round(np.mean([fit["seconds"] for fit in fits])), len(fits))
    assert ratio == pytest.approx(np.exp(paired(own, floor)), abs=0.005)


def test_every_failure_has_its_reason_and_the_studys_budgets_and_machine_were_ample(records):
    assert all(record.message for record in records if record.status in UNFITTED)
    fits = results_frame(records).query("status == 'ok'")
    assert fits["capped"].mean() <= 0.05
    assert fits["busy"].mean() <= 0.02


def test_the_rivals_of_a_replication_were_timed_on_one_machine(records):
    """The study runs in pieces, and its times are compared in pairs."""
    fits = arranged(results_frame(records)).query("status == 'ok'")
    assert fits.groupby([*PROBLEM, *REPLICATION], dropna=False)["setup"].nunique().max() == 1


def test_the_readmes_speed_ratios_follow_from_the_samples():
    samples = json.loads((ROOT / "results" / "speed" / "ratios.json").read_text())["samples"]
    sentence = re.search(r"`gibbs` is (\d+) times .*? and (\d+) times at d = 20", README, re.S)
    for d, stated in zip((10, 20), sentence.groups(), strict=True):
        ratios = [s["values"]["Ratio, all"] for s in samples if f"faster R sampler, d = {d}:" in s["row"]]
        assert int(stated) == round(np.median(ratios))


def test_the_committed_tables_are_those_of_the_committed_records(records, advised):
    frame, page = arranged(results_frame(records)), (STUDY / "comparison.md").read_text(encoding="utf-8")
    for table in (claims := claims_table(frame, records), *paper_tables(frame, records)):
        assert to_markdown(table) in page
    assert "not run" not in set(claims.frame["reproduced"])
    assert to_markdown(advised) in (STUDY / "tables" / "advice.md").read_text(encoding="utf-8")
    shown = html.unescape((STUDY / "report.html").read_text(encoding="utf-8"))
    assert all(f">{text}<" in shown for text in advised.frame["accuracy"].dropna())


def test_the_readmes_state_the_studys_verdicts(advised):
    rows = advised.frame
    counts = headline(rows).partition("problems, ")[2].partition(".")[0]
    assert f"{len(rows)} problems, {counts}." in (ROOT / "results" / "README.md").read_text(encoding="utf-8")
    rows = rows[rows["data"] == "all families, new truths"].set_index(["d", "n"])
    assert set(rows.loc[[10, 20], "label"]) == {"msm"}
    assert rows.query("verdict != 'undecided'")["verdict"].to_dict() == {(10, 100_000): "faster"}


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
    """A redrawn report also writes forms that are not committed."""
    kept = [*(ROOT / "results").glob("*.*"), *(ROOT / "results").glob("*/*.*"), *STUDY.glob("paper/*.png")]
    files = [path for path in kept if path.parent != STUDY or path.suffix != ".csv"]
    assert sum(path.stat().st_size for path in (*files, *ROOT.glob("results/*/records/*"))) < 25e6


def test_the_study_is_whole_and_only_a_later_version_would_redo_a_trial(capsys):
    sections = "few-choices", "three", "its-truth", "three-bootstrap", "ten", "wrong-errors", "twenty"
    sections += "ten-large", "households", "fifty", "hundred", "two-hundred", "twenty-large", "twenty-steps"
    assert sweep.main(["--preset", "paper", "--only", *sections, "--dry-run", "--out", str(STUDY)]) == 0
    *reasons, total = capsys.readouterr().out.splitlines()
    assert "trials would run" in total
    assert all(line.endswith("(its version changed)") for line in reasons)


def test_the_study_names_the_versions_behind_it(records):
    (note,) = version_notes(frame := results_frame(records))
    for page in ("report.html", "comparison.md"):
        assert note in html.unescape((STUDY / page).read_text(encoding="utf-8")).replace("\\", "")
    summary = (ROOT / "results" / "README.md").read_text(encoding="utf-8")
    assert all(version in summary for version in versions_frame(frame)["version"])


def test_the_table_of_real_panels_follows_from_the_records(records):
    labels, rows = read_table("docs/panels.md", "| Panel |")
    fits = {(record.problem.data, record.label): record for record in records}
    assert len(rows) == 5
    for panel, *cells in rows:
        for label, cell in zip(labels, cells, strict=True):
            fit = fits[f"{panel}, last choices", label]
            score, *seconds = figures_in(cell)
            assert score == round(fit.metrics["log_score_out"], 3)
            assert seconds in ([], [round(fit.seconds, int(fit.seconds < 10))])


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


@pytest.mark.parametrize("start", ["| Estimator | d = 50 |", "| Estimator | `market0` |"])
def test_the_tables_of_many_alternatives_follow_from_the_records(start, markets, records):
    problems, rows = read_table("docs/factors.md", start)
    frame, count = (results_frame(records), 7) if "=" in start else (markets, 6)
    assert len(rows) == count
    for label, *cells in rows:
        for problem, cell in zip(problems, cells, strict=True):
            family, d = ("market2", int(problem[4:])) if "=" in problem else (problem, 50)
            own = frame.query(f"label == @label and data == '{family}, new truths' and d == {d}")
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

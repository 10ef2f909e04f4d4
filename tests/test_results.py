"""The README and the committed pages against the committed records."""

import html
from pathlib import Path

import pytest

from benchmarks import sweep
from benchmarks.reports.doc_tables import place_of
from benchmarks.reports.frames import PROBLEM, REPLICATION, arranged, results_frame
from benchmarks.reports.paper.claims import claims_table
from benchmarks.reports.paper.headline_figure import headline_trials
from benchmarks.reports.paper.side_by_side import paper_tables
from benchmarks.reports.paper.stand_ins import grid
from benchmarks.reports.table_formats import to_markdown
from benchmarks.reports.tables import report_tables
from benchmarks.reports.versions import version_notes
from benchmarks.trials.records import UNFITTED, load_records
from tools.results_tables import tables

ROOT = Path(__file__).parents[1]
STUDY = ROOT / "results" / "paper"


@pytest.fixture(scope="module")
def records():
    return load_records(STUDY / "records")


@pytest.fixture(scope="module")
def advised(records):
    return report_tables(arranged(results_frame(records)), records)["advice"]


def test_the_docs_tables_are_those_that_the_records_give():
    for page, name, table in tables():
        assert place_of(page, name)[1].strip() == table


def test_every_failure_has_its_reason_and_the_studys_budgets_and_machine_were_ample(records):
    assert all(record.message for record in records if record.status in UNFITTED)
    fits = results_frame(records).query("status == 'ok'")
    assert fits["capped"].mean() <= 0.05
    assert fits["busy"].mean() <= 0.02


def test_the_rivals_of_a_replication_were_timed_on_one_machine(records):
    """The study runs in pieces, and its times are compared in pairs."""
    fits = arranged(results_frame(records)).query("status == 'ok'")
    assert fits.groupby([*PROBLEM, *REPLICATION], dropna=False)["setup"].nunique().max() == 1


def test_the_committed_tables_are_those_of_the_committed_records(records, advised):
    frame, page = arranged(results_frame(records)), (STUDY / "comparison.md").read_text(encoding="utf-8")
    for table in (claims := claims_table(frame, records), *paper_tables(frame, records)):
        assert to_markdown(table) in page
    assert "not run" not in set(claims.frame["reproduced"])
    assert to_markdown(advised) in (STUDY / "tables" / "advice.md").read_text(encoding="utf-8")
    shown = html.unescape((STUDY / "report.html").read_text(encoding="utf-8"))
    assert all(f">{text}<" in shown for text in advised.frame["accuracy"].dropna())


def test_a_piece_of_the_study_is_compared_as_far_as_it_goes(records):
    records = [r for r in records if r.label == "logit" and r.problem.d == 10]
    frame = arranged(results_frame(records))
    assert set(claims_table(frame, records).frame["reproduced"]) == {"not run"}
    assert [table.name for table in paper_tables(frame, records)] == [
        "table_4",
        "table_b",
        "cross_validation",
    ]


def test_the_results_stay_under_15_mb():
    """A redrawn report also writes forms that are not committed."""
    kept = [*(ROOT / "results").glob("*.*"), *(ROOT / "results").glob("*/*.*"), *STUDY.glob("paper/*.png")]
    files = [path for path in kept if path.parent != STUDY or path.suffix != ".csv"]
    assert sum(path.stat().st_size for path in files) < 15e6


def test_these_sections_are_whole_and_only_a_later_version_would_redo_a_trial(capsys):
    """results/README.md lists the sections that are not."""
    sections = "few-choices", "five-small", "five-middle", "like-mode", "like-fishing", "few-households"
    sections += "ten-small", "ten-middle", "twenty-small", "twenty-middle"
    sections += "mode-nests", "fishing-nests", "travelmode-nests", "three-bootstrap", "households"
    sections += "twenty", "twenty-large", "twenty-lmn", "wrong-errors", "wrong-pooling"
    sections += "fifty", "hundred", "two-hundred"
    assert sweep.main(["--preset", "paper", "--only", *sections, "--dry-run", "--out", str(STUDY)]) == 0
    *reasons, total = capsys.readouterr().out.splitlines()
    assert "trials would run" in total
    assert all(line.endswith("(its version changed)") for line in reasons)


def test_the_study_names_the_versions_behind_it(records):
    (note,) = version_notes(results_frame(records))
    for page in ("report.html", "comparison.md"):
        assert note in html.unescape((STUDY / page).read_text(encoding="utf-8")).replace("\\", "")


def test_the_facts_of_older_problems_are_read_from_their_names(records):
    facts = results_frame(records).drop_duplicates("data").set_index("data")
    assert set(facts["sampling"]) == {"random"}
    assert facts.loc["yogurt, last choices", "held_out"] == "each household's last choices"
    assert facts.loc["market2, new truths", "family"] == "market2"


def test_the_headline_has_two_sizes_at_which_all_its_estimators_ran_on_the_most_truths(records):
    fits = headline_trials(grid(results_frame(records))).groupby(["d", "label"]).size().unstack()
    assert list(fits.index) == [5, 10]
    assert fits.to_numpy().tolist() == [[24] * 6] * 2

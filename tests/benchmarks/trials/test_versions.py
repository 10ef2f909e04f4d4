"""The built-in estimators' versions: the fits that guard them, resuming, and what a report says of them."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.reports.frames import results_frame
from benchmarks.reports.versions import lag_notes, version_notes
from benchmarks.trials.entrants import parse_entrant
from benchmarks.trials.records import load_records, write_record
from benchmarks.trials.titles import problem_title
from estimators.interface.built_in import BUILT_IN
from estimators.interface.registry import estimator_class
from estimators.methods.logit.estimator import Logit
from tools import golden_fits

STORED = golden_fits.read_fits()
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("name", golden_fits.CASES)
def test_a_fit_moves_only_with_its_estimators_version(name):
    now = golden_fits.fit_case(name)
    assert golden_fits.objection(name, STORED[name], now) is None
    assert now.version == STORED[name].version, "Run tools/golden_fits.py."


def test_every_built_in_estimator_has_its_own_version_and_each_of_ours_a_stored_fit():
    assert all(vars(estimator_class(name))["version"] >= 1 for name in BUILT_IN)
    assert STORED.keys() == golden_fits.CASES.keys()
    assert {name.split()[0].partition(":")[0] for name in STORED} == {
        name for name in BUILT_IN if not estimator_class(name).is_peer
    }


@pytest.mark.parametrize("column", ["estimate", "std_error", "lower", "upper"])
def test_a_fit_that_moved_is_stored_only_under_a_higher_version(column, tmp_path):
    path, old = tmp_path / "fits.json", STORED["msm on plain"]
    path.write_text(json.dumps({"a": old._asdict()}))
    moved = old._replace(**{column: [value + 0.02 for value in getattr(old, column)]})
    for refused in (moved, old._replace(**{column: []}), old._replace(version=0)):
        assert len(golden_fits.rewrite({"a": refused}, path)) == 1
        assert golden_fits.read_fits(path) == {"a": old}
    raised = moved._replace(version=old.version + 1)
    assert golden_fits.rewrite({"a": raised}, path) == []
    assert golden_fits.read_fits(path) == {"a": raised}


@pytest.mark.parametrize("earlier", [None, "04d1808acdb4b2fa", "version 0"])
def test_a_sweep_redoes_the_trials_of_another_version_and_no_others(earlier, run, fits, tmp_path, capsys):
    arguments = "--estimators", "logit", "--seeds", 2
    run(*arguments)
    write_record(
        replace(fits()["logit", 1], source=earlier), next(tmp_path.glob("out/records/*s1-logit*.json"))
    )
    capsys.readouterr()
    run(*arguments, "--dry-run")
    plan = capsys.readouterr().out
    assert f"1 of logit on {problem_title('factor', 2, 200)} (its version changed)\n1 of 4 trials" in plan
    run(*arguments)
    records = load_records(tmp_path / "out" / "records")
    assert [r.source for r in records if r.label == "logit"] == [f"version {Logit.version}"] * 2


def test_a_subclass_of_a_built_in_estimator_changes_with_its_file_and_with_that_version(
    tmp_path, monkeypatch
):
    path = tmp_path / "mine.py"
    path.write_text("from estimators.methods.logit.estimator import Logit\nclass Mine(Logit): pass\n")
    sources = {parse_entrant(str(path)).source, parse_entrant("logit").source}
    path.write_text(path.read_text() + "# edited\n")
    sources.add(parse_entrant(str(path)).source)
    monkeypatch.setattr(Logit, "version", Logit.version + 1)
    assert len(sources | {parse_entrant(str(path)).source}) == 4


def test_a_report_keeps_versions_apart_names_them_and_says_which_lag(monkeypatch):
    monkeypatch.setattr(Logit, "version", 12)
    record = load_records(FIXTURES / "format-4" / "records")[0]
    sources = None, "04d1808acdb4b2fa", "version 1", "version 12"
    frame = results_frame([replace(record, source=source) for source in sources])
    labels = [f"logit ({own})" for own in ("unnumbered", "code 04d180", "version 1", "version 12")]
    assert frame["label"].tolist() == labels
    assert list(version_notes(frame)) == [
        "These results are of an earlier, unnumbered version of logit; "
        "version 1 of logit; version 12 of logit."
    ]
    (lag,) = lag_notes(frame)
    assert lag.endswith("(3 of 4 trials).")
    assert "The installed code has version 12 of logit," in lag
    assert not list(lag_notes(frame[3:]))

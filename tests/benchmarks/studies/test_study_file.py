import re
from collections import Counter
from itertools import product
from pathlib import Path

import pytest

from benchmarks.studies import PRESETS
from benchmarks.studies.planning import plan_trials
from benchmarks.studies.section import Listed
from benchmarks.studies.study_file import read_study
from benchmarks.trials.entrants import default_names, enter


def plan(sections):
    return plan_trials(sections, lambda _, label, spec: enter(label, spec), print)


def test_the_study_in_the_docs_reads_with_its_defaults_and_paths(tmp_path):
    text = re.search(r"```toml\n(.*?)```", (Path(__file__).parents[3] / "docs/studies.md").read_text(), re.S)[
        1
    ]
    (tmp_path / "study.toml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    simulated, trips = read_study(tmp_path / "study.toml")
    assert (simulated.n, simulated.seeds, simulated.max_seconds, trips.max_seconds) == (
        [5000, 100_000],
        5,
        60,
        60,
    )
    assert trips.data == [str(tmp_path / "trips.csv")]
    assert trips.reading == {"choice": "chosen", "case": ["trip"], "alternative": "mode"}
    assert (trips.estimators[2], trips.folder) == (Listed("my.py:points=256", "Ours"), tmp_path)


def test_the_paper_preset_covers_the_papers_grid_within_ten_minutes_a_fit():
    sections = read_study(PRESETS / "paper.toml")
    assert all(section.max_seconds <= 600 for section in sections)
    trials = [trial for trial in plan([s for s in sections if not (s.data or s.like)]) if trial.entrant]
    counts = Counter((trial.entrant.label, trial.source.d, trial.source.n) for trial in trials)
    for label, (n, least) in product(default_names(), [(300, 20), (1000, 20), (5000, 40)]):
        assert counts[label, 3, n] >= least
    for label, d, n in product(("ep-em", "lmn", "msm", "sauss"), (5, 10, 20), (1000, 10_000)):
        assert counts[label, d, n] == 24
    for label, d, n in product(("cvi", "ep-em", "gibbs", "msm"), (10, 20), (1e5, 5e5, 1e6)):
        assert counts[label, d, n] == 10
    assert [counts["lmn", d, n] for d, n in product((10, 20), (1e5, 1e6))] == [10, 10, 10, 3]
    assert {trial.source.d for trial in trials} >= {50, 100, 200}
    assert all(t.source.new_truth for t in trials if t.source.d > 3)


def test_only_runs_the_sections_that_it_names(run, capsys):
    assert run("--preset", "paper", "--only", "ten", "--dry-run") == 0
    assert "120 of 120 trials would run" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("d = [3", "not valid TOML"),
        ("seed = 3", "Unknown key 'seed'. Did you mean 'seeds'?"),
        ("[section.a]\nd = 'three'", "section a: d must be whole numbers"),
        ("[[section]]\nd = 3", "a section needs a name"),
        ("estimators = []", "empty list"),
        ("estimators = [{name = 'msm'}]", "estimators must be names, or tables"),
        ("estimators = [{use = 'msm', label = 'floor'}]", "'floor' is taken"),
        ("estimators = [{use = 'msm', label = 'a'}, {use = 'lmn', label = 'a'}]", "'a' is taken"),
        ("estimators = 'lost.py'", "lost.py cannot be read"),
        ("folds = 3", "folds cannot be used without data"),
        ("data = 'mode'\nn = 5", "n cannot be used with data"),
        ("timeout = inf", "timeout must be a finite number"),
    ],
)
def test_a_bad_study_gets_one_line(text, cause, run, tmp_path, capsys):
    (tmp_path / "study.toml").write_text(text)
    assert run("--study", tmp_path / "study.toml") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line

import shlex
from dataclasses import replace

import pandas as pd
import pytest

from benchmarks.reports import answers
from benchmarks.reports.table_formats import cell
from benchmarks.studies.conformance import Finding
from benchmarks.studies.gauntlet.kept import Kept
from benchmarks.trials.entrants import installed_version, parse_entrant, parse_spec
from benchmarks.trials.problems import Problem
from benchmarks.trials.provenance import current_provenance
from benchmarks.trials.records import Record


@pytest.mark.parametrize(
    "text",
    [
        "msm",
        "msm:cov=factor,factors=2",
        "msm:random=price+it's;$x",
        "nested-logit:nests=a+b/c+d",
        "ep-em:squarem=True",
    ],
)
def test_the_command_makes_the_estimator_that_ran(text):
    options = parse_entrant(text, 60).options_for(7)
    where = {"problem": Problem("factor", 3, 9, 7), "provenance": current_provenance(), "status": "ok"}
    name = text.partition(":")[0]
    record = Record(label="any", estimator=name, options=options, source=installed_version(name), **where)
    *start, written = shlex.split(answers.command_for(record))
    assert " ".join(start) == f"mnpbench fit FILE {'--household COLUMN ' * ('random' in text)}--estimator"
    assert written == text
    assert parse_spec(written).make() == parse_spec(text).make()
    older = replace(record, label=text, source="version 0", options=options | {"bootstrap": 9})
    assert answers.command_for(older) == answers.command_for(record)


@pytest.mark.parametrize(
    ("facts", "flags"),
    [
        ({"order": "the top 3"}, "--rank COLUMN"),
        ({"order": "the best and the worst"}, "--choice COLUMN --worst COLUMN"),
        ({"held_out": "whole households"}, "--household COLUMN"),
    ],
)
def test_the_command_reads_the_file_as_the_problem_was_read(facts, flags):
    where = {"problem": Problem("x", 5, 9, 7, **facts), "provenance": current_provenance(), "status": "ok"}
    record = Record(label="msm", estimator="msm", options={}, **where)
    assert answers.command_for(record) == f"mnpbench fit FILE {flags} --estimator msm"


@pytest.mark.parametrize(
    ("coverage", "error", "kind", "words"),
    [
        (0.93, 0.05, "asymptotic", "cover: 93.0%"),
        (0.9, 0.02, "asymptotic", "in doubt: 90.0%"),
        (0.9, 0.005, "asymptotic", "fall short: 90.0%"),
        (None, None, "clustered", "not tested here"),
        (None, None, None, "none"),
    ],
)
def test_intervals_fall_short_only_beyond_chance(coverage, error, kind, words):
    means = pd.Series({"coverage": coverage, "coverage_se": error}, dtype=float)
    assert answers.interval_words(means, pd.DataFrame({"uncertainty": [kind]})) == words


def test_the_gauntlets_findings_name_their_failures_and_another_version(tmp_path, monkeypatch):
    verdicts = {"seed": "pass", "large": "FAIL", "ties": "skip", "twins": "note"}
    findings = {name: Finding(verdict, name, "") for name, verdict in verdicts.items()}
    Kept({"source": "version 2"}, findings).write(tmp_path, "lmn")
    monkeypatch.setattr("benchmarks.studies.gauntlet.kept.OURS", tmp_path)
    words = answers.gauntlet_words.__wrapped__
    assert words("lmn", "version 2") == "fails 1 of 3: large"
    assert words("lmn", "version 3") == "fails 1 of 3: large (version 2)"
    assert words("msm", "version 3") == "not run"
    findings = {name: Finding("pass", name, "") for name in ("seed", "base")}
    Kept({"source": "version 2"}, findings).write(tmp_path, "xlogit")
    assert words("xlogit", "version 2") == "passes all 2 invariances"


def test_an_error_far_below_the_bound_is_no_ratio():
    assert [cell(ratio, "bound") for ratio in (0.49, 0.97, float("nan"))] == ["beats it", "0.97", ""]


def test_the_nested_logit_has_the_findings_of_its_run_with_a_nest():
    assert answers.gauntlet_words("nested-logit", "version 0").startswith("passes all")

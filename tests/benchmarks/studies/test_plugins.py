import re
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks import check, sweep
from benchmarks.studies.conformance import _TRUTH, _normalisation
from benchmarks.trials.entrants import default_names, parse_spec
from datagen import Parameters
from estimators import Fit, Uncertainty, available, create

EXAMPLE = re.search(
    r"```python\n(.*?)```", (Path(__file__).parents[3] / "docs/extending.md").read_text(), re.S
)[1]


def verdicts(printed):
    return {
        name.strip(): verdict for verdict, name in re.findall(r"^(pass|FAIL|skip) +(.{17})", printed, re.M)
    }


@pytest.mark.long
def test_the_example_in_the_docs_keeps_the_contract_and_agrees_with_msm(tmp_path, run, fits, capsys):
    (path := tmp_path / "my.py").write_text(EXAMPLE)
    assert check.main([str(path), "--threads", "1"]) == 0
    assert list(verdicts(capsys.readouterr().out).values()) == ["pass"] * 7 + ["skip"]
    assert run("--estimators", f"{path}:points=128", "msm", "--d", 3, "--n", 2000) == 0
    mine, ours = fits()["my:points=128", 0], fits()["msm", 0]
    assert mine.metrics["log_score_in"] == pytest.approx(ours.metrics["log_score_in"], abs=5e-4)


def test_check_names_each_breach_and_its_remedy(plugin, capsys):
    path = Path(plugin("bad", "coef += np.random.random()\ntime.sleep(1.1 * (data.n > 10_000))"))
    path.write_text(path.read_text().replace("@dataclass(frozen=True, kw_only=True)\n", ""))
    assert check.main([str(path), "--threads", "1"]) == 1
    printed = capsys.readouterr().out
    failed = {name for name, verdict in verdicts(printed).items() if verdict == "FAIL"}
    assert failed == {"loading", "recovery", "seeding", "time budget"}
    assert all(remedy in printed for remedy in ("@dataclass", "self.seed", "monitor.out_of_time"))


def test_check_says_what_shape_was_wanted(plugin, capsys):
    assert check.main([plugin("bad", "cov = np.eye(data.d)"), "--threads", "1"]) == 1
    assert "3 alternatives need 2 by 2" in capsys.readouterr().out


TO_LAST = np.array([[0, -1], [1, -1]])


@pytest.mark.parametrize(
    ("coef", "cov", "words"),
    [
        (_TRUTH.coef, _TRUTH.cov, "No sign of"),
        (-_TRUTH.coef, _TRUTH.cov, "wrong sign"),
        (_TRUTH.coef, TO_LAST @ _TRUTH.cov @ TO_LAST.T, "last alternative"),
        (_TRUTH.coef * 2, _TRUTH.cov, "different scales"),
        (_TRUTH.coef, np.linalg.inv(_TRUTH.cov), "precision"),
    ],
)
def test_a_slip_in_the_normalisation_is_named(coef, cov, words):
    assert words in _normalisation(Fit(Parameters(coef, cov).normalised())).detail


def test_intervals_on_another_scale_are_noticed():
    intervals = Uncertainty.from_root("asymptotic", 2 * _TRUTH.to_vector(), 0.01 * np.eye(6))
    assert _normalisation(Fit(_TRUTH, uncertainty=intervals)).verdict == "FAIL"


def test_an_entry_point_joins_the_registry_and_the_sweeps(plugin, run, fits, tmp_path, monkeypatch, capsys):
    plugin("their_module")
    (info := tmp_path / "theirs-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    points = "theirs = their_module:Plugin\nbroken = missing:Thing\nlogit = their_module:Plugin\n"
    (info / "entry_points.txt").write_text(f"[mnpbench.estimators]\n{points}")
    monkeypatch.syspath_prepend(tmp_path)
    assert "theirs" in set(available()) & set(default_names())
    assert type(create("logit")).__name__ == "Logit"
    assert run("--estimators", "theirs:size=3") == 0
    assert fits()["theirs:size=3", 0].options["size"] == 3
    assert sweep.main(["--list"]) == 0
    printed = capsys.readouterr()
    assert "size=1.0" in printed.out
    assert "broken = missing:Thing cannot be loaded" in printed.err


def test_a_file_with_several_estimators_needs_one_picked(plugin, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    path = plugin("two", top="class Other(Plugin): pass")
    with pytest.raises(ValueError, match=r"Pick one, as in two\.py::Plugin"):
        create(path)
    assert type(create(f"{path}::Other", size=2)).__name__ == "Other"
    spec = parse_spec(f"{path}::Other:size=2,seed=1")
    assert (spec.file.member, spec.given) == ("Other", {"size": 2, "seed": 1})


def test_two_files_of_one_name_keep_their_own_records(plugin, run, tmp_path, fits):
    (tmp_path / "v2").mkdir()
    for path in (plugin("mine"), plugin("v2/mine", "coef *= 2")):
        assert run("--estimators", path) == 0
    assert len(list(tmp_path.glob("out/records/*mine*"))) == 2

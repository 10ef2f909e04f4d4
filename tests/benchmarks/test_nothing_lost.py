"""Every command: its files against the user's own, a step that fails after the fit, limits, closed pipes."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import mnpbench
from benchmarks.reports.report_files import kind_of, present_files, require_room
from datagen import InputError
from estimators import Estimator, Fit

ROOT = Path(__file__).parents[2]
FIXTURES = Path(__file__).parent / "fixtures"
LONG = "--choice chosen --case trip --alternative mode --available offered --household person"
FIT = f"fit trips.csv {LONG} --estimator logit"
SWEEP = "sweep --estimators logit --threads 1"
OWN = {
    ".csv": "label,estimator,rmse\nmine,msm,0.1\n",
    ".html": "<html><title>My report</title></html>",
    ".json": '{"notes": "mine"}',
    ".md": "## Accuracy\n\nMine.\n\n| a | b |\n| --- | --- |\n" + "| 1 | 2 |\n" * 40 + "\nMy thoughts.\n",
    ".tex": "\\begin{tabular}{l}\\end{tabular}",
}


@pytest.fixture(autouse=True)
def folder(trips, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trips.to_csv("trips.csv")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def own_file(name):
    (path := Path(name)).parent.mkdir(exist_ok=True, parents=True)
    if path.suffix in OWN:
        path.write_text(OWN[path.suffix])
    else:
        Figure(figsize=(1, 1)).savefig(path)
    return path


@pytest.fixture
def refused(monkeypatch, capsys):
    """A function that gives the one line of a command which started no work and changed no file."""

    def run(command):
        before = contents()
        capsys.readouterr()
        with monkeypatch.context() as patch:
            patch.setattr(Estimator, "fit", lambda *_, **__: pytest.fail("It fitted."))
            for work in ("reports.sweeping.run_missing", "speed.samples.measure"):
                patch.setattr(f"benchmarks.{work}", lambda *_: pytest.fail("It started."))
            assert mnpbench.main(command.split()) == 2
        assert contents() == before
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


@pytest.mark.parametrize(
    "name",
    [
        *("results.csv", "summary.csv", "report.html", "tables/failures.csv", "tables/accuracy.md"),
        *("tables/coverage.tex", "figures/spread.png", "figures/frontier.pdf"),
    ],
)
def test_a_report_does_not_replace_a_users_file(name, refused):
    own_file(name)
    for command in (f"{SWEEP} --out .", f"report {FIXTURES / 'format-4'} --out ."):
        assert f"{name} would be replaced, but" in refused(command)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("sweep --preset paper --only its-truth --out .", "paper/table_1.tex"),
        (f"{SWEEP} --no-report --out .", "records/notes.json"),
        ("speed --tables start --out .", "start.json"),
        (f"{FIT} --save notes.json", "notes.json"),
        (f"{FIT} --predict mine.csv", "mine.csv"),
        (f"{FIT} --estimator msm --random cost --household-coefs mine.csv", "mine.csv"),
        *((f"{FIT} --map mine.{form}", f"mine.{form}") for form in ("png", "pdf", "svg")),
    ],
)
def test_no_other_output_replaces_a_users_file(command, name, refused):
    own_file(name)
    assert f"{name} would be replaced, but" in refused(command)


@pytest.mark.parametrize(
    "content",
    [
        "trip,bus,car\n1,0.25,0.75\n2,0.5,0.5\n",
        "trip,bus,car\n1,0,1\n2,1,0\n",
        f"week,bus,car\n1,{1 / 3},{2 / 3}\n",
        f"person,cost,age\n1,{1 / 3},{1 / 7}\n",
        "\0\xff not a table",
    ],
)
@pytest.mark.parametrize("flag", ["--predict", "--household-coefs"])
def test_data_that_look_like_results_are_kept(flag, content, refused):
    Path("mine.csv").write_text(content, "latin-1")
    assert "add --overwrite" in refused(f"{FIT} --estimator msm --random cost {flag} mine.csv")


@pytest.mark.parametrize(
    "command",
    [
        f"{SWEEP} --data results.csv {LONG} --out .",
        f"{SWEEP} --data link.csv {LONG} --out .",
        "sweep --study study.toml --out .",
        f"fit link.csv {LONG} --predict results.csv",
        f"fit results.csv {LONG} --predict twin.csv",
        f"{FIT} --history results.csv --predict link.csv",
        f"fit trips.csv {LONG} --estimator mine.py --save mine.py",
        "fit . --predict dh_transactions.csv",
    ],
)
def test_an_input_is_not_replaced_even_if_told_to(command, refused, plugin):
    for name in ("results.csv", "dh_transactions.csv"):
        shutil.copy("trips.csv", name)
    Path("link.csv").symlink_to("results.csv")
    Path("twin.csv").hardlink_to("results.csv")
    keys = (f'{key[2:]} = "{value}"' for key, value in zip(*[iter(LONG.split())] * 2, strict=True))
    Path("study.toml").write_text("\n".join(['data = "results.csv"', 'estimators = "logit"', *keys]))
    plugin("mine")
    assert "is an input" in refused(f"{command} --overwrite")


@pytest.mark.long
def test_told_to_a_report_replaces_what_is_in_its_way_and_then_knows_all_its_files():
    others = [own_file(name) for name in ("figures/mine.png", "paper/table_1.tex", "tables/failures.tex")]
    before, kept = contents(), own_file("kept/results.csv")
    kept.chmod(0o640)
    Path("results.csv").symlink_to(kept)
    assert mnpbench.main(["report", str(FIXTURES / "format-2"), "--out", ".", "--overwrite"]) == 0
    assert (kept.stat().st_mode & 0o777, "logit" in kept.read_text()) == (0o640, True)
    assert before.items() <= contents().items()
    written = set(contents()) - set(before) - {kept}
    assert written == set(present_files(Path(), False)) - set(others)
    assert all(kind_of(path).describes(path) for path in written)


def test_the_published_folders_may_be_written_again():
    study = ROOT / "results" / "paper"
    assert {study / "report.html", *study.glob("*.md"), *study.glob("paper/*")} <= set(
        present_files(study, True)
    )
    require_room(study, with_paper=True, overwrite=False)


@pytest.mark.long
def test_every_file_of_the_whole_studys_report_is_known_as_ours():
    assert mnpbench.main(["report", str(ROOT / "results" / "paper"), "--out", "out"]) == 0
    assert set(present_files(Path("out"), True)) == set(Path("out").rglob("*.*"))
    require_room(Path("out"), with_paper=True, overwrite=False)


@pytest.mark.parametrize(
    "command",
    [
        f"{FIT} --save a.json --predict a.csv",
        "fit mode --estimator logit --predict a.csv --remove car rail bus",
        "fit mode --estimator logit --predict a.csv --where cost.car>3",
        f"fit trips.csv {LONG} --random cost --max-seconds 0.1 --household-coefs a.csv",
        *(
            pytest.param(f"fit mode --cov factor --factors 1 --map a.{form}", marks=pytest.mark.long)
            for form in ("png", "pdf", "svg")
        ),
    ],
)
def test_a_fit_replaces_its_own_files(command):
    own_file(command.split()[[word.startswith("a.") for word in command.split()].index(True)])
    assert mnpbench.main([*command.split(), "--overwrite"]) == 0
    assert mnpbench.main(command.split()) == 0


def test_a_history_is_read_before_the_fit(trips, refused):
    trips.drop(columns="cost").to_csv("short.csv")
    trips.drop(columns="person").to_csv("nameless.csv")
    for history, cause in [
        ("short.csv", "cost"),
        ("nameless.csv", "must name households"),
        ("yogurt", "same market"),
        ("nowhere.csv", "is no file"),
    ]:
        assert cause in refused(f"{FIT} --predict a.csv --history {history}")


@pytest.mark.parametrize(
    ("method", "error", "status"),
    [
        ("save", OSError(28, "No space left on device"), 2),
        ("predict", MemoryError(), 2),
        ("goodness_of_fit", InputError("No."), 2),
        ("marginal_effects", KeyboardInterrupt(), 130),
    ],
)
def test_a_step_that_fails_loses_neither_the_fit_nor_the_other_steps(
    method, error, status, monkeypatch, capsys
):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(Fit, method, fail)
    command = f"{FIT} --save a.json --predict a.csv --effects --shares".split()
    assert mnpbench.main(command) == status
    assert "intercept.NA" in capsys.readouterr().out
    assert mnpbench.main([*command, "--json"]) == status
    printed = capsys.readouterr()
    report = json.loads(printed.out)
    assert (len(report["errors"]), len(printed.err.splitlines())) == (1, 2)  # one is the progress
    assert all(key in report for key in ("parameters", "shares", "warnings"))
    assert (Path("a.json").exists(), Path("a.csv").exists()) == (method != "save", method != "predict")


def test_a_scale_that_does_not_suit_a_talkative_plugins_fit_leaves_one_json_object(plugin, capsys):
    estimator = plugin("mine", "print('Working.')")
    assert mnpbench.main(["fit", "mode", "--estimator", estimator, "--scale", "gumbel", "--json"]) == 2
    report = json.loads(capsys.readouterr().out)
    assert "Only a logit" in report["errors"][0]
    assert pd.DataFrame(report["parameters"])["estimate"].notna().all()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--truths 1e9", "truths is 1,000,000,000, but the limit is 10,000"),
        ("--seeds 1e300", "seeds is 1.0e+300"),
        ("--data mode --folds 1e9", "folds is"),
        ("--d 3 201", "d is 201, but the limit is 200"),
        ("--n 1e9", "choices pass the limit"),
        ("--d 200 --n 2e6", "choices pass the limit"),
        ("--n 5e7 --sampling choice-based", "choices pass the limit"),
        ("--households 1e5 --choices 1e5", "choices pass the limit"),
        ("--wrong-model logit --d 5000", "the limit is 200"),
        ("--truths 1e4 --d 2 3 4 5 --n 10 20 30", "120,000 fits, but the limit is 100,000"),
        ("--data mode --folds 400 --seeds 1e4", "4,000,000 fits"),
    ],
)
def test_a_sweep_past_a_limit_is_refused_at_once_also_from_a_study_file(flags, cause, refused):
    assert cause in refused(f"{SWEEP} {flags}")
    lines = []
    for key, *values in map(str.split, flags.split("--")[1:]):
        values = [value if value[0].isdigit() else f'"{value}"' for value in values]
        lines.append(f"{key.replace('-', '_')} = {values[0] if len(values) == 1 else [*map(int, values)]}")
    Path("study.toml").write_text("\n".join(lines))
    assert cause in refused(f"{SWEEP} --study study.toml")


def test_the_sections_of_a_study_count_together_and_repeats_have_a_limit(refused):
    Path("study.toml").write_text("\n".join(["seeds = 1e4", *(f"[section.s{k}]" for k in range(11))]))
    assert "110,000 fits" in refused(f"{SWEEP} --study study.toml")
    assert "the limit is 1,000" in refused("speed --repeats 1e9")
    assert "the limit is 10,000" in refused("check logit --hard --replications 1e9")


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("sweep --help", 0),
        (f"{FIT} --save a.json", 0),
        pytest.param("sweep --list --estimators logit", 141, marks=pytest.mark.long),
        pytest.param(f"{FIT} --save a.json --json", 0, marks=pytest.mark.long),
        pytest.param("check logit", 141, marks=pytest.mark.long),
        pytest.param(f"report {FIXTURES / 'format-2'} --out .", 0, marks=pytest.mark.long),
    ],
)
def test_a_closed_pipe_ends_quietly_and_the_files_are_written(command, status):
    reader, writer = os.pipe()
    os.close(reader)
    program, unbuffered = [sys.executable, ROOT / "mnpbench.py", *command.split()], "1" * (status == 141)
    with open(writer, "wb") as closed:
        result = subprocess.run(
            program, stdout=closed, stderr=subprocess.PIPE, env=os.environ | {"PYTHONUNBUFFERED": unbuffered}
        )
    assert (result.returncode, result.stderr.removeprefix(b"[1/1] logit\n")) == (status, b"")
    assert Path("a.json").exists() == ("--save" in command)
    assert Path("report.html").exists() == command.startswith("report")

"""The manual, followed as a reader would: its commands, its links, and the install."""

import gzip
import os
import re
import shlex
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from packaging.requirements import Requirement

import mnpbench

ROOT = Path(__file__).parents[1]
PAGES = [
    *ROOT.glob("*.md"),
    *ROOT.glob("docs/**/*.md"),
    *ROOT.glob("results/*.md"),
    *ROOT.glob("results/*/README.md"),
]
STANDARD_FILES = os.environ.get("MNPBENCH_STANDARD_FILES")
SWISSMETRO = "docs/tutorials/swissmetro.md"
NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e-?\d+)?"


def tokens(page):
    return MarkdownIt().enable("table").parse((ROOT / page).read_text("utf-8"))


def blocks(page, *languages):
    return [token for token in tokens(page) if token.type == "fence" and token.info in languages]


def run_line(line):
    program, *words = shlex.split(line)
    if program == "python":
        subprocess.run([sys.executable, ROOT / words[0], *words[1:]], check=True)
    else:
        assert mnpbench.main(words) == 0


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Run a page's sh and python blocks in order. It gives what they printed, and Python's variables."""
    shutil.copytree(ROOT / "docs" / "models", tmp_path / "docs" / "models")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")

    def run(page):
        variables = {}
        for block in blocks(page, "sh", "python"):
            if block.info == "python":
                exec(block.content, variables)
            else:
                for line in block.content.replace("\\\n", "").splitlines():
                    run_line(line)
        return capsys.readouterr().out, variables

    return run


def words_and_numbers(line):
    numbers = [float(number.replace(",", "")) for number in re.findall(NUMBER, line)]
    return re.sub(NUMBER, " # ", line).split(), numbers


def not_printed(page, printed):
    """The lines of output that a page shows, and its code does not give, but for the last digits."""
    given = [words_and_numbers(line) for line in printed.splitlines()]
    shown = [line for block in blocks(page, "text") for line in block.content.splitlines()]
    assert shown

    def is_given(words, numbers):
        return any(w == words and n == pytest.approx(numbers, rel=0.03, abs=0.01) for w, n in given)

    timeless = (line for line in shown if re.search(r"\w", line) and not line.startswith("Converged in"))
    return [line for line in timeless if not is_given(*words_and_numbers(line))]


def test_the_readme_shows_what_its_fit_prints(follow):
    assert not_printed("README.md", follow("README.md")[0]) == []


def test_the_swissmetro_tutorial_recovers_the_made_up_surveys_value_of_time(follow):
    run_line("python tools/example_survey.py swissmetro.dat")
    _, variables = follow(SWISSMETRO)
    hour = variables["probit"].willingness_to_pay("cost").loc["hours"]
    assert hour["lower"] < -60 * 0.009 / 0.008 < hour["upper"] < -50
    assert "nested logit" in Path("models.tex").read_text("utf-8")
    assert sum(len(block.content.splitlines()) for block in blocks(SWISSMETRO, "python")) <= 25


@pytest.mark.long
@pytest.mark.skipif(not STANDARD_FILES, reason="MNPBENCH_STANDARD_FILES is not set")
def test_the_swissmetro_tutorial_shows_what_the_real_file_gives(follow):
    Path("swissmetro.dat").write_bytes(
        gzip.decompress(Path(STANDARD_FILES, "swissmetro.dat.gz").read_bytes())
    )
    assert not_printed(SWISSMETRO, follow(SWISSMETRO)[0]) == []


@pytest.mark.long
def test_the_tutorial_on_choosing_gives_its_three_reports(follow):
    _, variables = follow("docs/tutorials/choosing.md")
    assert variables["trials"]["label"].value_counts()[["msm", "msl", "logit"]].tolist() == [6, 6, 6]
    assert {path.parent.name for path in Path("out").glob("*/report.html")} == {"size", "like", "survey"}
    scores = pd.read_csv("out/survey/results.csv", index_col="label")["log_score_out"]
    assert scores.idxmax() == "msm:random=intercept"


def test_the_tutorial_on_rankings_shows_what_it_prints_and_recovers_the_made_up_scores(follow):
    printed, variables = follow(page := "docs/tutorials/rankings.md")
    assert not_printed(page, printed) == []
    assert variables["fit"].parameters.coef == pytest.approx([1.2, 1.4, 1.8, 2.0, 0.7], abs=0.2)


def test_the_guide_to_a_fit_runs_from_a_file_to_a_forecast(follow):
    assert not_printed("docs/fitting.md", follow("docs/fitting.md")[0]) == []
    assert pd.read_csv("probabilities.csv").shape == (3689, 4)


def test_the_guide_to_panels_runs(follow):
    printed, _ = follow("docs/panels.md")
    assert re.search(r"^sd.intercept.car .*^corr.*median", printed, re.MULTILINE | re.DOTALL)
    coefs = pd.read_csv("households.csv", index_col=0)
    assert len(coefs) == 411
    assert (coefs.std() > 1e-9).to_dict() == {name: name != "cost" for name in coefs}


def test_the_guide_to_tastes_finds_habit_in_yogurt(follow):
    loyalty = re.search(r"^loyalty\(0.8\) +(\S+) +(\S+)", follow("docs/tastes.md")[0], re.MULTILINE)
    assert float(loyalty[1]) > 3 * float(loyalty[2])


def test_the_model_file_that_the_manual_shows_is_the_real_one():
    (shown,) = blocks("docs/models.md", "toml")
    assert shown.content == (ROOT / "docs" / "models" / "swissmetro.toml").read_text()


def anchors(page):
    """As GitHub makes them from the headings."""
    titles = (title.content for opening, title in pairwise(tokens(page)) if opening.type == "heading_open")
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", sorted(str(page.relative_to(ROOT)) for page in PAGES))
def test_every_relative_link_leads_to_a_file_and_a_heading(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    links = [unquote(link) for child in inline if (link := child.attrGet("href") or child.attrGet("src"))]
    broken = []
    for link in (link for link in links if "://" not in link):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


# An interpreter that has a version, makes environments as venv does, and notes what pip would install.
STUB = """#!{python} -S
import shutil, sys
from pathlib import Path

sys.version_info, words = {version}, sys.argv[1:]
if words[0] == "-c":
    exec(words[1])
elif words[1] == "venv":
    if "--clear" in words:
        shutil.rmtree(words[-1], ignore_errors=True)
    if not (python := Path(words[-1], "bin", "python")).exists():
        python.parent.mkdir(parents=True)
        shutil.copy(__file__, python)
elif "install" in words:
    Path("installed").write_text("%d.%d" % sys.version_info)
"""


def stub_python(path, minor):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(STUB.format(python=sys.executable, version=(3, minor)))
    path.chmod(0o755)


def make_environment(folder, pythons, *arguments):
    """Run `make` as far as the install, with only these Pythons at hand."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, folder)
    for name, minor in pythons.items():
        stub_python(folder / name, minor)
    (folder / "bin" / "touch").symlink_to(shutil.which("touch"))
    command, path = [shutil.which("make"), ".venv/.ready", *arguments], {"PATH": str(folder / "bin")}
    return subprocess.run(command, cwd=folder, env=path, capture_output=True, text=True)


needs_make = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")


@needs_make
@pytest.mark.parametrize(
    ("pythons", "arguments", "used"),
    [
        ({"bin/python3": 11, "bin/python3.13": 13}, [], "3.11"),
        ({"bin/python3": 9, "bin/python3.12": 12}, [], "3.12"),
        ({"bin/python3": 11, "bin/mine": 13}, ["PYTHON=mine"], "3.13"),
        ({"bin/python3": 12, ".venv/bin/python": 9}, [], "3.12"),
        ({"bin/python3": 9, ".venv/bin/python": 12}, [], "3.12"),
    ],
)
def test_make_installs_with_a_recent_python(pythons, arguments, used, tmp_path):
    assert make_environment(tmp_path, pythons, *arguments).returncode == 0
    assert (tmp_path / "installed").read_text() == used


@needs_make
@pytest.mark.parametrize(
    ("pythons", "arguments"),
    [({"bin/python3": 10}, []), ({"bin/python3": 12, "bin/mine": 9}, ["PYTHON=mine"])],
)
def test_make_refuses_an_old_python_before_it_builds_anything(pythons, arguments, tmp_path):
    result = make_environment(tmp_path, pythons, *arguments)
    assert result.returncode != 0
    assert "Python 3.11 or later" in result.stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize(
    ("platform", "release", "pinned"),
    [
        ("darwin", "22.6.0", "==2.11.0"),
        ("darwin", "23.1.0", "==2.13.0"),
        ("linux", "6.8.0-45-generic", "==2.13.0"),
        ("linux", "5.14.0-22.el9.x86_64", "==2.13.0"),
        ("win32", "2022Server", "==2.13.0"),
    ],
)
def test_each_system_has_one_pin_of_torch(platform, release, pinned):
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if line.startswith("torch")]
    system = {"sys_platform": platform, "platform_release": release}
    assert [str(pin.specifier) for pin in pins if not pin.marker or pin.marker.evaluate(system)] == [pinned]

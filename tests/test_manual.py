"""The manual's pages, followed as a reader would."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from packaging.requirements import Requirement

import mnpbench

ROOT = Path(__file__).parents[1]


def follow(name, tmp_path, monkeypatch, capsys):
    """What a page's commands print, and the estimates that it shows."""
    page = (ROOT / "docs" / name).read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    printed, shown = "", []
    for language, block in re.findall(r"```(\w*)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(block, {})
        elif language == "toml":
            Path("model.toml").write_text(block)
            assert block == (ROOT / "docs" / "models" / "swissmetro.toml").read_text()
        elif language == "text":
            shown += re.findall(r"^(\w[\w. ]+?) +(-?\d+\.\d{4}) +(\d\.\d{4})", block, re.MULTILINE)
        for line in block.replace("\\\n", "").splitlines() if language == "sh" else []:
            program, *words = shlex.split(line)
            if program == "python":
                subprocess.run([sys.executable, ROOT / words[0], *words[1:]], check=True)
            else:
                assert mnpbench.main(words) == 0
            printed += capsys.readouterr().out
    return printed, shown


def test_the_guide_to_panels_runs(tmp_path, monkeypatch, capsys):
    (tmp_path / "model.toml").write_text((ROOT / "docs" / "models" / "swissmetro.toml").read_text())
    printed = follow("panels.md", tmp_path, monkeypatch, capsys)[0]
    assert re.search(r"^sd.intercept.car .*^corr.*median", printed, re.MULTILINE | re.DOTALL)
    coefs = pd.read_csv("households.csv", index_col=0)
    assert len(coefs) == 411
    assert (coefs.std() > 1e-9).to_dict() == {name: name != "cost" for name in coefs}


def test_the_guide_runs_from_a_file_to_a_forecast(tmp_path, monkeypatch, capsys):
    printed, shown = follow("fitting.md", tmp_path, monkeypatch, capsys)
    assert len(shown) >= 8
    for name, estimate, error in shown:
        found = re.findall(rf"^{' +'.join(name.split())} +(-?[\d.e-]+) ", printed, re.MULTILINE)
        assert pytest.approx(float(estimate), abs=0.2 * float(error)) in map(float, found)
    assert pd.read_csv("probabilities.csv").shape == (3689, 4)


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

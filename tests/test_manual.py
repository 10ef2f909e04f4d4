"""The manual's pages, followed as a reader would."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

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

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import mnpbench
from benchmarks.terminal.parser import Parser
from datagen import InputError

ROOT = Path(__file__).parents[1]
SCRIPT = Path(sys.executable).with_name("mnpbench")
PLUGIN = """
import numpy as np
from datagen import Parameters
from estimators import Estimator, Fit

class Mine(Estimator):
    def estimate(self, data, monitor):
        return Fit(Parameters(np.ones(data.p), np.eye(data.d - 1)))
"""


def test_help_and_a_mistyped_flag_load_no_numerical_library():
    program = """
import contextlib, sys, mnpbench
for command in ([], ["sweep"], ["report"], ["check"], ["fit"], ["speed"]):
    assert mnpbench.main([*command, "--hlep"]) == 2
    with contextlib.suppress(SystemExit):
        mnpbench.main([*command, "--help"])
assert not {"numpy", "numba", "torch"} & set(sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).count("usage: mnpbench") == 6


def test_the_version_is_the_projects():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert subprocess.check_output([SCRIPT, "--version"], text=True) == f"mnpbench {version}\n"


@pytest.mark.parametrize(
    ("words", "cause"), [([], "Start with a command"), (["swep"], "invalid choice: 'swep'")]
)
def test_a_missing_or_unknown_command_gets_one_line(words, cause, capsys):
    assert mnpbench.main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize(
    "start", [[SCRIPT, "sweep"], [sys.executable, "-m", "benchmarks.sweep"]], ids=["script", "module"]
)
def test_a_sweep_runs_among_the_users_own_modules_of_our_names(start, tmp_path):
    (tmp_path / "estimators.py").write_text(PLUGIN)
    (tmp_path / "datagen.py").write_text("raise SystemExit('This is the wrong datagen.')")
    if start[0] == SCRIPT:  # with -m, Python itself would run the user's package
        (tmp_path / "benchmarks").mkdir()
        (tmp_path / "benchmarks" / "__init__.py").write_text(
            "raise SystemExit('These are the wrong benchmarks.')"
        )
    flags = ["--estimators", "estimators.py", "--d", "2", "--n", "100", "--threads", "1", "--no-report"]
    subprocess.run([*start, *flags], cwd=tmp_path, env=os.environ | {"PYTHONPATH": "."}, check=True)
    assert '"status": "ok"' in next(tmp_path.glob("out/records/*-estimators-*")).read_text()


def test_the_package_has_every_public_name_and_imports_no_numerics_until_one_is_used():
    program = "import mnpbench, sys; assert 'numpy' not in sys.modules; from mnpbench import *; create, sweep"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_bug_keeps_its_traceback_and_a_mistake_gets_one_line(capsys):
    def fail(error):
        raise error

    assert Parser("", "").run(lambda _: fail(InputError("Mend it.")), []) == 2
    assert capsys.readouterr().err == "error: Mend it.\n"
    with pytest.raises(ValueError, match="matmul"):
        Parser("", "").run(lambda _: fail(ValueError("matmul")), [])

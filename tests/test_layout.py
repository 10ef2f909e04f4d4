"""The import contracts of pyproject.toml, on a copy of the source with a planted fault."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
# A file, the line that is added to it, and the contract that must then break.
FAULTS = [
    ("datagen/checks.py", "import estimators", "The packages"),
    ("datagen/files/text.py", "import datagen.tables.wide", "The folders of datagen"),
    ("estimators/layout/design.py", "import estimators.fits.fit", "The folders of estimators"),
    ("estimators/methods/lmn/path.py", "import estimators.methods.gibbs.steps", "The methods"),
    ("benchmarks/loose.py", "", "The folders of benchmarks"),
]


def broken(folder, faults):
    for package in ("benchmarks", "datagen", "estimators"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    for name, line, _ in faults:
        with (folder / name).open("a") as file:
            print(line, file=file)
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    names = set(re.findall(r"^(.*) BROKEN$", re.sub(r"\x1b\[\d+m", "", result.stdout), re.MULTILINE))
    assert result.returncode == bool(names)
    return names


def test_an_upward_import_or_a_loose_module_breaks_its_contract(tmp_path):
    assert broken(tmp_path, FAULTS) >= {contract for _, _, contract in FAULTS}


def test_a_circle_inside_one_folder_breaks_a_contract(tmp_path):
    fault = ("estimators/fits/storage.py", "def late(): import estimators.fits.fit", "")
    assert broken(tmp_path, [fault]) == {"No circles"}

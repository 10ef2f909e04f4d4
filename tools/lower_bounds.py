"""Print pip constraints that hold each dependency to its lower bound, for `make test-oldest`.

torch stays at the version of constraints.txt, since another is a download of several GB.
"""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    root = Path(__file__).parents[1]
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for requirement in (*project["dependencies"], *extras["cluster"], *extras["data"]):
        if not requirement.startswith("torch"):
            print(re.sub(r"(\[.*\])?>=", "==", requirement))
    print(*re.findall(r"^torch==.*", (root / "constraints.txt").read_text(), re.MULTILINE))

"""Copy a sweep's records among the committed ones: `python tools/keep_records.py out/paper results/paper`.

The long lists are rounded to six digits, which nearly halves the files. Scores, times and options stay exact.
"""

import json
import sys
from pathlib import Path

from benchmarks.trials.records import record_paths
from estimators.fits.json_files import write_json

ROUNDED = ("parameters", "checkpoints", "losses", "curves")

if __name__ == "__main__":
    source, target = (Path(folder) / "records" for folder in sys.argv[1:])
    for path in record_paths(source):
        text = path.read_text(encoding="utf-8")
        exact, short = json.loads(text), json.loads(text, parse_float=lambda own: float(f"{float(own):.6g}"))
        write_json(target / path.name, exact | {key: short[key] for key in ROUNDED if key in short})

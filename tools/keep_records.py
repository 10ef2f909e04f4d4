"""Copy a sweep's records among the committed ones: `python tools/keep_records.py out/paper results/paper`.

The long lists are rounded to six digits, and spaces are left out, which halves the files. Scores, times and
options stay exact.
"""

import json
import sys
from pathlib import Path

from benchmarks.studies.destinations import require_free
from benchmarks.trials.records import load_record, record_paths
from estimators.fits.replacing import replacing

ROUNDED = ("parameters", "checkpoints", "losses", "curves")

if __name__ == "__main__":
    source, target = (Path(folder) / "records" for folder in sys.argv[1:])
    paths = record_paths(source)
    copies = [target / path.name for path in paths]
    try:
        require_free(copies, paths)
        for copy in filter(Path.exists, copies):
            load_record(copy)
    except ValueError as error:
        sys.exit(f"error: {error}")
    for path, copy in zip(paths, copies, strict=True):
        text = path.read_text(encoding="utf-8")
        exact, short = json.loads(text), json.loads(text, parse_float=lambda own: float(f"{float(own):.6g}"))
        kept = exact | {key: short[key] for key in ROUNDED if key in short}
        with replacing(copy) as partial:
            partial.write_text(json.dumps(kept, separators=(",", ":")) + "\n", encoding="utf-8")

"""Publish a sweep's records as one file: `python tools/keep_records.py out/paper results/paper`.

They join any that are there already. Their long lists are rounded to six digits, which halves the file.
Scores, times and options stay exact.
"""

import json
import sys
from pathlib import Path

from benchmarks.trials.records import parse_record, record_name, record_paths
from datagen import InputError
from estimators.fits.replacing import replacing

_ROUNDED = ("parameters", "checkpoints", "losses", "curves")


def publish(source: Path, target: Path) -> None:
    """A record keeps the format that it was written in."""
    files = [folder / "records.jsonl" for folder in (target, source)]
    texts = [(file, line) for file in files if file.exists() for line in file.read_bytes().splitlines()]
    texts += [(path, path.read_bytes()) for path in record_paths(source / "records")]
    lines = {record_name(parse_record(text, str(path))): _shortened(text) for path, text in texts}
    target.mkdir(parents=True, exist_ok=True)
    with replacing(files[0]) as partial:
        partial.write_text("".join(lines[name] for name in sorted(lines)), encoding="utf-8")


def _shortened(text: bytes) -> str:
    exact = json.loads(text)
    short = json.loads(text, parse_float=lambda figure: float(f"{float(figure):.6g}"))
    rounded = {key: short[key] for key in _ROUNDED if key in short}
    return json.dumps(exact | rounded, separators=(",", ":")) + "\n"


if __name__ == "__main__":
    try:
        publish(*map(Path, sys.argv[1:]))
    except InputError as error:
        sys.exit(f"error: {error}")

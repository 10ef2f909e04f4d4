"""Publish a sweep's records as one gzipped file: `python tools/keep_records.py out/paper results/paper`.

They join any that are there already. Their long lists are rounded to six digits, which halves the file.
Scores, times and options stay exact.
"""

import gzip
import json
import sys
from pathlib import Path

from benchmarks.trials.records import parse_record, published_lines, record_name, record_paths
from datagen import InputError
from estimators.fits.replacing import replacing

_ROUNDED = ("parameters", "checkpoints", "losses", "curves")


def publish(source: Path, target: Path) -> None:
    """A record keeps the format that it was written in."""
    texts = [*published_lines(target / "records"), *published_lines(source / "records")]
    texts += [(str(path), path.read_bytes()) for path in record_paths(source / "records")]
    lines = {record_name(parse_record(text, place)): _shortened(text) for place, text in texts}
    target.mkdir(parents=True, exist_ok=True)
    with replacing(target / "records.jsonl.gz") as partial:
        partial.write_bytes(gzip.compress("".join(lines[name] for name in sorted(lines)).encode(), mtime=0))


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

"""The stored result of one trial: a versioned JSON file. docs/benchmarks.md describes the format."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.problems import Problem
from benchmarks.provenance import Provenance
from estimators.json_files import write_json

FORMAT_VERSION = 1
UNFITTED = ("failed", "skipped")  # the statuses of a record with no result
WARNING = "Warning:"  # in a message, it starts each of the fit's warnings


@dataclass(frozen=True, kw_only=True)
class Record:
    label: str
    estimator: str
    options: dict[str, Any] = field(default_factory=dict)
    problem: Problem
    provenance: Provenance
    status: (
        str  # "ok", "failed", "skipped", or "reference" for the truth, the floor and the independent guess
    )
    message: str = ""
    converged: bool | None = None
    seconds: float | None = None
    metrics: dict[str, float | None] = field(default_factory=dict)
    diagnostics: dict[str, float | None] = field(default_factory=dict)
    uncertainty: str | None = None
    parameters: dict[str, list[Any]] = field(default_factory=dict)  # columns, with a row for each parameter
    checkpoints: list[dict[str, float]] = field(default_factory=list)
    losses: list[list[float]] = field(default_factory=list)
    curves: dict[str, list[Any]] = field(default_factory=dict)  # columns of the price-response curves


def save_record(record: Record, folder: Path) -> Path:
    """Write the record whole or not at all. It replaces only a record of the very same trial."""
    problem = record.problem
    identity = json.dumps([record.label, record.options, asdict(problem)], sort_keys=True)
    words = f"{problem.data[:40]}-d{problem.d}-n{problem.n}-s{problem.seed}-{record.estimator[:40]}"
    digest = hashlib.sha256(identity.encode()).hexdigest()[:10]
    path = folder / f"{re.sub(r'[^A-Za-z0-9-]', '_', words)}-{digest}.json"
    write_json(path, {"format_version": FORMAT_VERSION, **asdict(record)})
    return path


def load_record(path: Path) -> Record:
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        version = content.pop("format_version")
        if version <= FORMAT_VERSION:
            nested = {
                "problem": Problem(**content["problem"]),
                "provenance": Provenance(**content["provenance"]),
            }
            return Record(**(content | nested))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ValueError(
            f"{path} is damaged, or is not a record. Move it away, and run its trial again."
        ) from None
    raise ValueError(
        f"{path} has format {version}, but this release reads up to {FORMAT_VERSION}. Upgrade mnpbench."
    )


def load_records(folder: Path) -> list[Record]:
    return [load_record(path) for path in sorted(folder.glob("*.json"))]

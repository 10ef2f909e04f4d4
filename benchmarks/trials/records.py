"""The stored result of one trial: a versioned JSON file. docs/benchmarks.md describes the format."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.trials.problems import Problem
from benchmarks.trials.provenance import Provenance
from estimators.fits.json_files import describe_damage, require_kinds, write_json

FORMAT_VERSION = 4  # earlier formats lack some keys, and read as if they had their defaults
STOPPED = ("timeout", "out-of-memory")  # by a limit
FAILURES = ("failed", "crashed", *STOPPED)
UNFITTED = (*FAILURES, "skipped")  # the statuses of a record with no result
WARNING = "Warning:"  # in a message, it starts each of the fit's warnings


class DamagedRecordError(ValueError):
    """A file among the records that no release wrote whole."""


@dataclass(frozen=True, kw_only=True)
class Record:
    label: str
    estimator: str
    options: dict[str, Any] = field(default_factory=dict)
    problem: Problem
    provenance: Provenance
    status: str  # "ok", "reference", or one of UNFITTED
    message: str = ""
    converged: bool | None = None
    seconds: float | None = None
    metrics: dict[str, float | None] = field(default_factory=dict)
    score_parts: list[float] = field(default_factory=list)  # of a real data set's held-out log score
    diagnostics: dict[str, float | None] = field(default_factory=dict)
    uncertainty: str | None = None
    parameters: dict[str, list[Any]] = field(default_factory=dict)  # columns, with a row for each parameter
    checkpoints: list[dict[str, float]] = field(default_factory=list)
    losses: list[list[float]] = field(default_factory=list)
    curves: dict[str, list[Any]] = field(default_factory=dict)  # columns of the price-response curves
    source: str | None = None  # "version 2" of a built-in estimator; else a digest of the code
    data_digest: str | None = None  # of a real data set's content
    limits: dict[str, float | None] = field(default_factory=dict)  # the timeout and max_memory that were set
    log: str = ""  # the end of what a plug-in or a failed fit printed
    preset: str | None = None

    @property
    def capped(self) -> bool:
        """Whether the fit met its time budget. The R samplers stop short of it, and say so."""
        budget = self.options.get("max_seconds")
        if self.status != "ok" or budget is None:
            return False
        return (self.seconds or 0) >= budget or "ran out of time" in self.message.lower()

    @property
    def device(self) -> str:
        """Before format 3 it was not stored, and only the torch estimators' is in any doubt."""
        if self.provenance.device or "device" not in self.options:
            return self.provenance.device or "cpu"
        no_accelerator = str(self.provenance.versions.get("torch")).endswith("+cpu")
        return str(self.options["device"] or ("cpu" if no_accelerator else "an unrecorded device"))


def save_record(record: Record, folder: Path) -> Path:
    """Under a name that only the very same trial has."""
    problem = record.problem
    identity = json.dumps([record.label, record.options, asdict(problem), record.estimator], sort_keys=True)
    words = (
        f"{problem.data[:40]}-d{problem.d}-n{problem.n}-s{problem.seed}-{Path(record.estimator).stem[:40]}"
    )
    digest = hashlib.sha256(identity.encode()).hexdigest()[:10]
    path = folder / f"{re.sub(r'[^A-Za-z0-9-]|^-', '_', words)}-{digest}.json"
    write_record(record, path)
    return path


def write_record(record: Record, path: Path) -> None:
    """Whole or not at all."""
    write_json(path, {"format_version": FORMAT_VERSION, **asdict(record)})


def load_record(path: Path) -> Record:
    try:
        content = json.loads(path.read_bytes())
        version = content.pop("format_version")
        if version <= FORMAT_VERSION:
            nested = {
                "problem": Problem(**content["problem"]),
                "provenance": Provenance(**content["provenance"]),
            }
            return _checked(Record(**(content | nested)))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise DamagedRecordError(
            f"{path} is damaged, or is not a record: {describe_damage(error)}."
        ) from None
    raise ValueError(
        f"{path} has format {version}, but this release reads up to {FORMAT_VERSION}. Upgrade mnpbench."
    )


def load_records(folder: Path) -> list[Record]:
    return [load_record(path) for path in record_paths(folder)]


def record_paths(folder: Path) -> list[Path]:
    """Hidden files are left out, since macOS puts one beside each file on some disks."""
    return sorted(path for path in folder.glob("*.json") if not path.name.startswith("."))


def _checked(record: Record) -> Record:
    if record.status not in ("ok", "reference", *UNFITTED):
        raise ValueError(f"its status is {record.status!r:.40}")
    own = vars(record) | vars(record.problem) | {"threads": record.provenance.threads["numba"]}
    require_kinds(own, str, "label", "estimator", "message", "data")
    require_kinds(own, int, "d", "n", "seed", "threads")
    require_kinds(own, int | None, "fold")
    require_kinds(own, str | None, "source")
    require_kinds(own, bool | None, "converged")
    require_kinds(own, int | float | None, "seconds")
    require_kinds(record.options, int | float | None, "max_seconds")
    require_kinds(record.metrics, int | float | None)
    require_kinds(own, list, "score_parts")
    for part in record.score_parts:
        require_kinds({"score_parts": part}, int | float)
    return record

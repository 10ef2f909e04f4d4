"""The stored result of one trial: a versioned JSON file. docs/files.md describes the format."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from benchmarks.trials.problems import Problem
from benchmarks.trials.provenance import Provenance
from benchmarks.trials.upgrades import upgraded
from datagen import InputError
from datagen.checks import require_known
from datagen.files.archives import unpack
from datagen.schema import converted
from estimators.fits.json_files import DAMAGE, describe_damage, write_json
from estimators.inference.monitor import Stop

FORMAT_VERSION = 6
STOPPED = ("timeout", "out-of-memory")  # by a limit
FAILURES = ("failed", "crashed", *STOPPED)
UNFITTED = (*FAILURES, "skipped")  # the statuses of a record with no result
_Read = tuple[int, float | None]  # entries of its tables that a report needs


class DamagedRecordError(InputError):
    """A file among the records that no release wrote whole."""


@dataclass(frozen=True, kw_only=True)
class Record:
    label: str
    estimator: str
    options: dict[str, Any] = field(default_factory=dict)
    problem: Problem
    provenance: Provenance
    status: str  # "ok", "reference", or one of UNFITTED
    stop: Stop | None = None
    message: str = ""
    warnings: list[str] = field(default_factory=list)
    converged: bool | None = None
    seconds: float | None = None
    metrics: dict[str, float | None] = field(default_factory=dict)
    score_parts: list[float] = field(default_factory=list)  # of a real data set's held-out log score
    diagnostics: dict[str, float | None] = field(default_factory=dict)
    uncertainty: str | None = None
    parameters: dict[str, list[Any]] = field(default_factory=dict)  # columns, with a row for each parameter
    checkpoints: list[dict[str, float | None]] = field(default_factory=list)
    losses: list[list[float | None]] = field(default_factory=list)
    curves: dict[str, list[Any]] = field(default_factory=dict)  # columns of the price-response curves
    source: str | None = None  # "version 2" of a built-in estimator; else a digest of the code
    data_digest: str | None = None  # of a real data set's content
    limits: dict[str, float | None] = field(default_factory=dict)  # the timeout and max_memory that were set
    log: str = ""  # the end of what a plug-in or a failed fit printed
    preset: str | None = None

    def __post_init__(self) -> None:
        require_known("status", self.status, ("ok", "reference", *UNFITTED))

    @property
    def capped(self) -> bool:
        """Whether the fit met its time budget. The R samplers stop short of it."""
        budget = self.options.get("max_seconds")
        if self.status != "ok" or budget is None:
            return False
        return (self.seconds or 0) >= budget or self.stop is Stop.OUT_OF_TIME

    @property
    def device(self) -> str:
        """Before format 3 it was not stored, and only the torch estimators' is in any doubt."""
        if self.provenance.device or "device" not in self.options:
            return self.provenance.device or "cpu"
        no_accelerator = str(self.provenance.versions.get("torch")).endswith("+cpu")
        return str(self.options["device"] or ("cpu" if no_accelerator else "an unrecorded device"))


def record_name(record: Record) -> str:
    """Of its file, which only the very same trial has."""
    problem = record.problem
    keys = {field.name: getattr(problem, field.name) for field in fields(problem) if field.compare}
    identity = json.dumps([record.label, record.options, keys, record.estimator], sort_keys=True)
    stem = Path(record.estimator).stem
    words = f"{problem.data[:40]}-d{problem.d}-n{problem.n}-s{problem.seed}-{stem[:40]}"
    digest = hashlib.sha256(identity.encode()).hexdigest()[:10]
    return f"{re.sub(r'[^A-Za-z0-9-]|^-', '_', words)}-{digest}.json"


def write_record(record: Record, path: Path) -> None:
    """Whole or not at all."""
    write_json(path, {"format_version": FORMAT_VERSION, **asdict(record)})


def load_record(path: Path) -> Record:
    return parse_record(path.read_bytes(), str(path))


def parse_record(text: bytes, where: str) -> Record:
    try:
        content = json.loads(text)
        if (version := content.pop("format_version")) <= FORMAT_VERSION:
            record = converted(upgraded(content, version), Record)
            converted((record.provenance.threads["numba"], record.options.get("max_seconds")), _Read)
            return record
    except DAMAGE as error:
        damage = describe_damage(error)
        raise DamagedRecordError(f"{where} is damaged, or is not a record: {damage}.") from None
    raise InputError(
        f"{where} has format {version}, but this release reads up to {FORMAT_VERSION}. Upgrade mnpbench."
    )


def load_records(folder: Path) -> list[Record]:
    """A file takes the place of its trial's line in the published study."""
    found = published_records(folder) | {path: load_record(path) for path in record_paths(folder)}
    return [found[path] for path in sorted(found)]


def published_records(folder: Path) -> dict[Path, Record]:
    """The lines of the one file beside `folder`, each under the path that it would have in there."""
    records = (parse_record(line, place) for place, line in published_lines(folder))
    return {folder / record_name(record): record for record in records}


def published_lines(folder: Path) -> Iterator[tuple[str, bytes]]:
    """Each after its place, in a file that may be gzipped."""
    for file in filter(Path.is_file, map(folder.with_suffix, (".jsonl", ".jsonl.gz"))):
        try:
            lines = enumerate(unpack(file, None).data.splitlines(), 1)
        except OSError as error:
            raise InputError(f"{file} cannot be read: {error}. Copy it again.") from None
        yield from ((f"{file}, line {number},", line) for number, line in lines if line.strip())


def record_paths(folder: Path) -> list[Path]:
    """Hidden files are left out, since macOS puts one beside each file on some disks."""
    return sorted(path for path in folder.glob("*.json") if not path.name.startswith("."))

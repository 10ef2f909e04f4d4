"""A folder of records, and what it says about which trials are still to run."""

import re
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

from benchmarks.studies.destinations import require_free, require_own
from benchmarks.trials.entrants import Entrant
from benchmarks.trials.plan import Trial
from benchmarks.trials.problems import Problem
from benchmarks.trials.records import (
    FAILURES,
    STOPPED,
    DamagedRecordError,
    Record,
    load_record,
    published_records,
    record_name,
    record_paths,
    write_record,
)
from estimators.fits.replacing import starting
from estimators.interface.built_in import BUILT_IN

_STALE = 600  # seconds, after which a half-written file is no running sweep's
_RECORD_NAME = re.compile(r".*-d\d+-n\d+-s\d+-.*-[0-9a-f]{10}\.json")
_RECORD = starting("a record", rb'\{\s*"format_version":\s*\d+,\s*"la')

# A trial's label, time budget and problem. A run with another budget stands beside the first.
_Slot = tuple[str, float | None, Problem]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.damaged: list[Path] = []
        self._slots: dict[_Slot, dict[Path, Record]] = defaultdict(dict)
        found = published_records(folder)
        for path in record_paths(folder):
            try:
                found[path] = load_record(path)
            except DamagedRecordError:
                self.damaged.append(path)
        for path, record in found.items():
            self._slots[_slot(record)][path] = record

    @property
    def records(self) -> list[Record]:
        """In the order of their files' names."""
        stored = {path: record for slot in self._slots.values() for path, record in slot.items()}
        return [stored[path] for path in sorted(stored)]

    def require_room(self, inputs: Sequence[Path], overwrite: bool) -> None:
        """A file that cannot be read is set aside, so it must be a damaged record and not a user's own."""
        require_free(self.damaged, inputs)
        for path in self.damaged:
            if not _RECORD_NAME.fullmatch(path.name):
                require_own(path, _RECORD, overwrite)

    def open_for_writing(self) -> None:
        """Fail now if nothing can be saved, and not after the first fit. Damaged files are set aside."""
        self.folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=self.folder).close()
        for path in self.damaged:
            path.replace(path.with_suffix(".damaged"))
        for path in self.folder.glob("*.[0-9]*.partial"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _STALE:
                    path.unlink()

    def find(self, trial: Trial) -> Record | None:
        """The record that an entrant's trial left, whether or not it is up to date."""
        assert trial.entrant is not None
        slot = trial.entrant.label, trial.entrant.options["max_seconds"], trial.source.problem
        path = self._path(slot, trial.entrant.spec.name, trial.entrant.source)
        return self._slots[slot][path] if path else None

    def reason_to_run(self, trial: Trial, rerun: str | None = None) -> str | None:
        """None if the trial is finished. Format 1 has no digests: its plug-ins and data pass as they are."""
        problem = trial.source.problem
        if trial.entrant is None:
            held = [self._slots[label, None, problem].values() for label in trial.source.references]
            changed = any(record.data_digest != trial.source.digest for records in held for record in records)
            reasons = {"new": not all(held), "the data changed": changed, "--rerun": rerun == "all"}
            return next((reason for reason, holds in reasons.items() if holds), None)
        if (record := self.find(trial)) is None:
            return "new"
        plugin = trial.entrant.spec.is_plugin
        reasons = {
            "its file changed": plugin and record.source not in (None, trial.entrant.source),
            "its version changed": not plugin and record.source != trial.entrant.source,
            "its options changed": not _same_options(record, trial.entrant),
            "the data changed": record.data_digest not in (None, trial.source.digest),
            "its limits changed": record.status in STOPPED and record.limits != trial.limits.stored(),
            "it was not installed": record.status == "skipped" and not plugin,
            "--rerun": rerun == "all" or (rerun == "failed" and record.status in FAILURES),
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def save(self, record: Record) -> None:
        """It takes the place of the record that it outdates, in one step."""
        slot = _slot(record)
        if (path := self._path(slot, record.estimator, record.source)) is None:
            write_record(record, path := self.folder / record_name(record))
        elif not _adds_nothing(self._slots[slot][path], record):
            write_record(record, path)
        self._slots[slot][path] = record

    def _path(self, slot: _Slot, estimator: str, source: str | None) -> Path | None:
        """Two files of one name keep their own records, and a file that has only moved finds its own."""
        held = self._slots[slot].items()
        named = [path for path, record in held if record.estimator == estimator]
        moved = [path for path, record in held if source and record.source == source]
        return next(iter(named if estimator in BUILT_IN else named + moved), None)


def _slot(record: Record) -> _Slot:
    return record.label, record.options.get("max_seconds"), record.problem


def _same_options(record: Record, entrant: Entrant) -> bool:
    """An option that a later release added counts only if it was set."""
    options = entrant.options_for(record.problem.seed)
    counted = record.options.keys() | entrant.spec.given.keys()
    return record.options == {key: value for key, value in options.items() if key in counted}


def _adds_nothing(old: Record, new: Record) -> bool:
    keys = ("status", "message", "options", "source", "metrics", "data_digest")
    return new.status in ("skipped", "reference") and all(getattr(old, k) == getattr(new, k) for k in keys)

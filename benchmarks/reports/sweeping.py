"""A sweep, from its plan to its report."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from benchmarks.reports.frames import LISTS, results_frame
from benchmarks.reports.report_files import PAPER_PRESETS, require_room
from benchmarks.studies.destinations import input_files
from benchmarks.studies.planning import plan_trials, sources_read
from benchmarks.studies.record_store import Store
from benchmarks.studies.resuming import describe_plan, enter_safely, run_missing
from benchmarks.studies.section import Section
from benchmarks.terminal.printing import console, warn
from datagen.checks import require_known
from estimators.kernels.threads.counts import checked_threads


class Sweep:
    def __init__(
        self,
        sections: Sequence[Section],
        out: Path,
        preset: str | None,
        rerun: str | None,
        scheduler: str | None,
    ) -> None:
        require_known("rerun", rerun or "all", ("failed", "all"))
        for section in () if scheduler else sections:
            checked_threads(section.threads)
        self._sections, self._out, self._rerun, self._scheduler = sections, out, rerun, scheduler
        self._trials, self._store = plan_trials(sections, enter_safely, warn, preset), Store(out / "records")

    def describe(self) -> Iterator[str]:
        return describe_plan(self._trials, self._store, self._rerun)

    def run(self, study: Path | None, report: bool, overwrite: bool) -> bool:
        """Whether any of its trials has failed, now or before."""
        inputs = input_files([study, *sources_read(self._sections)])
        self._store.require_room(inputs, overwrite)
        if report:
            presets = {trial.preset for trial in self._trials} | {old.preset for old in self._store.records}
            require_room(self._out, not presets.isdisjoint(PAPER_PRESETS), overwrite, inputs)
        failed = run_missing(self._trials, self._store, self._rerun, self._scheduler)
        if report:
            from benchmarks.reports.folder import write_report  # matplotlib is slow to import

            write_report(self._out, self._out, console(), overwrite)
        return failed

    def frame(self) -> pd.DataFrame:
        """Its own trials and their references, without any others in the folder."""
        fits = [self._store.find(trial) for trial in self._trials if trial.entrant]
        problems = {trial.source.problem for trial in self._trials}
        stored = (old for old in self._store.records if old.problem in problems)
        references = [old for old in stored if old.status == "reference"]
        return results_frame([*filter(None, fits), *references]).drop(columns=LISTS)

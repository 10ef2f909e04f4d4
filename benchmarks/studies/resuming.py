"""Running a sweep: find what is still to run, run it, and save each record as it comes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing

from benchmarks.running.cluster import run_on_cluster
from benchmarks.running.runner import ask, run_here
from benchmarks.studies.record_store import Store
from benchmarks.terminal.printing import console, warn
from benchmarks.terminal.progress import progress_bar
from benchmarks.trials.entrants import Entrant, Spec, enter
from benchmarks.trials.plan import Limits, Trial
from benchmarks.trials.records import FAILURES


def enter_safely(limits: Limits, label: str, spec: Spec) -> Entrant:
    return ask(limits, spec, enter, label)


def run_missing(trials: Sequence[Trial], store: Store, rerun: str | None, scheduler: str | None) -> bool:
    """Whether any of the trials has failed, now or before."""
    store.open_for_writing()
    for path in store.damaged:
        warn(f"{path} is damaged. It is set aside as .damaged, and its trial counts as not run.")
    pending = [trial for trial in trials if store.reason_to_run(trial, rerun)]
    if finished := len(trials) - len(pending):
        warn(f"{finished} of {len(trials)} trials are already in {store.folder}.")
    if pending:
        with progress_bar(len(pending), console(stderr=True)) as progress:
            if scheduler is None:
                records = run_here(pending, progress)
            else:
                records = run_on_cluster(scheduler, pending, progress, warn)
            with closing(records):
                for record in records:
                    store.save(record)
    found = [store.find(trial) for trial in trials if trial.entrant]
    return any(record and record.status in FAILURES for record in found)


def describe_plan(trials: Sequence[Trial], store: Store, rerun: str | None) -> Iterator[str]:
    """What `run_missing` would do, with the seeds and folds of a problem counted together."""
    for path in store.damaged:
        yield f"{path} is damaged, and would be set aside."
    reasons = [store.reason_to_run(trial, rerun) for trial in trials]
    pending = [(trial, reason) for trial, reason in zip(trials, reasons, strict=True) if reason]
    for (title, reason), count in Counter((trial.title, reason) for trial, reason in pending).items():
        yield f"{count:>4} of {title} ({reason})"
    options = [trial.entrant.options for trial, _ in pending if trial.entrant]
    bound = ""
    if options and all(given["max_seconds"] for given in options):
        seconds = sum(given["max_seconds"] * (1 + (given["bootstrap"] or 0)) for given in options)
        bound = f" Their time budgets add up to {seconds / 60:,.1f} minutes."
    yield f"{len(pending)} of {len(trials)} trials would run, and the rest are finished.{bound}"

"""Trials on this machine, one at a time: a worker process fits, and this process grades."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.running.compiling import compile_estimators, compiling_beside
from benchmarks.running.usage import LoadMeter
from benchmarks.running.worker import StoppedError, Worker
from benchmarks.trials.attempt import Outcome, attempt_in_worker, prepare
from benchmarks.trials.entrants import Entrant, Spec
from benchmarks.trials.grading import reference_records, run_trial
from benchmarks.trials.hosted import connected, is_hosted
from benchmarks.trials.plan import Limits, Trial
from benchmarks.trials.problems import Case
from benchmarks.trials.records import FAILURES, Record
from datagen import ChoiceData, InputError
from estimators.kernels.threads.counts import checked_threads, use_threads

Tick = Callable[[float], None]
Progress = Callable[[str, int, float], None]  # a running trial's title, its number, and its share done


class Runner:
    """Built-in estimators share a worker until one fails. A plug-in gets a new one for every trial.

    With `shares_plugins` it does not, which is for a runner that has only one estimator.
    """

    def __init__(self, shares_plugins: bool = False) -> None:
        self._shares_plugins = shares_plugins
        self._shared: Worker | None = None
        self._host: Worker | None = None  # a plug-in's, which may hold a model that is yet to be graded
        self._case: tuple[object, Case] | None = None

    def run(self, trial: Trial, tick: Tick) -> list[Record]:
        case = self.load(trial)
        with use_threads(trial.limits.threads):
            if trial.entrant is None:
                return [trial.stamp(record) for record in reference_records(case)]
            fitter = partial(self.fit, trial.entrant, trial.limits, tick)
            try:
                return [trial.stamp(run_trial(trial.entrant, case, fitter))]
            finally:
                self._close_host()

    def load(self, trial: Trial) -> Case:
        key = trial.source.problem, trial.source.digest
        if self._case is None or self._case[0] != key:
            self._case = None  # or two large data sets would be held at once
            self._case = key, trial.source.load()
        return self._case[1]

    def warm_up(self, spec: Spec, limits: Limits) -> None:
        """Compile a built-in estimator, and raise now if one of its options cannot work here."""
        try:
            outcome = self._worker(spec, limits).call(prepare, spec, seconds=limits.loading_seconds(spec))
        except StoppedError:
            return  # its trials will meet the same end, and record it
        if outcome.status == "failed" and not outcome.log:
            raise InputError(outcome.message)

    def fit(
        self, entrant: Entrant, limits: Limits, tick: Tick, spec: Spec, seed: int, data: ChoiceData
    ) -> Outcome:
        self._close_host()
        worker = self._worker(spec, limits)
        call = partial(worker.call, gigabytes=limits.max_memory, tick=tick)
        timed_call = partial(call, seconds=limits.fit_seconds(entrant))
        try:
            outcome = call(prepare, spec, seconds=limits.loading_seconds(spec))
            if outcome.status == "ok":
                load = LoadMeter(worker.family)
                outcome = timed_call(attempt_in_worker, spec, seed, data, reports=True)
                outcome = replace(outcome, other_load=load.read(outcome.children_seconds))
        except StoppedError as error:
            outcome = Outcome(error.status, str(error))
        broken = outcome.status in FAILURES and bool(outcome.log or outcome.status != "failed")
        if outcome.fit and is_hosted(outcome.fit):
            outcome = replace(outcome, fit=connected(outcome.fit, partial(_answer, timed_call)))
            self._host = worker if self._isolates(spec) else None
        elif self._isolates(spec) or broken:
            worker.close()
        printed = worker.take_log()
        log = printed + outcome.log if spec.is_plugin or broken else ""
        return replace(outcome, log=log, threads=outcome.threads or {"numba": worker.threads})

    def _close_host(self) -> None:
        if self._host:
            self._host.close()
        self._host = None

    def close(self) -> None:
        self._close_host()
        if self._shared:
            self._shared.close()
        self._shared = self._case = None

    def _isolates(self, spec: Spec) -> bool:
        return spec.is_plugin and not self._shares_plugins

    def _worker(self, spec: Spec, limits: Limits) -> Worker:
        threads = checked_threads(limits.threads)
        if self._isolates(spec):
            return Worker(threads)
        if self._shared and (self._shared.threads != threads or not self._shared.alive):
            self._shared.close()
        if self._shared is None or self._shared.closed:
            self._shared = Worker(threads)
        return self._shared


def _answer(call: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return call(*arguments)
    except StoppedError as error:
        raise InputError(str(error)) from None


def run_here(trials: Sequence[Trial], progress: Progress) -> Generator[Record, None, None]:
    """Each record, as soon as it is made."""
    entered = {trial.entrant.label: (trial.entrant.spec, trial.limits) for trial in trials if trial.entrant}
    ours = [(spec, limits) for spec, limits in entered.values() if not spec.is_plugin]
    later = [(spec.name, spec.given) for spec, limits in ours[:0:-1] if checked_threads(limits.threads) > 1]
    with closing(Runner()) as runner:
        with compiling_beside(compile_estimators, later, elsewhere=True) if later else nullcontext():
            for spec, limits in ours:
                progress("loading the estimators; the first run also compiles them", -1, 0)
                runner.warm_up(spec, limits)
        for number, trial in enumerate(trials):
            runner.load(trial)  # a problem that is too large is refused before it is announced
            tick = partial(progress, trial.title, number)
            tick(0.0)
            yield from runner.run(trial, tick)


def ask(limits: Limits, spec: Spec, function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments, spec)`. For a plug-in it runs in a worker, since even an import can hang."""
    if not spec.is_plugin:
        return function(*arguments, spec)
    with Worker(1) as worker:
        try:
            seconds = limits.loading_seconds(spec)
            return worker.call(function, *arguments, spec, seconds=seconds, gigabytes=limits.max_memory)
        except StoppedError as error:
            cause = str(error).partition(". ")[0].removesuffix(".")
            raise InputError(
                f"{spec.name} cannot be loaded. {cause}. Move any work out of the file's top level."
            ) from None

"""The estimator's side of a trial. It has the training data, and knows nothing of grades."""

import dataclasses
import os
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from benchmarks.terminal.parser import is_out_of_memory
from benchmarks.trials.digests import data_digest
from benchmarks.trials.entrants import Spec
from benchmarks.trials.hosted import hosting
from benchmarks.trials.provenance import current_threads, device_used
from datagen import ChoiceData
from datagen.errors import InputError, NotInstalledError
from estimators import Fit, FitWarning, SkipError
from estimators.interface.plugins import describe_fault
from estimators.kernels.threads.counts import use_threads
from estimators.methods.common.method import Method

_COPY = "Its input is read-only, so work on a copy."


@dataclass(frozen=True)
class Outcome:
    status: str  # as in a record
    message: str = ""
    fit: Fit | None = None
    log: str = ""
    threads: dict[str, int] | None = None
    other_load: float | None = None
    device: str = "cpu"
    children_seconds: float = 0.0  # of processor time, in processes that the fit started and saw end


def attempt(
    spec: Spec, seed: int, data: ChoiceData, progress: Callable[[float], None] | None = None
) -> Outcome:
    """Fit in this process. No exception of the estimator's gets out."""
    before = data_digest(data) if spec.is_plugin else None
    try:
        with warnings.catch_warnings(action="ignore", category=FitWarning):  # the fit keeps them
            estimator = spec.make(seed)
            fit = _plain(estimator.fit(data, progress=progress))
    except (Exception, SystemExit) as error:
        return failure(error, spec)
    if before and not _unchanged(data, before):
        return Outcome("failed", f"It altered the data that it was given. {_COPY}")
    threads = current_threads(estimator.threads if isinstance(estimator, Method) else None)
    return Outcome("ok", fit=fit, threads=threads, device=device_used(estimator, spec.is_plugin))


def attempt_in_worker(spec: Spec, seed: int, data: ChoiceData, progress: Callable[[float], None]) -> Outcome:
    # Unpickling has made the arrays writeable, and `replace` makes them read-only again.
    before = sum(os.times()[2:4])
    with use_threads(None):
        outcome = attempt(spec, seed, dataclasses.replace(data), progress)
    if outcome.fit and spec.is_plugin:
        outcome = dataclasses.replace(outcome, fit=hosting(outcome.fit, spec.own_file()))
    return dataclasses.replace(outcome, children_seconds=sum(os.times()[2:4]) - before)


def prepare(spec: Spec) -> Outcome:
    """Import and compile, which no clock should see."""
    try:
        spec.make().warm_up()
    except (Exception, SystemExit) as error:
        return failure(error, spec)
    return Outcome("ok")


def failure(error: BaseException, spec: Spec) -> Outcome:
    if isinstance(error, NotInstalledError | SkipError):
        return Outcome("skipped", str(error))
    message = describe_fault(error, spec.own_file())
    if "read-only" in message or isinstance(error, dataclasses.FrozenInstanceError):
        message += f". It tried to alter its data or its options. {_COPY}"
    declined = isinstance(error, InputError) and not spec.is_plugin
    log = "" if declined else "".join(traceback.format_exception(error))
    return Outcome("out-of-memory" if is_out_of_memory(error) else "failed", message, log=log)


def _unchanged(data: ChoiceData, before: str) -> bool:
    with suppress(TypeError, ValueError):  # it may have put anything there
        return data_digest(data) == before
    return False


def _plain(fit: Fit) -> Fit:
    """Holding nothing of a plug-in's own, so that the harness can read it without the plug-in's code."""
    try:
        diagnostics = {str(name): float(value) for name, value in fit.diagnostics.items()}
    except (TypeError, ValueError, AttributeError):
        raise InputError("Fit.diagnostics must map names to single numbers. Put text in `message`.") from None
    fields: dict[str, Any] = {field.name: getattr(fit, field.name) for field in dataclasses.fields(Fit)}
    return dataclasses.replace(
        Fit(**fields),
        converged=bool(fit.converged),
        message=str(fit.message),
        notes=tuple(map(str, fit.notes)),
        warnings=tuple(map(str, fit.warnings)),
        diagnostics=diagnostics,
        losses=tuple((int(step), loss) for step, loss in fit.losses),
    )

"""All that `mnpbench fit` does once it has a fit. The estimates come first, and no later step loses them."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.reports.fit_description import describe, describe_data, further_parts, with_rows
from benchmarks.reports.fit_files import (
    write_drawn_tastes,
    write_households,
    write_map,
    write_plot,
    write_predictions,
)
from benchmarks.reports.fit_printing import further_blocks
from benchmarks.studies.fit_job import FitJob
from benchmarks.terminal.parser import as_flag, explanation
from benchmarks.terminal.printing import console, print_line
from datagen import ChoiceData, InputError
from datagen.display.printout import Printout
from estimators import Fit
from estimators.fits.json_files import to_json


def deliver(data: ChoiceData, fit: Fit, history: ChoiceData | None, earlier: list[str], job: FitJob) -> None:
    """`earlier` are the warnings so far. Steps that fail are raised together, after all the others."""
    failures: dict[str, BaseException] = {}
    report: dict[str, Any] = {}
    shown = job
    with warnings.catch_warnings(record=True) as later:
        try:
            with _step("The summary", failures):
                try:
                    report = describe(data, fit, job)
                finally:  # a scale or a base that does not suit the fit must not hide it
                    report = report or describe(
                        data, fit, shown := replace(job, report_base=None, scale="trace")
                    )
                    if not job.json:
                        _print_estimates(data, fit, shown)
            with console(stderr=True).status("Simulating the probabilities"):
                for name, work in (*_files(data, fit, history, job), *further_parts(data, fit, history, job)):
                    with _step(name, failures):
                        report |= work() or {}
        finally:  # also after Ctrl-C
            raised = (str(warning.message) for warning in later)
            report["warnings"] = list(dict.fromkeys([*earlier, *raised, *fit.warnings]))
            errors = [
                f"{name} failed: {explanation(error) or repr(error)}" for name, error in failures.items()
            ]
            if job.json:
                print_line(to_json(with_rows(report) | {"errors": errors}, indent=1), sys.stdout)
            else:
                Printout(tuple(further_blocks(report, job))).print_to(console())
    for failure in failures.values():
        if explanation(failure) is None:
            raise failure
    if errors:
        raise InputError(" ".join(errors))


def _print_estimates(data: ChoiceData, fit: Fit, job: FitJob) -> None:
    """The warnings come last, with any later ones."""
    estimates = replace(fit, warnings=()).describe(
        base=job.report_base, scale=job.scale, every_row=bool(job.every_row)
    )
    Printout((*describe_data(data, fit, job).blocks(), "", *estimates.parts)).print_to(console())


def _files(
    data: ChoiceData, fit: Fit, history: ChoiceData | None, job: FitJob
) -> Iterator[tuple[str, Callable[[], Any]]]:
    if job.save:
        yield "--save", partial(fit.save, job.save, overwrite=job.overwrite)
    if job.predict:
        yield "--predict", partial(write_predictions, data, fit, history, job)
    for name in (name for name in ("household_coefs", "class_chances") if getattr(job, name)):
        yield as_flag(name), partial(write_households, name, data, fit, history, job)
    if job.draw_tastes:
        yield "--draw-tastes", partial(write_drawn_tastes, fit, job)
    if job.map:
        yield "--map", partial(write_map, data, fit, job)
    if job.plot:
        yield "--plot", partial(write_plot, data, fit, history, job)


@contextmanager
def _step(name: str, failures: dict[str, BaseException]) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        failures[name] = error
        if not isinstance(error, Exception):
            raise

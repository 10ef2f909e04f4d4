"""One trial: fit an estimator to a case's training data, then grade it. Sweeps and asv both run this."""

import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

from benchmarks.entrants import Entrant
from benchmarks.floor import MOST_ALTERNATIVES, floor_errors
from benchmarks.metrics import (
    interval_scores,
    parameter_errors,
    predictive_scores,
    root_mean_squares,
    scored_rows,
)
from benchmarks.problems import Case
from benchmarks.provenance import current_provenance
from benchmarks.records import WARNING, Record
from datagen import Parameters
from datagen.checks import NotInstalledError
from datagen.parameters import independent_cov
from estimators import Fit, FitWarning
from estimators.probabilities import log_likelihoods

_CHECKPOINT_POINTS = 64


def run_trial(entrant: Entrant, case: Case, progress: Callable[[float], None] | None = None) -> Record:
    """An estimator that is not installed, or declines with a ValueError, gets a record that says so."""
    estimator = entrant.for_seed(case.problem.seed)
    record = partial(
        Record, label=entrant.label, estimator=entrant.name, options=asdict(estimator), problem=case.problem
    )
    try:
        with warnings.catch_warnings(action="ignore", category=FitWarning):  # the record keeps them
            fit = estimator.fit(case.train, progress=progress)
    except ValueError as error:
        status = "skipped" if isinstance(error, NotInstalledError) else "failed"
        return record(provenance=current_provenance(), status=status, message=str(error))
    table, metrics = fit.summary().reset_index(), _grade(fit.parameters, case)
    if case.truth is not None:
        table["truth"] = case.truth.to_vector()
        metrics |= interval_scores(fit.uncertainty, case.truth) if fit.uncertainty else {}
    return record(
        provenance=current_provenance(),
        status="ok",
        message=" ".join([fit.message, *(f"{WARNING} {text}" for text in fit.warnings)]),
        converged=bool(fit.converged),
        seconds=fit.seconds,
        metrics=dict(metrics),
        diagnostics={name: float(value) for name, value in fit.diagnostics.items()},
        uncertainty=fit.uncertainty.kind if fit.uncertainty else None,
        parameters=table.to_dict("list"),
        checkpoints=_grade_checkpoints(fit, case),
        losses=[list(point) for point in fit.losses],
        curves=case.prices.curves(fit.parameters) if case.prices else {},
    )


def reference_records(case: Case) -> list[Record]:
    """The truth, the information floor, and the independent guess, which has the true coefficients."""
    if case.truth is None:
        return []
    guesses = {"truth": case.truth, "independent": Parameters(case.truth.coef, independent_cov(case.train.d))}
    grades, problem = {name: _grade(parameters, case) for name, parameters in guesses.items()}, case.problem
    if problem.d <= MOST_ALTERNATIVES:
        grades["floor"] = root_mean_squares(floor_errors(problem.d, problem.n, problem.data), case.train.p)
    return [
        Record(
            label=name,
            estimator=name,
            problem=case.problem,
            provenance=current_provenance(),
            status="reference",
            metrics=dict(metrics),
        )
        for name, metrics in grades.items()
    ]


def _grade(parameters: Parameters, case: Case) -> dict[str, float]:
    metrics = {} if case.truth is None else parameter_errors(parameters, case.truth)
    for sample, data in (("in", case.train), ("out", case.test)):
        scores = predictive_scores(parameters, scored_rows(data))
        metrics |= {f"{name}_{sample}": value for name, value in scores.items()}
    return metrics


def _grade_checkpoints(fit: Fit, case: Case) -> list[dict[str, float]]:
    """The error on the way: RMSE where the truth is known, and else the held-out log score."""
    test = scored_rows(case.test)

    def error(parameters: Parameters) -> dict[str, float]:
        if case.truth is not None:
            return {"rmse": parameter_errors(parameters, case.truth)["rmse"]}
        return {"log_score_out": float(log_likelihoods(parameters, test, _CHECKPOINT_POINTS).mean())}

    path = [*((point.seconds, point.parameters) for point in fit.checkpoints), (fit.seconds, fit.parameters)]
    return [{"seconds": seconds} | error(parameters) for seconds, parameters in path]

"""One trial: fit an estimator to a case's training data, then grade it. Sweeps and asv both run this."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial

from benchmarks.entrants import Entrant
from benchmarks.metrics import parameter_errors, predictive_scores, scored_rows
from benchmarks.problems import Case
from benchmarks.provenance import current_provenance
from benchmarks.records import Record
from datagen import Parameters
from datagen.parameters import independent_cov
from estimators import Fit
from estimators.probabilities import log_likelihoods

_CHECKPOINT_POINTS = 64


def run_trial(entrant: Entrant, case: Case, progress: Callable[[float], None] | None = None) -> Record:
    """An estimator that declines the problem, with a ValueError, gets a record that says so."""
    estimator = entrant.for_seed(case.problem.seed)
    record = partial(
        Record, label=entrant.label, estimator=entrant.name, options=asdict(estimator), problem=case.problem
    )
    try:
        fit = estimator.fit(case.train, progress=progress)
    except ValueError as error:
        return record(provenance=current_provenance(), status="failed", message=str(error))
    table = fit.summary().reset_index()
    if case.truth is not None:
        table["truth"] = case.truth.to_vector()
    return record(
        provenance=current_provenance(),
        status="ok",
        message=fit.message,
        converged=bool(fit.converged),
        seconds=fit.seconds,
        metrics=dict(_grade(fit.parameters, case)),
        diagnostics={name: float(value) for name, value in fit.diagnostics.items()},
        uncertainty=fit.uncertainty.kind if fit.uncertainty else None,
        parameters=table.to_dict("list"),
        checkpoints=_grade_checkpoints(fit, case),
        losses=[list(point) for point in fit.losses],
    )


def reference_records(case: Case) -> list[Record]:
    """The truth, and the independent guess: the true coefficients, with no covariance learnt at all."""
    if case.truth is None:
        return []
    guesses = {"truth": case.truth, "independent": Parameters(case.truth.coef, independent_cov(case.train.d))}
    return [
        Record(
            label=name,
            estimator=name,
            problem=case.problem,
            provenance=current_provenance(),
            status="reference",
            metrics=dict(_grade(parameters, case)),
        )
        for name, parameters in guesses.items()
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

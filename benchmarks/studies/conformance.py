"""The estimator's contract, as fits of small problems whose answers are known. Each runs in a worker."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.running.runner import Runner, ask
from benchmarks.trials.attempt import Outcome
from benchmarks.trials.entrants import Entrant, Spec, enter
from benchmarks.trials.metrics import parameter_errors
from benchmarks.trials.plan import Limits
from datagen import ChoiceData, InputError, Parameters, simulate
from datagen.checks import require_known
from datagen.parameters import independent_cov
from datagen.simulated.simulation import redraw_choices
from estimators import Fit, Uncertainty

# Far from independence, and unlike its own inverse or its form under another base, so that slips show.
_TRUTH = Parameters(np.array([1.0, -0.6, 0.3]), np.array([[0.55, -0.3], [-0.3, 1.45]]))
_ROWS, _MOST_RMSE = 8000, 0.2
_SHORT_BUDGET, _MOST_OVERRUN, _STOP = 0.2, 4.0, 15.0  # seconds
_SEEDING = "Take every random number from np.random.default_rng(self.seed)."

_Fitter = Callable[..., Outcome]


class Finding(NamedTuple):
    verdict: str  # "pass", "FAIL", "skip", or "note" for advice
    name: str
    detail: str
    log: str = ""
    figure: str = ""  # what was measured, for a cell of a table


def check_contract(spec: Spec, limits: Limits) -> Iterator[Finding]:
    try:
        entrant, stray, handles = ask(limits, spec, _inspect)
    except ValueError as error:
        yield Finding("FAIL", "loading", str(error))
        return
    if stray:
        remedy = "Put @dataclass(frozen=True, kw_only=True) above the class."
        yield Finding("FAIL", "loading", f"{stray[0]} is annotated, but is no option. {remedy}")
    else:
        yield Finding("pass", "loading", f"Its options are {', '.join(entrant.options)}.")
    with closing(Runner()) as runner:

        def fit(data: ChoiceData, budget: float | None = None, timeout: float | None = None) -> Outcome:
            if budget is None:
                return runner.fit(entrant, limits, lambda _: None, spec, 0, data)
            hurried = replace(spec, given=spec.given | {"max_seconds": budget, "bootstrap": None})
            return runner.fit(entrant, replace(limits, timeout=timeout), lambda _: None, hurried, 0, data)

        yield from _fits(fit, entrant.options["max_seconds"], handles)


def _inspect(spec: Spec) -> tuple[Entrant, list[str], tuple[str, ...]]:
    kind = spec.kind()
    fields = kind.__dataclass_fields__
    annotated = inspect.get_annotations(kind).items()
    stray = [name for name, hint in annotated if name not in fields and "ClassVar" not in str(hint)]
    return enter(spec.name, spec), stray, _declared(kind.handles)


def _declared(handles: object) -> tuple[str, ...]:
    if not isinstance(handles, tuple):
        raise InputError(f'handles is {handles!r}. Write it like handles = ("weights",).')
    for word in handles:
        require_known("entry of handles:", word, ("weights", "counts", "panels", "rankings"))
    return handles


def _fits(fit: _Fitter, budget: float | None, handles: tuple[str, ...]) -> Iterator[Finding]:
    data = _easy_problem(0.0)
    if (first := fit(data)).fit is None:
        yield unfitted("shapes", first, "On 3 alternatives", must_fit=True)
        return
    if first.fit.model.as_parameters() is None:
        yield from _own_model(fit, data, first.fit)
        return
    yield _shapes(fit)
    yield _normalisation(first.fit)
    remedy = "Check the likelihood or the updates, or raise --max-seconds."
    if np.allclose(first.fit.parameters.cov, independent_cov(data.d)):
        remedy = "Its covariance is that of independent errors. Estimate it, or return a Model of your own."
    yield _recovery("recovery", first.fit, remedy)
    yield _seeding(first.fit, fit(data), budget)
    yield _time_budget(fit)
    if (varied := fit(_easy_problem(0.35))).fit is None:
        yield unfitted("choice sets", varied, "With some alternatives unavailable")
    elif _rmse(first.fit.parameters) <= _MOST_RMSE:
        remedy = "Respect data.available, or raise SkipError when it is not all true."
        yield _recovery("choice sets", varied.fit, remedy)
    else:
        yield Finding("note", "choice sets", "They are judged once the recovery passes.")
    yield _weights(fit, data, first.fit, "weights" in handles)
    if "counts" in handles:
        yield _counts(fit, data, first.fit)
    if "rankings" in handles:
        yield _rankings(fit, data)
    if "panels" in handles and first.fit.uncertainty is not None:
        yield _panels(fit, data, first.fit.uncertainty)
    if not first.fit.checkpoints and first.fit.seconds > 0.5:
        advice = "Call monitor.report as you go, to get a curve of error against time."
        yield Finding("note", "progress", advice)


def _own_model(fit: _Fitter, data: ChoiceData, first: Fit) -> Iterator[Finding]:
    """A model with no probit's parameters is judged by its probabilities."""
    try:
        logs = first.model.log_chances(data)
        gain = float(logs[np.arange(data.n), data.choices].mean() + np.log(data.d))
        found = f"Its log score is {gain:+.3f} against equal shares."
        yield _judged("probabilities", gain > 0, found, "Check the signs, and the columns' order.")
        if (again := fit(data)).fit is None:
            yield unfitted("seeding", again, "On a second run", must_fit=True)
        elif np.allclose(logs, again.fit.model.log_chances(data), rtol=1e-9, atol=1e-12):
            yield Finding("pass", "seeding", "The same seed gives the same probabilities.")
        else:
            yield Finding("FAIL", "seeding", f"The same seed gave two estimates. {_SEEDING}")
        if (varied := fit(sets := _easy_problem(0.35))).fit is None:
            yield unfitted("choice sets", varied, "With some alternatives unavailable")
        else:
            varied.fit.model.log_chances(sets)
            yield Finding("pass", "choice sets", "The probabilities of those on offer sum to 1.")
    except InputError as error:
        yield Finding("FAIL", "probabilities", str(error))
    yield _time_budget(fit)


def _easy_problem(missing: float) -> ChoiceData:
    rng = np.random.default_rng(0)
    offered = rng.random((_ROWS, 3)) >= missing
    offered[np.arange(_ROWS), rng.integers(3, size=_ROWS)] = True
    blank = ChoiceData.from_arrays(rng.normal(size=(_ROWS, 3, 3)), offered.argmax(axis=1), offered)
    return redraw_choices(blank, _TRUTH, rng)


def unfitted(name: str, outcome: Outcome, where: str, must_fit: bool = False) -> Finding:
    """Ours decline a problem with an InputError, which leaves no log."""
    declined = outcome.status == "skipped" or (outcome.status == "failed" and not outcome.log)
    verdict = "skip" if declined and not must_fit else "FAIL"
    return Finding(verdict, name, f"{where}, {outcome.status}: {outcome.message}", outcome.log)


def _judged(name: str, passed: bool, found: str, remedy: str) -> Finding:
    return Finding("pass", name, found) if passed else Finding("FAIL", name, f"{found} {remedy}")


def _shapes(fit: _Fitter) -> Finding:
    """`Estimator.fit` refuses the wrong shapes, and the worker refuses changes to the data."""
    sizes = [3]
    for d in (2, 4):
        if (outcome := fit(simulate(d, 400)[0], 1.0)).fit:
            sizes.append(d)
        elif (finding := unfitted("shapes", outcome, f"On {d} alternatives")).verdict == "FAIL":
            return finding
    listed = ", ".join(map(str, sorted(sizes)))
    found = f"Finite and of the right shape for d = {listed}, with the data untouched."
    return Finding("pass", "shapes", found)


def _rmse(parameters: Parameters) -> float:
    return parameter_errors(parameters.normalised(), _TRUTH)["rmse"]


def _normalisation(fit: Fit) -> Finding:
    """It fails if undoing a common slip turns a poor estimate into a good one."""
    estimate = fit.parameters
    for slip, coef, cov in _slips(estimate) if _rmse(estimate) > _MOST_RMSE / 2 else ():
        with suppress(ValueError):
            if _rmse(Parameters(coef, cov)) < min(_MOST_RMSE, _rmse(estimate) / 3):
                return Finding("FAIL", "normalisation", slip)
    if (spread := fit.uncertainty) is not None:
        centre, width = (spread.lower + spread.upper) / 2, spread.upper - spread.lower
        if not (np.abs(estimate.to_vector() - centre) <= width + 1e-6).all():
            remedy = "Make them from Parameters(coef, cov).normalised().to_vector()."
            return Finding("FAIL", "normalisation", f"The intervals are not about the estimate. {remedy}")
    return Finding("pass", "normalisation", "No sign of another base, sign or scale.")


def _slips(estimate: Parameters) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    coef, cov = estimate.coef, estimate.cov
    yield "The coefficients have the wrong sign. The alternative of highest utility is chosen.", -coef, cov
    last_to_first = np.array([[-1, 1], [-1, 0]])
    rebased = last_to_first @ cov @ last_to_first.T
    yield "cov is differenced against the last alternative. Use alternative 0 as the base.", coef, rebased
    precision = np.linalg.inv(cov)
    size = np.linalg.norm(_TRUTH.coef) / max(float(np.linalg.norm(coef)), 1e-12)
    scale = "coef and cov are on different scales. Where cov is multiplied by c, multiply coef by sqrt(c)."
    yield scale, coef * size, cov
    yield "cov looks like a precision matrix. Invert it.", coef * size, precision * 2 / np.trace(precision)


def _recovery(name: str, fit: Fit, remedy: str) -> Finding:
    if not fit.model.free_covariances():
        return Finding("skip", name, "Its model has no covariance to recover.")
    errors = parameter_errors(fit.parameters, _TRUTH)
    found = "RMSE {rmse:.3f} (coef {rmse_coef:.3f}, cov {rmse_cov:.3f})".format(**errors)
    if errors["rmse"] <= _MOST_RMSE:
        return Finding("pass", name, f"{found} on {_ROWS} choices.")
    return Finding("FAIL", name, f"{found} on {_ROWS} choices, where {_MOST_RMSE} is the most. {remedy}")


def _counts(fit: _Fitter, data: ChoiceData, plain: Fit) -> Finding:
    """Each row counts 400 times, beside one whose choice is noise. The errors should then be a twentieth."""
    both, real = _with_noise(data)
    if (counted := fit(replace(both, counts=np.where(real, 400, 1)))).fit is None:
        return unfitted("counts", counted, "With counts", must_fit=True)
    gap, errors = parameter_errors(counted.fit.parameters, plain.parameters)["rmse"], counted.fit.uncertainty
    ratio = 0.05
    if errors and plain.uncertainty:
        ratio = np.median(errors.std_error[: data.p] / plain.uncertainty.std_error[: data.p])
    found = f"Counts of 400 moved the estimate by {gap:.3f}, and made its errors {ratio:.2f} times as large."
    passed = gap <= _MOST_RMSE / 2 and 0.025 < ratio < 0.1
    return _judged("counts", passed, found, "Treat each row as data.counts choices.")


def _rankings(fit: _Fitter, data: ChoiceData) -> Finding:
    """Only the last of three is known, so a method that read `choices` would learn from a stand-in."""
    tied = redraw_choices(
        data.with_outcomes(np.tile(np.array([1, 1, 3], np.int16), (data.n, 1))),
        _TRUTH,
        np.random.default_rng(1),
    )
    if (outcome := fit(tied)).fit is None:
        return unfitted("rankings", outcome, "With two tied for first place")
    return _recovery("rankings", outcome.fit, "Fit the whole of data.ranks, or raise SkipError on ties.")


def _with_noise(data: ChoiceData) -> tuple[ChoiceData, np.ndarray]:
    """Every row twice, the second time with a random choice; and a mask of the first."""
    both, real = data.take(np.tile(np.arange(data.n), 2)), np.arange(2 * data.n) < data.n
    choices = np.where(real, both.choices, np.random.default_rng(0).integers(data.d, size=both.n))
    return replace(both, choices=choices), real


def _weights(fit: _Fitter, data: ChoiceData, plain: Fit, declared: bool) -> Finding:
    """Rows whose choices are noise are added, with next to no weight."""
    if not declared:
        advice = 'It is given no weighted data. To take them, add "weights" to handles.'
        return Finding("skip", "weights", advice)
    both, real = _with_noise(data)
    if (weighted := fit(replace(both, weights=np.where(real, 1, 1e-4)))).fit is None:
        return unfitted("weights", weighted, "With weights", must_fit=True)
    gap = parameter_errors(weighted.fit.parameters, plain.parameters)["rmse"]
    found = f"Rows of no weight to speak of moved the estimate by {gap:.3f}."
    remedy = "Multiply each row's term by data.relative_weights."
    return _judged("weights", gap <= _MOST_RMSE / 2, found, remedy)


def _panels(fit: _Fitter, data: ChoiceData, plain: Uncertainty) -> Finding:
    """A household that repeats one choice four times tells no more than that choice."""
    rows = np.tile(np.arange(data.n), 4)
    if (panel := fit(replace(data.take(rows), households=rows))).fit is None:
        return unfitted("panels", panel, "With households", must_fit=True)
    free, clustered = plain.std_error > 0, panel.fit.uncertainty
    ratio = float(np.median(clustered.std_error[free] / plain.std_error[free])) if clustered else 0.0
    found = f"With each choice repeated in a household, the errors were {ratio:.2f} times as large."
    remedy = 'Cluster by data.households, or take "panels" out of handles.'
    return _judged("panels", ratio >= 0.75, found, remedy)


def _seeding(first: Fit, again: Outcome, budget: float | None) -> Finding:
    if again.fit is None:
        return unfitted("seeding", again, "On a second run", must_fit=True)
    if np.allclose(first.parameters.to_vector(), again.fit.parameters.to_vector(), rtol=1e-9, atol=1e-12):
        return Finding("pass", "seeding", "The same seed gives the same estimate.")
    if budget and max(first.seconds, again.fit.seconds) >= budget:
        return Finding("skip", "seeding", "The clock ended the fits, so they differ. Raise --max-seconds.")
    return Finding("FAIL", "seeding", f"The same seed gave two estimates. {_SEEDING}")


def _time_budget(fit: _Fitter) -> Finding:
    outcome = fit(simulate(5, 30_000)[0], _SHORT_BUDGET, _STOP)
    remedy = "Test monitor.out_of_time often, and then return the current estimate with converged=False."
    if outcome.status == "timeout":
        return Finding("FAIL", "time budget", f"Given {_SHORT_BUDGET} s, it had to be stopped. {remedy}")
    if (hurried := outcome.fit) is None:
        return unfitted("time budget", outcome, f"Given {_SHORT_BUDGET} s")
    took = f"Given {_SHORT_BUDGET} s, it took {hurried.seconds:.2f} s"
    if hurried.seconds > _SHORT_BUDGET + _MOST_OVERRUN:
        return Finding("FAIL", "time budget", f"{took}. {remedy}")
    if hurried.converged and hurried.seconds > 5 * _SHORT_BUDGET:
        return Finding("FAIL", "time budget", f"{took}, and said that it had converged. {remedy}")
    return Finding("pass", "time budget", f"{took}.")

"""One fit of a user's own data, made or loaded as the flags of `mnpbench fit` say."""

from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

from benchmarks.running.compiling import compile_likelihood, compiling_beside
from benchmarks.studies.fit_job import FitJob
from benchmarks.terminal.data_flags import definitions
from benchmarks.terminal.parser import is_out_of_memory, refuse
from benchmarks.terminal.printing import console
from benchmarks.terminal.progress import progress_bar
from benchmarks.trials.entrants import Entrant, option_value, parse_entrant
from benchmarks.trials.sources import advice_as_flags, load_source
from datagen import ChoiceData
from datagen.arguments import ARGUMENTS, FILE_ARGUMENTS
from datagen.checks import whole_number
from datagen.errors import InputError, NotInstalledError
from datagen.markets.datasets import is_dataset
from datagen.tables.model_file import with_model
from datagen.tables.new_data import read_like
from estimators import Fit, SkipError
from estimators.fits.counterfactuals import Change, scenario
from estimators.fits.effects import require_variables
from estimators.fits.fit import mismatch
from estimators.fits.importance import attribute_values
from estimators.fits.surplus import require_valued
from estimators.fits.willingness import cost_position
from estimators.interface.plugins import describe_fault
from estimators.kernels.threads.counts import checked_threads, use_threads
from estimators.models.model import Labels
from estimators.models.rescaling import Rescaling


def read_source(job: FitJob) -> tuple[ChoiceData, Entrant]:
    given = {key: value for key in ("random", "tastes", "cov", "wtp_space") if (value := getattr(job, key))}
    given |= {
        key: option_value(text) for key in ("factors", "classes") if (text := getattr(job, key)) is not None
    }
    entrant, errors = parse_entrant(job.estimator or "msm", job.max_seconds, **given), console(stderr=True)
    with errors.status("Reading the data"):
        data = load_source(job.source, with_model(job.reading))
    # A slip in these flags is refused now, not after the fit.
    possible = entrant.estimator.may_give(data)
    labels = (data.alternatives, data.coef_names, data.specification)
    Rescaling(Labels(*labels), job.report_base, job.scale, "gumbel" in possible)
    if job.household_coefs and "tastes" not in possible:
        raise InputError("--household-coefs needs coefficients that vary. Add --random all.")
    if job.class_chances and not getattr(entrant.estimator, "classes", None):
        raise InputError("--class-chances needs classes of households. Add --classes.")
    if job.map and "factors" not in possible:
        raise InputError("--map draws the factors. Add --cov factor.")
    if job.substitutes is not None:
        whole_number("--substitutes", job.substitutes, 1)
    change, without = asked_scenario(job)
    after = scenario(data, change, without)
    if job.surplus:
        require_valued(data, after, job.surplus, change)
    if job.importance:
        attribute_values(data)
    if job.wtp:
        cost_position(job.wtp, data.coef_names, data.specification)
    if job.effects or job.elasticities:
        require_variables(data, list(job.logged or ()) if job.elasticities else None)
    return data, entrant


def helper_for(data: ChoiceData, maker: Entrant | Fit, job: FitJob) -> AbstractContextManager[None]:
    """While a first run compiles the estimator, another core compiles the likelihood that is printed."""
    if isinstance(maker, Fit) or maker.spec.is_plugin or checked_threads(job.threads) == 1:
        return nullcontext()
    parts = maker.estimator.may_give(data)
    structured = "factors" in parts or not data.labelled
    return compiling_beside(compile_likelihood, "tastes" in parts, structured, data.ranked)


def fit_data(data: ChoiceData, entrant: Entrant, job: FitJob) -> Fit:
    errors = console(stderr=True)
    with errors.status("Loading the estimator; the first run also compiles it"), suppress(NotInstalledError):
        entrant.estimator.warm_up_for(data)  # a peer that is not installed says so when it is fitted
    with use_threads(job.threads), progress_bar(1, errors) as progress:
        try:
            return entrant.estimator.fit(data, progress=lambda share: progress(entrant.label, 0, share))
        except Exception as error:
            if not entrant.spec.is_plugin or isinstance(error, SkipError) or is_out_of_memory(error):
                raise
            fault = describe_fault(error, entrant.spec.own_file())
            raise InputError(f"{entrant.label} failed: {fault}") from None


def load_saved(job: FitJob) -> tuple[ChoiceData, Fit]:
    fixed = [name for name in ARGUMENTS if name not in (*FILE_ARGUMENTS, "where", "traits")]
    fixed += ["estimator", "max_seconds", "random", "tastes", "cov", "factors", "classes", "wtp_space"]
    refuse(vars(job) | job.reading, fixed, "with --load, since the saved fit sets the model")
    assert job.load is not None
    return read_for(fit := Fit.load(job.load), job.source, job.reading), fit


@advice_as_flags()
def read_for(fit: Fit, source: str, options: dict[str, Any], choices: bool = False) -> ChoiceData:
    """A file is read as the fit's own was."""
    named = is_dataset(source) or Path(source).is_dir()
    return load_source(source, options) if named else fit.read(source, choices=choices, **options)


def load_history(model: Fit | ChoiceData, source: str, job: FitJob) -> ChoiceData:
    """For a fit, or for the data that are yet to be fitted.

    A file is read with the model's own filter, and the flags for FILE's format.
    """
    if is_dataset(source):
        history = load_source(source, {})
    elif not Path(source).is_file():
        raise InputError(f"--history {source} is no file. Check the path.")
    elif model.specification is None:
        raise InputError("This fit's data did not come from a table, so no history can be read for it.")
    else:
        options = {name: job.reading.get(name) for name in (*FILE_ARGUMENTS, "traits")}
        with advice_as_flags():
            history = read_like(source, model.specification, model.alternatives, None, True, **options)
    if difference := mismatch(model, history):
        raise InputError(
            f"The model has {difference[0]}, but {source} has {difference[1]}. Give a history of the same "
            "market."
        )
    varies = model.model.learns if isinstance(model, Fit) else model.households is not None
    if history.households is None and (varies or job.household_coefs):
        raise InputError(
            f"{source} must name households, to serve as a history. Add the column of their ids."
        )
    return history


def asked_scenario(job: FitJob) -> tuple[Change, list[str]]:
    return definitions("--change", list(job.change or ())), list(job.remove or ())

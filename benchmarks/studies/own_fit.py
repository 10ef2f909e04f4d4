"""One fit of a user's own data, made or loaded as the flags of `mnpbench fit` say."""

import argparse
from contextlib import suppress
from pathlib import Path

from benchmarks.studies.model_file import with_model
from benchmarks.terminal.data_flags import DATA_FLAGS, FILE_FLAGS, definitions, reading_options
from benchmarks.terminal.parser import is_out_of_memory, refuse
from benchmarks.terminal.printing import console
from benchmarks.terminal.progress import progress_bar
from benchmarks.trials.entrants import Entrant, option_value, parse_entrant
from benchmarks.trials.sources import advice_as_flags, load_source
from datagen import ChoiceData
from datagen.checks import NotInstalledError, whole_number
from datagen.markets.datasets import is_dataset
from datagen.tables.new_data import read_like
from estimators import Fit, SkipError
from estimators.fits.counterfactuals import Change, scenario
from estimators.fits.effects import require_variables
from estimators.fits.fit import mismatch
from estimators.fits.rescaling import Rescaling
from estimators.fits.willingness import cost_position
from estimators.interface.plugins import describe_fault
from estimators.interface.registry import FOR_PANELS
from estimators.kernels.threads import use_threads
from estimators.methods.common.method import Structured


def read_source(args: argparse.Namespace) -> tuple[ChoiceData, Entrant]:
    given = {key: value for key in ("random", "tastes", "cov") if (value := getattr(args, key))}
    if args.factors is not None:
        given["factors"] = option_value(args.factors)
    entrant, errors = parse_entrant(args.estimator or "msm", args.max_seconds, **given), console(stderr=True)
    with errors.status("Reading the data"):
        data = load_source(args.source, with_model(args.model, reading_options(args)))
    # A slip in these flags is refused now, not after the fit.
    logit = entrant.spec.is_plugin or entrant.spec.name in ("logit", *FOR_PANELS)
    Rescaling(data.alternatives, data.coef_names, data.specification, args.report_base, args.scale, logit)
    if args.household_coefs and not (logit or entrant.options.get("random")):
        raise ValueError("--household-coefs needs coefficients that vary. Add --random all.")
    if args.map and not (
        entrant.spec.is_plugin or entrant.spec.name == "winning" or _has_factors(entrant, data)
    ):
        raise ValueError("--map draws the factors. Add --cov factor.")
    if args.substitutes is not None:
        whole_number("--substitutes", args.substitutes, 1)
    scenario(data, *asked_scenario(args))
    if args.wtp:
        cost_position(args.wtp, data.coef_names, data.specification)
    if args.effects or args.elasticities:
        require_variables(data, (args.logged or []) if args.elasticities else None)
    return data, entrant


def _has_factors(entrant: Entrant, data: ChoiceData) -> bool:
    return isinstance(estimator := entrant.estimator, Structured) and estimator.has_factors(data)


def fit_data(data: ChoiceData, entrant: Entrant, args: argparse.Namespace) -> Fit:
    errors = console(stderr=True)
    with errors.status("Loading the estimator; the first run also compiles it"), suppress(NotInstalledError):
        entrant.estimator.warm_up_for(data)  # a peer that is not installed says so when it is fitted
    with use_threads(args.threads), progress_bar(1, errors) as progress:
        try:
            return entrant.estimator.fit(data, progress=lambda share: progress(entrant.label, 0, share))
        except Exception as error:
            if not entrant.spec.is_plugin or isinstance(error, SkipError) or is_out_of_memory(error):
                raise
            raise ValueError(
                f"{entrant.label} failed: {describe_fault(error, entrant.spec.own_file())}"
            ) from None


def load_saved(args: argparse.Namespace) -> tuple[ChoiceData, Fit]:
    fixed = [
        *(flag for flag in DATA_FLAGS if flag not in (*FILE_FLAGS, "where")),
        "model",
        "estimator",
        "max_seconds",
        "random",
        "tastes",
        "cov",
        "factors",
    ]
    refuse(args, fixed, "with --load, since the saved fit sets the model")
    fit, options = Fit.load(args.load), reading_options(args)
    named = is_dataset(args.source) or Path(args.source).is_dir()
    with advice_as_flags():
        return load_source(args.source, options) if named else fit.read(args.source, **options), fit


def load_history(model: Fit | ChoiceData, source: str, args: argparse.Namespace) -> ChoiceData:
    """For a fit, or for the data that are yet to be fitted.

    A file is read with the model's own filter, and the flags for FILE's format.
    """
    if is_dataset(source):
        history = load_source(source, {})
    elif not Path(source).is_file():
        raise ValueError(f"--history {source} is no file. Check the path.")
    elif model.specification is None:
        raise ValueError("This fit's data did not come from a table, so no history can be read for it.")
    else:
        options = {flag: getattr(args, flag) for flag in FILE_FLAGS}
        with advice_as_flags():
            history = read_like(source, model.specification, model.alternatives, None, True, **options)
    if difference := mismatch(model, history):
        raise ValueError(
            f"The model has {difference[0]}, but {source} has {difference[1]}. Give a history of the same "
            "market."
        )
    varies = model.parameters.learns if isinstance(model, Fit) else model.households is not None
    if history.households is None and (varies or args.household_coefs):
        raise ValueError(
            f"{source} must name households, to serve as a history. Add the column of their ids."
        )
    return history


def asked_scenario(args: argparse.Namespace) -> tuple[Change, list[str]]:
    return definitions("--change", args.change or []), args.remove or []

"""One fit of a user's own data, made or loaded as the flags of `mnpbench fit` say."""

import argparse
import tempfile
from contextlib import suppress
from pathlib import Path

from benchmarks.studies.model_file import with_model
from benchmarks.terminal.data_flags import DATA_FLAGS, FILE_FLAGS, definitions, reading_options
from benchmarks.terminal.parser import is_out_of_memory, refuse
from benchmarks.terminal.printing import console
from benchmarks.terminal.progress import progress_bar
from benchmarks.trials.entrants import option_value, parse_entrant
from benchmarks.trials.sources import advice_as_flags, load_source
from datagen import ChoiceData
from datagen.checks import NotInstalledError, whole_number
from datagen.markets.datasets import is_dataset
from estimators import Fit, SkipError
from estimators.fits.counterfactuals import Change, scenario
from estimators.fits.effects import require_variables
from estimators.fits.rescaling import Rescaling
from estimators.fits.willingness import cost_position
from estimators.interface.plugins import describe_fault
from estimators.interface.registry import FOR_PANELS
from estimators.kernels.threads import use_threads


def fit_source(args: argparse.Namespace) -> tuple[ChoiceData, Fit]:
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
    if args.history and not (is_dataset(args.history) or Path(args.history).is_file()):
        raise ValueError(f"--history {args.history} is no file. Check the path.")
    if args.map and not (
        entrant.spec.is_plugin or entrant.spec.name == "winning" or entrant.options.get("cov") == "factor"
    ):
        raise ValueError("--map draws the factors. Add --cov factor.")
    if args.substitutes is not None:
        whole_number("--substitutes", args.substitutes, 1)
    scenario(data, *asked_scenario(args))
    if args.wtp:
        cost_position(args.wtp, data.coef_names, data.specification)
    if args.effects or args.elasticities:
        require_variables(data, (args.logged or []) if args.elasticities else None)
    with errors.status("Loading the estimator; the first run also compiles it"), suppress(NotInstalledError):
        entrant.estimator.warm_up()  # a peer that is not installed says so when it is fitted
    with use_threads(args.threads), progress_bar(1, errors) as progress:
        try:
            return data, entrant.estimator.fit(data, progress=lambda share: progress(entrant.label, 0, share))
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


def load_history(fit: Fit, source: str, args: argparse.Namespace) -> ChoiceData:
    """A file is read with the fit's own filter, and the flags for FILE's format."""
    if is_dataset(source):
        return load_source(source, {})
    with advice_as_flags():
        return fit.read(source, choices=True, **{flag: getattr(args, flag) for flag in FILE_FLAGS})


def asked_scenario(args: argparse.Namespace) -> tuple[Change, list[str]]:
    return definitions("--change", args.change or []), args.remove or []


def require_writable(args: argparse.Namespace) -> None:
    taken = {Path(path).resolve() for path in (args.source, args.load, args.model, args.history) if path}
    if args.map and args.map.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--map {args.map} is no figure's name. End it in .png, .pdf or .svg.")
    for path in filter(None, (args.save, args.predict, args.household_coefs, args.map)):
        if path.resolve() in taken or (path.exists() and not path.is_file()):
            raise ValueError(f"{path} is an input, another output, or not a plain file. Give another name.")
        taken.add(path.resolve())
        try:
            tempfile.TemporaryFile(dir=path.parent).close()
        except OSError as error:
            raise ValueError(f"{path} cannot be written: {error.strerror}. Check its folder.") from None

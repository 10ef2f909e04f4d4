"""Fit a multinomial probit to your own choices, and report estimates, predictions and effects."""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.command import Parser, console, count, refuse
from benchmarks.data_flags import (
    DATA_FLAGS,
    FILE_FLAGS,
    SOURCES,
    add_data_flags,
    load_source,
    reading_options,
)

# The library is imported late, so that --help is quick.
if TYPE_CHECKING:
    from datagen import ChoiceData
    from estimators import Fit


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("fit", __doc__)
    parser.add_argument("source", metavar="FILE", help=SOURCES)
    add_data_flags(parser)
    add = parser.add_argument_group("fitting").add_argument
    add(
        "--estimator",
        metavar="NAME[:OPTION=VALUE,...]",
        help="default: msm; or a file; `sweep --list` has the names",
    )
    add("--max-seconds", type=float, metavar="S", help="default: no limit")
    add("--threads", type=count, metavar="K", help="for Numba, torch and BLAS (default: all cores)")
    add("--save", type=Path, metavar="FIT", help="save the fit as JSON")
    add(
        "--load",
        type=Path,
        metavar="FIT",
        help="fit nothing: apply a saved fit to FILE, which needs no choices",
    )
    add = parser.add_argument_group("reporting").add_argument
    add(
        "--scale",
        choices=["trace", "first"],
        default="trace",
        help="first: first variance 1, as in R and Stata",
    )
    add("--report-base", metavar="LABEL", help="report against another base, without fitting again")
    add("--effects", action="store_true", help="average marginal effects")
    add("--elasticities", action="store_true", help="own and cross elasticities of the shares")
    add("--logged", nargs="+", metavar="NAME", help="variables that are logarithms, for --elasticities")
    add("--predict", type=Path, metavar="CSV", help="write each case's probabilities")
    add("--json", action="store_true", help="print JSON for scripts")
    return parser.run(_run, argv)


def _run(args: argparse.Namespace) -> int:
    from benchmarks.fit_report import describe, print_report
    from benchmarks.reports.formats import write_csv
    from estimators import FitWarning
    from estimators.fits.json_files import to_json
    from estimators.kernels.threads import checked_threads, use_threads

    checked_threads(args.threads)
    _require_writable(args)
    if not args.elasticities:
        refuse(args, ["logged"], "without --elasticities")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", FitWarning)  # the fit keeps them
        data, fit = _load(args) if args.load else _fit(args)
    if args.save:
        fit.save(args.save)
    with use_threads(args.threads), console(stderr=True).status("Simulating the probabilities"):
        if args.predict:
            table = fit.predict(data).reset_index(drop=data.cases is None, allow_duplicates=True)
            write_csv(table, args.predict)
        report = describe(data, fit, args, [str(warning.message) for warning in caught])
    if args.json:
        print(to_json(report, indent=1))
    else:
        print_report(report, console())
    return 0


def _fit(args: argparse.Namespace) -> tuple["ChoiceData", "Fit"]:
    from benchmarks.entrants import parse_entrant
    from benchmarks.progress import progress_bar, warm_up
    from estimators.fits.effects import require_variables
    from estimators.fits.rescaling import Rescaling
    from estimators.interface.plugins import describe_fault
    from estimators.kernels.threads import use_threads

    entrant, errors = parse_entrant(args.estimator or "msm", args.max_seconds), console(stderr=True)
    with errors.status("Reading the data"):
        data = load_source(args.source, reading_options(args))
    # A slip in these flags is refused now, not after the fit.
    Rescaling(data.alternatives, data.coef_names, data.specification, args.report_base, args.scale)
    if args.effects or args.elasticities:
        require_variables(data, (args.logged or []) if args.elasticities else None)
    warm_up(entrant.estimator, errors)
    with use_threads(args.threads), progress_bar(1, errors) as progress:
        try:
            return data, entrant.estimator.fit(data, progress=lambda share: progress(entrant.label, 0, share))
        except Exception as error:
            if not entrant.spec.is_plugin:
                raise
            raise ValueError(
                f"{entrant.label} failed: {describe_fault(error, entrant.spec.own_file())}"
            ) from None


def _load(args: argparse.Namespace) -> tuple["ChoiceData", "Fit"]:
    from datagen.markets.datasets import DATASETS
    from estimators import Fit

    fixed = [*(flag for flag in DATA_FLAGS if flag not in FILE_FLAGS), "estimator", "max_seconds"]
    refuse(args, fixed, "with --load, since the saved fit sets the model")
    fit, options = Fit.load(args.load), reading_options(args)
    named = args.source in DATASETS or Path(args.source).is_dir()
    return load_source(args.source, options) if named else fit.read(args.source, **options), fit


def _require_writable(args: argparse.Namespace) -> None:
    taken = {Path(path).resolve() for path in (args.source, args.load) if path}
    for path in filter(None, (args.save, args.predict)):
        if path.resolve() in taken or (path.exists() and not path.is_file()):
            raise ValueError(f"{path} is an input, another output, or not a plain file. Give another name.")
        taken.add(path.resolve())
        try:
            tempfile.TemporaryFile(dir=path.parent).close()
        except OSError as error:
            raise ValueError(f"{path} cannot be written: {error.strerror}. Check its folder.") from None


if __name__ == "__main__":
    sys.exit(main())

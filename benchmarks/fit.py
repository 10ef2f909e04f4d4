"""Fit a multinomial probit to your own choices, and report estimates, predictions and effects."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from benchmarks.terminal.data_flags import (
    SOURCES,
    add_data_flags,
)
from benchmarks.terminal.parser import Parser, add_fit_flags, refuse
from benchmarks.terminal.printing import console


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
    add_fit_flags(add, "no limit")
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
    # The library is imported late, so that --help is quick.
    from benchmarks.reports.fit_description import describe, print_report
    from benchmarks.reports.table_formats import write_csv
    from benchmarks.studies.own_fit import fit_source, load_saved, require_writable
    from estimators import FitWarning
    from estimators.fits.json_files import to_json
    from estimators.kernels.threads import checked_threads, use_threads

    checked_threads(args.threads)
    require_writable(args)
    if not args.elasticities:
        refuse(args, ["logged"], "without --elasticities")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", FitWarning)  # the fit keeps them
        data, fit = load_saved(args) if args.load else fit_source(args)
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


if __name__ == "__main__":
    sys.exit(main())

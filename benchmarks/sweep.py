"""Compare estimators on simulated or real data: save a record of each trial, print a table, draw figures."""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.command import Parser, console, count, printable, refuse
from benchmarks.data_flags import DATA_FLAGS, SOURCES, add_data_flags, reading_options

# The library is imported late, so that --help is quick.
if TYPE_CHECKING:
    from benchmarks.study import Study

_QUICK_SECONDS = 10.0


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("sweep", __doc__)
    add = parser.add_argument
    add(
        "--preset", choices=["quick"], help="quick: d = 3 and 10 and the yogurt panel, in about three minutes"
    )
    add("--estimators", nargs="+", metavar="NAME[:OPTION=VALUE,...]", help="default: all but the peers")
    add("--list", action="store_true", help="list the estimators and their options")
    add("--d", nargs="+", type=count, help="numbers of alternatives (default: 3)")
    add("--n", nargs="+", type=count, help="numbers of choices, such as 5000 1e5 (default: 5000)")
    add("--family", nargs="+", help="true covariance: factor (default), independent, nested, ar1 or dense")
    add("--seeds", type=count, metavar="K", help="replications, with seeds 0 to K - 1 (default: 1)")
    add("--data", metavar="FILE", help=f"cross-validate on {SOURCES}")
    add("--folds", type=count, help="of the cross-validation on --data (default: 10)")
    add(
        "--by-household", action="store_const", const=True, help="hold out whole households, not single cases"
    )
    add("--price", metavar="NAME", help="for the response curves (default: price, logprice, cost or gcost)")
    add(
        "--max-seconds",
        type=float,
        metavar="S",
        help=f"for each fit (default: no limit; quick: {_QUICK_SECONDS:g})",
    )
    add("--threads", type=count, metavar="K", help="for Numba, torch and BLAS (default: all cores)")
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="for the results (default: out)")
    add_data_flags(parser)
    return parser.run(_sweep, argv)


def _sweep(args: argparse.Namespace) -> int:
    from benchmarks.entrants import describe_estimators
    from benchmarks.progress import progress_bar, warm_up
    from benchmarks.reporting import write_report
    from estimators.threads import checked_threads, use_threads

    if args.list:
        print(*describe_estimators(), sep="\n")
        return 0
    study, folder, threads = _study(args), args.out / "records", checked_threads(args.threads)
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # fail now, not after the first fit
    warm_up([entrant.estimator for entrant in study.entrants], console(stderr=True))
    trials = len(study.entrants) * len(study.problems)
    with use_threads(threads), progress_bar(trials, console(stderr=True)) as progress:
        records = study.run(folder, progress)
    write_report(args.out, args.out, console())
    return int(any(record.status == "failed" for record in records))


def _study(args: argparse.Namespace) -> "Study":
    from benchmarks.entrants import parse_entrant
    from benchmarks.problems import cross_validation
    from benchmarks.study import Study, grid, quick_problems
    from estimators.registry import OURS

    budget = _QUICK_SECONDS if args.preset and args.max_seconds is None else args.max_seconds
    entrants = [parse_entrant(text, budget) for text in dict.fromkeys(args.estimators or OURS)]
    simulation, study = ["d", "n", "family"], [*DATA_FLAGS, "folds", "by_household", "price"]
    if args.preset:
        refuse(args, [*simulation, "seeds", "data", *study], "with --preset, which sets the problems")
        return Study(entrants, quick_problems(console(stderr=True).print))
    if args.data:
        refuse(args, simulation, "with --data, since it describes simulated data")
        plan = args.folds or 10, args.seeds or 1, reading_options(args), bool(args.by_household), args.price
        with warnings.catch_warnings(record=True) as caught:
            folds = cross_validation(args.data, *plan)
        for warning in caught:
            print("Warning:", printable(str(warning.message)), file=sys.stderr)
        return Study(entrants, folds)
    refuse(args, study, "without --data")
    return Study(entrants, grid(args.d or [3], args.n or [5000], args.seeds or 1, args.family or ["factor"]))


if __name__ == "__main__":
    sys.exit(main())

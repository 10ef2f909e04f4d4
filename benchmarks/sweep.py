"""Compare estimators on simulated or real data: save a record of each trial, print a table, draw figures."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.command import Parser, console, count

# The library is imported late, so that --help is quick.
if TYPE_CHECKING:
    from benchmarks.study import Study

_QUICK_SECONDS = 15.0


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
    add(
        "--data",
        metavar="NAME|FILE",
        help="yogurt, catsup, cracker, mode, fishing, detergent, or a wide CSV file",
    )
    add("--choice", metavar="COLUMN", help="the file's column of chosen alternatives (default: choice)")
    add("--folds", type=count, help="of the cross-validation on --data (default: 10)")
    add(
        "--max-seconds",
        type=float,
        metavar="S",
        help=f"for each fit (default: no limit; quick: {_QUICK_SECONDS:g})",
    )
    add("--threads", type=count, metavar="K", help="for Numba, torch and BLAS (default: all cores)")
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="for the results (default: out)")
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
    if args.preset:
        _refuse(
            args,
            ["d", "n", "family", "seeds", "data", "choice", "folds"],
            "with --preset, which sets the problems",
        )
        return Study(entrants, quick_problems(console(stderr=True).print))
    if args.data:
        _refuse(args, ["d", "n", "family"], "with --data, since it describes simulated data")
        return Study(
            entrants, cross_validation(args.data, args.folds or 10, args.seeds or 1, args.choice or "choice")
        )
    _refuse(args, ["choice", "folds"], "without --data")
    return Study(entrants, grid(args.d or [3], args.n or [5000], args.seeds or 1, args.family or ["factor"]))


def _refuse(args: argparse.Namespace, flags: list[str], when: str) -> None:
    for flag in flags:
        if getattr(args, flag) is not None:
            raise ValueError(f"--{flag} cannot be used {when}. Leave it out.")


if __name__ == "__main__":
    sys.exit(main())

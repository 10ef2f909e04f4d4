"""Fit a multinomial probit to your own choices, and report estimates, predictions and effects."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from benchmarks.terminal.data_flags import SOURCES, add_data_flags
from benchmarks.terminal.parser import Parser, add_fit_flags, add_overwrite_flag, refuse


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
    add(
        "--random",
        nargs="+",
        metavar="NAME",
        help="coefficients that vary among --household: all, or intercept, price, ...",
    )
    add("--tastes", choices=["full", "diagonal"], help="their covariance (default: full)")
    add(
        "--cov",
        choices=["auto", "full", "factor", "diagonal", "independent"],
        help="the errors' covariance (default: auto, which treats unlabelled alternatives alike, and is "
        "otherwise full up to 20 alternatives and then factor)",
    )
    add("--factors", metavar="K", help="with --cov factor: their number (default: auto, by held-out score)")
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
        choices=["trace", "first", "gumbel"],
        default="trace",
        help="first: first variance 1, as in R and Stata; gumbel: a logit's usual figures",
    )
    add("--report-base", metavar="LABEL", help="report against another base, without fitting again")
    add("--effects", action="store_true", help="average marginal effects")
    add("--elasticities", action="store_true", help="own and cross elasticities of the shares")
    add("--logged", nargs="+", metavar="NAME", help="variables that are logarithms, for --elasticities")
    add("--wtp", metavar="COST", help="willingness to pay, in units of this coefficient's variable")
    add("--shares", action="store_true", help="the predicted market shares")
    add(
        "--substitutes",
        type=int,
        nargs="?",
        const=3,
        metavar="COUNT",
        help="each alternative's closest substitutes, by diversion ratio (default: 3)",
    )
    add(
        "--map",
        type=Path,
        metavar="FIGURE",
        help="draw the alternatives in the first two factors: .png, .pdf or .svg",
    )
    add("--every-row", action="store_true", help="with many alternatives, print what is otherwise summed up")
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add(
        "--change",
        metavar="NAME[:LABEL]=EXPRESSION",
        help="shares after, say, 'cost:car=1.1 * cost'",
        **several,
    )
    add("--remove", metavar="LABEL", help="shares with these alternatives off the market", **several)
    add(
        "--predict",
        type=Path,
        metavar="CSV",
        help="write each case's probabilities, after any --change or --remove",
    )
    add("--history", metavar="FILE", help="households' earlier choices, for --predict and --household-coefs")
    add(
        "--household-coefs",
        type=Path,
        metavar="CSV",
        help="write each household's coefficients, given FILE or --history",
    )
    add("--json", action="store_true", help="print JSON for scripts")
    add_overwrite_flag(add)
    return parser.run(_run, argv)


def _run(args: argparse.Namespace) -> int:
    # The library is imported late, so that --help is quick.
    from benchmarks.reports.fit_files import require_own_tables, require_room
    from benchmarks.reports.fit_results import deliver
    from benchmarks.studies.own_fit import fit_data, load_history, load_saved, read_source
    from benchmarks.trials.sources import worded
    from estimators import Fit, FitWarning
    from estimators.kernels.threads import checked_threads, use_threads

    checked_threads(args.threads)
    require_room(args)
    if not args.elasticities:
        refuse(args, ["logged"], "without --elasticities")
    if not (args.predict or args.household_coefs):
        refuse(args, ["history"], "without --predict or --household-coefs")
    # A plug-in may print, and standard output is for the JSON alone.
    with (
        warnings.catch_warnings(record=True) as caught,
        redirect_stdout(sys.stderr if args.json else sys.stdout),
    ):
        warnings.simplefilter("ignore", FitWarning)  # the fit keeps them
        data, maker = load_saved(args) if args.load else read_source(args)
        require_own_tables(data, args)
        history = args.history and load_history(maker if isinstance(maker, Fit) else data, args.history, args)
        fit = maker if isinstance(maker, Fit) else fit_data(data, maker, args)
    with use_threads(args.threads):
        deliver(data, fit, history or None, [worded(warning.message) for warning in caught], args)
    return 0


if __name__ == "__main__":
    sys.exit(main())

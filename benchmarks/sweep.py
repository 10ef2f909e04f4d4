"""Compare estimators on simulated or real data: save a record of each trial, and write a report.

The same command again resumes: it runs only the trials that are missing or out of date.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.studies import PRESETS
from benchmarks.terminal.data_flags import SOURCES, add_data_flags
from benchmarks.terminal.parser import Parser, add_fit_flags, add_overwrite_flag, count
from benchmarks.terminal.printing import console, printable, warn


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("sweep", __doc__)
    add = parser.add_argument
    add(
        "--preset",
        choices=sorted(path.stem for path in PRESETS.glob("*.toml")),
        help="quick: a first look, in two minutes; intervals: their coverage with "
        "households and with weights; panels: households that differ, in half an hour; "
        "posteriors: every method against the exact one; rivals: msl and ep-em against msm; "
        "surveys: unlabelled profiles, and counts; "
        "markets: many alternatives; paper: the whole study, in a day; one-truth: the paper's grid on one "
        "truth, in hours",
    )
    add("--study", type=Path, metavar="TOML", help="a study of your own, whose keys are these flags")
    add("--only", nargs="+", metavar="SECTION", help="these sections of the preset or study")
    add(
        "--estimators",
        nargs="+",
        metavar="NAME[:OPTION=VALUE,...]",
        help="names, or files such as my.py (default: all but the peers)",
    )
    add("--list", action="store_true", help="list the estimators and their options")
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="for the results (default: out)")
    add_overwrite_flag(add)
    add = parser.add_argument_group("the problems").add_argument
    add("--d", nargs="+", type=count, help="numbers of alternatives (default: 3)")
    add("--n", nargs="+", type=count, help="numbers of choices, such as 5000 1e5 (default: 5000)")
    add(
        "--family",
        nargs="+",
        help="the truth: factor (default), uneven, dense, nested, ar1, independent; all, for those in turn; "
        "market2, ...",
    )
    add("--sampling", nargs="+", help="random (default), households, choice-based or counts")
    add(
        "--wrong-model",
        nargs="+",
        metavar="NAME",
        help="choices that no pooled probit made: logit, heavy-tails or tastes",
    )
    add(
        "--households",
        nargs="+",
        type=count,
        help="numbers of households that differ in taste, in place of --n",
    )
    add("--choices", nargs="+", type=count, help="numbers of choices by each of --households (default: 10)")
    add(
        "--truths",
        type=count,
        metavar="K",
        help="replications that each draw a new truth, in place of --seeds; add --family all",
    )
    add("--seeds", type=count, metavar="K", help="replications, with seeds 0 to K - 1 (default: 1)")
    add("--data", metavar="FILE", help=f"cross-validate on {SOURCES}")
    add("--folds", type=count, help="of the cross-validation on --data (default: 10)")
    add(
        "--by-household", action="store_const", const=True, help="hold out whole households, not single cases"
    )
    add(
        "--last-choices",
        action="store_const",
        const=True,
        help="hold out the last fifth of each household's cases, or 1 / --folds",
    )
    add("--price", metavar="NAME", help="for the response curves (default: price, logprice, cost or gcost)")
    add = parser.add_argument_group("running").add_argument
    add_fit_flags(add, "no limit, or the preset's")
    add("--timeout", type=float, metavar="S", help="stop a trial's process (default: well past its budget)")
    add(
        "--max-memory",
        type=float,
        metavar="GB",
        help="stop a trial's process (default: most of what is free)",
    )
    add("--rerun", choices=["failed", "all"], help="run these trials again, though they have records")
    add("--dry-run", action="store_true", help="say what would run and why, and write nothing")
    add("--no-report", action="store_true", help="save the records only; `mnpbench report` draws them later")
    add("--scheduler", metavar="ADDRESS", help="run the trials on the workers of this dask scheduler")
    add_data_flags(parser)
    return parser.run(_sweep, argv)


def _sweep(args: argparse.Namespace) -> int:
    # The library is imported late, so that --help is quick.
    from benchmarks.reports.report_files import PAPER_PRESETS, require_room
    from benchmarks.studies.course import describe_plan, enter_safely, run_missing
    from benchmarks.studies.destinations import input_files
    from benchmarks.studies.record_store import Store
    from benchmarks.studies.sections import plan_trials, sources_read
    from benchmarks.studies.sweep_flags import sections_from_flags
    from estimators.kernels.threads import checked_threads

    if args.list:
        return _list(args.estimators)
    sections = sections_from_flags(args)
    if args.scheduler is None:
        for section in sections:
            checked_threads(section.threads)
    trials, store = plan_trials(sections, enter_safely, warn, args.preset), Store(args.out / "records")
    if args.dry_run:
        print(*map(printable, describe_plan(trials, store, args.rerun)), sep="\n")
        return 0
    inputs = input_files([args.study, args.model, *sources_read(sections)])
    store.require_room(inputs, args.overwrite)
    if not args.no_report:
        presets = {args.preset, *(record.preset for record in store.records)}
        require_room(args.out, not presets.isdisjoint(PAPER_PRESETS), args.overwrite, inputs)
    failed = run_missing(trials, store, args.rerun, args.scheduler)
    if not args.no_report:
        from benchmarks.reports.folder import write_report

        write_report(args.out, args.out, console(), args.overwrite)
    return int(failed)


def _list(names: list[str] | None) -> int:
    from benchmarks.running.runner import ask
    from benchmarks.trials.entrants import help_lines, parse_spec
    from benchmarks.trials.plan import Limits
    from estimators import available

    for name in names or available():
        try:
            print(*map(printable, ask(Limits(), parse_spec(name), help_lines)), sep="\n")
        except ValueError as error:
            if names:
                raise
            warn(str(error))  # one broken package should not hide the rest
    return 0


if __name__ == "__main__":
    sys.exit(main())

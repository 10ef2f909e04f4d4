"""Fit a multinomial probit to your own choices, and report estimates, predictions and effects."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout

from benchmarks.studies.fit_job import FitJob
from benchmarks.terminal.data_flags import SOURCES, reading_options
from benchmarks.terminal.parser import Parser, add_overwrite_flag, as_flag, given_flags, refuse
from datagen.arguments import ARGUMENTS
from datagen.settings import settings_of

_SETTINGS = settings_of(FitJob)


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("fit", __doc__)
    parser.add_argument("source", metavar="FILE", help=SOURCES)
    parser.add_flags(ARGUMENTS, "reading the data")
    parser.add_flags(_SETTINGS)
    add_overwrite_flag(parser.add_argument)
    return parser.run(_run, argv)


def _run(args: argparse.Namespace) -> int:
    # The library is imported late, so that --help is quick.
    from benchmarks.reports.fit_files import require_own_tables, require_room
    from benchmarks.reports.fit_results import deliver
    from benchmarks.studies.own_fit import fit_data, helper_for, load_history, load_saved, read_source
    from benchmarks.trials.sources import worded
    from datagen.schema import checked_keys
    from estimators import Fit, FitWarning
    from estimators.kernels.threads.counts import checked_threads, use_threads

    flags = given_flags(args, _SETTINGS)
    flags |= checked_keys(given_flags(args, ["threads", "max_seconds", "top"]), _SETTINGS, as_flag)
    job = FitJob(source=args.source, reading=reading_options(args), overwrite=args.overwrite, **flags)
    checked_threads(job.threads)
    require_room(job)
    if not job.predict:
        refuse(vars(job), ["top"], "without --predict")
    if not job.elasticities:
        refuse(vars(job), ["logged"], "without --elasticities")
    if not (
        job.predict
        or job.household_coefs
        or job.class_chances
        or job.wants_shares
        or job.importance
        or job.plot
    ):
        refuse(vars(job), ["history"], "without --shares, --importance, --predict or --household-coefs")
    with ExitStack() as helping:
        # A plug-in may print, and standard output is for the JSON alone.
        with (
            warnings.catch_warnings(record=True) as caught,
            redirect_stdout(sys.stderr if job.json else sys.stdout),
        ):
            warnings.simplefilter("ignore", FitWarning)  # the fit keeps them
            data, maker = load_saved(job) if job.load else read_source(job)
            require_own_tables(data, job)
            history = job.history and load_history(
                maker if isinstance(maker, Fit) else data, job.history, job
            )
            helping.enter_context(helper_for(data, maker, job))
            fit = maker if isinstance(maker, Fit) else fit_data(data, maker, job)
        with use_threads(job.threads):
            deliver(data, fit, history or None, [worded(warning.message) for warning in caught], job)
    return 0


if __name__ == "__main__":
    sys.exit(main())

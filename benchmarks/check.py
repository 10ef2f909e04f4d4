"""Test an estimator against the contract, and say what to fix. The exit status is 1 if anything fails."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from benchmarks.terminal.parser import Parser, add_fit_flags, count, refuse
from datagen.display.escapes import printable

if TYPE_CHECKING:
    from benchmarks.studies.conformance import Finding


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("check", __doc__)
    add = parser.add_argument
    add("estimator", metavar="FILE[:OPTION=VALUE,...]", help="a file such as my.py, or an estimator's name")
    add("--hard", action="store_true", help="run the gauntlet instead: invariances, and hard designs")
    add("--only", nargs="+", metavar="PART", help="with --hard: just these parts, such as sorted or skewed")
    add("--replications", type=count, metavar="R", help="with --hard: the most for a design (default: 200)")
    add_fit_flags(add, "30", 30.0)
    add("--max-memory", type=float, metavar="GB", help="for each fit (default: most of what is free)")
    return parser.run(_check, argv)


def _check(args: argparse.Namespace) -> int:
    from benchmarks.running.runner import ask  # imported late, so that --help is quick
    from benchmarks.studies.conformance import check_contract
    from benchmarks.studies.gauntlet.invariances import INVARIANCES
    from benchmarks.studies.gauntlet.parts import PARTS, REPLICATIONS, run_gauntlet
    from benchmarks.studies.planning import MOST_REPLICATIONS
    from benchmarks.trials.entrants import enter, parse_spec
    from benchmarks.trials.plan import Limits
    from datagen.checks import require_known, whole_number
    from estimators import available
    from estimators.kernels.threads.counts import checked_threads

    spec = parse_spec(args.estimator, args.max_seconds)
    if spec.file is None:
        require_known("estimator", spec.name, available())
    limits = Limits(checked_threads(args.threads), None, args.max_memory)
    if not args.hard:
        refuse(vars(args), ["only", "replications"], "without --hard")
        failures = _print(check_contract(spec, limits))["FAIL"]
        print(f"{failures} to fix." if failures else "It keeps the contract, and is ready for a sweep.")
        return int(failures > 0)
    for part in (parts := list(dict.fromkeys(args.only or PARTS))):
        require_known("part of the gauntlet", part, PARTS)
    replications = whole_number("--replications", args.replications or REPLICATIONS, 1, MOST_REPLICATIONS)
    entrant = ask(limits, spec, enter, spec.name)
    counts = _print(run_gauntlet(entrant, limits, parts, replications))
    if set(parts) - set(INVARIANCES):
        print("Width and error are the worst parameter's medians, as multiples of maximum likelihood's.")
    print(f"{counts['pass'] + counts['note']} passed, {counts['skip']} skipped, {counts['FAIL']} to fix.")
    return int(counts["FAIL"] > 0)


def _print(findings: Iterable["Finding"]) -> Counter[str]:
    """It returns the count of each verdict."""
    counts = Counter[str]()
    for finding in findings:
        print(f"{finding.verdict:<5} {finding.name:<19} {printable(finding.detail)}", flush=True)
        for line in finding.log.splitlines()[-12:]:
            print("     ", printable(line))
        counts[finding.verdict] += 1
    return counts


if __name__ == "__main__":
    sys.exit(main())

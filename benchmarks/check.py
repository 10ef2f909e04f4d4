"""Test an estimator against the contract, and say what to fix. The exit status is 1 if anything fails."""

import argparse
import sys
from collections.abc import Sequence

from benchmarks.terminal.parser import Parser, add_fit_flags
from benchmarks.terminal.printing import printable


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("check", __doc__)
    add = parser.add_argument
    add("estimator", metavar="FILE[:OPTION=VALUE,...]", help="a file such as my.py, or an estimator's name")
    add_fit_flags(add, "30", 30.0)
    add("--max-memory", type=float, metavar="GB", help="for each fit (default: most of what is free)")
    return parser.run(_check, argv)


def _check(args: argparse.Namespace) -> int:
    from benchmarks.studies.conformance import check_contract  # imported late, so that --help is quick
    from benchmarks.trials.entrants import parse_spec
    from benchmarks.trials.plan import Limits
    from datagen.checks import require_known
    from estimators import available
    from estimators.kernels.threads import checked_threads

    spec = parse_spec(args.estimator, args.max_seconds)
    if spec.file is None:
        require_known("estimator", spec.name, available())
    failures = 0
    for finding in check_contract(spec, Limits(checked_threads(args.threads), None, args.max_memory)):
        print(f"{finding.verdict:<5} {finding.name:<14} {printable(finding.detail)}", flush=True)
        for line in finding.log.splitlines()[-12:]:
            print("     ", printable(line))
        failures += finding.verdict == "FAIL"
    print(f"{failures} to fix." if failures else "It keeps the contract, and is ready for a sweep.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())

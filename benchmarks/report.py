"""Redraw the page, the tables and the figures from a sweep's records, or from asv's results."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.terminal.parser import Parser, add_overwrite_flag
from benchmarks.terminal.printing import console


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("report", __doc__)
    parser.add_argument("folder", type=Path, help="the --out folder of a sweep, or .asv/results")
    parser.add_argument("--out", type=Path, metavar="DIR", help="where to write (default: the same folder)")
    add_overwrite_flag(parser.add_argument)
    return parser.run(_report, argv)


def _report(args: argparse.Namespace) -> int:
    from benchmarks.reports.folder import write_report  # imported late, so that --help is quick

    write_report(args.folder, args.out or args.folder, console(), args.overwrite)
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Measure the tables of docs/speed.md, interleaved and repeated. Keep the machine otherwise idle."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.terminal.parser import Parser, count
from benchmarks.terminal.printing import console

_TABLES = (
    "ratios",
    "threads",
    "mixing",
    "busy",
    "lmn",
    "rows",
    "alternatives",
    "limits",
    "targets",
    "start",
    "reading",
    "panels",
    "households",
    "likelihood",
    "factors",
    "factor-passes",
    "factor-memory",
)


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("speed", __doc__)
    add = parser.add_argument
    add(
        "--tables",
        nargs="+",
        choices=_TABLES,
        default=_TABLES,
        help="default: all; ratios, mixing, panels, likelihood and factors need `make peers`",
    )
    add("--repeats", type=count, default=3, metavar="K", help="with seeds 0 to K - 1 (default: 3)")
    add(
        "--out",
        type=Path,
        default=Path("out/speed"),
        metavar="DIR",
        help="for the samples (default: out/speed)",
    )
    add("--page", type=Path, metavar="FILE", help="a Markdown page whose marked tables are rewritten")
    return parser.run(_measure, argv)


def _measure(args: argparse.Namespace) -> int:
    # The library is imported late, so that --help is quick.
    from benchmarks.speed import busy, gibbs, growth, likelihood, long_file, machine, markets, panels, ratios
    from benchmarks.speed.samples import measure, require_marks

    tables = {
        table.name: table
        for module in (ratios, busy, gibbs, growth, machine, long_file, panels, likelihood, markets)
        for table in module.TABLES
    }
    if args.page:
        require_marks(args.page, args.tables)
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.tables:
        result = measure(tables[name], args.repeats, console(stderr=True).print)
        result.save(args.out / f"{name}.json")
        print(result.markdown(), end="\n\n", flush=True)
        if args.page:
            result.write_into(args.page)
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Measure the tables of results/speed/README.md, interleaved and repeated. Keep the machine idle."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.terminal.parser import Parser, add_overwrite_flag, count
from benchmarks.terminal.printing import console, print_line
from datagen import InputError

_MOST_REPEATS = 1000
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
    "ep-limits",
    "start",
    "checkouts",
    "reading",
    "spare-columns",
    "panels",
    "households",
    "likelihood",
    "factors",
    "factor-passes",
    "factor-memory",
    "rankings",
    "ranking-costs",
    "tastes",
    "taste-costs",
)


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("speed", __doc__)
    add = parser.add_argument
    peers = "ratios, mixing, panels, likelihood, factors, rankings and tastes need `make peers`"
    add("--tables", nargs="+", choices=_TABLES, help=f"default: all; {peers}")
    add("--repeats", type=count, default=3, metavar="K", help="with seeds 0 to K - 1 (default: 3)")
    add("--against", type=Path, metavar="CHECKOUT", help="another version, for start and checkouts")
    add("--out", type=Path, default="out/speed", metavar="DIR", help="for the samples (default: out/speed)")
    add("--page", type=Path, metavar="FILE", help="a Markdown page whose marked tables are rewritten")
    add_overwrite_flag(add)
    return parser.run(_measure, argv)


def _measure(args: argparse.Namespace) -> int:
    # The library is imported late, so that --help is quick.
    from benchmarks.reports.doc_tables import place_of, write_into
    from benchmarks.speed import (
        busy,
        gibbs,
        growth,
        likelihood,
        long_file,
        machine,
        markets,
        panels,
        rankings,
        ratios,
        tastes,
    )
    from benchmarks.speed.checkouts import require_checkout
    from benchmarks.speed.checkouts import tables as against
    from benchmarks.speed.samples import SAMPLES, measure
    from benchmarks.studies.destinations import input_files, require_free, require_own
    from datagen.checks import whole_number

    modules = ratios, busy, gibbs, growth, machine, long_file, panels, likelihood, markets, rankings, tastes
    tables = {table.name: table for module in modules for table in module.TABLES}
    tables |= {table.name: table for table in against(args.against)}
    args.tables = args.tables or [name for name in _TABLES if name in tables]
    if args.against:
        require_checkout(args.against)
    elif "checkouts" in args.tables:
        raise InputError("The table checkouts needs another version. Give its folder as --against.")
    if args.page:
        for name in args.tables:
            place_of(args.page, name)
        require_free([args.page], [])
    whole_number("--repeats", args.repeats, 1, _MOST_REPEATS)
    paths = {name: args.out / f"{name}.json" for name in args.tables}
    require_free(list(paths.values()), input_files([args.page]), makes_folders=True)
    for path in paths.values():
        require_own(path, SAMPLES, args.overwrite)
    args.out.mkdir(parents=True, exist_ok=True)
    for name, path in paths.items():
        result = measure(tables[name], args.repeats, console(stderr=True).print)
        result.save(path)
        print_line(result.markdown() + "\n", sys.stdout)
        if args.page:
            write_into(args.page, result.name, result.markdown())
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Set saved fits side by side, with their errors, their likelihoods, and a test where one is valid."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.terminal.parser import Parser, add_overwrite_flag, given_flags
from benchmarks.terminal.printing import console, print_line
from datagen.arguments import ARGUMENTS, FILE_ARGUMENTS
from datagen.errors import InputError

_FORMATS = {".md": "markdown", ".html": "html", ".tex": "latex"}


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("compare", __doc__)
    add = parser.add_argument
    add("fits", nargs="+", type=Path, metavar="FIT", help="files from `mnpbench fit --save`")
    add("--data", metavar="FILE", help="the file or data set that was fitted, for the likelihoods and tests")
    add("--names", nargs="+", metavar="NAME", help="the columns' headings (default: the files' names)")
    add("--scale", choices=["trace", "first", "gumbel"], default="trace", help="as for `mnpbench fit`")
    add("--report-base", metavar="LABEL", help="default: the first fit's base")
    add("--format", choices=["text", *_FORMATS.values()], default="text", help="of what is printed")
    add("--out", type=Path, metavar="FILE", help="also write the table: .md, .html or .tex")
    add_overwrite_flag(add)
    parser.add_flags({name: ARGUMENTS[name] for name in FILE_ARGUMENTS}, "reading the data")
    return parser.run(_run, argv)


def _run(args: argparse.Namespace) -> int:
    # The library is imported late, so that --help is quick.
    from benchmarks.studies.destinations import input_files, require_free, require_own
    from benchmarks.studies.own_fit import read_for
    from estimators import Fit, compare
    from estimators.fits.comparison_table import TABLE_OF_MODELS

    stems = [path.stem for path in args.fits]
    names = args.names or (stems if len(set(stems)) == len(stems) else list(map(str, args.fits)))
    if len(set(names)) != len(args.fits) or len(names) != len(args.fits):
        raise InputError(f"There are {len(args.fits)} fits. Give --names with a different name for each.")
    if args.out:
        if args.out.suffix.lower() not in _FORMATS:
            raise InputError(f"--out {args.out} is no table's name. End it in .md, .html or .tex.")
        require_free([args.out], input_files([*args.fits, args.data]))
        require_own(args.out, TABLE_OF_MODELS, args.overwrite)
    fits, options = dict(zip(names, map(Fit.load, args.fits), strict=True)), given_flags(args, FILE_ARGUMENTS)
    data = (
        {name: read_for(fit, args.data, options, True) for name, fit in fits.items()} if args.data else None
    )
    table = compare(fits, data, base=args.report_base, scale=args.scale)
    if args.format == "text":
        table.print_to(console())
    else:
        print_line(getattr(table, f"to_{args.format}")(), sys.stdout, end="")
    if args.out:
        getattr(table, f"to_{_FORMATS[args.out.suffix.lower()]}")(args.out, overwrite=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())

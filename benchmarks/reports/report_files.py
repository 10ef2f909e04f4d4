"""The files that a report may write, and how each is told from a user's own file of that name."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.studies.destinations import require_free, require_own
from datagen import InputError
from estimators.fits.replacing import FileKind, starting

PAPER_PRESETS = ("paper", "pasta")  # their reports have the comparison with the paper

_TOP = r"report\.html|(results|summary|parameters)\.csv"
_TABLES = (
    r"(accuracy|advice|behaviour|cautions|coverage|failures|intervals|markets|paired|panels|plugins"
    r"|populations|posteriors|prediction|provenance|rankings|versions)\.(csv|md|tex)|accuracy_short\.tex"
)
_FIGURES = (
    r"(error_against_time|frontier|held_out_scores|loss_curves|many_alternatives|panel_scores"
    r"|overview_(coverage|elasticity|probability|rmse|score|time)|posterior_distance|price_response(_\d+)?"
    r"|rank_gains|(rmse|time)_against_n|spread|taste_spread|true_against_estimated)\.(png|pdf)"
)
_PAPER = (
    r"(claims|cross_validation|table_[1-4bc])\.(csv|md|tex)"
    r"|(headline|figure_(5|6|7_time|7_rmse|8a|8b|9|10))\.(png|pdf)"
)

_KINDS = {
    ".html": starting("a report's page", rb"(?s).{,2000}<title>mnpbench report</title>"),
    ".csv": starting(
        "a report's table",
        rb"data,d,n(,label\b|\r?\n)|label,(estimator,(data,d,n|d,n,data),seed|data,d,n"
        rb"|(uncertainty,)?parameter,truth),|setup,trials,|claim,measure,|estimator,version,trials\b",
    ),
    ".md": starting(
        "a report's table",
        rb"# The paper's results beside ours\s"
        rb"|## .*\n\r?\n.*\n\r?\n\|.*\n\|( (---|--:|) \|)+\r?\n(\|.*\n?)*+\Z",
    ),
    ".tex": starting("a report's table", rb"% It needs \\usepackage\{booktabs(,longtable)?\}\."),
    # Ours has a full palette, and none of the notes that drawing programs add.
    ".png": starting("a report's figure", rb"(?s)\x89PNG.{20}\x08\x03.{7}\0\0\x03\0PLTE.{776}IDAT"),
    ".pdf": FileKind(
        "a report's figure",
        lambda content: b"/Producer (Matplotlib" in content and b"/CreationDate" not in content,
        reads=-1,
    ),
}


def require_room(out: Path, with_paper: bool, overwrite: bool, inputs: Sequence[Path] = ()) -> None:
    """Which tables and figures there will be depends on the fits, so every name that may be used counts."""
    folders = ("", "tables", "figures", *["paper"] * with_paper)
    for folder in (out / name for name in folders):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is not a folder. Move it, or give another --out.")
    present = list(present_files(out, with_paper))
    require_free(list(dict.fromkeys([out / "report.html", *present])), inputs, makes_folders=True)
    for path in present:
        require_own(path, kind_of(path), overwrite)


def present_files(out: Path, with_paper: bool) -> Iterator[Path]:
    """Those under a name that a report uses. Some disks ignore case."""
    names = {"": _TOP, "tables": _TABLES, "figures": _FIGURES}
    if with_paper:
        names |= {"": rf"{_TOP}|comparison\.md", "paper": _PAPER}
    for folder, pattern in names.items():
        for name in sorted({path.name.lower() for path in (out / folder).glob("*")}):
            if re.fullmatch(pattern, name) and (out / folder / name).exists():
                yield out / folder / name


def kind_of(path: Path) -> FileKind:
    return _KINDS[path.suffix]

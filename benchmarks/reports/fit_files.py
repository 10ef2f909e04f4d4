"""What `mnpbench fit` writes, and how each file is told from a user's own."""

import argparse
import io
import warnings
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.reports.table_formats import inert, write_csv
from benchmarks.studies.destinations import input_files, require_free, require_own
from benchmarks.studies.own_fit import asked_scenario, load_history
from benchmarks.trials.entrants import parse_spec
from datagen import ChoiceData
from estimators import Fit
from estimators.fits.replacing import FileKind
from estimators.fits.slopes import slopes_in
from estimators.fits.storage import SAVED_FIT

_MAP_TITLE = "mnpbench product map"  # in the figure's metadata
_MAP = FileKind("a product map", lambda content: _MAP_TITLE.encode() in content, reads=-1)
_ROWS_READ = 50


def require_room(args: argparse.Namespace) -> None:
    """All that can be known before the data are read."""
    if args.map and args.map.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--map {args.map} is no figure's name. End it in .png, .pdf or .svg.")
    plugin = parse_spec(args.estimator).file if args.estimator else None
    inputs = input_files([args.source, args.load, args.model, args.history, plugin.path if plugin else None])
    require_free(list(filter(None, (args.save, args.predict, args.household_coefs, args.map))), inputs)
    require_own(args.save, SAVED_FIT, args.overwrite)
    require_own(args.map, _MAP, args.overwrite)


def require_own_tables(data: ChoiceData, args: argparse.Namespace) -> None:
    """A table of ours has no mark. It is known by its ids, which `data` name, and by its numbers."""
    for path, name, matches in (
        (args.predict, "a table of predictions", _are_predictions),
        (args.household_coefs, "a table of households' coefficients", _are_coefficients),
    ):
        require_own(path, FileKind(name, partial(matches, data)), args.overwrite)


def _are_predictions(data: ChoiceData, start: bytes) -> bool:
    ids = [] if data.cases is None else data.cases.names
    table = _numbers(start, ids if "row" in data.alternatives else ["row", *ids])
    if table.empty or not np.allclose(table.sum(axis=1), 1, atol=0.02) or table.min(axis=None) < 0:
        return False
    certain = table.isin([0, 1]).all(axis=None) and list(table) == list(map(inert, data.alternatives))
    return bool(certain) or _unrounded(table)


def _are_coefficients(data: ChoiceData, start: bytes) -> bool:
    assert data.specification is not None
    table = _numbers(start, ["household", data.specification.roles.household])
    slopes = slopes_in(data)
    known = set(map(inert, (*data.coef_names, *(slopes.names if slopes else ()))))
    named = set(table) <= known or any(name.startswith("intercept.") for name in table)
    return named and _unrounded(table)


def _numbers(start: bytes, ids: list[str | None]) -> pd.DataFrame:
    """The first rows, less the `ids` before them. It is empty unless the rest are all floats."""
    try:
        table = pd.read_csv(io.BytesIO(start), nrows=_ROWS_READ, float_precision="round_trip")
    except ValueError:
        return pd.DataFrame()
    leading = table.columns.isin(list(map(inert, ids))).cumprod().sum()
    table = table.iloc[:, leading:]
    return table if table.dtypes.eq(float).all() else pd.DataFrame()


def _unrounded(table: pd.DataFrame) -> bool:
    return bool(table.ne(table.round(7)).any(axis=None))


def write_predictions(
    data: ChoiceData, fit: Fit, history: ChoiceData | None, args: argparse.Namespace
) -> None:
    change, without = asked_scenario(args)
    table = fit.predict(data, without=without, change=change, history=history)
    write_csv(table.reset_index(drop=data.cases is None, allow_duplicates=True), args.predict)


def write_household_coefs(
    data: ChoiceData, fit: Fit, history: ChoiceData | None, args: argparse.Namespace
) -> None:
    table = fit.household_coefs(history or (data if data.observed else load_history(fit, args.source, args)))
    write_csv(table.reset_index(allow_duplicates=True), args.household_coefs)


def write_map(data: ChoiceData, fit: Fit, args: argparse.Namespace) -> None:
    if not (fit.parameters.structure and fit.parameters.structure.factors):
        warnings.warn(
            "The fit has no factors, so no map was drawn. Give --cov factor --factors 2.", stacklevel=1
        )
        return
    from benchmarks.reports.product_figure import draw_map  # matplotlib is slow to import

    shares = fit.predict_proba(data.take(slice(0, None, 1 + data.n // 500))).mean(axis=0)
    draw_map(fit.product_map(), shares, args.map, _MAP_TITLE)

"""What `mnpbench fit` writes, and how each file is told from a user's own."""

import io
import warnings
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.reports.table_formats import inert, write_csv
from benchmarks.studies.destinations import input_files, require_free, require_own
from benchmarks.studies.fit_job import DRAWN_HOUSEHOLDS, FitJob
from benchmarks.studies.own_fit import asked_scenario, load_history
from benchmarks.trials.entrants import parse_spec
from datagen import ChoiceData, InputError
from datagen.files.labels import Names
from datagen.terms import model_terms
from estimators import Fit
from estimators.fits.replacing import FileKind, replacing
from estimators.fits.slopes import slopes_in
from estimators.fits.storage import SAVED_FIT

_MAP_TITLE, _PLOT_TITLE = "mnpbench product map", "mnpbench plot of a fit"  # in the figures' metadata
_MAP = FileKind("a product map", lambda content: _MAP_TITLE.encode() in content, reads=-1)
_PLOT = FileKind("a plot of a fit", lambda content: _PLOT_TITLE.encode() in content, reads=-1)
_ROWS_READ = 50


def require_room(job: FitJob) -> None:
    """All that can be known before the data are read."""
    for flag, path in (("--map", job.map), ("--plot", job.plot)):
        if path and path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"{flag} {path} is no figure's name. End it in .png, .pdf or .svg.")
    plugin = parse_spec(job.estimator).file if job.estimator else None
    plugin_path = plugin.path if plugin else None
    inputs = input_files(
        [job.source, job.load, *map(job.reading.get, ("model", "traits")), job.history, plugin_path]
    )
    tables = job.predict, job.household_coefs, job.class_chances, job.draw_tastes
    require_free(list(filter(None, (job.save, *tables, job.map, job.plot))), inputs)
    require_own(job.save, SAVED_FIT, job.overwrite)
    require_own(job.map, _MAP, job.overwrite)
    require_own(job.plot, _PLOT, job.overwrite)


def require_own_tables(data: ChoiceData, job: FitJob) -> None:
    """A table of ours has no mark. It is known by its ids, which `data` name, and by its numbers."""
    for path, name, matches in (
        (job.predict, "a table of predictions", _are_predictions),
        (job.household_coefs, "a table of households' coefficients", _are_coefficients),
        (job.class_chances, "a table of households' classes", _are_classes),
        (job.draw_tastes, "a table of drawn tastes", _are_coefficients),
    ):
        require_own(path, FileKind(name, partial(matches, data)), job.overwrite)


def _are_predictions(data: ChoiceData, start: bytes) -> bool:
    ids = [] if data.cases is None else data.cases.names
    table = _numbers(start, ids if "row" in data.alternatives else ["row", *ids])
    sums = table.sum(axis=1)  # 1, or with --top a larger whole number
    if table.empty or not (table.ge(0) & table.le(1)).all(axis=None):
        return False
    if not np.allclose(sums, np.maximum(sums.round(), 1), atol=0.02):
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


def _are_classes(data: ChoiceData, start: bytes) -> bool:
    assert data.specification is not None
    table = _numbers(start, ["household", data.specification.roles.household])
    return list(table) == [f"class{k + 1}" for k in range(max(table.shape[1], 2))] and _unrounded(table)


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


def write_predictions(data: ChoiceData, fit: Fit, history: ChoiceData | None, job: FitJob) -> None:
    assert job.predict
    change, without = asked_scenario(job)
    table = fit.predict(data, without=without, change=change, history=history, top=job.top or 1)
    write_csv(table.reset_index(drop=data.cases is None, allow_duplicates=True), job.predict)


def write_households(name: str, data: ChoiceData, fit: Fit, history: ChoiceData | None, job: FitJob) -> None:
    """`name` is both a flag and a method of the fit."""
    table = getattr(fit, name)(history or (data if data.observed else load_history(fit, job.source, job)))
    write_csv(table.reset_index(allow_duplicates=True), getattr(job, name))


def write_drawn_tastes(fit: Fit, job: FitJob) -> None:
    assert job.draw_tastes
    write_csv(fit.draw_tastes(DRAWN_HOUSEHOLDS), job.draw_tastes)


def write_map(data: ChoiceData, fit: Fit, job: FitJob) -> None:
    if not ((structure := fit.model.error_structure()) and structure.factors):
        message = "The fit has no factors, so no map was drawn. Give --cov factor --factors 2."
        warnings.warn(message, stacklevel=1)
        return
    from benchmarks.reports.product_figure import draw_map  # matplotlib is slow to import

    assert job.map
    shares = fit.predict_proba(data.take(slice(0, None, 1 + data.n // 500))).mean(axis=0)
    draw_map(fit.product_map(), shares, job.map, _MAP_TITLE)


def write_plot(data: ChoiceData, fit: Fit, history: ChoiceData | None, job: FitJob) -> None:
    assert job.plot
    cost = job.surplus or job.wtp
    priced = (
        data if cost and Names(model_terms(data).specification.attribute_names).find(cost) else None
    )  # --wtp may name a term, such as log(cost)
    figure = fit.plot(None, priced, cost=cost, history=history, base=job.report_base, scale=job.scale)
    with replacing(job.plot) as path:
        figure.savefig(path, format=job.plot.suffix.lower()[1:], metadata={"Title": _PLOT_TITLE})

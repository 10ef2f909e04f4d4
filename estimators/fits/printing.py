"""A fit as people read it: the model, the data, how it ended, and the estimates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from datagen.display.numbers import formatted, number_format
from datagen.display.printout import Block
from estimators.fits.origin import Origin
from estimators.fits.wald import p_values
from estimators.inference.uncertainty import Estimate, estimates_table, of_view
from estimators.models.model import Labels, Model, View

_MOST_LISTED, _MOST_STRUCTURED = 20, 6  # alternatives, past which rows of one kind are summed up
_MOST_OF_A_KIND = 5
MOST_IN_ROWS = 5  # alternatives, past which the correlations are a matrix
_IDENTIFIED = "Choices identify cov and the distances between loadings, but not the loadings' axes or origin."


def most_listed(model: Model) -> int:
    return _MOST_STRUCTURED if model.error_structure() else _MOST_LISTED


def view_table(fitted: Estimate, view: View) -> pd.DataFrame:
    index = pd.Index(view.names, name="parameter")
    table = estimates_table(index, view.estimate, of_view(fitted.uncertainty, fitted.model, view))
    table.attrs["normalisation"] = view.normalisation
    return table


def tested_table(fitted: Estimate, view: View) -> pd.DataFrame:
    """With z and p against 0; but not for the errors' covariance, nor for what cannot be negative."""
    table = view_table(fitted, view)
    tested = (np.broadcast_to(view.possible.least, len(table)) < 0) & (table["std_error"].to_numpy() > 0)
    tested[view.on_cov] = False
    z = (table["estimate"] / table["std_error"]).where(tested)
    table.insert(2, "z", z)
    table.insert(
        3, "p_value", p_values(z**2, 1, fitted.uncertainty.test_degrees if fitted.uncertainty else None)
    )
    return table


def data_line(origin: Origin) -> str:
    households = f", by {origin.households:,} households" if origin.households else ""
    weights = ", with weights" * origin.weighted
    among, kind = ("rankings of", f" ({origin.order})") if origin.order else ("choices among", "")
    return f"{sum(origin.chosen):,} {among} {len(origin.chosen)} alternatives{kind}{households}{weights}"


def estimate_blocks(
    fitted: Estimate, labels: Labels, base: str | None, scale: str, every_row: bool
) -> Iterator[Block]:
    model, d = fitted.model, len(labels.alternatives)
    view, structure = model.view(labels, base, scale), model.error_structure()
    table = tested_table(fitted, view)
    if not len(table):
        return
    yield f"Normalisation: {view.normalisation}. Uncertainty: {table.attrs['uncertainty']}."
    if structure and structure.factors:
        yield _IDENTIFIED
    if not model.free_covariances():
        table = table.iloc[np.delete(np.arange(len(table)), view.on_cov)]
    yield ""
    if not every_row and d > most_listed(model):
        yield from map(formatted, _summed_up(table))
        yield "`summary()`, --every-row or --json gives each of these."
        return
    yield formatted(table)
    if model.free_covariances():
        yield from _correlation_blocks(fitted, model.correlation_view(labels, base, scale), d - 1)


def _correlation_blocks(fitted: Estimate, view: View, size: int) -> Iterator[Block]:
    yield ""
    yield "The covariance as SDs and correlations. Independent errors have SDs of 1 and correlations of 0.5."
    if size < MOST_IN_ROWS:
        yield formatted(view_table(fitted, view))
        return
    (sds, correlations), cells = np.split(view.estimate, [size]), np.full((size, size - 1), "", object)
    cells[np.tril_indices(size, -1)] = [f"{value:z.2f}" for value in correlations]
    names = [f"{k + 1} {name.removeprefix('error_sd.')}" for k, name in enumerate(view.names[:size])]
    matrix = pd.DataFrame(cells, pd.Index(names, name="alternative"), map(str, range(1, size)))
    matrix.insert(0, "SD", [format(sd, number_format(sds)) for sd in sds])
    yield matrix


def _summed_up(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows that stand alone; and one for each long run, such as the intercepts or the covariances."""
    kinds = table.index.str.extract(r"^((?:sd\.)?[^.]*)", expand=False) + ".*"
    many = kinds.map(kinds.value_counts()) > _MOST_OF_A_KIND
    runs = table[many].groupby(kinds[many], sort=False)
    summed = runs["estimate"].agg(rows="size", least="min", median="median", most="max")
    summed["median error"] = runs["std_error"].median()
    return [part for part in (table[~many], summed) if len(part)]

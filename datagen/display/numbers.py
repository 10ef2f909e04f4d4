"""A table's numbers as text, in one format for each column."""

import numpy as np
import pandas as pd

_LEAST_DECIMALS, _MOST_DECIMALS, _LARGEST = 4, 8, 1e9
_ROUNDING = 1e-7  # a standard error this far below its estimate is that of a constant
_HEADINGS = {"std_error": "std error", "lower": "2.5%", "upper": "97.5%", "p_value": "p"}
_ESTIMATES = ["estimate", "std_error", "lower", "upper"]


def number_format(values: np.ndarray, errors: np.ndarray | float = np.nan) -> str:
    """Decimals enough for two digits of each error, or of each value that has none; or else exponents."""
    sizes = np.abs(np.asarray(values, float))
    smallest = np.where(errors > _ROUNDING * sizes, errors, sizes)
    smallest = smallest[np.isfinite(smallest) & (smallest > 1e-14)].min(initial=np.inf)
    if smallest == np.inf:
        return f"z.{_LEAST_DECIMALS}f"
    needed = 1 - int(np.floor(np.log10(smallest)))
    if needed > _MOST_DECIMALS or sizes[np.isfinite(sizes)].max(initial=0) >= _LARGEST:
        return "z.3e"
    return f"z.{max(needed, _LEAST_DECIMALS if smallest < 10 else 2)}f"


def number_text(value: float, form: str) -> str:
    return "" if np.isnan(value) else format(value, form)


def p_text(value: float) -> str:
    return "<0.001" if value < 0.001 else number_text(value, ".3f")


def p_clause(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    """Without its empty columns. An estimate shares its format with its error and its interval."""
    shared = number_format(table["estimate"], table.get("std_error", np.nan)) if "estimate" in table else ""
    cells = {}
    for name, column in table.dropna(axis=1, how="all").items():
        if name == "p_value":
            cells[name] = column.map(p_text)
        elif pd.api.types.is_integer_dtype(column):
            cells[name] = column.map("{:,}".format)
        else:
            form = "z.2f" if name == "z" else shared if name in _ESTIMATES else number_format(column)
            cells[name] = column.map(lambda value, form=form: number_text(value, form))
    return pd.DataFrame(cells, table.index).rename(columns=_HEADINGS)

"""Wide tables, with one row a choice and `attribute.alternative` columns, as ChoiceData."""

import os
from collections.abc import Sequence

import numpy as np
import pandas as pd

from datagen.checks import listing, require_known
from datagen.choice_data import ChoiceData, Slot, all_available
from datagen.table import Table, open_table


def read_choices(
    source: str | os.PathLike[str] | pd.DataFrame,
    choice: str = "choice",
    *,
    generic: Sequence[str] | None = None,
    specific: Sequence[str] = (),
    individual: Sequence[str] = (),
    base: str | None = None,
    household: str | None = None,
) -> ChoiceData:
    """Read a wide CSV file or DataFrame, whose column `choice` holds the label of the chosen alternative.

    The coefficients are, in order: an intercept for each alternative but the base; one for each `generic`
    attribute (by default, every attribute not named in `specific`); one for each alternative and `specific`
    attribute; one for each alternative but the base and `individual` column. The alternatives keep the order
    of the columns, except that `base` moves to the front. Other columns are ignored.
    """
    table = open_table(source)
    chosen = table.labels(choice)
    specific, individual = _names(specific), _names(individual)
    covariates = [name for name in table.frame.columns if name not in (choice, household, *individual)]
    attributes, alternatives = _layout(table, covariates, chosen)
    generic = [name for name in attributes if name not in specific] if generic is None else _names(generic)
    for attribute in (*generic, *specific):
        require_known("attribute", attribute, attributes)
    _require_labels_match(table, chosen, alternatives)
    if base is not None:
        require_known("base alternative", str(base), alternatives)
        alternatives.sort(key=lambda label: label != str(base))

    # Each coefficient maps its alternatives to the columns that it multiplies; None is a column of ones.
    everyone = list(enumerate(alternatives))
    model: list[tuple[str, dict[int, str | None]]] = []
    model += [(f"intercept.{label}", {j: None}) for j, label in everyone[1:]]
    model += [(name, {j: f"{name}.{label}" for j, label in everyone}) for name in generic]
    model += [(f"{name}.{label}", {j: f"{name}.{label}"}) for name in specific for j, label in everyone]
    model += [(f"{name}.{label}", {j: name}) for name in individual for j, label in everyone[1:]]
    used = list(dict.fromkeys(name for _, names in model for name in names.values() if name is not None))
    for name in used:
        if name not in table.frame.columns:
            raise ValueError(f"{table.source} has no column {name!r}. Add it, or leave that covariate out.")
    return ChoiceData(
        columns=np.array([table.numbers(name) for name in used]).reshape(len(used), len(chosen)),
        slots=tuple(
            Slot(j, coef, None if name is None else used.index(name))
            for coef, (_, names) in enumerate(model)
            for j, name in names.items()
        ),
        choices=pd.Index(alternatives).get_indexer(chosen).astype(np.int64),
        available=all_available(len(chosen), len(alternatives)),
        alternatives=tuple(alternatives),
        coef_names=tuple(name for name, _ in model),
        households=None if household is None else pd.factorize(table.labels(household))[0],
    )


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _layout(table: Table, columns: list[str], chosen: np.ndarray) -> tuple[list[str], list[str]]:
    """The attributes and the alternatives, each in the order of the columns.

    Both may hold dots, so a column is split at the first dot that leaves a chosen label. A column left over
    that starts with an attribute names an alternative that nobody chose.
    """
    labels = set(chosen)
    splits = {
        name: [(name[:at], name[at + 1 :]) for at, letter in enumerate(name) if letter == "."]
        for name in columns
    }
    matched = {name: [pair for pair in pairs if pair[1] in labels] for name, pairs in splits.items()}
    attributes = list(dict.fromkeys(pairs[0][0] for pairs in matched.values() if pairs))
    found = [matched[name] or [pair for pair in splits[name] if pair[0] in attributes] for name in columns]
    alternatives = list(dict.fromkeys(pairs[0][1] for pairs in found if pairs))
    if len(alternatives) < 2:
        raise ValueError(
            f"{table.source} needs columns named attribute.alternative, such as {f'price.{chosen[0]}'!r}, "
            f"for two or more of the chosen labels ({listing(sorted(labels), 6)}). Rename them to match."
        )
    return attributes, alternatives


def _require_labels_match(table: Table, chosen: np.ndarray, alternatives: list[str]) -> None:
    for row in np.flatnonzero(pd.Index(alternatives).get_indexer(chosen) < 0)[:1]:
        raise ValueError(
            f"{table.place(row)}: the choice {chosen[row]!r} has no columns. "
            f"Add them, or change it to one of {listing(alternatives)}."
        )

"""Tables of choices, wide or long, as ChoiceData. docs/data.md is the manual."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from datagen.checks import DataWarning, require_distinct, require_known
from datagen.choice_data import ChoiceData
from datagen.files.formats import Source, open_table
from datagen.files.labels import key, tidy
from datagen.identification import check_model
from datagen.specification import Coefficient, Roles, Specification
from datagen.tables.assembly import assemble
from datagen.tables.layout import Layout
from datagen.tables.long import long_layout
from datagen.tables.variables import (
    Variable,
    read_attribute,
    read_households,
    read_trait,
    refuse_person_level,
)
from datagen.tables.wide import wide_layout, wide_layout_to_predict


def read_choices(
    source: Source,
    choice: str = "choice",
    *,
    case: str | Sequence[str] | None = None,
    alternative: str | None = None,
    generic: Sequence[str] | None = None,
    specific: Sequence[str] = (),
    individual: Sequence[str] = (),
    categorical: Sequence[str] = (),
    available: str | None = None,
    base: str | None = None,
    without: Sequence[str] = (),
    household: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> ChoiceData:
    """Read a CSV, TSV, Excel, Parquet or Stata file, or a DataFrame; a long one if `alternative` is given.

    The coefficients are, in order: an intercept for each alternative but the base; one for each `generic`
    attribute (by default, every attribute not named elsewhere); one for each alternative and `specific`
    attribute; one for each alternative but the base and `individual` column. The alternatives keep the order
    of the columns (wide) or of first appearance (long), except that `base` moves to the front.
    """
    roles = Roles(tidy(choice), tuple(_names(case)), alternative, available, household)
    if alternative is not None and not roles.case:
        raise ValueError(
            "The long layout needs `case` as well as `alternative`. Name the column of case ids."
        )
    specific, individual = _names(specific), _names(individual)
    table = open_table(source, [roles.choice], sheet=sheet, encoding=encoding, decimal=decimal)
    layout = wide_layout(table, roles, individual) if alternative is None else long_layout(table, roles)
    layout.require_offered()
    dropped = {layout.index(label) for label in _names(without)}
    order = [j for j in range(len(layout.alternatives)) if j not in dropped]
    if base is not None and (first := layout.index(base, "base alternative")) in dropped:
        raise ValueError(f"{base!r} is both the base and left out. Choose another base.")
    layout = layout.keeping(order if base is None else sorted(order, key=lambda j: j != first))
    layout.require_all_chosen()

    if generic is None:
        named = {key(name) for name in (*specific, *individual)}
        generic = [name for name in layout.attributes() if key(name) not in named]
    kinds = {"generic": _names(generic), "specific": specific, "individual": individual}
    variables = _read_variables(layout, roles, kinds, _names(categorical))
    specification = Specification(
        roles,
        tuple(_coefficients(layout, kinds, variables)),
        {name: variable.levels for name, variable in variables.items() if variable.levels},
        _unused(layout, roles, variables),
    )
    data = assemble(
        layout, specification, variables, None if household is None else read_households(layout, household)
    )
    for message in check_model(data, table.source):
        warnings.warn(message, DataWarning, stacklevel=2)
    return data


def read_like(
    source: Source, specification: Specification, alternatives: Sequence[str], **options: str | None
) -> ChoiceData:
    """New data for a fitted model. They need no choices, and may lack some of its alternatives."""
    roles, coefficients = specification.roles, specification.coefficients
    kinds = {c.variable: c.kind for c in coefficients if c.kind != "intercept"}
    table = open_table(source, [*roles.case, *kinds, roles.choice], **options)
    if roles.alternative is None:
        layout = wide_layout_to_predict(table, specification, alternatives)
    else:
        layout = long_layout(table, roles, alternatives)
    layout.require_offered()
    variables = {}
    for name, kind in kinds.items():
        levels, owners = (
            specification.levels.get(name, False),
            {c.alternative for c in coefficients if c.variable == name},
        )
        needed = [kind == "generic" or label in owners for label in alternatives]
        variables[name] = (
            read_trait(layout, name, levels)
            if kind == "individual"
            else read_attribute(layout, name, levels, needed)
        )
    return assemble(layout, specification, variables)


def _names(names: str | Sequence[str] | None) -> list[str]:
    return [
        tidy(name) for name in ([names] if isinstance(names, str | int) else () if names is None else names)
    ]


def _read_variables(
    layout: Layout, roles: Roles, kinds: dict[str, list[str]], categorical: list[str]
) -> dict[str, Variable]:
    table, everyone = layout.table, [True] * len(layout.alternatives)
    names = [name for own in kinds.values() for name in own]
    require_distinct("covariate", names)
    for name in categorical:
        if key(name) not in map(key, names):
            require_known("covariate, given as categorical:", name, names)
    if key(roles.choice) in map(key, names):
        raise ValueError(f"{table.source}: {roles.choice!r} is the choice, so it cannot be a covariate too.")
    variables = {}
    for kind, own in kinds.items():
        for name in own:
            levels = key(name) in map(key, categorical)
            if kind == "individual":
                variables[name] = read_trait(layout, name, levels)
            else:
                variables[name] = read_attribute(
                    layout, name, levels, everyone if kind == "generic" else None
                )
                if not _varies(variables[name].values, layout):
                    refuse_person_level(table.source, name)
            if len(variables[name].levels or "ab") < 2:
                raise ValueError(f"{table.source}: {name!r} has only one level. Leave it out.")
    return variables


def _varies(values: np.ndarray, layout: Layout) -> bool:
    chosen = values[layout.choices, np.arange(values.shape[1])]
    return any(((own != chosen) & offered).any() for own, offered in zip(values, layout.offered, strict=True))


def _coefficients(
    layout: Layout, kinds: dict[str, list[str]], variables: dict[str, Variable]
) -> Iterator[Coefficient]:
    """A specific attribute gets no coefficient where it is absent or always zero, like a car's wait."""
    labels = layout.alternatives

    def covariates(kind: str) -> Iterator[tuple[str, int, str | None]]:
        for name in kinds[kind]:
            levels = variables[name].levels
            yield from (
                [(name, 0, None)] if levels is None else [(name, *pair) for pair in enumerate(levels)][1:]
            )

    yield from (Coefficient("intercept", "intercept", None, label) for label in labels[1:])
    yield from (Coefficient("generic", name, level) for name, _, level in covariates("generic"))
    for name, position, level in covariates("specific"):
        for label, values in zip(labels, variables[name].values, strict=True):
            if (values if level is None else values == position).any():
                yield Coefficient("specific", name, level, label)
    for name, _, level in covariates("individual"):
        yield from (Coefficient("individual", name, level, label) for label in labels[1:])


def _unused(layout: Layout, roles: Roles, variables: dict[str, Variable]) -> tuple[str, ...]:
    table, named = layout.table, roles.names
    used = {table.find(name) for name in named}.union(*(variable.columns for variable in variables.values()))
    used |= {layout.column_of(name, label) for name in named for label in layout.alternatives}
    return tuple(name for name in table.names if name not in used)

"""The alternatives of new data, for a fit of unlabelled ones: any number, under their own names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from datagen.files.labels import SEPARATORS, Names, key
from datagen.files.table import Table
from datagen.specification import POSITION, Roles, Specification
from datagen.tables.column_names import defined_labels, labels_between
from datagen.tables.layout import case_codes, first_repeat
from datagen.tables.long import row_labels
from datagen.tables.rows import blank_rows
from datagen.tables.sources import Sources
from datagen.tables.unlabelled import is_position


def new_products(
    table: Table, specification: Specification, fitted: Sequence[str]
) -> tuple[Roles, list[str]]:
    """The roles to read them by, and their labels, with any outside option first.

    An outside option that had a number and no attributes gives way to a product of that number.
    """
    roles, blank = specification.roles, []
    if roles.alternative is None:
        words = _in_column_names(table, specification, fitted)
    else:
        roles = _long_roles(table, specification, fitted)
        codes, words = row_labels(table, roles, case_codes(table, roles.case)[0])
        columns = Sources(table, roles).columns(specification.attribute_names, fitted)
        empty = blank_rows(table, sorted(columns))
        blank = [word for k, word in enumerate(words) if empty[codes == k].all()]
    renamed = dict(roles.codes)
    if roles.outside and roles.outside_is_blank and is_position(roles.outside):
        renamed |= {blank[0]: roles.outside} if len(blank) == 1 and blank[0] != roles.outside else {}
        if (same := Names(words).find(roles.outside)) and same not in blank:
            renamed[same] = f"{same} (product)"
    known, coded = Names(fitted), Names(renamed)
    labels = [renamed.get(coded.find(word) or "") or known.find(word) or word for word in words]
    labels = sorted(labels, key=fitted.index) if set(labels) <= set(fitted) else labels
    return replace(roles, codes=renamed), list(dict.fromkeys(filter(None, [roles.outside, *labels])))


def _long_roles(table: Table, specification: Specification, fitted: Sequence[str]) -> Roles:
    """A plain list of products is one case. Their names may be in a column that the fit's table lacked."""
    roles = specification.roles
    known = Sources(table, roles).columns([*roles.names, *specification.variables], fitted)
    new = [name for name in table.names if name not in known and name not in specification.unused]
    may_group = table.passing(new, lambda cells: (cells.distinct > 1) & (cells.distinct < table.length))
    if not (may_group or any(map(table.find, roles.case))):
        roles = replace(roles, case=())
    if table.find(roles.alternative):
        return roles
    cases, names = case_codes(table, roles.case)[0].astype(np.int64), []
    for name in (name for name in new if table.is_usable(name) and np.isinf(table.numbers(name)).any()):
        codes, words = table.texts(name)
        names += [name] * (not first_repeat(np.unique(cases * len(words) + codes, return_inverse=True)[1]))
    return replace(roles, alternative=names[0] if len(names) == 1 else POSITION)


def _in_column_names(table: Table, specification: Specification, fitted: Sequence[str]) -> list[str]:
    """A product needs only one of its columns here, so that the others are missed by name."""
    roles, sources = specification.roles, Sources(table, specification.roles)
    columns = [name for name in table.names if name not in specification.unused and name not in roles.names]
    columns = [name for name in columns if key(name) not in map(key, specification.variables)]
    words = []
    for name, definition in roles.attributes.items():
        words += defined_labels(columns, {name: definition})
    plain = [name for name in specification.attribute_names if sources.definition(name) is None]
    for mark, label_first in ((mark, first) for first in (False, True) for mark in SEPARATORS):
        patterns = [("", mark + name) if label_first else (name + mark, "") for name in plain]
        if patterns and (complete := labels_between(columns, patterns)):
            some = (word for pattern in patterns for word in labels_between(columns, [pattern]))
            words += [*complete, *(word for word in some if mark or word.isdecimal())]
            break
    else:
        words += [label for label in fitted if label != roles.outside and not words]
    return list({key(word): word for word in words}.values())

"""Whether a table's alternatives are mere positions, such as the first and second profile of a task."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from datagen.checks import listing
from datagen.errors import InputError
from datagen.files.labels import key
from datagen.specification import POSITION, Specification
from datagen.tables.cells import Variable
from datagen.tables.declared import Wanted
from datagen.tables.layout import Layout

_PLACE = re.compile(
    r"(|alt|alternative|opt|option|choice|concept|profile|position|card|offer)[._ ]?(\d+|[a-z])"
)
_SIDES = ({"left", "right"}, {"left", "middle", "right"})
_ORDINALS = ({"first", "second"}, {"first", "second", "third"})
_MOST_SHOWN = 12  # in a task; more numbers than this are likelier to be products' ids
_LEAST_CASES = 10  # in which a value stays the same, before it is taken to belong to its alternative


def is_labelled(
    layout: Layout, wanted: Wanted, specification: Specification, variables: Mapping[str, Variable]
) -> bool:
    """As `wanted` says, or else as the table shows."""
    own_terms = [*wanted.specific, *wanted.individual, *specification.lacking]
    if wanted.labelled is False and own_terms:
        raise InputError(
            f"Unlabelled alternatives share every term, but {listing(own_terms)} tells them apart. Give it "
            "as generic, for all alternatives, or leave out `labelled`."
        )
    if wanted.labelled is not None:
        return wanted.labelled
    if wanted.intercepts or own_terms:
        return True
    if layout.roles.alternative == POSITION:
        return False
    fixed_values = (_has_fixed_value(layout, variable.values) for variable in variables.values())
    return not _are_positions(layout) or any(fixed_values)


def is_position(label: str) -> bool:
    return bool(_PLACE.fullmatch(key(label)))


def _are_positions(layout: Layout) -> bool:
    """They are numbered in a run, and a case that has fewer of them has the first ones."""
    inside = np.array(layout.alternatives)[layout.inside].tolist()
    if set(map(key, inside)) in (*_SIDES, *_ORDINALS):
        return True
    if not (numbers := _numbers(inside)):
        return False
    run = sorted(_numbers(layout.alternatives) or numbers)
    listed = layout.rows[layout.inside][np.argsort(numbers)] >= 0
    in_order = run[0] <= 1 and (np.diff(run) == 1).all() and not (listed[1:] > listed[:-1]).any()
    return bool(in_order and (len(inside) <= _MOST_SHOWN or not listed.all()))


def _numbers(labels: Sequence[str]) -> list[int]:
    """Of labels like 2, B or 'option 2'. It is empty unless all are of one form."""
    found = [match for label in labels if (match := _PLACE.fullmatch(key(label)))]
    if len(found) < len(labels) or len({(match[1], match[2].isdecimal()) for match in found}) > 1:
        return []
    return [int(match[2]) if match[2].isdecimal() else ord(match[2]) - ord("a") + 1 for match in found]


def _has_fixed_value(layout: Layout, values: np.ndarray) -> bool:
    """As a status quo has, or an intercept that was made by hand."""
    if values.ndim == 1:
        return False
    seen = (values[j, layout.offered[j]] for j in np.flatnonzero(layout.inside))
    return any(len(values) >= _LEAST_CASES and not np.ptp(values) for values in seen)

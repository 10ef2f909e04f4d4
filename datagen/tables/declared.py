"""The arguments of `read_choices`, checked and brought to one form before any file is opened."""

import os
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from datagen.arguments import Arguments
from datagen.checks import require_distinct, require_known
from datagen.errors import InputError
from datagen.expressions.formula import formula_arguments
from datagen.files.labels import key, tidy
from datagen.specification import Definition, Roles
from datagen.tables.size_limits import MOST_ALTERNATIVES, MOST_ATTRIBUTES

_ROLES = ("alternative", "available", "household", "weights", "where", "counts", "worst", "rank", "unranked")
_KINDS = ("generic", "specific", "individual")


class Wanted(NamedTuple):
    """The model, as the user wrote it."""

    generic: list[str] | None  # None for every attribute that is not named elsewhere
    specific: list[str]
    individual: list[str]
    categorical: list[str]
    intercepts: bool
    labelled: bool | None = None
    outside_intercept: bool = True
    reference: Mapping[str, str] = {}
    tastes_by: Sequence[str] = ()


def names(given: Any) -> list[str]:
    if given is None:
        return []
    return [tidy(given)] if isinstance(given, str | Real) else list(map(tidy, given))


def declared_roles(given: Arguments, codes: dict[str, str]) -> Roles:
    _require_one_outcome(given)
    texts: dict[str, Any] = {name: getattr(given, name) for name in (*_ROLES, "order")}
    for name in ("order", "tastes_by"):
        if getattr(given, name) and given.household is None:
            raise InputError(f"`{name}` is for households. Give `household`, the column of their ids.")
    return Roles(
        wanted_model(given)[0],
        tuple(dict.fromkeys(names(given.case))),
        outside=None if given.outside is None else tidy(given.outside),
        codes=codes,
        traits=os.fspath(given.traits) if isinstance(given.traits, str | os.PathLike) else None,
        ranking=tuple(names(given.ranking)),
        attributes=declared_attributes(given.attributes),
        **{name: text(name, value) for name, value in texts.items() if value is not None},  # type: ignore[arg-type]
    )


def _require_one_outcome(given: Arguments) -> None:
    if any(isinstance(value, list | tuple) for value in (given.choice, given.rank)):
        raise InputError(
            "`choice` and `rank` take one name. If these columns list the alternatives in order, give them "
            "as `ranking`. If each is named for an alternative and holds its rank, give them as "
            "`alternatives`, with rank='{alt}'."
        )
    ways = [name for name in ("rank", "ranking", "choice", "worst") if getattr(given, name) is not None]
    if (
        len(ways) > 1
        and ways[0] != "choice"
        and not (len(ways) == 2 and given.rank and given.choice == given.rank)
    ):
        raise InputError(
            f"`{ways[0]}` gives the whole order, so `{ways[1]}` cannot too. Leave out one of them."
        )
    if given.ranking is not None and given.alternative is not None:
        raise InputError("`ranking` is for a table with one row a case. For a long one, give `rank`.")
    require_distinct("column of `ranking`", names(given.ranking))
    if given.unranked is not None:
        require_known("meaning of `unranked`", given.unranked, ("last", "unavailable"))
        if given.rank is None and given.ranking is None:
            raise InputError("`unranked` goes with `rank` or `ranking`. Give one of them, or leave it out.")


def wanted_model(arguments: Arguments) -> tuple[str, Wanted]:
    """The choice and the model, from the lists or from the formula."""
    given, formula = vars(arguments), arguments.formula
    choice = "choice" if arguments.choice is None else arguments.choice
    lists = {name: list(dict.fromkeys(names(given[name]))) for name in (*_KINDS, "categorical")}
    intercepts, labelled, outside_intercept = (
        _flag(name, given[name]) for name in ("intercepts", "labelled", "outside_intercept")
    )
    written: dict[str, Any] = lists | ({"generic": None} if given["generic"] is None else {})
    if formula is not None:
        for kind in (kind for kind in _KINDS if lists[kind]):
            raise InputError(f"`formula` sets the terms, so `{kind}` cannot too. Leave out one of them.")
        written = formula_arguments(text("formula", formula))
        response = written.pop("choice", choice)
        if key(choice) not in ("choice", key(response)):
            raise InputError(
                f"The formula's choice is {response!r}, but `choice` is {choice!r}. Leave `choice` out."
            )
        choice, intercepts = response, written.pop("intercepts", intercepts)
        written["categorical"] += lists["categorical"]
    if intercepts and labelled is False:
        raise InputError("Unlabelled alternatives have no intercepts. Leave out `intercepts` or `labelled`.")
    reference = _references(given["reference"])
    written["categorical"] += list(reference)
    return tidy(choice), Wanted(
        **written,
        intercepts=labelled is not False if intercepts is None else intercepts,
        labelled=labelled,
        outside_intercept=outside_intercept is not False,
        reference=reference,
        tastes_by=list(dict.fromkeys(names(given["tastes_by"]))),
    )


def _flag(name: str, value: Any) -> bool | None:
    if not isinstance(value, bool | None):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return value


def _references(given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping | None):
        raise InputError("`reference` must map each category to one of its levels, as in {'brand': 'acme'}.")
    return {tidy(name): tidy(level) for name, level in (given or {}).items()}


def text(name: str, value: Any) -> str:
    if not isinstance(value, str | Real) or not str(value).strip():
        raise InputError(f"{name} must be a column's name or an expression, as text, not {value!r:.60}.")
    return str(value).strip()


def declared_alternatives(
    given: Mapping[Any, Any] | Sequence[Any] | None,
) -> tuple[list[str], dict[str, str]]:
    """The labels in order, and the label for each code."""
    if given is None:
        return [], {}
    if isinstance(given, Mapping):
        require_distinct("code", names(list(given)))
        codes = dict(zip(names(list(given)), names(list(given.values())), strict=True))
        labels = list(dict.fromkeys(codes.values()))
    else:
        codes, labels = {}, names(given)
        require_distinct("alternative", labels)
    if not (all(labels) and 1 <= len(labels) <= MOST_ALTERNATIVES):
        raise InputError(
            f"`alternatives` must list 2 to {MOST_ALTERNATIVES} labels, or map codes to them, as in "
            "{1: 'bus', 2: 'car'}."
        )
    return labels, codes


def declared_attributes(given: Mapping[str, Any] | None) -> dict[str, Definition]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or len(given) > MOST_ATTRIBUTES:
        raise InputError(
            f"`attributes` must map at most {MOST_ATTRIBUTES} names to expressions, as in "
            "{'cost': '{alt}_COST'}."
        )
    require_distinct("attribute", map(key, given))
    return {
        tidy(name): (
            {tidy(label): text(f"{name} of {label}", expression) for label, expression in value.items()}
            if isinstance(value, Mapping)
            else text(name, value)
        )
        for name, value in given.items()
    }

"""The arguments of `read_choices`. Its flags and the keys of a model file come from here."""

from argparse import BooleanOptionalAction
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from datagen.settings import File, Kind, Label, Labels, Text, Word, setting, settings_of

_MORE: dict[str, Any] = {"nargs": "+", "action": "extend"}
_Either = Annotated[bool | None, Kind("true or false", action=BooleanOptionalAction)]
_Terms = Annotated[Sequence[Word] | None, Kind("text in quotes, or a list of it", nargs="*", action="extend")]
_Alternatives = Annotated[
    Sequence[Word] | Mapping[str, Word] | None, Kind("a list of labels, or a table of them by code", **_MORE)
]
_Attributes = Annotated[
    Mapping[str, Word | Mapping[str, Word]] | None,
    Kind('a table, with lines like cost = "{alt}_CO"', **_MORE),
]
_References = Annotated[Mapping[str, Word] | None, Kind('a table, like { brand = "acme" }', **_MORE)]


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """None is one that was not given. The group "file" gives its format, and the rest the model."""

    model: File = setting("TOML", "a file with these flags as keys; a flag overrides it")
    choice: Text = setting(
        "COLUMN", "chosen labels or codes; flags; or a test like 'rank == 1' (default: choice)"
    )
    worst: Text = setting("COLUMN", "for best-worst data: the worst, written as `choice` gives the best")
    rank: Text = setting("COLUMN", "each alternative's rank, where 1 is best; or for ratings, like -score")
    ranking: Labels = setting("COLUMN", "columns that list the alternatives in order, or their common stem")
    unranked: Text = setting("last|unavailable", "what an alternative with no rank was (default: last)")
    case: Labels = setting("COLUMN", "the id of a choice situation; several columns make one id")
    alternative: Text = setting(
        "COLUMN", "which alternative a row describes, or '(position)'; it makes the layout long"
    )
    alternatives: _Alternatives = setting(
        "[CODE=]LABEL", "in order, each after its code if the file has codes"
    )
    attributes: _Attributes = setting(
        "NAME[:LABEL]=EXPRESSION", "variables made from columns, like 'cost={alt}_CO / 100'"
    )
    where: Text = setting("TEST", "the rows to keep, like 'age >= 18 and mode != 0'")
    formula: Text = setting(
        "FORMULA", "mlogit's, like 'choice ~ price | income | time', in place of the next three"
    )
    generic: _Terms = setting(
        "TERM", "with one coefficient, like cost, cost:income or 'last_choice()' (default: all attributes)"
    )
    specific: _Terms = setting("TERM", "attributes with a coefficient for each alternative")
    individual: _Terms = setting(
        "TERM", "traits of the chooser, with a coefficient for each alternative but the base"
    )
    categorical: _Terms = setting("NAME", "those of the above whose values are categories")
    reference: _References = setting(
        "NAME=LEVEL", "a category's reference level (default: the file's first, or the lowest)"
    )
    labelled: _Either = setting(
        "", "whether each alternative is the same thing in every case (default: inferred)"
    )
    intercepts: _Either = setting("", "one for each alternative but the base (default), or none")
    available: Text = setting("NAME", "flags for the alternatives on offer")
    outside: Label = setting("LABEL", "the option of choosing nothing, which needs no rows or columns")
    outside_intercept: _Either = setting(
        "", "with no other intercepts: one for the outside option (default), or none"
    )
    base: Label = setting("LABEL", "the base alternative (default: the first)")
    without: Labels = setting("LABEL", "alternatives to leave out, with the cases that chose them")
    household: Text = setting(
        "COLUMN", "groups the cases, for clustered errors, tastes, resampling and folds"
    )
    order: Text = setting(
        "COLUMN", "dates or numbers that order a household's cases (default: as they stand)"
    )
    traits: Text = setting("FILE", "a table with a row for each household: a file, or a sheet of this one")
    tastes_by: _Terms = setting("TERM", "households' traits, on which their tastes or their classes depend")
    weights: Text = setting("COLUMN", "sampling weights, one for each case")
    counts: Text = setting("COLUMN", "how many chose each alternative, in place of single choices")
    sheet: Text = setting("NAME", "of a workbook; or the table of an R file or a zip", "file")
    encoding: Text = setting("NAME", "of a text file that is not Unicode, such as cp1250", "file")
    decimal: Text = setting("MARK", "'.' or ',', where the file does not show which", "file")


ARGUMENTS = settings_of(Arguments)
FILE_ARGUMENTS = tuple(name for name, argument in ARGUMENTS.items() if argument.group == "file")

"""How a table became a model, kept so that new data can be read in the same way."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

Definition: TypeAlias = str | dict[str, str]  # of an attribute: one expression, or one for each label
POSITION = "(position)"  # as the alternative: a long table's rows are numbered within each case


@dataclass(frozen=True)
class Roles:
    """What is not a covariate. The layout is long if there is an `alternative`."""

    choice: str
    case: tuple[str, ...] = ()
    alternative: str | None = None
    available: str | None = None
    household: str | None = None
    weights: str | None = None
    outside: str | None = None  # the label of the alternative whose utility is 0
    where: str | None = None
    codes: dict[str, str] = field(default_factory=dict)  # the label for each of the table's codes
    attributes: dict[str, Definition] = field(default_factory=dict)
    counts: str | None = None
    worst: str | None = None
    rank: str | None = None  # this or `ranking` takes the place of `choice`
    ranking: tuple[str, ...] = ()
    unranked: str = "last"  # or "unavailable"
    order: str | None = None  # of a household's cases in time
    traits: str | None = None  # the file or the sheet that has a row for each household
    # Reading settles the rest.
    labelled: bool = True  # or else the alternatives, but for an outside option, are interchangeable
    count_is_of_case: bool = False  # or else it is of those who chose an alternative
    outside_is_always: bool = False  # on offer, whatever its rows and flags say
    outside_is_blank: bool = True  # whether the table gives it no attributes

    @property
    def outcome(self) -> list[str]:
        """The names or expressions that say what was chosen."""
        return list(self.ranking or filter(None, [self.rank or self.choice, self.worst]))

    @property
    def names(self) -> list[str]:
        named = (*self.outcome, self.alternative, self.available, self.household, self.weights, self.counts)
        return [name for name in (*named, self.order, *self.case) if name and name != POSITION]


@dataclass(frozen=True)
class Coefficient:
    kind: Literal["intercept", "generic", "specific", "individual"]
    variable: str  # or a whole term, if there are `factors`
    level: str | None = None  # of a categorical variable
    alternative: str | None = None  # None if all share it
    factors: tuple[tuple[str, str | None], ...] = ()  # each one's name or expression, and its level

    @property
    def parts(self) -> tuple[tuple[str, str | None], ...]:
        """The factors whose product is its covariate."""
        return () if self.kind == "intercept" else self.factors or ((self.variable, self.level),)

    @property
    def covariate(self) -> str:
        named = (text if level is None else f"{text}={level}" for text, level in self.parts)
        return ":".join(named) or self.variable

    @property
    def name(self) -> str:
        return self.covariate if self.alternative is None else f"{self.covariate}.{self.alternative}"


@dataclass(frozen=True)
class Specification:
    """A variable is an attribute, a chooser's trait, or is derived from others by `roles.attributes`."""

    roles: Roles
    coefficients: tuple[Coefficient, ...]
    levels: dict[str, list[str]]  # of each categorical variable; the first is the reference
    unused: tuple[str, ...] = ()  # the table's other columns
    variables: dict[str, Literal["attribute", "trait", "derived"]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of the columns whose cells carried one
    overlaps: dict[str, list[str]] = field(default_factory=dict)  # variables made from the same columns
    notes: tuple[str, ...] = ()  # what was read, where the arguments do not show it
    lacking: dict[str, list[str]] = field(default_factory=dict)  # the alternatives that lack each attribute
    orders: dict[str, list[str]] = field(default_factory=dict)  # of the levels, where the file declared one
    # The rules of reading. Under 1, a definition or a filter sees the codes behind any value labels and
    # orders levels by their text, and an alternative that lacks a category has its reference.
    reading: int = 2
    tastes_by: tuple[Coefficient, ...] = ()  # the traits on which tastes may depend
    joined: tuple[str, ...] = ()  # the columns that came from `roles.traits`

    @property
    def attribute_names(self) -> list[str]:
        return [name for name, kind in self.variables.items() if kind == "attribute"]

"""How a table became a model, kept so that new data can be read in the same way."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Roles:
    """The columns that are not covariates. The layout is long if there is an `alternative`."""

    choice: str
    case: tuple[str, ...] = ()
    alternative: str | None = None
    available: str | None = None
    household: str | None = None

    @property
    def names(self) -> list[str]:
        named = (self.choice, self.alternative, self.available, self.household, *self.case)
        return [name for name in named if name]


@dataclass(frozen=True)
class Coefficient:
    kind: Literal["intercept", "generic", "specific", "individual"]
    variable: str
    level: str | None = None  # of a categorical variable
    alternative: str | None = None  # None if all share it

    @property
    def covariate(self) -> str:
        return self.variable if self.level is None else f"{self.variable}={self.level}"

    @property
    def name(self) -> str:
        return self.covariate if self.alternative is None else f"{self.covariate}.{self.alternative}"


@dataclass(frozen=True)
class Specification:
    roles: Roles
    coefficients: tuple[Coefficient, ...]
    levels: dict[str, list[str]]  # of each categorical variable; the first is the reference
    unused: tuple[str, ...] = ()  # the table's other columns

"""What every built-in estimator has: a count of threads, the pool, and a warm-up."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, Literal, Self

import numpy as np

from datagen import ChoiceData, InputError, simulate
from datagen.checks import whole_number
from datagen.structure import Structure
from estimators.fits.fit import Fit
from estimators.inference.hopeless import without_hopeless
from estimators.inference.monitor import Monitor
from estimators.inference.tastes import random_coefficients, random_names
from estimators.interface.contract import SkipError
from estimators.interface.estimator import Estimator
from estimators.interface.options import option
from estimators.kernels.threads.blas import limit_blas, serial_blas
from estimators.kernels.threads.counts import thread_count
from estimators.kernels.threads.pool import Pool, open_pool
from estimators.layout.counts import evened

MOST_FULL = 20  # alternatives for which cov="auto" is full; past it few data sets can carry one


@dataclass(frozen=True, kw_only=True)
class Method(Estimator):
    """`threads` is no field of `Estimator`, where it would clash with a plug-in's own option of that name."""

    threads: int | None = option(None, "by default, the cores that may be used", at_least=1, at_most=1024)

    brief: ClassVar[dict[str, Any]] = {}  # the options of the shortest fit that compiles every kernel
    takes_data_as_given: ClassVar[bool] = False  # or else hopeless alternatives and large counts are eased

    @abstractmethod
    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        """The method itself, with the pool open and BLAS on one thread."""

    def estimate(self, data: ChoiceData, monitor: Monitor) -> Fit:
        with self.working(self.threads) as pool:
            return self.run(self.prepared(data), monitor, pool)

    @contextmanager
    def working(self, threads: int | None) -> Iterator[Pool]:
        with serial_blas(), open_pool(threads or thread_count(), self.prepare_helper) as pool:
            yield pool

    def prepared(self, data: ChoiceData) -> ChoiceData:
        if self.takes_data_as_given:
            return data
        return evened(without_hopeless(data, self.random_coefficients(data)))

    def random_coefficients(self, data: ChoiceData) -> tuple[int, ...]:
        return ()

    @property
    def has_tastes(self) -> bool:
        return False

    def may_give(self, data: ChoiceData) -> set[str]:
        return set()

    def prepare_helper(self) -> None:
        """Each of the pool's other threads calls it as it starts."""
        limit_blas()

    def warm_up(self) -> None:
        self._warm_up_on(1)

    def warm_up_for(self, data: ChoiceData) -> None:
        return self._warm_up_on("all") if data.ranked and not self.is_peer else self.warm_up()

    def _warm_up_on(self, ranks: int | str) -> None:
        _warm_up(self.briefly(), ranks)

    def briefly(self) -> "Method":
        return type(self)(threads=1, **self.brief)


@dataclass(frozen=True, kw_only=True)
class Mixing(Method):
    """A method whose coefficients may vary among households."""

    random: str | Sequence[str] | Mapping[str, str] | None = option(
        None, "coefficients that vary among households: all, or names, as in intercept+price=-lognormal"
    )
    tastes: Literal["full", "diagonal"] = option("full", "their covariance: full, or diagonal")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "random", random_names(self.random))
        if self.tastes != "full" and not self.random:
            raise InputError("`tastes` is for random coefficients. Give `random` too, or leave it out.")

    @property
    def has_tastes(self) -> bool:
        return bool(self.random)

    def random_coefficients(self, data: ChoiceData) -> tuple[int, ...]:
        if self.has_tastes and data.counts is not None:
            raise SkipError(
                "Random coefficients need each household's own choices, and these data are counts. Leave out "
                "`random`, or give a row for each choice."
            )
        return random_coefficients(data, random_names(self.random))

    def may_give(self, data: ChoiceData) -> set[str]:
        return super().may_give(data) | ({"tastes"} if self.has_tastes else set())

    def briefly(self) -> Method:
        return replace(super().briefly(), random="all" if self.has_tastes else None)  # type: ignore[call-arg]


@dataclass(frozen=True, kw_only=True)
class Structured(Method):
    """A method whose covariance may have a structure."""

    cov: Literal["auto", "full", "factor", "diagonal", "independent"] = option(
        "auto", "the errors' covariance: full, factor, diagonal, independent, or auto, which goes by the data"
    )
    factors: int | str | None = option(None, "with cov=factor: their number, or by default auto")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.factors is not None and self.cov != "factor":
            raise InputError('`factors` is for cov="factor". Give that too, or leave it out.')
        if isinstance(self.factors, str) and self.factors != "auto":
            raise InputError(f"factors must be a whole number or 'auto', not {self.factors!r}.")
        if self.factors not in (None, "auto"):
            object.__setattr__(self, "factors", whole_number("factors", self.factors, 1))

    def has_factors(self, data: ChoiceData) -> bool:
        return self.cov == "factor" or (self.cov == "auto" and data.labelled and data.d > MOST_FULL)

    def may_give(self, data: ChoiceData) -> set[str]:
        return super().may_give(data) | ({"factors"} if self.has_factors(data) else set())

    def chooses_factors(self, data: ChoiceData) -> bool:
        return self.has_factors(data) and not isinstance(self.factors, int)

    def tells_positions_apart(self) -> bool:
        return self.cov not in ("auto", "independent")

    def warm_up_for(self, data: ChoiceData) -> None:
        if self.cov == "auto" and self.structure(data):
            return replace(self, cov="factor" if data.labelled else "independent").warm_up_for(data)
        return super().warm_up_for(data)

    def structure(self, data: ChoiceData) -> Structure | None:
        """Of the kind and the size that were asked for; with no factors, if they are yet to be chosen."""
        if self.cov == "auto" and not data.labelled:
            return Structure.alike(data.d, data.has_outside)
        if self.cov in ("auto", "full") and not self.has_factors(data):
            return None
        d = data.d
        factors = self.factors if isinstance(self.factors, int) else 0
        if factors >= d:
            raise InputError(
                f"{d} alternatives have room for at most {d - 1} factors, not {factors}. Use fewer."
            )
        return Structure(np.zeros((d, factors)), np.full(d, 0.5), self.cov == "independent")

    def briefly(self) -> Method:
        if self.cov in ("auto", "full"):
            return super().briefly()
        factors = "auto" if self.cov == "factor" and not isinstance(self.factors, int) else 1
        return replace(super().briefly(), cov="factor", factors=factors)  # type: ignore[call-arg]

    def _as_chosen(self, fit: Fit, data: ChoiceData) -> Self:
        if (chosen := fit.parameters.structure) is None or not self.chooses_factors(data):
            return self
        if chosen.factors:
            return replace(self, cov="factor", factors=chosen.factors)
        return replace(self, cov="independent" if chosen.tied else "diagonal", factors=None)


@cache
def _warm_up(method: Method, ranks: int | str = 1) -> None:
    data, _ = simulate(d=3, n=100, households=20 if method.has_tastes else None, ranks=ranks)
    method.estimate(data, Monitor())

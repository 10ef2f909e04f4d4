"""Which terms of a model add to the slope of which others, and by how much in each case."""

import ast
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from datagen import ChoiceData
from datagen.specification import Coefficient, Specification
from datagen.terms import Terms, variable_values

_STEP = 1e-30  # imaginary, so that no difference is taken and the slope is exact
_Inputs = dict[str, np.ndarray]  # the variables' values


class Link(NamedTuple):
    """The term at `source` adds to the slope at `target`."""

    target: int
    source: int
    moved: str | None  # the variable that both move with, unless the target is simply a factor of the source


class Interactions:
    """`slopes` are the coefficients, and then the attributes that enter only together with a trait.

    A term adds to the slope of each of its factors: `price:income` to `price`, and `income.car` to the car's
    intercept. An attribute's own term also gets whatever else moves with it, like `price / income`.
    """

    def __init__(self, specification: Specification) -> None:
        self._terms, self._kinds = Terms(specification), specification.variables
        self._spellings: dict[str, str] = {}
        self._reach, self._factors = cache(self._terms.reach), cache(self._spelled)
        self._leads, self.slopes = self._own_terms(), list(specification.coefficients)
        for term in specification.coefficients:
            for name in self._lone_attributes(term):
                self._leads[name, None, None] = Coefficient("generic", name)
                self.slopes.append(self._leads[name, None, None])
        self.links = list(self._links())

    def multipliers(self, data: ChoiceData) -> Iterator[np.ndarray]:
        """For each link, the source's change for a unit of the target, (n,).

        It is a mean over the alternatives on offer, and NaN in a case where the target cannot move.
        """
        values = cache(partial(variable_values, data))
        owners: dict[int, set[int]] = {k: set() for k in range(len(self.slopes))}
        for slot in data.slots:
            owners[slot.coef].add(slot.alternative)
        for link in self.links:
            if link.target >= data.p:
                owners[link.target] |= owners[link.source]
        for link in self.links:
            target, source = self.slopes[link.target], self.slopes[link.source]
            inputs = {name: values(name) for name in self._reach(source) if self._kinds[name] != "derived"}
            if link.moved:
                inputs[link.moved] = values(link.moved)
            mine, its = owners[link.target], owners[link.source]
            if self._has_attribute(target):
                yield self._over_offered(link, inputs, data.available, mine, its)
            else:  # an intercept or a trait's coefficient is a difference from the base's
                share = len(mine & its) / len(mine) - (0 in its - mine)
                share -= len(its - mine) / (data.d - 1) if mine == {0} else 0  # an outside option's own
                yield np.broadcast_to(share * self._multiplier(link, inputs), data.n)

    def _over_offered(
        self, link: Link, inputs: _Inputs, offered: np.ndarray, targets: set[int], sources: set[int]
    ) -> np.ndarray:
        total, count = np.zeros((2, len(offered)))
        for j in sorted(targets):
            values = {name: array[j] if array.ndim == 2 else array for name, array in inputs.items()}
            multiplier = self._multiplier(link, values) if j in sources else 0.0
            known = offered[:, j] & np.isfinite(multiplier)
            total += np.where(known, multiplier, 0.0)
            count += known
        return total / np.where(count > 0, count, np.nan)

    def _multiplier(self, link: Link, values: _Inputs) -> np.ndarray:
        target, source, covariate = self.slopes[link.target], self.slopes[link.source], self._terms.covariate
        if link.moved is None:
            rest = tuple((self._factors(source) - self._factors(target)).elements())
            return 1.0 * covariate(Coefficient("generic", "", factors=rest), values) if rest else np.ones(())
        name, now, level = link.moved, values[link.moved], target.parts[0][1]
        levels = self._terms.specification.levels.get(name)

        def change(term: Coefficient) -> np.ndarray:
            if levels is None or level is None:
                return np.imag(covariate(term, values | {name: now + 1j * _STEP}))
            after, before = (values | {name: np.full(now.shape, code)} for code in (levels.index(level), 0))
            return 1.0 * covariate(term, after) - covariate(term, before)

        with np.errstate(all="ignore"):
            return change(source) / change(target)

    def _links(self) -> Iterator[Link]:
        coefficients = self._terms.specification.coefficients
        leads = {v: k[0] for k, v in self._leads.items()}
        sources: dict[str | None, list[int]] = {None: []}
        for k, term in enumerate(coefficients):
            if term.parts:
                sources.setdefault(term.alternative, []).append(k)
        for at, target in enumerate(self.slopes):
            labels = sources if target.alternative is None else (None, target.alternative)
            for k in (k for label in labels for k in sources.get(label, ()) if k != at):
                source, moved = coefficients[k], leads.get(target)
                if self._is_factor(target, source):
                    yield Link(at, k, None)
                elif moved and self._moves_with(source, moved, target.parts[0][1]):
                    yield Link(at, k, moved)

    def _is_factor(self, target: Coefficient, source: Coefficient) -> bool:
        """With the other factors free of the target's attributes."""
        if not self._factors(target) <= self._factors(source):
            return False
        if not self._has_attribute(target):
            return not self._has_attribute(source)
        rest = tuple(self._factors(source) - self._factors(target))
        others = self._reach(Coefficient("generic", "", factors=rest)) if rest else []
        return all(self._kinds[name] == "trait" for name in set(others) & set(self._reach(target)))

    def _moves_with(self, source: Coefficient, name: str, level: str | None) -> bool:
        if level is None:
            return name in self._reach(source, smooth=True)
        reference = self._terms.specification.levels[name][0]
        source_level = dict(self._factors(source).keys()).get(name)
        return name in self._reach(source) and source_level in (None, reference)

    def _own_terms(self) -> dict[tuple[str, str | None, str | None], Coefficient]:
        """By attribute, level and alternative: the plain term, or else the first made of it alone."""
        leads: dict[tuple[str, str | None, str | None], Coefficient] = {}
        single = [term for term in self._terms.specification.coefficients if len(term.parts) == 1]
        for term in sorted(single, key=lambda term: self._terms.expression(term.parts[0][0]).name is None):
            ((text, level),) = term.parts
            expression = self._terms.expression(text)
            if len(expression.names) == 1 and expression.smooth_names and self._has_attribute(term):
                leads.setdefault((expression.names[0], level, term.alternative), term)
        return leads

    def _lone_attributes(self, term: Coefficient) -> list[str]:
        """The numeric ones that `term` ties to a trait, and that have no term of their own yet."""
        reach, specification = self._reach(term, smooth=True), self._terms.specification
        if not (self._has_attribute(term) and self._has_trait(term)):
            return []
        leads = [lead for lead in self._leads.values() if not self._has_trait(lead)]
        led = [name for lead in leads for name in self._reach(lead)]
        taken = {*specification.levels, *(slope.name for slope in self.slopes), *led}
        return [name for name in reach if self._kinds[name] == "attribute" and name not in taken]

    def _has_attribute(self, term: Coefficient) -> bool:
        return any(self._kinds[name] == "attribute" for name in self._reach(term))

    def _has_trait(self, term: Coefficient) -> bool:
        return any(self._kinds[name] == "trait" for name in self._reach(term))

    def _spelled(self, term: Coefficient) -> Counter[tuple[str, str | None]]:
        """Its factors, with one spelling for each."""
        factors = Counter[tuple[str, str | None]]()
        for text, level in term.parts:
            expression = self._terms.expression(text)
            spelling = self._spellings.setdefault(ast.dump(expression.tree), expression.name or text)
            factors[spelling, level] += 1
        return factors

"""Wald tests, with whatever variance the fit has."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from datagen import InputError
from datagen.checks import require_known
from datagen.display.numbers import p_clause
from datagen.display.printout import Block, Printable
from datagen.expressions.operations import evaluate
from datagen.expressions.parsing import QUOTED, Expression, parse, quoted, split
from datagen.files.labels import Names
from estimators.inference.uncertainty import Estimate, Uncertainty, carried
from estimators.models.model import View

_STEP = 1e-30  # imaginary, so that no difference is taken and the slope is exact
_NEGLIGIBLE = 1e-5  # of the standard error that a restriction would have if its terms did not cancel
INDEPENDENCE = "independent errors of one variance"


@dataclass(frozen=True, repr=False)
class WaldTest(Printable):
    """The `statistic` is a chi-square with `degrees` of freedom in large samples.

    Where the variance comes from a limited number of households or draws, `p_value` is Hotelling's.
    """

    hypothesis: str
    statistic: float
    degrees: int
    p_value: float
    uncertainty: str  # the kind of the variance

    def blocks(self) -> Iterator[Block]:
        yield (
            f"Wald test of {self.hypothesis}: {self.statistic:,.2f} on {self.degrees} "
            f"degree{'s' * (self.degrees > 1)} of freedom, {p_clause(self.p_value)} ({self.uncertainty})"
        )


def restrictions_test(fitted: Estimate, view: View, restrictions: str | Sequence[str]) -> WaldTest:
    texts = [restrictions] if isinstance(restrictions, str) else restrictions
    if not (isinstance(texts, Sequence) and texts and all(isinstance(text, str) for text in texts)):
        raise InputError('Give a restriction as text, such as "time = 2 * cost", or a list of them.')
    gaps = [gap for text in texts for gap in _gaps(text, view.names)]
    used = list(dict.fromkeys(name for gap in gaps for name in gap.names))
    places, own = [view.names.index(name) for name in used], _required(fitted.uncertainty)
    rows = view.of or (lambda model: model.to_vector())
    spread = carried(own, fitted.model, lambda model: rows(model)[places])
    moved = dict(zip(used, view.estimate[places, None] + 1j * _STEP * np.eye(len(used)), strict=True))
    found = np.array([evaluate(gap.tree, moved, gap.text) for gap in gaps])
    hypothesis, slopes = " and ".join(text.strip() for text in texts), found.imag / _STEP
    if not np.isfinite(found).all():
        raise InputError(
            f"{hypothesis!r} has no value at the estimates. Write it without the division or log."
        )
    sizes = np.abs(slopes) @ np.maximum(spread.std_error, _NEGLIGIBLE * np.abs(view.estimate[places]))
    sizes = np.where(sizes > 0, sizes, 1)
    return _test(hypothesis, found[:, 0].real / sizes, spread.root() @ slopes.T / sizes, spread)


def independence_test(fitted: Estimate) -> WaldTest:
    model, uncertainty = fitted
    gaps = model.departure_from_independence()
    spread = carried(_required(uncertainty), model, lambda moved: moved.departure_from_independence())
    return _test(INDEPENDENCE, gaps / spread.std_error, spread.root() / spread.std_error, spread)


def p_values(statistic: np.ndarray | float, count: int, degrees: int | None) -> np.ndarray:
    """For `count` restrictions, and a variance that was estimated on so many `degrees` of freedom."""
    if degrees is None:
        return special.chdtrc(count, statistic)
    return special.fdtrc(count, rest := degrees - count + 1, statistic * rest / (degrees * count))


def _test(hypothesis: str, gaps: np.ndarray, root: np.ndarray, spread: Uncertainty) -> WaldTest:
    """A restriction that follows from the others adds no degree of freedom."""
    _, sds, axes = np.linalg.svd(root, full_matrices=False)
    sds, axes = sds[sds > _NEGLIGIBLE], axes[sds > _NEGLIGIBLE]
    if (most := spread.test_degrees) is not None and len(gaps) > most <= len(sds):
        raise _too_many(len(gaps), most)
    if not len(sds) or np.linalg.norm(gaps - axes.T @ (axes @ gaps)) > 1e-2 * np.linalg.norm([*gaps, 1]):
        raise InputError(
            f"{hypothesis!r} cannot be tested: it restricts what the model or its scale already fixes, or it "
            "contradicts itself. Test parameters that were estimated."
        )
    statistic = float(np.square(axes @ gaps / sds).sum())
    return WaldTest(hypothesis, statistic, len(sds), float(p_values(statistic, len(sds), most)), spread.kind)


def _too_many(count: int, degrees: int) -> InputError:
    return InputError(
        f"The fit's variance has {degrees} degrees of freedom, which are too few for {count} restrictions. "
        "Test fewer, or use more households or draws."
    )


def _required(uncertainty: Uncertainty | None) -> Uncertainty:
    if uncertainty is None or not np.isfinite(uncertainty.spread).all():
        raise InputError(
            "This fit has no standard errors, so it has no tests. Fit with `msm`, or a bootstrap."
        )
    return uncertainty


def _gaps(text: str, names: list[str]) -> list[Expression]:
    """The difference across each of its equals signs. With none, it is set to 0."""
    awkward = sorted((name for name in names if quoted(name) != name), key=len, reverse=True)
    pattern = "|".join([QUOTED, *(rf"(?<![\w.]){re.escape(name)}(?![\w.])" for name in awkward)])
    marked = re.sub(pattern, lambda found: quoted(found[0]) if found[0] in awkward else found[0], text)
    pieces = split(marked, "=<>!")
    sides = [side for _, side in pieces if side]
    if any(mark not in ("", "=") for mark, _ in pieces) or not (pieces[0][1] and pieces[-1][1]):
        raise InputError(f'{text!r} is no equation. Write one such as "time = 2 * cost".')

    def parameter(name: str) -> Expression:
        require_known("parameter", found := name if name in names else Names(names).find(name) or name, names)
        return Expression.of(found)

    for side in sides:
        parse(side)  # so that an error quotes the user's own text
    pairs = pairwise(sides if len(sides) > 1 else [*sides, "0"])
    gaps = [Expression(text, parse(f"({a}) - ({b})").with_names(parameter).tree) for a, b in pairs]
    if not all(gap.names for gap in gaps):
        raise InputError(f"{text!r} sets a number equal to a number. Name a parameter of the fit's summary.")
    return gaps

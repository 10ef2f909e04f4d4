"""What a paired interval shows against its margin, and how much more evidence an undecided one needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from benchmarks.reports.paired import Comparison, Evidence

BETTER, WORSE, TIE, UNDECIDED = "better", "worse", "tie", "undecided"
SPEED_FACTOR = 1.5
POWER = 0.8  # the chance that the evidence asked for settles it, if the estimates are the truth
SETTLING = (
    "The evidence that would settle an undecided verdict is a total, and counts what there is already. If "
    f"the present estimates are right, it has a chance of {POWER:.0%} to settle it."
)

_MOST_REPLICATIONS, _MOST_GROWTH = 1000, 100


def on_accuracy(found: Comparison) -> str:
    """A gap that is sure, and surely within the margin, is a tie."""
    loss = found.loss
    if loss.within(found.margin):
        return TIE
    return BETTER if loss.upper < 0 else WORSE if loss.lower > 0 else UNDECIDED


def on_speed(found: Comparison) -> str:
    time, margin = found.time, np.log(SPEED_FACTOR)
    if time.within(margin):
        return TIE
    return BETTER if time.upper <= -margin else WORSE if time.lower >= margin else UNDECIDED


class Outlook(NamedTuple):
    """The factors by which more evidence would likely narrow a comparison's two intervals."""

    loss: float = 1.0
    time: float = 1.0

    def of(self, found: Comparison) -> Comparison:
        return found._replace(loss=found.loss.narrowed(self.loss), time=found.time.narrowed(self.time))


class Need(NamedTuple):
    """They sort from the least."""

    size: float
    text: str


def need(evidence: Evidence, settled: Callable[[Outlook], bool]) -> Need:
    """The least evidence with which the question would likely be `settled`.

    More folds of the same data would hardly narrow an interval, so real data must grow instead. Their
    variance is taken to fall in proportion.
    """
    count, real = evidence.size, evidence.real
    if real and settled(Outlook(time=0)):
        return Need(0, "more seeds, to compare the times")
    if count < 2:
        return Need(np.inf, "more folds" if real else f"more {evidence.noun}")
    most = _MOST_GROWTH if real else max(_MOST_REPLICATIONS, 2 * count)
    for size in _round_numbers(2 if real else count + 1, most):
        factor = _narrowing(count, size, count) if real else _narrowing(count, size / count, size)
        if settled(Outlook(factor, 0 if real else factor)):
            return Need(size, _amount("about", size, evidence))
    return Need(np.inf, _amount("over", most, evidence))


def _narrowing(count: int, growth: float, later_count: int) -> float:
    """The later interval is widened by as much as its mean might stray, so that it decides with `POWER`."""
    later = stdtrit(later_count - 1, [0.975, POWER]).sum() / np.sqrt(growth)
    return float(later / stdtrit(count - 1, 0.975))


def _round_numbers(least: int, most: int) -> list[int]:
    numbers = [*range(2, 20), *range(20, 100, 5), *range(100, 1000, 50), most]
    return [number for number in numbers if least <= number <= most]


def _amount(word: str, size: int, evidence: Evidence) -> str:
    return f"{word} {size:,} {'times as many ' * evidence.real}{evidence.noun}"

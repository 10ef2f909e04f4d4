"""Who made a fit, and from how much data."""

from dataclasses import dataclass

from datagen import ChoiceData


@dataclass(frozen=True)
class Origin:
    method: str  # the estimator's name, with the options that were set
    near_maximum: bool  # whether it aims at the maximum of the likelihood
    chosen: tuple[int, ...]  # how often each alternative was
    households: int | None
    weighted: bool

    @classmethod
    def of(cls, method: str, near_maximum: bool, data: ChoiceData) -> "Origin":
        chosen = tuple(data.times_chosen().tolist())
        return cls(method, near_maximum, chosen, data.household_count, data.weights is not None)

    def could_be(self, data: ChoiceData) -> bool:
        """Whether these look like the data that were fitted."""
        return sorted(self.chosen) == sorted(data.counted().times_chosen())

"""How long `cvi` trains, on which rows, and which step's estimate it keeps."""

from abc import ABC, abstractmethod

import numpy as np

from datagen import ChoiceData, InputError, Parameters
from estimators.layout.row_keys import row_keys, shuffled
from estimators.methods.cvi.recipe import Recipe
from estimators.models.probabilities import log_likelihoods

_MOST_STEPS = 40_000
_MOST_VALIDATION_ROWS = 10_000
_VALIDATION_POINTS = 64
_LEAST_CHECKS = 3  # in each of the two stretches of the loss that are compared


class Schedule(ABC):
    rows: np.ndarray  # to train on
    budget: int  # of steps
    anneal_steps: int

    def __init__(self, recipe: Recipe, steps: int | None) -> None:
        self.recipe, self.steps = recipe, steps
        # A short run still spends most of its steps on the model.
        self.encoder_steps = min(recipe.encoder_steps, (steps or 2**62) // 4)
        self.kept: Parameters | None = None
        self.kept_step, self.settled = 0, False

    @abstractmethod
    def check(self, step: int, estimate: Parameters, loss: float) -> None:
        """Take the estimate after `step`, and the mean loss since the last check."""

    @property
    @abstractmethod
    def verdict(self) -> str: ...

    @property
    def expected_steps(self) -> int:
        return self.budget

    def is_over(self, step: int) -> bool:
        return step >= self.budget


class Validated(Schedule):
    """The loss keeps falling while the estimate gets worse, so the log score of held-out rows picks it."""

    def __init__(self, recipe: Recipe, steps: int | None, data: ChoiceData, rng: np.random.Generator) -> None:
        super().__init__(recipe, steps)
        if data.n < 2:
            raise InputError(
                "cvi needs at least two choices, since it holds some out to decide when to stop."
            )
        held_out = int(np.clip(recipe.validation_share * data.n, 1, _MOST_VALIDATION_ROWS))
        order = shuffled(row_keys(data), rng)
        self.validation, self.rows = data.take(order[:held_out]), order[held_out:]
        self.budget, self.anneal_steps, self._best = steps or _MOST_STEPS, recipe.anneal_steps, -np.inf

    def check(self, step: int, estimate: Parameters, loss: float) -> None:
        if step <= self.encoder_steps:
            return
        score = float(log_likelihoods(estimate, self.validation, _VALIDATION_POINTS).mean())
        if score > self._best:
            self.kept, self.kept_step, self._best = estimate, step, score
        all_moving = self.encoder_steps + self.recipe.coef_steps
        self.settled = step - max(self.kept_step, all_moving) >= self.recipe.patience

    @property
    def verdict(self) -> str:
        return f"the validation log score {'had stopped' if self.settled else 'was still'} improving"

    @property
    def expected_steps(self) -> int:
        return min(self.budget, self.steps or self.kept_step + 2 * self.recipe.patience)

    def is_over(self, step: int) -> bool:
        return step >= self.budget or (self.settled and self.steps is None)


class Annealed(Schedule):
    """The paper's Algorithm 1: every row, the whole fall in temperature, and the last step's estimate."""

    def __init__(self, recipe: Recipe, steps: int | None, data: ChoiceData, rng: np.random.Generator) -> None:
        super().__init__(recipe, steps)
        self.rows = shuffled(row_keys(data), rng)
        self.budget = self.anneal_steps = steps or recipe.anneal_steps
        self._losses: list[float] = []

    def check(self, step: int, estimate: Parameters, loss: float) -> None:
        self._losses.append(loss)
        self.kept, self.kept_step, self.settled = estimate, step, is_level(self._losses)

    @property
    def verdict(self) -> str:
        return f"the loss {'had levelled off' if self.settled else 'had not levelled off'}"


def is_level(losses: list[float]) -> bool:
    """Whether the means of the last two tenths are within three standard errors of each other."""
    if (size := len(losses) // 10) < _LEAST_CHECKS:
        return False
    before, last = np.reshape(losses[-2 * size :], (2, size))
    return bool((before.mean() - last.mean()) ** 2 <= 9 * (before.var(ddof=1) + last.var(ddof=1)) / size)

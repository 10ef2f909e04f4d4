"""The `cvi` estimator: its options and its stop rule."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from datagen import ChoiceData
from estimators.fits.asymptotics import assess_estimate
from estimators.fits.fit import Fit
from estimators.interface.monitor import Monitor
from estimators.interface.options import option
from estimators.kernels.pool import Pool
from estimators.methods.common.torch_method import TorchMethod
from estimators.methods.cvi.recipe import Recipe
from estimators.model.design import build_design
from estimators.model.probabilities import log_likelihoods

_MOST_STEPS = 40_000
_STEPS_A_CHECK = 50
_MOST_VALIDATION_ROWS = 10_000
_VALIDATION_POINTS = 64


@dataclass(frozen=True, kw_only=True)
class CVI(TorchMethod):
    """Conditional variational inference with a neural encoder (Kim et al. 2025)."""

    argmax: Literal["combined", "gumbel", "ste"] = option(
        "combined", "stand-in for argmax: combined, gumbel or ste"
    )
    steps: int | None = option(
        None, "train for exactly so many steps, and keep the best checkpoint", at_least=1
    )
    batch_size: int = option(500, "observations in a minibatch", at_least=1)
    draws: int | None = option(
        None, "utility draws for each observation; 20 up to d = 3, else 100", at_least=1
    )
    learning_rate: float = option(1e-3, "Adam's learning rate", above=0)

    recipe: ClassVar[Recipe] = Recipe()

    brief: ClassVar[dict[str, Any]] = {"steps": 2}

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        from estimators.methods.common.devices import pick_device
        from estimators.methods.cvi.trainer import Trainer

        if data.n < 2:
            raise ValueError(
                "cvi needs at least two choices, since it holds some out to decide when to stop."
            )
        rng = np.random.default_rng(self.seed)
        held_out = int(np.clip(self.recipe.validation_share * data.n, 1, _MOST_VALIDATION_ROWS))
        order = rng.permutation(data.n)
        validation = data.take(order[:held_out])
        design = build_design(data)
        trainer = Trainer(self, data, design, order[held_out:], pick_device(self.device), rng)

        # The paper's loss keeps falling while the estimate gets worse, so the held-out log score picks it.
        best, best_score, best_step = trainer.model.to_parameters(trainer.average), -np.inf, 0
        budget, failure = self.steps or _MOST_STEPS, ""
        stalled, all_moving = False, trainer.encoder_steps + self.recipe.coef_steps
        while trainer.steps < budget and not (failure or (stalled and self.steps is None)):
            losses = [trainer.step()]
            while trainer.steps % _STEPS_A_CHECK and trainer.steps < budget and not monitor.out_of_time:
                losses.append(trainer.step())
            try:
                current = trainer.model.to_parameters(trainer.average)
            except ValueError:
                failure = "training diverged (try a lower learning_rate)"
                break
            monitor.log_loss(trainer.steps, float(sum(losses)) / len(losses))
            if trainer.steps > trainer.encoder_steps:
                score = float(log_likelihoods(current, validation, _VALIDATION_POINTS).mean())
                if score > best_score:
                    best, best_score, best_step = current, score, trainer.steps
                stalled = trainer.steps - max(best_step, all_moving) >= self.recipe.patience
            monitor.report(
                best, trainer.steps / min(budget, self.steps or best_step + 2 * self.recipe.patience)
            )
            if monitor.out_of_time and trainer.steps < budget:
                failure = f"ran out of time ({self.max_seconds:g} s)"

        reason = failure or f"the validation log score {'had stopped' if stalled else 'was still'} improving"
        clusters = self.clusters(data)
        return Fit(
            best,
            converged=stalled and not failure,
            message=f"Kept step {best_step} of {trainer.steps}: {reason}.",
            uncertainty=assess_estimate(data, design, best, clusters, rng).uncertainty,
            warnings=clusters.warnings if clusters else (),
            diagnostics={"steps": trainer.steps, "best_step": best_step},
        )

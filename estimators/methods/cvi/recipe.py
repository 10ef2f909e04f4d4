"""The settings that the paper leaves open. tools/tune_cvi.py searches for better ones."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Recipe:
    width: int = 64  # of the encoder's hidden layers
    depth: int = 2
    activation: Literal["relu", "silu", "tanh"] = "tanh"
    shortcut: bool = True  # whether the head sees the inputs as well as the last hidden layer
    start_sd: float = 0.5  # of the encoder's utilities, before training
    floor: float = 0.0005  # added to the one-hot choice, whose log would be infinite
    noisy_forward: bool = False  # whether the hard argmax of `combined` sees the Gumbel noise too
    cov_form: Literal["differenced", "full"] = "full"  # a Cholesky factor of ΔΣ, or a square root of Σ
    cov_scale: float = 3.0  # the size of that factor; the trace rule undoes it, so a larger one moves slower
    coef_scale: float = 6.0  # coefficients are this multiple of their whitened parameters
    encoder_steps: int = 300  # steps that train the encoder alone, at the start
    coef_steps: int = 0  # further steps before the covariance starts to move
    anneal_steps: int = 4000  # over which the temperature falls from 0.1 to 0.01
    averaging: float = 0.98  # decay of the moving average of the parameters that is validated
    validation_share: float = 0.2
    patience: int = 600  # steps without a better validation score, after which training stops


RECIPES = {
    "validated": Recipe(),
    "paper": Recipe(floor=1e-8, cov_scale=10.0, anneal_steps=8000, averaging=0.0),
}

"""One stochastic gradient step of the paper's Algorithm 1. Nothing in a step waits for the device."""

from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from datagen import ChoiceData
from estimators.kernels.lanes.blocks import Design
from estimators.methods.common.torch_adam import Adam
from estimators.methods.common.torch_data import Minibatches, design_rows, new_generator
from estimators.methods.cvi.encoder import Encoder
from estimators.methods.cvi.loss import Decoder, cross_entropy, kl_divergence
from estimators.methods.cvi.model import ProbitModel
from estimators.methods.cvi.schedules import Schedule

_HOT, _COLD = 0.1, 0.01  # the paper's range of temperatures
_LEAST_NOISE = 2**21
_UNAVAILABLE = -1e4  # added to a utility, it keeps the alternative from ever winning


class Options(Protocol):
    """Those of `cvi` that a step reads."""

    @property
    def argmax(self) -> str: ...
    @property
    def batch_size(self) -> int: ...
    @property
    def draws(self) -> int | None: ...
    @property
    def learning_rate(self) -> float: ...


class Trainer:
    def __init__(
        self,
        options: Options,
        data: ChoiceData,
        design: Design,
        schedule: Schedule,
        device: torch.device,
        rng: np.random.Generator,
    ) -> None:
        self.options, self.schedule, self.recipe = options, schedule, schedule.recipe
        self.rng, self.steps = rng, 0
        self.design = design_rows(design).to(device)
        self.model = ProbitModel(design, self.recipe.cov_form, self.recipe.cov_scale, self.recipe.coef_scale)
        # The prior's mean has stand-ins for alternatives that are not on offer, so the encoder must see them.
        self.covariates = _standardised(data).to(device) if data.available.all() else self.design
        self.choices = torch.tensor(data.choices).to(device)
        self.missing = None if data.available.all() else torch.from_numpy(~data.available).to(device)
        self.one_hot = torch.eye(data.d).to(device)
        inputs = self.covariates.shape[1] + data.d * (1 if self.missing is None else 2)
        self.encoder = Encoder(inputs, data.d, self.recipe, new_generator(rng))
        self.encoder.to(device)
        self.model.to(device)
        self.average = self.model.snapshot()
        self.optimiser = Adam([*self.encoder.parameters(), *self.model.parameters()])

        self.batches = Minibatches(schedule.rows, options.batch_size, device, rng)
        self.shape = (self.batches.size, data.d, options.draws or (20 if data.d <= 3 else 100))
        # Fresh noise would cost more than the rest of the step, so each step reads a random window of a pool.
        size = max(_LEAST_NOISE, 4 * int(np.prod(self.shape)))
        self.normal = torch.from_numpy(rng.standard_normal(size, dtype=np.float32)).to(device)
        self.gumbel = torch.from_numpy(rng.gumbel(size=size).astype(np.float32)).to(device)

    def step(self) -> Tensor:
        """Update the encoder and the model on one minibatch, and return its loss for each choice."""
        batch = self.batches.next()
        choices = self.choices[batch]
        missing = [] if self.missing is None else [self.missing[batch].float()]
        q = self.encoder(torch.cat([self.one_hot[choices], self.covariates[batch], *missing], dim=1))
        offered = q._replace(mean=q.mean + _UNAVAILABLE * missing[0]) if missing else q
        gumbel = None if self.options.argmax == "ste" else self._noise(self.gumbel)
        loss = cross_entropy(offered, choices, self._noise(self.normal), gumbel, self.decoder(self.steps))
        with torch.set_grad_enabled(self.steps >= self.schedule.encoder_steps):
            prior_mean = self.model.mean(self.design[batch])
        with torch.set_grad_enabled(self.steps >= self.schedule.encoder_steps + self.recipe.coef_steps):
            prior_cov = self.model.cov()
        loss = loss + kl_divergence(q, prior_mean, prior_cov)

        self.optimiser.descend(loss, self.options.learning_rate)
        self.average.lerp_(self.model.snapshot(), 1 - self.recipe.averaging)
        self.steps += 1
        return loss.detach()

    def _noise(self, pool: Tensor) -> Tensor:
        size = int(np.prod(self.shape))
        start = int(self.rng.integers(len(pool) - size))
        return pool[start : start + size].view(self.shape)

    def decoder(self, step: int) -> Decoder:
        if self.options.argmax == "ste":
            return Decoder(1.0, self.recipe.floor)
        temperature = _HOT * (_COLD / _HOT) ** min(1.0, step / self.schedule.anneal_steps)
        if self.options.argmax == "gumbel":
            return Decoder(temperature, None)
        return Decoder(temperature, self.recipe.floor, self.recipe.noisy_forward)


def _standardised(data: ChoiceData) -> Tensor:
    """The covariates that X is made of, of shape (n, columns), each with mean 0 and variance 1."""
    covariates = np.zeros((data.n, len(data.columns)), dtype=np.float32)
    for c, values in enumerate(data.columns):
        if np.ptp(values) > 0:
            covariates[:, c] = (values - values.mean()) / values.std()
    return torch.from_numpy(covariates)

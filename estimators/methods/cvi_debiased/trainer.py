"""One minibatch: train the encoder on simulated choices, and sum the debiased gradient of the model.

Nothing in a step waits for the device. The model's parameters stay fixed between calls of `set_model`.
"""

from collections.abc import Callable
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from datagen import ChoiceData, Parameters
from estimators.kernels.lanes.blocks import Design
from estimators.kernels.threads.pool import open_pool
from estimators.layout.design import whitening
from estimators.methods.common.devices import send
from estimators.methods.common.torch_adam import Adam
from estimators.methods.common.torch_data import Minibatches, design_rows, new_generator
from estimators.methods.cvi_debiased.encoder import (
    Encoder,
    Gaussian,
    Model,
    Sites,
    negative_log_density,
    posterior,
    sleep_loss,
)

_FULL_RATE_STEPS = 200  # after which the encoder's learning rate falls like 1/step


class Sums(NamedTuple):
    """Means over the rows since the last `take_sums`, for θ as in `estimators.inference.geometry`."""

    gradient: np.ndarray
    information: np.ndarray
    loss: float


class Trainer:
    def __init__(
        self,
        data: ChoiceData,
        design: Design,
        batch_size: int,
        learning_rate: float,
        device: torch.device,
        rng: np.random.Generator,
    ) -> None:
        self.design, self.basis, self.device, self.rng = design, whitening(design), device, rng
        self.rows, self.choices = design_rows(design).to(device), torch.tensor(data.choices).to(device)
        self.offered = torch.tensor(data.available).to(device)
        self.batches = Minibatches(np.arange(data.n), batch_size, device, rng)
        self.encoder = Encoder(new_generator(rng)).to(device)
        self.learning_rate, self.steps = learning_rate, 0
        self.optimiser = Adam(self.encoder.parameters())

        alternative, coef, column = design.terms.T
        self.terms = torch.tensor(alternative).to(device), torch.tensor(column).to(device)
        self.to_coef = self._send(design.scale[column, None] * self.basis[coef])
        rows, columns = np.tril_indices(data.d - 1)
        self.lower = torch.tensor(rows * (data.d - 1) + columns).to(device)
        self.halves = self._send(np.where(rows == columns, 0.5, 1.0))
        count = data.p + len(rows)
        self.gradient, self.information = self._send(np.zeros(count)), self._send(np.zeros((count, count)))
        self.loss, self.summed = self._send(np.zeros(())), 0

    def set_model(self, parameters: Parameters) -> None:
        alternative, coef, column = self.design.terms.T
        loadings = np.zeros((len(self.design.scale), len(parameters.cov)))
        np.add.at(loadings, (column, alternative), self.design.scale[column] * parameters.coef[coef])
        self.loadings = self._send(loadings)
        cov, others = np.pad(parameters.cov, (1, 0)), 1 - np.eye(len(parameters.cov) + 1)
        of_margins = np.diag(cov)[:, None, None] - cov[:, :, None] - cov[:, None, :] + cov
        inverse_sd = others / np.sqrt(np.diagonal(of_margins, axis1=1, axis2=2) + 1 - others)
        correlation = of_margins * inverse_sd[:, :, None] * inverse_sd[:, None, :] * others
        factors = np.linalg.cholesky(parameters.cov), np.linalg.inv(parameters.cov)
        self.model = Model(*map(self._send, (*factors, inverse_sd, correlation)))

    def step(self) -> None:
        batch = self.batches.next()
        rows, choices, offered = self.rows[batch], self.choices[batch], self.offered[batch]
        mean = rows @ self.loadings
        utilities, simulated = self._simulate(mean, offered)
        (sites, dreamt), (_, observed) = self._together(
            partial(self._encode, mean, simulated, offered),
            partial(torch.no_grad()(self._encode), mean, choices, offered),
        )
        self._together(
            lambda: self._train_encoder(sleep_loss(sites, dreamt, utilities, simulated)),
            partial(self._add_scores, observed, dreamt, utilities, mean, rows),
        )

    def take_sums(self) -> Sums:
        """It waits for the device, and raises a FloatingPointError if training has diverged."""
        gradient = self.gradient.cpu().numpy().astype(float) / self.summed
        information = self.information.cpu().numpy().astype(float) / self.summed
        if not (np.isfinite(gradient).all() and np.isfinite(information).all()):
            raise FloatingPointError
        self.gradient.zero_()
        self.information.zero_()
        self.summed = 0
        return Sums(gradient, information, float(self.loss))

    def _together(self, *parts: Callable[[], Any]) -> list[Any]:
        """Parts of a step that do not depend on each other. On the CPU, they run side by side."""
        with open_pool(None if self.device.type == "cpu" else 1) as pool:
            return list(pool.map(call, parts))

    def _add_scores(
        self, observed: Gaussian, dreamt: Gaussian, utilities: Tensor, mean: Tensor, rows: Tensor
    ) -> None:
        baseline = self._scores(dreamt, mean, rows)
        self.gradient += (self._scores(observed, mean, rows) - baseline).mean(0)
        self.information.addmm_(baseline.T, baseline, alpha=1 / len(rows))
        if not self.summed:
            self.loss = negative_log_density(dreamt, utilities)
        self.summed += 1

    def _simulate(self, mean: Tensor, offered: Tensor) -> tuple[Tensor, Tensor]:
        utilities = mean + self._send(self.rng.standard_normal(mean.shape, np.float32)) @ self.model.root.T
        with_base = torch.nn.functional.pad(utilities, (1, 0))
        return utilities, with_base.masked_fill(~offered, -torch.inf).argmax(1)

    def _encode(self, mean: Tensor, choices: Tensor, offered: Tensor) -> tuple[Sites, Gaussian]:
        sites = self.encoder(self.model, mean, choices, offered)
        return sites, posterior(self.model, mean, choices, sites)

    def _train_encoder(self, loss: Tensor) -> None:
        self.steps += 1
        self.optimiser.descend(loss, self.learning_rate * min(1.0, _FULL_RATE_STEPS / self.steps))

    def _scores(self, q: Gaussian, mean: Tensor, rows: Tensor) -> Tensor:
        """Each row's gradient in θ of -KL(q ‖ N(mean, cov)), with q held fixed."""
        precision = self.model.precision
        pulled = torch.cat([(q.mean - mean)[:, None, :], q.root.mT], dim=1) @ precision
        on_terms = pulled[:, 0].index_select(1, self.terms[0]) * rows.index_select(1, self.terms[1])
        on_cov = (pulled.mT @ pulled - precision).flatten(1).index_select(1, self.lower) * self.halves
        return torch.cat([on_terms @ self.to_coef, on_cov], dim=1)

    def _send(self, values: np.ndarray) -> Tensor:
        return send(torch.from_numpy(np.array(values, np.float32, order="C")), self.device)

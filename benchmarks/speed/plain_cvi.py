"""A step of CVI as the paper writes it, left to autograd: the yardstick for `cvi`'s own step."""

import torch
from torch import Tensor
from torch.distributions import MultivariateNormal, kl_divergence
from torch.nn.functional import one_hot

from estimators.methods.cvi.trainer import Trainer


def plain_loss(trainer: Trainer, batch: Tensor, normal: Tensor, gumbel: Tensor) -> Tensor:
    """The loss of the `combined` scheme, with the trainer's networks. The noise has shape (m, L, d)."""
    decoder, difference = trainer.decoder(trainer.steps), trainer.model.difference
    assert decoder.floor is not None
    choices = one_hot(trainer.choices[batch], normal.shape[2]).float()
    q = trainer.encoder(torch.cat([choices, trainer.covariates[batch]], dim=1))
    utilities = q.mean[:, None, :] + normal @ q.root.mT
    soft = torch.softmax((utilities + gumbel) / decoder.temperature, dim=2)
    hard = one_hot(utilities.argmax(dim=2), normal.shape[2]).float()
    decoded = hard + (soft - soft.detach())
    cross_entropy = -(choices[:, None, :] * torch.log(decoded + decoder.floor)).sum(dim=2).mean()
    posterior = MultivariateNormal(q.mean @ difference.T, difference @ q.root @ q.root.mT @ difference.T)
    prior = MultivariateNormal(trainer.model.mean(trainer.design[batch]), trainer.model.cov())
    return cross_entropy + kl_divergence(posterior, prior).mean()


def plain_step(trainer: Trainer, optimiser: torch.optim.Optimizer) -> None:
    (m, d, draws), device = trainer.shape, trainer.design.device
    gumbel = -torch.log(-torch.log(torch.rand(m, draws, d, device=device).clamp(min=1e-20)))
    optimiser.zero_grad()
    plain_loss(trainer, trainer.batches.next(), torch.randn(m, draws, d, device=device), gumbel).backward()
    optimiser.step()

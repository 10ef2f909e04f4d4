"""The two terms of the loss: the cross-entropy of the choices, and the KL divergence from the model."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from estimators.methods.cvi.encoder import Gaussian


class Decoder(NamedTuple):
    """A differentiable stand-in for argmax. Its gradient is that of softmax((u + gumbel) / temperature)."""

    temperature: float
    floor: float | None  # None: the forward pass is that softmax too; else it is a one-hot argmax plus this
    noisy_forward: bool = False


class _CrossEntropy(torch.autograd.Function):
    """The mean of -log ŷ[choice] over (m, d, L) utilities.

    Only one entry of each softmax is needed, so the gradient is written out: it takes a few passes in place
    over the largest array of the step, where autograd would keep a dozen copies of it.
    """

    @staticmethod
    def forward(
        ctx: Any, utilities: Tensor, gumbel: Tensor | None, choices: Tensor, decoder: Decoder
    ) -> Tensor:
        m, _, draws = utilities.shape
        chosen = choices.view(m, 1, 1).expand(m, 1, draws)
        noisy = utilities.clone() if gumbel is None else utilities + gumbel
        own = noisy.sub_(noisy.amax(1, keepdim=True)).div_(decoder.temperature).gather(1, chosen)
        # exp(-25) is lost beside 1 in float32, and stopping there keeps slow subnormals out of the gradient.
        powers = noisy.clamp_(min=-25).exp_()
        total = powers.sum(1, keepdim=True)
        if decoder.floor is None:
            losses, weight = total.log() - own, torch.ones_like(total)
        else:
            wins = (
                own >= 0 if decoder.noisy_forward else utilities.gather(1, chosen) >= utilities.amax(1, True)
            )
            hard = wins.to(utilities.dtype) + decoder.floor
            losses, weight = -hard.log(), powers.gather(1, chosen) / total / hard
        weight /= decoder.temperature * m * draws
        ctx.save_for_backward(powers.mul_(weight / total).scatter_add_(1, chosen, -weight))
        return losses.mean()

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None, None]:
        return ctx.saved_tensors[0] * upstream, None, None, None


def cross_entropy(
    q: Gaussian, choices: Tensor, normal: Tensor, gumbel: Tensor | None, decoder: Decoder
) -> Tensor:
    """-E_q log p(y | u), as a mean over the batch and the draws u = mean + root @ `normal` (m, d, L)."""
    utilities = torch.baddbmm(q.mean[:, :, None], q.root, normal)
    return _CrossEntropy.apply(utilities, gumbel, choices, decoder)


def kl_divergence(q: Gaussian, prior_mean: Tensor, prior_cov: Tensor) -> Tensor:
    """KL(N(C mean, C S C') ‖ N(prior_mean, prior_cov)) with S = root root', as a mean over the batch.

    det(C S C') = det(S) 1'S⁻¹1, which saves factorising a matrix for each observation.
    """
    m, d = q.mean.shape
    gap = q.mean[:, 1:] - q.mean[:, :1] - prior_mean
    spread = (q.root[:, 1:] - q.root[:, :1]).transpose(0, 1).reshape(d - 1, m * d)
    scatter = (gap.T @ gap + spread @ spread.T) / m
    solved = torch.linalg.solve_triangular(q.root, q.mean.new_ones(m, d, 1), upper=False)
    log_det_q = 2 * q.root.diagonal(dim1=1, dim2=2).log().sum() + solved.square().sum((1, 2)).log().sum()
    # The _ex form leaves out the check of the result, which would wait for the device.
    prior_root = torch.linalg.cholesky_ex(prior_cov).L
    whiten = torch.linalg.solve_triangular(prior_root, torch.diag(prior_cov.new_ones(d - 1)), upper=False)
    trace = (whiten @ scatter * whiten).sum()
    return prior_root.diagonal().log().sum() + (trace - log_det_q / m - (d - 1)) / 2

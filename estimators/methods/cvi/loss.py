"""The two terms of the loss: the cross-entropy of the choices, and the KL divergence from the model."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from estimators.kernels.lanes.vectors import LANES
from estimators.kernels.threads.pool import open_pool
from estimators.methods.cvi.decoding import decode_rows
from estimators.methods.cvi.encoder import Gaussian

_WORK_A_TASK = 100_000  # about a third of a millisecond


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
        of_chosen = noisy.sub_(noisy.amax(1, keepdim=True)).div_(decoder.temperature).gather(1, chosen)
        # exp(-25) is lost beside 1 in float32, and stopping there keeps slow subnormals out of the gradient.
        powers = noisy.clamp_(min=-25).exp_()
        total = powers.sum(1, keepdim=True)
        if decoder.floor is None:
            losses, weight = total.log() - of_chosen, torch.ones_like(total)
        else:
            wins = (
                of_chosen >= 0
                if decoder.noisy_forward
                else utilities.gather(1, chosen) >= utilities.amax(1, True)
            )
            hard = wins.to(utilities.dtype) + decoder.floor
            losses, weight = -hard.log(), powers.gather(1, chosen) / total / hard
        weight /= decoder.temperature * m * draws
        ctx.save_for_backward(powers.mul_(weight / total).scatter_add_(1, chosen, -weight))
        return losses.mean()

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None, None]:
        return ctx.saved_tensors[0] * upstream, None, None, None


class _CompiledCrossEntropy(torch.autograd.Function):
    """The same for float32 on the CPU, as a function of q, and with the rows shared among the pool."""

    @staticmethod
    def forward(
        ctx: Any,
        mean: Tensor,
        root: Tensor,
        choices: Tensor,
        normal: Tensor,
        gumbel: Tensor | None,
        decoder: Decoder,
    ) -> Tensor:
        def array(values: Tensor) -> np.ndarray:
            return values.detach().contiguous().numpy()

        m, d, draws = normal.shape
        noise = array(normal), array(normal[:, :0] if gumbel is None else gumbel)
        floor = -1.0 if decoder.floor is None else decoder.floor
        settings = float(decoder.temperature), float(floor), decoder.noisy_forward
        inputs = (array(mean), array(root)), array(choices), noise, settings
        gradients = np.zeros(mean.shape, np.float32), np.zeros(root.shape, np.float32)
        size = max(1, _WORK_A_TASK // (d * (d + 30) * -(-draws // LANES)))
        with open_pool() as pool:
            losses = pool.map(
                lambda first: decode_rows(*inputs, first, min(first + size, m), *gradients), range(0, m, size)
            )
            loss = mean.new_tensor(sum(losses))
        ctx.save_for_backward(*map(torch.from_numpy, gradients))
        return loss

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        return *(gradient * upstream for gradient in ctx.saved_tensors), None, None, None, None


def cross_entropy(
    q: Gaussian, choices: Tensor, normal: Tensor, gumbel: Tensor | None, decoder: Decoder
) -> Tensor:
    """-E_q log p(y | u), as a mean over the batch and the draws u = mean + root @ `normal` (m, d, L)."""
    if normal.is_cpu and normal.dtype == torch.float32:
        return _CompiledCrossEntropy.apply(*q, choices, normal, gumbel, decoder)
    utilities = torch.baddbmm(q.mean[:, :, None], q.root, normal)
    return _CrossEntropy.apply(utilities, gumbel, choices, decoder)


class _SummedSquares(torch.autograd.Function):
    """Σᵢ rootᵢ rootᵢ', for `root` (m, d, d). Its gradient takes one product, where autograd makes two."""

    @staticmethod
    def forward(ctx: Any, root: Tensor) -> Tensor:
        ctx.save_for_backward(root)
        columns = root.transpose(0, 1).flatten(1)
        return columns @ columns.T

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Tensor:
        (root,) = ctx.saved_tensors
        return torch.bmm((upstream + upstream.T).expand_as(root), root)


def kl_divergence(q: Gaussian, prior_mean: Tensor, prior_cov: Tensor) -> Tensor:
    """KL(N(C mean, C S C') ‖ N(prior_mean, prior_cov)) with S = root root', as a mean over the batch.

    det(C S C') = det(S) 1'S⁻¹1, which saves factorising a matrix for each observation.
    """
    m, d = q.mean.shape
    gap = q.mean[:, 1:] - q.mean[:, :1] - prior_mean
    spread = _SummedSquares.apply(q.root)
    spread = spread[1:] - spread[:1]
    scatter = (gap.T @ gap + spread[:, 1:] - spread[:, :1]) / m
    solved = torch.linalg.solve_triangular(q.root, q.mean.new_ones(m, d, 1), upper=False)
    log_det_q = 2 * q.root.diagonal(dim1=1, dim2=2).log().sum() + solved.square().sum((1, 2)).log().sum()
    # The _ex form leaves out the check of the result, which would wait for the device.
    prior_root = torch.linalg.cholesky_ex(prior_cov).L
    whiten = torch.linalg.solve_triangular(prior_root, torch.diag(prior_cov.new_ones(d - 1)), upper=False)
    trace = (whiten @ scatter * whiten).sum()
    return prior_root.diagonal().log().sum() + (trace - log_det_q / m - (d - 1)) / 2

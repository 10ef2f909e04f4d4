"""The amortised Gaussian q(z | y, X): the model's own normal, times a learnt Gaussian site for each rival.

With w the chosen utility's margins over its rivals, q(z) ∝ N(z; mean, cov) Π exp(ν w - τ w²/2). The Gaussian
closest to the truncated normal has that form, so the network need only learn two numbers for each rival.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from estimators.methods.common.torch_data import Linear

_WIDTH, _MESSAGES = 24, 4
_LOGIT_SCALE = 1.6  # of a probit's standardised margin, in the logit that is closest to it


class Model(NamedTuple):
    """What the encoder needs of the covariance. Index [y, k] is the margin of y over k."""

    root: Tensor  # (J, J)
    precision: Tensor  # (J, J)
    inverse_sd: Tensor  # (d, d); zero on the diagonal
    correlation: Tensor  # (d, d, d): of the margins [y, k] and [y, l]; zero where k = l


class Sites(NamedTuple):
    """Each (m, d), and zero for the chosen alternative and the unavailable ones."""

    tau: Tensor
    nu: Tensor


class Gaussian(NamedTuple):
    mean: Tensor  # (m, J)
    root: Tensor  # (m, J, J), triangular: the covariance is root root'


class Encoder(nn.Module):
    """One small network, shared by all rivals. They exchange one message, weighted by their correlations."""

    def __init__(self, generator: torch.Generator) -> None:
        super().__init__()
        self.by_rival = nn.Sequential(Linear(3, _WIDTH, generator), nn.SiLU())
        self.message = Linear(_WIDTH, _MESSAGES, generator)
        self.heard = Linear(_MESSAGES + 1, _WIDTH, generator)
        self.joint = Linear(_WIDTH, _WIDTH, generator, bias=False)
        self.head = Linear(_WIDTH, 2, generator)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, model: Model, mean: Tensor, choices: Tensor, offered: Tensor) -> Sites:
        inverse_sd = model.inverse_sd[choices] * offered
        rivals = inverse_sd > 0
        threat = (-margins(mean, choices) * inverse_sd).clamp(-6, 6)
        odds = (_LOGIT_SCALE * threat).exp() * rivals
        whole = 1 + odds.sum(1, keepdim=True)
        share = odds / whole
        hidden = self.by_rival(torch.stack([threat, whole.log().expand_as(share) - 2, 2 * share], dim=2))
        sent = nn.functional.pad(self.message(hidden), (0, 1), value=1.0) * (4 * share[:, :, None])
        joint = self.joint(hidden) + self.heard(model.correlation[choices] @ sent)
        log_tau, centre = self.head(nn.functional.silu(joint)).unbind(2)
        # The offsets are near the exact site of a single truncation, so that training starts close.
        tau = (log_tau + threat + (1 - share) / 2 + (1 + odds).log() - whole.log()).clamp(max=5).exp()
        return Sites(tau * inverse_sd**2, tau * (centre + 1.25 - threat / 3) * inverse_sd)


def margins(z: Tensor, choices: Tensor) -> Tensor:
    """The chosen utility less each of the d, for differenced utilities `z` of shape (m, J, ...)."""
    utilities = torch.cat([torch.zeros_like(z[:, :1]), z], dim=1)
    return utilities[torch.arange(len(z), device=z.device), choices][:, None] - utilities


@torch.no_grad()
def posterior(model: Model, mean: Tensor, choices: Tensor, sites: Sites) -> Gaussian:
    """q's mean and covariance."""
    m, d = sites.tau.shape
    identity = torch.diag(mean.new_ones(d))
    chosen, tau = identity[choices][:, 1:], sites.tau[:, 1:]
    half = chosen[:, :, None] * (chosen * sites.tau.sum(1, keepdim=True) / 2 - tau)[:, None, :]
    precision = half + half.mT + model.precision
    precision.diagonal(dim1=1, dim2=2).add_(tau)
    force = sites.nu - sites.tau * margins(mean, choices)
    force = chosen * force.sum(1, keepdim=True) - force[:, 1:]
    # The _ex form leaves out the check of the result, which would wait for the device.
    factor = torch.linalg.cholesky_ex(precision).L
    # On MPS before torch 2.12, a solve misreads a view that starts at an offset (pytorch#176335).
    units = torch.diag(mean.new_ones(d - 1)).expand(m, -1, -1)
    root = torch.linalg.solve_triangular(factor, units, upper=False).mT
    return Gaussian(mean + (root * (root * force[:, :, None]).sum(1, keepdim=True)).sum(2), root)


def sleep_loss(sites: Sites, q: Gaussian, z: Tensor, choices: Tensor) -> Tensor:
    """A loss whose gradient in the sites is that of the mean of -log q(z).

    q is an exponential family in the sites, so that gradient is q's moments of w less the observed ones. No
    factorisation needs to be differentiated.
    """
    observed, expected = margins(z, choices), margins(q.mean, choices)
    squares = expected**2 + margins(q.root, choices).square().sum(2)
    return (sites.nu * (expected - observed) - sites.tau * (squares - observed**2) / 2).sum(1).mean()


def negative_log_density(q: Gaussian, z: Tensor) -> Tensor:
    """The mean of -log q(z), up to a constant."""
    standard = torch.linalg.solve_triangular(q.root, (z - q.mean)[:, :, None], upper=True)
    return (standard.square().sum() / 2 + q.root.diagonal(dim1=1, dim2=2).log().sum()) / len(z)

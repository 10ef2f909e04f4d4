import pytest
import torch
from torch.distributions import MultivariateNormal
from torch.distributions import kl_divergence as reference_kl

from datagen.parameters import difference_matrix
from estimators.methods.cvi.encoder import Gaussian
from estimators.methods.cvi.loss import Decoder, cross_entropy, kl_divergence


def random_gaussian(d):
    torch.manual_seed(d)
    mean, root = torch.randn(7, d).double(), (0.3 * torch.randn(7, d, d) + torch.eye(d)).double()
    return (mean.requires_grad_(), root.requires_grad_()), Gaussian(mean, root.tril())


def assert_same_value_and_gradients(ours, theirs, leaves, **tolerance):
    torch.testing.assert_close(ours, theirs, **tolerance)
    gradients = [torch.autograd.grad(3 * loss, leaves, retain_graph=True) for loss in (ours, theirs)]
    assert all(gradient.abs().max() > 1e-4 for gradient in gradients[1])
    torch.testing.assert_close(*gradients, **tolerance)


@pytest.mark.parametrize("d", [2, 3, 8])
def test_the_kl_matches_torch_distributions(d):
    leaves, q = random_gaussian(d)
    mean = torch.randn(7, d - 1, dtype=torch.float64, requires_grad=True)
    root = torch.randn(d - 1, d + 1, dtype=torch.float64, requires_grad=True)
    difference = torch.tensor(difference_matrix(d))
    differenced = MultivariateNormal(q.mean @ difference.T, difference @ q.root @ q.root.mT @ difference.T)
    expected = reference_kl(differenced, MultivariateNormal(mean, root @ root.T)).mean()
    assert_same_value_and_gradients(kl_divergence(q, mean, root @ root.T), expected, (*leaves, mean, root))


@pytest.mark.parametrize(
    ("noisy", "decoder"),
    [
        (True, Decoder(0.1, 0.01)),
        (True, Decoder(0.1, 0.01, True)),
        (True, Decoder(0.05, None)),
        (False, Decoder(1, 0.01)),
    ],
    ids=["combined", "combined-noisy-forward", "gumbel", "ste"],
)
@pytest.mark.parametrize(
    ("dtype", "draws"),
    [(torch.float64, 30), (torch.float32, 30), (torch.float32, 150)],
    ids=["torch", "kernel", "long"],
)
def test_the_cross_entropy_matches_a_plain_transcription(noisy, decoder, dtype, draws, monkeypatch):
    monkeypatch.setattr("estimators.methods.cvi.loss._WORK_A_TASK", 500)  # so that there are several
    leaves, q = random_gaussian(4)
    choices, normal = torch.randint(4, (7,)), torch.randn(7, 4, draws).double()
    gumbel = -(-torch.rand(7, 4, draws).double().log()).log() if noisy else None
    utilities = q.mean[:, :, None] + q.root @ normal
    perturbed = utilities + gumbel if noisy else utilities
    predicted = (perturbed / decoder.temperature).softmax(dim=1)
    if decoder.floor is not None:
        hard = torch.nn.functional.one_hot(
            (perturbed if decoder.noisy_forward else utilities).argmax(dim=1), 4
        ).mT
        predicted = hard + (predicted - predicted.detach()) + decoder.floor
    expected = -predicted[torch.arange(7), choices].log().mean()
    noise = normal.to(dtype), gumbel.to(dtype) if noisy else None
    ours = cross_entropy(Gaussian(*(part.to(dtype) for part in q)), choices, *noise, decoder)
    tolerance = {"rtol": 1e-4, "atol": 1e-4} if dtype == torch.float32 else {}
    assert_same_value_and_gradients(ours.double(), expected, leaves, **tolerance)

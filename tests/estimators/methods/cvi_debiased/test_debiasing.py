import numpy as np
import pytest
import torch

from datagen import simulate
from estimators import create
from estimators.layout.design import build_design
from estimators.methods.cvi_debiased.ascent import Ascent
from estimators.methods.cvi_debiased.encoder import Sites, posterior, sleep_loss
from estimators.methods.cvi_debiased.trainer import Trainer


def trainer_at(parameters, data, device="cpu", batch_size=1000, learning_rate=0.01):
    rng = np.random.default_rng(0)
    trainer = Trainer(data, build_design(data), batch_size, learning_rate, torch.device(device), rng)
    trainer.set_model(parameters)
    return trainer


def test_a_step_stays_on_its_device_and_never_waits_for_it(market, device_audit):
    data, truth = market(100, missing=0.2)
    trainer = trainer_at(truth, data, "meta", batch_size=40)
    with device_audit() as audit:
        for _ in range(4):
            trainer.step()
    assert audit.faults == []
    assert trainer.gradient.is_meta
    assert all(parameter.grad.is_meta for parameter in trainer.encoder.parameters())


def test_the_sleep_loss_has_the_gradient_of_the_gaussians_log_density():
    data, truth = simulate(4, 6)
    model, choices = trainer_at(truth, data).model, torch.tensor(data.choices)
    mean, z, tau, nu = (
        torch.rand(6, k, generator=torch.Generator().manual_seed(s)) for s, k in enumerate((3, 3, 4, 4))
    )
    sites = Sites(tau.requires_grad_(), nu.requires_grad_())
    margins = (torch.eye(4)[choices][:, None] - torch.eye(4))[:, :, 1:]
    precision = model.precision + margins.mT @ (tau[:, :, None] * margins)
    centre = torch.linalg.solve(precision, mean @ model.precision + (nu[:, :, None] * margins).sum(1))
    plain = -torch.distributions.MultivariateNormal(centre, precision_matrix=precision).log_prob(z).mean()
    ours = sleep_loss(sites, posterior(model, mean, choices, sites), z, choices)
    torch.testing.assert_close(torch.autograd.grad(ours, sites), torch.autograd.grad(plain, sites))


@pytest.mark.long
def test_at_the_truth_the_gradient_is_unbiased_even_with_an_untrained_encoder():
    data, truth = simulate(4, 100_000)
    trainer = trainer_at(truth, data, batch_size=10_000, learning_rate=0)
    for _ in range(10):
        trainer.step()
    sums = trainer.take_sums()
    assert np.abs(sums.gradient / np.sqrt(2 * np.diag(sums.information) / data.n)).max() < 3.5


@pytest.mark.parametrize("options", [{"learning_rate": 1e30, "steps": 50}, {"steps": 5}])
def test_a_fit_that_diverges_or_is_too_short_says_so(options):
    fit = create("cvi-debiased", **options).fit(simulate(3, 20_000)[0])
    assert not fit.converged
    assert ("Diverged" if "learning_rate" in options else "Had not settled") in fit.message


def test_noisy_rounds_still_move_a_direction_that_the_data_say_little_about():
    """On a quadratic, with so much noise that no round's full step is safe."""
    rng, target = np.random.default_rng(0), np.array([0, 1.3, 0.2, 0.7])
    ascent, information = Ascent(np.eye(1), 3, 10**9), np.diag([1, 2e-5, 2e-5, 2e-5])
    for _ in range(3000):
        noise = np.sqrt(np.diag(information) / 5000) * rng.normal(size=4)
        ascent.step(information @ (target - ascent.parameters.to_vector()) + noise, information, 5000, True)
    np.testing.assert_allclose(ascent.parameters.to_vector(), target, atol=0.15)

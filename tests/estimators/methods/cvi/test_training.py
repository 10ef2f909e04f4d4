from types import SimpleNamespace

import numpy as np
import pytest
import torch

from datagen import simulate
from estimators import create
from estimators.layout.design import build_design
from estimators.methods.common.devices import send
from estimators.methods.common.torch_data import Minibatches
from estimators.methods.cvi.schedules import Annealed, is_level
from estimators.methods.cvi.trainer import Trainer
from estimators.models.probabilities import log_likelihoods


@pytest.mark.parametrize("argmax", ["combined", "gumbel", "ste"])
def test_a_step_stays_on_its_device_and_never_waits_for_it(argmax, market, device_audit):
    options, data = create("cvi", argmax=argmax, batch_size=40), market(100, missing=0.2)[0]
    schedule = Annealed(options.recipe, None, data, rng := np.random.default_rng(0))
    trainer = Trainer(options, data, build_design(data), schedule, torch.device("meta"), rng)
    with device_audit() as audit:
        losses = [trainer.step()]
        trainer.steps = 10_000  # past the encoder-only steps
        losses += [trainer.step() for _ in range(3)]
    assert audit.faults == []
    assert all(loss.is_meta for loss in losses)
    assert all(parameter.grad.is_meta for parameter in trainer.model.parameters())


def test_the_audit_catches_each_kind_of_fault(device_audit):
    on_device = torch.eye(2, device="meta")
    for fault in (lambda: on_device[torch.tensor([0])], lambda: torch.ones(2).to("meta")):
        with device_audit() as audit:
            fault()
        assert audit.faults
    with pytest.raises(RuntimeError, match="meta"):
        on_device.sum().item()


# Gumbel noise in the forward pass is extra utility noise, which costs that scheme more.
@pytest.mark.long
@pytest.mark.parametrize(("argmax", "gap"), [("combined", 0.01), ("gumbel", 0.02), ("ste", 0.01)])
def test_it_stops_by_itself_and_predicts_nearly_as_well_as_the_truth(argmax, gap):
    (data, truth), test = simulate(3, 5000), simulate(3, 20_000, seed=1)[0]
    fit = create("cvi", argmax=argmax).fit(data)
    assert fit.converged
    assert fit.losses[-1][1] < fit.losses[0][1]
    assert np.mean(log_likelihoods(truth, test) - log_likelihoods(fit.parameters, test)) < gap


@pytest.mark.long
def test_it_does_as_well_as_usual_when_a_fifth_of_the_alternatives_is_missing(market):
    errors = []
    for missing in (0, 0.2):
        (data, truth), test = market(5000, missing=missing), market(10_000, seed=1, missing=missing)[0]
        fit = create("cvi", draws=20).fit(data)
        errors.append(np.linalg.norm(fit.parameters.to_vector() - truth.to_vector()))
        assert np.mean(log_likelihoods(truth, test) - log_likelihoods(fit.parameters, test)) < 0.03
    assert errors[1] < 1.3 * errors[0]


def test_the_papers_schedule_trains_on_every_row_cools_to_the_end_and_keeps_the_last_step(monkeypatch):
    seen, temperatures, step = set(), [], Trainer.step
    monkeypatch.setattr(
        Trainer, "step", lambda self: temperatures.append(self.decoder(self.steps).temperature) or step(self)
    )
    draw = Minibatches.next
    monkeypatch.setattr(Minibatches, "next", lambda self: seen.update((rows := draw(self)).tolist()) or rows)
    estimator = create("cvi", schedule="paper", steps=120, batch_size=50)
    estimator.warm_up()
    seen.clear(), temperatures.clear()
    fit = estimator.fit(simulate(3, 200)[0])
    assert seen == set(range(200))
    assert temperatures == pytest.approx(np.geomspace(0.1, 0.01, 121)[:-1])
    assert fit.diagnostics == pytest.approx({"steps": 120, "best_step": 120, "temperature": 0.01})
    assert not fit.converged


@pytest.mark.parametrize(("trend", "level"), [(0, True), (-0.3, False), (0.3, False)])
def test_a_loss_is_level_only_if_its_trend_is_lost_in_its_noise(trend, level):
    assert is_level(list(trend * np.arange(160) + np.random.default_rng(0).normal(size=160))) == level


def test_divergence_gives_a_finite_estimate_and_the_reason():
    fit = create("cvi", learning_rate=1e12).fit(simulate(3, 500)[0])
    assert not fit.converged
    assert "diverged" in fit.message


def test_it_leaves_torchs_global_random_state_alone():
    before = torch.get_rng_state()
    create("cvi", steps=2).fit(simulate(3, 50)[0])
    assert torch.equal(torch.get_rng_state(), before)


def test_a_copy_waits_on_mps_and_not_on_cuda():
    values = SimpleNamespace(to=lambda device, non_blocking: non_blocking)
    assert [send(values, torch.device(kind)) for kind in ("mps", "cuda")] == [False, True]

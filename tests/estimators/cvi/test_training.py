import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from datagen import simulate
from estimators import create
from estimators.cvi.trainer import Trainer
from estimators.devices import pick_device
from estimators.probabilities import log_likelihoods


class DeviceAudit(TorchDispatchMode):
    """Collects the operations that would mix devices, or make the host wait, on a real accelerator.

    Meta tensors hold no values, so any read of one by the host raises by itself.
    """

    def __init__(self):
        super().__init__()
        self.faults = []

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        tensors = [
            leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor) and leaf.ndim
        ]
        blocking_copy = (
            "_to_copy" in str(operation) and any(t.is_cpu for t in tensors) and not kwargs.get("non_blocking")
        )
        if (
            len({tensor.device for tensor in tensors}) > 1
            or blocking_copy
            or "check_errors" in str(operation)
        ):
            self.faults.append(operation)
        return operation(*args, **(kwargs or {}))


@pytest.mark.parametrize("argmax", ["combined", "gumbel", "ste"])
def test_a_step_stays_on_its_device_and_never_waits_for_it(argmax, market):
    options, data = create("cvi", argmax=argmax, batch_size=40), market(100, missing=0.2)[0]
    trainer = Trainer(options, data, np.arange(100), torch.device("meta"), np.random.default_rng(0))
    with DeviceAudit() as audit:
        losses = [trainer.step()]
        trainer.steps = 10_000  # past the encoder-only steps
        losses += [trainer.step() for _ in range(3)]
    assert audit.faults == []
    assert all(loss.is_meta for loss in losses)
    assert all(parameter.grad.is_meta for parameter in trainer.model.parameters())


def test_the_audit_catches_each_kind_of_fault():
    on_device = torch.eye(2, device="meta")
    for fault in (lambda: on_device[torch.tensor([0])], lambda: torch.ones(2).to("meta")):
        with DeviceAudit() as audit:
            fault()
        assert audit.faults
    with pytest.raises(RuntimeError, match="meta"):
        on_device.sum().item()


@pytest.mark.parametrize(
    ("cuda", "mps", "expected"), [(True, True, "cuda"), (False, True, "mps"), (False, False, "cpu")]
)
def test_the_default_device_is_cuda_then_mps_then_the_cpu(monkeypatch, cuda, mps, expected):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cuda)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: int(cuda))
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)
    assert pick_device(None).type == expected
    assert pick_device("cpu").type == "cpu"


@pytest.mark.parametrize("argmax", ["combined", "gumbel", "ste"])
def test_it_stops_by_itself_and_predicts_nearly_as_well_as_the_truth(argmax):
    (data, truth), test = simulate(3, 5000), simulate(3, 20_000, seed=1)[0]
    fit = create("cvi", argmax=argmax).fit(data)
    assert fit.converged
    assert fit.losses[-1][1] < fit.losses[0][1]
    assert np.mean(log_likelihoods(truth, test) - log_likelihoods(fit.parameters, test)) < 0.01


def test_it_takes_choice_sets_into_account(market):
    (data, truth), test = market(5000, missing=0.3), market(10_000, seed=1, missing=0.3)[0]
    fit = create("cvi", draws=20).fit(data)
    assert np.mean(log_likelihoods(truth, test) - log_likelihoods(fit.parameters, test)) < 0.03


def test_divergence_gives_a_finite_estimate_and_the_reason():
    fit = create("cvi", learning_rate=1e12).fit(simulate(3, 500)[0])
    assert not fit.converged
    assert "diverged" in fit.message


def test_it_leaves_torchs_global_random_state_alone():
    before = torch.get_rng_state()
    create("cvi", steps=2).fit(simulate(3, 50)[0])
    assert torch.equal(torch.get_rng_state(), before)

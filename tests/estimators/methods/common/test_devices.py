"""No GPU is at hand, so torch is made to report one. On it, every tensor is the CPU's, or fails."""

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from datagen import simulate
from estimators import create
from estimators.methods.common.devices import pick_device
from estimators.methods.common.torch_adam import Adam

TORCH_METHODS = ["cvi", "cvi-debiased"]
TOO_OLD = "CUDA error: no kernel image is available for execution on the device"


@pytest.fixture
def machine(monkeypatch):
    def set_up(cards=0, driver=True, fault=None, mps=False):
        def eye(size, device="cpu", usual=torch.eye):
            if fault and device != "cpu":
                raise RuntimeError(fault)
            return usual(size)

        monkeypatch.setattr(torch.cuda, "is_available", lambda: driver and cards > 0)
        monkeypatch.setattr(torch.cuda, "device_count", lambda: cards)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)
        monkeypatch.setattr(torch, "eye", eye)

    return set_up


@pytest.mark.parametrize(("cards", "expected"), [(1, "cuda"), (0, "cpu")])
def test_the_default_is_a_working_card_or_the_cpu_and_never_mps(machine, cards, expected):
    machine(cards, mps=True)
    assert pick_device(None) == (torch.device(expected), ())
    assert pick_device("mps").device.type == "mps"


@pytest.mark.parametrize("name", TORCH_METHODS)
@pytest.mark.parametrize(
    ("state", "cause"), [({"fault": f"{TOO_OLD}\nMore."}, TOO_OLD), ({"driver": False}, "cannot start CUDA")]
)
def test_an_unusable_card_is_a_warning_by_default_and_an_error_by_name(machine, name, state, cause):
    data = simulate(3, 200)[0]
    on_cpu = create(name, steps=5, device="cpu").fit(data)
    machine(1, **state)
    fit = create(name, steps=5).fit(data)
    np.testing.assert_array_equal(fit.parameters.to_vector(), on_cpu.parameters.to_vector())
    assert "ran on the CPU" in fit.warnings[0]
    assert f"{cause}. Check" in fit.warnings[0]
    assert fit.warnings[1:] == on_cpu.warnings
    with pytest.raises(ValueError, match=f"'cuda' is not available here: .*{cause}"):
        create(name, steps=5, device="cuda").fit(data)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("cuda:2", "last card is cuda:1"), ("gpu", "no such"), ("meta", "only"), ("mps", r"needs torch 2\.8")],
)
def test_a_device_that_is_not_there_is_refused(machine, monkeypatch, name, cause):
    machine(2, mps=True)
    monkeypatch.setattr(torch, "__version__", type(torch.__version__)("2.7.1"))
    with pytest.raises(ValueError, match=cause):
        pick_device(name)


@pytest.mark.parametrize("name", TORCH_METHODS)
def test_a_fit_on_the_cpu_never_asks_for_cuda(monkeypatch, name):
    asked = []
    for owner, function in ((torch.cuda, "is_available"), (torch.accelerator, "current_accelerator")):
        monkeypatch.setattr(owner, function, lambda *_, function=function, **__: asked.append(function))
    create(name, steps=3, device="cpu").fit(simulate(3, 50)[0])
    assert not asked


@pytest.mark.parametrize("name", TORCH_METHODS)
def test_no_solve_or_factorisation_is_given_a_view_at_an_offset(name):
    """Those of the backward pass count too."""
    offsets = []

    class Audit(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            if "linalg" in str(function):
                offsets.extend(own.storage_offset() for own in args if isinstance(own, torch.Tensor))
            return function(*args, **(kwargs or {}))

    with Audit():
        create(name, steps=10, device="cpu", threads=1).fit(simulate(4, 50)[0])
    assert set(offsets) == {0}


def test_adam_is_torchs_to_the_bit_also_for_a_parameter_that_joins_late():
    ours, theirs = ([torch.ones(3, requires_grad=True) for _ in range(2)] for _ in range(2))
    optimiser, reference = Adam(ours), torch.optim.Adam(theirs, lr=0.1, fused=True)
    for used in (1, 1, 2, 2, 1):
        optimiser.descend(sum(own.sin().sum() for own in ours[:used]), 0.1)
        reference.zero_grad()
        sum(own.sin().sum() for own in theirs[:used]).backward()
        reference.step()
    assert all(map(torch.equal, ours, theirs))

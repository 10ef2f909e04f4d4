import torch

from benchmarks.trials.provenance import describe_cpu, device_used
from estimators import create


def test_two_generations_under_one_name_are_told_apart():
    older, newer = (describe_cpu({"brand_raw": "AMD EPYC", "family": 25, "model": m}) for m in (1, 17))
    assert (older, newer) == ("AMD EPYC family 25 model 1", "AMD EPYC family 25 model 17")
    assert describe_cpu({"brand_raw": "Apple M2"}) == "Apple M2"


def test_an_accelerator_is_named_for_the_fits_that_used_it(monkeypatch):
    """No GPU is at hand, so torch is made to report one."""
    for name, answer in {
        "is_available": True,
        "is_initialized": True,
        "device_count": 1,
        "get_device_name": "A100",
    }.items():
        monkeypatch.setattr(torch.cuda, name, lambda *_, answer=answer: answer)
    monkeypatch.setattr("estimators.methods.common.devices._failure", lambda device: None)
    fits = [
        (create("cvi"), False),
        (create("cvi", device="cpu"), False),
        (create("msm"), False),
        (object(), True),
    ]
    assert [device_used(*fit) for fit in fits] == ["A100", "cpu", "cpu", "A100"]

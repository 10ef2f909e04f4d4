import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves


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


@pytest.fixture
def device_audit():
    return DeviceAudit

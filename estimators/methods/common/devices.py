"""Which device a torch estimator runs on, and how values get there."""

import torch

_MPS_TORCH = "2.8"  # earlier releases lack cholesky_ex or index_copy there


def pick_device(name: str | None) -> torch.device:
    """The device called `name`; by default CUDA, then MPS, then the CPU."""
    usable = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if usable["mps"] and torch.__version__ < _MPS_TORCH:  # the two compare as versions
        usable["mps"] = False
        if name is not None and name.startswith("mps"):
            raise ValueError(
                f"The device 'mps' needs torch {_MPS_TORCH} or later. Upgrade torch, or use cpu."
            )
    present = [kind for kind, found in usable.items() if found]
    try:
        device = torch.device(present[0] if name is None else name)
    except RuntimeError:
        device = None
    if (
        device is None
        or device.type not in present
        or (device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count())
    ):
        raise ValueError(
            f"The device {name!r} is not available here. Use {' or '.join(present)}, or leave it out."
        )
    return device


def send(values: torch.Tensor, device: torch.device) -> torch.Tensor:
    """Without waiting, except on MPS, which could read a temporary after it is freed (pytorch#139550)."""
    return values.to(device, non_blocking=device.type != "mps")

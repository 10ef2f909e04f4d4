"""Which device a torch estimator runs on."""

import torch


def pick_device(name: str | None) -> torch.device:
    """The device called `name`; by default CUDA, then MPS, then the CPU."""
    usable = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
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

"""Which device a torch estimator runs on, and how values get there."""

from typing import NamedTuple

import torch

from datagen import InputError

_MPS_TORCH = "2.8"  # earlier releases lack cholesky_ex or index_copy there


class Picked(NamedTuple):
    device: torch.device
    warnings: tuple[str, ...] = ()


def pick_device(name: str | None) -> Picked:
    """The device called `name`; by default a CUDA card that works, or else the CPU.

    Only the device that is wanted is looked for: once CUDA has been, a forked child cannot use it.
    """
    if name is None:
        return _default_device()
    try:
        device = torch.device(name)
    except RuntimeError:
        raise InputError(
            f"The device {name!r} is not available: torch knows no such name. Use cpu, cuda or mps."
        ) from None
    if device.type != "cpu" and (fault := _absence(device) or _failure(device)):
        raise InputError(f"The device {name!r} is not available here: {fault}. Use cpu, or leave it out.")
    return Picked(device)


def _default_device() -> Picked:
    cpu, cuda = torch.device("cpu"), torch.device("cuda")
    if not (torch.cuda.is_available() or torch.cuda.device_count()):
        return Picked(cpu)
    if fault := _absence(cuda) or _failure(cuda):
        warning = (
            f"The CUDA card cannot be used, so this fit ran on the CPU: {fault}. "
            'Check that the card is free and that torch suits it and its driver, or give device="cpu".'
        )
        return Picked(cpu, (warning,))
    return Picked(cuda)


def _absence(device: torch.device) -> str | None:
    if device.type == "cuda":
        if not torch.cuda.is_available():
            return "torch cannot start CUDA"
        count = torch.cuda.device_count()
        return f"the last card is cuda:{count - 1}" if (device.index or 0) >= count else None
    if device.type != "mps":
        return "the estimators run on cpu, cuda and mps only"
    if not torch.backends.mps.is_available():
        return "torch cannot start MPS"
    return f"it needs torch {_MPS_TORCH} or later" if torch.__version__ < _MPS_TORCH else None  # as versions


def _failure(device: torch.device) -> str | None:
    """A card that torch lists may be too old for its kernels, or full, or held by another process."""
    try:
        identity = torch.eye(2, device=device)
        torch.linalg.cholesky_ex(identity @ identity).L.sum().item()
    except Exception as error:  # CUDA's start-up raises several kinds
        return str(error).strip().partition("\n")[0].rstrip(".")[:200] or type(error).__name__
    return None


def send(values: torch.Tensor, device: torch.device) -> torch.Tensor:
    """Without waiting, except on MPS, which could read a temporary after it is freed (pytorch#139550)."""
    return values.to(device, non_blocking=device.type != "mps")

"""Where a result came from: versions, commit, hardware and threads."""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib import metadata

import cpuinfo

from benchmarks import ROOT
from estimators import Estimator
from estimators.kernels.threads.counts import thread_count
from estimators.methods.common.torch_method import TorchMethod

_PACKAGES = ("mnpbench", "numba", "numpy", "scipy", "torch")


@dataclass(frozen=True)
class Provenance:
    created: str
    versions: dict[str, str | None]
    commit: str | None  # with "-dirty" if tracked files had changed; None for a plain wheel
    system: str
    cpu: str
    cores: int | None
    threads: dict[str, int]
    other_load: float | None = None  # cores that other programs kept busy during the fit
    device: str | None = None  # "cpu", or an accelerator's name; formats 1 and 2 do not say


def current_threads(asked: int | None = None) -> dict[str, int]:
    """The count under "numba" is that of the kernels' pool."""
    threads = {"numba": asked or thread_count()}
    if "torch" in sys.modules:
        threads["torch"] = sys.modules["torch"].get_num_threads()
    return threads


def device_used(estimator: Estimator, plugin: bool) -> str:
    """After a fit. A plug-in has its process to itself, so any accelerator that torch has started is its."""
    if (torch := sys.modules.get("torch")) is None:
        return "cpu"
    from estimators.methods.common.devices import pick_device

    if isinstance(estimator, TorchMethod):
        device = pick_device(estimator.device).device
    elif plugin and torch.cuda.is_initialized():
        device = torch.device("cuda")
    else:
        on_mps = plugin and torch.backends.mps.is_available() and torch.mps.driver_allocated_memory() > 0
        device = torch.device("mps" if on_mps else "cpu")
    return torch.cuda.get_device_name(device) if device.type == "cuda" else device.type


def current_provenance(
    threads: dict[str, int] | None = None, other_load: float | None = None, device: str = "cpu"
) -> Provenance:
    return Provenance(
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions={"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES},
        commit=_commit(),
        system=f"{platform.system()} {platform.machine()}",
        cpu=_cpu(),
        cores=os.cpu_count(),
        threads=threads or current_threads(),
        other_load=other_load,
        device=device,
    )


@cache
def _cpu() -> str:
    return describe_cpu(cpuinfo.get_cpu_info())


def describe_cpu(info: Mapping[str, object]) -> str:
    """Virtual machines give many generations of processor one name, so the model's numbers follow it."""
    name = str(info.get("brand_raw", platform.machine()))
    return " ".join([name, *(f"{key} {info[key]}" for key in ("family", "model") if key in info)])


@cache
def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


@cache
def _commit() -> str | None:
    """From the checkout that holds this file, or else from pip's note of an install from git."""
    try:
        if (ROOT / ".git").exists():
            command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
            return subprocess.check_output(command, cwd=ROOT, stderr=subprocess.DEVNULL, text=True).strip()
        origin = json.loads(metadata.distribution("mnpbench").read_text("direct_url.json") or "{}")
    except (OSError, subprocess.CalledProcessError, metadata.PackageNotFoundError):
        return None
    return origin.get("vcs_info", {}).get("commit_id")

"""What Linux's control groups allow this process, which in a container is less than the machine has."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# The files of the limit and of the usage, and the cache that would be given up: in version 2, then 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def cpu_quota(process: Path = _PROCESS) -> float:
    """In cores; infinity if there is none."""
    quotas = [math.inf]
    for folder in _groups("cpu", process):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # "max" is no number, and no limit
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                quotas += [quota / period] if quota > 0 else []
    return min(quotas)


def free_memory(process: Path = _PROCESS) -> float:
    """The bytes that may still be taken; infinity if there is no limit."""
    amounts = [math.inf]
    for folder in _groups("memory", process):
        for limit, usage, cache in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                most, used = (int((folder / name).read_text()) for name in (limit, usage))
                parts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                amounts.append(max(0, most - used + int(parts.get(cache, 0))))
    return min(amounts)


def _groups(controller: str, process: Path) -> Iterator[Path]:
    """The folder of the process's group and of each one above it, since any of them may hold the limit."""
    try:
        memberships, mounts = (
            (process / name).read_text(errors="replace").splitlines() for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    entries = (line.split(":", 2) for line in memberships)
    paths = {name: PurePosixPath(path) for _, names, path in entries for name in names.split(",")}
    for mount in mounts:
        place, _, system = (part.split() for part in mount.partition(" - "))
        if system[0] == "cgroup2" or (system[0] == "cgroup" and controller in system[-1].split(",")):
            path, (root, folder) = paths.get("" if system[0] == "cgroup2" else controller), place[3:5]
            inner = path.relative_to(root) if path and path.is_relative_to(root) else PurePosixPath()
            yield from (Path(folder, group) for group in (inner, *inner.parents))

"""On made-up trees with the shape of Linux's."""

import math

import pytest

from estimators.kernels.threads.container import cpu_quota, free_memory

VERSION_2 = {
    "cgroup": "0::/jobs/mine",
    "mountinfo": "1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:2 / {0}/fs rw shared:4 - cgroup2 cgroup2 rw",
    "fs/jobs/cpu.max": "150000 100000",
    "fs/jobs/mine/cpu.max": "max 100000",
    "fs/jobs/memory.max": "1000",
    "fs/jobs/memory.current": "700",
    "fs/jobs/memory.stat": "anon 500\ninactive_file 200",
    "fs/jobs/mine/memory.max": "max",
    "fs/other/cpu.max": "1000 100000",
}
# As Docker mounts them: the container's own group is the root of each mount.
VERSION_1 = {
    "cgroup": "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n0::/",
    "mountinfo": "2 1 0:2 /docker/a {0}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    "3 1 0:3 /docker/a {0}/memory rw - cgroup cgroup rw,memory",
    "cpu/cpu.cfs_quota_us": "150000",
    "cpu/cpu.cfs_period_us": "100000",
    "memory/memory.limit_in_bytes": "1000",
    "memory/memory.usage_in_bytes": "700",
    "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 200",
}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (VERSION_2, (1.5, 500)),
        (VERSION_1, (1.5, 500)),
        (VERSION_1 | {"cpu/cpu.cfs_quota_us": "-1"}, (math.inf, 500)),
        ({}, (math.inf, math.inf)),
    ],
)
def test_the_tightest_limit_on_the_way_to_the_root_holds(tmp_path, files, expected):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(tmp_path) + "\n")
    assert (cpu_quota(tmp_path), free_memory(tmp_path)) == expected

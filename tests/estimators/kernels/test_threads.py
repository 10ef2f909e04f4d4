import math
import os

import numba
import pytest
import torch
from threadpoolctl import threadpool_info

from estimators.kernels.threads.counts import thread_count, use_threads


def counts():
    blas = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
    return numba.get_num_threads(), torch.get_num_threads(), blas


def test_one_count_governs_numba_torch_and_blas_and_is_put_back():
    before = counts()
    with use_threads(1):
        assert counts() == (1, 1, {1})
    assert counts() == before


@pytest.mark.parametrize(
    ("cores", "quota", "variable", "expected"),
    [(8, math.inf, None, 8), (3, 6, None, 3), (8, 1.5, None, 2), (8, 0.2, None, 1), (8, 2, "5", 5)],
)
def test_the_default_count_heeds_the_affinity_the_quota_and_the_variable(
    monkeypatch, cores, quota, variable, expected
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(cores)), raising=False)
    monkeypatch.setattr(os, "environ", {"NUMBA_NUM_THREADS": variable} if variable else {})
    monkeypatch.setattr("estimators.kernels.threads.counts._quota", lambda: quota)
    monkeypatch.setattr(numba, "get_num_threads", lambda: 64)
    assert thread_count() == expected


def test_numbas_own_setter_still_limits_the_kernels():
    assert thread_count() == 1  # as conftest.py set it

import numba
import torch
from threadpoolctl import threadpool_info

from estimators.kernels.threads import use_threads


def counts():
    blas = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
    return numba.get_num_threads(), torch.get_num_threads(), blas


def test_one_count_governs_numba_torch_and_blas_and_is_put_back():
    before = counts()
    with use_threads(1):
        assert counts() == (1, 1, {1})
    assert counts() == before

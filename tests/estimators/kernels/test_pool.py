import threading
import time

import numba
import numpy as np
import pytest

from estimators.kernels.lanes.jit import helper
from estimators.kernels.threads.pool import open_pool
from estimators.kernels.threads.task_queue import share


@helper
def count_task(task, worker, runs, by_seat, work):
    if work < 0:
        raise ValueError
    for step in range(work * (task % 3)):
        by_seat[worker, 1] += np.sqrt(step)
    runs[task] += 1
    by_seat[worker, 0] += 1


@numba.njit(nogil=True)
def post(queue, jobs, by_seat, work):
    """Jobs of 1 to 17 tasks. Returns how many ended before each of their tasks had run exactly once."""
    faults = 0
    for job in range(jobs):
        runs = np.zeros(1 + job % 17, np.int64)
        share(queue, count_task, len(runs), (runs, by_seat, work))
        faults += (runs != 1).any()
    return faults


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize(("jobs", "work"), [(50_000, 10), (40, 100_000)], ids=["racing", "sleeping"])
def test_a_queue_runs_every_task_once_before_it_returns(threads, jobs, work):
    by_seat = np.zeros((threads, 2))
    with open_pool(threads) as pool, pool.task_queue(threads) as queue:
        time.sleep(0.05)  # the helpers must be woken
        assert post(queue, jobs, by_seat, work) == 0
    assert by_seat[:, 0].sum() == sum(1 + job % 17 for job in range(jobs))
    assert threads == 1 or work < 100 or by_seat[1:, 0].any()


def test_an_error_in_a_queues_task_reaches_the_caller():
    with open_pool(2) as pool, pool.task_queue(2) as queue, pytest.raises(RuntimeError, match="A task"):
        post(queue, 1, np.zeros((2, 2)), -1)


def test_results_come_in_order_from_all_the_threads_and_no_more():
    meeting, seen = threading.Barrier(3, timeout=30), set()

    def task(item):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            meeting.wait()
        return -item

    before = threading.active_count()
    with open_pool(3) as pool, open_pool() as inner:
        assert inner is pool
        assert list(pool.map(task, range(200))) == [-item for item in range(200)]
    assert (len(seen), threading.active_count()) == (3, before)


def test_an_error_ends_a_map_and_drops_the_tasks_that_had_not_begun():
    begun = []

    def task(item):
        begun.append(item)
        time.sleep(0.01 / item)

    with open_pool(2) as pool:
        with pytest.raises(ZeroDivisionError):
            list(pool.map(task, range(1000)))
        count = len(begun)
        time.sleep(0.1)
        assert len(begun) == count < 1000

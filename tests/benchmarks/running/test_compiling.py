import numba
import psutil

from benchmarks.running import compiling


def helpers():
    return [
        child for child in psutil.Process().children() if "compile_likelihood" in " ".join(child.cmdline())
    ]


def test_the_second_compiler_starts_once_something_is_compiled_and_ends_with_its_block(wait_until, gone):
    with compiling.compiling_beside(compiling.compile_likelihood, True, False):
        assert not helpers()
        for _ in range(2):
            numba.njit(lambda: 1)()
        (helper,) = wait_until(helpers)
    assert gone(helper.pid)


def test_it_starts_for_work_that_is_done_elsewhere_only_if_that_lasts(monkeypatch, wait_until):
    with compiling.compiling_beside(compiling.compile_likelihood, True, False, elsewhere=True):
        assert not helpers()
    monkeypatch.setattr(compiling, "_PATIENCE", 0)
    with compiling.compiling_beside(compiling.compile_likelihood, True, False, elsewhere=True):
        assert wait_until(helpers)

import psutil

from benchmarks.running import compiling
from benchmarks.trials.entrants import Spec


def helpers():
    return [child for child in psutil.Process().children() if "compile_all" in " ".join(child.cmdline())]


def test_the_second_compiler_starts_if_loading_lasts_and_is_gone_before_the_fits(
    monkeypatch, wait_until, gone
):
    specs = [Spec("msm", {"random": "all"})]
    with compiling.compiling_beside(specs):
        assert not helpers()
    monkeypatch.setattr(compiling, "_PATIENCE", 0)
    with compiling.compiling_beside(specs):
        (helper,) = wait_until(helpers)
    assert gone(helper.pid)

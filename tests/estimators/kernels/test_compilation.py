"""Compiling for other CPUs, from a read-only install, and only once."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[3]
KERNELS = """
import numpy as np
from datagen import simulate
from estimators import choice_probabilities
from estimators.layout.design import build_design
from estimators.kernels.threads.task_queue import alone
from estimators.kernels.latent.sweep import latent_sweep, start_latent
from estimators.inference.ep_scorer import EPScorer

(data, truth), rng = simulate(5, 200), np.random.default_rng(0)
design = build_design(data)
latent = start_latent(design, rng)
sums = latent_sweep(design, latent, np.arange(4), truth.coef.copy(), np.linalg.inv(truth.cov), 3, alone())
moments = EPScorer(design, rng).using(2, 4).moments(truth)
parts = latent.utilities, *sums, *moments[:2], choice_probabilities(truth, data, log=True)
print(*np.concatenate([part.ravel() for part in parts]))
"""


def run(program, cwd=ROOT, **environment):
    return subprocess.check_output(
        [sys.executable, "-c", program], cwd=cwd, env=os.environ | environment, text=True
    )


@pytest.fixture(scope="module")
def native():
    """From the kernels as compiled for this CPU, which the other tests hold to independent references."""
    return np.array(run(KERNELS).split(), float)


def has_avx2():
    return platform.machine() == "x86_64" and np._core._multiarray_umath.__cpu_features__["AVX2"]


@pytest.mark.skipif(not has_avx2(), reason="this CPU cannot run AVX2 code")
def test_kernels_compiled_for_avx2_give_the_same_results(native, cache):
    kept = str(cache.mkdir("avx2-kernels"))  # for later runs, until a kernel is edited
    results = run(KERNELS, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=kept)
    np.testing.assert_allclose(np.array(results.split(), float), native, rtol=2e-4, atol=2e-4)


@pytest.mark.long
def test_kernels_compiled_for_a_generic_cpu_with_nowhere_to_cache_give_the_same_results(native, tmp_path):
    """Permissions do not bind root, so a file stands wherever a cache folder would be made."""
    for package in ("datagen", "estimators"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in tmp_path.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    nowhere = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "datagen" / "__pycache__")
    )
    results = run(KERNELS, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="", **nowhere)
    np.testing.assert_allclose(np.array(results.split(), float), native, rtol=2e-4, atol=2e-4)
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_second_run_compiles_nothing():
    program = """
from numba.core import event
from benchmarks.trials.entrants import parse_entrant
from benchmarks.trials.problems import Simulated
from benchmarks.trials.grading import reference_records, run_trial

case = Simulated(4, 300).load()
with event.install_recorder("numba:compile") as recorder:
    for entrant in ("gibbs:iterations=20", "lmn:steps=5,subsample=0.5", "msm:draws=2"):
        assert run_trial(parse_entrant(entrant), case).status == "ok"
    reference_records(case)
print({found.data["dispatcher"].py_func.__name__ for _, found in recorder.buffer})
"""
    run(program)
    assert run(program).strip() == "set()"


def test_processes_that_want_one_kernel_at_once_compile_it_once(tmp_path):
    program = """
from numba.core import event
import numpy as np
from estimators.inference.order_scorer import row_scorer
from datagen import simulate
data, truth = simulate(3, 10)
print(flush=True), input()
with event.install_recorder("numba:compile") as recorder:
    row_scorer(data, np.arange(10), np.random.default_rng(0)).gradient(truth)
print(len(recorder.buffer) > 0)
"""
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": ROOT, "text": True}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    both = [subprocess.Popen([sys.executable, "-c", program], **pipes, **options) for _ in range(2)]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0].strip() for process in both) == ["False", "True"]


def test_a_second_fit_of_a_file_imports_neither_the_compiler_nor_the_heavy_libraries(tmp_path):
    program = f"""
import sys, mnpbench
from benchmarks.speed.checkouts import Path, write_yogurt
assert mnpbench.main(["fit", write_yogurt(Path({str(tmp_path)!r})), "--household", "id"]) == 0
print(sorted({{"scipy.stats", "scipy.optimize", "numba.np.linalg", "matplotlib"}} & {{*sys.modules}}))
"""
    run(program)
    assert run(program).splitlines()[-1] == "[]"

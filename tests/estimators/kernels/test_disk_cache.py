"""On a toy kernel. Each import of its file stands for a new process, which knows only the cache on disk."""

import importlib.util
import sys
import threading
import time

import numba
import pytest

from estimators.kernels.lanes import disk_cache

TOY = "from estimators.kernels.lanes.jit import kernel\n\n@kernel\ndef twice(x):\n    return x + x\n"
DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbage": lambda content: content[::-1],
    "one bit": lambda content: content[:-40] + bytes([content[-40] ^ 1]) + content[-39:],
}


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "toy.py").write_text(TOY)

    def imported():
        spec = importlib.util.spec_from_file_location("toy", tmp_path / "toy.py")
        monkeypatch.setitem(sys.modules, "toy", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["toy"])
        return sys.modules["toy"].twice

    return imported


def compilations(twice, *values):
    assert [twice(value) for value in values] == [2 * value for value in values]
    return twice.stats.cache_misses.total()


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_damaged_file_costs_one_compilation(fresh, tmp_path, files, damage):
    assert compilations(fresh(), 3) == 1
    (path,) = tmp_path.rglob(files)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [compilations(fresh(), 3) for _ in range(2)] == [1, 0]


def test_the_code_of_another_signature_is_not_run(fresh, tmp_path):
    compilations(fresh(), 3, 0.25)
    of_integers, of_floats = sorted(tmp_path.rglob("*.nbc"))
    of_floats.write_bytes(of_integers.read_bytes())
    assert [compilations(fresh(), 0.25) for _ in range(2)] == [1, 0]


def test_two_saves_at_once_are_both_kept(fresh, monkeypatch):
    twice = fresh()
    compilations(twice, 3, 0.25)
    twice._cache.flush()
    save_index = disk_cache._CheckedFiles._save_index
    monkeypatch.setattr(
        disk_cache._CheckedFiles, "_save_index", lambda *given: (time.sleep(0.1), save_index(*given))
    )

    def save_in_turn(cache, *item):
        with cache.turn():
            cache.save_overload(*item)

    saves = [
        threading.Thread(target=save_in_turn, args=(fresh()._cache, *item))
        for item in twice.overloads.items()
    ]
    for save in saves:
        save.start()
    for save in saves:
        save.join()
    assert compilations(fresh(), 3, 0.25) == 0


def test_a_kernel_runs_though_the_disk_is_full(fresh, monkeypatch):
    def full(*given):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(disk_cache._CheckedFiles, "_open_for_write", full)
    assert [compilations(fresh(), 3) for _ in range(2)] == [1, 1]

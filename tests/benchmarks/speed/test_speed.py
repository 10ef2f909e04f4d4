import json
import os
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import torch

from benchmarks import ROOT
from benchmarks.speed import __main__ as command
from benchmarks.speed import machine
from benchmarks.speed.busy import busy_cores
from benchmarks.speed.checkouts import side_by_side
from benchmarks.speed.plain_cvi import plain_loss
from benchmarks.speed.samples import Sample, SpeedTable
from benchmarks.speed.workloads import cvi_trainer, seconds_to_near_floor
from datagen import Parameters, simulate
from estimators import Fit
from estimators.inference.monitor import Checkpoint
from estimators.models.probit import Probit
from tools import gpu_check


def test_the_plain_transcription_has_the_same_loss_and_gradients_as_cvis_step(monkeypatch):
    trainer = cvi_trainer(simulate(5, 600)[0])
    for _ in range(20):
        trainer.step()
    batch, noise = trainer.batches.next(), trainer._noise
    normal, gumbel = noise(trainer.normal), noise(trainer.gumbel)
    weights = [*trainer.encoder.parameters(), *trainer.model.parameters()]
    plain = plain_loss(trainer, batch, normal.mT, gumbel.mT)
    gradients = torch.autograd.grad(plain, weights)

    monkeypatch.setattr(trainer.batches, "next", lambda: batch)
    monkeypatch.setattr(trainer, "_noise", lambda pool: normal if pool is trainer.normal else gumbel)
    torch.testing.assert_close(trainer.step(), plain, rtol=1e-4, atol=0)
    for weight, expected in zip(weights, gradients, strict=True):
        assert (weight.grad - expected).norm() < 1e-3 * expected.norm()


def test_the_time_to_the_floor_ignores_a_lucky_checkpoint_on_the_way():
    truth = simulate(3, 1)[1]
    wrong = Parameters(truth.coef + 1, truth.cov)
    path = tuple(
        Checkpoint(time, Probit.of(point)) for time, point in enumerate([wrong, truth, wrong, truth])
    )
    assert seconds_to_near_floor(Fit(truth, seconds=9, checkpoints=path), truth, 1000) == 3
    assert seconds_to_near_floor(Fit(wrong, seconds=9, checkpoints=path), truth, 1000) == np.inf


def test_the_command_interleaves_its_parts_and_writes_the_samples_and_the_page(tmp_path, monkeypatch):
    parts = [
        lambda seed: [Sample("a", {"x": 1000 * 2**seed})],
        lambda seed: [Sample("b", {"y": 0.5}, seed == 1)],
    ]
    monkeypatch.setattr(machine, "TABLES", [SpeedTable("targets", "Row", parts)])
    page = tmp_path / "page.md"
    page.write_text("Before\n<!-- targets -->\nold\n<!-- end -->\nAfter\n")
    assert command.main(["--tables", "targets", "--out", str(tmp_path), "--page", str(page)]) == 0
    assert page.read_text("utf-8").splitlines()[2:] == [
        "| Row | x | y |",
        "| --- | --- | --- |",
        "| a | 2000 (1000–4000) |  |",
        "| b (a lower bound in 1 of 3) |  | 0.5 |",
        "<!-- end -->",
        "After",
    ]
    stored = json.loads((tmp_path / "targets.json").read_text())
    assert (stored["format_version"], [sample["row"] for sample in stored["samples"]]) == (1, ["a", "b"] * 3)
    assert command.main(["--tables", "limits", "--page", str(page)]) == 2


def test_the_busy_processes_are_one_to_a_core_and_end_with_their_block():
    before = set(psutil.Process().children())
    with busy_cores():
        spinners = set(psutil.Process().children()) - before
        if sys.platform == "linux":
            assert sorted(p.cpu_affinity() for p in spinners) == [
                [k] for k in sorted(os.sched_getaffinity(0))
            ]
    assert spinners
    assert not any(process.is_running() for process in spinners)


def test_another_checkout_is_asked_for_and_is_the_one_that_is_fitted(tmp_path, capsys):
    assert command.main(["--tables", "checkouts"]) == command.main(["--against", str(tmp_path)]) == 2
    assert "git worktree add" in capsys.readouterr().err
    for package in ("datagen", "estimators"):
        (tmp_path / package).symlink_to(ROOT / package)
    (tmp_path / "sitecustomize.py").write_text(
        "import estimators\nreal = estimators.create\nestimators.create = lambda name: real('logit')"
    )
    with side_by_side(tmp_path) as fit:
        turns = [fit(turn, "msm", {}, {"d": 3, "n": 20_000}) for turn in (0, 1)]
    assert all(ours.square_error < other.square_error / 4 for ours, other in turns)


def test_the_gpu_check_runs_on_the_cpu_and_fails_a_fit_that_disagrees(tmp_path, monkeypatch):
    flags = ["--device", "cpu", "--d", "3", "--n", "300", "--out", str(out := tmp_path / "gpu.json")]
    monkeypatch.setattr(gpu_check, "FITTED", ["cvi:steps=5"])
    assert gpu_check.main([*flags, "--parts", "steps", "fits"]) == 0
    found = json.loads(out.read_text())
    assert [row["estimator"] for row in found["fits"]] == ["cvi:steps=5", "msm"]
    assert found["steps"][0]["ms"] > 0

    def agreement(bias):
        def create(name, device, seed):
            coef = np.random.default_rng(seed).normal(size=8) + bias * (seed < gpu_check.SEEDS)
            return SimpleNamespace(fit=lambda data: Fit(Parameters(coef, np.eye(2))))

        monkeypatch.setattr(gpu_check, "create", create)
        return gpu_check.main([*flags, "--parts", "agreement"])

    assert (agreement(0), agreement(4)) == (0, 1)

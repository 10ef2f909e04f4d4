"""Check that the torch estimators are right on a GPU, and measure them there.

Run as `python tools/gpu_check.py`. It rewrites its JSON file after every figure, so a run that is cut short
keeps what it had. The exit status is 1 if a test fails or a fit disagrees with the CPU's.
"""

import argparse
import json
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from benchmarks.speed.plain_cvi import plain_step
from benchmarks.speed.workloads import cvi_trainer, seconds, torch_threads
from benchmarks.terminal.parser import count
from benchmarks.trials.entrants import parse_entrant
from benchmarks.trials.metrics import parameter_errors
from benchmarks.trials.provenance import current_provenance
from datagen import InputError, simulate
from estimators import FitWarning, create
from estimators.fits.replacing import replacing
from estimators.methods.common.devices import pick_device

ROOT = Path(__file__).parents[1]
TESTS = [f"tests/estimators/methods/{name}" for name in ("cvi", "cvi_debiased", "common/test_devices.py")]
FITTED = "cvi", "cvi:schedule=paper", "cvi-debiased"
SEEDS, MOST_GAP = 4, 2.0  # a gap between the means, in SDs over seeds; by chance alone it is about 0.7
_STEPS = 20  # behind one timing

Rows = Iterator[dict[str, Any]]


def tests(args: argparse.Namespace) -> Rows:
    """They take a CUDA card if there is one."""
    command = [sys.executable, "-m", "pytest", "-q", "-m", "not long", *TESTS]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    yield {"passed": result.returncode == 0, "summary": (result.stdout or result.stderr).splitlines()[-1]}


def agreement(args: argparse.Namespace) -> Rows:
    data = simulate(3, 5000)[0]

    def estimates(name: str, device: str, first: int) -> np.ndarray:
        fits = (create(name, device=device, seed=first + k).fit(data) for k in range(SEEDS))
        return np.array([fit.parameters.to_vector() for fit in fits])

    for name in ("cvi", "cvi-debiased"):
        gap = gap_in_sds(estimates(name, args.device, 0), estimates(name, "cpu", SEEDS))
        yield {"estimator": name, "gap_in_sds": gap, "passed": gap <= MOST_GAP}


def gap_in_sds(one: np.ndarray, other: np.ndarray) -> float:
    """Between the means of two sets of estimates, (seeds, parameters), over the CPU's spread."""
    return float(
        np.linalg.norm(one.mean(axis=0) - other.mean(axis=0)) / other.var(axis=0, ddof=1).sum() ** 0.5
    )


def steps(args: argparse.Namespace) -> Rows:
    def milliseconds(step: Callable[[], object]) -> float:
        def run() -> None:
            for _ in range(_STEPS):
                step()
            torch.get_device_module(args.device).synchronize()

        return 1000 * seconds(run, 3) / _STEPS

    for d in args.d:
        ours, theirs = (cvi_trainer(simulate(d, 20_000)[0], args.device) for _ in range(2))
        optimiser = torch.optim.Adam([*theirs.encoder.parameters(), *theirs.model.parameters()])
        plain = milliseconds(partial(plain_step, theirs, optimiser))
        with torch_threads():
            own = milliseconds(ours.step)
        yield {"d": d, "ms": own, "plain_ms": plain, "times_as_fast": plain / own}


def fits(args: argparse.Namespace) -> Rows:
    on_card = args.device.startswith("cuda")
    for n in args.n:
        for d in args.d:
            data, truth = simulate(d, n)
            for text in (*FITTED, "msm"):
                if uses_card := on_card and text != "msm":
                    torch.cuda.reset_peak_memory_stats(args.device)
                placed = {} if text == "msm" else {"device": args.device}
                fit = parse_entrant(text, **placed).estimator.fit(data)
                row = {"estimator": text, "d": d, "n": n, "seconds": fit.seconds, "converged": fit.converged}
                peak = torch.cuda.max_memory_allocated(args.device) / 1e6 if uses_card else None
                yield row | {"rmse": parameter_errors(fit.parameters, truth)["rmse"], "card_mb": peak}


PARTS = {part.__name__: part for part in (tests, agreement, steps, fits)}


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cuda", help="cuda, or cpu to try this script")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--d", nargs="+", type=count, default=[3, 10, 20])
    parser.add_argument("--n", nargs="+", type=count, default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--out", type=Path, default=Path("out/gpu.json"))
    args = parser.parse_args(argv)
    try:
        device = pick_device(args.device).device
    except InputError as error:
        parser.error(str(error))
    name = torch.cuda.get_device_name(device) if device.type == "cuda" else device.type
    found: dict[str, Any] = {"format_version": 1, "provenance": asdict(current_provenance(device=name))}
    args.out.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        for part in args.parts:
            for row in PARTS[part](args):
                found.setdefault(part, []).append(row)
                print(part, row, flush=True)
                with replacing(args.out) as partial_file:
                    partial_file.write_text(json.dumps(found, indent=1) + "\n", "utf-8")
    return int(not all(row.get("passed", True) for part in args.parts for row in found[part]))


if __name__ == "__main__":
    sys.exit(main())

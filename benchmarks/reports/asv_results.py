"""asv's stored results, as the same table of trials that a sweep gives."""

import ast
import itertools
import json
from pathlib import Path
from typing import Any

import pandas as pd

from datagen import InputError

_PREFIX = "track_"


def is_asv_folder(folder: Path) -> bool:
    return (folder / "benchmarks.json").is_file()


def asv_frame(folder: Path) -> pd.DataFrame:
    """The fit suites' results for one commit and machine: the newest commit that has any."""
    runs = []
    for path in sorted(folder.glob("*/*.json")):
        if path.name != "machine.json":
            try:
                run = json.loads(path.read_text(encoding="utf-8"))
                if rows := _rows(run):
                    runs.append((run["date"], rows))
            except (ValueError, KeyError, TypeError):
                raise InputError(f"{path} is damaged, or is not an asv result. Move it away.") from None
    if not runs:
        raise InputError(f"{folder} holds no results of the fit suites. Run `asv run --bench fits` first.")
    frame = pd.DataFrame(max(runs, key=lambda run: run[0])[1])
    for missing in {"seconds", "rmse", "log_loss", "unconverged"} - set(frame):
        frame[missing] = float("nan")
    frame["log_score_out"] = -frame.pop("log_loss")
    frame["converged"] = frame.pop("unconverged").map({0: True, 1: False})
    return frame


def _rows(run: dict[str, Any]) -> list[dict[str, Any]]:
    trials: dict[tuple[Any, ...], dict[str, Any]] = {}
    for name, values in run["results"].items():
        method, stored = name.rpartition(".")[2], dict(zip(run["result_columns"], values, strict=False))
        if name.startswith("fits.") and method.startswith(_PREFIX) and stored["result"]:
            for key, value in zip(itertools.product(*stored["params"]), stored["result"], strict=True):
                if pd.notna(value):
                    trial = tuple(map(ast.literal_eval, key))
                    trials.setdefault(trial, {})[method.removeprefix(_PREFIX)] = value
    shared = {"data": "factor", "seed": 0, "fold": None, "folds": None, "status": "ok"}
    shared |= {"family": "factor", "truth": 0, "sampling": "random"}
    shared |= {"warned": False, "score_parts": (), "errors": (), "message": "asv keeps no reason."}
    shared |= {"capped": False, "busy": False, "bootstrap": False}
    origin = {
        "cpu": run["params"].get("cpu"),
        "threads": run["params"].get("num_cpu"),
        "cores": run["params"].get("num_cpu"),
        "system": run["params"].get("os"),
        "device": "cpu",  # asv does not say, and compares the runs of one machine only
        "commit": run["commit_hash"],
    }
    return [
        {"label": estimator, "estimator": estimator, "d": d, "n": n} | shared | measured | origin
        for (estimator, d, n), measured in trials.items()
    ]

"""Draws from the exact posteriors of a few fixed problems. tools/draw_posteriors.py makes them."""

import hashlib
import json
from pathlib import Path

import numpy as np

from datagen import ChoiceData

FOLDER = Path(__file__).with_name("posterior_draws")
FORMAT_VERSION = 1


def reference_draws(data: ChoiceData) -> np.ndarray | None:
    """A `Parameters.to_vector` in each row, if a posterior is stored for exactly these training data."""
    for path in FOLDER.glob(f"*-d{data.d}-n{data.n}.npz"):
        with np.load(path) as stored:
            if stored["fingerprint"] == fingerprint(data):
                return stored["draws"].astype(float)
    return None


def save_draws(name: str, data: ChoiceData, draws: np.ndarray, **notes: float) -> Path:
    path = FOLDER / f"{name}-d{data.d}-n{data.n}.npz"
    content = {"format_version": FORMAT_VERSION, "fingerprint": fingerprint(data), **notes}
    np.savez_compressed(path, draws=draws.astype(np.float32), **content)  # type: ignore[arg-type]
    return path


def fingerprint(data: ChoiceData) -> str:
    """Of all that the pooled likelihood depends on. In single precision, since logs differ by platform."""
    digest = hashlib.sha256(json.dumps(data.slots, default=int).encode())
    for values in (data.columns, data.choices, data.available, data.weights, data.tiers):
        if values is not None:
            digest.update(np.ascontiguousarray(values, "<f4").tobytes())
    return digest.hexdigest()

"""A record of any earlier format, brought to today's. A key that is not set here takes its default."""

import re
from typing import Any

from benchmarks.trials.problems import ALL_FAMILIES, BY_HOUSEHOLD, LAST_CHOICES, NEW_TRUTHS, HeldOut
from datagen.simulated.families import ALL, family_of
from datagen.simulated.sampling import SAMPLINGS
from estimators.fits.upgrades import stop_in


def upgraded(record: dict[str, Any], version: int) -> dict[str, Any]:
    if version < 5:  # a problem's name and a fit's message held the facts that now have fields
        record["problem"] |= _facts(record["problem"])
        if record["status"] == "ok":
            record["message"], *record["warnings"] = record.get("message", "").split(" Warning: ")
            record["stop"] = stop_in(record["message"])
        if record.get("preset") == "one-truth":
            record["preset"] = "paper"
    return record


def _facts(problem: dict[str, Any]) -> dict[str, Any]:
    name, seed = problem["data"], problem["seed"]
    if problem.get("fold") is not None:
        endings = {BY_HOUSEHOLD: HeldOut.HOUSEHOLDS, LAST_CHOICES: HeldOut.LAST_CHOICES}
        return {"held_out": next((held for end, held in endings.items() if name.endswith(end)), None)}
    first, *words = name.split(", ")
    return {
        "family": family_of(ALL if first == ALL_FAMILIES else first, seed),
        "truth": (NEW_TRUTHS in words) * (seed + 1),
        "sampling": next((word for word in words if word in SAMPLINGS), "random"),
        "held_out": HeldOut.NEXT_CHOICES if re.search(r", \d+ households", name) else None,
    }

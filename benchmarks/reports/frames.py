"""Records as data frames: one row a trial, or one row a parameter."""

import json
from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from benchmarks.trials.digests import text_digest
from benchmarks.trials.records import Record
from datagen.display.escapes import printable
from estimators.interface.built_in import BUILT_IN

PROBLEM = ["data", "d", "n"]
REPLICATION = ["seed", "fold", "folds"]
LISTS = ["score_parts", "errors"]  # columns that no file holds
HARDWARE = ["cpu", "system", "cores", "threads", "device"]

_MAY_LACK = ("fold", "folds", "truth")
_BUSY_SHARE = 0.25  # of the machine's cores
_LATER_DEFAULTS = (("tastes", "full"), ("schedule", "validated"), ("cov", "full"))


def results_frame(records: Sequence[Record]) -> pd.DataFrame:
    """Row i is records[i]. Unlike trials that share a label get what tells them apart added to it."""
    frame = pd.DataFrame(map(_row, records))
    frame = frame.astype({"seconds": float, "max_seconds": float, **dict.fromkeys(_MAY_LACK, "Int64")})
    budgets = frame["max_seconds"].map(lambda seconds: "no limit" if pd.isna(seconds) else f"{seconds:g} s")
    for suffixes in (
        budgets,
        "options " + pd.Series(map(_options_digest, records)),
        pd.Series(map(_code, records), dtype="string"),
        "data " + pd.Series([record.data_digest for record in records], dtype="string").str[:6],
    ):
        mixed = suffixes.groupby([frame[key] for key in ("label", *PROBLEM)]).transform("nunique") > 1
        mixed &= suffixes.notna()
        frame.loc[mixed, "label"] += " (" + suffixes[mixed] + ")"
    return frame


def _row(record: Record) -> dict[str, object]:
    origin = record.provenance
    return {
        "label": printable(record.label),
        "estimator": record.estimator,
        **asdict(record.problem),
        "data": printable(record.problem.data),
        "held_out": record.problem.held_out and record.problem.held_out.value,
        "status": record.status,
        "converged": record.converged,
        "seconds": record.seconds,
        **record.metrics,
        "max_seconds": record.options.get("max_seconds"),
        "message": " Warning: ".join([record.message, *record.warnings]),
        "warned": bool(record.warnings),
        "cpu": origin.cpu,
        "threads": origin.threads["numba"],
        "device": printable(record.device),
        "commit": origin.commit,
        "system": origin.system,
        "cores": origin.cores,
        "capped": record.capped,
        "busy": (origin.other_load or 0) > _BUSY_SHARE * (origin.cores or 1),
        "bootstrap": bool(record.options.get("bootstrap")),
        "source": record.source,
        "uncertainty": record.uncertainty,
        "score_parts": tuple(record.score_parts),
        "errors": _errors(record),
    }


def _errors(record: Record) -> tuple[float, ...]:
    """Of the estimates that have a true value."""
    pairs = zip(record.parameters.get("estimate", ()), record.parameters.get("truth", ()), strict=False)
    return tuple(estimate - truth for estimate, truth in pairs if pd.notna(estimate) and pd.notna(truth))


def _code(record: Record) -> str | None:
    """Format 1 names no code. Its plug-ins pass as unchanged, and its built-in estimators do not."""
    if record.source is None:
        return "unnumbered" if record.estimator in BUILT_IN else None
    return record.source if record.source.startswith("version ") else f"code {record.source[:6]}"


def _options_digest(record: Record) -> str:
    """An option at its default must not part a record from those of a release that lacked it."""
    options = {
        key: value
        for key, value in record.options.items()
        if value not in (None, "auto") and (key, value) not in _LATER_DEFAULTS
    }
    options["seed"] = options.get("seed", record.problem.seed) - record.problem.seed
    return text_digest(json.dumps(options, sort_keys=True).encode())[:6]


def arranged(frame: pd.DataFrame) -> pd.DataFrame:
    """Simulated problems before real ones and estimators before references, with each fit's set-up named."""
    keys = frame.assign(real=frame["fold"].notna(), reference=frame["status"] == "reference")
    frame = frame.loc[keys.sort_values(["real", *PROBLEM, "reference", "label", "seed", "fold"]).index]
    numbers = frame[frame["status"] == "ok"].groupby(HARDWARE, sort=False, dropna=False).ngroup()
    needed = "rmse", "probability_error", "divergence", "log_score_out", "held_out", "order"
    missing = {name: float("nan") for name in needed if name not in frame}
    return frame.assign(setup=numbers.map(_setup_name).astype(object), **missing)


def _setup_name(number: int) -> str:
    return chr(ord("A") + number % 26) + (str(number // 26) if number >= 26 else "")


def without_repeats(frame: pd.DataFrame) -> pd.DataFrame:
    """A bootstrap run has the plain run's estimate and time, so it is left out where that is present."""
    plain = (~frame["bootstrap"]).groupby([frame[key] for key in ("estimator", *PROBLEM)]).transform("any")
    return frame[~(frame["bootstrap"] & plain)]


def against_posteriors(frame: pd.DataFrame) -> pd.DataFrame:
    """The fits that were scored against an exact posterior. A problem has one for a single replication."""
    return frame[frame.reindex(columns=["posterior_error"])["posterior_error"].notna()]


def parameters_frame(frame: pd.DataFrame, records: Sequence[Record]) -> pd.DataFrame:
    """Every fit's summary, one under another."""
    keys = frame.loc[frame["status"] == "ok", [*PROBLEM, "label", "seed", "fold"]]
    summaries = [
        pd.DataFrame({**key, **records[index].parameters, "uncertainty": records[index].uncertainty})
        for index, key in keys.to_dict("index").items()
    ]
    return pd.concat(summaries) if summaries else keys

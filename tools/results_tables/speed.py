"""The manual's headline ratios of times."""

import json

import numpy as np

from benchmarks import ROOT

from .rows import Rows, Tables, ratio_with_range

# The table of timings, the start of its row, and the row's name in the manual.
_HEADLINE_RATIOS = (
    ("ratios", "`msm` against pybhatlib", "A fit by `msm`, against pybhatlib's"),
    ("likelihood", "`msl` against pybhatlib", "A fit by `msl`, against pybhatlib's"),
    ("panels", "`msm` against xlogit", "Random coefficients by `msm`, against xlogit's mixed logit"),
    ("factors", "Two factors against full", "Two factors, against a full Σ, at d = 50"),
    (
        "ratios",
        "`gibbs` against the faster R sampler, d = 10",
        "An iteration of `gibbs`, against R's, at d = 10",
    ),
    ("ratios", "`gibbs` against the faster R sampler, d = 20", "The same, at d = 20"),
    ("likelihood", "`hmc` against `gibbs`, d = 10", "An effective draw by `hmc`, against `gibbs`, at d = 10"),
    ("ratios", "`cvi` against plain torch", "A step of `cvi`, against plain torch"),
    ("ratios", "GHK against SciPy", "A choice probability, against SciPy's"),
)


def tables() -> Tables:
    yield "docs/speed.md", "speed", _headline_ratios()


def _headline_ratios() -> Rows:
    rows = [["Job", "Times as fast"]]
    for table, start, name in _HEADLINE_RATIOS:
        samples = json.loads((ROOT / "results" / "speed" / f"{table}.json").read_bytes())["samples"]
        ratios = [sample["values"]["Ratio, all"] for sample in samples if sample["row"].startswith(start)]
        rows.append([name, ratio_with_range(np.quantile(ratios, [0.5, 0, 1]))])
    return rows

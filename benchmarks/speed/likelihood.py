"""The methods on GHK's likelihood: msl against pybhatlib, and hmc against gibbs."""

from collections.abc import Iterator
from functools import partial

from benchmarks.speed.ratios import on_threads, ratio
from benchmarks.speed.samples import Sample, SpeedTable
from datagen import load_dataset, simulate
from estimators import create

_GIBBS_SECONDS = {"yogurt": 40, "detergent": 20, "d = 10, n = 1e4": 120}


def _msl(seed: int) -> Iterator[Sample]:
    data = simulate(5, 5000, seed)[0]
    peer = create("pybhatlib", seed=seed, method="me").fit(data)
    fits = on_threads(partial(create("msl", seed=seed).fit, data))
    yield ratio("`msl` against pybhatlib: s a fit", peer.seconds, [fit.seconds for fit in fits])
    theirs, *ours = (fit.goodness_of_fit(data)["log_likelihood"] for fit in (peer, *fits))
    gains = dict(zip(("Ours, 1 thread", "Ours, all"), (fit - theirs for fit in ours), strict=True))
    yield Sample("the same fits: gain in log-likelihood", gains)


def _hmc(seed: int) -> Iterator[Sample]:
    for name, seconds in _GIBBS_SECONDS.items():
        data = simulate(10, 10_000, seed, truth=1 + seed)[0] if "=" in name else load_dataset(name)
        chain = create("gibbs", seed=seed, iterations=10**9, max_seconds=seconds).fit(data)
        fit = create("hmc", seed=seed).fit(data)
        theirs, ours = (1000 * sampled.seconds / sampled.diagnostics["ess"] for sampled in (chain, fit))
        costs = {"Theirs": theirs, "Ours, all": ours, "Ratio, all": theirs / ours}
        yield Sample(f"`hmc` against `gibbs`, {name}: ms for one ESS", costs)
        row = f"the same `hmc` fits, {name}: s to converge"
        yield Sample(row, {"Ours, all": fit.seconds}, bound=not fit.converged)


TABLES = (SpeedTable("likelihood", "Measure", [_msl, _hmc]),)

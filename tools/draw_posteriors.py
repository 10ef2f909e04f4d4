"""Draw and store the exact posteriors of the preset `posteriors`: `python tools/draw_posteriors.py`."""

import warnings

from benchmarks.studies import PRESETS
from benchmarks.studies.planning import sources
from benchmarks.studies.study_file import read_study
from benchmarks.trials.posteriors import save_draws
from estimators import FitWarning, create

SEED = 2**42  # no trial's, so that hmc is never scored against its own draws
ITERATIONS, LEAST_ESS = 4000, 2000

if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)  # a posterior of the pooled model is what is wanted
    for section in read_study(PRESETS / "posteriors.toml"):
        for source in sources(section, print):
            name, train, iterations = source.problem.data, source.load().train, ITERATIONS
            while True:
                fit = create("hmc", seed=SEED, chains=4, iterations=iterations, errors="model").fit(train)
                print(f"{name}, d = {train.d}: {fit.message}", flush=True)
                if fit.converged and fit.diagnostics["ess"] >= LEAST_ESS:
                    break
                iterations = int(iterations * max(2, 1.5 * LEAST_ESS / fit.diagnostics["ess"]))
            assert fit.uncertainty is not None
            save_draws(name, train, fit.uncertainty.spread, **fit.diagnostics)

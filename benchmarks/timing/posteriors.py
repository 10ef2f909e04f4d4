"""How far each estimator is from an exact posterior, at d = 5, n = 5000. asv takes a rise as a regression."""

import math

from benchmarks.trials.entrants import default_names, parse_entrant
from benchmarks.trials.grading import run_trial
from benchmarks.trials.problems import Simulated

from .suites import long

_Scores = dict[str, dict[str, float | None]]


@long
class Distance:
    params, param_names, timeout = (default_names(),), ("estimator",), 1800

    def setup_cache(self) -> _Scores:
        case = Simulated(5, 5000).load()
        return {name: run_trial(parse_entrant(name, 60), case).metrics for name in default_names()}

    def track_error_of_means(self, scores: _Scores, estimator: str) -> float | None:
        return scores[estimator]["posterior_error"]

    def track_error_of_sds(self, scores: _Scores, estimator: str) -> float:
        return abs(math.log(scores[estimator].get("sd_ratio") or math.nan))

    track_error_of_means.unit = "posterior SDs"  # type: ignore[attr-defined]
    track_error_of_sds.unit = "size of the log ratio"  # type: ignore[attr-defined]

"""Estimators by name. A method's module is imported only when it is asked for."""

import dataclasses
import pkgutil
from typing import Any

from datagen.checks import require_known
from estimators.base import Estimator

OURS = {
    "cvi": "estimators.cvi.estimator:CVI",
    "cvi-debiased": "estimators.cvi_debiased.estimator:DebiasedCVI",
    "gibbs": "estimators.gibbs.estimator:Gibbs",
    "lmn": "estimators.lmn.estimator:LMN",
    "msm": "estimators.msm.estimator:MSM",
}
PEERS = {
    "pybhatlib": "estimators.peers.bhat:Pybhatlib",
    "r-bayesm": "estimators.peers.r_samplers:Bayesm",
    "r-mnp": "estimators.peers.r_samplers:MNP",
}
_ESTIMATORS = OURS | PEERS


def available() -> list[str]:
    """The names that `create` takes. A peer is listed whether or not it is installed."""
    return sorted(_ESTIMATORS)


def create(name: str, /, **options: Any) -> Estimator:
    """The estimator called `name`. Every one takes `seed` and `max_seconds`, beside its own options."""
    require_known("estimator", name, available())
    kind = pkgutil.resolve_name(_ESTIMATORS[name])
    for key in options:
        require_known(f"{name} option", key, (field.name for field in dataclasses.fields(kind)))
    return kind(**options)

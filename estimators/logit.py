"""The multinomial logit, whose likelihood is the yardstick for a probit's."""

import numpy as np
from scipy import optimize, special

from datagen import ChoiceData
from estimators.design import build_design, whitening


def logit_log_likelihood(data: ChoiceData) -> float:
    """At its maximum, with the same covariates and choice sets."""
    basis, rows = whitening(build_design(data)), np.arange(data.n)

    def loss(whitened: np.ndarray) -> tuple[float, np.ndarray]:
        logs = special.log_softmax(
            np.where(data.available, data.mean_utilities(basis @ whitened), -np.inf), axis=1
        )
        surprise, gradient = np.exp(logs), np.zeros(data.p)
        surprise[rows, data.choices] -= 1
        for slot in data.slots:
            gradient[slot.coef] += data.values(slot) @ surprise[:, slot.alternative]
        return -logs[rows, data.choices].mean(), gradient @ basis / data.n

    options = {"ftol": 1e-13, "gtol": 1e-3 / data.n**0.5}
    return -data.n * float(
        optimize.minimize(loss, np.zeros(data.p), jac=True, method="L-BFGS-B", options=options).fun
    )

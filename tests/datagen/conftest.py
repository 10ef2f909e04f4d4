import json
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from benchmarks import fit


@pytest.fixture(scope="session")
def plain_logit():
    """The greatest log-likelihood of a long frame, by SciPy. Its text columns become dummies."""

    def maximum(frame, case, covariates, chosen="choice"):
        X = pd.get_dummies(frame[covariates]).to_numpy(float)
        cases, times = frame.groupby(case, sort=False).ngroup().to_numpy(), frame[chosen].to_numpy(float)
        places = frame.groupby(case, sort=False).cumcount().to_numpy()

        def loss(coef):
            utilities = np.full((cases.max() + 1, places.max() + 1), -np.inf)
            utilities[cases, places] = X @ coef
            logs = special.log_softmax(utilities, axis=1)[cases, places]
            return -times @ logs, (np.bincount(cases, times)[cases] * np.exp(logs) - times) @ X

        return -optimize.minimize(loss, np.zeros(X.shape[1]), jac=True, method="BFGS").fun

    return maximum


@pytest.fixture
def command(capsys):
    """`mnpbench fit` with a logit: its report, or its error. `follow` takes every suggested flag."""

    def run(path, flags="", follow=False):
        words = [str(path), "--json", *shlex.split(flags)]
        words += (
            []
            if "--load" in words or "--estimator" in words
            else ["--estimator", "logit", "--scale", "gumbel"]
        )
        for _ in range(5):
            failed, (out, err) = fit.main(words), capsys.readouterr()
            report = {"error": err.strip(), "warnings": []} if failed else json.loads(out)
            suggested = [own.partition(" Try: ")[2] for own in (report.get("error", ""), *report["warnings"])]
            if not (follow and any(suggested)):
                break
            words += shlex.split(" ".join(suggested))
        for name, index in (("parameters", "parameter"), ("willingness_to_pay", "coefficient")):
            report[name] = {row[index]: row for row in report.get(name, ())}
        return report | {"flags": shlex.join(words)}

    return run

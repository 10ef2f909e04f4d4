"""Write a made-up survey for the manual: of travel, in the shape of Swissmetro, or of best-worst tasks.

Run as `python tools/example_survey.py survey.dat`, or `python tools/example_survey.py tasks.csv maxdiff`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from estimators.fits.replacing import replacing, require_kind, starting

PEOPLE, TRIPS = 600, 9
MINUTES = {"TRAIN": 150, "SM": 80, "CAR": 130}
SURVEY = starting("this survey", rb"ID\tPURPOSE\tINCOME\tGA\tTRAIN_AV\t|respondent,task,feature,answer\s")
FEATURES = {"price": 1.0, "battery": 0.8, "camera": 0.4, "screen": 0.2, "weight": -0.3, "colour": -1.0}


def survey(rng: np.random.Generator) -> pd.DataFrame:
    person = np.arange(PEOPLE * TRIPS) // TRIPS
    table = pd.DataFrame({"ID": person + 1, "PURPOSE": rng.choice([1, 2, 3], PEOPLE)[person]})
    table["INCOME"] = rng.integers(30, 150, PEOPLE)[person]
    table["GA"] = rng.binomial(1, 0.15, PEOPLE)[person]  # a season ticket, with which trains are free
    likings = rng.normal([0, 0.3, 0.4], 0.5, (PEOPLE, 3))[person]
    cov = [[0.4, 0.2, 0], [0.2, 0.4, 0], [0, 0, 0.4]]
    utilities = likings + rng.multivariate_normal(np.zeros(3), cov, len(table))
    for j, (mode, minutes) in enumerate(MINUTES.items()):
        offered = rng.random(PEOPLE)[person] < (0.8 if mode == "CAR" else 1)
        time, cost = ((rng.uniform(0.5, 1.5, len(table)) * usual).round() for usual in (minutes, 90))
        for suffix, values in (("AV", offered), ("TT", time * offered), ("CO", cost * offered)):
            table[f"{mode}_{suffix}"] = values.astype(int)
        paid = cost * (1 if mode == "CAR" else 1 - table["GA"])
        utilities[:, j] = np.where(offered, utilities[:, j] - 0.009 * time - 0.008 * paid, -np.inf)
    table["CHOICE"] = (utilities.argmax(axis=1) + 1) * (rng.random(len(table)) > 0.002)
    return table


def tasks(rng: np.random.Generator) -> pd.DataFrame:
    """300 respondents each pick the best and the worst of four features of a phone, ten times."""
    respondent, task = np.divmod(np.arange(3000), 10)
    shown = np.argsort(rng.random((3000, len(FEATURES))))[:, :4]
    scores = rng.normal([*FEATURES.values()], 0.7, (300, len(FEATURES)))
    utilities = scores[respondent[:, None], shown] + rng.normal(0, 0.5**0.5, shown.shape)
    answers = np.array(["worst", "neither", "neither", "best"])[np.argsort(np.argsort(utilities))]
    ids = {"respondent": np.repeat(respondent + 1, 4), "task": np.repeat(task + 1, 4)}
    return pd.DataFrame(ids | {"feature": np.array([*FEATURES])[shown.ravel()], "answer": answers.ravel()})


if __name__ == "__main__":
    try:
        require_kind(path := Path(sys.argv[1]), SURVEY, "Give another name.")
        with replacing(path) as partial:
            make, separator = (tasks, ",") if sys.argv[2:] == ["maxdiff"] else (survey, "\t")
            make(np.random.default_rng(0)).to_csv(partial, sep=separator, index=False)
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")

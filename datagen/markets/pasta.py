"""The paper's model of ten pasta brands, and a simulated market of its size."""

import numpy as np
import pandas as pd

from datagen import portable
from datagen.choice_data import ChoiceData
from datagen.simulated.families import factor
from datagen.tables.reading import read_choices

BRANDS = (
    "Barilla",
    "Mueller",
    "Creamette",
    "Ronzoni",
    "San Giorgio",
    "No Yolks",
    "Hodgson Mills",
    "Healthy Harvest",
    "DaVinci",
    "Dececco",
)
_PURCHASES, _HOUSEHOLDS, _DAYS = 1_070_436, 200_000, 728
_STREAM = 104


def pasta_choices(log_prices: np.ndarray, choices: np.ndarray, households: np.ndarray) -> ChoiceData:
    """An intercept for each brand but Barilla, and one coefficient on the log price an ounce (n, 10)."""
    frame = pd.DataFrame(log_prices, columns=[f"logprice.{brand}" for brand in BRANDS])
    labels = pd.Series(BRANDS, dtype="string").take(choices).array
    return read_choices(frame.assign(choice=labels, household=households), household="household")


def simulated_pasta() -> ChoiceData:
    """Only the brands' names and the number of purchases are the paper's. Every other figure is made up."""
    rng, d = np.random.default_rng(_STREAM), len(BRANDS)
    levels = portable.log(np.linspace(0.06, 0.12, d))
    promotions = -0.3 * (rng.random((_DAYS, d)) < 0.15)
    days = rng.integers(_DAYS, size=_PURCHASES)
    log_prices = levels + promotions[days] + rng.normal(0, 0.15, (_PURCHASES, d))
    noise = rng.standard_normal((_PURCHASES, d)) @ np.linalg.cholesky(factor(d, rng) / 3).T
    utilities = np.linspace(0, -0.3, d) - 1.5 * log_prices + noise
    return pasta_choices(log_prices, utilities.argmax(axis=1), rng.integers(_HOUSEHOLDS, size=_PURCHASES))

"""The multinomial probit's data: choices, parameters, simulation, file reading and real data sets."""

from datagen.checks import DataWarning
from datagen.choice_data import ChoiceData
from datagen.markets.carbo import read_carbo_loading
from datagen.markets.datasets import load_dataset
from datagen.parameters import Parameters
from datagen.simulated.simulation import simulate
from datagen.tables.reading import read_choices

__all__ = [
    "ChoiceData",
    "DataWarning",
    "Parameters",
    "load_dataset",
    "read_carbo_loading",
    "read_choices",
    "simulate",
]

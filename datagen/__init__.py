"""The multinomial probit's data: choices, parameters, simulation, file reading and real data sets."""

from datagen.carbo import read_carbo_loading
from datagen.checks import DataWarning
from datagen.choice_data import ChoiceData
from datagen.datasets import load_dataset
from datagen.parameters import Parameters
from datagen.reading import read_choices
from datagen.simulation import simulate

__all__ = [
    "ChoiceData",
    "DataWarning",
    "Parameters",
    "load_dataset",
    "read_carbo_loading",
    "read_choices",
    "simulate",
]

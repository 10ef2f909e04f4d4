"""The multinomial probit's data: choices, parameters, simulation, file reading and real data sets."""

from datagen.choice_data import ChoiceData
from datagen.datasets import load_dataset
from datagen.parameters import Parameters
from datagen.reading import read_choices
from datagen.simulation import simulate

__all__ = ["ChoiceData", "Parameters", "load_dataset", "read_choices", "simulate"]

"""The multinomial probit's data: choices, parameters, simulation, file reading and real data sets.

Each name is loaded when it is first used, so that a command's --help imports no numerics.
"""

import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from datagen.choice_data import ChoiceData as ChoiceData
    from datagen.errors import DataWarning as DataWarning
    from datagen.errors import InputError as InputError
    from datagen.markets.carbo import read_carbo_loading as read_carbo_loading
    from datagen.markets.datasets import load_dataset as load_dataset
    from datagen.parameters import Parameters as Parameters
    from datagen.simulated.panels import simulate_panel as simulate_panel
    from datagen.simulated.simulation import draw_choices as draw_choices
    from datagen.simulated.simulation import simulate as simulate
    from datagen.tables.reading import read_choices as read_choices

_HOMES = {
    "ChoiceData": "choice_data",
    "DataWarning": "errors",
    "InputError": "errors",
    "Parameters": "parameters",
    "draw_choices": "simulated.simulation",
    "load_dataset": "markets.datasets",
    "read_carbo_loading": "markets.carbo",
    "read_choices": "tables.reading",
    "simulate": "simulated.simulation",
    "simulate_panel": "simulated.panels",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'datagen' has no attribute {name!r}")
    return pkgutil.resolve_name(f"datagen.{_HOMES[name]}:{name}")

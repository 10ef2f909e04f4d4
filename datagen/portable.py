"""Functions for data, whose bits do not depend on the CPU's vector instructions.

With AVX-512, NumPy's differ from the C library's in the last bit. That changes the data's digest, so a sweep
that moved to another machine would redo its trials. Complex values only give slopes, and are left to NumPy.
"""

from typing import Any

import numpy as np
from scipy import special


def log(values: Any) -> Any:
    return np.log(values) if np.iscomplexobj(values) else special.xlogy(1.0, values)


def exp(values: Any) -> Any:
    return np.exp(values) if np.iscomplexobj(values) else special.inv_boxcox(values, 0.0)


def power(base: Any, exponent: Any) -> Any:
    plain = np.ndim(exponent) == 0 and exponent in (-1, 0.5, 2)  # NumPy divides, takes a root or multiplies
    return (np.power if plain else np.float_power)(base, exponent)

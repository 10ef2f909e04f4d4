"""The standard normal's upper tail Q, and draws from it, on float32 lanes and with no call into libm.

tools/fit_polynomials.py prints the coefficients.
"""

from typing import Any

import numpy as np

from estimators.kernels.lanes.jit import inline
from estimators.kernels.lanes.vectors import (
    absolute,
    any_lane,
    bits_of,
    from_bits,
    polynomial,
    sqrt,
    to_float,
    where,
)

# fmt: off
_EXP2 = np.array([
    0.0013400433, 0.009676037, 0.05550327, 0.24022107, 0.6931472, 1.0000001,
], np.float32)
_LOG1P = np.array([
    -0.10134057, 0.1623419, -0.17247014, 0.19898565, -0.24970071, 0.33335114, -0.50000364, 0.99999994,
], np.float32)
_TAIL = np.array([
    -0.014796317, 0.016655603, 0.033961035, -0.035498388, -0.07732456, 0.028957242, 0.22207262, 0.34620214,
    0.32915908, 0.2219706,
], np.float32)
_QUANTILE = np.array([
    -178.22502, 109.06656, 22.073927, -16.39048, -5.2031903, 3.651187, -1.127767, 0.8240668, -0.7621809,
    0.77373993, -1.0501059, -0.84781915,
], np.float32)
# fmt: on
_ROUNDER = 1.5 * 2.0**23  # adding it leaves the nearest integer in a float32's low bits
_ROOT_HALF = 0x3F3504F3  # the bits of √½
_FAR = 10.0  # Q(10) times the smallest uniform is 2e-33, near the end of float32's range


@inline
def maximum(x: Any, y: Any) -> Any:
    return where(x > y, x, y)


@inline
def minimum(x: Any, y: Any) -> Any:
    return where(x < y, x, y)


@inline
def exp(x: Any) -> Any:
    """For x below 88. It stops falling at 2⁻⁹⁰, so that products with it never become slow subnormals."""
    power = maximum(x * 1.4426950408889634, -90.0)
    rounded = power + _ROUNDER
    return from_bits(bits_of(polynomial(power - (rounded - _ROUNDER), _EXP2)) + (bits_of(rounded) << 23))


@inline
def log(x: Any) -> Any:
    """For positive, normal x, which it splits as 2^k m with m in [√½, √2)."""
    shifted = bits_of(x) + (0x3F800000 - _ROOT_HALF)
    excess = from_bits((shifted & 0x7FFFFF) + _ROOT_HALF) - 1.0
    return (to_float(shifted >> 23) - 127.0) * 0.6931471805599453 + excess * polynomial(excess, _LOG1P)


@inline
def scaled_tail(x: Any) -> Any:
    """Q(|x|) exp(x²/2)."""
    t = 1.0 / (1.0 + 0.3 * absolute(x))
    return t * polynomial(t - 0.5, _TAIL)


@inline
def log_tail(x: Any) -> Any:
    """log Q(x), finite for every x."""
    scaled, exponent = scaled_tail(x), -0.5 * x * x
    above = x > 0.0
    return log(where(above, scaled, 1.0 - scaled * exp(exponent))) + where(above, exponent, 0.0)


@inline
def hazard(x: Any) -> Any:
    """φ(x)/Q(x): the mean of a standard normal given that it exceeds x."""
    scaled, bell = scaled_tail(x), exp(-0.5 * x * x)
    above = x > 0.0
    return 0.3989422804014327 * where(above, 1.0, bell) / where(above, scaled, 1.0 - scaled * bell)


@inline
def quantile(upper: Any, lower: Any) -> Any:
    """The x with Q(x) = `upper`, worked out from the smaller of that and `lower` = 1 - `upper`."""
    s = sqrt(-2.0 * log(minimum(upper, lower)))
    size = s + polynomial(1.0 / s - 0.45, _QUANTILE)
    return where(upper < lower, size, 0.0 - size)


@inline
def _far_tail(bound: Any, uniform: Any) -> Any:
    """Solve log Q(bound) - log Q(x) = -log U, with the hazard φ/Q expanded about the bound.

    Past 10 the neglected term is below 1e-7 for a typical draw, which is under float32's resolution there.
    """
    rate = 0.3989422804014327 / scaled_tail(bound)
    inverse_square = 1.0 / (bound * bound)
    slope = 1.0 - inverse_square * (1.0 - 6.0 * inverse_square)
    ratio = -2.0 * log(uniform) / rate
    return bound + ratio / (1.0 + sqrt(1.0 + slope * ratio / rate))


@inline
def tails(x: Any) -> tuple[Any, Any]:
    """Q(x) and 1 - Q(x), each at full precision down to about 1e-29."""
    small = scaled_tail(x) * exp(-0.5 * x * x)
    above = x > 0.0
    return where(above, small, 1.0 - small), where(above, 1.0 - small, small)


@inline
def draw_above(bound: Any, uniform: Any, complement: Any) -> Any:
    """Q⁻¹(U Q(bound)): a standard normal given that it exceeds `bound`. `complement` is 1 - U."""
    upper, lower = tails(bound)
    return draw_in_tail(bound, upper, lower, uniform, complement)


@inline
def draw_in_tail(bound: Any, upper: Any, lower: Any, uniform: Any, complement: Any) -> Any:
    """As `draw_above`, for a caller that has the bound's `tails`."""
    x = quantile(uniform * upper, complement + uniform * lower)
    far = bound > _FAR
    if any_lane(far):
        x = where(far, _far_tail(bound, uniform), x)
    return maximum(x, bound)


@inline
def draw_between(low: Any, high: Any, uniform: Any, complement: Any) -> Any:
    """A standard normal given that it lies between the two. It is drawn on the side of the nearer bound."""
    flips = low + high < 0.0
    low, high = where(flips, 0.0 - high, low), where(flips, 0.0 - low, high)
    beyond = exp(minimum(log_tail(high) - log_tail(low), 0.0))
    x = minimum(draw_above(low, uniform + complement * beyond, complement * (1.0 - beyond)), high)
    return where(flips, 0.0 - x, x)

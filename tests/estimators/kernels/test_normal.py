import numba
import numpy as np
from scipy import special, stats

from estimators.kernels.lanes.normal import draw_above, draw_between, log_tail
from estimators.kernels.lanes.random_bits import next_words, uniform_pair
from estimators.kernels.lanes.vectors import LANES, load, store


@numba.njit
def draw_from_words(bounds, words):
    draws, logs = np.empty_like(bounds), np.empty_like(bounds)
    for row in range(len(bounds)):
        uniform, complement = uniform_pair(load(words, row))
        store(draws, row, draw_above(load(bounds, row), uniform, complement))
        store(logs, row, log_tail(load(bounds, row)))
    return draws, logs


@numba.njit
def generate(stream, out):
    for row in range(len(out)):
        store(out, row, next_words(stream))


def test_draws_and_log_tails_match_scipy_pointwise_even_for_the_most_extreme_bits():
    bounds = np.repeat(np.append(np.linspace(-40, 40, 1601), [-1e4, 1e2, 1e4]), LANES).astype(np.float32)
    bounds = bounds.reshape(-1, LANES)
    words = np.random.default_rng(0).integers(2**32, size=bounds.shape, dtype=np.uint32)
    words[:, :2] = 0, 2**32 - 1
    draws, logs = draw_from_words(bounds, words)
    exact_logs = special.log_ndtr(-bounds.astype(float))
    exact = -special.ndtri_exp(np.log(((words >> 1) + 0.5) / 2**31) + exact_logs)
    assert (draws >= bounds).all()
    np.testing.assert_allclose(logs, exact_logs, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(draws[:, 1:], exact[:, 1:], rtol=1e-6, atol=2e-5)
    np.testing.assert_allclose(draws[:, 0], exact[:, 0], rtol=1e-6, atol=3e-4)  # the 1 in 4e9 draw


@numba.njit
def draw_inside(lows, highs, words):
    draws = np.empty_like(lows)
    for row in range(len(lows)):
        uniform, complement = uniform_pair(load(words, row))
        store(draws, row, draw_between(load(lows, row), load(highs, row), uniform, complement))
    return draws


def test_draws_between_two_bounds_match_scipy_however_narrow_or_far():
    rng = np.random.default_rng(0)
    lows = rng.uniform(-25, 25, (500, LANES)).astype(np.float32)
    highs = lows + 10 ** rng.uniform(-4, 1.5, lows.shape).astype(np.float32)
    words = rng.integers(2**32, size=lows.shape, dtype=np.uint32)
    uniforms = ((words >> 1) + 0.5) / 2**31
    exact = stats.truncnorm.ppf(
        np.where(lows + highs < 0, uniforms, 1 - uniforms), lows.astype(float), highs.astype(float)
    )
    draws = draw_inside(lows, highs, words)
    assert ((lows <= draws) & (draws <= highs)).all()
    np.testing.assert_allclose(draws, exact, atol=5e-5)


def test_every_lane_is_xoshiro128_plus_plus():
    def reference(s):
        def rotate(x, k):
            return (x << k | x >> 32 - k) % 2**32

        while True:
            yield (rotate((s[0] + s[3]) % 2**32, 7) + s[0]) % 2**32
            shifted = (s[1] << 9) % 2**32
            for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
                s[target] ^= s[source]
            s[2], s[3] = s[2] ^ shifted, rotate(s[3], 11)

    stream = np.random.default_rng(0).integers(2**32, size=(4, LANES), dtype=np.uint32)
    stream[:, 0] = 1, 2, 3, 4
    generators, out = [reference(state) for state in stream.T.tolist()], np.empty((50, LANES), np.uint32)
    generate(stream, out)
    assert out[:4, 0].tolist() == [
        641,
        1573767,
        3222811527,
        3517856514,
    ]  # the generator's known first outputs
    assert out.tolist() == [[next(lane) for lane in generators] for _ in out]

"""Agreement with long chains of bayesm 3.1-5 (rmnpGibbs) and MNP 3.1-3, with every draw rescaled to trace J.

To agree is to lie within one posterior SD of the interval between the two samplers' means.
"""

import numpy as np
import pytest

from datagen import load_dataset
from estimators import create

# In the order of Fit.summary: bayesm's mean, MNP's mean, and the smaller of their SDs.
YOGURT = {
    "intercept.dannon": (-0.4347, -0.4070, 0.0576),
    "intercept.hiland": (-2.0867, -2.1458, 0.1889),
    "intercept.weight": (-0.9987, -0.9455, 0.1227),
    "feat": (0.2196, 0.2164, 0.0580),
    "price": (-0.1562, -0.1559, 0.0170),
    "cov.dannon.dannon": (0.6434, 0.5906, 0.1263),
    "cov.hiland.dannon": (0.7319, 0.7115, 0.1452),
    "cov.hiland.hiland": (1.3580, 1.4523, 0.2519),
    "cov.weight.dannon": (-0.2083, -0.1089, 0.1644),
    "cov.weight.hiland": (-0.2578, -0.0337, 0.4833),
    "cov.weight.weight": (0.9986, 0.9571, 0.2387),
}
DETERGENT = {
    "intercept.EraPlus": (2.1296, 2.1318, 0.0817),
    "intercept.Solo": (1.5335, 1.4564, 0.1302),
    "intercept.Surf": (1.2851, 1.2139, 0.0897),
    "intercept.Tide": (2.1564, 2.1600, 0.0815),
    "intercept.Wisk": (1.2953, 1.2361, 0.0804),
    "logprice": (-3.0308, -3.2643, 0.1994),
    "cov.EraPlus.EraPlus": (0.5479, 0.5352, 0.1074),
    "cov.Solo.EraPlus": (0.5291, 0.4644, 0.1429),
    "cov.Solo.Solo": (1.2092, 1.2506, 0.2593),
    "cov.Surf.EraPlus": (0.1638, 0.0827, 0.1049),
    "cov.Surf.Solo": (0.2022, 0.0658, 0.1992),
    "cov.Surf.Surf": (0.8812, 0.9222, 0.1782),
    "cov.Tide.EraPlus": (0.2867, 0.2263, 0.0848),
    "cov.Tide.Solo": (0.3181, 0.2120, 0.1416),
    "cov.Tide.Surf": (0.4301, 0.3892, 0.1227),
    "cov.Tide.Tide": (0.6858, 0.6870, 0.1253),
    "cov.Wisk.EraPlus": (0.6883, 0.5832, 0.1285),
    "cov.Wisk.Solo": (0.9090, 0.7789, 0.1668),
    "cov.Wisk.Surf": (0.5886, 0.4571, 0.1637),
    "cov.Wisk.Tide": (0.6450, 0.5248, 0.1333),
    "cov.Wisk.Wisk": (1.6759, 1.6050, 0.1851),
}


@pytest.mark.parametrize(("panel", "reference"), [("yogurt", YOGURT), ("detergent", DETERGENT)])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        pytest.param("gibbs", {"iterations": 100_000, "errors": "model"}, marks=pytest.mark.long),
        pytest.param("hmc", {"errors": "model"}, marks=pytest.mark.long),
        ("msm", {"errors": "model"}),
    ],
    ids=["gibbs", "hmc", "msm"],
)
def test_the_estimate_agrees_with_the_r_chains(panel, reference, name, options):
    summary = create(name, **options).fit(load_dataset(panel)).summary()
    assert list(summary.index) == list(reference)
    bayesm, mnp, sd = np.array(list(reference.values())).T
    outside = np.maximum(
        np.minimum(bayesm, mnp) - summary["estimate"], summary["estimate"] - np.maximum(bayesm, mnp)
    )
    print(f"farthest outside the interval: {(outside / sd).max():.2f} SD")
    np.testing.assert_array_less(outside, sd)
    np.testing.assert_allclose(summary["std_error"], sd, rtol=0.5)

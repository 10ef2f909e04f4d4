import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from datagen import InputError, Parameters, read_choices
from estimators import Fit, FitWarning, Uncertainty, create
from estimators.models.nested import NestedLogit

pytestmark = pytest.mark.filterwarnings("ignore::datagen.DataWarning")
DEARER_BUS = {"change": {"cost": {"bus": "1.5 * cost"}}, "without": ["vélo"]}
COV = np.array([[1.0, 0.7, -0.2], [0.7, 1.4, 0.1], [-0.2, 0.1, 0.6]])


@pytest.fixture(scope="module")
def data(trips, trips_roles):
    return read_choices(trips, **trips_roles, generic=["cost", "time"])


def given(model, data, uncertainty=None):
    names = {"alternatives": data.alternatives, "coef_names": data.coef_names}
    return Fit(model, uncertainty=uncertainty, specification=data.specification, **names)


def utilities(trips, coef):
    """(n, 4, draws) before and after DEARER_BUS, from the raw table."""
    cost, time, offered = (trips[name].to_numpy().reshape(-1, 4, 1) for name in ("cost", "time", "offered"))
    coef = np.reshape(coef, (5, -1))
    before = np.where(offered, np.vstack([0 * coef[:1], coef[:3]]) + coef[3] * cost + coef[4] * time, -np.inf)
    after = before.copy()
    after[:, 0] += 0.5 * coef[3] * cost[:, 0]
    after[:, 3] = -np.inf
    return before, after


def test_a_logits_surplus_is_its_log_sum_with_the_delta_methods_error(trips, data):
    fit = create("logit").fit(data)

    def log_sum(coef):
        before, after = (special.logsumexp(v, axis=1) for v in utilities(trips, coef * np.pi / 3**0.5))
        return np.mean(after - before) / -(coef[3] * np.pi / 3**0.5)

    coef, row = fit.parameters.coef, fit.surplus(data, cost="cost", **DEARER_BUS).iloc[0]
    slopes = [(log_sum(coef + step) - log_sum(coef - step)) / 2e-6 for step in 1e-6 * np.eye(5)]
    assert row["estimate"] == pytest.approx(log_sum(coef), rel=1e-10)
    assert row["std_error"] == pytest.approx(np.linalg.norm(fit.uncertainty.spread[:, :5] @ slopes), rel=0.01)
    assert row["lower"] < row["estimate"] < row["upper"] < 0


def test_a_nested_logits_surplus_is_its_nested_log_sum(trips, data):
    plain = create("logit").fit(data).model
    model = NestedLogit(plain.coef, plain.cov, nests={"a": (0, 3)}, dissimilarities=np.array([0.4]))
    coef = plain.coef * plain.gumbel_scale
    before, after = (
        np.log(np.exp(v[:, [0, 3]] / 0.4).sum(axis=1) ** 0.4 + np.exp(v[:, 1:3]).sum(axis=1))
        for v in utilities(trips, coef)
    )
    found = given(model, data).surplus(data, cost="cost", **DEARER_BUS)["estimate"].item()
    assert found == pytest.approx(np.mean(after - before) / -coef[3], rel=1e-10)


@pytest.mark.parametrize("spread", [0, 1])
def test_a_probits_surplus_is_that_of_a_brute_force_simulation(spread, trips, data):
    coef, sds, rng = (
        np.array([0.3, -0.2, 0.5, -0.8, -0.02]),
        spread * np.array([1.2, 0.15]),
        np.random.default_rng(1),
    )
    tastes = {"random": (2, 3), "taste_cov": np.diag(sds**2)} if spread else {}
    drawn = np.tile(coef[:, None], 2048)
    drawn[2:4] += sds[:, None] * stats.norm.ppf(stats.qmc.Sobol(2, rng=rng).random(2048)).T
    errors = np.pad(rng.multivariate_normal(np.zeros(3), COV, (400, 2048)), ((0, 0), (0, 0), (1, 0))).mT
    before, after = ((v + errors).max(axis=1) for v in utilities(trips, drawn))
    found = given(Parameters(coef, COV, **tastes), data).surplus(data, cost="cost", **DEARER_BUS)
    assert found["estimate"].item() == pytest.approx(np.mean((after - before) / -drawn[3]), rel=0.006)


def test_one_case_of_two_alternatives_has_the_closed_form_of_the_normal_maximum():
    data = read_choices(
        pd.DataFrame({"choice": ["a", "b", "a"], "cost.a": [1.0, 2, 3], "cost.b": [2.0, 1, 4]})
    )
    found = given(Parameters([0.2, -0.5], [[1.0]]), data).surplus(data.take([0]), cost="cost", without=["b"])
    gain = stats.norm.pdf(-0.3) - 0.3 * stats.norm.cdf(-0.3)
    assert found["estimate"].item() == pytest.approx(-gain / 0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "options"),
    [("logit", {}), ("nested-logit", {"nests": {"a": ["bus", "NA"]}}), ("msm", {"random": "intercept"})],
)
def test_a_rise_of_one_in_every_cost_costs_one_whatever_the_income(name, options, trips, trips_roles):
    data = read_choices(trips, **trips_roles, generic=["cost", "time", "cost:income"])
    found = (
        create(name, errors="robust", **options)
        .fit(data)
        .surplus(data, cost="cost", change={"cost": "cost + 1"})
    )
    np.testing.assert_allclose(found.iloc[0], [-1, 0, -1, -1], atol=1e-6)


@pytest.mark.parametrize(
    ("terms", "asked", "cause"),
    [
        ({"generic": ["log(cost)"]}, DEARER_BUS, "depends on the cost"),
        ({"generic": ["cost", "cost ** 2"]}, DEARER_BUS, "depends on the cost"),
        ({"generic": ["cost", "cost:time"]}, DEARER_BUS, "or on the alternative"),
        ({"generic": ["cost", "cost > 3"]}, DEARER_BUS, "depends on the cost"),
        ({"generic": [], "specific": ["cost"]}, DEARER_BUS, "not the same for every alternative"),
        ({"generic": ["cost", "cost:income"]}, {"change": {"income": 900}}, "describes the chooser"),
        ({"generic": ["cost"], "individual": ["income"]}, DEARER_BUS | {"cost": "income"}, "is no cost"),
        ({"generic": ["cost"]}, {}, "Only a change"),
        ({"generic": ["cost", "seat"]}, DEARER_BUS | {"cost": "seat"}, "is no cost"),
        (
            {"generic": ["cost", "gain"], "attributes": {"gain": "-time"}},
            DEARER_BUS | {"cost": "gain"},
            "not lower",
        ),
    ],
)
def test_it_declines_where_money_has_no_one_value(terms, asked, cause, trips, trips_roles):
    data = read_choices(trips, **trips_roles, **terms)
    with pytest.raises(InputError, match=cause):
        create("logit").fit(data).surplus(data, **{"cost": "cost"} | asked)


def test_a_cost_that_is_worked_out_from_another_serves_in_its_own_units(trips, trips_roles, data):
    cents = read_choices(trips, **trips_roles, generic=["cents", "time"], attributes={"cents": "100 * cost"})
    plain, derived = create("logit").fit(data), create("logit").fit(cents)
    expected = 100 * plain.surplus(data, cost="cost", **DEARER_BUS).to_numpy()
    np.testing.assert_allclose(derived.surplus(cents, cost="cents", **DEARER_BUS), expected, rtol=1e-3)
    np.testing.assert_allclose(
        derived.demand(cents, cost="cents"), plain.demand(data, cost="cost"), rtol=1e-3
    )


def test_it_declines_a_cost_that_may_be_nothing_to_anyone_or_to_some(data):
    model = Parameters([0, 0, 0, -0.8, 0], COV)
    mixed = given(Parameters(model.coef, COV, random=[3], taste_cov=[[0.16]]), data)
    with pytest.raises(InputError, match=r"3\.6% of households hardly mind"):  # Φ(-0.9 · 0.8 / 0.4)
        mixed.surplus(data, cost="cost", **DEARER_BUS)
    vague = Uncertainty.from_root("asymptotic", model.to_vector(), 0.5 * np.eye(11)[3:4])
    with pytest.raises(InputError, match="holds zero"):
        given(model, data, vague).surplus(data, cost="cost", **DEARER_BUS)


def test_a_change_that_may_be_a_rise_or_a_level_is_refused(data):
    with pytest.raises(InputError, match=r"Write 'cost \+2' for a rise"):
        given(Parameters([0, 0, 0, -0.8, 0], COV), data).shares(data, change={"cost": {"bus": "+2"}})


def test_willingness_to_pay_warns_of_a_cost_that_people_like(data):
    with pytest.warns(FitWarning, match="does not act as a cost"):
        given(Parameters([0, 0, 0, 0.8, 0], COV), data).willingness_to_pay("cost")

import inspect
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

import mnpbench
from datagen import InputError, Parameters, read_choices, simulate
from datagen.display.numbers import formatted
from estimators import Fit, create

LABEL = r"<b>$\oops{$ & 50%"


def row(name, text):
    return re.search(rf"^{re.escape(name)} +(.*)", text, re.MULTILINE)[1].split()


def test_a_fit_prints_its_model_its_data_and_z_and_p_but_no_solver_talk(fit):
    text, cost = repr(fit), fit.summary().loc["cost"]
    assert text.startswith("Multinomial probit with a full covariance, fitted by msm (errors='robust')\n")
    assert "400 choices among 4 alternatives, by 80 households\nConverged in" in text
    assert float(row("cost", text)[2]) == round(cost["estimate"] / cost["std_error"], 2)
    intercept = fit.summary().loc["intercept.NA"]
    p = 2 * stats.t.sf(abs(intercept["estimate"] / intercept["std_error"]), fit.uncertainty.degrees)
    assert float(row("intercept.NA", text)[3]) == round(p, 3)
    assert len(row("cov.vélo.NA", text)) == 4
    assert fit.message not in text
    assert fit.message in str(replace(fit, converged=False))
    assert re.findall(r"-?\d+\.\d{4,}", fit._repr_html_()) == re.findall(r"-?\d+\.\d{4,}", text)


@pytest.mark.parametrize("d", [3, 7])
def test_the_covariance_is_also_shown_as_sds_and_correlations(d):
    data, truth = simulate(d, 10)
    fit, sds = (
        Fit(truth, alternatives=data.alternatives, coef_names=data.coef_names),
        np.diag(truth.cov) ** 0.5,
    )
    expected = (truth.cov / np.outer(sds, sds))[np.tril_indices(d - 1, -1)]
    np.testing.assert_allclose(fit.correlations()["estimate"], [*sds, *expected])
    shown = row("error_corr.2.1", repr(fit)) if d == 3 else row("6 6", repr(fit))[1:]
    np.testing.assert_allclose(list(map(float, shown)), expected[2 - d :], atol=0.005)


def test_a_logit_prints_no_covariance_and_a_fit_says_why_it_has_no_errors():
    data, _ = simulate(3, 300)
    assert "cov." not in repr(create("logit").fit(data))
    assert "It gives no intervals" in repr(create("ep-em").fit(data))
    assert "Binary probit" in repr(Fit(Parameters([1.0], [[1.0]])))


@pytest.mark.parametrize(
    ("error", "form"), [(0.02, r"-?\d+\.\d{4}"), (3e-6, r"-?\d+\.\d{7}"), (1e-11, r"-?\d\.\d{3}e[-+]\d\d")]
)
def test_a_column_has_one_format_that_shows_its_smallest_error(error, form):
    cells = formatted(pd.DataFrame({"estimate": [-12.5, error / 900], "std_error": [0.5, error]}))
    assert all(re.fullmatch(form, cell) for cell in cells.to_numpy().flat)
    assert float(cells["std error"][1]) == error


def test_the_data_describe_themselves_as_the_command_does(trips, trips_model):
    found = read_choices(trips, **trips_model).describe()
    expected = trips.groupby("mode", sort=False)[["offered", "chosen"]].sum()
    np.testing.assert_array_equal(found.alternatives, expected)
    assert str(found).startswith("400 cases by 80 households, in the long layout")
    assert "Reference levels: seat=hard, region=east" in found._repr_html_()
    assert row("2", str(simulate(3, 50)[0].describe()))[0] == "50"


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return {text.get_text() for text in figure.findobj(Text)}


def test_a_plot_has_every_part_that_applies_and_its_labels_stay_text(trips, trips_model):
    data = read_choices(trips.replace({"vélo": LABEL}), **trips_model | {"individual": [], "specific": []})
    fit = create("msm", random="intercept", errors="robust").fit(data)
    figure = fit.plot(data=data, cost="cost")
    assert len(figure.subfigs) == 5
    assert {LABEL, f"intercept.{LABEL}"} <= texts(figure)
    assert "<b>" not in fit._repr_html_()
    coefficients, _, _, wtp, shares = (part.axes[0] for part in figure.subfigs)
    ends = [segment[:, 0] for segment in coefficients.collections[0].get_segments()]
    np.testing.assert_allclose(ends[:6], fit.summary()[["lower", "upper"]][:6])
    np.testing.assert_allclose(wtp.lines[-1].get_xdata(), fit.willingness_to_pay("cost")["estimate"])
    dearer = fit.shares(data, change={"cost": {"bus": "1.5 * cost"}}).loc[("after", "bus"), "estimate"]
    assert shares.lines[0].get_xydata()[-1] == pytest.approx([50, dearer], abs=0.003)
    assert fit.plot("tastes")._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("kind", "cause"),
    [("taste", "Did you mean"), ("tastes", "`random`"), ("wtp", "cost="), ("shares", "data")],
)
def test_a_plot_that_cannot_be_drawn_says_what_it_needs(kind, cause, fit):
    with pytest.raises(InputError, match=cause):
        fit.plot(kind)


def test_every_public_name_and_method_has_a_docstring():
    public = [getattr(mnpbench, name) for name in mnpbench.__all__]
    members = [m for kind in public for name, m in inspect.getmembers(kind) if not name.startswith("_")]
    documented = [m for m in members if inspect.isfunction(m) or isinstance(m, property)]
    assert [thing for thing in (*public, *documented) if not inspect.getdoc(thing)] == []

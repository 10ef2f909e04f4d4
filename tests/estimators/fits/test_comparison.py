import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from scipy import stats

import mnpbench
from datagen import InputError, read_choices, simulate
from estimators import compare, create

pytestmark = pytest.mark.filterwarnings("ignore::datagen.DataWarning")
ROLES = {"choice": "chosen", "case": "trip", "alternative": "mode", "available": "offered"}
LABELS = ["a_b & 50%", "<b>$x$|{0}</b>", r"[*]\oops #1 ~^"]


@pytest.fixture(scope="module")
def data(trips):
    return read_choices(trips, **ROLES, generic=["cost", "seat", "time"])


@pytest.fixture(scope="module")
def fits(trips, data):
    return {
        "small": create("logit").fit(read_choices(trips, **ROLES, generic=["time", "cost"])),
        "logit": create("logit").fit(data),
        "nested": create("nested-logit", nests={"a": ["bus", "NA"]}).fit(data),
        "independent": create("msm", cov="independent").fit(data),
        "probit": create("msm").fit(data),
    }


def test_each_model_is_tested_against_the_largest_that_it_contains(fits, data, trips):
    table = compare(fits, data)
    found = table.statistics
    against = {"logit": "small", "nested": "logit", "probit": "independent"}
    assert found.loc["lr_against"].dropna().to_dict() == against
    assert list(found.loc["lr_degrees"].dropna()) == [1, 1, 5]
    logs = [np.log(fits[name].predict(trips).to_numpy()[range(data.n), data.choices]).sum() for name in fits][
        :2
    ]
    np.testing.assert_allclose(found.loc["log_likelihood"][:2].astype(float), logs)
    assert found.loc["lr_statistic", "logit"] == pytest.approx(2 * (logs[1] - logs[0]))
    assert found.loc["lr_p_value", "probit"] == pytest.approx(
        stats.chi2.sf(found.loc["lr_statistic", "probit"], 5)
    )
    assert str(compare(fits, trips)) == str(table)
    assert (
        table.to_frame().loc["cost.std_error", "probit"] == fits["probit"].summary().loc["cost", "std_error"]
    )


@pytest.mark.parametrize(
    ("reading", "change", "cause"),
    [
        ({"household": "person"}, {}, "not independent"),
        ({"weights": "income"}, {}, "have weights"),
        ({}, {"converged": False}, "did not converge"),
        ({}, {"origin": None}, "not known to maximise"),
    ],
)
def test_a_likelihood_ratio_that_is_not_valid_gives_way_to_its_cause(reading, change, cause, trips):
    terms = (["cost"], ["cost", "time"])
    small, large = (
        create("logit").fit(read_choices(trips, **ROLES, **reading, generic=some)) for some in terms
    )
    table = compare([small, replace(large, **change)], trips)
    assert "lr_p_value" not in table.statistics.index
    assert re.search(rf"\(2\) has no likelihood-ratio test against \(1\), since .*{cause}", str(table))


def test_terms_of_one_name_with_other_definitions_are_not_nested(trips, fits, data):
    other = create("logit").fit(
        read_choices(trips, **ROLES, attributes={"cost": "cost ** 2"}, generic=["cost"])
    )
    assert "lr_p_value" not in compare([other, fits["logit"]], trips).statistics.index
    with pytest.raises(InputError, match="do not have 'cost' as"):
        compare([other, fits["logit"]], data)


def test_a_new_random_coefficient_is_on_the_edge_and_gets_no_test(panel):
    data, _ = panel([6] * 80)
    options = ({"random": "x0"}, {"random": ["x0", "x3"], "tastes": "diagonal"}, {"random": ["x0", "x3"]})
    found = compare([create("msm", errors="robust", **some).fit(data) for some in options], data).statistics
    assert found.loc["lr_against"].dropna().to_dict() == {"(3)": "(2)"}


def test_other_data_get_a_likelihood_and_no_criteria_and_unlike_data_are_refused(fits, data):
    half = data.take(slice(200))
    assert not {"aic", "lr_p_value"} & set(compare(fits, half).statistics.index)
    with pytest.raises(InputError, match="different choices"):
        compare({"a": fits["logit"], "b": fits["logit"]}, {"a": data, "b": half})
    assert list(compare(fits).statistics.loc["n"]) == [400] * 5


def test_the_base_and_the_scale_are_common(trips, fits):
    rebased = create("logit").fit(read_choices(trips, **ROLES, generic=["cost", "seat", "time"], base="NA"))
    found = compare([fits["logit"], rebased]).estimates
    pd.testing.assert_frame_equal(found["(1)"], found["(2)"], atol=1e-2)
    # Of the three differences from the bus, one lies within a nest and has λ² of the others' variance.
    usual, shown = (fits["nested"].summary(scale=scale)["estimate"] for scale in ("gumbel", "trace"))
    variance = np.pi**2 / 3 * (2 + usual["nest.a"] ** 2) / 3
    assert shown["cost"] == pytest.approx(usual["cost"] / variance**0.5)


@pytest.fixture(scope="module")
def awkward(trips):
    data = read_choices(trips.replace({"NA": LABELS[0], "vélo": LABELS[2]}), **ROLES, generic=["cost"])
    return compare(dict.fromkeys(LABELS, create("logit").fit(data)), data)


def test_labels_stay_text(awkward):
    for page in (awkward.to_html(), MarkdownIt().enable("table").render(awkward.to_markdown())):
        cells = re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", page)
        assert cells[1:4] == ["a_b &amp; 50%", "&lt;b&gt;$x$|{0}&lt;/b&gt;", LABELS[2]]
        assert "intercept.a_b &amp; 50%" in cells
    assert all(label in str(awkward) for label in LABELS)
    rows = [line for line in awkward.to_latex().splitlines() if line.endswith(r"\\")]
    assert {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {3}
    assert r"& a\_b \& 50\% & \textless{}b\textgreater{}\$x\$\textbar{}\{0\}" in rows[0]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles_on_one_page_or_on_several(awkward, tmp_path):
    awkward.to_latex(tmp_path / "a.tex", caption=LABELS[0], label=LABELS[0])
    compare([create("logit").fit(simulate(30, 2000)[0])]).to_latex(tmp_path / "b.tex")
    start = r"\documentclass{article}\usepackage{booktabs,longtable}"
    (tmp_path / "paper.tex").write_text(start + r"\begin{document}\input{a}\input{b}\end{document}")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout
    assert b"too large" not in done.stdout


def test_the_command_compares_saved_fits_and_replaces_only_its_own_tables(
    fits, trips, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    trips.to_csv("trips.csv", index=False)
    pair = {name: fits[name] for name in ("small", "logit")}
    for name, fit in pair.items():
        fit.save(f"{name}.json")
    command = ["compare", "small.json", "logit.json", "--data", "trips.csv"]
    for _ in range(2):
        assert mnpbench.main([*command, "--format", "markdown", "--out", "models.tex"]) == 0
        assert capsys.readouterr().out == compare(pair, trips).to_markdown()
    assert (tmp_path / "models.tex").read_text("utf-8").endswith(compare(pair, trips).to_latex())
    (tmp_path / "paper.tex").write_text("mine")
    for more in (["--out", "paper.tex"], ["--out", "a.doc"], ["--names", "one"], ["--data", "none.csv"]):
        assert mnpbench.main([*command, *more]) == 2
    with pytest.raises(InputError, match="overwrite=True"):
        compare(pair).to_latex("paper.tex")
    assert (tmp_path / "paper.tex").read_text() == "mine"


def test_a_category_whose_reference_differs_is_said_not_to_compare(trips):
    def table(*references):
        models = [{"generic": ["cost", "seat"], "reference": {"seat": level}} for level in references]
        return compare([create("logit").fit(read_choices(trips, **ROLES, **model)) for model in models])

    assert "seat cannot be compared, since its reference is hard in (1), soft in (2)" in repr(
        table("hard", "soft")
    )
    assert "reference" not in repr(table("hard", "hard"))

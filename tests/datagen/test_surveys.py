"""Made-up surveys, one for each kind. The values are from a logit that shares no code with ours."""

from pathlib import Path

import pytest

from datagen import read_choices

CASES = Path(__file__).parent / "cases"
LONG = "--case resp task --alternative alt "
NONE = LONG + "--outside 3 --no-intercepts --generic price brand"
COSTS = "--attributes cost:bus=cost.bus cost:car=cost.car "
SAWTOOTH = "--choice Response --case sys_RespNum Task --alternative Concept"
pytestmark = pytest.mark.filterwarnings("always::datagen.DataWarning")


def shares(report, kind):
    return [row["estimate"] for row in report["shares"] if row["share"] == kind]


@pytest.mark.parametrize(
    ("name", "flags", "log_likelihood", "coefficients"),
    [
        (
            "opt-out-implied.csv",
            "--case resp task --no-intercepts --outside none",
            -265.208,
            {"price": -0.7813},
        ),
        *(
            (name, NONE + dummy, -265.208, {"price": -0.7813})
            for name in ("opt-out.csv", "opt-out-renamed.csv")
            for dummy in ("", " no_choice")
        ),
        (
            "opt-out.csv",
            LONG + "--outside 3 --formula 'choice ~ price + brand + brand:age'",
            -254.121,
            {"brand=acme:age": 0.4378},
        ),
        ("forced-tasks.csv", LONG + "--outside none --available avail", -295.089, {}),
        ("forced-tasks-wide.csv", "--outside none --available avail", -295.089, {}),
        ("forced-tasks-no-row.csv", LONG + "--outside none", -295.089, {}),
        (
            "factor.rds",
            "--case obs --formula 'choice ~ seats + price + engine | 0'",
            -253.638,
            {"seats=7": 1.5007},
        ),
        ("levels-unit.csv", LONG + "--no-intercepts", -253.638, {"network=4G": 1.5007}),
        (
            "sawtooth.csv",
            SAWTOOTH + " --outside 4 --no-intercepts --categorical Brand Pack Price",
            -445.008,
            {},
        ),
        ("counts.csv", "--case market --counts count", -4809.174, {"cost": -0.4792}),
        ("twin-labels.dta", "", -267.620, {"cost": -0.3883}),
        ("encoded-flags.dta", "--choice chosen --case trip", -267.620, {"cost": -0.3883}),
        ("part-labels.dta", "--where 'income > 0'", -263.629, {}),
    ],
)
def test_each_survey_has_its_right_value(command, name, flags, log_likelihood, coefficients):
    report = command(CASES / name, flags)
    assert report["log_likelihood"] == pytest.approx(log_likelihood, abs=5.1e-4)
    for coefficient, value in coefficients.items():
        assert report["parameters"][coefficient]["estimate"] == pytest.approx(value, abs=5.1e-5)


def test_willingness_to_pay_beside_an_implied_outside_option(command):
    report = command(
        CASES / "opt-out-implied.csv", "--case resp task --no-intercepts --outside none --wtp price"
    )
    assert report["willingness_to_pay"]["brand=bolt"]["estimate"] == pytest.approx(0.497, abs=5e-4)


def test_counts_have_the_errors_of_the_choices_that_they_stand_for(command):
    report = command(CASES / "counts.csv", "--case market --counts count")
    assert (report["data"]["n"], round(report["parameters"]["cost"]["std_error"], 4)) == (4800, 0.02)


def test_walking_has_no_cost_to_raise_and_its_renamed_column_is_missed(command, tmp_path):
    report = command(
        CASES / "modes.csv",
        COSTS + f"--change 'cost=cost + 2' --effects --elasticities --save {tmp_path}/fit",
    )
    assert [shares(report, kind)[2] for kind in ("before", "after")] == pytest.approx(
        [0.3675, 0.5982], abs=5e-5
    )
    for table in ("marginal_effects", "elasticities"):
        assert {row["changed"] for row in report[table] if row["variable"] == "cost"} == {"bus", "car"}
    assert "no column 'time.walk'" in command(CASES / "modes-renamed.csv", f"--load {tmp_path}/fit")["error"]


def test_a_choice_that_is_always_listed_first_teaches_nothing(command, tmp_path):
    report = command(
        CASES / "chosen-first.csv", f"--case obs --no-intercepts --estimator msm --save {tmp_path}/fit"
    )
    assert report["parameters"]["dist"]["estimate"] == pytest.approx(-0.35, abs=0.03)
    assert any("unlabelled" in note for note in report["data"]["notes"])
    equal = command(CASES / "five-equal.csv", f"--load {tmp_path}/fit --shares")
    assert shares(equal, "before") == pytest.approx([0.2] * 5, abs=1e-6)


def test_a_fit_of_three_profiles_predicts_for_five(command, tmp_path):
    command(
        CASES / "design-ids.csv",
        f"--case obsID --no-intercepts --generic grade flavour price --save {tmp_path}/fit",
    )
    report = command(CASES / "market-five.csv", f"--load {tmp_path}/fit --shares")
    assert shares(report, "before") == pytest.approx([0.1950, 0.2044, 0.1545, 0.3579, 0.0882], abs=5e-5)


def test_a_factor_keeps_its_order_of_levels_unless_a_reference_is_named(command):
    flags = "--case obs --formula 'choice ~ seats + engine | 0'"
    assert command(CASES / "factor.rds", flags)["data"]["reference_levels"] == {
        "seats": "6",
        "engine": "petrol",
    }
    named = command(CASES / "factor.rds", flags + " --reference engine=Battery seats=8")
    assert list(named["parameters"]) == ["seats=6", "seats=7", "engine=petrol", "engine=hybrid"]
    assert (
        "Unknown level of engine" in command(CASES / "factor.rds", flags + " --reference engine=gas")["error"]
    )


def test_qualtrics_further_headings_are_passed_over(command, tmp_path):
    lines = (CASES / "qualtrics.csv").read_text().splitlines(True)
    (tmp_path / "clean.csv").write_text("".join(lines[:1] + lines[3:]))
    report = command(CASES / "qualtrics.csv", COSTS)
    assert report["log_likelihood"] == command(tmp_path / "clean.csv", COSTS)["log_likelihood"]
    assert "line 2 and line 3 held more headings" in report["warnings"][0]


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("missing-level.csv", "--case obsID --no-intercepts", "line 10: 'flavour' is missing ('NA')"),
        ("missing-level.csv", "--case obsID --no-intercepts", "also missing in line 20, line 28"),
        ("twin-names.rds", "", "column 'cost_bus' appears 2 times"),
    ],
)
def test_what_is_ambiguous_is_refused_by_its_place(command, name, flags, cause):
    assert cause in command(CASES / name, flags)["error"]


def test_labels_that_are_amounts_are_the_value_wherever_the_column_is_used(command):
    for cost in ("cost_{alt}", "cost_{alt} / 1"):
        report = command(CASES / "price-labels.dta", f"--attributes 'cost={cost}'")
        assert report["parameters"]["cost"]["estimate"] == pytest.approx(-0.0475, abs=5e-5)
    cheap = read_choices(CASES / "price-labels.dta", where="cost_bus < 20")
    assert set(cheap.columns[0]) == {5, 10}


def test_a_labelled_code_for_no_answer_is_filtered_as_a_number_or_else_named(command):
    assert read_choices(CASES / "part-labels.dta", where="income > 0").n == 294
    assert "labelled 'Refused'" in command(CASES / "part-labels.dta", "--individual income")["warnings"][0]


def test_long_ids_and_rs_long_integers_stay_exact():
    csv, excel = (
        read_choices(CASES / f"long-ids.{end}", household="id").household_ids for end in ("csv", "xlsx")
    )
    assert (list(excel), excel[-1]) == (list(csv), "10000000029")
    assert read_choices(CASES / "integer64.rds", where="income < 2500000000").n == 775


@pytest.mark.parametrize("name", ["nested-frame.rds", "scaled-column.rds", "workspace.rda", "rds.zip"])
def test_rs_files_give_the_data_of_their_stata_twin(name, assert_same_data):
    assert_same_data(read_choices(CASES / name), read_choices(CASES / "price-labels.dta"))


def test_spss_is_read(command, plain_logit):
    frame = pytest.importorskip("pyreadstat").read_sav(CASES / "traits.sav")[0]
    report = command(CASES / "traits.sav", "--case resp --alternative alt")
    expected = plain_logit(frame.assign(price=frame["price"] / 1000), "resp", ["alt", "price"])
    assert report["log_likelihood"] == pytest.approx(expected, abs=1e-4)

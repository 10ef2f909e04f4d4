import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import ROOT, check
from benchmarks.studies.gauntlet.invariances import INVARIANCES
from benchmarks.studies.gauntlet.parts import PARTS, Gauntlet
from benchmarks.studies.gauntlet.reference import reference_errors
from benchmarks.trials.attempt import Outcome, attempt
from benchmarks.trials.entrants import Spec
from datagen import Parameters
from datagen.simulated.hard_designs import HARD_DESIGNS
from estimators import Fit, Uncertainty, create
from tools import gauntlet_table

FIRST = INVARIANCES["seed"].design.sample("correlated", 0)


def faulty(fault=lambda fit, data, seed: fit, prepare=lambda data: data, replications=200):
    """The gauntlet of a logit that is given `prepare(data)`, and whose fit then passes through `fault`."""

    def fit(data, seed, options):
        result = fault(attempt(Spec("logit", {"threads": 1}), seed, prepare(data)).fit, data, seed)
        return Outcome("ok", fit=result) if isinstance(result, Fit) else result

    return Gauntlet(fit, {}, replications)


def moved(fit, errors):
    """With the first intercept moved by so many standard errors, and its interval too."""
    own = fit.uncertainty
    step = errors * own.std_error * (np.arange(len(own.std_error)) == 0)
    parameters = fit.parameters.with_vector(fit.parameters.to_vector() + step)
    return replace(
        fit, model=parameters, uncertainty=replace(own, lower=own.lower + step, upper=own.upper + step)
    )


def widened(fit, times):
    root = times * fit.uncertainty.spread
    return replace(fit, uncertainty=Uncertainty.from_root("asymptotic", fit.parameters.to_vector(), root))


def price(data):
    return data.covariates([data.coef_names.index("price")])


@pytest.mark.parametrize(
    ("part", "is_rewritten"),
    [
        ("shuffled", lambda data, seed: data.households[0] != FIRST.households[0]),
        ("sorted", lambda data, seed: (np.diff(data.choices) >= 0).all()),
        ("base", lambda data, seed: np.sum(data.choices == 0) == np.sum(FIRST.choices == 3)),
        ("units", lambda data, seed: price(data).std() > 1000),
        ("level", lambda data, seed: price(data).mean() > 1000),
        ("labels", lambda data, seed: list(data.alternatives) != sorted(data.alternatives)),
        ("seed", lambda data, seed: seed),
    ],
)
def test_an_invariance_holds_for_a_logit_and_fails_when_the_estimate_moves(part, is_rewritten):
    assert faulty().run(part)[::4] == ("pass", "0.00")
    assert faulty(lambda fit, *given: moved(fit, 0.6 * is_rewritten(*given))).run(part).verdict == "FAIL"


def test_a_probits_covariance_is_carried_back_from_the_other_base():
    rewritten = INVARIANCES["base"].rewrite(FIRST)
    utilities = np.random.default_rng(0).normal(size=(4, 50)) * [[1], [2], [3], [4]]

    def described(own):
        return Parameters(np.append((own[1:] - own[0]).mean(axis=1), [1, 2]), np.cov(own[1:] - own[0]))

    undone = rewritten.undo(described(np.roll(utilities, 1, axis=0)))
    np.testing.assert_allclose(undone.to_vector(), described(utilities).normalised().to_vector())


@pytest.mark.parametrize(("errors", "verdict"), [(0.2, "pass"), (1.5, "FAIL")])
def test_without_errors_of_its_own_a_move_is_measured_by_the_reference(errors, verdict):
    gauntlet = faulty(lambda fit, data, seed: replace(moved(fit, errors * seed), uncertainty=None))
    assert gauntlet.run("seed").verdict == verdict


def test_tastes_that_follow_the_order_of_a_households_rows_fail():
    def fit(data, seed, options):
        assert options == {"random": "all"}
        own = data.choices[np.argsort(data.households, kind="stable")]
        truth = INVARIANCES["sorted-panel"].design.truth("correlated")
        tastes = replace(truth, taste_cov=truth.taste_cov * np.mean(own[1:] != own[:-1]))
        return Outcome("ok", fit=Fit(tastes, alternatives=data.alternatives, coef_names=data.coef_names))

    finding = Gauntlet(fit, {"random": None}).run("sorted-panel")
    assert finding.verdict == "FAIL"
    assert "sd." in finding.detail
    assert faulty().run("sorted-panel").verdict == "skip"


def test_a_logit_is_judged_on_gumbel_errors_and_skips_the_twins():
    finding = (gauntlet := faulty()).run("panel")
    assert finding.verdict == "pass"
    assert "Width 1.0." in finding.detail
    assert gauntlet.run("twins").verdict == faulty().run("twins").verdict == "skip"


@pytest.mark.parametrize(
    ("part", "gauntlet", "words"),
    [
        ("plain", faulty(lambda fit, *_: widened(fit, 0.5)), "must cover 92%"),
        ("panel", faulty(prepare=lambda data: replace(data, households=None)), "must cover 92%"),
        ("weights", faulty(prepare=lambda data: replace(data, weights=None)), "far from the truth"),
        ("plain", faulty(lambda fit, *_: replace(moved(fit, 4), uncertainty=None)), "intercept.1 is far"),
        ("plain", faulty(lambda fit, *_: widened(moved(fit, 4), 100)), "intercept.1 is far"),
        ("plain", faulty(lambda fit, _, seed: Outcome("crashed", "Gone.") if seed else fit), "2, crashed"),
    ],
)
def test_a_planted_fault_fails_its_design(part, gauntlet, words):
    finding = gauntlet.run(part)
    assert finding.verdict == "FAIL"
    assert words in finding.detail


def test_a_good_estimate_passes_without_intervals_and_absurd_intervals_are_noted():
    assert faulty(lambda fit, *_: replace(fit, uncertainty=None)).run("plain").verdict == "pass"
    finding = faulty(lambda fit, *_: widened(fit, 100)).run("plain")
    assert finding.verdict == "note"
    assert "too wide" in finding.detail


def test_a_refusal_is_printed_with_its_cause_and_counted():
    refusal = Outcome("failed", "Row 0 outweighs the rest.")
    finding = faulty(lambda *_: refusal).run("one-weight")
    assert (finding.verdict, finding.detail) == ("skip", "It declined: Row 0 outweighs the rest.")
    finding = faulty(lambda fit, _, seed: refusal if seed % 2 else fit, replications=6).run("plain")
    assert "in 3 fits" in finding.detail
    assert "Another 3 gave no fit. It declined: Row 0" in finding.detail


def test_the_reference_errors_of_a_probit_are_those_of_msm():
    own = create("msm", cov="full").fit((design := HARD_DESIGNS["plain"]).sample("correlated", 0))
    reference = reference_errors(design, "correlated", False)
    np.testing.assert_allclose(own.uncertainty.std_error, reference, rtol=0.2)


@pytest.mark.own_worker
def test_a_plug_ins_fits_share_one_process_and_a_failure_sets_the_exit_status(plugin, capsys):
    path = plugin("mine", 'print(os.getpid(), file=open(HERE / "fits", "a"))')
    flags = ["--only", "sorted", "seed", "weights", "plain", "--replications", "3", "--threads", "1"]
    assert check.main(["--hard", path, *flags]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[:4]] == ["pass", "FAIL", "skip", "FAIL"]
    assert lines[-1] == "1 passed, 1 skipped, 2 to fix."
    processes = Path(path).with_name("fits").read_text().split()
    assert (len(processes), len(set(processes))) == (6, 1)


@pytest.mark.parametrize(
    ("flags", "words"), [(["--only", "seed"], "without --hard"), (["--hard", "--only", "skewd"], "skewed")]
)
def test_a_wrong_flag_is_refused_with_the_remedy(flags, words, capsys):
    assert check.main(["logit", *flags]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.long
def test_the_table_resumes_and_starts_again_when_a_setting_changes(tmp_path, capsys):
    def table(*flags):
        assert gauntlet_table.main([str(tmp_path), "logit", "--threads", "1", "--only", "seed", *flags]) == 0
        return capsys.readouterr().out

    assert table() == "| Part | logit |\n| --- | --- |\n| `seed` | 0.00 |\n"
    saved = json.loads((path := tmp_path / "logit.json").read_text())
    saved["findings"][0] |= {"verdict": "FAIL", "figure": "9.99"}
    path.write_text(json.dumps(saved))
    assert table("twins-factor").endswith("| `seed` | **fails**: 9.99 |\n| `twins-factor` | skipped |\n")
    assert "9.99" not in table("--replications", "5")


def test_the_docs_describe_every_part():
    page = (ROOT / "docs/gauntlet.md").read_text(encoding="utf-8")
    assert [part for part in PARTS if f"`{part}`" not in page] == []

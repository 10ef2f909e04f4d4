"""The adapters, against the real peers. `make peers` installs them."""

import os
import select
import subprocess
import sys
from dataclasses import replace

import numpy as np
import psutil
import pytest

from datagen.simulated.hard_designs import HARD_DESIGNS
from estimators import Monitor, SkipError, create
from estimators.methods.peers.process import run_peer


@pytest.fixture(autouse=True)
def no_child_is_left():
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize(
    ("name", "options", "d", "missing"),
    [
        ("r-mnp", {"iterations": 1000, "chains": 2}, 4, 0),
        ("r-bayesm", {"iterations": 1500}, 4, 0),
        ("r-bayesm", {"iterations": 300}, 2, 0),
        pytest.param("pybhatlib", {"method": "me"}, 4, 0, marks=pytest.mark.long),
        pytest.param("pybhatlib", {}, 3, 0.2, marks=pytest.mark.long),
    ],
)
def test_a_peer_agrees_with_msm_in_our_normalisation_and_the_users_units(name, options, d, missing, market):
    data = market(1200, d=d, missing=missing)[0]
    data = replace(data, columns=data.columns * 1000)
    ours, theirs = create("msm").fit(data).summary(), create(name, **options).fit(data).summary()
    np.testing.assert_array_less(abs(theirs["estimate"] - ours["estimate"]), 1.5 * ours["std_error"] + 1e-6)
    np.testing.assert_allclose(theirs["std_error"], ours["std_error"], rtol=0.5, atol=1e-6)


@pytest.mark.parametrize("name", ["r-mnp", "r-bayesm", "pybhatlib", "winning"])
def test_a_peer_that_runs_out_of_time_returns_an_estimate_and_leaves_no_process(name, market):
    fit = create(name, max_seconds=0.3, iterations=10**6).fit(market(3000)[0])
    assert not fit.converged
    assert "out of time" in fit.message


def test_winning_reports_the_model_whose_likelihood_it_maximised(factor_market):
    data = factor_market(600, 4, 1)[0]
    data = replace(data, columns=data.columns * 1000)
    theirs, ours = create("winning", factors=1).fit(data), create("msl", cov="independent").fit(data)
    value = theirs.goodness_of_fit(data)["log_likelihood"]
    assert value == pytest.approx(theirs.diagnostics["log_likelihood"], abs=0.5)
    assert value > ours.goodness_of_fit(data)["log_likelihood"]
    with pytest.raises(SkipError, match="choice sets"):
        create("winning").fit(factor_market(50, missing=0.3)[0])


def test_an_r_sampler_is_fixed_by_its_seed(market):
    fits = [create("r-bayesm", seed=seed, iterations=10).fit(market(100)[0]) for seed in (1, 1, 2)]
    first, again, other = (fit.parameters.coef.tolist() for fit in fits)
    assert first == again != other


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [
        ("r-mnp", {"n": 50, "d": 2}, "at least 3 alternatives"),
        ("r-bayesm", {"n": 50, "missing": 0.3}, "available in every row"),
        ("r-bayesm", {"n": 3}, "never is"),
    ],
)
def test_a_problem_that_a_peer_cannot_take_is_declined_with_the_reason(name, shape, cause, market):
    create(name).warm_up()  # skips the test if the peer is missing, which `raises` would swallow
    with pytest.raises(ValueError, match=cause):
        create(name).fit(market(**shape)[0])


def test_a_peer_is_charged_only_between_its_own_marks():
    monitor = Monitor()
    monitor.pause(reset=True)
    program = "print('chatter\\nmnpbench a\\nmnpbench resume\\nmnpbench pause\\nmnpbench b\\nmnpbench c')"
    with run_peer("it", [sys.executable, "-c", program], monitor) as messages:
        seen = [(words, monitor.seconds) for words in messages]
    assert [words for words, _ in seen] == [["a"], ["b"], ["c"]]
    assert 0 == seen[0][1] < seen[1][1] == seen[2][1] == monitor.seconds


def test_a_peers_crash_becomes_one_line():
    command = [sys.executable, "-c", "raise SystemExit('no\\nluck')"]
    with (
        pytest.raises(ValueError, match="it failed: no luck"),
        run_peer("it", command, Monitor()) as messages,
    ):
        list(messages)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a child's life to its parent's")
def test_a_peer_dies_with_a_parent_that_is_killed():
    program = """
import sys
from estimators import Monitor
from estimators.methods.peers.process import run_peer
peer = "import os, time; print('mnpbench', os.getpid(), flush=True); time.sleep(60)"
with run_peer("it", [sys.executable, "-c", peer], Monitor()) as messages:
    for (pid,) in messages:
        print(pid, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        peer = os.pidfd_open(int(parent.stdout.readline()))
        parent.kill()
    assert select.select([peer], [], [], 20)[0]
    os.close(peer)


@pytest.mark.parametrize(
    ("name", "options"), [("xlogit", {"draws": 100}), ("r-bayesm-mixed", {"iterations": 2000})]
)
def test_a_mixed_logit_agrees_with_msm_in_the_users_units(name, options, panel):
    data = panel([3, 12] * 150, d=2, taste_cov=np.diag([0.8, 0.3]))[0]
    data = replace(data, columns=data.columns * 1000)
    ours, theirs = create("msm", random="all").fit(data), create(name, **options).fit(data)
    rows = ["x0", "x1", "x2", "sd.x0", "sd.x1"]
    gaps = (theirs.summary()["estimate"] - ours.summary()["estimate"])[rows] / ours.summary()["std_error"][
        rows
    ]
    assert gaps.abs().max() < 2
    assert theirs.checkpoints


def test_xlogit_declines_where_its_likelihood_underflows(panel):
    create("xlogit").warm_up()
    with pytest.raises(ValueError, match="underflows"):
        create("xlogit", draws=5).fit(panel([2000, 5])[0])


@pytest.mark.parametrize("name", ["r-bayesm", "r-mnp", "r-bayesm-mixed", "winning", "xlogit"])
def test_a_peer_gets_every_alternative_however_wild_its_price(name):
    data = HARD_DESIGNS["very-skewed"].sample("correlated", 0)
    assert not create("msm").prepared(data).available.all()
    assert create(name).prepared(data) is data

import json
import os

import pytest

from benchmarks.trials.entrants import parse_entrant
from benchmarks.trials.grading import run_trial
from benchmarks.trials.problems import Simulated
from benchmarks.trials.titles import problem_title

# What a plug-in does, and the status and the words that its record must have.
MISDEEDS = {
    "raises": ("1 / 0", "failed", "ZeroDivisionError: division by zero (raises.py, line 20)"),
    "hangs": ("sum(range(10**15))", "timeout", "limit of 3 s"),  # in C, holding the interpreter
    "hoards": (
        "held = [np.ones(10**7) for _ in range(40)]; time.sleep(9)",
        "out-of-memory",
        "limit of 0.6 GB",
    ),
    "dies": ("os.kill(os.getpid(), signal.SIGKILL)", "crashed", "SIGKILL"),
    "quits": ("print('last words'); os._exit(7)", "crashed", "exit status 7"),
    "nan": ("coef[0] = np.nan", "failed", "NaN"),
    "forces": ("object.__setattr__(data, 'choices', 0 * data.choices)", "failed", "altered the data"),
    "skips": ("raise SkipError('It needs d > 2.')", "skipped", "It needs d > 2."),
    "chatters": ("print('x' * 10**6); sys.stdin.read()", "ok", ""),
}


@pytest.mark.own_worker
def test_each_misdeed_is_contained_and_reported_and_harms_no_other_trial(plugin, run, fits, tmp_path, capsys):
    files = [plugin(name, body) for name, (body, _, _) in MISDEEDS.items()]
    assert run("--estimators", *files, "logit", "--timeout", 3, "--max-memory", 0.6, report=True) == 1
    records, printed, page = fits(), capsys.readouterr().out, (tmp_path / "out" / "report.html").read_text()
    for name, (_, status, words) in MISDEEDS.items():
        record = records[name, 0]
        assert (record.status, words in record.message) == (status, True), record.message
        if status != "ok":
            assert f"{name} on {problem_title('factor', 2, 200)}, {status}" in printed
            assert f"<td>{name}</td><td>{status}</td>" in page
    assert "last words" in page
    assert len(records["chatters", 0].log) <= 4000
    assert run("--estimators", "logit", out="alone") == 0
    assert records["logit", 0].metrics == fits("alone")["logit", 0].metrics


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ("sys.exit(3)", "failed", "SystemExit: 3"),
        ("np.empty(10**15)", "out-of-memory", "MemoryError"),
        ("import torch; torch.empty(10**15)", "out-of-memory", "allocate"),
        ("raise RuntimeError('no luck')", "failed", "no luck"),
        ("coef[:] = 1e300", "failed", "too extreme"),
        ("cov = np.eye(data.d)", "failed", "a 2 by 2 cov"),
        ("data.choices[:] = 0", "failed", "tried to alter its data"),
        ("return coef, cov", "failed", "estimate returned tuple"),
        ("time.sleep(0.02); monitor.report(coef)", "failed", "estimate is a ndarray"),
        ("return Fit(Parameters(coef, cov), diagnostics=dict(a='b'))", "failed", "single numbers"),
    ],
)
def test_a_lesser_slip_is_named_in_its_record(plugin, body, status, words):
    record = run_trial(parse_entrant(plugin("slip", body)), Simulated(2, 200).load())
    assert (record.status, words in record.message) == (status, True), record.message


def test_a_plugins_process_holds_the_training_data_and_neither_truth_nor_test_set(
    plugin, run, fits, tmp_path
):
    body = """
    import gc, json
    held = [o for o in gc.get_objects() if type(o).__name__ in ("ChoiceData", "Parameters")]
    seen = [o.columns[0, 0] if hasattr(o, "columns") else o.coef[0] for o in held]
    print(json.dumps([os.getpid(), seen]))
    """
    assert run("--estimators", plugin("spy", body, "(HERE / f'{os.getpid()}.pid').touch()")) == 0
    (pid, seen), case = json.loads(fits()["spy", 0].log), Simulated(2, 200).load()
    assert case.train.columns[0, 0] in seen
    assert case.test.columns[0, 0] not in seen
    assert case.truth.coef[0] not in seen
    importers = {int(path.stem) for path in tmp_path.glob("*.pid")}
    assert pid in importers
    assert os.getpid() not in importers


@pytest.mark.parametrize(
    ("top", "cause"),
    [
        ("def (", "SyntaxError"),
        ("import nowhere", "No module named 'nowhere' (bad.py, line 22)"),
        ("os._exit(4)", "exit status 4"),
    ],
)
def test_a_file_that_cannot_be_loaded_gets_one_line_before_any_trial(
    plugin, run, tmp_path, capsys, top, cause
):
    assert run("--estimators", "logit", plugin("bad", top=top)) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()

import pytest

from benchmarks import check


@pytest.mark.long
@pytest.mark.parametrize("name", ["logit", "msm"])
def test_the_default_estimators_pass_the_gauntlet(name, capsys):
    status, printed = check.main(["--hard", name, "--threads", "1"]), capsys.readouterr().out
    assert status == 0, printed
    declined = {line.split()[1] for line in printed.splitlines() if "It declined" in line}
    assert declined <= {"one-weight", "unequal", "unequal-lasting"}

import pytest

from lifebayes.cli import main


@pytest.mark.parametrize(("wait", "speaks"), [(0.0, True), (3600.0, False)])
def test_a_long_command_says_on_standard_error_that_it_is_working(wait, speaks, monkeypatch, capsys):
    monkeypatch.setattr("lifebayes.output.heartbeat._FIRST", wait)
    assert main(["fit", "ball_bearings.csv", "--family", "weibull"]) == 0
    printed = capsys.readouterr()
    assert ("still working" in printed.err, "still working" in printed.out) == (speaks, False)

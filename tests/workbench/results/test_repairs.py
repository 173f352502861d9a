"""What engineers ask of units that are repaired."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.cli import main
from tests.histories import repair_log

LOG = repair_log(shape=1.3)[["unit", "hours", "event"]]
FAILURES, ENDS = LOG[LOG.event == 1], LOG[LOG.event == 0].set_index("unit").hours


@pytest.fixture(scope="module")
def fit():
    return lb.fit("weibull", LOG, id="unit", repair="minimal")


def test_nelsons_estimate_and_its_robust_error(fit):
    for row in fit.repairs([150, 330]).to_pandas().itertuples():
        estimate, excess = 0.0, 0 * ENDS
        for failure in FAILURES[FAILURES.hours <= row.age].itertuples():
            watched = failure.hours <= ENDS
            estimate += 1 / watched.sum()
            excess += watched * ((ENDS.index == failure.unit) - 1 / watched.sum()) / watched.sum()
        assert (row.nelson, row.nelson_se) == pytest.approx((estimate, np.sqrt(excess @ excess)), rel=1e-10)


def test_the_classical_tests_for_a_trend(fit):
    t, end = FAILURES.hours.to_numpy(), ENDS[FAILURES.unit].to_numpy()
    z = (t - end / 2).sum() / np.sqrt(end @ end / 12)
    tests = fit.repairs().tests
    assert tests["Laplace"]["statistic"] == pytest.approx(z, rel=1e-10)
    assert tests["Laplace"]["p_value"] == pytest.approx(2 * stats.norm.sf(abs(z)), rel=1e-9)
    assert tests["MIL-HDBK-189"]["statistic"] == pytest.approx(2 * np.log(end / t).sum(), rel=1e-10)


def test_the_chance_of_a_worsening_trend_is_that_of_a_shape_above_one():
    one = repair_log(units=1, shape=1.2, scale=30)[["hours", "event"]]
    t, end = one.hours[:-1], one.hours.iloc[-1]
    model = lb.Model("weibull", dict.fromkeys(["shape", "scale"], "log-uniform"), repair="minimal")
    exact = stats.gamma.sf(1, len(t) - 1, scale=1 / np.log(end / t).sum())
    assert lb.fit(model, one, quantities="shape").repairs().worsening == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("repair", ["minimal", "renewal"])
def test_a_poisson_fleets_mtbf_and_coming_repairs(repair):
    """With exponential lives every repair is the same, so the simulated forecast must be the exact one too."""
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 50)"}), LOG, id="unit", repair=repair)
    a, b = 2 + len(FAILURES), 50 + ENDS.sum()
    rate = stats.gamma(a, scale=1 / b)
    found = fit.repairs(requirement=70)
    assert list(found.mtbf.values()) == pytest.approx(1 / rate.ppf([0.5, 0.975, 0.025]), rel=0.005)
    assert found.meets == pytest.approx(rate.cdf(1 / 70), abs=0.005)
    assert "so it cannot show whether" in str(found)
    count = stats.nbinom(a, b / (b + 200 * len(ENDS)))
    fleet = fit.predict("failures(200)").to_pandas().iloc[0]
    assert fleet["mean"] == pytest.approx(count.mean(), rel=0.02)
    assert [fleet.lower, fleet.upper] == pytest.approx(count.interval(0.95), abs=1)
    each = fit.predict("unit-failures(200)").to_pandas()
    assert sorted(each.unit) == sorted(ENDS.index)
    assert each["mean"].to_numpy() == pytest.approx(200 * a / b, rel=0.05)


def test_a_frail_unit_is_expected_to_fail_more():
    model = lb.Model("exponential", fixed={"hazard[variance(unit)]": 0.5}, formula="hazard ~ gamma(1|unit)")
    fit = lb.fit(model.with_priors({"rate": "gamma(1e6, 1e8)"}), LOG, id="unit", repair="minimal")
    each = fit.predict("unit-failures(100)").to_pandas().set_index("unit")["mean"]
    expected = (2 + LOG.groupby("unit").event.sum()) / (2 + 0.01 * ENDS)
    assert each[expected.index].to_numpy() == pytest.approx(expected.to_numpy(), rel=0.03)


def test_the_data_choose_the_model_of_repair():
    for repair in ("minimal", "renewal"):
        log = repair_log(repair, shape=2.5)[["unit", "hours", "event"]]
        assert lb.compare(log, id="unit", repair=["minimal", "renewal"]).contenders == [repair]


def test_a_model_that_cannot_have_given_the_data_has_no_score():
    tied = "hours,event\n10,1\n25,1\n25,1\n70,1\n90,1\n120,0"
    found = lb.compare(tied, "exponential", repair=["minimal", "renewal"])
    assert found.contenders == ["minimal"] and "fails twice at 25" in str(found)


def test_a_wrong_intensity_is_rejected_by_the_check():
    log = repair_log(shape=3, scale=200)[["unit", "hours", "event"]]
    checks = {name: lb.fit(name, log, id="unit", repair="minimal").check(200) for name in ("weibull", "exponential")}
    assert checks["exponential"].to_dict()["p_value"] < 0.01 < checks["weibull"].to_dict()["p_value"]


def test_plots_show_the_model_over_the_data(fit):
    model, seen = fit.plot("mcf").lines
    row = fit.repairs(300).to_pandas().iloc[0]
    assert np.interp(300, *model.get_data()) == pytest.approx(row.mcf, rel=0.01)
    assert seen.get_ydata()[seen.get_xdata() <= 300][-1] == pytest.approx(row.nelson)
    cumulative, now, *_ = fit.plot("duane").lines
    assert np.interp(300, *cumulative.get_data()) == pytest.approx(300 / row.mcf, rel=0.01)
    assert np.interp(300, *now.get_data()) == pytest.approx(row.mtbf, rel=0.01)


@pytest.mark.parametrize("repair", ["minimal", "renewal"])
def test_a_saved_fit_takes_new_questions(repair, tmp_path):
    fit = lb.fit("weibull", LOG, id="unit", repair=repair)
    fit.save(tmp_path / "fit.nc")
    for copy in (lb.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert str(copy) == str(fit)
        assert str(copy.predict("unit-failures(50)")) == str(fit.predict("unit-failures(50)"))


def test_the_command_answers_in_words(fit, tmp_path, capsys):
    LOG.to_csv(tmp_path / "log.csv", index=False)
    command = ["fit", str(tmp_path / "log.csv"), "--id", "unit", "--repair", "minimal", "--predict", "failures(365)"]
    assert main([*command, "--requirement", "50", "--json", "--report", str(tmp_path / "out.html")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["repairs"] == fit.repairs(requirement=50).to_dict()
    assert (found["data"]["units"], found["data"]["failed"]) == (8, len(FAILURES))
    page = (tmp_path / "out.html").read_text()
    assert all(words in page for words in ("getting worse", "MTBF now", "repairs: between"))


def test_a_trend_that_only_the_family_makes_is_not_stated():
    log = repair_log(units=20, shape=1.6, scale=30)[["unit", "hours", "event"]]
    found = lb.fit(lb.Model("lognormal", fixed={"sigma": 1}), log, id="unit", repair="minimal").repairs(100)
    assert found.worsening < 0.05 and found.tests["Laplace"]["is_rising"]
    assert "getting better" not in str(found)

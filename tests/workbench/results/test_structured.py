"""Fits with covariates, groups and causes, as users meet them."""

import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.models.data.nonparametric import aalen_johansen

MOTORETTES = ["motorettes.csv", "--formula", "scale ~ arrhenius(temp)"]


def printed(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_summary_of_an_accelerated_test(capsys, tmp_path):
    files = ["--report", str(tmp_path / "out.html"), "--save", str(tmp_path / "fit.nc")]
    found = printed(capsys, "fit", *MOTORETTES, "--at", "temp=130", "--predict", "life", *files)
    rows = {row["quantity"]: row for row in found["intervals"]}
    assert {row["status"] for row in found["estimates"] + found["intervals"]} == {"ok"}
    assert rows["scale[arrhenius(temp)]"]["at"] is None
    assert rows["quantile(0.1)"]["at"] == found["predictions"][0]["at"] == {"temp": 130}
    assert rows["quantile(0.1)"]["lower"] < 22797 < rows["quantile(0.1)"]["upper"]
    assert rows["acceleration-factor"]["versus"] == {"temp": 220}
    page = (tmp_path / "out.html").read_text()
    assert "activation energy" in page and "20 below the tested range" in page
    loaded = lb.load(tmp_path / "fit.nc")
    assert json.loads(json.dumps(loaded.to_dict())) == found
    assert loaded.estimate("B10", method="mle").value == pytest.approx(22796.95)
    assert loaded.plot("life-stress").get_xlabel() == "temp"


def test_a_claim_is_judged_at_its_condition(capsys):
    flags = ["--at", "temp=130", "--quantity", "B10", "--claim", "B10=22797", "--method", "mle"]
    claim = printed(capsys, "verify", *MOTORETTES, *flags)["estimates"][-1]
    assert (claim["method"], claim["at"]) == ("claim", {"temp": 130})
    assert "equals mle" in claim["reason"]


def test_formulas_are_ranked_and_a_prior_goes_to_those_that_have_it(capsys):
    formulas = [part for terms in ("1", "treatment") for part in ("--formula", f"scale ~ {terms}")]
    found = printed(capsys, "compare", "gehan.csv", *formulas, "--prior", "scale[treatment=drug]=normal(0,2)")
    assert found["contenders"] == ["scale ~ treatment"]
    assert found["families"][0]["aic"] == pytest.approx(6 + 2 * 106.579492)
    assert found["families"][0]["priors"]["scale[treatment=drug]"] == "normal(0, 2)"


def test_odd_names_survive_reading_saving_and_exporting(tmp_path):
    lung = lb.read("lung.csv")
    sex = np.where(lung.covariates["sex"] == "male", "<b>$m$, 1/2", "f")
    frame = pd.DataFrame(
        {
            "days": lung.lower,
            "event": np.isfinite(lung.upper),
            "Age at entry (years)": lung.covariates["age"],
            "sex": sex,
        }
    )
    at = {"age at entry": 60, "sex": "<b>$m$, 1/2"}
    fit = lb.fit("exponential", frame, formula="life ~ I(1/age at entry) + sex", quantities="B10", at=at)
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert loaded.estimates == fit.estimates
    assert loaded.estimate("B20").value == pytest.approx(fit.estimates[0].value * np.log(0.8) / np.log(0.9))
    assert fit.to_xarray()["value"].item() == fit.estimates[0].value
    assert "<b>$m$" not in fit._repr_html_()
    fit.plot("probability").figure.canvas.draw()


@pytest.fixture(scope="module")
def melanoma():
    return lb.fit("exponential", "melanoma.csv", causes="cause")


@pytest.mark.parametrize("kind", ["probability", "reliability", "hazard", "incidence"])
def test_each_cause_is_drawn(melanoma, kind):
    labels = " ".join(text.get_text() for text in melanoma.plot(kind).get_legend().get_texts())
    assert "melanoma" in labels and "other" in labels
    plt.close("all")


def test_the_aalen_johansen_estimate_by_hand():
    data = lb.LifeData([1, 2, 3, 4, 5], [1, 1, 0, 1, 1])
    _, shares = aalen_johansen(data, np.array([True, False, False, True, False]))
    assert shares == pytest.approx([0, 0.2, 0.2, 0.5, 0.5, 0.5])


def test_survivors_are_forecast_at_their_own_conditions():
    """With gamma priors, a survivor of each group outlives a further h with probability (1 + h / total) ** -shape."""
    data = lb.LifeData([1, 2, 3, 10, 30], [1, 1, 0, 1, 0], count=[1, 1, 4, 1, 2], covariates={"lot": list("aaabb")})
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 1)"}, by="lot"), data, losses="squared")
    expected = 4 * (1 - (1 + 5 / 16) ** -4) + 2 * (1 - (1 + 5 / 71) ** -3)
    assert fit.predict("failures(5)").to_pandas()["mean"][0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_sampled_effects_check_the_integrated_ones_and_reach_arviz(tmp_path):
    check = lb.verify("weibull", "kidney.csv", "mcmc", formula="hazard ~ sex + (1|patient)")
    assert {row.verdict for row in check.estimates} == {"reference", "agrees"}
    trace = check.to_arviz(by_unit=True)
    assert trace.posterior["effect"].sizes["group"] == 38
    assert trace.log_likelihood["lifetime"].sizes["unit"] == 76
    with warnings.catch_warnings(action="ignore"):
        check.save(tmp_path / "check.nc")
    assert lb.load(tmp_path / "check.nc").estimates == check.estimates


@pytest.mark.parametrize("first", [2024010112345, 20240101123456781])
def test_long_serial_numbers_stay_apart(tmp_path, first):
    table = pd.DataFrame({"time": [10, 30, 100, 300], "lot": [first, first, first + 1, first + 1]})
    table.to_csv(tmp_path / "lots.csv", index=False)
    for data in (table, tmp_path / "lots.csv", lb.LifeData(table["time"], covariates={"lot": table["lot"]})):
        fit = lb.fit("exponential", data, "mle", by="lot")
        assert fit.estimate("mean-life", at=f"lot={first + 1}").value == pytest.approx(200)


def test_the_lifetime_is_no_term():
    with pytest.raises(lb.InputError, match="seems to be the time"):
        lb.fit("weibull", pd.DataFrame({"time": [10, 30, 100], "temp": [3, 2, 1]}), formula="scale ~ time")


def test_a_second_column_of_groups_is_not_dropped(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "glass_capacitors.csv", "--by", "temp", "--by", "voltage"])
    assert "one column" in capsys.readouterr().err

"""Likelihoods that are highest in a limit, terms far from their origin, and groups that were selected by surviving."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.cli import main
from tests.models.structure.support import maximum
from tests.support import DATA

CASES = DATA / "model_cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_the_finite_estimates_are_given_and_no_others(name, capsys):
    case = EXPECTED[name]
    assert main(["fit", str(CASES / name), *case["args"], "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    rows, spans = ({row["quantity"]: row for row in found[key]} for key in ("estimates", "intervals"))
    assert {key: rows[key]["value"] for key in case["right"]} == pytest.approx(case["right"], rel=2e-6)
    assert {each[key]["status"] for key in case["right"] for each in (rows, spans)} == {"ok"}
    assert all(rows[key]["status"] == "undefined" for key in case.get("not_ok", ()))
    assert "follow-up" not in str(found["model"]["cautions"])
    assert (name == "limit_with_covariate.csv") == any("exponential limit" in str(x["reason"]) for x in rows.values())


def ends(fit, *arguments, **keywords):
    span = fit.interval(*arguments, **keywords)
    return [fit.estimate(*arguments, "absolute", **keywords).value, span.lower, span.upper]


def test_a_spread_of_zero_leaves_the_intervals_of_the_model_without_it():
    with_it, without = (
        lb.fit("weibull", CASES / "frailty_at_zero.csv", "mle", formula=f"scale ~ treated{effect}")
        for effect in (" + (1|site)", "")
    )
    for name in without.model.free:
        assert ends(with_it, name) == pytest.approx(ends(without, name), rel=1e-5)
    assert (with_it.estimates[-1].value, with_it.estimates[-1].status) == (0, "unreliable")


@pytest.mark.parametrize(
    ("family", "structure"),
    [
        ("weibull", {"by": "grade"}),
        ("lognormal", {"by": "grade", "share": "sigma"}),
        ("weibull", {"formula": "hazard ~ C(grade, c)"}),  # even the reference level may have no failure
        ("log-logistic", {"formula": ["scale ~ grade", "shape ~ grade"]}),
    ],
)
def test_a_level_with_no_failure_leaves_the_others_as_they_are_alone(family, structure):
    data = pd.read_csv(CASES / "level_no_failures.csv").drop(columns="load")
    whole = lb.fit(family, data, "mle", **structure)
    same = {key: x.replace(", c", "") if isinstance(x, str) else x for key, x in structure.items()}
    rest = lb.fit(family, data[data["grade"] != "c"], "mle", **same)
    assert ends(whole, "B10", at="grade=b") == pytest.approx(ends(rest, "B10", at="grade=b"), rel=1e-5)
    assert {whole.estimate(each, at="grade=c").status for each in ("B10", "reliability(100)")} == {"undefined"}


def test_a_cause_that_was_not_seen_leaves_the_whole_units_life():
    seen = {"melanoma": "weibull", "other": "exponential"}
    without, with_it = (lb.fit(x, "melanoma.csv", "mle", causes="cause") for x in (seen, seen | {"new": "weibull"}))
    assert ends(with_it, "B10") == pytest.approx(ends(without, "B10"), rel=1e-5)
    assert with_it.estimate("incidence(1000)", at="cause=new").status == "undefined"


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gompertz"])
@pytest.mark.parametrize("factor", [1e11, 1e13])
def test_vast_counts_change_no_mle(family, factor):
    few, many = (
        lb.fit(family, lb.LifeData([1, 2, 3, 4.5, 7], [1, 1, 1, 1, 0], count=k * np.array([1, 2, 3, 1, 1])), "mle")
        for k in (1, factor)
    )
    assert [row.value for row in many.estimates] == pytest.approx([row.value for row in few.estimates], rel=1e-6)
    assert {row.status for row in many.estimates} == {"ok"}


def test_tierney_and_kadanes_ratio_is_not_ok_where_rounding_swamps_it():
    fit = lb.fit("weibull", lb.LifeData([1, 2, 3], count=[1e13] * 3), "tierney-kadane")
    assert "ok" not in {row.status for row in fit.estimates}


def test_counts_that_rounding_would_swamp_are_refused():
    with pytest.raises(lb.InputError, match="divide them all"):
        lb.fit("weibull", lb.LifeData([1, 2, 3], count=[1e14] * 3))


YEARS = pd.read_csv(CASES / "calendar_year.csv")


@pytest.mark.parametrize(
    ("family", "formula", "method"),
    [
        ("weibull", "hazard ~ build_year", None),
        ("lognormal", "life ~ build_year", None),
        ("gompertz", "hazard ~ build_year", "mle"),
        ("rayleigh", "hazard ~ build_year", "mle"),
        ("inverse-gaussian", "life ~ build_year", "mle"),
        ("weibull", ["hazard ~ build_year", "scale ~ odd"], "mle"),
    ],
)
def test_no_result_depends_on_the_origin(family, formula, method):
    def answers(origin):
        data = YEARS.assign(build_year=YEARS["build_year"] - origin, odd=np.arange(len(YEARS)) % 2)
        at = {"build_year": 2020 - origin} | ({"odd": 1} if isinstance(formula, list) else {})
        fit = lb.fit(family, data, method, formula=formula, at=at)
        shown = fit.to_dict()
        tests = [test["p_value"] for test in (shown["fit_test"], *shown["level_tests"])]
        return [*ends(fit, "B10"), *tests], shown["prior_influence"] and shown["prior_influence"]["verdict"]

    (near, verdict), (far, same) = answers(2020), answers(-3000)
    assert (far, same) == (pytest.approx(near, rel=1e-3), verdict)


def test_a_family_that_cannot_carry_the_factor_needs_an_origin_near_the_data():
    with pytest.raises(lb.InputError, match=r"I\(build_year - 2020\)"):
        lb.fit("lognormal", YEARS, "mle", formula="hazard ~ build_year")
    with pytest.raises(lb.InputError, match=r"I\(build_year - 2020\)"):
        lb.fit(lb.Model("lognormal", fixed={"sigma": 0.5}, formula="hazard ~ build_year"), YEARS, "mle")
    table = lb.compare(YEARS, ["exponential", "lognormal"], formula="hazard ~ build_year").to_pandas()
    assert list(table["status"]) == ["ok", "undefined"]


def late_lots():
    """Lots that entered late. One unit in each is split at an age into two rows, of which the second continues."""
    generator, rows = np.random.default_rng(7), []
    for lot in range(25):
        lives, entry = np.exp(generator.normal(0, 0.6) + generator.normal(0, 0.5, 3)), generator.uniform(0.2, 0.6, 3)
        if (lives > entry).all():
            cut = (entry[0] + lives[0]) / 2
            rows += [(lot, entry[0], cut, 0, 1), (lot, cut, lives[0], 1, 0)]
            rows += [(lot, *pair, 1, 1) for pair in zip(entry[1:], lives[1:], strict=True)]
    return pd.DataFrame(rows, columns=["lot", "entry", "time", "event", "selects"])


def test_late_groups_against_gauss_hermite():
    rows = late_lots()
    z, weights = np.polynomial.hermite_e.hermegauss(120)
    member = pd.get_dummies(rows["lot"]).to_numpy(float)

    def log_likelihood(mu, log_sigma, log_sd):
        law = stats.lognorm(np.exp(log_sigma), scale=np.exp(mu + np.exp(log_sd) * z[:, None]))
        at_entry = law.logsf(rows["entry"])
        seen = np.where(rows["event"], law.logpdf(rows["time"]), law.logsf(rows["time"]))
        selects = rows["selects"].to_numpy()
        joint, entered = (
            special.logsumexp(each @ member, b=weights[:, None], axis=0)
            for each in (seen - (1 - selects) * at_entry, selects * at_entry)
        )
        return (joint - entered).sum()

    best, height = maximum(log_likelihood, [0.0, -0.7, -0.7])
    fit = lb.fit("lognormal", rows.drop(columns="selects"), "mle", formula="scale ~ (1|lot)")
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(height, abs=1e-5)
    assert fit.estimate("scale[sd(lot)]").value == pytest.approx(np.exp(best[2]), rel=1e-3)


def test_a_late_frailty_keeps_its_digits_where_hardly_a_lot_would_have_entered():
    """At this scale the cumulative hazards are huge, and only lots with a very low effect are ever seen."""
    rows, scale, sd = late_lots(), 2e-5, 12.0
    fixed = {"scale": scale, "hazard[sd(lot)]": sd}
    fit = lb.fit(lb.Model("weibull", fixed=fixed, formula="hazard ~ (1|lot)"), rows.drop(columns="selects"), "mle")
    shape = fit.estimate("shape").value

    effect, step = np.linspace(-80, 20, 20001, retstep=True)
    ends, starts = (((rows[age] / scale) ** shape).to_numpy()[:, None] * np.exp(effect) for age in ("time", "entry"))
    log_hazard = np.log(shape * ends / rows[["time"]].to_numpy())
    selects = rows[["selects"]].to_numpy()
    seen = rows[["event"]].to_numpy() * log_hazard - ends + (1 - selects) * starts
    member, log_weight = pd.get_dummies(rows["lot"]).to_numpy(float).T, stats.norm.logpdf(effect, 0, sd) + np.log(step)
    joint, entered = (special.logsumexp(member @ each + log_weight, axis=1) for each in (seen, -selects * starts))
    assert (rows["time"].max() / scale) ** shape > 1e13
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx((joint - entered).sum(), abs=1e-3)


@pytest.mark.slow
def test_the_sampler_selects_late_groups_too():
    firm = {"shape": "lognormal(1, 0.2)", "scale": "lognormal(0, 0.2)", "hazard[sd(lot)]": "gamma(16, 16)"}
    check = lb.verify(
        lb.Model("weibull", firm, formula="hazard ~ (1|lot)"), late_lots().drop(columns="selects"), "mcmc"
    )
    assert {row.verdict for row in check.estimates if row.method == "mcmc"} == {"agrees"}

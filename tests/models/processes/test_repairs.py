"""Each model of repair against a likelihood that is written apart, closed forms, and calibration."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.inference.life.problem import Problem
from lifebayes.models.data.batch import Batch
from tests.histories import REPAIRS, assert_is_maximum, log_likelihood, repair_log, unit_terms, values_of

each_repair = pytest.mark.parametrize("repair", REPAIRS)
COLUMNS = ["unit", "hours", "event"]


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def mle(family, log, repair, **keywords):
    return lb.fit(family, log, "mle", id="unit", repair=repair, **keywords)


@each_repair
def test_the_mle_maximises_the_likelihood(repair):
    log = repair_log(repair)[COLUMNS]
    fit = mle("weibull", log, repair)
    assert_is_maximum(
        fit, lambda shape, scale, *retained: log_likelihood(log, repair, weibull(shape, scale), *retained)
    )


@pytest.mark.parametrize("repair", ["minimal", "renewal", "kijima-1"])
def test_another_family_under_a_formula(repair):
    log = repair_log(repair)

    def reference(mu, sigma, *rest):
        lives = {x: stats.lognorm(sigma, scale=np.exp(mu + rest[-1] * x)) for x in (0, 1)}
        return sum(log_likelihood(log[log.x == x], repair, life, *rest[:-1]) for x, life in lives.items())

    assert_is_maximum(mle("lognormal", log, repair, formula="life ~ x"), reference)


def test_a_typed_family_and_a_composite():
    log = repair_log("kijima-1")[COLUMNS]
    typed = values_of(mle(lb.family(survival="exp(-(t/scale)^shape)"), log, "kijima-1"))
    assert typed == pytest.approx(values_of(mle("weibull", log, "kijima-1")), rel=1e-6)
    fit = mle(lb.Model("series(weibull, exponential)", fixed={"shape1": 4}), log, "minimal")
    failures, ends = log.hours[log.event == 1], log.hours[log.event == 0]
    assert_is_maximum(fit, lambda s, r: np.log(4 * failures**3 / s**4 + r).sum() - ((ends / s) ** 4 + r * ends).sum())


def test_causes_under_minimal_repair_are_processes_of_their_own():
    log = repair_log()[COLUMNS]
    log["mode"] = np.where(log.event == 0, "", np.where(np.arange(len(log)) % 3, "seal", "shaft"))
    together = values_of(mle("weibull", log, "minimal", causes="mode"))
    alone = values_of(mle("weibull", log[log["mode"] != "shaft"][COLUMNS], "minimal"))
    assert {name: together[f"{name}[mode=seal]"] for name in alone} == pytest.approx(alone, rel=1e-7)


@pytest.mark.parametrize("shape", [0.6, 1.8])
def test_the_log_linear_intensity_rises_or_falls(shape):
    log = repair_log(shape=shape, scale=100 if shape > 1 else 20)[COLUMNS]
    failures, ends = log.hours[log.event == 1], log.hours[log.event == 0]
    fit = mle("log-linear", log, "minimal")
    assert (fit.estimate("growth").value > 0) == (shape > 1)
    assert_is_maximum(fit, lambda r, g: (np.log(r) + g * r * failures).sum() - (np.expm1(g * r * ends) / g).sum())


def test_a_log_linear_hazard_that_dies_away_leaves_survivors():
    model = lb.Model("log-linear", fixed={"growth": -0.5})
    fit = lb.fit(model, "3 5 9 14 30+ 30+", "mle", quantities=["rate", "B50", "reliability(1e9)"])
    rate, median, left = values_of(fit).values()
    assert np.expm1(-0.5 * rate * median) / -0.5 == pytest.approx(np.log(2), rel=1e-9)
    assert left == pytest.approx(np.exp(-2), rel=1e-9)
    assert fit.estimate("mean-life").value is None


@pytest.mark.parametrize("repair", ["minimal", "renewal"])
def test_a_gamma_frailty_is_integrated_out(repair):
    log = repair_log(repair, units=12)
    log = log.assign(hours=log.hours * np.where(log.x, 3, 1))[COLUMNS]

    def reference(shape, scale, variance):
        n, log_hazards, cumulative = unit_terms(log, repair, weibull(shape, scale))
        a = 1 / variance
        return (
            log_hazards + special.gammaln(a + n) - special.gammaln(a) + a * np.log(a) - (a + n) * np.log(a + cumulative)
        ).sum()

    assert_is_maximum(mle("weibull", log, repair, formula="hazard ~ gamma(1|unit)"), reference)


def test_a_gamma_frailty_of_plain_lifetimes():
    """The figures are from SciPy and from R's nlminb, on a likelihood that was written apart."""
    fit = lb.fit("weibull", "kidney.csv", "mle", formula=["scale ~ age + sex", "hazard ~ gamma(1|patient)"])
    found = values_of(fit)
    assert [found["shape"], found["hazard[variance(patient)]"]] == pytest.approx([1.2155532, 0.5101897], rel=1e-6)
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(-332.187818, abs=1e-6)
    assert fit.estimate("B50", at={"age": 40, "sex": "female"}).value == pytest.approx(117.42777, rel=1e-6)


def test_the_exact_posterior_of_one_system():
    """Under a prior that is flat in both logs, the shape is gamma(n - 1, sum of log(T / t))."""
    log = repair_log(units=1, shape=0.7, scale=4)[COLUMNS]
    failures, end = log.hours[:-1], log.hours.iloc[-1]
    exact = stats.gamma(len(failures) - 1, scale=1 / np.log(end / failures).sum())
    model = lb.Model("weibull", dict.fromkeys(["shape", "scale"], "log-uniform"), repair="minimal")
    fit = lb.fit(model, log, quantities="shape")
    span = fit.interval("shape")
    assert (span.lower, span.upper) == pytest.approx(exact.interval(0.95), rel=1e-5)
    assert fit.estimate("shape").value == pytest.approx(exact.mean(), rel=1e-6)


def test_a_poisson_process_by_every_method():
    log = repair_log()[COLUMNS]
    model = lb.Model("exponential", {"rate": "gamma(2, 50)"}, repair="minimal", id="unit")
    a, b = 2 + log.event.sum(), 50 + log.hours[log.event == 0].sum()
    expected = {"mcf(300)": 300 * a / b, "intensity(300)": a / b, "mtbf(300)": b / (a - 1)}
    for method, within in {"exact": 1e-9, "quadrature": 1e-6, "tierney-kadane": 1e-3, "lindley": 2e-3}.items():
        assert values_of(lb.fit(model, log, method, quantities=list(expected))) == pytest.approx(expected, rel=within)


@each_repair
def test_the_pymc_model_has_the_same_likelihood(repair):
    log = repair_log(repair, units=3)[COLUMNS]
    point = {"shape": 1.6, "scale": 90.0} | ({"retained": 0.4} if "kijima" in repair else {})
    with pytest.warns(UserWarning, match="With this PyMC model"):
        model = lb.Model("weibull", repair=repair).to_pymc(lb.read(log, id="unit", repair="minimal"))
    found = pm.do(model, point).observedlogp.eval(mode="FAST_COMPILE")
    assert found == pytest.approx(log_likelihood(log, repair, weibull(1.6, 90), 0.4), rel=1e-9)


@pytest.mark.slow
@each_repair
@pytest.mark.parametrize("formula", [None, "hazard ~ gamma(1|unit)"])
def test_mcmc_agrees_with_the_reference(repair, formula):
    found = lb.verify("weibull", repair_log(repair)[COLUMNS], "mcmc", id="unit", repair=repair, formula=formula)
    assert {row.verdict for row in found.estimates if row.method == "mcmc" and row.quantity == "shape"} == {"agrees"}


@pytest.mark.parametrize(
    ("repair", "design"),
    [
        *((repair, "type-1(2, 5)") for repair in REPAIRS),
        ("minimal", "inspection(4, 1, 2.5, 5)"),
        ("minimal", "hybrid-1(6, 5, 2)"),
        ("renewal", "random-censoring(5, 0.3)"),
        ("kijima-1", "repairs(2, 4)"),
    ],
)
def test_calibration(repair, design):
    priors = {"shape": "gamma(20, 10)", "scale": "gamma(20, 10)"}
    is_kijima = "kijima" in repair
    model = lb.Model("weibull", priors, repair=repair)
    if is_kijima:  # two unknowns are much quicker than three
        model = lb.Model("weibull", {"shape": priors["shape"], "retained": "beta(2, 2)"}, {"scale": 2}, repair=repair)
    assert lb.calibrate(model, design, replicates=400).passed


def test_a_study_has_the_known_bias():
    """With n failures of one system, 2 n shape / MLE is chi-square with 2 (n - 1) degrees of freedom."""
    found = lb.study(
        family="weibull", repair="minimal", truth={"shape": 0.8, "scale": 3}, designs=["repairs(1, 12)"],
        methods=["mle"], quantities=["shape"], replicates=2000, seed=1, workers=1,
    )  # fmt: skip
    spread = 0.8 * 12 / 10 / 3
    assert found.bias.item() == pytest.approx(0.8 * 2 / 10, abs=4 * spread / np.sqrt(2000))


def test_a_tie_leaves_kijima_no_bound_and_renewal_no_likelihood():
    text = "hours,event\n10,1\n25,1\n25,1\n70,1\n90,1\n120,0"
    row = lb.fit("weibull", text, "mle", repair="kijima-1").estimate("shape")
    assert row.status != "ok" and "no bound" in row.reason and "tied" in row.reason
    with pytest.raises(lb.InputError, match=r"row 2 .*row 3 .*fails twice at 25.*--resolution"):
        lb.fit("weibull", text, repair="renewal")

    def reference(shape, scale):
        life = weibull(shape, scale)
        return life.logpdf([10, 15, 45, 20]).sum() + life.logcdf(1) + life.logsf(30)

    rounded = lb.read(text, repair="minimal", resolution=1)
    fit = lb.fit("weibull", rounded, "mle", repair="renewal")
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(reference(*values_of(fit).values()), abs=0.05)


def test_rival_maxima_are_reported():
    """Gaps that shorten all at once suit a rising hazard with wear that is kept, or a falling one with little."""
    generator = np.random.default_rng(1)
    gaps = np.append(generator.exponential(1000, 20), generator.exponential(100, 40))
    log = repair_log().iloc[:0].reindex(range(60)).assign(unit="a", hours=gaps.cumsum(), event=1)[COLUMNS]
    fit = mle("weibull", log, "kijima-1")
    best = fit.diagnostics["mle"]["log_likelihood"]
    assert_is_maximum(fit, lambda shape, scale, q: log_likelihood(log, "kijima-1", weibull(shape, scale), q))
    for other in fit.diagnostics["mle"]["other_maxima"]:
        shape, scale, retained = other["parameters"].values()
        assert other["log_likelihood"] < best
        assert other["log_likelihood"] == pytest.approx(
            log_likelihood(log, "kijima-1", weibull(shape, scale), retained)
        )


def test_the_simulated_mean_function_solves_the_renewal_equation():
    """For gamma(2) lives of rate r, it is r t / 2 - (1 - exp(-2 r t)) / 4."""
    model = lb.Model("gamma", {"rate": "gamma(1e6, 1e8)"}, {"shape": 2}, repair="renewal", id="unit")
    ages = np.array([50.0, 200, 1000])
    found = lb.fit(model, repair_log("renewal")[COLUMNS]).repairs(ages).to_pandas()
    assert found.mcf.to_numpy() == pytest.approx(0.005 * ages + np.expm1(-0.02 * ages) / 4, rel=0.02)
    assert found.mtbf.to_numpy() == pytest.approx(-200 / np.expm1(-0.02 * ages), rel=0.02)


def test_the_mtbf_now_is_the_mean_time_from_the_last_repair():
    log = repair_log("kijima-1", units=1, watch=900)[COLUMNS]
    model = lb.Model("weibull", {"scale": "gamma(1e8, 1e6)"}, {"shape": 1.8, "retained": 0.5}, repair="kijima-1")
    life, age = weibull(1.8, 100), 0.5 * log.hours.iloc[-2]
    mean = integrate.quad(life.sf, age, age + 1000, epsabs=0)[0] / life.sf(age)
    assert lb.fit(model, log).repairs(10).mtbf["median"] == pytest.approx(mean, rel=1e-3)


@pytest.mark.parametrize(
    ("family", "keywords"), [("exponential", {"causes": "mode"}), ("mixture(exponential, exponential)", {})]
)
def test_vast_virtual_ages_lose_no_digits(family, keywords):
    """A constant hazard does not depend on the age, however much wear is retained."""
    log = repair_log(watch=600)[COLUMNS]
    log["mode"] = np.where(log.event == 0, "", np.where(np.arange(len(log)) % 3, "seal", "shaft"))
    failures = log["mode"].value_counts().drop("") if keywords else np.array([log.event.sum()])
    expected = (failures * (np.log(failures / log.hours[log.event == 0].sum()) - 1)).sum()
    rate = failures.sum() / log.hours[log.event == 0].sum()
    fixed = {"retained": 1000} | ({} if keywords else {"rate1": rate, "rate2": rate})
    model = lb.Model(family, fixed=fixed, repair="kijima-2", id="unit", **keywords)
    bound, rows = model.with_data(lb.read(log, id="unit", repair="minimal", **keywords))
    point = (
        {f"rate[mode={mode}]": n * rate / failures.sum() for mode, n in failures.items()}
        if keywords
        else {"weight": 0.3}
    )
    problem = Problem(bound, Batch.of(rows))
    values = {name: np.full((1, 1), x) for name, x in point.items()}
    assert problem.log_likelihood(values, np.zeros(1, int)).item() == pytest.approx(expected, rel=1e-9)


def test_a_test_of_repaired_units_may_wait_for_more_failures_than_it_has_units():
    model = lb.Model("exponential", {"rate": "gamma(20, 20)"}, repair="minimal")
    found = lb.check_priors(model, "type-2(5, 20)", replicates=100).to_pandas().set_index("feature")
    assert found.loc["failures"].tolist()[:3] == [20, 20, 20]

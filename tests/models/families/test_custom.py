import mpmath as mp
import numpy as np
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.inference.life.sums.row_sums import factors_out
from lifebayes.models.processes.registry import DEFAULT_PROCESS
from lifebayes.models.syntax.expressions import variable
from lifebayes.models.syntax.parser import parse_formula, spell_formula
from tests.support import SCIPY, every_kind

INF = float("inf")
# Each built-in family as a paper would print it.
TYPED = {
    "weibull": {"cdf": "1 - exp(-(t/scale)^shape)"},
    "frechet": {"cdf": lambda t, shape, scale: pt.exp(-((scale / t) ** shape))},
    "generalised-exponential": {"cdf": "(1 - e^(-rate*x))**shape"},
    "log-logistic": {"cdf": "(t/scale)^shape / [1 + (t/scale)^shape]"},
    "lognormal": {"cdf": "Phi((ln(t) − mu)/sigma)", "ranges": {"mu": (-INF, INF)}},
    "gamma": {"cdf": "gammainc(shape, rate*t)"},
    "lindley": {"survival": "(1 + rate*t/(1 + rate))*exp(-rate*t)", "pdf": "rate^2/(1 + rate)*(1 + t)*exp(-rate*t)"},
    "mixture-hazard": {"cumulative_hazard": "rate*(weight*t + (1 - weight)*t^2/2)", "ranges": {"weight": (0, 1)}},
    "kumaraswamy": {"cdf": "1 - (1 - t^a)^b", "support": 1},
}
PRIORS = {"mu": "normal(0, 2)", "weight": "beta(2, 2)"}


SLOW = ("generalised-exponential", "gamma", "kumaraswamy", "lindley", "lognormal", "mixture-hazard", "weibull")


@pytest.mark.parametrize("name", [pytest.param(n, marks=pytest.mark.slow) if n in SLOW else n for n in TYPED])
def test_a_typed_family_gives_the_answers_of_the_built_in_one(name):
    unit = 1 / 8 if name == "kumaraswamy" else 1
    priors = {key: PRIORS.get(key, "uniform(1.1, 6)" if key == "shape" else "gamma(4, 3)") for key in SCIPY[name][1]}
    asked = {"quantities": [*priors, f"hazard({2 * unit})", "quantile(0.1)", "mean-life"], "losses": "squared"}
    methods = ["quadrature", "mle", *(["lindley", "tierney-kadane"] if name == "weibull" else [])]
    own, built_in = (
        lb.fit(lb.Model(f, priors), every_kind(unit), methods, **asked) for f in (lb.family(**TYPED[name]), name)
    )
    assert [row.status for row in own.estimates] == [row.status for row in built_in.estimates]
    assert own.to_pandas()["value"].tolist() == pytest.approx(
        built_in.to_pandas()["value"].tolist(), rel=2e-6, nan_ok=True
    )


def _g(t):
    return 1 - mp.exp(-((t / 2) ** 1.5))


HARD = {
    "(1 - exp(-(t/s)^k))^a": lambda t: _g(t) ** 0.4,
    "(1 + a)*(1 - exp(-(t/s)^k)) - a*(1 - exp(-(t/s)^k))^2": lambda t: (1 + mp.mpf(0.4)) * _g(t) - 0.4 * _g(t) ** 2,
    "(1 - exp(-(t/s)^k))/(1 - (1 - a)*exp(-(t/s)^k))": lambda t: _g(t) / (1 - (1 - mp.mpf(0.4)) * (1 - _g(t))),
    "(a^(1 - exp(-(t/s)^k)) - 1)/(a - 1)": lambda t: (0.4 ** _g(t) - 1) / (mp.mpf(0.4) - 1),
    "sin(pi/2*(1 - exp(-(t/s)^k))^a)": lambda t: mp.sin(mp.pi / 2 * _g(t) ** 0.4),
}


@pytest.mark.parametrize("cdf", HARD)
def test_both_tails_keep_their_digits(cdf):
    family, values = lb.family(cdf, ranges={"a": (0, 1)}), {"s": 2.0, "k": 1.5, "a": 0.4}
    parameters = [values[name] for name in family.names]
    for t in (1e-30, 1e-6, 1.0, 20.0, 50.0):
        with mp.workdps(200):
            failed, slope = HARD[cdf](mp.mpf(t)), mp.diff(HARD[cdf], mp.mpf(t), h=mp.mpf(t) / 10**40)
            expected = [float(mp.log(x)) for x in (failed, 1 - failed, slope, slope / (1 - failed))]
        found = [family.function(f)(t, *parameters) for f in ("log_failed_by", "log_sf", "log_density", "log_hazard")]
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)
        if t >= 1:
            assert family.function("log_time_at")(expected[1], *parameters) == pytest.approx(np.log(t), abs=1e-9)


@pytest.mark.parametrize("cdf", ["1 - exp(-lambda*t^k)", "1 - exp(-a*t - b*t^2)", "Phi((sqrt(t/b) - sqrt(b/t))/a)"])
def test_default_priors_follow_the_unit_of_time(cdf):
    times = lb.read("ball_bearings.csv").lower
    a, b = (
        lb.fit(lb.family(cdf), times * unit, quantities=f"reliability({60 * unit})").estimates[0] for unit in (1, 1e7)
    )
    assert (a.status, b.value) == ("ok", pytest.approx(a.value, rel=2e-6))


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"cdf": "exp(-r*t)"}, r"With r = [\d.]+, the CDF falls from [\d.]+ at t = "),
        ({"cdf": "1 - exp(-r*t)*(1 + 0.9*sin(9*t))"}, "falls from"),
        ({"cdf": "p*(1 - exp(-t))", "ranges": {"p": (0, 1)}}, r"does not reach 1: it is 0\.\d+"),
        ({"survival": "exp(-r*t)/2"}, "starts at 0.5"),
        ({"cdf": "1 - (s/t)^a"}, "outside"),
        ({"cdf": "1 - (1 - t^a)^b"}, "--support"),
        ({"cdf": "1 - exp(-r*t)", "pdf": "exp(-r*t)"}, "the density is .* at t = 1, but the CDF's slope is"),
        ({"cdf": "1 - exp(-2t)"}, r"Write \* for every product"),
        ({"cdf": "1 - expp(-r*t)"}, "Did you mean 'exp'"),
        ({"cdf": "__import__('os').getcwd()*t"}, "Cannot read"),
        ({"cdf": "(" * 30 + "t*r" + ")" * 30}, "nested"),
        ({"cdf": "t*r" + "+0" * 600}, "longer"),
        ({"cdf": "1 - exp(-r*y)"}, "Call it t"),
        ({"cdf": "1 - exp(-count*t)"}, "Rename"),
        ({"cdf": "1 - exp(-r*t)", "name": "weibull"}, "not built in"),
        ({"cdf": lambda t, r: stats.expon.cdf(t * r)}, "pytensor.tensor"),
        ({"cdf": "1 - exp(-r*t)", "survival": "exp(-r*t)"}, "exactly one"),
    ],
)
def test_what_is_no_distribution_is_refused(stated, message):
    with pytest.raises(lb.InputError, match=message):
        lb.family(**stated)


def test_operators_bind_as_in_mathematics():
    assert [parse_formula(text, variable).value for text in ("-2^2", "2^3^2", "2^-1*4", "8/4/2", "1-2-3")] == [
        -4,
        512,
        2,
        1,
        -4,
    ]


WORDS = [
    "t",
    "a",
    "b",
    "2",
    "0",
    ".5",
    "1e308",
    "e",
    "(",
    ")",
    "+",
    "-",
    "*",
    "/",
    "^",
    ",",
    "exp(",
    "log(",
    "gammainc(",
    "Phi(",
]
TREES = st.recursive(
    st.sampled_from(["t", "a", "b", "1", "2", "0", "0.5"]),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "Phi", "sin", "-"]), inner)
    ),
    max_leaves=8,
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=12).map("".join) | TREES)
def test_formulas_are_read_or_raise_our_own_error(text):
    model = lb.Model("kumaraswamy")
    for read in (
        lambda: lb.family(text),
        lambda: lb.family(cumulative_hazard=f"a*t + {text}"),
        lambda: model.bind().quantity(text),
    ):
        try:
            assert read().name
        except lb.InputError as error:
            assert str(error)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(TREES)
def test_a_formula_is_spelled_so_that_it_reads_back(text):
    try:
        tree = parse_formula(text, variable)
    except lb.InputError:
        return
    assert parse_formula(spell_formula(tree), variable) == tree


def test_a_study_of_a_typed_family_is_compiled_and_matches_the_built_in_one(tmp_path):
    spec = {
        "truth": {"shape": 1.5, "scale": 2},
        "designs": "type-2(20, 15)",
        "replicates": 50,
        "quantities": ["shape", "scale"],
    }
    spec |= {"priors": {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}, "methods": ["quadrature", "mle"]}
    own, built_in = lb.study(spec, cdf=TYPED["weibull"]["cdf"], out=tmp_path), lb.study(spec, family="weibull")
    np.testing.assert_allclose(own["mse"], built_in["mse"], rtol=1e-5)
    assert lb.study(spec, family=lb.family(**TYPED["weibull"]), out=tmp_path).equals(own)
    with pytest.raises(lb.InputError, match="different study"):
        lb.study(spec, cdf="1 - exp(-(t*scale)^shape)", out=tmp_path)
    assert factors_out(lb.family(**TYPED["weibull"]), DEFAULT_PROCESS) == {"scale"}


@pytest.mark.slow
def test_four_parameters_go_to_mcmc_and_are_still_tested_for_infinite_answers():
    family = lb.family("1 - (1 - (1 + (s/t)^k)^-a)^b")
    model = lb.Model(family, dict.fromkeys(family.names, "gamma(20, 10)"))
    check = lb.verify(
        model,
        [1, 2, 2.5, 3, 4, 1.7],
        ["quadrature"],
        quantities=["reliability(2)", "mean-life"],
        sampler=lb.Sampler(1000),
    )
    rows = {(row.quantity, row.method): row for row in check.estimates}
    assert rows["mean-life", "mcmc"].status == rows["reliability(2)", "quadrature"].status == "undefined"
    s, k, a, b = np.random.default_rng(0).gamma(20, 0.1, (4, 400_000, 1))
    base = stats.burr(k, a, scale=s)
    weight = (b * base.pdf(times := check.data.lower) * base.sf(times) ** (b - 1)).prod(axis=1)
    found = rows["reliability(2)", "mcmc"]
    assert found.value == pytest.approx(weight @ (base.sf(2) ** b)[:, 0] / weight.sum(), abs=4 * found.error)


def test_it_is_checked_again_where_the_posterior_or_the_truth_lies():
    model = lb.Model(lb.family("(1 - exp(-r*t))*(1 + k/20*exp(-r*t))"), {"r": "gamma(2, 1)", "k": "uniform(10, 60)"})
    with pytest.raises(lb.InputError, match="falls from"):
        lb.fit(model, [0.1, 0.2, 0.3, 0.15, 0.05])
    with pytest.raises(lb.InputError, match="With r = 1, k = 40, the CDF falls"):
        lb.study(family=model.family, truth={"r": 1, "k": 40}, designs="complete(5)")


def test_the_mles_interval_stays_in_a_declared_range():
    family = lb.family("(1 - exp(-r*t))*(1 + k*exp(-r*t))", ranges={"k": (-1, 1)})
    fit = lb.fit(family, [0.3, 0.5, 1.2, 2, 0.1, 0.7, 0.9, 3, 0.4], "mle")
    k, reach = fit.estimate("k").value, 1.959964 * np.sqrt(fit.covariance.loc["k", "k"])
    found = fit.interval("k")
    assert [found.lower, found.upper] == pytest.approx(np.tanh(np.arctanh(k) + np.array([-1, 1]) * reach / (1 - k**2)))


@pytest.mark.parametrize(
    ("text", "hazard"),
    [
        ("(t/scale)^1.5", lambda t, scale: (t / scale) ** 1.5),
        ("(t/scale)^1.5 + (t/5000)^5", lambda t, scale: (t / scale) ** 1.5 + (t / 5000) ** 5),
        ("(t/scale)^0.2 * exp(t/scale)", lambda t, scale: (t / scale) ** 0.2 * np.exp(t / scale)),
        ("2.5 * log(1 + t/scale)", lambda t, scale: 2.5 * np.log1p(t / scale)),
    ],
)
@pytest.mark.parametrize("age", [0, 3000])
def test_a_mean_life_with_no_closed_quantile(text, hazard, age):
    quantity = f"remaining-life({age})" if age else "mean-life"
    fit = lb.fit(
        lb.family(cumulative_hazard=text), lb.LifeData([2500, 3100, 4200, 4600]), "mle", quantities=["scale", quantity]
    )
    scale, found = (row.value for row in fit.estimates)
    with np.errstate(over="ignore"):
        left = integrate.quad(
            lambda x: np.exp(hazard(age, scale) - hazard(age + 3000 * x, scale)), 0, np.inf, epsrel=1e-10
        )
    assert found == pytest.approx(3000 * left[0], rel=1e-8)


@pytest.mark.parametrize(("quantity", "age"), [("mean-life", 0), ("remaining-life(0.7)", 0.7)])
def test_the_mean_life_of_a_density_with_two_humps(quantity, age):
    family = lb.family(survival="w*exp(-(t/a)^k) + (1-w)*exp(-(t/b)^k)", ranges={"w": (0, 1)})
    w, b, k = np.array([[0.9, 10, 3], [0.9, 30, 3], [0.5, 10, 4], [0.75, 150, 2], [0.999, 1e5, 1], [0.01, 1e3, 8]]).T
    areas = [x * special.gamma(1 + 1 / k) * special.gammaincc(1 / k, (age / x) ** k) for x in (1, b)]
    right = (w * areas[0] + (1 - w) * areas[1]) / (w * np.exp(-(age**k)) + (1 - w) * np.exp(-((age / b) ** k)))
    life = lb.Model(family).bind().quantity(quantity)
    np.testing.assert_allclose(life.value(life.formula({"w": w, "a": 1.0, "b": b, "k": k})), right, rtol=1e-6)

"""Degradation, against likelihoods and lives that are written here with SciPy. All the data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import lifebayes as lb
from lifebayes.models.data.examples import example_files

TIMES = np.array([100.0, 250, 400, 700, 1000, 1200])
UNITS = 12
ANY = (-np.inf, np.inf)
WEAR = {"id": "unit", "reading": "wear", "limit": 20}
B10 = "quantile(0.1)"


def frame(wear, start=0.0):
    table = np.column_stack([np.broadcast_to(start, len(wear)), wear])
    units = np.repeat(np.arange(len(wear)), len(TIMES) + 1)
    return pd.DataFrame({"unit": units, "hours": np.tile([0, *TIMES], len(wear)), "wear": table.ravel()})


def straight():
    generator = np.random.default_rng(1)
    lines = generator.normal(0, 0.8, (UNITS, 1)) + generator.lognormal(-4.6, 0.3, (UNITS, 1)) * TIMES
    return lines + generator.normal(0, 0.3, lines.shape)


def rising():
    generator = np.random.default_rng(2)
    drift = generator.lognormal(-4.6, 0.3, (UNITS, 1))
    return generator.gamma(drift * np.diff(TIMES, prepend=0) / 0.1, 0.1).cumsum(axis=1)


def mle(data, **model):
    fit = lb.fit(data, method="mle", **WEAR | model)
    assert {row.status for row in fit.estimates} == {"ok"}
    return fit, {row.label: row.value for row in fit.estimates}, fit.diagnostics["mle"]["log_likelihood"]


def over_a_normal(log_likelihood):
    """The sum over units of the log average of a (node, unit) likelihood, by a fine plain rule."""
    z = np.linspace(-8, 8, 8001)[:, None, None]
    return special.logsumexp(log_likelihood(z).sum(axis=2) + stats.norm.logpdf(z[:, 0]), axis=0, b=0.002).sum()


def assert_highest(height, values, reached):
    assert height(**values) == pytest.approx(reached, abs=1e-6)
    for name, side in ((name, side) for name in values for side in (0.999, 1.001)):
        assert height(**values | {name: side * values[name]}) < reached


def test_a_lognormal_rate_has_its_likelihood_and_a_lognormal_life():
    wear = straight()
    fit, found, reached = mle(frame(wear), path="rate*t")
    mu, sd, sigma = found.values()

    def height(mu, sd, sigma):
        return over_a_normal(lambda z: stats.norm.logpdf(wear, np.exp(mu + sd * z) * TIMES, sigma))

    assert_highest(height, {"mu": mu, "sd": sd, "sigma": sigma}, reached)
    life = stats.lognorm(sd, scale=20 / np.exp(mu))
    left = life.expect(lambda t: t - 1500, lb=1500, conditional=True)
    expected = {B10: life.ppf(0.1), "reliability(1500)": life.sf(1500), "mean-life": life.mean()}
    expected |= {"hazard(1500)": life.pdf(1500) / life.sf(1500), "remaining-life(1500)": left}
    assert {name: fit.estimate(name).value for name in expected} == pytest.approx(expected, rel=1e-5)
    assert "by definition" in " ".join(fit.data.notes)


def test_a_normal_intercept_and_slope_are_the_linear_mixed_model():
    wear = straight()
    fit, found, reached = mle(frame(wear), path="linear", ranges={"rate": ANY})
    a, sa, b, sb, sigma, r = found.values()

    def height(a, sa, b, sb, sigma, r):
        cov = sa**2 + r * sa * sb * np.add.outer(TIMES, TIMES) + sb**2 * np.outer(TIMES, TIMES)
        return stats.multivariate_normal(a + b * TIMES, cov + sigma**2 * np.eye(len(TIMES))).logpdf(wear).sum()

    assert_highest(height, {"a": a, "sa": sa, "b": b, "sb": sb, "sigma": sigma, "r": r}, reached)

    def failed(t):
        return stats.norm.cdf((a + b * t - 20) / np.sqrt(sa**2 + 2 * r * sa * sb * t + (sb * t) ** 2))

    assert failed(fit.estimate(B10).value) == pytest.approx(0.1, rel=1e-6)
    assert fit.estimate("ever-failing").value == pytest.approx(stats.norm.cdf(b / sb), rel=1e-9)
    assert fit.estimate("mean-life").status == "undefined"


def test_a_path_that_levels_off_with_two_effects():
    generator = np.random.default_rng(3)
    b, a = np.exp(generator.multivariate_normal([3.2, -6.3], [[0.04, -0.02], [-0.02, 0.06]], UNITS).T[..., None])
    wear = b * -np.expm1(-a * TIMES) + generator.normal(0, 0.4, (UNITS, len(TIMES)))
    fit, found, reached = mle(frame(wear), path="b*(1 - exp(-a*t))")
    mb, sb, ma, sa, sigma, r = found.values()
    z = np.linspace(-5, 5, 501)
    log_b = (mb + sb * z)[:, None, None]
    log_a = ma + sa * (r * z[:, None, None] + np.sqrt(1 - r**2) * z[:, None])
    path = np.exp(log_b) * -np.expm1(-np.exp(log_a) * TIMES)
    prior = np.add.outer(stats.norm.logpdf(z), stats.norm.logpdf(z))
    each = (special.logsumexp(stats.norm.logpdf(y, path, sigma).sum(axis=2) + prior, b=0.02**2) for y in wear)
    assert sum(each) == pytest.approx(reached, abs=1e-4)
    life = fit.estimate(B10).value

    def failed_given(z):
        least = np.log(-np.log1p(-20 / np.exp(mb + sb * z)) / life)
        return stats.norm.pdf(z) * stats.norm.sf(least, ma + sa * r * z, sa * np.sqrt(1 - r**2))

    assert integrate.quad(failed_given, (np.log(20) - mb) / sb, 9)[0] == pytest.approx(0.1, rel=1e-4)
    assert fit.estimate("ever-failing").value == pytest.approx(stats.norm.sf(np.log(20), mb, sb), rel=1e-6)
    assert fit.estimate("quantile(0.99)").status == "undefined"


LAWS = {
    "wiener": lambda mean, span, sigma: stats.norm(mean, sigma * np.sqrt(span)),
    "gamma": lambda mean, span, dispersion: stats.gamma(mean / dispersion, scale=dispersion),
    "inverse-gaussian": lambda mean, span, dispersion: stats.invgauss(dispersion / mean, scale=mean**2 / dispersion),
}


@pytest.mark.parametrize("path", LAWS)
def test_a_process_whose_drift_varies(path):
    wear = rising()
    fit, found, reached = mle(frame(wear), path=path, ranges={"drift": (0, np.inf)} if path == "wiener" else None)
    mu, sd, scatter = found.values()
    spans = np.diff(TIMES, prepend=0)

    def height(mu, sd, scatter):
        steps = np.diff(wear, prepend=0)
        return over_a_normal(lambda z: LAWS[path](np.exp(mu + sd * z) * spans, spans, scatter).logpdf(steps))

    assert_highest(height, {"mu": mu, "sd": sd, "scatter": scatter}, reached)
    life = fit.estimate(B10).value

    def log_failed(z):
        drift = np.exp(mu + sd * z)
        if path == "wiener":
            return stats.invgauss(scatter**2 / 20 / drift, scale=(20 / scatter) ** 2).logcdf(life)
        return LAWS[path](drift * life, life, scatter).logsf(20)

    assert np.exp(over_a_normal(log_failed)) == pytest.approx(0.1, rel=1e-6)


def test_a_wiener_process_with_one_drift_has_its_closed_form_and_is_warned_of():
    wear = rising()
    fit, found, _ = mle(frame(wear), path="wiener", formula="drift ~ 1")
    spans = np.diff(TIMES, prepend=0)
    drift = wear[:, -1].mean() / TIMES[-1]
    variance = np.mean((np.diff(wear, prepend=0) - drift * spans) ** 2 / spans)
    assert found == pytest.approx({"drift": drift, "sigma": np.sqrt(variance)}, rel=1e-7)
    life = stats.invgauss(variance / 20 / drift, scale=400 / variance)
    assert fit.estimate(B10).value == pytest.approx(life.ppf(0.1), rel=1e-7)
    assert fit.estimate("hazard(1800)").value == pytest.approx(life.pdf(1800) / life.sf(1800), rel=1e-6)
    assert "units differ by MORE" in str(fit)


def test_units_that_are_alike_are_not_warned_of():
    wear = 0.01 * TIMES + np.random.default_rng(4).normal(0, 0.3, (UNITS, len(TIMES)))
    text = str(mle(frame(wear), path="rate*t", formula="rate ~ 1")[0])
    assert "taken to be alike in rate" in text
    assert "Warning" not in text


def test_a_destructive_test_is_a_regression_whose_scatter_is_part_of_the_life():
    data = pd.read_csv(example_files()["seal_strength"])
    model = {"id": None, "reading": "log(newtons)", "limit": 60, "formula": "rate ~ arrhenius(celsius)"}
    fit, found, _ = mle(data, path="start - rate*sqrt(t)", **model)

    def misses(x):
        rate = np.exp(x[1] + x[2] * 11604.518 / (data.celsius + 273.15))
        return x[0] - rate * np.sqrt(data.hours) - np.log(data.newtons)

    best = optimize.least_squares(misses, [4.8, 18, -0.67], xtol=1e-14, ftol=1e-14)
    sigma = np.sqrt(np.mean(best.fun**2))
    assert list(found.values()) == pytest.approx([*best.x, sigma], rel=1e-6)
    root = (best.x[0] + sigma * stats.norm.ppf(0.1) - np.log(60)) / np.exp(best.x[1] + best.x[2] * 11604.518 / 303.15)
    assert fit.estimate(B10, at="celsius=30").value == pytest.approx(root**2, rel=1e-5)


@pytest.fixture(scope="module")
def summary():
    return lb.fit(frame(straight()), path="rate*t", **WEAR)


def test_the_posterior_and_a_units_remaining_life_against_a_plain_grid():
    wear = straight()
    priors = {"rate[intercept]": "normal(-4.5, 1)", "rate[sd(unit)]": "half-normal(0.5)"}
    fit = lb.fit(lb.Model(None, priors, {"sigma": 0.6}, path="rate*t", **WEAR), frame(wear), quantities=B10)
    mu, sd = np.meshgrid(np.linspace(-5.6, -3.6, 161), np.linspace(0.05, 1.3, 161))
    log_rate = np.linspace(-6, -3.5, 1251)
    own = np.exp(stats.norm.logpdf(wear[:, None], np.exp(log_rate)[:, None] * TIMES, 0.6).sum(axis=2))
    between = stats.norm.pdf(log_rate, mu.reshape(-1, 1), sd.reshape(-1, 1))
    units = between @ own.T
    weight = units.prod(axis=1) * (stats.norm.pdf(mu, -4.5) * stats.norm.pdf(sd, 0, 0.5)).ravel()
    lives = 20 * np.exp(-mu + sd * stats.norm.ppf(0.1)).ravel()
    assert fit.estimates[0].value == pytest.approx(weight @ lives / weight.sum(), rel=1e-4)
    first = fit.predict("remaining-life").to_pandas().iloc[0]
    unit = int(first["unit"])
    assert unit == (wear @ TIMES).argmax()
    density = (weight / units[:, unit]) @ between * own[unit]
    rates = np.interp([0.5, 0.975, 0.025], (density.cumsum() - density / 2) / density.sum(), np.exp(log_rate))
    assert first[["median", "lower", "upper"]].tolist() == pytest.approx(20 / rates - TIMES[-1], abs=8)


def test_a_processes_remaining_life_starts_from_its_last_reading():
    wear = rising()
    model = lb.Model(
        None, {"dispersion": "lognormal(-2.3, 0.0001)"}, {"drift": 0.01}, path="gamma", formula="drift ~ 1", **WEAR
    )
    first = lb.fit(model, frame(wear), losses="squared").predict("unit-failures(600)").to_pandas().iloc[0]
    short = wear[:, -1][wear[:, -1] < 20].max()
    assert first["at_least_one"] == pytest.approx(stats.gamma(6 / 0.1003, scale=0.1003).sf(20 - short), abs=0.03)


def test_the_summary_says_how_far_the_life_lies_and_draws_its_plots(summary, tmp_path):
    assert {row.status for row in (*summary.estimates, *summary.intervals)} == {"ok"}
    assert "times the longest time for which a unit was read" in str(summary)
    assert summary.to_dict()["data"]["readings"] == UNITS * len(TIMES)
    summary.report(tmp_path / "wear.html")
    assert "pseudo-failures" in (tmp_path / "wear.html").read_text()
    assert summary.check().to_pandas()["p_value"][0] > 0.05


def test_a_saved_fit_takes_new_questions(summary, tmp_path):
    summary.save(tmp_path / "wear.nc")
    loaded = lb.load(tmp_path / "wear.nc")
    assert str(loaded) == str(summary)
    assert loaded.estimate("reliability(1500)").value == pytest.approx(
        summary.estimate("reliability(1500)").value, abs=2e-3
    )


@pytest.mark.slow
def test_sampled_effects_agree_with_integrated_ones():
    assert lb.verify(frame(rising()), None, ["mcmc"], path="inverse-gaussian", quantities="dispersion", **WEAR).agrees


def test_compare_finds_the_model_that_made_the_readings():
    assert lb.compare(frame(rising()), path=["rate*t", "gamma"], **WEAR).best == "gamma"


@pytest.mark.parametrize(
    ("path", "priors", "fixed"),
    [
        ("rate*t", {"rate[intercept]": "normal(0, 0.5)", "sigma": "lognormal(-1, 0.3)"}, {"rate[sd(unit)]": 0.3}),
        ("gamma", {"drift[intercept]": "normal(0, 0.5)", "dispersion": "lognormal(-2, 0.3)"}, {"drift[sd(unit)]": 0.3}),
    ],
)
def test_calibration(path, priors, fixed):
    model = lb.Model(None, priors, fixed, path=path, limit=10, id="unit")
    assert lb.calibrate(model, "inspection(4, 1, 2, 3)", replicates=200).passed


def test_the_same_readings_however_they_are_kept(tmp_path):
    data = frame(straight())
    expected = mle(data, path="rate*t")[0].estimate(B10).value
    wide = data.pivot(index="hours", columns="unit", values="wear")
    wide.to_csv(tmp_path / "numbered.csv")
    wide.add_prefix("Pad ").to_csv(tmp_path / "named.csv", sep=";", decimal=",")
    blank = pd.concat([data, pd.DataFrame({"unit": [0], "hours": [1300], "wear": [np.nan]})])
    for source in (tmp_path / "numbered.csv", tmp_path / "named.csv", data.sample(frac=1, random_state=0), blank):
        assert mle(source, path="rate*t")[0].estimate(B10).value == pytest.approx(expected, rel=1e-7)
    falling = mle(data.assign(wear=50 - data.wear / 1000, hours=data.hours * 60), path="50 - rate*t", limit=49.98)[0]
    assert falling.estimate(B10).value == pytest.approx(60 * expected, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limit": -5}, "wrong side"),
        ({"limit": None}, "--limit"),
        ({"path": "a*t - b*t^2"}, "not monotone"),
        ({"path": "-rate*t"}, "cannot follow"),
        ({"path": "weiner"}, "Did you mean 'wiener'"),
        ({"reading": "log(wear)", "limit": -1}, "must be positive"),
        ({"reading": "worn"}, "no column 'worn'"),
        ({"id": None}, "'unit' repeats"),
        ({"formula": "life ~ (1|unit)"}, "no formula for life"),
    ],
)
def test_bad_input_gets_its_cause(changes, message):
    with pytest.raises(lb.InputError, match=message):
        lb.fit(frame(straight()), **WEAR | {"path": "rate*t"} | changes)


@pytest.mark.parametrize("path", ["gamma", "inverse-gaussian"])
def test_a_reading_that_falls_under_a_process_that_only_rises(path):
    data = frame(rising())
    data.loc[10, "wear"] = data.wear[9] - 0.1
    with pytest.raises(lb.InputError, match="In row 11: the reading of the unit 1 falls"):
        lb.fit(data, path=path, **WEAR)


def test_units_with_one_reading():
    data = frame(straight())
    assert "Only one reading was made of the unit 0" in str(mle(data.drop(range(2, 7)), path="rate*t")[0])
    with pytest.raises(lb.InputError, match="only one reading"):
        lb.fit(data[data.hours == TIMES[data.unit % 6]], path="rate*t", **WEAR)


def test_a_new_unit_of_a_process_starts_as_variously_as_those_that_were_read():
    starts = np.random.default_rng(5).normal(3, 2, (UNITS, 1))
    fit, found, _ = mle(frame(starts + rising(), starts[:, 0]), path="gamma", formula="drift ~ 1")
    wear = stats.gamma(found["drift"] * fit.estimate(B10).value / found["dispersion"], scale=found["dispersion"])
    failed = over_a_normal(lambda z: wear.logsf(20 - starts.mean() - starts.std(ddof=1) * z))
    assert np.exp(failed) == pytest.approx(0.1, rel=1e-5)


def test_a_process_that_does_not_start_from_0_needs_a_reading_there():
    data = frame(rising()).query("hours > 0")
    assert "count from 0" in str(mle(data, path="gamma")[0])
    with pytest.raises(lb.InputError, match="where the readings start"):
        lb.fit(data.assign(wear=data.wear + 1.5), path="gamma", **WEAR)


def test_what_would_mislead_is_named():
    def text(data, **model):
        return " ".join(str(lb.fit(data, method="mle", **WEAR | {"path": "rate*t"} | model)).split())

    data = frame(straight())
    assert "Give start the term (1|unit)" in text(data, path="linear", formula="rate ~ (1|unit)")
    assert "-999 in row 10 lies FAR" in text(data.assign(wear=data.wear.where(data.index != 9, -999)))
    assert "1 of the units move AWAY" in text(data.assign(wear=data.wear.where(data.unit != 3, -data.wear)))
    assert "one unit tells nothing" in text(data[data.unit == 0])
    assert "Warning" not in text(data, path="linear")


def test_sheets_that_would_be_misread():
    data = frame(straight())
    wide = data.pivot(index="hours", columns="unit", values="wear")
    assert lb.read(wide.T.to_csv(), reading=True).columns["reading"].tolist() == pytest.approx(data.wear.tolist())
    with pytest.raises(lb.InputError, match="'Mean' is no unit"):
        lb.read(wide.assign(Mean=wide.mean(axis=1)).to_csv(), layout="wide")
    with pytest.raises(lb.InputError, match="which 'lot' tells apart"):
        lb.read(data.assign(lot=data.unit // 6, unit=data.unit % 6), id="unit", reading="wear")


def test_the_pymc_model_of_an_accelerated_test_has_each_units_own_rate():
    data = lb.read("lamp_output.csv", id="lamp", reading="output_percent", covariates="celsius")
    lamps = lb.Model(path="100*exp(-rate*t)", limit=70, formula="rate ~ arrhenius(celsius) + (1|lamp)")
    with pytest.warns(UserWarning, match="a row and not a unit"):
        model = lamps.to_pymc(data)
    assert [variable.name for variable in model.observed_RVs] == ["reading"]
    assert len(model.coords["group"]) == 24

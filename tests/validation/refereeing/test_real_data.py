"""Figures from one data set, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifebayes as lb
from lifebayes.cli import main

TIMES = np.sort(lb.read("ball_bearings.csv").lower.repeat(lb.read("ball_bearings.csv").count.astype(int)))
N, TOTAL = len(TIMES), TIMES.sum()
EXPONENTIAL = {"family": "exponential", "priors": {"rate": "gamma(2, 50)"}, "data": TIMES.tolist()}
POSTERIOR = stats.gamma(2 + N, scale=1 / (50 + TOTAL))


def cells(paper, figures, **keys):
    return lb.referee(
        paper | {"table": {"columns": list(figures), "rows": [list(figures.values())], **keys}}
    ).to_pandas()


def printed(figures, factor=1.0):
    def digits(x):
        return [digits(end) for end in x] if np.ndim(x) else f"{factor * x:#.5g}"

    return {heading: digits(x) for heading, x in figures.items()}


def shortest(law, level=0.95):
    def gap(tail):
        return law.pdf(law.ppf(tail)) - law.pdf(law.ppf(tail + level))

    tail = optimize.brentq(gap, 1e-9, 1 - level - 1e-9)
    return law.ppf([tail, tail + level])


def of_the_exponential():
    mle, shape, rate = N / TOTAL, 2 + N, 50 + TOTAL
    return {
        "mle": mle,
        "mle se": mle / N**0.5,
        "mle of mean-life": 1 / mle,
        "wald": mle * (1 + stats.norm.ppf([0.025, 0.975]) / N**0.5),
        "bayes": POSTERIOR.mean(),
        "bayes sd": POSTERIOR.std(),
        "bayes risk": POSTERIOR.var(),
        "bayes reliability(50)": (rate / (rate + 50)) ** shape,
        "entropy(1)": (shape - 1) / rate,
        "linex(200)": shape / 200 * np.log1p(200 / rate),
        "lindley": mle + (1 / mle - 50 + 1 / mle) * mle**2 / N,
        "equal-tailed(90)": POSTERIOR.ppf([0.05, 0.95]),
        "hpd": shortest(POSTERIOR),
        "hpd length": np.ptp(shortest(POSTERIOR)),
    }


def of_the_weibull_fit():
    logs = np.log(TIMES)
    shape = optimize.brentq(lambda c: TIMES**c @ logs / (TIMES**c).sum() - 1 / c - logs.mean(), 1, 5)
    law = stats.weibull_min(shape, scale=np.mean(TIMES**shape) ** (1 / shape))
    highest, odd = law.logpdf(TIMES).sum(), 2 * np.arange(N) + 1

    def anderson(u):
        return -N - odd @ (np.log(u) + np.log1p(-u[::-1])) / N

    normal = special.ndtr(stats.zscore(special.ndtri(law.cdf(TIMES)), ddof=1))
    return {
        "logl": highest,
        "-2logl": -2 * highest,
        "aic": 4 - 2 * highest,
        "caic": 4 + 12 / (N - 3) - 2 * highest,
        "bic": 2 * np.log(N) - 2 * highest,
        "hqic": 4 * np.log(np.log(N)) - 2 * highest,
        "K-S": stats.kstest(TIMES, law.cdf).statistic,
        "p-value": stats.kstest(TIMES, law.cdf, method="exact").pvalue,
        "ad": anderson(law.cdf(TIMES)),
        "cvm": stats.cramervonmises(TIMES, law.cdf).statistic,
        "A*": anderson(normal) * (1 + 0.75 / N + 2.25 / N**2),
        "W*": stats.cramervonmises(normal, "uniform").statistic * (1 + 0.5 / N),
    }


@pytest.mark.parametrize(
    ("paper", "figures"),
    [(EXPONENTIAL, of_the_exponential), ({"family": "weibull", "data": "ball_bearings.csv"}, of_the_weibull_fit)],
)
def test_right_figures_agree_and_each_that_is_3_per_cent_out_is_caught(paper, figures):
    right = cells(paper, printed(figures()))
    assert set(right["verdict"]) == {"agrees"}
    assert right["recomputed"].tolist() == pytest.approx(np.hstack(list(figures().values())), rel=1e-4)
    assert set(cells(paper, printed(figures(), 1.03))["verdict"]) <= {"differs", "impossible"}


def test_trailing_zeros_count(tmp_path):
    """The MLE is 0.013846."""
    text = "family = 'exponential'\ndata = 'ball_bearings.csv'\n[[table]]\n"
    text += "columns = ['mle', 'ml']\nrows = [[0.014, 0.0140]]"
    (tmp_path / "paper.toml").write_text(text)
    found = lb.referee(tmp_path / "paper.toml").to_pandas()
    assert found[["printed", "verdict"]].values.tolist() == [["0.014", "agrees"], ["0.0140", "differs"]]


def test_a_wrong_figure_is_traced_and_an_approximation_is_set_beside_the_truth():
    right = printed(of_the_exponential())
    found = cells(EXPONENTIAL, {"bayes": right["mle"], "hpd": right["wald"], "lindley": right["lindley"]})
    assert ["the MLE" in found["reason"][0], "Wald" in found["reason"][1]] == [True, True]
    assert found["correct"][3] == pytest.approx(POSTERIOR.mean())


def test_a_sampler_is_allowed_its_error_and_no_more():
    near, far = (f"{POSTERIOR.mean() + k * POSTERIOR.std():.6f}" for k in (0.05, 0.3))
    assert list(cells(EXPONENTIAL, {"bayes": near, "mcmc": near, "mcmc squared": far})["verdict"]) == [
        "differs",
        "agrees",
        "differs",
    ]
    assert list(cells(EXPONENTIAL, {"mcmc": near}, draws=10**7)["verdict"]) == ["differs"]


@pytest.mark.parametrize("words", ["mcmc hpd", "mcmc interval", "importance"])
def test_a_sampled_end_that_is_far_off_differs_and_the_margin_is_shown(words):
    model, sd = lb.Model("exponential", EXPONENTIAL["priors"]), POSTERIOR.std()
    ends = printed({"": shortest(POSTERIOR) + np.array([0, 0.7 * sd])})[""]
    ends[1] = ends[1] if "hpd" in words else f"{POSTERIOR.ppf(0.975) + 0.7 * sd:.6f}"
    found = lb.verify(model, TIMES, "mle", claim={f"rate {words}": ends})
    assert [row.verdict for row in found.claims] == ["agrees", "differs"]
    assert list(cells(EXPONENTIAL, {words if " " in words else f"{words} ci": ends})["verdict"])[1] == "differs"
    for row in found.to_dict()["claims"]:
        assert 0.2 * sd < row["margin"] < 0.501 * sd
        assert f"{row['margin']:#.2g}" in repr(found)


def test_an_interval_cannot_take_each_end_from_another_kind():
    mixed = printed({"bayes interval": [POSTERIOR.ppf(0.025), shortest(POSTERIOR)[1]]})
    found = cells(EXPONENTIAL, mixed)
    assert list(found["verdict"]) == ["agrees", "differs"]
    assert "matches the highest-density" in found["reason"][1]
    assert set(cells(EXPONENTIAL, printed({"bayes interval": shortest(POSTERIOR)}))["verdict"]) == {"agrees"}


def test_a_claimed_estimate_shows_its_margin():
    found = lb.verify(lb.Model("exponential", EXPONENTIAL["priors"]), TIMES, "mle", claim=0.0146)
    claim = found.to_dict()["estimates"][-1]
    assert claim["margin"] == pytest.approx(0.1 * POSTERIOR.std())
    assert f"margin is {claim['margin']:.2g}" in claim["reason"]


@pytest.mark.parametrize(
    ("change", "figures", "verdict", "reason"),
    [
        ({}, {"bayes linex(-2000)": "0.02"}, "impossible", "infinite"),
        ({}, {"mle reliability(5)": "1.2"}, "impossible", "outside the range"),
        ({}, {"logl": "-100.0"}, "impossible", "above the maximum"),
        ({"priors": {}}, {"bayes": "0.5"}, "cannot be checked", "priors are not all given"),
        ({"design": "type-2(30, 23)"}, {"ks": "0.2"}, "cannot be checked", "complete sample"),
        ({"design": "type-2(30, 23)"}, {"mle": f"{N / (TOTAL + 7 * TIMES[-1]):.6f}"}, "agrees", "rounding"),
    ],
)
def test_other_verdicts(change, figures, verdict, reason):
    (cell,) = cells(EXPONENTIAL | change, figures).itertuples()
    assert (cell.verdict, reason in cell.reason) == (verdict, True)


def test_a_paper_s_statistics_give_estimates_and_no_likelihood():
    paper = {"family": "lifetime", "fix": {"a": 1, "d": 1}, "statistic": {"n": 10, "u": 25}}
    paper["prior"] = {"theta": "inverse-gamma(3, 4)"}
    assert list(cells(paper, {"mle": "2.500", "aic": "40.3"})["verdict"]) == ["agrees", "cannot be checked"]


def test_claims_beside_an_estimate_survive_saving(tmp_path):
    model, right = lb.Model("exponential", EXPONENTIAL["priors"]), of_the_exponential()
    aic = 2 - 2 * N * (np.log(N / TOTAL) - 1)
    claim = {"rate": 0.0146, "rate hpd": right["hpd"].round(5), ("rate", "wald"): (0.0082, 0.03), "aic": f"{aic:.3f}"}
    found = lb.verify(model, TIMES, "mle", claim=claim)
    assert [(row.figure, row.verdict) for row in found.claims] == [
        ("rate hpd, lower", "agrees"),
        ("rate hpd, upper", "agrees"),
        ("rate wald, lower", "agrees"),
        ("rate wald, upper", "differs"),
        ("aic", "agrees"),
    ]
    assert (found.estimates[-1].value, found.claims[-1].recomputed) == (0.0146, pytest.approx(aic))
    found.save(tmp_path / "claims.nc")
    assert lb.load(tmp_path / "claims.nc").to_dict()["claims"] == found.to_dict()["claims"]


def test_claims_on_the_command_line(capsys):
    low, high = POSTERIOR.ppf([0.025, 0.975])
    words = ["verify", "ball_bearings.csv", "--family", "exponential", "--prior", "rate=gamma(2,50)", "--method", "mle"]
    assert main([*words, "--claim", f"rate={low:.5f},{high:.5f}", "--claim", "ks=0.1000"]) == 0
    assert "agrees (2), differs (1)" in capsys.readouterr().out
    for bad in ("rate:hpd=0.01", "aic=1,2", "rate=1,2,3", "rate:mse=1", "rat:hpd=1,2"):
        assert main([*words, "--claim", bad]) == 2


def metropolis(generator, chains, draws=10_000):
    """For the exponential's rate, with a step that is about a third of the best."""
    x, kept = POSTERIOR.rvs(chains, random_state=generator), np.empty((draws, chains))
    for row in kept:
        new = np.abs(x + 0.8 * POSTERIOR.std() * generator.standard_normal(chains))
        gain = (N + 1) * np.log(new / x) - (50 + TOTAL) * (new - x)
        row[:] = x = np.where(np.log(generator.random(chains)) < gain, new, x)
    return np.sort(kept.T)


@pytest.mark.slow
def test_honest_samplers_seldom_raise_an_alarm():
    alarms = 0
    for draws in metropolis(np.random.default_rng(1), 300):
        first = np.argmin(draws[9500:] - draws[:500])
        figures = {"mcmc": draws.mean(), "mcmc entropy(1)": 1 / np.mean(1 / draws), "mcmc risk": draws.var()}
        figures |= {"mcmc hpd": draws[[first, first + 9500]], "mcmc equal-tailed": draws[[250, 9750]]}
        alarms += set(cells(EXPONENTIAL, printed(figures))["verdict"]) != {"agrees"}
    print(f"{alarms} of 300 honest papers have a figure that does not agree")
    assert alarms <= 6

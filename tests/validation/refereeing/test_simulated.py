"""Simulation tables that are made with NumPy alone, as an honest author would make them."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

COLUMNS = ["mle bias", "mle mse", "mle rmse", "wald length", "wald cp", "bayes mean", "bayes mse", "bayes risk"]
COLUMNS += ["entropy(1) absolute-bias", "entropy(1) average-loss", "equal-tailed length", "equal-tailed cp"]


def exponential_row(generator, n, r, replicates=1000):
    """A rate of 2, a gamma(3, 1) prior, and a test that stops at the r-th failure."""
    times = np.sort(generator.exponential(0.5, (replicates, n)))
    total = times[:, :r].sum(axis=1) + (n - r) * times[:, r - 1]
    mle, posterior, entropy = r / total, stats.gamma(r + 3, scale=1 / (total + 1)), (r + 2) / (total + 1)
    reach, (low, high) = 1.959964 * mle / r**0.5, posterior.interval(0.95)
    terms = [mle - 2, (mle - 2) ** 2, np.sqrt(np.mean((mle - 2) ** 2)), 2 * reach, np.abs(mle - 2) < reach]
    terms += [posterior.mean(), (posterior.mean() - 2) ** 2, posterior.var(), np.abs(entropy - 2)]
    terms += [entropy / 2 - np.log(entropy / 2) - 1, high - low, 100 * ((low < 2) & (high > 2))]
    return [n, r, *(f"{np.mean(each):.4f}" for each in terms)]


def exponential_paper(rows):
    table = {"truth": {"rate": 2}, "design": "type-2(n, r)", "columns": ["n", "r", *COLUMNS], "rows": rows}
    return {"family": "exponential", "priors": {"rate": "gamma(3, 1)"}, "replicates": 1000, "table": table}


def weibull_paper(generator):
    """The MLE in small samples, whose squared errors have a long tail."""
    rows = []
    for n in (10, 20, 40):
        logs = np.log(2 * generator.weibull(1.5, (1000, n)))
        low, high = np.full(1000, 0.1), np.full(1000, 50.0)
        for _ in range(40):
            powers = np.exp((shape := (low + high) / 2)[:, None] * logs)
            above = (powers * logs).sum(axis=1) / powers.sum(axis=1) - 1 / shape > logs.mean(axis=1)
            low, high = np.where(above, low, shape), np.where(above, shape, high)
        for name, error in (("shape", shape - 1.5), ("scale", powers.mean(axis=1) ** (1 / shape) - 2)):
            rows.append([n, name, f"{error.mean():.4f}", f"{np.mean(error**2):.4f}"])
    table = {"truth": {"shape": 1.5, "scale": 2}, "columns": ["n", "quantity", "bias", "mse"], "rows": rows}
    return {"family": "weibull", "method": "mle", "replicates": 1000, "table": table}


def honest_exponential_paper(generator):
    return exponential_paper([exponential_row(generator, n, r) for n, r in ((10, 8), (20, 15), (19, 19))])


def test_an_honest_table_agrees_and_planted_cells_are_caught():
    paper = honest_exponential_paper(np.random.default_rng(2))
    found = lb.referee(paper)
    assert found.agrees
    mse = found.to_pandas().query("figure == 'mle mse'").iloc[-1]
    assert abs(mse["recomputed"] - 4 * 21 / (18 * 17)) < 4 * mse["error"]
    row = paper["table"]["rows"][2]
    planted = {"mle mse": 2, "wald length": 1.1, "bayes mean": 0.9, "bayes risk": 0.8, "equal-tailed cp": 0.93}
    for heading, factor in planted.items():
        row[2 + COLUMNS.index(heading)] = f"{factor * float(row[2 + COLUMNS.index(heading)]):.4f}"
    wrong = lb.referee(paper).to_pandas().query("verdict != 'agrees'")
    assert wrong[["setting", "figure"]].values.tolist() == [["n = 19, r = 19", heading] for heading in planted]


def test_the_paper_s_own_replicates_set_the_margin():
    def margin(replicates):
        paper = exponential_paper([exponential_row(np.random.default_rng(0), 10, 8)]) | {"replicates": replicates}
        return lb.referee(paper, replicates=400).to_pandas()["margin"][0]

    assert margin(50) / margin(400) == pytest.approx(np.sqrt((1 + 8) / 2), rel=0.01)


@pytest.mark.parametrize(
    ("keys", "figures", "verdict", "reason"),
    [
        ({}, {"mle bias": "0.25", "mle mse": "0.01"}, "impossible", "square of the bias"),
        ({}, {"mle mse reliability(0.35)": "0.4"}, "impossible", "above 0.25"),
        ({"assumed": "t = 0.35"}, {"mle mse reliability(0.35)": "0.4"}, "differs", "times"),
        ({}, {"linex(-100) mse": "0.4"}, "impossible", "does not exist in 100 of 100"),
        ({}, {"wald cp": "1.2"}, "impossible", "above 1"),
    ],
)
def test_figures_that_cannot_be_right(keys, figures, verdict, reason):
    table = {"design": "complete(10)", "columns": list(figures), "rows": [list(figures.values())], **keys}
    paper = exponential_paper([]) | {"truth": {"rate": 2}, "table": table}
    cell = lb.referee(paper, replicates=100).to_pandas().iloc[-1]
    assert (cell["verdict"], reason in cell["reason"]) == (verdict, True)


def test_a_long_tail_does_not_excuse_a_small_mse():
    """From two failures, the MLE's mean squared error is infinite."""
    table = {"truth": {"rate": 2}, "columns": ["n", "mle mse"], "rows": "2 0.50"}
    (cell,) = lb.referee(exponential_paper([]) | {"table": table}).to_pandas().itertuples()
    assert (cell.verdict, 3 * cell.error * np.sqrt(3) > cell.recomputed) == ("differs", True)


@pytest.mark.slow
@pytest.mark.parametrize("honest", [honest_exponential_paper, weibull_paper])
def test_honest_papers_seldom_raise_an_alarm(honest):
    generator, papers = np.random.default_rng(3), 200
    alarms = sum(not lb.referee(honest(generator), seed=seed).agrees for seed in range(papers))
    print(f"{alarms} of {papers} honest papers have a figure that does not agree")
    assert alarms <= 0.02 * papers

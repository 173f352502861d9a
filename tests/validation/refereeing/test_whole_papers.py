"""Papers with groups, current methods, the usual abbreviations, and columns that are not understood."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

A, B = np.array([3.0, 5, 9, 14, 20]), np.array([1.0, 2, 4, 7])
DATA = {"time": [*A, *B], "lot": ["a"] * 5 + ["b"] * 4}
PAPER = {"family": "exponential", "priors": {"rate": "gamma(2, 1)"}}


def verdicts(**keys):
    return lb.referee(PAPER | keys, replicates=400).to_pandas()["verdict"].tolist()


def test_groups_and_stress_strength():
    first, second = 5 / A.sum(), 4 / B.sum()
    bayes = stats.betaprime(7, 6, scale=(1 + B.sum()) / (1 + A.sum())).expect(lambda ratio: 1 / (1 + ratio))
    rows = [
        ["rate[lot=a]", f"{first:.4f}", f"{7 / (1 + A.sum()):.4f}"],
        ["outlasts at lot=a versus lot=b", f"{second / (first + second):.4f}", f"{bayes:.4f}"],
        ["mean-life at lot=b", f"{1 / second:.3f}", "3.5"],
    ]
    table = {"columns": ["quantity", "mle", "bayes"], "rows": rows}
    assert verdicts(data=DATA, by="lot", table=table) == ["agrees"] * 5 + ["differs"]
    table = {
        "columns": ["outlasts mle", "aic"],
        "rows": f"{second / (first + second):.4f} {22 - 10 * np.log(first) - 8 * np.log(second):.2f}",
    }
    assert verdicts(data=DATA, by="lot", at="lot=a", versus="lot=b", table=table) == ["agrees"] * 2


def test_formulas_and_causes():
    table = {"columns": ["life[lot=b] mle"], "rows": f"{np.log(B.mean() / A.mean()):.4f}"}
    assert verdicts(data=DATA, formula="life ~ lot", table=table) == ["agrees"]
    table = {"columns": ["rate[lot=b] bayes"], "rows": f"{6 / (1 + A.sum() + B.sum()):.5f}"}
    assert verdicts(data=DATA, causes="lot", table=table) == ["agrees"]


def test_a_simulation_of_stress_strength():
    keys = {"by": "lot", "truth": {"rate": 1}, "design": "complete(6) at lot=a; complete(6) at lot=b"}
    table = {"columns": ["outlasts mle mse", "outlasts mle bias"], "rows": f"{stats.beta(6, 6).var():.4f} 0.2"}
    assert verdicts(**keys, at="lot=a", versus="lot=b", table=table) == ["agrees", "differs"]


def test_the_usual_abbreviations():
    posterior = stats.gamma(7, scale=1 / (1 + A.sum()))
    rate = 5 / A.sum()
    figures = {
        "GELF(1)": f"{6 / (1 + A.sum()):.4f}",
        "MH SEL": f"{1.01 * posterior.mean():.4f}",
        "BCI": "({:.4f}, {:.4f})".format(*posterior.interval(0.95)),
        "ACI": "({:.4f}, {:.4f})".format(*stats.norm(rate, rate / 5**0.5).interval(0.95)),
        "boot-p": "({:.4f}, {:.4f})".format(*stats.invgamma(5, scale=5 * rate).interval(0.95)),
        "MPS": f"{lb.fit('exponential', A, 'spacings').estimates[0].value:.5f}",
    }
    assert verdicts(data=list(A), table={"columns": list(figures), "rows": [list(figures.values())]}) == ["agrees"] * 9
    rab = stats.invgamma(10, scale=10).expect(lambda x: abs(x - 1))
    table = {"columns": ["n", "mle RAB", "boot-t CP", "boot-p CP"], "rows": f"10 {rab:.3f} 0.95 0.5"}
    assert verdicts(truth={"rate": 3}, table=table) == ["agrees", "agrees", "differs"]


def test_the_rest_is_checked_past_what_is_not_understood():
    rows = r"""
    \toprule[1pt]
    \multirow{2}{*}{rate} & \textbf{0.0980} & 0.11 & fine \\[2pt] \cmidrule(lr){2-3}
    \addlinespace[3pt]
    mean-life & 11.0 & (9, 12) & poor \\
    """
    found = lb.referee(
        PAPER | {"data": list(A), "table": {"columns": ["quantity", "mle", "jackknife", "remark"], "rows": rows}}
    )
    cells = found.to_pandas()
    assert cells["verdict"].tolist() == ["agrees", *["cannot be checked"] * 2, "differs", *["cannot be checked"] * 2]
    assert "jackknife" in cells["reason"][1]
    assert "4 of the 6 figures could not be checked" in " ".join(str(found).split())


def test_rows_that_only_an_unknown_column_tells_apart_are_not_condemned():
    table = {"columns": ["CS", "mle"], "rows": "I 0.0980\nII 0.5"}
    assert verdicts(data=list(A), table=table) == ["cannot be checked", "agrees", *["cannot be checked"] * 2]
    with pytest.raises(lb.InputError, match="jackknife"):
        verdicts(data=list(A), table={"columns": ["jackknife"], "rows": "0.1"})


def test_headings_as_they_are_printed():
    rate = 5 / A.sum()
    figures = {
        "MLE of entropy": 1 - np.log(rate),
        "MLE of 2*reliability(5) - reliability(5)^2": 1 - np.expm1(-5 * rate) ** 2,
        "GELF (q = 1)": 6 / (1 + A.sum()),
        "ACI (90%) lower": rate * (1 - stats.norm.ppf(0.95) / 5**0.5),
    }
    table = {"columns": list(figures), "rows": [[f"{x:.4f}" for x in figures.values()]]}
    assert verdicts(data=list(A), table=table) == ["agrees"] * 4
    assert verdicts(data=DATA, by="lot", table={"columns": ["ks"], "rows": "0.2"}) == ["cannot be checked"]


def test_a_title_over_some_rows():
    rows = "\n".join(
        rf"\multicolumn{{2}}{{c}}{{\textbf{{{x}}}}} \\" + f"\n{4 / B.sum():.4f}" for x in ("Second", "Other")
    )
    table = {"columns": ["mle"], "rows": rows}
    assert verdicts(data=list(A), labels={"Second": {"data": list(B)}}, table=table) == [
        "agrees",
        *["cannot be checked"] * 2,
    ]

"""The file's format, its mistakes, and the command."""

import json

import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.validation.refereeing.paper_file import read_paper
from lifebayes.validation.refereeing.rows import numbers_in, rows_of

TABLE = {"columns": ["mle", "bayes"], "rows": "0.500 0.714"}
PAPER = {"family": "exponential", "priors": {"rate": "gamma(2, 1)"}, "data": [1, 2, 3], "table": TABLE}
SIMULATED = {"truth": {"rate": 1}, "columns": ["n", "mle mse"], "rows": "10 0.17"}


@pytest.mark.parametrize(
    "pasted",
    [
        "−0.120 (0.030)  1.50e-3  (1.0, 2.50)  NA",
        "-0.120(0.030), 1.50e-3, [1.0; 2.50], -",
        "-0.120\t0.030\t1.50 × 10⁻³\t(1.0, 2.50)\t",
        "|---|---|\n| -0.120 (0.030) | 1.50e-3 | (1.0, 2.50) | |",
        r"$-0.120$ & 0.030 & $1.50 \times 10^{-3}$ & \textbf{(1.0, 2.50)} & -- \\ \hline",
    ],
)
def test_rows_are_read_as_they_are_pasted(pasted):
    (row,) = rows_of(pasted, 5)
    assert list(map(numbers_in, row)) == [["-0.120"], ["0.030"], ["1.50e-3"], ["1.0", "2.50"], []]


def test_rows_and_labels_set_keys():
    table = {
        "truth": {"scale": 2},
        "design": "type-2(n, 0.8*n)",
        "columns": ["n", "true shape", "c", "prior", "LL shape", "-"],
        "rows": "20 1.5 -2 I 0.1 x\n- - 3 II 0.2 y",
    }
    labels = {"LL": "linex(c)", "I": {"prior": {"shape": "gamma(c, 1)"}}, "II": {"priors": {"scale": "flat"}}}
    paper = {"family": "weibull", "priors": {"shape": "gamma(1, 1)"}, "labels": labels, "table": table}
    first, second = read_paper(paper)[1]
    assert (first.words, first.keys["priors"]) == (["linex(-2)", "shape"], {"shape": "gamma(-2, 1)"})
    assert second.place == ("1", "n = 20, shape = 1.5, c = 3, prior = II", "LL shape")
    assert second.keys == {
        "family": "weibull",
        "priors": {"shape": "gamma(1, 1)", "scale": "flat"},
        "truth": {"scale": 2, "shape": 1.5},
        "design": "type-2(20, 16)",
    }


def test_headings_and_schemes_as_papers_print_them():
    """The posterior is gamma(5, 7). With m of n failed, an exponential's MLE has the bias 1 / (m - 1)."""
    ends = "({:.4f}, {:.4f})".format(*stats.gamma(5, scale=1 / 7).interval(0.9))
    real = {"columns": ["Parameter", "Bayes SEL", "90% equal-tailed"], "rows": f"rate 0.7143 {ends}"}
    simulated = {"truth": {"rate": 1}, "columns": ["n", "m", "Scheme", "MLE bias"], "rows": "23 8 (15, 0*7) 0.143"}
    assert lb.referee(PAPER | {"table": [real, simulated]}).agrees
    with pytest.raises(lb.InputError, match="n = 23, not 20"):
        lb.referee(PAPER | {"table": simulated | {"rows": "20 8 (15, 0*7) 0.143"}})


def test_each_family_of_a_comparison_has_its_own_row_and_the_data_lie_beside_the_file(tmp_path):
    """Two failures in a total time of 6 give a log-likelihood of 2 log(1/3) - 2."""
    (tmp_path / "lives.csv").write_text("age,state\n1,A\n2,A\n3,B\n")
    (tmp_path / "paper.toml").write_text("""
        family = "weibull"
        fix = { shape = 1 }
        data = "lives.csv"
        column = { time = "age", event = "state" }
        failed = "A"
        labels = { Own = { cumulative-hazard = "k*t" } }
        [[table]]
        columns = ["family", "logl"]
        rows = [["weibull", -4.1972], ["exponential", -4.1972], ["Own", -4.1972], ["Own", -4.1990]]
    """)
    assert list(lb.referee(tmp_path / "paper.toml").to_pandas()["verdict"]) == ["agrees"] * 3 + ["differs"]


@pytest.mark.parametrize(
    ("paper", "table", "message"),
    [
        ({"famly": "weibull"}, {}, "Did you mean 'family'"),
        ({}, {"colums": []}, "Table 1: Unknown key 'colums'.*Did you mean 'columns'"),
        ({"prior": {}}, {}, "given twice"),
        ({"table": []}, None, "no table"),
        ({"table": [3]}, None, "Table 1: Expected keys"),
        ({"table": {"rows": "1"}}, None, "needs both"),
        ({"family": None}, {}, "names no distribution"),
        ({"data": None}, {}, "either its 'data'"),
        ({"data": "absent.csv"}, {}, "absent.csv"),
        ({"labels": {"data": "x.csv"}}, {}, "Move its line"),
        ({"labels": 3}, {}, "must be a table"),
        ({"losses": ["squared", "absolute"]}, {}, "one value"),
        ({"draws": "many"}, {}, "'draws' must be a whole number"),
        ({"level": "high"}, {}, "level of an interval"),
        ({"family": "weibull", "priors": {}}, {}, "does not say what is estimated"),
        ({}, {"name": "4", "rows": "0.5 0.7\n0.5"}, "Table 4, row 2 has 1 cell.* for 2 columns"),
        ({}, {"rows": "mle bayes"}, "row 1, column 'mle': 'mle' is not a number"),
        ({}, {"rows": "0.5 1e999"}, "is not a number"),
        ({}, {"rows": ""}, "is empty"),
        ({}, {"rows": 3}, "'rows' cannot be"),
        ({}, {"rows": "NA NA"}, "blank"),
        ({}, {"columns": "mle bayes"}, "must list the headings"),
        ({}, {"columns": ["n", "quantity"]}, "No column holds figures"),
        ({}, {"columns": ["mle", "hpd"]}, "both its ends"),
        ({}, {"columns": ["mle", "shrinkage(0.5)"]}, "needs a guess"),
        ({}, {"columns": ["mle", "published"]}, "No paper has"),
        ({}, {"columns": ["scheme", "mle"]}, "stands for"),
        ({}, SIMULATED | {"rows": "ten 0.17"}, "needs a number"),
        ({}, SIMULATED | {"rows": "- 0.17"}, "no row above"),
        ({}, SIMULATED | {"design": "complete(20)"}, "ignores the column n"),
        ({}, SIMULATED | {"columns": ["mle bias", "mle mse"]}, "needs its 'design'"),
        ({}, SIMULATED | {"columns": ["n", "aic"]}, "is of real data"),
        ({}, SIMULATED | {"truth": {"rate": -1}}, "rate cannot be -1"),
    ],
)
def test_each_mistake_is_named(paper, table, message):
    stated = PAPER | ({} if table is None else {"table": TABLE | table}) | paper
    with pytest.raises(lb.InputError, match=message):
        lb.referee({key: value for key, value in stated.items() if value is not None})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"columns": ["mle", "lindly"]}, "Did you mean 'lindley'"),
        ({"columns": ["mle", "rate"]}, "whose figure"),
        ({"columns": ["mle", "mle lindley"]}, "Keep one"),
        ({"columns": ["mle", "mle mse"]}, "comes from a simulation"),
        ({"columns": ["mle", "mle __import__('os').getcwd()"]}, "quantity"),
    ],
)
def test_a_column_that_is_not_understood_is_left_unchecked(table, message):
    _, cell = lb.referee(PAPER | {"table": TABLE | table}).to_pandas().itertuples()
    assert (cell.verdict, message in cell.reason) == ("cannot be checked", True)


def test_a_file_that_is_not_toml(tmp_path, capsys):
    (tmp_path / "paper.toml").write_text("family = weibull")
    assert main(["referee", str(tmp_path / "paper.toml"), "--json"]) == 2
    out, err = capsys.readouterr()
    assert (out, "Cannot read the paper" in err, "line 1" in err) == ("", True, True)


def test_a_user_s_text_stays_text(tmp_path):
    hostile = r"<script>alert(1)</script> $\input{x}$"
    table = {"name": hostile, "labels": {hostile: "mle"}, "columns": [hostile], "rows": "0.9", "assumed": hostile}
    found = lb.referee(PAPER | {"title": hostile, "table": table})
    found.report(tmp_path / "out.html")
    assert "<script" not in (page := (tmp_path / "out.html").read_text()) and "&lt;script" in page
    assert [line for line in found.to_latex().splitlines() if r"\input{" in line and not line.startswith("%")] == []


def test_the_example_has_three_wrong_figures(tmp_path, capsys):
    assert main(["referee", "--example"]) == 0
    (tmp_path / "paper.toml").write_text(capsys.readouterr().out)
    assert main(["referee", str(tmp_path / "paper.toml"), "--replicates", "100", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    wrong = [(cell["printed"], cell["verdict"]) for cell in found["cells"] if cell["verdict"] != "agrees"]
    assert wrong == [("5.2783", "differs"), ("228.23", "impossible"), ("0.0254", "impossible")]
    assert "24 of the 27 figures agree" in found["conclusion"]
    assert "correct Table 1, Table 2 and Table 3" in found["conclusion"]

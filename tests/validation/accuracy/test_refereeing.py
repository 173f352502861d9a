"""Claims, and the error map."""

import json

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.cli import main
from tests.support import FLOOD_PRIORS

FLOOD = lb.Model("frechet", FLOOD_PRIORS), lb.read("susquehanna_flood.csv")


def claims(claim, **asked):
    return [
        row for row in lb.verify(*FLOOD, ["lindley", "mle"], claim=claim, **asked).estimates if row.method == "claim"
    ]


@pytest.mark.parametrize(
    ("value", "verdict", "equals"),
    [(4.1319, "close", "quadrature"), (4.119, "close", "lindley"), (4.314, "rough", "mle"), (5.5, "far", "no method")],
)
def test_a_number_is_judged_and_traced_to_its_method(value, verdict, equals):
    (row,) = claims(value, quantities="shape")
    assert (row.verdict, row.distance_percent) == (verdict, pytest.approx(100 * (value / 4.1319095 - 1), abs=1e-3))
    assert f"equals {equals}" in row.reason


def test_a_claim_for_what_does_not_exist():
    (row,) = claims({"mean-life": 0.44})
    assert (row.status, row.value, "infinite" in row.reason) == ("undefined", None, True)


def test_dicts_and_estimators():
    rows = claims({"scale": 0.36, ("shape", "entropy(1)"): 4.0})
    assert [(row.quantity, row.loss, row.value) for row in rows] == [
        ("scale", "squared", 0.36),
        ("shape", "entropy(1)", 4.0),
    ]
    assert claims(lambda data: np.median(data.lower), quantities="scale")[0].value == np.median(FLOOD[1].lower)
    rows = claims(lambda data, quantity, loss: len(quantity + loss), losses=["squared", "entropy(1)"])
    assert [row.value for row in rows] == [12, 15, 12, 15]


@pytest.mark.parametrize(
    "claim", [4.1, {"shape": "high"}, {"shap": 4}, {"shape": float("nan")}, {3: 4}, {}, sum, lambda data: None]
)
def test_bad_claims(claim):
    with pytest.raises(lb.InputError):
        claims(claim)


def test_a_typed_family_and_a_claim_on_the_command_line(capsys):
    words = ["verify", "susquehanna_flood.csv", "--cdf", "exp(-(scale/t)^shape)", "--method", "lindley", "--json"]
    assert main([*words, "--prior", "shape=gamma(2,0.5)", "--prior", "scale=gamma(4,8)", "--claim", "shape=4.120"]) == 0
    truth, _, claim = json.loads(capsys.readouterr().out)["estimates"]
    assert (truth["value"], claim["value"], "no method" in claim["reason"]) == (pytest.approx(4.1319095), 4.12, True)


def test_the_error_map_against_closed_forms():
    """With a gamma prior the MLE is n / T, the truth (a + n) / (b + T), and Tierney-Kadane is out by 1 / (12 n²)."""
    model = lb.Model("exponential", {"rate": "gamma(3, 1)"})
    found = lb.error_map(model, {"rate": 1}, sizes=[5, 20, 100, 400, 1600], replicates=100)
    assert found.summary["order"].tolist() == pytest.approx([-2, -2, -1], abs=0.1)
    last = found.to_pandas().query("n == 1600").set_index("method")["median_percent"]
    assert last[["tierney-kadane", "mle"]].tolist() == pytest.approx([100 / 12 / 1602**2, 100 * 2 / 1600], rel=0.02)
    assert found.summary["safe_n"].tolist()[1:] == [5, 1600]
    assert len(found.plot().lines) == 4


def test_the_orders_of_convergence_with_two_parameters_and_censoring(capsys):
    words = [
        "error-map",
        "--prior",
        "shape=gamma(2,1)",
        "--prior",
        "scale=gamma(2,1)",
        "--truth",
        "shape=1.5",
        "--truth",
        "scale=2",
    ]
    assert (
        main([*words, "--design", "type-2(n,0.8*n)", "--size", "100", "--size", "800", "--replicates", "40", "--json"])
        == 0
    )
    orders = [row["order"] for row in json.loads(capsys.readouterr().out)["summary"]]
    assert orders == pytest.approx([-2, -2, -1] * 2, abs=0.2)

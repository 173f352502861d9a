"""Against figures from an independent calculator (tests/data/reference.json)."""

import pytest

import lifebayes as lb
from tests.support import REFERENCE, case_name, reference_model

each_case = pytest.mark.parametrize("case", REFERENCE, ids=case_name)


def rows(case, method):
    fit = lb.fit(*reference_model(case), method, seed=1)
    return [(expected, fit.estimate(expected["quantity"], expected["loss"])) for expected in case["estimates"]]


@each_case
@pytest.mark.parametrize("method", ["quadrature", None])
def test_values_and_risks(case, method):
    for expected, found in rows(case, method):
        assert found.status == "ok"
        assert found.value == pytest.approx(expected["value"], rel=1e-6)
        assert found.risk == pytest.approx(expected["risk"], rel=1e-5)
        assert found.error < 2e-6 * found.value


def test_the_closed_form_is_the_default_where_there_is_one():
    assert [lb.fit(*reference_model(case)).methods[0] for case in REFERENCE[:4]] == [*["exact"] * 3, "quadrature"]


@pytest.mark.slow
@each_case
def test_mcmc_is_within_its_error(case):
    for expected, found in rows(case, "mcmc"):
        # Under a beta(3, 2) prior E[weight^-4] is infinite, so this average has no standard error, and says so.
        heavy = (found.quantity, found.loss) == ("weight", "compound(2)")
        assert found.status == ("unreliable" if heavy else "ok"), found
        assert abs(found.value - expected["value"]) < (0.1 * found.value if heavy else 4 * found.error)


@pytest.mark.parametrize("method", ["mle", "lindley", "tierney-kadane"])
def test_approximations(method):
    (case,) = (case for case in REFERENCE if "approximations" in case)
    fit = lb.fit(*reference_model(case), method)
    assert {row.quantity: row.value for row in fit.estimates} == pytest.approx(case["approximations"][method], rel=1e-6)

import numpy as np
import pytest

import lifebayes as lb
from tests.support import FLOOD_PRIORS

MODEL, FLOOD = lb.Model("frechet", FLOOD_PRIORS), lb.read("susquehanna_flood.csv")


def test_a_verification_converts_and_shows_itself():
    check = lb.verify(MODEL, FLOOD, quantities=["shape", "mean-life"], losses=["squared", "compound(2)"])
    table = check.to_xarray()
    assert dict(table.sizes) == {"quantity": 2, "loss": 2, "method": 6}
    assert float(table["value"].loc["shape", "compound(2)", "quadrature"]) == pytest.approx(4.0069536)
    assert table["status"].sel({"quantity": "mean-life", "loss": "squared", "method": "mcmc"}) == "undefined"
    assert check.to_pandas()["value"].dtype == float
    assert check._repr_html_().count("<tr>") == 25
    assert np.mean(check.mcmc.to_arviz()["posterior"]["shape"].values) == pytest.approx(check.estimates[1].value)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((FLOOD, MODEL), {}, "lifebayes.Model"),
        ((MODEL,), {}, "needs data"),
        ((MODEL, FLOOD), {"losses": []}, "losses"),
        ((MODEL, FLOOD), {"sampler": "pymc"}, "Sampler"),
    ],
)
def test_wrong_arguments(arguments, options, message):
    with pytest.raises(lb.InputError, match=message):
        lb.fit(*arguments, **options)


def test_every_public_name_has_a_docstring():
    assert [name for name in lb.__all__ if not getattr(lb, name).__doc__] == []

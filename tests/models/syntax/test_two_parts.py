"""A typed mixture or series is known for one, however it is written."""

import pytest

import lifebayes as lb

SHARE = {"ranges": {"p": (0, 1)}}


@pytest.mark.parametrize(
    ("stated", "kind"),
    [
        ({"cdf": "p*(1 - exp(-t)) + (1 - p)*(1 - exp(-t^k))", **SHARE}, "mixture"),
        ({"survival": "(exp(-r*t) + a*exp(-t^k)) / (1 + a)"}, "mixture"),
        ({"cumulative_hazard": "a*t + t^k"}, "series"),
        ({"survival": "exp(-a*t) / (1 + t^k)"}, "series"),
        ({"cdf": "(1 + p)*(1 - exp(-t^k)) - p*(1 - exp(-t^k))^2", **SHARE}, ""),
        ({"cumulative_hazard": "a*t + b*t^2"}, ""),
        ({"cdf": "1 - exp(-(t/scale)^shape)"}, ""),
    ],
)
def test_its_form(stated, kind):
    assert lb.family(**stated).typed_as == kind

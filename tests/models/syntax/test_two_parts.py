"""A typed mixture or series is known for one, however it is written."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

SHARE = {"ranges": {"p": (0, 1)}}


@pytest.mark.parametrize(
    ("stated", "kind"),
    [
        ({"cdf": "p*(1 - exp(-t)) + (1 - p)*(1 - exp(-t^k))", **SHARE}, "mixture"),
        ({"survival": "(exp(-r*t) + a*exp(-t^k)) / (1 + a)"}, "mixture"),
        ({"survival": "exp(-r*t) * (p + (1 - p)*exp(-t^k))", **SHARE}, "mixture"),
        ({"cumulative_hazard": "-log(p*exp(-t) + (1 - p)*exp(-t^k))", **SHARE}, "mixture"),
        ({"cdf": "(p*(1 - exp(-t)) + (1 - p)*(1 - exp(-t^k)))^a", **SHARE}, "mixture"),
        ({"cumulative_hazard": "a*t + t^k"}, "series"),
        ({"cumulative_hazard": "t*(a + t^k)"}, "series"),
        ({"survival": "exp(-a*t) / (1 + t^k)"}, "series"),
        ({"cdf": "(1 + p)*(1 - exp(-t^k)) - p*(1 - exp(-t^k))^2", **SHARE}, ""),
        ({"cumulative_hazard": "a*t + b*t^2"}, ""),
        ({"cdf": "1 - (1 - (1 - exp(-(t/s)^k))^a)^b"}, ""),
        ({"cdf": "1 - exp(-(t/scale)^shape)"}, ""),
    ],
)
def test_its_form(stated, kind):
    assert lb.family(**stated).typed_as == kind


def test_the_narrow_peaks_of_a_density_with_a_factor_taken_out():
    times, pdf = [0.358, 0.443, 0.507, 0.576, 1.681, 1.697, 1.872, 2.79], "exp(-(log(t) - m)^2/(2*s^2))/(s*sqrt(2*pi))"
    family = lb.family(pdf=f"(0.6*t*exp(-t) + 0.4*{pdf})/t", ranges={"m": (-np.inf, np.inf)})
    model = lb.Model(family, {"m": "normal(0.5, 1)", "s": "uniform(0.02, 0.3)"})
    row = lb.fit(model, lb.LifeData(times), quantities="m").estimates[0]
    m, (z, weights) = np.linspace(-7, 8, 6001)[:, None], np.polynomial.legendre.leggauss(60)
    parts = [0.6 * np.exp(-t) + 0.4 * stats.lognorm.pdf(t, 0.16 + 0.14 * z, scale=np.exp(m)) for t in times]
    mass = np.prod(parts, axis=0) * stats.norm.pdf(m, 0.5) * weights
    assert (row.status, row.value) == ("ok", pytest.approx((mass * m).sum() / mass.sum(), rel=2e-6))

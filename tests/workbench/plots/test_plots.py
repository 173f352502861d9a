import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from tests.support import DATA, every_kind

FIT = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 1)"}), "hours\n1\n2\n3\n4+", losses=["squared", "entropy(1)"])
POSTERIOR = stats.gamma(5, scale=1 / 11)


def band(ax):
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return np.unique(x), np.array([[y[x == t].min(), y[x == t].max()] for t in np.unique(x)])


def test_the_bands_are_the_posterior_quantiles():
    times, ends = band(ax := FIT.plot())
    np.testing.assert_allclose(ends, np.exp(-times[:, None] * POSTERIOR.ppf([0.975, 0.025])), atol=2e-3)
    assert (ax.get_xlabel(), ax.lines[1].get_label(), ax.lines[1].get_ydata()[-1]) == (
        "age (hours)",
        "Kaplan-Meier",
        pytest.approx(0.25),
    )
    np.testing.assert_allclose(band(ax := FIT.plot("hazard"))[1][0], POSTERIOR.ppf([0.025, 0.975]), rtol=5e-3)
    assert ax.get_ylabel() == "hazard (failures per hour)"
    x, y = FIT.plot("probability").lines[0].get_data()
    np.testing.assert_allclose(y, np.log(POSTERIOR.median() * x), atol=5e-3)


def test_prior_and_posterior():
    ax = FIT.plot("prior")
    (x, posterior), (_, prior) = (line.get_data() for line in ax.lines)
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "rate (per hour)")
    np.testing.assert_allclose(posterior, x * POSTERIOR.pdf(x), atol=0.01)
    np.testing.assert_allclose(prior, x * stats.gamma(2).pdf(x))


def test_each_loss_curve_is_lowest_at_its_marker():
    lines = FIT.plot("loss").lines
    for curve, marker, estimate in zip(lines[::2], lines[1::2], (5 / 11, 4 / 11), strict=True):
        assert marker.get_xdata()[0] == pytest.approx(estimate)
        assert curve.get_xdata()[curve.get_ydata().argmin()] == pytest.approx(estimate, abs=0.005)


def test_the_verification_shows_each_distance():
    check = lb.verify(FIT.model, FIT.data, ["lindley", "mle"])
    drawn = {line.get_label(): line.get_xdata()[0] for line in check.plot().lines[1:]}
    assert drawn == {row.method: row.distance_sd for row in check.estimates[1:]}


@pytest.mark.parametrize(
    "source",
    [
        every_kind(),
        "turbine_wheels.csv",
        *(DATA / f"{n}.csv" for n in ("no_failures", "all_tied", "late_entry_and_left_censored")),
    ],
    ids=lambda s: str(s)[-20:],
)
def test_every_plot_draws_on_the_axes_that_it_is_given(source):
    fit, figure = lb.fit("weibull", source), plt.figure()
    for kind, ax in zip(
        ("reliability", "hazard", "probability", "prior", "joint", "loss"), figure.subplots(2, 3).flat, strict=True
    ):
        assert fit.plot(kind, ax=ax) is ax
        assert ax.get_xlabel() and ax.get_ylabel() and ax.get_legend()
    figure.canvas.draw()
    assert plt.get_fignums() == [figure.number]

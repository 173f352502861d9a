import numpy as np
import pytest
from scipy import differentiate, stats

import lifebayes as lb
from lifebayes.models.families.catalogue import FAMILIES
from lifebayes.models.priors.prior import prior_formula
from tests.support import SCIPY


def log_root_information(name, values, free):
    """From the scores at evenly spread probabilities."""
    make = SCIPY[name][0]
    z = np.linspace(-5.5, 5.5, 111)
    t, weight = make(**values).ppf(stats.norm.cdf(z)), stats.norm.pdf(z) * 0.1

    def score(key):
        return differentiate.derivative(
            lambda x, t: make(**values | {key: x}).logpdf(t), values[key], args=(t,), initial_step=0.01, maxiter=2
        ).df

    scores = np.array([score(key) for key in free])
    return np.linalg.slogdet(scores * weight @ scores.T)[1] / 2


@pytest.mark.parametrize(
    ("name", "free"), [(name, key.split()) for name, family in FAMILIES.items() for key in family.jeffreys]
)
def test_jeffreys_prior_is_the_root_of_the_information(name, free):
    first = SCIPY[name][1]
    second = first | {key: first[key] * factor for key, factor in zip(free, (1.9, 0.7), strict=False)}
    model = lb.Model(name, "jeffreys", {key: value for key, value in first.items() if key not in free})
    found = [sum(prior_formula(prior)(values) for prior in model.bind().priors.values()) for values in (first, second)]
    expected = [log_root_information(name, values, free) for values in (first, second)]
    assert found[1] - found[0] == pytest.approx(expected[1] - expected[0], abs=1e-4)


def test_jeffreys_prior_in_use():
    fit = lb.fit(lb.Model("exponential", "jeffreys"), [1, 2, 7], losses="squared")
    assert (fit.estimates[0].method, fit.estimates[0].value) == ("exact", pytest.approx(3 / 10))
    assert "(Jeffreys)" in repr(fit)
    with pytest.raises(lb.InputError, match=r"not built in\. It is for: gamma; lam"):
        lb.Model("burr12", "jeffreys")


@pytest.mark.parametrize(
    ("family", "name", "stated", "ends", "confidence"),
    [
        ("weibull", "shape", "between(1.5, 3)", (1.5, 3), 0.9),
        ("weibull", "shape", "between 1.5 and 3, with 90% confidence", (1.5, 3), 0.9),
        ("weibull", "scale", "between(1e4, 5e4, 80)", (1e4, 5e4), 0.8),
        ("lognormal", "mu", "between(-2, 3, 0.99)", (-2, 3), 0.99),
        ("mixture-hazard", "weight", "between(0.05, 0.3, 0.95)", (0.05, 0.3), 0.95),
    ],
)
def test_a_prior_from_a_range_puts_its_tails_outside_it(family, name, stated, ends, confidence):
    model = lb.Model(family, {name: stated})
    assert model.bind().priors[name].law.cdf(ends) == pytest.approx([(1 - confidence) / 2, (1 + confidence) / 2])
    assert stated in model.describe()[name]


@pytest.mark.parametrize(
    "stated", ["between(3, 1.5)", "between(0, 3)", "between(1, 3, 100)", "between(1, 3, 1)", "between(1)"]
)
def test_bad_ranges(stated):
    with pytest.raises(lb.InputError):
        lb.Model("weibull", {"shape": stated})

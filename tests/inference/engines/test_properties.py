"""Changes to the data that must leave the answers as they are."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lifebayes as lb

seeded = settings(max_examples=14, derandomize=True, deadline=None, database=None)
FAMILIES = st.sampled_from(["weibull", "frechet", "lognormal", "gamma", "log-logistic", "gompertz"])


@st.composite
def samples(draw):
    """Rows of every kind, with at least three distinct failures."""
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    t = generator.weibull(generator.uniform(0.7, 4), n := draw(st.integers(4, 12))) + 0.01
    kind = np.append([0, 0, 0], generator.integers(0, 4, n - 3))
    lower, upper = np.where(kind == 2, 0, t), np.choose(kind, [t, np.inf, t, 1.5 * t])
    entry = lower * generator.random(n) * (generator.random(n) < 0.2)
    return {"lower": lower, "upper": upper, "entry": entry, "count": generator.integers(1, 4, n)}


def answers(family, columns, unit=1.0):
    data = lb.LifeData(**{name: x if name == "count" else x * unit for name, x in columns.items()})
    frame = lb.fit(
        family, data, ["quadrature", "mle"], quantities=[f"reliability({0.8 * unit!r})"], losses="squared"
    ).to_pandas()
    assert frame["status"][0] == "ok"
    return pytest.approx(frame["value"].tolist(), rel=3e-6, nan_ok=True)


@seeded
@given(FAMILIES, samples(), st.floats(-9, 9))
def test_a_change_of_unit(family, columns, power):
    assert answers(family, columns, 10**power).expected == answers(family, columns)


@pytest.mark.slow
@seeded
@given(samples(), st.floats(-9, 9))
def test_a_change_of_unit_where_both_parameters_are_times(columns, power):
    assert answers("inverse-gaussian", columns, 10**power).expected == answers("inverse-gaussian", columns)


@seeded
@given(FAMILIES, samples(), st.randoms(use_true_random=False))
def test_row_order_and_counts_against_repeated_rows(family, columns, random):
    order = np.repeat(np.arange(len(columns["count"])), columns["count"]).tolist()
    random.shuffle(order)
    repeated = {name: x[order] for name, x in columns.items() if name != "count"}
    assert answers(family, repeated).expected == answers(family, columns)

"""Whether one distribution is enough, on data whose structure is known from their sources."""

import pytest

import lifebayes as lb


def test_the_bearings_need_no_structure():
    found = lb.compare("ball_bearings.csv")
    assert found.structure is None and len(found.to_pandas()) == 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "structure"), [("ic_lfp.csv", "cure(weibull)"), ("aarset_devices.csv", "series(weibull, weibull)")]
)
def test_the_structure_is_found_unasked(data, structure):
    found = lb.compare(data)
    assert found.structure == found.to_dict()["structure"] == structure and "not enough" in str(found)


@pytest.mark.slow
def test_a_composite_that_is_asked_for_but_not_needed():
    found = lb.compare("ball_bearings.csv", ["weibull", "lognormal", "series(weibull, weibull)"])
    assert found.structure is None and "not enough" not in str(found)


def test_a_failed_check_suggests_what_to_try():
    check = lb.fit("weibull", "aarset_devices.csv", "mle").check(99)
    assert check.to_dict()["suggestions"] == ["series(weibull, weibull)"] and "series(weibull," in str(check)

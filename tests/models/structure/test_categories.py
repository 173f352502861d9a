"""A pandas category is a factor whatever it holds, and its declared order is that of its levels."""

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb

HOURS = np.array([10.0, 20, 30, 50, 70, 200, 300, 400, 700])
CODES = np.array([0, 0, 0, 1, 1, 2, 2, 2, 2])
MEANS = [20.0, 60.0, 400.0]
KINDS = {
    "integers": ([1, 2, 3], 9),
    "floats": ([0.5, 1.5, 2.5], 9.5),
    "words": (["high", "low", "None"], "unused"),
    "digits": (["1.1", "1.10", "01"], "9"),
    "intervals": (list(pd.interval_range(0, 3)), pd.Interval(8, 9)),
}


def frame_of(levels, unused):
    """The order is the unused level, the third, the first and the second. The index is not the rows' positions."""
    column = pd.Categorical([levels[k] for k in CODES], [unused, levels[2], levels[0], levels[1]])
    return pd.DataFrame({"hours": HOURS, "event": 1, "supplier": column}).iloc[::-1]


def by_hand(frame):
    return lb.LifeData(frame.hours, covariates={"supplier": frame.supplier})


@pytest.mark.parametrize("source", [lambda frame: frame, dict, by_hand])
@pytest.mark.parametrize("kind", KINDS)
def test_the_first_level_in_use_is_the_baseline(kind, source):
    """An exponential's MLE of the mean life at each level is the average there."""
    levels, unused = KINDS[kind]
    fit = lb.fit("exponential", source(frame_of(levels, unused)), "mle", formula="scale ~ supplier")
    names = ["scale[intercept]", *(f"scale[supplier={level}]" for level in levels[:2])]
    assert [row.quantity for row in fit.estimates] == names
    assert [row.value for row in fit.estimates] == pytest.approx(np.log([400, 20 / 400, 60 / 400]))
    assert [fit.estimate("mean-life", at={"supplier": x}).value for x in levels] == pytest.approx(MEANS)


@pytest.mark.parametrize("keyword", ["by", "causes"])
def test_groups_and_causes_are_in_the_declared_order(keyword):
    fit = lb.fit("exponential", frame_of(*KINDS["integers"]), "mle", **{keyword: "supplier"})
    assert [row.quantity for row in fit.estimates] == [f"rate[supplier={k}]" for k in (3, 1, 2)]
    exposure = [1600, 60, 120] if keyword == "by" else HOURS.sum()
    assert [row.value for row in fit.estimates] == pytest.approx(np.array([4, 3, 2]) / exposure)


def test_the_summary_sets_the_second_declared_level_against_the_first():
    frame = frame_of(*KINDS["integers"]).query("supplier != 2")
    fit = lb.fit("exponential", frame, by="supplier")
    assert "outlasts at supplier=1 versus supplier=3" in fit.quantities


def test_a_saved_fit_keeps_its_categories_after_rows_are_dropped(tmp_path):
    frame = frame_of(*KINDS["integers"])
    frame.loc[0, "supplier"] = np.nan
    lb.fit("exponential", frame, "mle", formula="scale ~ supplier", drop_missing=True).save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert loaded.estimate("time-ratio[supplier=1]").value == pytest.approx(25 / 400)
    with pytest.raises(lb.InputError, match="No unit has supplier=9"):
        loaded.estimate("mean-life", at={"supplier": 9})


def test_inside_a_function_a_category_of_numbers_is_those_numbers():
    frame = frame_of(*KINDS["integers"])
    plain = frame.astype({"supplier": int})
    found, expected = (lb.fit("exponential", x, "mle", formula="scale ~ log(supplier)") for x in (frame, plain))
    assert found.estimates == expected.estimates

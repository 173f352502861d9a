"""Bad input gets its cause."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lifebayes as lb

COLUMNS = {
    "temp": [150, 150, 170, 170, 190, 190],
    "kelvins": [423, 423, 443, 443, 463, 463],
    "lot": ["a", "b", "a", "b", "a", "b"],
    "line": [1] * 6,
    "load": [1, 2, np.nan, 4, 5, np.nan],
    "Volts (kV)": [0, 1, 2, 3, 5, 4],
}
DATA = lb.LifeData([900, 700, 400, 300, 90, 120], covariates=COLUMNS)
ARRHENIUS = {"formula": "scale ~ arrhenius(temp)"}


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"formula": "scale ~ tmep"}, "Did you mean 'temp'"),
        *(({"formula": f"scale ~ {term}"}, "name is missing") for term in ("C()", "C(, a)", "``", "(1|``)")),
        ({"formula": "scale ~ line"}, "'line' is 1 for every unit"),
        ({"formula": "scale ~ temp + kelvins"}, "kelvins is collinear with temp"),
        ({"formula": "scale ~ arrhenius(kelvins)"}, "look like kelvins"),
        ({"formula": "scale ~ load"}, "row 3, row 6.*drop_missing"),
        ({"formula": "scale ~ log(volts)"}, "row 1.*not a finite number"),
        ({"formula": "scale ~ log(lot)"}, "must hold numbers"),
        ({"formula": "sacle ~ temp"}, "Did you mean 'scale'"),
        ({"formula": "temp"}, "Cannot read the formula"),
        ({"formula": "scale ~ temp - 1"}, "intercept"),
        ({"formula": "scale ~ (0|lot)"}, "must be an intercept or a slope"),
        ({"formula": "scale ~ __import__('os').getcwd()"}, "function|column"),
        ({"formula": ["scale ~ temp", "scale ~ lot"]}, "two formulas"),
        ({"formula": "scale ~ temp*lot", "quantities": "time-ratio[lot=b]"}, "not the same at all"),
        ({"formula": "scale ~ temp + I(temp^2)", "quantities": "hazard-ratio[temp]"}, "not the same at all"),
        ({"share": "shape"}, "--by"),
        ({"by": "lot", "share": ["shape", "scale"]}, "Share fewer"),
        ({"by": "lot", "at": "lot=c"}, "Choose from: a, b"),
        ({"by": "lot", "quantities": "outlasts", "at": "lot=a"}, "--versus"),
        ({"by": "lot", "quantities": "incidence(1)", "at": "lot=a"}, "--causes"),
        ({"design": "complete(6) at lot=a; complete(6) at lot=b"}, "needs a model with --by"),
        ({"at": "temp=130"}, "needs a model with --formula"),
        (ARRHENIUS | {"quantities": "B10"}, "depends on temp.*--at"),
        (ARRHENIUS | {"at": "temp=403"}, "look like kelvins"),
        (ARRHENIUS | {"at": "temp=hot"}, "must be a number"),
        (ARRHENIUS | {"at": "lot=a"}, "not in the model"),
        (ARRHENIUS | {"at": "130"}, "Cannot read the condition"),
        (ARRHENIUS | {"profile": {"from": [1, 2], "temp": [20, 80]}}, "start at 0"),
    ],
)
def test_the_message_names_the_cause(keywords, cause):
    with pytest.raises(lb.InputError, match=cause):
        lb.fit("weibull", DATA, "mle", **keywords)


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        ({"scale": "gamma(2, 1)"}, "has a formula"),
        ({"scale[temp]": "flat"}, "Unknown parameter"),
        ("jeffreys", "Jeffreys"),
    ],
)
def test_priors_that_do_not_suit_a_formula(priors, cause):
    with pytest.raises(lb.InputError, match=cause):
        lb.fit(lb.Model("weibull", priors, **ARRHENIUS), DATA)


def test_rows_are_dropped_only_when_asked_and_that_is_said():
    fit = lb.fit("exponential", DATA, "mle", formula="life ~ load", drop_missing=True)
    assert fit.data.units == 4
    assert "row 3, row 6" in repr(fit)


def test_failures_at_one_level_have_no_mle_and_no_posterior_under_flat_priors():
    data = lb.LifeData([50, 90, 120, 500], [1, 1, 1, 0], count=[1, 1, 1, 10], covariates={"temp": [190, 190, 190, 150]})
    fit = lb.fit("exponential", data, ["mle", "quadrature"], **ARRHENIUS, quantities="scale[arrhenius(temp)]")
    assert [row.status for row in fit.estimates] == ["undefined", "unreliable"]  # only its default prior bounds it
    assert "failed only at temp=190" in repr(fit)
    flat = lb.Model("exponential", {"scale[intercept]": "flat", "scale[arrhenius(temp)]": "flat"}, **ARRHENIUS)
    assert "improper" in lb.fit(flat, data, losses="absolute").estimates[0].reason


PIECES = [
    "temp",
    "lot",
    "`Volts (kV)`",
    "log(",
    "I(",
    "C(",
    "arrhenius(",
    "(1|",
    ")",
    "+",
    "*",
    ":",
    "^2",
    ",",
    "1",
    "-",
    " ",
]


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=7))
def test_any_formula_is_read_or_refused(pieces):
    try:
        assert "shape" in lb.Model("weibull", formula="life ~ " + "".join(pieces)).describe(DATA)
    except lb.InputError as error:
        assert str(error).endswith((".", "?"))

"""A formula means what it does in R. The design matrices are set against formulaic's."""

import itertools
import re

import formulaic
import numpy as np
import pandas as pd
import pytest

import lifebayes as lb

ROWS = 240
GENERATOR = np.random.default_rng(11)
CELLS = np.array(list(itertools.product("pq", "uvw", "yz")) * (ROWS // 12))
FRAME = pd.DataFrame(
    {name: GENERATOR.uniform(1, 3, ROWS) for name in "abc"} | dict(zip("fgh", CELLS.T, strict=True))
).assign(hours=100 * GENERATOR.weibull(2, ROWS))
DATA = lb.LifeData(FRAME.hours, covariates=FRAME.drop(columns="hours"))


def design(right, data=DATA):
    """Our columns, by name."""
    _, coded = lb.Model("exponential", formula=f"life ~ {right}").with_data(data)
    return {name[1:-1]: x for name, x in coded.columns.items() if name.startswith("[")}


def parts_of(name):
    """Of a column's name in either spelling, as f=q or f[T.q]."""
    return frozenset(re.sub(r"\[(?:T\.)?(\w)\]", r"=\1", name).split(":"))


def random_formula(generator, depth):
    """Some operands are left bare, so that precedence decides."""
    if not depth:
        return generator.choice(["log(a)", "log(b)", "c", "f", "g", "h"])
    left, right = (random_formula(generator, generator.integers(depth)) for _ in range(2))
    operator = generator.choice([" + ", "+", " - ", "-", "*", ":", "/", "^"])
    if operator == "^":
        return f"({left} + {right})^{generator.integers(2, 4)}"
    left, right = (f"({each})" if generator.random() < 0.5 else each for each in (left, right))
    return left + operator + right


def test_random_formulas_have_the_columns_that_formulaic_gives():
    generator, compared = np.random.default_rng(5), 0
    for _ in range(150):
        right = f"{random_formula(generator, 4)} + {random_formula(generator, 2)}"
        try:
            ours = design(right)
        except lb.InputError as error:
            assert "leaves no term" in str(error), right
            continue
        theirs = formulaic.model_matrix(right, FRAME)
        whole = np.column_stack([np.ones(ROWS), *ours.values()])
        ranks = {np.linalg.matrix_rank(each) for each in (whole, theirs, np.hstack([whole, theirs]))}
        assert ranks == {whole.shape[1]}, right
        compared += 1
    assert compared > 130


@pytest.mark.parametrize(
    "right",
    [
        "log(a)*log(b) - log(a):log(b)",
        "(a + f + g)^2",
        "(a + b + f)**3 - a:b:f",
        "f/a",
        "f/g/a",
        "(f + a)/g",
        "f*g - f",
        "f:g",
        "a:f + a:g",
        "a - a + a - b",
        "-b + a - 1 + 1",
        "a*b - (b - a)",
        "I(a/b) + I(a - b) + log(a*b)",
    ],
)
def test_the_columns_are_formulaics_one_for_one(right):
    theirs = formulaic.model_matrix(right, FRAME).drop(columns="Intercept")
    expected = {parts_of(name.replace(" ", "")): column for name, column in theirs.items()}
    found = {parts_of(name.replace(" ", "")): column for name, column in design(right).items()}
    assert found.keys() == expected.keys()
    for name, column in found.items():
        np.testing.assert_allclose(column, expected[name], atol=1e-12)


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("a + b %in% a", ["a", "b:a"]),  # formulaic reads %in% as a reversed /, which R does not
        ("c %in% (a + b)", ["c:a:b"]),
        ("a*b %in% c", ["a", "b:c", "a:b:c"]),
        ("a + b - 0", ["a", "b"]),
        ("I(a*b)*c - c:I(a * b)", ["I(a*b)", "c"]),
        ("eyring(a) + b - eyring(a)", ["b"]),
    ],
)
def test_the_terms_are_those_of_r(right, names):
    assert list(design(right)) == names


def test_a_lone_term_to_a_power_is_that_term_and_the_result_says_so():
    fit = lb.fit("exponential", DATA, "mle", formula="life ~ a + a^2")
    assert [row.quantity for row in fit.estimates] == ["rate", "life[a]"]
    assert "a^2 is just a" in " ".join(repr(fit).split())


@pytest.mark.parametrize(
    ("right", "cause"),
    [
        *((each, "intercept cannot") for each in ("a - 1", "a-1", "0 + f", "-1 + a", "a + 0", "(a - 1)*b", "a - (1)")),
        *((each, "is no term") for each in ("1/a", "a/1000", "2*a", "a:1")),
        *((each, "order of interaction") for each in ("a^0.5", "a^b", "a^-1", "(a + b)^0")),
        ("a - offset(b)", "cannot be removed"),
        ("(a + offset(b)):c", "cannot be part"),
        ("(a + (1|f))^2", "cannot be part"),
        ("a*b - a:bb", "Unknown column 'bb'"),
        ("a*b - A:b", "Spell them alike"),
        ("log(a) log(b)", "Unknown column"),
        ("a -", "term is missing"),
    ],
)
def test_what_has_no_meaning_here_is_refused(right, cause):
    with pytest.raises(lb.InputError, match=cause):
        design(right)


def test_the_advice_for_no_intercept_gives_that_model():
    """Through the origin, an exponential's log mean is a slope times x. With x = 1 or 2 that is a quadratic."""
    data = lb.LifeData([3, 5, 20, 40], covariates={"x": [1, 1, 2, 2]})
    fit = lb.fit(lb.Model("weibull", fixed={"shape": 1, "scale[intercept]": 0}, formula="scale ~ x"), data, "mle")
    rate = max(np.roots([2 * 60, 8, -6]))
    assert fit.estimate("scale[x]").value == pytest.approx(-np.log(rate))


def test_a_sign_in_a_header_is_never_taken_for_an_operator_in_silence():
    data = lb.LifeData(FRAME.hours, covariates={"a": FRAME.a, "b": FRAME.b, "a/b": FRAME.c, "wall-depth": FRAME.c})
    assert list(design("`a/b` + a / b", data)) == ["a/b", "a", "a:b"]
    for right, advice in (("(a/b + a)*b", r"\(`a/b` \+ a\)\*b"), ("wall-depth", "`wall-depth`")):
        with pytest.raises(lb.InputError, match=advice):
            design(right, data)

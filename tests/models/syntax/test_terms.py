import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lifebayes as lb
from lifebayes.inference.losses.names import parse_loss
from lifebayes.models.families.catalogue import FAMILIES
from lifebayes.models.quantities.parsing import parse_quantity
from lifebayes.models.syntax.terms import Term, parse

WORDS = ["gamma", "power", "uniform", "flat", "entropy", "compound", "quantile", "shape", "inf", "nan", "1e999"]
PIECES = st.sampled_from([*WORDS, "(", "(", ")", ")", ",", " ", "-", "0", "1", "2.5", "1e-320", "٣", "__import__", "'"])


def test_terms_round_trip():
    term = parse(" gamma( uniform(0,1) , -2.5e-3 ) ", "prior")
    assert term == Term("gamma", (Term("uniform", (0.0, 1.0)), -0.0025))
    assert parse(str(term), "prior") == term


@pytest.mark.parametrize(
    "text", ["", "gamma(1,", "gamma(1 2)", "gamma(1,2)x", "2", "a(" * 50, "__import__('os')", "g(1+1)"]
)
def test_malformed_text_is_refused(text):
    with pytest.raises(lb.InputError, match="prior"):
        parse(text, "prior")


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(PIECES, max_size=9).map("".join) | st.text(max_size=12))
def test_parsers_return_or_raise_our_own_error(text):
    readers = parse_loss, lambda t: parse_quantity(t, FAMILIES["weibull"]), lambda t: lb.Model("weibull", {"shape": t})
    for reader in readers:
        with contextlib.suppress(lb.InputError):
            assert reader(text) is not None

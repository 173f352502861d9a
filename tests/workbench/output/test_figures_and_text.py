"""Rounding keeps a figure inside its interval, and Markdown keeps text as text."""

import html
import re

import numpy as np
import pytest
from markdown_it import MarkdownIt

import lifebayes as lb
from lifebayes.output.blocks import Table, markdown, number
from lifebayes.output.rounding import end_beside, mean_count, with_interval


def as_numbers(texts):
    return [float(text.replace(",", "")) for text in texts]


def test_no_figure_is_rounded_out_of_its_interval():
    generator = np.random.default_rng(1)
    for _ in range(3000):
        centre = generator.choice([1, -1, generator.uniform(-10, 10)]) * 10.0 ** generator.integers(-12, 13)
        lower, value, upper = np.sort(centre * (1 + generator.normal(size=3) * 10.0 ** generator.uniform(-14, 1, 3)))
        middle, low, high = as_numbers(with_interval(value, lower, upper))
        assert low <= middle <= high
        middle, low, high = as_numbers([number(value), end_beside([value], lower), end_beside([value], upper)])
        assert low <= middle <= high


@pytest.mark.parametrize("lower", [0, 99, 999, 1234, 12_344, 9_999_991])
def test_nor_is_a_mean_count(lower):
    assert lower <= as_numbers([mean_count(lower + 0.6)])[0] <= lower + 1


def test_a_forecast_of_many_failures_holds_its_mean():
    data = {"time": [1, 1], "failed": [1, 0], "count": [12_344, 12_344]}
    text = lb.fit("exponential", data).predict("failures(10)").to_markdown()
    row = next(line for line in text.splitlines() if line.startswith("| failures"))
    _, low, high, mean = as_numbers(row.split("|")[2:6])
    assert low < mean < high
    assert f"expect {mean:,.0f} to fail" in text


def test_a_tight_interval_holds_its_estimate():
    times = 1234.53 + np.linspace(-0.01, 0.01, 30)
    tables = lb.fit("lognormal", times, "mle", quantities="quantile(0.5)").to_markdown()
    estimate, interval = (line.split("|") for line in tables.splitlines() if line.startswith("| quantile"))
    assert float(interval[3]) <= float(estimate[4]) <= float(interval[4])


TEXTS = [
    "$5 or $6",
    "~~a~~ ~b~",
    "&amp; &#36;",
    "# one",
    "> two",
    "- three",
    "+ four",
    "5. five",
    "6) six",
    "---",
    "===",
]
TEXTS += ["~~~", "*a* _b_ `c` <i>d</i> ![e](f) g|h \\", "https://example.org www.example.org", "-1.5", "scale ~ x"]


@pytest.mark.parametrize("text", TEXTS)
def test_markdown_keeps_text_as_text(text):
    written = markdown([[text], ["above", text], Table(["label"], [[text]])])
    page = MarkdownIt().enable(["table", "strikethrough"]).render(written)
    assert [html.unescape(each) for each in re.findall(r"(?:<p>|<br />\n|<td[^>]*>)([^<]*)</", page)] == [text] * 3
    assert not re.search(r"(?<!\\)\$", written)


def test_a_summary_shows_a_tight_intervals_width_to_two_digits():
    fit = lb.fit("lognormal", 1234.53 + np.linspace(-0.01, 0.01, 30))
    span = next(row for row in fit.intervals if row.quantity == "quantile(0.5)")
    assert 0.001 < span.upper - span.lower < 0.01
    assert f"{span.lower:,.4f} to {span.upper:,.4f}" in fit.to_markdown()

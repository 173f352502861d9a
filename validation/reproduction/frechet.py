"""The tables of Saeed and Fnikher (2021)."""

import functools
from collections.abc import Iterator

import numpy as np

from lifebayes.inference.life.choose_analysis import analyse
from lifebayes.inference.losses.catalogue import Squared
from lifebayes.inference.settings import Settings
from lifebayes.models.data.batch import Batch
from lifebayes.models.model import Model
from lifebayes.models.quantities.parsing import parse_quantity
from lifebayes.validation.papers import FrechetPaper, PaperStatistics
from lifebayes.validation.refereeing.verdicts import MISSING, Answer, Cell, Recomputed, judged
from lifebayes.validation.reproduction.findings import Findings, PaperClaim, Rerun, printed_rows

# The dental data are not printed. These follow from the first Bayes cells of Tables 8 and 10.
DENTAL = {
    ("shape", 0.5): {"Z": 74.415},
    ("shape", 0.8): {"Z": 116.89},
    ("scale", 0.5): {"W": 31.323},
    ("scale", 0.8): {"W": 68.868},
}
_FREE = dict.fromkeys(("1", "2", "8", "9"), "shape") | dict.fromkeys(("3", "4", "10", "11"), "scale")
_COLUMNS = {"bayes": ("Bayes risk", "prior", "hierarchical"), "e_bayes": ("E-Bayes risk", "hyperprior", "e-bayes")}
_UNCHECKED = {
    "6": "The paper says neither which parameter's risk this is nor how it was computed.",
    "12": "It needs the dental times, which are not printed.",
    "13": "It needs the dental times, which are not printed.",
}
_SETTINGS = Settings(explain=False)


def _cells(row: dict[str, str], rerun: Rerun) -> Iterator[Cell]:
    name = _FREE.get(row["table"], "shape")
    other = "scale" if name == "shape" else "shape"
    parts = {"n": row["n"], name: row["truth"], other: row["other"]}
    for column, (figure, key, hyper) in _COLUMNS.items():
        setting = ", ".join(f"{k} = {v}" for k, v in parts.items() if v) + (f", {row[key]}" if row[key] != "?" else "")
        place = (row["table"], setting, figure)
        illegible = "?" in row[key] + row["other"]
        if reason := _UNCHECKED.get(row["table"], ("A setting is illegible in our copy." if illegible else "")):
            yield judged(place, row[column], Answer(unchecked=reason))
            continue
        model = Model("frechet", {name: row[key]}, {other: float(row["other"])}, hyper).bind()
        if row["truth"]:
            batch = rerun.sample(model, {name: float(row["truth"])}, f"complete({row['n']})")
        else:
            batch = Batch.of(PaperStatistics(model, {"n": 50, **DENTAL[name, float(row["other"])]}))
        analysis = analyse(model, batch, _SETTINGS)
        request = [(parse_quantity(name, model.family), Squared())]
        risks = FrechetPaper(analysis).estimate(request)[0].risk.value
        if not row["truth"]:  # the statistics have five digits
            yield judged(place, row[column], Answer(Recomputed(risks[0], 2e-5 * risks[0])))
            continue
        correct = MISSING if model.hyper else Recomputed.average(analysis.estimate("quadrature", request)[0].risk.value)
        yield judged(place, row[column], Answer(Recomputed.average(risks), correct))


def _conclusions(rerun: Rerun) -> list[PaperClaim]:
    priors = ["power(0.2)", "gamma(0.5, 1.5)", "power(gamma(0.4, 2))", "gamma(uniform(0, 1), uniform(0, 3))"]
    study = rerun.study(
        family="frechet",
        fixed={"scale": 0.5},
        truth=[{"shape": 0.6}, {"shape": 0.9}],
        designs=["complete(15)", "complete(50)"],
        priors=[{"shape": prior} for prior in priors],
        hyper="e-bayes",
        tolerance=1e-4,
    )

    @functools.cache
    def risk(truth: int, design: int, prior: int) -> Recomputed:
        cell = study.isel(truth=truth, design=design, prior=prior)
        return Recomputed(cell["average_risk"].item(), cell["average_risk_se"].item())

    pairs = list(np.ndindex(2, 2))
    ratios = [risk(t, d, p + 2).value / risk(t, d, p).value for t, d in pairs for p in (0, 1)]
    return [
        PaperClaim.by_count(
            "E-Bayes has less risk than Bayes.",
            [risk(t, d, p + 2).below(risk(t, d, p)) for t, d in pairs for p in (0, 1)],
            f"The exact E-posterior risk is {min(ratios):.3f} to {max(ratios):.3f} times the posterior risk of Bayes "
            "at the hyperprior's mean. It is lower beyond noise",
        ),
        PaperClaim.by_count(
            "The power prior with a gamma hyperprior has less risk than the gamma prior with uniform ones.",
            [risk(t, d, 2).below(risk(t, d, 3)) for t, d in pairs],
            "It rules out shapes above 1, and its exact E-posterior risk is lower beyond noise",
        ),
        PaperClaim.by_count(
            "Risk falls as n grows.",
            [risk(t, 1, p).below(risk(t, 0, p)) for t, p in np.ndindex(2, 4)],
            "The exact risk at n = 50 is below that at n = 15",
        ),
    ]


def reproduce(rerun: Rerun) -> Findings:
    assumptions = [
        "A Bayes risk is the linearised posterior's variance. An E-Bayes risk is k / (r Z)² under the power prior and "
        "(2n + 1) / (4 Z (Z + c)) under the gamma prior, and likewise for the scale. "
        "The paper prints no formula for them.",
        "The dental statistics Z and W are worked back from the first Bayes cells of Tables 8 and 10, so those four "
        "cells agree by construction.",
        "Table 5, and the last block of Table 1, are missing from our copy. Table 7 needs the dental times.",
        "The conclusions are tested for the shape, at 0.6 and 0.9 with a scale of 0.5, for n = 15 and 50.",
    ]
    cells = [cell for row in printed_rows("frechet") for cell in _cells(row, rerun)]
    return Findings("Fréchet, Bayes and E-Bayes (Saeed and Fnikher)", assumptions, cells, _conclusions(rerun))

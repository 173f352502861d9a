"""What a fit says of units that are repaired: their trend, their MTBF now, and their failures by age."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.inference.finiteness.endless_lives import chance_in_words
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.life.repairs import Fleet, dispersion
from lifebayes.inference.status import Status
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.data.recurrence import MeanCumulative, trend_tests
from lifebayes.models.errors import InputError, number_between
from lifebayes.output.blocks import Block, Conclusion, Notes, Table, number
from lifebayes.output.displayed import Displayed
from lifebayes.output.rounding import with_interval
from lifebayes.plots.repairs import RepairCurve, band_of
from lifebayes.results.words.heading import Description
from lifebayes.rows import finite
from lifebayes.validation.model_checks.levels import POOR

_SHARES = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0)  # of the greatest age, at which the table has rows unasked
_MOST_AGES = 1000
_SURE = 0.95  # the probability from which a trend is stated as found
_LIKELY = 0.8
_UNLIKE = 0.01  # the p-value below which the units are said to differ
_WIDER = 2.0  # the standard deviation of the steps, in unconstrained coordinates, that show what a model assumes
_LEAST = 200  # draws, and units, that it takes
_LEAST_P = 1e-300
_LOST = 0.01
_SAME = 1e-6  # a relative change in a rate that is only rounding

Found = dict[str, Any]


def ages_asked(given: Any) -> list[float]:
    ages = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not 0 < len(ages) <= _MOST_AGES:
        raise InputError(f"Give from 1 to {_MOST_AGES:,} ages.")
    return [number_between("An age", age, 0) for age in ages]


def _interval(values: Array, level: float) -> Found:
    low, middle, high = map(finite, band_of(values, level).tolist())
    return {"median": middle, "lower": low, "upper": high}


def _assumed_trend(fleet: Fleet) -> str | None:
    """Which way the model makes the rate go, whatever its parameters. None if the data decide."""
    few = fleet.draws.stratified(_LEAST)
    steps = _WIDER * np.random.default_rng(0).standard_normal(few.points.shape)
    now, before = replace(fleet, draws=replace(few, points=few.points + steps), rows=fleet.rows[:_LEAST]).rates()
    change = np.nan_to_num(np.log(now / before))
    rises = (change > _SAME).any()
    falls = (change < -_SAME).any()
    return None if rises and falls else "rising" if rises else "falling" if falls else "constant"


def _by_age(curve: RepairCurve, ages: list[float], level: float, requirement: float | None) -> Iterator[Found]:
    expected, rate = curve.at(np.array(ages))
    seen = curve.data and MeanCumulative(curve.data)
    for k, age in enumerate(ages):
        estimate, error = seen.at(age) if seen else (np.nan, np.nan)
        row = {"at": curve.label, "age": age, "nelson": finite(estimate), "nelson_se": finite(error)}
        for name, values in (("mcf", expected[:, k]), ("mtbf", 1 / rate[:, k])):
            row |= {f"{name}_{key}".removesuffix("_median"): x for key, x in _interval(values, level).items()}
        yield row | ({"meets": float(np.mean(rate[:, k] * requirement <= 1))} if requirement else {})


@quietly
def about_repairs(
    analysis: LifeAnalysis,
    nodes: LifeDraws,
    data: LifeData,
    curves: Sequence[RepairCurve],
    level: float,
    ages: list[float] | None,
    requirement: float | None,
) -> Found:
    """All that `Repairs` shows, as JSON can hold it."""
    fleet = Fleet.of(nodes, data)
    now, before = fleet.rates()
    status = nodes.status.flag(
        np.isnan(now).mean() > _LOST, Status.UNRELIABLE, "It cannot be computed for some of the posterior."
    )
    status = analysis.prior_only.forecast(status)
    oldest = float(fleet.ages.max())
    ages = ages or [oldest if share == 1 else float(f"{share * oldest:.2g}") for share in _SHARES]
    return {
        "process": analysis.problem.model.process.name,
        "id": data.id_column,
        "level": level,
        "youngest": float(fleet.ages.min()),
        "oldest": oldest,
        "worsening": float(np.mean(now > before * (1 + _SAME))),
        "assumed_trend": _assumed_trend(fleet),
        "tests": [asdict(test) for test in trend_tests(data)],
        "dispersion": dispersion(nodes, data),
        "mtbf": _interval(1 / now, level),
        "requirement": requirement,
        "meets": float(np.mean(now * requirement <= 1)) if requirement else None,
        "by_age": [row for curve in curves for row in _by_age(curve, ages, level, requirement)],
        "status": str(Status(status.status[0])),
        "reason": status.reason[0] or None,
    }


@dataclass(frozen=True, eq=False, repr=False)
class Repairs(Displayed):
    """The trend, the MTBF and the failures by age of units that are repaired, as `Fit.repairs` returns them."""

    _about: Description
    _found: Found
    _title = "Repairs"

    @property
    def worsening(self) -> float:
        """The posterior probability that the units are failing more often as they age."""
        return self._found["worsening"]

    @property
    def mtbf(self) -> dict[str, float | None]:
        """The `median`, `lower` and `upper` of a unit's mean time between failures now, over the fleet."""
        return dict(self._found["mtbf"])

    @property
    def meets(self) -> float | None:
        """The posterior probability that the MTBF now is at least the requirement, if one was given."""
        return self._found["meets"]

    @property
    def tests(self) -> dict[str, dict[str, Any]]:
        """Laplace's and MIL-HDBK-189's, by those names: each with its `statistic` and two-sided `p_value`."""
        return {test["name"]: dict(test) for test in self._found["tests"]}

    def to_pandas(self) -> pd.DataFrame:
        """One row for each age and condition: Nelson's estimate with its standard error; and the model's mean
        cumulative function and MTBF, as medians with the ends of their intervals."""
        frame = pd.DataFrame(self._found["by_age"])
        frame = frame.astype(dict.fromkeys(frame.columns[1:], float))
        return frame if frame["at"].notna().any() else frame.drop(columns="at")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return dict(self._found)

    @property
    def _is_one(self) -> bool:
        return self._about.data["units"] == 1

    def _about_trend(self) -> str:
        found = self._found
        subject = "the system" if self._is_one else "the fleet"
        if assumed := found["assumed_trend"]:
            premise = (
                "each repair is like the last" if found["process"] == "renewal" else f"the rate of failure is {assumed}"
            )
            return (
                f"This model assumes that {premise}, so it cannot show whether {subject} is getting worse. Minimal "
                "repair can, with a Weibull whose shape is free."
            )
        is_worse = found["worsening"] >= 0.5
        chance = max(found["worsening"], 1 - found["worsening"])
        often = "more often" if is_worse else "less often"
        when = "as it ages" if found["process"] == "minimal" else "now than when it was new"
        evidence = f"it fails {often} {when}, with probability {chance_in_words(chance)}"
        if any(test["p_value"] <= POOR and test["is_rising"] != is_worse for test in found["tests"][:1]):
            return (
                f"It is not clear whether {subject} is getting worse or better. Under this family {evidence}, but the "
                "record as a whole shows the opposite. That may be the family's doing, so compare others."
            )
        if chance < _LIKELY:
            return f"It is not clear whether {subject} is getting worse or better: {evidence}."
        return (
            f"{subject.capitalize()} is {'' if chance >= _SURE else 'probably '}getting "
            f"{'worse' if is_worse else 'better'}: {evidence}."
        )

    def _about_tests(self) -> Iterator[str]:
        for test in self._found["tests"][:1]:
            trend = (
                "no clear trend" if test["p_value"] > POOR else f"a {'rising' if test['is_rising'] else 'falling'} rate"
            )
            yield (
                f"Laplace's test, which assumes no family, finds {trend} (z = {test['statistic']:.2f}, p = "
                f"{max(test['p_value'], _LEAST_P):.2g})."
            )
        if (p := self._found["dispersion"]) is not None and p < _UNLIKE:
            yield (
                f"The units differ by MORE than this model allows (p = {max(p, _LEAST_P):.2g}), so its intervals are "
                f"too narrow. Give each a frailty, with the formula 'hazard ~ gamma(1|{self._found['id']})'."
            )

    def _about_mtbf(self) -> Iterator[str]:
        found = self._found
        unit = f" {self._about.unit}" if self._about.unit else ""
        middle, low, high = with_interval(*found["mtbf"].values())
        ages = " to ".join(dict.fromkeys(f"{found[key]:,.6g}" for key in ("youngest", "oldest")))
        whose = "The MTBF" if self._is_one else "A unit's MTBF"
        yield (
            f"{whose} now, at {ages}{unit}, is about {middle}{unit} ({100 * found['level']:g}% credible interval: "
            f"{low} to {high})."
        )
        if found["requirement"]:
            yield (
                f"It is at least {found['requirement']:,.10g}{unit} with probability {chance_in_words(found['meets'])}."
            )

    def _sentences(self) -> list[str]:
        if self._found["status"] != "ok":
            return [f"The trend and the MTBF cannot be given reliably. {self._found['reason']}"]
        return [self._about_trend(), *self._about_tests(), *self._about_mtbf()]

    def _tables(self, notes: Notes) -> list[Block]:
        found = self._found
        has_conditions = any(row["at"] for row in found["by_age"])
        numeric = ["age", "Nelson", "its se", "failures", "lower", "upper", "MTBF", "MTBF lower", "MTBF upper"]
        numeric += ["meets"] if found["requirement"] else []
        rows = []
        for row in found["by_age"]:
            cells = [row["at"] or "all"] if has_conditions else []
            cells += [f"{row['age']:.6g}", number(row["nelson"], 4), number(row["nelson_se"], 2)]
            for name in ("mcf", "mtbf"):
                cells += with_interval(row[name], row[f"{name}_lower"], row[f"{name}_upper"])
            rows.append(cells + ([f"{row['meets']:.2f}"] if found["requirement"] else []))
        key = (
            f"A new unit's failures by each age: as seen, and as the model expects; and its MTBF then. Intervals hold "
            f"{100 * found['level']:g}%. Beyond {found['oldest']:,.6g} they are projections, which assume that the "
            f"trend goes on."
        )
        key += (
            ""
            if found["process"] == "minimal"
            else " The model's figures are simulated, and this MTBF is the reciprocal of the rate of failure."
        )
        key += "" if found["status"] == "ok" else f" They are unreliable. {found['reason']}"
        return [Table(["at"] * has_conditions + numeric, rows, numeric, keys=int(has_conditions)), [key]]

    def _blocks(self) -> list[Block]:
        return [self._about.heading, Conclusion(self._sentences()), *self._tables(Notes())]

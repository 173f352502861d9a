"""What a figure from a simulation should be."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from lifebayes.inference.status import Numbers
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.designs.design import Design
from lifebayes.models.errors import InputError
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.validation.experiments import LifeExperiment
from lifebayes.validation.refereeing.estimators import FURTHER, NAMES, Estimators, kinds_of
from lifebayes.validation.refereeing.figures import BAYES, OF_INTERVALS, Figure
from lifebayes.validation.refereeing.verdicts import LIMIT, Answer, Recomputed
from lifebayes.validation.studies.chunk import simulate
from lifebayes.validation.studies.spec import KEYS, Spec

REPLICATES = 1000
"""A paper's, if it does not say."""
_TOLERANCE = 1e-4  # of each replicate's estimate, which is far below the noise of their average
_SKEWED = ("mse", "rmse", "absolute-bias", "relative-absolute-bias", "average-loss", "posterior-risk", "width")
_CUT = 0.95  # the quantile to which the terms of such an average are cut down, for its floor
_TELLING = 0.15  # to match a value whose relative error is larger than this says nothing
_MANY_FAILED = 0.02  # the share of replicates with no number beyond which the paper's handling of them matters


def _readings(figure: Figure) -> dict[str, Figure]:
    """What a figure's words can mean, the likeliest first."""
    if figure.measure in OF_INTERVALS:
        kinds = kinds_of(figure)[:1] if figure.bayesian else kinds_of(figure)
        return {(NAMES | FURTHER)[kind]: replace(figure, kind=kind) for kind in kinds}
    if figure.measure == "risk":
        readings = {"the average loss": replace(figure, measure="average-loss")}
        return ({"": replace(figure, measure="posterior-risk")} if figure.bayesian else {}) | readings
    if figure.measure == "relative-absolute-bias":
        return {"": figure, "bias": replace(figure, measure="relative-bias")}
    return {"": figure} | ({"bias": replace(figure, measure="bias")} if figure.measure == "absolute-bias" else {})


class Simulated:
    """One truth and design, with each replicate's share in every figure that is asked of them."""

    def __init__(self, keys: Mapping[str, Any], replicates: int) -> None:
        if "design" not in keys:
            raise InputError("""A simulation needs its 'design', such as "type-2(30, 20)", or a column n.""")
        study = {"tolerance": _TOLERANCE} | {
            key: value for key, value in keys.items() if key in KEYS and key != "interval"
        }
        self.spec = Spec(study | {"designs": keys["design"], "methods": "mle", "replicates": replicates})
        self.model = self.spec.models[0]
        self.replicates = replicates
        self.settings = replace(
            self.spec.settings,
            shrinkage=Spec.read_shrinkage(keys.get("shrinkage")),
            design=design
            if isinstance(design := cast(LifeExperiment, self.spec.experiments[0]).design, Design)
            else None,
            start=keys.get("start", self.spec.truths[0]),
        )
        self._names: Mapping[Figure, str] = {}
        self._terms: dict[Figure, Numbers] = {}

    def true_value(self, quantity: Quantity) -> float:
        """NaN if the truth is drawn from the prior."""
        truth = {name: np.array([value]) for name, value in {**self.model.fixed, **self.spec.truths[0]}.items()}
        return (
            float(np.ravel(quantity.value(quantity.formula(self.model.parameters(truth))))[0])
            if self.spec.truths[0]
            else math.nan
        )

    def prepare(self, names: Mapping[Figure, str]) -> None:
        """Run the simulation. `names` has the heading of each figure that is printed."""
        self._names = names
        figures = [*names, *(figure.by(BAYES) for figure in names if figure.bayesian)]
        wanted = list(dict.fromkeys(each for figure in figures for each in _readings(figure).values()))
        parts: dict[Figure, list[Numbers]] = defaultdict(list)
        for chunk in self.spec.chunks():
            truth, batch = simulate(self.spec, chunk)
            settings = replace(self.settings, seed=self.settings.seed + chunk[2])
            analysis, usable = self.spec.experiments[0].analysed(self.model, batch, settings)
            estimators = Estimators(analysis, self.spec.experiments[0].resampler(analysis))
            estimators.prepare(wanted)
            lost = Numbers.undefined(len(batch), "The simulated lifetimes are beyond the range of floating point.")
            for figure in wanted:
                parts[figure].append(lost.where(usable, self._term(estimators, figure, truth)))
        self._terms = {figure: Numbers.joined(each) for figure, each in parts.items()}

    @staticmethod
    @quietly
    def _term(estimators: Estimators, figure: Figure, truth: Mapping[str, Array]) -> Numbers:
        true = figure.about.value(figure.about.formula(truth))
        if figure.measure == "coverage":
            low, high = estimators.interval(figure.about, figure.method, figure.kind, figure.level)
            return low.after(high).with_values((low.value <= true) & (true <= high.value))
        found = estimators.numbers(figure, figure.kind)
        error = found.value - true
        if figure.measure == "average-loss":
            loss = figure.loss(found.value, true)
            whole = figure.loss.whole(loss, found.value, lambda: estimators.analysis.at_mle(figure.about).value)
            return found.with_values(whole)
        terms: dict[str, Array] = {"bias": error, "absolute-bias": np.abs(error), "mse": error**2, "rmse": error**2}
        terms |= {"relative-bias": error / np.abs(true), "relative-absolute-bias": np.abs(error / true)}
        return found.with_values(terms.get(figure.measure, found.value))

    def _average(self, figure: Figure, printed: str, replicates: int, draws: float) -> Recomputed:
        terms = self._terms[figure].value
        ours = self.replicates

        def averaged(terms: Array) -> Recomputed:
            found = Recomputed.average(terms)
            value = found.value
            error = found.error
            if figure.measure == "rmse" and value > 0:
                value, error = math.sqrt(value), error / (2 * math.sqrt(value))
            if figure.measure == "coverage":  # a share near 1 has too few misses to give its own error
                scale = 100.0 if float(printed) > 2 else 1.0
                pooled = (ours * value + replicates * float(printed) / scale) / (ours + replicates)
                value = scale * value
                error = scale * math.sqrt(max(pooled * (1 - pooled), 0) / (ours - found.failed))
            return Recomputed(value, error, found.failed, error * math.sqrt(ours / replicates))

        if math.isnan((plain := Recomputed.average(terms)).value):
            return plain
        found = averaged(terms)
        # A sampler's noise averages out, but it adds to an MSE, and makes the shortest interval a little too short.
        slack = abs(found.value) * draws ** (-2 / 3) if figure.measure in ("mse", "rmse", "width") else 0.0
        if figure.measure not in _SKEWED:
            return replace(found, slack=slack)
        return replace(found, slack=slack, floor=averaged(np.minimum(terms, np.nanquantile(terms, _CUT))))

    def answer(self, figure: Figure, printed: str, replicates: int, draws: float) -> Answer:
        """`replicates` and `draws` are the paper's."""

        def averages(figure: Figure) -> dict[str, Recomputed]:
            return {name: self._average(each, printed, replicates, draws) for name, each in _readings(figure).items()}

        def rivals() -> dict[str, Recomputed]:
            alike = {
                name: each
                for each, name in self._names.items()
                if (each.measure, each.quantity) == (figure.measure, figure.quantity) and each != figure
            }
            others = {f"the value for '{name}'": next(iter(averages(each).values())) for name, each in alike.items()}
            return {name: each for name, each in others.items() if each.noise < _TELLING * abs(each.value)}

        (_, found), *rest = averages(figure).items()
        readings = dict(rest)
        if signed := readings.pop("bias", found if figure.measure in ("bias", "relative-bias") else None):
            readings["the bias without its sign"] = replace(signed, value=abs(signed.value))
        answer = Answer(found, readings=readings, rivals=rivals, remark=self._remark(figure, found))
        if not figure.bayesian:
            return answer
        exact = next(iter(_readings(figure.by(BAYES)).values()))
        true = self._average(exact, printed, replicates, draws)
        answer = answer if figure.method == BAYES else replace(answer, correct=true)
        if true.failed > self.replicates / 2:
            terms = self._terms[exact]
            share = f"It does not exist in {true.failed:,} of {self.replicates:,} simulated samples."
            return replace(answer, impossible=f"{share} {terms.reason[terms.status.argmax()]}", remark="")
        return answer

    def _remark(self, figure: Figure, found: Recomputed) -> str:
        if found.failed > _MANY_FAILED * self.replicates:
            return f"{found.failed:,} of {self.replicates:,} simulated samples gave no number, and are left out."
        if figure.measure in ("mse", "rmse") and LIMIT * found.noise > found.value:
            return "A few large errors dominate this average, so only a figure that is too low can be caught."
        return ""

"""The `pm.Model` of a family, priors and data.

The data sit in `pm.Data` containers, so one compiled model can serve any data of the same layout.
"""

import functools
import math
import warnings
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import EXACT, INTERVAL, RIGHT, TRUNCATION, LifeData, recorded_times, row_kinds
from lifebayes.models.effects.selection import selected_rows
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import EFFECT, GROUP
from lifebayes.models.graphs.scalar_op import teach_numba
from lifebayes.models.likelihood import log_chance_of_being_seen, row_log_likelihood
from lifebayes.models.priors.coefficients import CentredPrior
from lifebayes.models.priors.labelling import Labelling
from lifebayes.models.priors.prior import NamedPrior, Prior
from lifebayes.models.structure.answers.conditioning import Questions

Layout = frozenset[int]
"""The likelihood terms that a model holds: kinds of row, and `_LATE` and `_TRUNCATED` for conditioning."""
_LATE, _TRUNCATED, _SILENT = 4, 5, -1
_DESIGN, _MEMBERSHIP, _SELECTED = "design_matrix", "group_index", "selected"
_EFFECT_NODES = np.linspace(-9.0, 9.0, 61)  # of a trapezoid rule, good to 1e-6 for a spread of 2 in the log hazard
EFFECTS, STANDARDISED_EFFECTS = "effect", "effect (standardised)"
"""The names of the random effects, and of the same in standard deviations."""


class Stated(Protocol):
    """What is needed here of a `Model`."""

    family: Family
    priors: dict[str, Prior]
    questions: Questions | None

    @property
    def free(self) -> tuple[str, ...]: ...

    @property
    def labelling(self) -> Labelling | None: ...

    @property
    def thresholds(self) -> dict[str, str | None]: ...

    def parameters(self, unknowns: Mapping[str, Tensor]) -> dict[str, Tensor]: ...


def layout_of(data: LifeData) -> Layout:
    """Exact and right-censored terms are always there, so that most data sets share one compiled model."""
    groups = Batch.of(data).groups
    conditions = {_LATE for rows in groups if rows.late} | ({_TRUNCATED} if TRUNCATION in data.columns else set())
    return frozenset({EXACT, RIGHT} | {rows.kind for rows in groups} | conditions)


def variable_name(name: str) -> str:
    """ArviZ and netCDF take a slash for a path, so a term such as I(1/x) gets a division sign."""
    return name.replace("/", "\N{DIVISION SLASH}")


def _terms(family: Family) -> list[str]:
    return [key for key in family.covariates if key not in (EFFECT, GROUP)]


def _of_groups(data: LifeData) -> dict[str, Array]:
    late = {_SELECTED: 1.0 * selected_rows(Batch.of(data))[0]} if _LATE in layout_of(data) else {}
    return {_MEMBERSHIP: data.columns[GROUP], **late}


def data_containers(data: LifeData, given: Mapping[str, float], family: Family) -> dict[str, Array]:
    """The contents of the model's `pm.Data` containers, by name. `given` holds the numbers that are not estimated."""
    kinds = row_kinds(data.lower, data.upper)
    silent = (data.count == 0) | ((kinds == RIGHT) & (data.lower == data.entry))
    return {
        "recorded": recorded_times(data.lower, data.upper),
        "lower": data.lower,
        "entry": data.entry,
        "count": data.count,
        **({TRUNCATION: data.truncation} if TRUNCATION in data.columns else {}),
        "kind": np.where(silent, _SILENT, kinds).astype(float),
        **({_DESIGN: np.column_stack([data.columns[key] for key in terms])} if (terms := _terms(family)) else {}),
        **(_of_groups(data) if GROUP in family.covariates else {}),
        **{variable_name(name): np.asarray(value) for name, value in given.items()},
    }


def _transform(low: float, high: float) -> Any:
    if (low, high) == (0, math.inf):
        return transforms.log
    ends = [np.float64(end) if math.isfinite(end) else None for end in (low, high)]
    return None if ends == [None, None] else transforms.Interval(*ends)


class _UpToFirstFailure(transforms.Transform):
    """For a threshold. It is the logit transform, or the log transform if there is no upper bound after all."""

    name = "interval"

    def __init__(self, low: float, high: float, given: Mapping[str, Tensor], has_it: Tensor) -> None:
        failed = (given["count"] * has_it > 0) & pt.neq(given["kind"], RIGHT) & pt.neq(given["kind"], _SILENT)
        width = pt.minimum(pt.switch(failed, given["recorded"], np.inf).min(), np.float64(high)) - low
        self.low, self.bounded, self.width = (
            low,
            pt.switch(pt.isinf(width), 0.0, 1.0),
            pt.switch(pt.isinf(width), 1.0, width),
        )

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        share = (value - self.low) / self.width
        return pt.log(share) - pt.log1p(-self.bounded * share)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.low + self.width * pt.exp(value - self.bounded * pt.softplus(value))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self.width) + value - 2 * self.bounded * pt.softplus(value)


def _flat_from(start: Tensor, name: str, **options: Any) -> Tensor:
    """A flat variable whose chains begin at `start`. An `initval` would stop `pm.compute_log_likelihood`."""
    return pm.CustomDist(name, start, logp=_no_density, support_point=_own_start, signature="()->()", **options)


def _no_density(value: Tensor, start: Tensor) -> Tensor:
    return pt.zeros_like(value)


def _own_start(variable: Tensor, size: Tensor, start: Tensor) -> Tensor:
    return start


def _add_prior(model: Any, prior: Prior, given: dict[str, Tensor], stated: Stated) -> None:
    for hyperprior in prior.hyperpriors.values():
        _add_prior(model, hyperprior, given, stated)

    def needed() -> Mapping[str, Tensor]:
        return given if given.keys() >= set(prior.needs) else stated.parameters(given)

    name, ends, dist = prior.parameter.name, prior.support({}), prior.dist(needed())
    dist = dist if prior.is_cut_by_pymc else None  # or PyMC would draw impossible values from it
    transform, inside = _transform(*ends), None
    if name in stated.thresholds:
        group = stated.thresholds[name]
        has_it = given[_DESIGN][:, _terms(stated.family).index(group)] if group else 1.0
        transform = _UpToFirstFailure(*ends, given, has_it)
        inside = transform.low + transform.width / 2
    if dist is None:
        start = pt.constant(0.5, dtype="float64") if ends[1] == 1 else prior.start(needed())
        flat = (pm.HalfFlat if ends[0] == 0 else pm.Flat) if start is None else functools.partial(_flat_from, start)
        given[name] = flat(variable_name(name), default_transform=transform, initval=inside)
        pm.Potential(variable_name(f"{name}_prior"), prior.log_density(given[name], needed()))
        return
    if isinstance(prior, NamedPrior) and not prior.smooth:  # a bound is itself a random variable
        places = {prior.bound_side(each): dist.owner.inputs.index(given[n]) for n, each in prior.hyperpriors.items()}
        transform = transforms.Interval(
            bounds_fn=lambda *inputs: [inputs[places[s]] if s in places else ends[s > 0] for s in (-1, 1)]
        )
    given[name] = model.register_rv(dist, variable_name(name), default_transform=transform, initval=inside)


def _add_lifetimes(family: Family, layout: Layout, given: Mapping[str, Tensor], dims: str | None) -> None:
    names = (*family.inputs, *([TRUNCATION] if _TRUNCATED in layout else []))

    def logp(value: Tensor, lower: Tensor, entry: Tensor, count: Tensor, kind: Tensor, *parameters: Tensor) -> Tensor:
        def named(rows: Tensor) -> dict[str, Tensor]:
            pairs = zip(family.inputs, parameters, strict=False)
            return {name: x[rows] if name in family.covariates else x for name, x in pairs}

        result = pt.zeros_like(value)
        for each in sorted(layout - {_LATE, _TRUNCATED}):
            (rows,) = pt.nonzero(pt.eq(kind, each))
            start = lower[rows] if each == INTERVAL else value[rows]
            result = pt.inc_subtensor(
                result[rows], row_log_likelihood(family, each, start, value[rows], None, named(rows))
            )
        if _LATE in layout:  # one term for all kinds, which halves the time to compile
            (rows,) = pt.nonzero((entry > 0) & pt.neq(kind, _SILENT))
            result = pt.inc_subtensor(result[rows], -family.log_sf(entry[rows], **named(rows)))
        for is_late in {False, _LATE in layout} if _TRUNCATED in layout else ():
            (rows,) = pt.nonzero((parameters[-1] < np.inf) & pt.eq(entry > 0, int(is_late)) & pt.neq(kind, _SILENT))
            seen = log_chance_of_being_seen(family, entry[rows] if is_late else None, parameters[-1][rows], named(rows))
            result = pt.inc_subtensor(result[rows], -seen)
        return count * result

    def dist(lower: Tensor, entry: Tensor, count: Tensor, kind: Tensor, *rest: Tensor) -> Tensor:
        named = dict(zip(names, rest[:-1], strict=True))
        limit = named.pop(TRUNCATION, None)
        at_entry = pt.switch(entry > 0, family.log_sf(pt.switch(entry > 0, entry, 1.0), **named), 0.0)
        spent = pm.Exponential.dist(pt.ones_like(entry), size=rest[-1])
        if limit is not None:
            at_limit = pt.switch(limit < np.inf, family.log_sf(pt.switch(limit < np.inf, limit, 1.0), **named), -np.inf)
            spent = -pt.log1p(-pt.expm1(-spent) * pt.expm1(at_limit - at_entry))
        times = pt.exp(family.log_time_at(at_entry - spent, **named))
        return pt.round(times) if family.discrete else times

    arguments = [given[name] for name in ("lower", "entry", "count", "kind", *names)]
    pm.CustomDist(
        "time", *arguments, dist=dist, logp=logp, observed=given["recorded"], class_name="Lifetime", dims=dims
    )


def dimensions(stated: Stated, rows: int | None = None) -> tuple[dict[str, tuple[str, ...]], dict[str, Any]]:
    """Those of each variable of a regression, and their labels. The rows are named only if their number is given."""
    if not stated.questions:
        return {}, {}
    dims: dict[str, tuple[str, ...]] = {}
    coords: dict[str, Any] = {}
    if stated.questions.regression.random:
        dims |= dict.fromkeys((EFFECTS, STANDARDISED_EFFECTS), ("group",))
        coords["group"] = stated.questions.covariates.groups[0]
    if rows:
        dims |= dict.fromkeys(
            ("time", "recorded", "lower", "entry", "count", "kind", TRUNCATION, _MEMBERSHIP, _SELECTED), ("row",)
        )
        dims[_DESIGN] = ("row", "term")
        coords |= {"row": np.arange(rows), "term": [key[1:-1] for key in _terms(stated.family)]}
    return dims, coords


def _add_regression(stated: Stated, values: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """The coefficients as they are printed, and any random effects. Returns the family's covariates."""
    for name in (name for name in stated.free if name not in stated.priors):
        pm.Deterministic(variable_name(name), values[name])
    columns = {key: values[_DESIGN][:, k] for k, key in enumerate(_terms(stated.family))}
    if stated.questions and (random := stated.questions.regression.random):
        effects = pm.Normal(STANDARDISED_EFFECTS, dims="group")
        pm.Deterministic(EFFECTS, values[random.spread] * effects, dims="group")
        columns |= {GROUP: values[_MEMBERSHIP], EFFECT: effects[values[_MEMBERSHIP].astype("int64")]}
    return columns


def _add_selection(family: Family, values: Mapping[str, Tensor], groups: int) -> None:
    """The lifetimes are conditional on entry given each group's effect. This makes it the group that is selected."""
    (rows,) = pt.nonzero(values[_SELECTED])
    inputs = {
        name: values[name][rows][:, None] if name in family.covariates else values[name] for name in family.inputs
    }
    entry, count = values["entry"][rows][:, None], values["count"][rows][:, None]
    given_effect = (count * family.log_sf(entry, **inputs)).sum()
    at_nodes = count * family.log_sf(entry, **inputs | {EFFECT: pt.constant(_EFFECT_NODES[None])})
    by_group = pt.inc_subtensor(pt.zeros((groups, len(_EFFECT_NODES)))[values[GROUP][rows].astype("int64")], at_nodes)
    log_weights = -(_EFFECT_NODES**2) / 2 - np.log(np.exp(-(_EFFECT_NODES**2) / 2).sum())
    pm.Potential("selection", given_effect - pt.logsumexp(by_group + log_weights, axis=1).sum())


def _rank(prior: Prior, numbers: Mapping[str, float]) -> int:
    """A prior is added after those of the unknowns that it needs. A centred one needs only itself and the slopes."""
    needs = len(set(prior.needs) - set(numbers) - set(prior.hyperpriors))
    return 1 if isinstance(prior, CentredPrior) else 2 * needs


def read_by_priors(priors: Mapping[str, Prior]) -> set[str]:
    """The names of whatever the priors depend on."""
    return {name for prior in priors.values() for name in prior.needs}


def _warn_of_misreading(data: LifeData) -> None:
    """ArviZ takes each entry of an observed variable for one exact observation."""
    faults = []
    if (data.count != 1).any():
        faults.append("az.loo would leave out a row's whole count at once, and plot_ppc would count a row once")
    if (data.lower != data.upper).any():
        faults.append("plot_ppc would take censoring times for lifetimes")
    if faults:
        warnings.warn(
            f"With this PyMC model, {'; '.join(faults)}. For those, use fit.to_arviz(by_unit=True).",
            stacklevel=4,  # the caller of Model.to_pymc
        )


def build_pymc_model(stated: Stated, numbers: Mapping[str, float], data: LifeData, reusable: bool = False) -> Any:
    """The model to hand to a user, or with `reusable` the one to compile for many data sets.

    Only in the second do priors read containers. When a container under a prior is missing from a trace, or differs
    from it, PyMC 5 discards that parameter's posterior draws and predicts from the prior.
    """
    teach_numba()
    priors = stated.priors
    frozen = set()
    if not reusable:
        _warn_of_misreading(data)
        frozen = read_by_priors(priors)
    dims, coords = dimensions(stated, None if reusable else len(data))
    frozen, names = set(map(variable_name, frozen)), {variable_name(name): name for name in numbers}
    with pm.Model(model=None, coords=coords) as model:
        given = {
            names.get(name, name): pt.constant(x) if name in frozen else pm.Data(name, x, dims=dims.get(name))
            for name, x in data_containers(data, numbers, stated.family).items()
        }
        for prior in sorted(priors.values(), key=lambda prior: _rank(prior, numbers)):
            _add_prior(model, prior.for_sampler(), given, stated)
        values = stated.parameters(given)
        if stated.labelling:
            pm.Potential("labelling", stated.labelling.log_factor(values))
        values |= _add_regression(stated, values)
        _add_lifetimes(stated.family, layout_of(data), values, "row" if "row" in coords else None)
        if _SELECTED in values:
            _add_selection(stated.family, values, len(coords["group"]))
    return model

"""Random parameters from a model's priors, and random tests from parameters."""

import itertools

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from scipy import special

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.design_names import parse_design
from lifebayes.models.data.designs import Design, Lifetimes
from lifebayes.models.data.life_data import row_kinds
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import EFFECT, with_effects
from lifebayes.models.graphs.evaluation import at_each
from lifebayes.models.graphs.formula import INTERPRETED
from lifebayes.models.likelihood import row_formula
from lifebayes.models.model import Model
from lifebayes.models.priors.coefficients import CentredPrior
from lifebayes.models.priors.defaults import SHAPE_POWER, SHAPE_SPREAD, DefaultScalePrior
from lifebayes.models.priors.on_quantile import QuantilePrior
from lifebayes.models.priors.prior import Prior
from lifebayes.models.structure.stated.allocation import Allocation, parse_allocation

_TRIES = 50  # draws for each that is wanted, from a prior that reaches beyond its parameter's range


def lifetimes_of(family: Family, truth: Values, columns: Values | None = None) -> Lifetimes:
    """`truth` holds each parameter as one number, or as a float or `LogArray` vector with one for each replicate."""

    @quietly
    def lifetimes(hazard: Array) -> Array:
        times = np.exp(family.at_each("log_time_at", -hazard, truth, columns))
        return np.round(times) if family.discrete else times

    return lifetimes


def simulate_tests(
    design: Design,
    family: Family,
    truth: Values,
    generator: np.random.Generator,
    replicates: int,
    columns: Values | None = None,
) -> Batch:
    """`truth` is as for `lifetimes_of`. `columns` has one value of each covariate, or a column of them by replicate."""
    if columns:
        batch = _simulated(design, lifetimes_of(family, truth, columns), family, generator, replicates)
        return batch.changed(
            **{key: np.broadcast_to(x, batch.count.shape) for key, x in columns.items() if key != EFFECT}
        )
    return _simulated(design, lifetimes_of(family, truth), family, generator, replicates)


def _simulated(
    design: Design, lifetimes: Lifetimes, family: Family, generator: np.random.Generator, replicates: int
) -> Batch:
    if not family.discrete:
        return design.simulate(lifetimes, generator, replicates)
    if not design.allows_ties:
        raise InputError(
            f"{design.name} takes the failures one at a time, but discrete lifetimes are often tied. "
            "Use a complete, Type I, Type II, hybrid, random or inspection design."
        )
    batch = design.simulate(lifetimes, generator, replicates)
    # A survivor at 0 would count as never watched, but these outlived that period.
    return batch.changed(lower=np.where((batch.lower == 0) & np.isinf(batch.upper), 0.5, batch.lower))


@quietly
def with_causes_drawn(
    batch: Batch, family: Family, truth: Values, effects: Array | None, generator: np.random.Generator
) -> Batch:
    """Each failure gets a cause, by its chance given when the unit failed."""
    if not family.causes:
        return batch
    kinds, failed = row_kinds(batch.lower, batch.upper), np.isfinite(batch.upper) & (batch.count > 0)
    blames = [{key: np.full(kinds.shape, float(key == cause)) for key in family.causes} for cause in family.causes]
    logs, parameters = np.zeros((*kinds.shape, len(blames))), {name: truth[name] for name in family.names}
    for kind, (k, blame) in itertools.product(np.unique(kinds[failed]).tolist(), enumerate(blames)):
        found = at_each(row_formula(family, kind, False), with_effects(batch.columns | blame, effects), parameters)
        logs[..., k] = np.where(failed & (kinds == kind), found, logs[..., k])
    chances = np.nan_to_num(special.softmax(logs, axis=2), nan=1 / len(blames))
    counts = generator.multinomial((batch.count * failed).astype(np.int64), chances)
    parts = [batch.changed(count=counts[..., k] * 1.0, **blame) for k, blame in enumerate(blames)]
    survivors = batch.changed(count=batch.count * ~failed, **dict.fromkeys(family.causes, np.zeros(kinds.shape)))
    return Batch.side_by_side([*parts, survivors]).compacted()


def draw_effects(model: Model, generator: np.random.Generator, replicates: int) -> Array | None:
    """(replicate, group), in standard deviations. None without a random effect."""
    if not model.questions or not model.questions.regression.random:
        return None
    return generator.standard_normal((replicates, len(model.questions.covariates.groups[0])))


def planned(model: Model, text: str) -> tuple[Model, Design | Allocation]:
    """A design, and the model with the coefficients that it has under that."""
    if not model.structure:
        return model, parse_design(text)
    allocation = parse_allocation(text)
    return model.bound(allocation.as_data(model.structure)), allocation


def simulate_planned(
    design: Design | Allocation, model: Model, truth: Values, generator: np.random.Generator, replicates: int
) -> Batch:
    """For what `planned` returns."""
    if isinstance(design, Design):
        return simulate_tests(design, model.family, truth, generator, replicates)
    assert model.questions
    coded, effects = (
        model.questions.covariates.coded(model.questions.regression.columns),
        draw_effects(model, generator, replicates),
    )
    conditions = (with_effects({key: x[[k]] for key, x in coded.items()}, effects) for k in range(len(design.designs)))
    parts = [
        simulate_tests(each, model.family, truth, generator, replicates, columns)
        for each, columns in zip(design.designs, conditions, strict=True)
    ]
    return with_causes_drawn(Batch.side_by_side(parts), model.family, truth, effects, generator)


def representable(batch: Batch, family: Family) -> Array:
    """Whether a simulated test's times all fit in floating point, as those of an extreme shape may not."""
    return np.asarray(
        (np.isfinite(batch.lower) & ((batch.upper > 0) | family.discrete)).all(axis=1) & batch.upper.any(axis=1)
    )


def drawable(model: Model) -> Model:
    """The model with priors that are fixed before any data are seen, as they must be for draws to come from them."""
    for name, prior in zip(model.free, model.priors.values(), strict=True):
        if not prior.proper:
            why = "is improper"
        elif isinstance(prior, DefaultScalePrior):
            why = "is a default, which needs data"
        elif not prior.normalised:
            why = "does not set a scale"
        else:
            continue
        raise InputError(
            f"The prior of '{prior.subject({})}' {why}, so nothing can be drawn from it. Give '{name}' a proper prior."
        )
    return model.with_revision(1)


def draw_parameters(model: Model, generator: np.random.Generator, replicates: int) -> dict[str, Array]:
    """All the family's parameters; the free ones from their priors, by way of any hyperpriors."""
    needs = [name for prior in model.priors.values() for name in prior.needs]
    unwidened = {
        name: x for key, x in {SHAPE_SPREAD: 0.0, SHAPE_POWER: 1.0}.items() for name in needs if name.startswith(key)
    }
    drawn = {name: np.full(replicates, value) for name, value in (*drawable(model).fixed.items(), *unwidened.items())}

    def draw(prior: Prior) -> Array:
        dist = prior.dist({need: pt.constant(drawn[need]) for need in prior.needs})
        if prior.is_cut_by_pymc:
            return pm.draw(change_dist_size(dist, (replicates,)), random_seed=generator, mode=INTERPRETED)
        many = pm.draw(change_dist_size(dist, (_TRIES * replicates,)), random_seed=generator, mode=INTERPRETED)
        low, high = prior.support({})
        if len(inside := many[(many > low) & (many < high)]) < replicates:
            raise InputError(
                f"Too little of the prior of '{prior.parameter.name}' lies in {prior.parameter.range} to draw from. "
                "Choose one that stays there."
            )
        return inside[:replicates]

    on_quantiles = [prior for prior in model.priors.values() if isinstance(prior, QuantilePrior)]
    for name, prior in (*model.hyperpriors.items(), *model.priors.items()):
        if isinstance(prior, CentredPrior):
            drawn[prior.subject({})] = draw(prior.stated)
        elif prior not in on_quantiles:
            drawn[name] = draw(prior)
    for each in on_quantiles:
        drawn[each.parameter.name] = each.solve(draw(each.life), drawn)
    if model.labelling:
        drawn = model.labelling.relabelled(drawn, generator)
    return {name: model.parameters(drawn)[name] for name in model.family.names}

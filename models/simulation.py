"""Random parameters from a model's priors, and random tests from parameters."""

import itertools
from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from scipy import special

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import Design
from lifebayes.models.data.designs.names import parse_design
from lifebayes.models.data.life_data import UNIT, row_kinds
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import with_effects
from lifebayes.models.graphs.evaluation import at_each
from lifebayes.models.graphs.formula import INTERPRETED
from lifebayes.models.model import Model
from lifebayes.models.own_designs import OwnDesign, own_design
from lifebayes.models.priors.coefficients import CentredPrior
from lifebayes.models.priors.defaults import SHAPE_POWER, SHAPE_SPREAD, UNWIDENED, DefaultScalePrior
from lifebayes.models.priors.dependent import DependentPrior
from lifebayes.models.priors.on_quantile import QuantilePrior
from lifebayes.models.priors.prior import Prior
from lifebayes.models.processes.process import Scheme
from lifebayes.models.structure.stated.allocation import Allocation, parse_allocation
from lifebayes.models.syntax.user_functions import Stated, label_of

TestPlan = Design | Allocation | OwnDesign
_TRIES = 50  # draws for each that is wanted, from a prior that reaches beyond its parameter's range


@quietly
def _with_causes_drawn(
    batch: Batch, model: BoundModel, truth: Values, effects: Array | None, generator: np.random.Generator
) -> Batch:
    """Each failure gets a cause, by its chance given when the unit failed."""
    family = model.family
    if not family.causes:
        return batch
    kinds = row_kinds(batch.lower, batch.upper)
    failed = np.isfinite(batch.upper) & (batch.count > 0)
    blames = [{key: np.full(kinds.shape, float(key == cause)) for key in family.causes} for cause in family.causes]
    logs = np.zeros((*kinds.shape, len(blames)))
    parameters = {name: truth[name] for name in family.names}
    for kind, (k, blame) in itertools.product(np.unique(kinds[failed]).tolist(), enumerate(blames)):
        found = at_each(
            model.process.term(family, kind, 0, batch.columns), with_effects(batch.columns | blame, effects), parameters
        )
        logs[..., k] = np.where(failed & (kinds == kind), found, logs[..., k])
    chances = np.nan_to_num(special.softmax(logs, axis=2), nan=1 / len(blames))
    counts = generator.multinomial((batch.count * failed).astype(np.int64), chances)
    parts = [batch.changed(count=counts[..., k] * 1.0, **blame) for k, blame in enumerate(blames)]
    survivors = batch.changed(count=batch.count * ~failed, **dict.fromkeys(family.causes, np.zeros(kinds.shape)))
    return Batch.side_by_side([*parts, survivors]).compacted()


def planned(model: Model, text: Stated, label: str | None = None) -> tuple[BoundModel, TestPlan]:
    """A design, and the model with the coefficients that it has under that."""
    statement = model.statement.settled(None)
    if callable(text):
        if statement.process.reads_wear:
            raise InputError("A design of your own draws lifetimes. For readings, use inspection(n, T1, T2, ...).")
        return own_design(model, label or label_of(text), text)
    if not (structure := statement.structure):
        return model.bind(), parse_design(text, statement.process.repairs)
    allocation = parse_allocation(text, statement.process.repairs)
    if (unit := statement.keywords().get("id")) in structure.data_columns:
        allocation = allocation.unit_by_unit(unit)
    return model.bind(allocation.as_data(structure)), allocation


def simulate_planned(
    design: TestPlan, model: BoundModel, truth: Values, generator: np.random.Generator, replicates: int
) -> Batch:
    """For what `planned` returns."""
    if isinstance(design, OwnDesign):
        return design.simulate(model, truth, generator, replicates)
    coded = model.conditioning.coded()
    effects = model.effects.draw(truth, generator, replicates)
    tests = [(each, [k]) for k, each in enumerate([design] if isinstance(design, Design) else design.designs)]
    if isinstance(design, Allocation) and design.joint:
        tests = [(design.joint, [k for each, (k,) in tests for _ in range(each.units)])]
    parts = []
    units = 0
    for each, conditions in tests:
        columns = with_effects({key: x[conditions] for key, x in coded.items()}, effects)
        part = model.process.simulate(each, model.family, truth, generator, replicates, columns)
        parts.append(part.changed(**{UNIT: part.columns[UNIT] + units}) if UNIT in part.columns else part)
        units += each.units
    batch = parts[0] if len(parts) == 1 else Batch.side_by_side(parts)
    return _with_causes_drawn(batch, model, truth, effects, generator)


def with_size(design: TestPlan, model: BoundModel, truth: Mapping[str, float]) -> TestPlan:
    """A user's design has no number of units until it has been run. With no `truth`, it is run under the priors."""
    if not isinstance(design, OwnDesign):
        return design
    return design.sized(
        model, model.parameters(truth) if truth else draw_parameters(model, np.random.default_rng(0), 1)
    )


def decoded(model: BoundModel, columns: Mapping[str, Array]) -> dict[str, Array]:
    """The covariates and the causes of simulated rows, as far as they are at the conditions that the model knows."""
    if not model.structure:
        return {}
    covariates = model.covariates
    known = model.conditioning.coded()
    keys = [key for key in known if key in columns and key not in model.family.causes]
    matches = np.all([np.ones((1, 1), bool) & (columns[key][:, None] == known[key]) for key in keys], axis=0)
    found = {}
    if keys and matches.any(axis=1).all():
        found = {name: covariates.table[name][matches.argmax(axis=1)] for name in model.structure.data_columns}
    elif keys:
        found = {column.name: columns[column.key] for column in model.regression.columns if column.key in keys}
    if causes := model.conditioning.causes:
        blames = [columns[column.key] > 0 for column in causes.values()]
        found[str(model.structure.causes)] = np.select(blames, list(causes), "")
    return found


def simulate_like(
    scheme: Scheme, model: BoundModel, truth: Values, generator: np.random.Generator, replicates: int
) -> Batch:
    """Tests that are observed as some data were. Any random effects are drawn afresh."""
    effects = model.effects.draw_like(scheme.data, truth, generator, replicates)
    batch = scheme.simulate(model.family, truth, effects, replicates, generator)
    return _with_causes_drawn(batch, model, truth, effects, generator)


def representable(batch: Batch, family: Family) -> Array:
    """Whether a simulated test's times all fit in floating point, as those of an extreme shape may not."""
    return np.asarray(
        (np.isfinite(batch.lower) & ((batch.upper > 0) | family.discrete)).all(axis=1) & batch.upper.any(axis=1)
    )


def drawable(model: BoundModel) -> BoundModel:
    """The model with priors that are fixed before any data are seen, as they must be for draws to come from them."""
    for name, prior in zip(model.free, model.priors.values(), strict=True):
        if not prior.proper:
            why = "is improper"
        elif isinstance(prior.stated if isinstance(prior, CentredPrior) else prior, DefaultScalePrior):
            why = "is a default, which needs data"
        elif isinstance(prior, QuantilePrior) and not prior.normalised:
            raise InputError(
                f"The other parameters limit what '{prior.subject({})}' can be, so nothing can be drawn from its "
                f"prior. Give '{name}' a prior in its place."
            )
        elif not prior.normalised:
            why = "is cut off, or does not set a scale"
        else:
            continue
        raise InputError(
            f"The prior of '{prior.subject({})}' {why}, so nothing can be drawn from it. Give '{name}' a proper prior."
        )
    return model if model.statement.default_rules == UNWIDENED else model.restated(default_rules=UNWIDENED)


def draw_parameters(model: BoundModel, generator: np.random.Generator, replicates: int) -> dict[str, Array]:
    """All the family's parameters; the free ones from their priors, by way of any hyperpriors."""
    needs = [name for prior in model.priors.values() for name in prior.needs]
    unwidened = {
        name: x for key, x in {SHAPE_SPREAD: 0.0, SHAPE_POWER: 1.0}.items() for name in needs if name.startswith(key)
    }
    drawn = {name: np.full(replicates, value) for name, value in (*drawable(model).fixed.items(), *unwidened.items())}

    def draw(prior: Prior) -> Array:
        dist = prior.dist({need: pt.constant(model.parameters(drawn)[need]) for need in prior.needs})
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

    for name, hyperprior in model.hyperpriors.items():
        drawn[name] = draw(hyperprior)
    in_turn = sorted(model.priors.values(), key=lambda prior: isinstance(prior, QuantilePrior))
    has_turns = any(isinstance(prior, DependentPrior) for prior in in_turn)
    for prior in model.in_order(in_turn) if has_turns else in_turn:
        if isinstance(prior, CentredPrior):
            drawn[prior.subject({})] = draw(prior.stated)
        elif isinstance(prior, QuantilePrior):
            drawn[prior.parameter.name] = prior.solve(draw(prior.life), drawn)
        else:
            drawn[prior.parameter.name] = draw(prior)
    if model.labelling:
        drawn = model.labelling.relabelled(drawn, generator)
    return {name: model.parameters(drawn)[name] for name in model.family.names}

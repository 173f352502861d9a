"""A study's specification, checked in full before any work starts."""

import functools
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, cast

import numpy as np

from lifebayes.inference.interval_kinds import EQUAL_TAILED, IntervalKind, interval_kind
from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.settings import Sampler, Settings, Shrinkage
from lifebayes.models.arrays import quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.designs.design import Design
from lifebayes.models.errors import InputError, listed, look_up, number_between, quoted, whole_number
from lifebayes.models.families.composites import OWN, composite_around, family_from, is_composite
from lifebayes.models.families.family import Family
from lifebayes.models.families.typed import custom
from lifebayes.models.model import Model
from lifebayes.models.priors.defaults import REVISION, REVISIONS, DefaultRules
from lifebayes.models.priors.statements import is_jeffreys
from lifebayes.models.simulation import drawable, planned, with_size
from lifebayes.models.statement import HIERARCHICAL, KEYWORDS, TREATMENTS, WEAR_KEYS, treatment_named
from lifebayes.models.structure.stated.structure import stated_family
from lifebayes.models.syntax.terms import parse
from lifebayes.models.syntax.user_functions import Stated, labelled
from lifebayes.validation.experiments import Experiment, LifeExperiment
from lifebayes.validation.methods import all_methods, methods_asked
from lifebayes.validation.own_estimators import own_method
from lifebayes.validation.papers import paper_for, untreated
from lifebayes.validation.studies.user_code import digest_of, packed

MAX_REPLICATES = 10_000_000
MAX_CELLS = 100_000
MAX_CHUNKS = 100_000
MAX_METHODS = 30
FROM_PRIOR = "prior"
_REQUIRED = ("family", "truth", "designs")
_DEFAULTS: dict[str, Any] = {
    "replicates": 1000,
    "seed": 0,
    "methods": None,
    "losses": ["squared"],
    "quantities": None,
    "priors": {},
    "fixed": {},
    "hyper": "hierarchical",
    "shrinkage": None,
    "intervals": True,
    "interval": EQUAL_TAILED,
    "level": 0.95,
    "tolerance": 1e-6,
    "draws": 1000,
}
_STRUCTURE = (*KEYWORDS, "at", "versus")
KEYS = tuple(dict.fromkeys((*_REQUIRED, *_DEFAULTS, *_STRUCTURE, *custom.KEYS[:-1])))
# A block of replicates has its own random stream, and a chunk of blocks is the unit of work. Both sizes follow from
# the specification alone. They are part of the saved format: changing one changes every result.
_BLOCK = 50
_BLOCK_LIFETIMES = 50_000
_BLOCKS_IN_CHUNK = 10

Chunk = tuple[int, int, int]
"""The numbers of a truth and a design, and the chunk's first replicate."""


@dataclass(frozen=True)
class Estimator:
    name: str
    """A method's, or one of `TREATMENTS` for the best method under that treatment of the hyperpriors."""
    shrinkage: Shrinkage | None = None
    kind: IntervalKind = field(default_factory=IntervalKind)


def _tables(key: str, given: Any, example: str) -> list[Any]:
    tables = list(given) if isinstance(given, list | tuple) else [given]
    if not tables or not all(isinstance(each, Mapping) or (key, each) == ("truth", FROM_PRIOR) for each in tables):
        raise InputError(f"'{key}' must be a table such as {example}, or a list of them, not {quoted(given)}.")
    return tables


def _distinct(key: str, labels: list[str]) -> list[str]:
    if len(set(labels)) < len(labels):
        raise InputError(f"'{key}' lists the same entry twice. Keep one.")
    return labels


def _spelled(text: str) -> str:
    try:
        return str(parse(text, "name")).lower().replace("_", "-")
    except InputError:  # it has been read already, as a formula
        return text


def _standard(key: str, asked: Mapping[str, Stated]) -> list[str]:
    return _distinct(key, [_spelled(label) if label == stated else label for label, stated in asked.items()])


def with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every key, with those of a typed family gathered under 'family'."""
    keys = {key: key for key in KEYS} | {"cumulative-hazard": "cumulative_hazard"}
    stated = _DEFAULTS | {look_up("key", key, keys): value for key, value in given.items()}
    is_wear = any(stated.get(key) is not None for key in ("path", "limit"))
    if is_wear:
        stated.setdefault("family", stated.get("path") or "linear")
    if own := {key: stated.pop(key) for key in custom.KEYS if key in stated and not (is_wear and key in WEAR_KEYS)}:
        text = stated.get("family", OWN)
        stated["family"] = (
            composite_around(text, cast(Family, family_from(own))) if is_composite(text) else own | {"name": text}
        )
    return stated


class Spec:
    """Of a family under some designs."""

    _required: ClassVar[tuple[str, ...]] = _REQUIRED

    def __init__(self, given: Mapping[str, Any], revision: int = REVISION) -> None:
        """`revision` is that of the default priors."""
        self.revision = revision
        stated = with_defaults(given)
        if missing := [key for key in self._required if stated.get(key) is None]:
            raise InputError(f"The study has no '{missing[0]}'. It needs at least {', '.join(self._required)}.")
        self.replicates = whole_number("'replicates'", stated["replicates"], 2, MAX_REPLICATES)
        self.seed = whole_number("'seed'", stated["seed"], 0)
        self.level = number_between("'level'", stated["level"], 0, 1)
        if not isinstance(stated["intervals"], bool):
            raise InputError(f"'intervals' must be true or false, not {quoted(stated['intervals'])}.")
        self.intervals = stated["intervals"]
        self.code: dict[str, Any] = {}
        """The keys that hold Python objects, or labels of their own."""
        self.truths: list[dict[str, float]]
        self.models_by_design: list[list[Any]]
        """A regression's default priors depend on where the units are."""
        self.experiments, designs, of_the_model = self._read_experiments(stated)
        model = self.models[0]
        asked = self._kept("quantities", labelled("quantities", stated["quantities"], model.free))
        asked_at = model.placed(asked, stated.get("at"), stated.get("versus"))
        self.quantities = [model.quantity(text, label) for label, text in asked_at.items()]
        if any(quantity.groups for quantity in self.quantities):
            raise InputError("A study draws new groups for every test, so a quantity cannot be that of a known one.")
        losses = self._kept("losses", labelled("losses", stated["losses"], _DEFAULTS["losses"]))
        self.losses = list(map(parse_loss, losses.values()))
        shrinkage = self.read_shrinkage(stated["shrinkage"])
        methods = self._kept("methods", methods_asked("methods", stated["methods"], [self._default_method()]))
        self.own_methods = {
            name: own_method(name, x, dict(zip(asked_at, self.quantities, strict=True)))
            for name, x in methods.items()
            if callable(x)
        }
        kinds = list(
            dict.fromkeys(interval_kind(x, self.level) for x in listed("interval", stated["interval"], [EQUAL_TAILED]))
        )
        estimators = self._with_kinds({name: self._read_method(name, shrinkage) for name in methods}, kinds)
        self.methods = list(estimators.values())
        truths = [
            ", ".join(f"{k} = {v:.10g}" for k, v in each.items()) or "drawn from the prior" for each in self.truths
        ]
        priors = ["; ".join(f"{name} ~ {text}" for name, text in each.priors_in_words()) for each in self.models]
        self.labels = {
            "truth": _distinct("truth", truths),
            "design": _distinct("designs", designs),
            "prior": _distinct("priors", priors),
            "method": list(estimators),
            "loss": list(losses),
            "quantity": list(map(str, asked_at)),
        }
        """Each dimension's labels, in the order of the result's axes."""
        self.settings = Settings(
            tolerance=stated["tolerance"],
            sampler=Sampler(stated["draws"], progress=False),
            interval_tolerance=1e-3,
            least_precision=0.02,
            explain=False,
        )
        self._check_size()
        self._check_published()
        is_placed = any(key in of_the_model for key in KEYWORDS) or "quantities" in self.code
        if "quantities" in self.code:
            self.code["quantities"] = asked
            self.code |= {key: stated[key] for key in ("at", "versus") if stated.get(key) is not None}
        self.plain: dict[str, Any] = of_the_model | {
            "replicates": self.replicates,
            "seed": self.seed,
            "truth": [each or FROM_PRIOR for each in self.truths],
            "methods": _standard("methods", methods),
            "losses": _standard("losses", losses),
            "quantities": _distinct(
                "quantities", self.labels["quantity"] if is_placed else [q.name for q in self.quantities]
            ),
            "shrinkage": shrinkage and {**vars(shrinkage), "guess": model.values_of("guess", shrinkage.guess)},
            "intervals": self.intervals,
            "level": self.level,
            "tolerance": float(self.settings.tolerance),
            "draws": int(self.settings.sampler.draws),
        }
        """The same specification in standard form, as JSON can hold it."""
        self.plain |= {"interval": [kind.name for kind in kinds]} if kinds != [IntervalKind()] else {}
        self.plain |= {"code": {name: digest_of(x) for name, x in self.named_code.items()}} if self.code else {}

    @property
    def models(self) -> list[Any]:
        """One for each set of priors."""
        return self.models_by_design[0]

    @property
    def named_code(self) -> dict[str, Any]:
        """Each thing that `code` holds, by its key and label."""
        tables = {key: each if isinstance(each, Mapping) else {"": each} for key, each in self.code.items()}
        return {
            f"{key} {label}".strip(): x for key, each in tables.items() for label, x in each.items() if x is not label
        }

    def _kept(self, key: str, asked: dict[str, Stated]) -> dict[str, Stated]:
        if any(label != stated for label, stated in asked.items()):
            self.code[key] = asked
        return asked

    def _read_experiments(self, stated: Mapping[str, Any]) -> tuple[Sequence[Experiment], list[str], dict[str, Any]]:
        """It also sets the models and the truths. With the designs' labels, and the keys that state the model."""
        designs = self._kept("designs", labelled("designs", stated["designs"], []))
        models = self.read_models(stated, REVISIONS[self.revision])
        plans = [[planned(model, design, label) for model in models] for label, design in designs.items()]
        self.models_by_design = [[each for each, _ in row] for row in plans]
        model = self.models[0]
        if len({row[0].free for row in self.models_by_design}) > 1:
            raise InputError("The designs give the model different coefficients. Give them all the same groups.")
        self.truths = self._read_truths(stated["truth"])
        if not all(self.truths):
            for row in self.models_by_design:
                row[0] = drawable(row[0])
        pairs = zip((row[0] for row in self.models_by_design), (row[0][1] for row in plans), strict=True)
        experiments = [LifeExperiment(each, with_size(design, each, self.truths[0])) for each, design in pairs]
        in_full = (
            {each.name: each.name for each in experiments}
            if model.structure and "designs" not in self.code
            else designs
        )
        statements = [each.as_json() for each in self.models]
        keys = {
            "family": statements[0]["family"],
            "designs": _standard("designs", in_full),
            "priors": [each["priors"] for each in statements],
            "fixed": dict(model.fixed),
            "hyper": next((each.hyper for each in self.models if each.hyper), HIERARCHICAL),
        }
        return experiments, list(designs), keys | model.statement.keywords()

    def _default_method(self) -> str:
        """The first general reference that takes the model."""
        unknowns = len(self.models[0].free)
        general = (each for each in all_methods().values() if each.is_reference and each.gives_draws)
        return next(each.name for each in general if unknowns <= each.most_unknowns)

    def _with_kinds(self, estimators: Mapping[str, Estimator], kinds: Sequence[IntervalKind]) -> dict[str, Estimator]:
        """Of several kinds of interval, each method is listed once for each that suits it."""
        known = all_methods()
        found: dict[str, Estimator] = {}
        for label, estimator in estimators.items():
            method = known.get(self._default_method() if estimator.name in TREATMENTS else estimator.name)
            suited = [kind for kind in kinds if method and method.suits(kind)] if len(kinds) > 1 else []
            found |= {f"{label} {kind.name}": replace(estimator, kind=kind) for kind in suited}
            found |= {} if suited else {label: replace(estimator, kind=kinds[0])}
        return found

    @staticmethod
    def read_models(stated: Mapping[str, Any], rules: DefaultRules = REVISIONS[REVISION]) -> list[Model]:
        priors = stated["priors"]
        tables = [priors] if is_jeffreys(priors) else _tables("priors", priors, '{ shape = "gamma(2, 1)" }')
        keywords: dict[str, Any] = {key: stated.get(key) for key in KEYWORDS}
        family = stated_family(stated["family"], bool(keywords["causes"]))
        unbound = [Model(family, table, stated["fixed"], **keywords) for table in tables]
        if unbound[0].statement.needs_data and "designs" not in stated:  # its columns will be those of real data
            return [Model.of(replace(model.statement, hyper=treatment_named(stated["hyper"]))) for model in unbound]
        if unbound[0].statement.needs_data:
            first = next(iter(labelled("designs", stated["designs"], []).values()))
            models = [planned(model, first)[0] for model in unbound]
        else:
            models = [model.bind() for model in unbound]
        if not all(model.as_json() for model in models):
            raise InputError(
                "A study is saved, so its family and priors must be given in text. "
                'Use a typed formula, and priors such as "gamma(2, 1)".'
            )
        hyper = treatment_named(stated["hyper"])
        is_plain = not any(model.hyper for model in models)  # then it is for a model to say if `hyper` makes no sense
        treatments = [hyper if model.hyper or is_plain else HIERARCHICAL for model in models]
        pairs = zip(models, treatments, strict=True)
        return [Model.of(model.restated(hyper=each, default_rules=rules)) for model, each in pairs]

    def _read_truths(self, given: Any) -> list[dict[str, float]]:
        """The free parameters' values; none where they are drawn from the prior."""
        tables = _tables("truth", given, "{ shape = 1.5, scale = 2 }")
        return [{} if each == FROM_PRIOR else self.models[0].complete("truth", each) for each in tables]

    @staticmethod
    def read_shrinkage(given: Any) -> Shrinkage | None:
        if isinstance(given, Mapping):
            keys = {key: key for key in ("guess", "k", "pretest")}
            given = Shrinkage(**{"guess": {}, **{look_up("shrinkage key", key, keys): v for key, v in given.items()}})
        if not isinstance(given, Shrinkage | None):
            raise InputError("'shrinkage' must be a table such as { guess = { shape = 2 }, k = 0.9 }.")
        if given and given.k == "search":
            raise InputError(
                'A study is itself the search for K: list methods such as "shrinkage(0.1)", "shrinkage(0.9)".'
            )
        return given

    def _read_method(self, text: str, shrinkage: Shrinkage | None) -> Estimator:
        if text in self.own_methods:
            return Estimator(text)
        term = parse(text, "method")
        name = look_up("method", term.name, {each: each for each in (*all_methods(), *TREATMENTS)})
        k = term.numbers(["K"], 1) if name == "shrinkage" else term.numbers([])
        if name in TREATMENTS:
            if not any(model.hyper for model in self.models):
                raise InputError(f"The method {name} needs a hyperprior, such as gamma(uniform(0, 1), uniform(0, 3)).")
        elif name == "shrinkage":
            if shrinkage is None:
                raise InputError("The method shrinkage needs a guess, as in shrinkage = { guess = { shape = 2 } }.")
            return Estimator(name, replace(shrinkage, k=k[0]) if k else shrinkage)
        return Estimator(name)

    def _check_size(self) -> None:
        chunks = len(self.truths) * sum(math.ceil(self.replicates / self.chunk_size(each)) for each in self.experiments)
        sizes = {
            "cells": (math.prod(map(len, self.labels.values())), MAX_CELLS),
            "chunks of work": (chunks, MAX_CHUNKS),
            "methods": (len(self.methods), MAX_METHODS),
        }
        for what, (size, limit) in sizes.items():
            if size > limit:
                raise InputError(f"The study has {size:,} {what}, and the limit is {limit:,}. Split it into several.")

    def _check_published(self) -> None:
        wanted = any(each.name == "published" for each in self.methods)
        if wanted and not any(itertools.starmap(is_published, itertools.product(self.models, self.experiments))):
            raise untreated(self.models[0])

    @functools.cached_property
    def portable(self) -> tuple[str, bytes] | None:
        """What makes it again in another process: JSON, and any code as a pickle. None if that cannot be sent."""
        keys = {key: value for key, value in self.plain.items() if key != "code"}
        code = packed(self.code) if self.code else b""
        return None if code is None else (json.dumps([keys, self.revision], default=float), code)

    @property
    def samples(self) -> bool:
        """Whether any of the methods runs chains."""
        names = {each.name for each in self.methods}
        return any(each.gives_chains for name, each in all_methods().items() if name in names)

    @staticmethod
    def block_size(experiment: Experiment) -> int:
        return max(1, min(_BLOCK, _BLOCK_LIFETIMES // experiment.units)) if experiment.is_batched else 1

    def chunk_size(self, experiment: Experiment) -> int:
        return self.block_size(experiment) * (_BLOCKS_IN_CHUNK if experiment.is_batched and not self.samples else 1)

    def chunks(self) -> Iterator[Chunk]:
        for truth, (position, each) in itertools.product(range(len(self.truths)), enumerate(self.experiments)):
            yield from ((truth, position, start) for start in range(0, self.replicates, self.chunk_size(each)))


@quietly
def is_published(model: BoundModel, experiment: Experiment) -> bool:
    """Whether a paper treats whatever the design may produce. Lifetimes of all sizes bring out any censoring."""
    if not (isinstance(experiment, LifeExperiment) and isinstance(design := experiment.design, Design)):
        return False
    scales = np.geomspace(1e-100, 1e100, 5)[:, None]
    return bool(paper_for(model, design.simulate(lambda hazard: hazard * scales, np.random.default_rng(0), 5)))

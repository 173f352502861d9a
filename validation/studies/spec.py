"""A study's specification, checked in full before any work starts."""

import itertools
import json
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.settings import Sampler, Settings, Shrinkage
from lifebayes.models.arrays import quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.designs.design import Design
from lifebayes.models.errors import InputError, listed, look_up, number_between, quoted, whole_number
from lifebayes.models.families.composites import OWN, composite_around, family_from, is_composite
from lifebayes.models.families.family import Family
from lifebayes.models.families.typed import custom
from lifebayes.models.files import protect_input
from lifebayes.models.model import Model
from lifebayes.models.priors.defaults import REVISION, REVISIONS, DefaultRules
from lifebayes.models.priors.statements import is_jeffreys
from lifebayes.models.simulation import TestPlan, drawable, planned
from lifebayes.models.statement import HIERARCHICAL, KEYWORDS, treatment_named
from lifebayes.models.structure.stated.structure import stated_family
from lifebayes.models.syntax.terms import parse
from lifebayes.validation.methods import all_methods
from lifebayes.validation.papers import paper_for, untreated

MAX_BYTES = 1_000_000
MAX_REPLICATES = 10_000_000
MAX_CELLS = 100_000
MAX_CHUNKS = 100_000
MAX_METHODS = 30
FROM_PRIOR = "prior"
TREATMENTS = ("e-bayes", "hierarchical")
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
    "level": 0.95,
    "tolerance": 1e-6,
    "draws": 1000,
}
_STRUCTURE = (*KEYWORDS, "at", "versus")
KEYS = (*_REQUIRED, *_DEFAULTS, *_STRUCTURE, *custom.KEYS[:-1])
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


def _standard(key: str, texts: list[str]) -> list[str]:
    return _distinct(key, [_spelled(text) for text in texts])


def with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every key, with those of a typed family gathered under 'family'."""
    keys = {key: key for key in KEYS} | {"cumulative-hazard": "cumulative_hazard"}
    stated = _DEFAULTS | {look_up("key", key, keys): value for key, value in given.items()}
    if own := {key: stated.pop(key) for key in custom.KEYS if key in stated}:
        text = stated.get("family", OWN)
        stated["family"] = (
            composite_around(text, cast(Family, family_from(own))) if is_composite(text) else own | {"name": text}
        )
    return stated


class Spec:
    def __init__(self, given: Mapping[str, Any], revision: int = REVISION) -> None:
        """`revision` is that of the default priors."""
        self.revision = revision
        stated = with_defaults(given)
        if missing := [key for key in _REQUIRED if stated.get(key) is None]:
            raise InputError(f"The study has no '{missing[0]}'. It needs at least {', '.join(_REQUIRED)}.")
        self.replicates = whole_number("'replicates'", stated["replicates"], 2, MAX_REPLICATES)
        self.seed = whole_number("'seed'", stated["seed"], 0)
        self.level = number_between("'level'", stated["level"], 0, 1)
        if not isinstance(stated["intervals"], bool):
            raise InputError(f"'intervals' must be true or false, not {quoted(stated['intervals'])}.")
        self.intervals = stated["intervals"]
        texts = listed("designs", stated["designs"], [])
        models = self.read_models(stated, REVISIONS[revision])
        plans = [[planned(each, text) for each in models] for text in texts]
        self.designs = [row[0][1] for row in plans]
        self.models_by_design = [[each for each, _ in row] for row in plans]
        """A regression's default priors depend on where the units are."""
        self.models = self.models_by_design[0]
        model = self.models[0]
        if len({row[0].free for row in self.models_by_design}) > 1:
            raise InputError("The designs give the model different coefficients. Give them all the same groups.")
        self.truths = [
            self._read_truth(each) for each in _tables("truth", stated["truth"], "{ shape = 1.5, scale = 2 }")
        ]
        asked = listed("quantities", stated["quantities"], model.free)
        asked_at = model.placed(dict(zip(asked, asked, strict=True)), stated.get("at"), stated.get("versus"))
        names = {
            "design": texts,
            "method": listed("methods", stated["methods"], [self._default_method()]),
            "loss": listed("losses", stated["losses"], _DEFAULTS["losses"]),
            "quantity": list(map(str, asked_at)),
        }
        self.losses = [parse_loss(text) for text in names["loss"]]
        self.quantities = [model.quantity(text, label) for label, text in asked_at.items()]
        if any(quantity.groups for quantity in self.quantities):
            raise InputError("A study draws new groups for every test, so a quantity cannot be that of a known one.")
        shrinkage = self.read_shrinkage(stated["shrinkage"])
        self.methods = [self._read_method(text, shrinkage) for text in names["method"]]
        truths = [
            ", ".join(f"{k} = {v:.10g}" for k, v in each.items()) or "drawn from the prior" for each in self.truths
        ]
        priors = ["; ".join(f"{name} ~ {text}" for name, text in each.priors_in_words()) for each in self.models]
        self.labels = {
            "truth": _distinct("truth", truths),
            "design": names.pop("design"),
            "prior": _distinct("priors", priors),
            **names,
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
        statements: list[Any] = [each.as_json() for each in self.models]
        self.plain = {
            "family": statements[0]["family"],
            "replicates": self.replicates,
            "seed": self.seed,
            "truth": [each or FROM_PRIOR for each in self.truths],
            "designs": _standard("designs", [each.name for each in self.designs] if model.structure else texts),
            "methods": _standard("methods", self.labels["method"]),
            "losses": _standard("losses", self.labels["loss"]),
            "quantities": _distinct(
                "quantities", names["quantity"] if model.structure else [q.name for q in self.quantities]
            ),
            "priors": [each["priors"] for each in statements],
            "fixed": dict(model.fixed),
            "hyper": "e-bayes" if any(each.hyper == "e-bayes" for each in self.models) else "hierarchical",
            "shrinkage": shrinkage and {**vars(shrinkage), "guess": model.values_of("guess", shrinkage.guess)},
            "intervals": self.intervals,
            "level": self.level,
            "tolerance": float(self.settings.tolerance),
            "draws": int(self.settings.sampler.draws),
        } | model.statement.keywords()
        """The same specification in standard form, as JSON can hold it."""

    def _default_method(self) -> str:
        """The first general reference that takes the model."""
        unknowns = len(self.models[0].free)
        general = (each for each in all_methods().values() if each.is_reference and each.gives_draws)
        return next(each.name for each in general if unknowns <= each.most_unknowns)

    @staticmethod
    def read_models(stated: Mapping[str, Any], rules: DefaultRules = REVISIONS[REVISION]) -> list[Model]:
        priors = stated["priors"]
        tables = [priors] if is_jeffreys(priors) else _tables("priors", priors, '{ shape = "gamma(2, 1)" }')
        keywords: dict[str, Any] = {key: stated.get(key) for key in KEYWORDS}
        family = stated_family(stated["family"], bool(keywords["causes"]))
        unbound = [Model(family, table, stated["fixed"], **keywords) for table in tables]
        if unbound[0].statement.structure and "designs" not in stated:  # its columns will be those of real data
            return [Model.of(replace(model.statement, hyper=treatment_named(stated["hyper"]))) for model in unbound]
        if unbound[0].statement.structure:
            models = [planned(model, listed("designs", stated["designs"], [])[0])[0] for model in unbound]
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

    def _read_truth(self, given: Any) -> dict[str, float]:
        """The free parameters' values; empty if they are drawn from the prior."""
        model = self.models[0]
        if given == FROM_PRIOR:
            for models in self.models_by_design:
                models[0] = drawable(models[0])
            return {}
        return model.complete("truth", given)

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
        chunks = len(self.truths) * sum(math.ceil(self.replicates / self.chunk_size(each)) for each in self.designs)
        sizes = {
            "cells": (math.prod(map(len, self.labels.values())), MAX_CELLS),
            "chunks of work": (chunks, MAX_CHUNKS),
            "methods": (len(self.methods), MAX_METHODS),
        }
        for what, (size, limit) in sizes.items():
            if size > limit:
                raise InputError(f"The study has {size:,} {what}, and the limit is {limit:,}. Split it into several.")

    def _check_published(self) -> None:
        wanted = Estimator("published") in self.methods
        if wanted and not any(itertools.starmap(is_published, itertools.product(self.models, self.designs))):
            raise untreated(self.models[0])

    @property
    def as_json(self) -> str:
        """The arguments that make it again in another process."""
        return json.dumps([self.plain, self.revision], default=float)

    @property
    def samples(self) -> bool:
        """Whether any of the methods runs chains."""
        return any(each.gives_chains for name, each in all_methods().items() if Estimator(name) in self.methods)

    @staticmethod
    def block_size(design: TestPlan) -> int:
        return max(1, min(_BLOCK, _BLOCK_LIFETIMES // design.units))

    def chunk_size(self, design: TestPlan) -> int:
        return self.block_size(design) * (1 if self.samples else _BLOCKS_IN_CHUNK)

    def chunks(self) -> Iterator[Chunk]:
        for truth, (position, design) in itertools.product(range(len(self.truths)), enumerate(self.designs)):
            yield from ((truth, position, start) for start in range(0, self.replicates, self.chunk_size(design)))


@quietly
def is_published(model: BoundModel, design: TestPlan) -> bool:
    """Whether a paper treats whatever the design may produce. Lifetimes of all sizes bring out any censoring."""
    if not isinstance(design, Design):
        return False
    scales = np.geomspace(1e-100, 1e100, 5)[:, None]
    return bool(paper_for(model, design.simulate(lambda hazard: hazard * scales, np.random.default_rng(0), 5)))


def read_spec(path: str | os.PathLike[str], what: str = "study", parse_float: Any = float) -> dict[str, Any]:
    try:
        with Path(path).open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES:,} bytes")
        stated = tomllib.loads(raw.decode("utf-8-sig"), parse_float=parse_float)
        protect_input(path)
        return stated
    except (OSError, ValueError, RecursionError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot read the {what} {os.fspath(path)}: {cause}. It must be a TOML file in UTF-8."
        ) from None

"""What each command does: from parsed flags to the text to print and the exit status."""

import contextlib
import itertools
import re
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from lifebayes.api.arguments import read_for
from lifebayes.api.check_priors import check_priors
from lifebayes.api.compare import compare, rival_formulas, rival_label, rival_paths, rival_repairs, usual_families
from lifebayes.api.error_map import error_map
from lifebayes.api.fit import fit
from lifebayes.api.plan import plan
from lifebayes.api.referee import referee
from lifebayes.api.reproduce import reproduce
from lifebayes.api.study import study
from lifebayes.api.verify import verify
from lifebayes.cli.presenting import check_destinations, present
from lifebayes.cli.reading_flags import reading_options
from lifebayes.inference.interval_kinds import interval_forms
from lifebayes.inference.losses.names import loss_forms
from lifebayes.inference.settings import Sampler, Shrinkage
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.designs.names import design_forms
from lifebayes.models.data.examples import example_files
from lifebayes.models.errors import InputError, quoted, unknown
from lifebayes.models.families.catalogue import FAMILIES, SPECIAL_CASES
from lifebayes.models.families.composites import (
    WITH_THRESHOLD,
    composite_around,
    composite_forms,
    composite_named,
    is_composite,
)
from lifebayes.models.families.family import Family
from lifebayes.models.families.typed.custom import family
from lifebayes.models.model import Model
from lifebayes.models.priors.on_quantile import names_a_quantile
from lifebayes.models.priors.statements import is_jeffreys, prior_forms
from lifebayes.models.processes.degradation.stated import PATH_NAMES
from lifebayes.models.quantities.registry import QUANTITIES
from lifebayes.models.statement import HISTORY_KEYS, WEAR_KEYS
from lifebayes.models.structure.answers.ratio_priors import names_a_ratio
from lifebayes.models.structure.regression.names import coefficients_named
from lifebayes.models.structure.stated.structure import STRUCTURE_KEYS
from lifebayes.models.syntax.terms import spell
from lifebayes.output.blocks import Table
from lifebayes.output.heartbeat import heartbeat
from lifebayes.readers.questions import Ambiguous
from lifebayes.results.comparisons.comparison import Comparison
from lifebayes.results.fits.prediction import FORMS
from lifebayes.results.fits.result import Result
from lifebayes.validation.accuracy.digits import digits_of
from lifebayes.validation.methods import all_methods
from lifebayes.validation.refereeing import example

_DONE = 0
_DISAGREEMENT = 1
_NOTHING_EXISTS = 3
_WITH_A_BAR = ("study", "reproduce", "referee")
_BRACKETS = r"\[[^][]*(\[[^][]*\][^][]*)*\]"
_CONDITION = r"\sat\s[^()]*(?==)"
_WITHIN_A_NAME = re.compile(f"{_BRACKETS}|{_CONDITION}")
Outcome = tuple[str, int]


def _halves(text: str, mark: str) -> tuple[str, str, str]:
    """As `str.partition`, but not within a name such as scale[lot=b], or B10 at temp=130."""
    place = _WITHIN_A_NAME.sub(lambda found: " " * len(found[0]), text).find(mark)
    return (text[:place], mark, text[place + 1 :]) if place >= 0 else (text, "", "")


def _pairs(flag: str, given: Sequence[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given:
        name, equals, value = (part.strip() for part in _halves(text, "="))
        if not (name and equals and value):
            raise InputError(f"Cannot read {flag} {quoted(text)}. Write it like {flag} '{example}'.")
        if name in pairs:
            raise InputError(f"{flag} is given twice for {quoted(name)}. Keep one.")
        pairs[name] = value
    return pairs


def _numbers(flag: str, given: Sequence[str], example: str) -> dict[str, float]:
    numbers = {}
    for name, text in _pairs(flag, given, example).items():
        try:
            numbers[name] = float(text)
        except ValueError:
            raise InputError(f"In {flag}, {quoted(text)} is not a number. Write it like {flag} {example}.") from None
    return numbers


def _support(text: str) -> float | tuple[float | str, float]:
    *lows, high = (end.strip() for end in text.strip("()[]").split(","))
    with contextlib.suppress(ValueError):
        if not lows:
            return float(high)
        (low,) = lows
        return low if low.isidentifier() else float(low), float(high)
    raise InputError(f"Cannot read --support {quoted(text)}. Write it like --support 1, or --support theta,inf.")


def _ranges(arguments: Namespace) -> dict[str, list[float]] | None:
    return {
        name: [_numbers("--range", [f"{name}={end}"], "p=0,1")[name] for end in text.strip("()[]").split(",")]
        for name, text in _pairs("--range", arguments.range, "p=0,1").items()
    } or None


def _is_wear(arguments: Namespace) -> bool:
    return any(getattr(arguments, key, None) is not None for key in WEAR_KEYS)


def _custom_family(arguments: Namespace, name: str | None) -> Family | None:
    stated = {key: getattr(arguments, key) for key in ("cdf", "survival", "cumulative_hazard", "pdf", "discrete")}
    stated["support"] = None if arguments.support is None else _support(arguments.support)
    stated["ranges"] = None if _is_wear(arguments) else _ranges(arguments)
    stated = {key: value for key, value in stated.items() if value is not None}
    return family(**stated, name=name or "own") if stated else None


def _family(arguments: Namespace) -> Family | str | None:
    """Beside a typed formula, --family is its name, or a composite that holds it."""
    if _is_wear(arguments):
        if arguments.family or _custom_family(arguments, None):
            raise InputError("A model of wear has its own life, so it takes no family. Give a --path.")
        return None
    text = "weibull" if arguments.family is None else arguments.family
    if not is_composite(text):
        return _custom_family(arguments, arguments.family) or text
    return composite_around(text, _custom_family(arguments, None))


def _structure(arguments: Namespace) -> dict[str, Any]:
    stated = {key: getattr(arguments, key, None) for key in (*STRUCTURE_KEYS, *HISTORY_KEYS, *WEAR_KEYS)}
    return stated | {"ranges": _ranges(arguments) if _is_wear(arguments) else None}


def _model(arguments: Namespace) -> Model:
    whole = len(arguments.prior) == 1 and is_jeffreys(arguments.prior[0])
    priors = "jeffreys" if whole else _pairs("--prior", arguments.prior, "shape=gamma(2,0.5)")
    fixed = _numbers("--fix", arguments.fix, "shape=1.5")
    structure = _structure(arguments)
    for key, what in (("repair", "model of repair"), ("path", "path")):
        structure[key], *others = structure[key] or [None]
        if others:
            raise InputError(f"A fit takes one {what}. To rank several, use lifebayes compare.")
    return Model(_family(arguments), priors, fixed, arguments.hyper, **structure)


def _claims(given: Sequence[str]) -> dict[Any, Any] | None:
    claims: dict[Any, Any] = {}
    for text in given:
        about, _, digits = text.rpartition("=")
        key = tuple(part.strip() or None for part in _halves(about, ":")[::2])
        numbers = [digits_of(each) for each in digits.strip("()[] ").split(",")]
        if None in numbers or len(numbers) > 2:
            raise InputError(
                f"Cannot read --claim {quoted(text)}. Write it like --claim shape=4.12, or --claim shape:hpd=2.8,5.6."
            )
        claims[key] = numbers if len(numbers) == 2 else numbers[0]
    if len(claims) < len(given):
        raise InputError("Two claims are about the same row. Name each one's loss, as in --claim 'shape:squared=4.12'.")
    return claims or None


def _data(arguments: Namespace, model: Model) -> Any:
    if (arguments.data is None) == (not arguments.statistic):
        raise InputError("Give either a DATA file, or a paper's statistics with --statistic.")
    return _numbers("--statistic", arguments.statistic, "n=50") or read_for(
        [model], arguments.data, arguments.drop_missing, **reading_options(arguments)
    )


def _shrinkage(arguments: Namespace) -> Shrinkage | None:
    if not arguments.guess and arguments.k is None and arguments.pretest is None:
        return None
    try:
        k: float | str = float(arguments.k)
    except (TypeError, ValueError):
        k = "plug-in" if arguments.k is None else arguments.k
    return Shrinkage(_numbers("--guess", arguments.guess, "shape=2"), k, arguments.pretest)


def _sampler(arguments: Namespace) -> Sampler | None:
    """None unless a flag asks for one, since `fit` takes a sampler for a wish to use MCMC."""
    flags = {"draws": arguments.draws, "tune": arguments.tune, "chains": arguments.chains, "backend": arguments.sampler}
    given = {name: value for name, value in flags.items() if value is not None}
    return Sampler(**given) if given else None


def _estimation(arguments: Namespace) -> dict[str, Any]:
    """The arguments that `fit` and `verify` share."""
    return {
        "model": (model := _model(arguments)),
        "data": _data(arguments, model),
        "at": arguments.at,
        "versus": arguments.versus,
        "design": arguments.design,
        "shrinkage": _shrinkage(arguments),
        "start": _numbers("--start", arguments.start, "alpha=0.9"),
        "quantities": arguments.quantity,
        "losses": arguments.loss,
        "tolerance": arguments.tolerance,
        "seed": arguments.seed,
        "sampler": _sampler(arguments),
    }


def _status(result: Result) -> int:
    return _NOTHING_EXISTS if all(row.status == "undefined" for row in result.estimates) else _DONE


def _fit(arguments: Namespace) -> Outcome:
    result = fit(method=arguments.method, level=arguments.level, interval=arguments.interval, **_estimation(arguments))
    usual = "returns" if result.data and result.data.period else "life"
    usual = "remaining-life" if result.data and result.data.are_readings and result.data.id is not None else usual
    result = result._including(
        [what or usual for what in arguments.predict],
        arguments.check or bool(arguments.report and result._checked_in_a_report and result._has_lifetimes),
        arguments.age,
        arguments.requirement,
    )
    return present(result, arguments), _status(result)


def _own_share(stated: Mapping[str, Any], family: str, model: BoundModel) -> dict[str, str]:
    """Of keys such as shape and weibull:shape, those that apply to this model, by the name of its parameter."""

    def has(name: str) -> bool:
        if names_a_quantile(name) or names_a_ratio(name):
            return True
        return bool(
            coefficients_named(model.regression, name) if model.structure else {name, name.lower()} & {*model.free}
        )

    names = {key: key.removeprefix(f"{family}:") for key in sorted(stated, key=len)}
    return {name: key for key, name in names.items() if has(name)}


def _compare_paths(arguments: Namespace) -> Comparison:
    stated = _structure(arguments)
    if _family(arguments) or arguments.prior or arguments.fix or arguments.repair or arguments.profile:
        raise InputError("Paths are compared under default priors. For others, give lifebayes.compare whole models.")
    common = {key: stated[key] for key in ("reading", "limit", "id", "by", "share", "causes")}
    models = rival_paths(stated["path"], stated["formula"], stated["ranges"], common)
    data = read_for(list(models.values()), arguments.data, arguments.drop_missing, **reading_options(arguments))
    return compare(data, models, design=arguments.design, seed=arguments.seed)


def _compare(arguments: Namespace) -> Outcome:
    result = _compare_paths(arguments) if _is_wear(arguments) else _compare_families(arguments)
    return present(result, arguments), _DONE if result.best else _NOTHING_EXISTS


def _compare_families(arguments: Namespace) -> Comparison:
    own = _custom_family(arguments, None)
    structure = _structure(arguments)
    rivals = rival_formulas(structure.pop("formula"))
    repairs = rival_repairs(structure.pop("repair"))
    families: dict[str, Any] = {
        name: composite_named(name, own) if is_composite(name) else name
        for name in arguments.family or usual_families(rivals, repairs)
    }
    families |= {own.name: own} if own else {}
    choices = list(itertools.product(families, rivals, repairs))
    bare = [
        Model(families[name] if name != "erlang" else "lifetime", formula=each, repair=how, **structure)
        for name, each, how in choices
    ]
    data = read_for(bare, arguments.data, arguments.drop_missing, **reading_options(arguments))
    stated: tuple[dict[str, Any], ...] = (
        _pairs("--prior", arguments.prior, "weibull:shape=gamma(2,1)"),
        _numbers("--fix", arguments.fix, "gamma:shape=2"),
    )
    models = {}
    unused = dict.fromkeys([*stated[0], *stated[1]])
    known = set()
    for (name, formulas, how), model in zip(choices, (each.bind(data) for each in bare), strict=True):
        keys = [_own_share(each, name, model) for each in stated]
        priors, fixed = ({k: each[key] for k, key in found.items()} for each, found in zip(stated, keys, strict=True))
        label = rival_label(name, formulas, how, (len(families), len(rivals), len(repairs)))
        models[label] = Model(families[name], priors, fixed, formula=formulas, repair=how, **structure)
        unused = {key: None for key in unused if not _own_share({key: None}, name, model)}
        known |= {key for parameter in model.free for key in (parameter, f"{name}:{parameter}")}
    if unused:
        raise unknown("parameter", next(iter(unused)), sorted(known))
    is_stated = arguments.family or own or any(stated) or bare[0].statement.structure or len(rivals) > 1 or any(repairs)
    return compare(data, models if is_stated else None, design=arguments.design, seed=arguments.seed)


def _verify(arguments: Namespace) -> Outcome:
    result = verify(methods=arguments.method, claim=_claims(arguments.claim), **_estimation(arguments))
    return present(result, arguments), _status(result) if result.agrees else _DISAGREEMENT


def _plan(arguments: Namespace) -> Outcome:
    options = {"quantity": arguments.quantity, "replicates": arguments.replicates, "seed": arguments.seed}
    result = plan(_model(arguments), arguments.loss, arguments.unit_cost, arguments.fixed_cost, **options)
    return present(result, arguments), _NOTHING_EXISTS if result.n is None else _DONE


def _check_priors(arguments: Namespace) -> Outcome:
    options = {key: getattr(arguments, key) for key in ("at", "replicates", "seed")}
    return present(
        check_priors(_model(arguments), arguments.design, quantities=arguments.quantity, **options), arguments
    ), _DONE


def _error_map(arguments: Namespace) -> Outcome:
    options = {"quantities": arguments.quantity, "losses": arguments.loss, "replicates": arguments.replicates}
    options |= {"seed": arguments.seed, "methods": arguments.method} | (
        {"sizes": arguments.size} if arguments.size else {}
    )
    result = error_map(
        _model(arguments), _numbers("--truth", arguments.truth, "shape=1.5"), arguments.design, **options
    )
    return present(result, arguments), _DONE if result.to_pandas()["used"].any() else _NOTHING_EXISTS


def _study(arguments: Namespace) -> Outcome:
    result = study(
        arguments.spec, out=arguments.out, workers=arguments.workers, scheduler=arguments.scheduler, progress=True
    )
    return present(result.lifebayes, arguments), _DONE if result["used"].any() else _NOTHING_EXISTS


def _reproduce(arguments: Namespace) -> Outcome:
    result = reproduce(
        arguments.paper, out=arguments.out, replicates=arguments.replicates, seed=arguments.seed, progress=True
    )
    return present(result, arguments), _DONE


def _referee(arguments: Namespace) -> Outcome:
    if arguments.example:
        return example().rstrip(), _DONE
    result = referee(arguments.paper, replicates=arguments.replicates, seed=arguments.seed, progress=True)
    return present(result, arguments), _DONE


def _list(arguments: Namespace) -> Outcome:
    names = {
        "family": [*(spell(name, family.names) for name, family in FAMILIES.items()), *SPECIAL_CASES, *WITH_THRESHOLD],
        "composite": composite_forms(),
        "path": [*PATH_NAMES, "a formula in t"],
        "prior": prior_forms(),
        "quantity": [
            "any parameter",
            *(kind.form for kind in QUANTITIES.values()),
            "time-ratio[TERM]",
            "hazard-ratio[TERM]",
            "a formula in any of those",
        ],
        "loss": [*loss_forms(), "a formula in estimate and truth"],
        "method": list(all_methods()),
        "interval": interval_forms(),
        "design": design_forms(),
        "prediction": [spell(*form) for form in FORMS.items()],
        "example": [file.name for file in example_files().values()],
    }
    return Table(
        ["kind", "name"], [[kind, name] for kind, each in names.items() for name in each], keys=1
    ).text(), _DONE


_COMMANDS: dict[str, Callable[[Namespace], Outcome]] = {
    "fit": _fit,
    "verify": _verify,
    "compare": _compare,
    "error-map": _error_map,
    "check-priors": _check_priors,
    "plan": _plan,
    "study": _study,
    "referee": _referee,
    "reproduce": _reproduce,
    "list": _list,
}


def run(arguments: Namespace) -> Outcome:
    check_destinations(arguments)
    try:
        with contextlib.nullcontext() if arguments.command in _WITH_A_BAR else heartbeat(always=True):
            return _COMMANDS[arguments.command](arguments)
    except Ambiguous as refusal:
        raise InputError(refusal.for_command()) from None

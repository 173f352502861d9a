"""What a printed number is, and the words that say so, as in "bayes linex(1) mse of shape"."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from lifebayes.inference.interval_kinds import BOOTSTRAP_P, BOOTSTRAP_T, CONFIDENCE, LIKELIHOOD, WALD
from lifebayes.inference.life.criteria import CRITERIA
from lifebayes.inference.losses.catalogue import Squared
from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.losses.names import LOSSES, parse_loss
from lifebayes.inference.method import Error
from lifebayes.models.bound import BoundModel
from lifebayes.models.errors import InputError, as_float, look_up, number_between, quoted, unknown
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.quantities.registry import QUANTITIES
from lifebayes.models.syntax.terms import parse
from lifebayes.validation.methods import all_methods

BAYES = "bayes"
"""The true Bayes estimate, by whichever reference is best."""
ROLES = ("quantity", "method", "loss", "figure", "interval")
CONDITIONS = ("at", "versus")
# Each name, with its other spellings.
LIKELIHOODS = {
    "log-likelihood": ("logl", "loglik", "ll"),
    "-logl": ("-log-likelihood", "-loglik", "-ll", "nll"),
    "-2logl": ("-2log-likelihood", "-2loglik", "-2ll", "deviance"),
    "aic": (),
    "aicc": (),
    "caic": (),
    "bic": (),
    "hqic": (),
}
DISTANCES = {
    "ks": ("k-s",),
    "ks-p": ("p-value",),
    "ad": ("a2", "a²", "a^2"),
    "cvm": ("w2", "w²", "w^2"),
    "a*": ("a-star",),
    "w*": ("w-star",),
}
OF_INTERVALS = {
    "ends": (),
    "lower": (),
    "upper": (),
    "width": ("length", "al", "acl", "ail", "aw", "aiw"),
    "coverage": ("cp",),
}
_OF_ESTIMATES = {"estimate": (), "se": ("sd",), "risk": (), "posterior-risk": ("pr",)}
_OF_ERRORS = {
    "mean": ("ae", "avg", "ave", "average"),
    "bias": (),
    "absolute-bias": ("ab", "abias", "mab", "aab", "mae"),
    "relative-bias": ("rb",),
    "relative-absolute-bias": ("rab", "mrab", "arab", "arb", "mre"),
    "mse": (),
    "rmse": (),
    "average-loss": (),
}
_CREDIBLE = "bci"
_KINDS = {
    "interval": ("ci", "credible"),
    _CREDIBLE: ("cri",),
    "equal-tailed": (),
    "hpd": ("hdi", "highest-density"),
    WALD: ("aci", "asymptotic"),
    LIKELIHOOD: ("lr", "likelihood-ratio", "profile"),
    BOOTSTRAP_P: ("boot-p", "bootp", "bp", "pb"),
    BOOTSTRAP_T: ("boot-t", "boott", "bt"),
}
_OF_METHODS = {
    BAYES: ("bayesian", "be"),
    "mcmc": ("mh", "m-h", "metropolis-hastings", "gibbs"),
    "mle": ("ml",),
    "tierney-kadane": ("tk", "t-k"),
    "spacings": ("mps", "mpse", "ps"),
    "least-squares": ("ls", "lse", "ols", "olse"),
    "weighted-least-squares": ("wls", "wlse"),
}
_OF_LOSSES = {
    "squared": ("sel", "self"),
    "entropy": ("gelf", "gel", "ge"),
    "linex": ("llf", "lxlf"),
    "entropy(1)": ("elf",),
    "precautionary": ("plf",),
}
_FILLERS = ("of", "under", "by", "for")


def _spellings(*tables: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    return {word: name for table in tables for name, others in table.items() for word in (name, *others)}


_MEASURES = _spellings(_OF_ESTIMATES, _OF_ERRORS, OF_INTERVALS, LIKELIHOODS, DISTANCES)
_INTERVALS = _spellings(_KINDS)
_ABBREVIATIONS = _spellings(_OF_METHODS, _OF_LOSSES)


@dataclass(frozen=True)
class Figure:
    measure: str
    quantity: Quantity | None = None
    """None for a statistic of the whole fit."""
    method: str = "mle"
    loss: Loss = Squared()  # noqa: RUF009 (it is frozen)
    k: float | None = None
    """The MLE's weight, for shrinkage."""
    kind: str = "interval"
    """Of an interval. Plain "interval" leaves it open."""
    level: float = 0.95

    @property
    def about(self) -> Quantity:
        assert self.quantity is not None
        return self.quantity

    @property
    def bayesian(self) -> bool:
        """Whether it stands for a Bayes estimate, or for one of a posterior's intervals."""
        return self.method not in ("mle", "shrinkage", "map", *(method.name for method in CRITERIA))

    def by(self, method: str) -> "Figure":
        return replace(self, method=method, k=None)


def _methods() -> dict[str, str]:
    """Whichever reference a paper used, it claims the true Bayes estimate."""
    named = {name: BAYES if method.is_reference else name for name, method in all_methods().items()}
    return {BAYES: BAYES, **named}


def is_sampler(method: str) -> bool:
    known = all_methods().get(_head(_in_full(method)))
    return bool(known and known.error is Error.MONTE_CARLO)


def _head(word: str) -> str:
    return word.partition("(")[0].strip().lower().replace("_", "-")


def _in_full(word: str) -> str:
    """Such as entropy(2) for GELF(2)."""
    return _ABBREVIATIONS[_head(word)] + "".join(word.partition("(")[1:]) if _head(word) in _ABBREVIATIONS else word


def role_of(word: str, parameters: Iterable[str]) -> str:
    """What the word says about a figure. Any that is not known is taken for a quantity."""
    if word.lower() in QUANTITIES:  # the loss entropy has an argument, and the quantity none
        return "quantity"
    tables = {"figure": _MEASURES, "interval": _INTERVALS, "method": _methods(), "loss": LOSSES}
    roles = (role for role, names in tables.items() if _head(_in_full(word)) in names and word not in parameters)
    return next(roles, "quantity")


def roles_of(words: Iterable[str], parameters: Iterable[str]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for word in words:
        if word.lower() in _FILLERS and word not in parameters:
            continue
        role = role_of(word, parameters)
        word = word if role == "quantity" else _in_full(word)
        if role == "interval" and role in roles:  # as in "hpd interval"
            word = roles[role] if _INTERVALS[_head(word)] == "interval" and "(" not in word else word
        elif role == "method" and BAYES in (word.lower(), roles.get(role, "").lower()):  # as in "bayes lindley"
            word = roles.get(role, word) if word.lower() == BAYES else word
        elif roles.get(role, word) != word:
            if role == "quantity":
                stray = roles[role] if word in parameters else word
                raise _unknown_word(stray, parameters) if stray not in parameters else _twice(roles[role], word, role)
            raise _twice(roles[role], word, role)
        roles[role] = word
    return roles


def _twice(first: str, second: str, role: str) -> InputError:
    return InputError(f"Both {quoted(first)} and {quoted(second)} name the {role}. Keep one.")


def _unknown_word(word: str, parameters: Iterable[str]) -> InputError:
    names = [*parameters, *dict.fromkeys(_MEASURES.values()), *_KINDS, BAYES, *all_methods(), *LOSSES]
    return unknown("word", word, names)


def _quantity(roles: Mapping[str, Any], model: Any) -> Quantity:
    stated = roles.get("quantity")
    if stated is None and len(model.free) > 1:
        raise InputError(f"It does not say what is estimated. Add a quantity, such as {model.free[0]}.")
    stated = model.free[0] if stated is None else stated
    if isinstance(stated, str) and isinstance(model, BoundModel) and model.structure:
        (label, stated), *others = model.placed({stated: stated}, roles.get("at"), roles.get("versus")).items()
        if others:
            raise InputError(f"'{stated}' could be at several conditions. Give one for each figure.")
        return model.quantity(stated, label)
    try:
        return model.quantity(stated)
    except InputError:
        if isinstance(stated, str) and re.fullmatch(r"[\w-]+", stated):
            raise _unknown_word(stated, model.free) from None
        raise


def figure_of(
    roles: Mapping[str, Any], model: Any, simulated: bool, level: Any = 0.95, usual_method: str | None = None
) -> Figure:
    """`roles` holds the word for each of `ROLES` that was stated, and any `CONDITIONS`."""
    usual = "ends" if "interval" in roles else "estimate"
    measure = look_up("figure", roles.get("figure", usual), _MEASURES)
    if measure in LIKELIHOODS | DISTANCES:
        if simulated:
            raise InputError(f"The figure {measure} is of real data. Give the table 'data' in place of 'truth'.")
        return Figure(measure)
    if not simulated and (measure in _OF_ERRORS or measure == "coverage") and measure != "mean":
        raise InputError(f"The figure {measure} comes from a simulation. It needs a table with 'truth' and 'design'.")
    interval = parse(roles.get("interval", "interval"), "kind of interval")
    kind = look_up("kind of interval", interval.name, _INTERVALS)
    level = (*interval.numbers(["level"], 1), level)[0]
    level = number_between("The level of an interval", level / 100 if 50 < as_float(level) < 100 else level, 0.5, 1)
    quantity = _quantity(roles, model)
    implied = "mle" if kind in CONFIDENCE else BAYES if "loss" in roles or kind != "interval" else usual_method
    if (stated := roles.get("method", implied)) is None:
        hint = f" Head a column of true values like 'true {model.free[0]}'." if simulated else ""
        raise InputError(f"It does not say whose figure this is. Add a method, such as mle, bayes or lindley.{hint}")
    term = parse(_in_full(stated), "method")
    method = look_up("method", term.name, _methods())
    k = term.numbers(["K"], 1) if method == "shrinkage" else term.numbers([])
    figure = Figure(
        "estimate" if measure == "mean" else measure,
        quantity,
        method,
        parse_loss(_in_full(roles.get("loss", "squared"))),
        k[0] if k else None,
    )
    if measure not in ("se", *OF_INTERVALS):
        return figure
    forms = () if method == BAYES else all_methods()[method].interval_forms
    if method != BAYES and WALD not in forms and kind not in forms:
        raise InputError(f"The method {method} gives no intervals or standard errors. Name mle, bayes or mcmc.")
    if measure == "se":
        return figure
    if kind != "interval" and (kind not in forms if kind in CONFIDENCE else method != BAYES):
        raise InputError(f"The method {term.name} gives no {kind} interval. Drop one of the two words.")
    return replace(figure, loss=Squared(), kind="interval" if kind == _CREDIBLE else kind, level=level)


def each_end(figure: Figure, numbers: list[str]) -> list[tuple[str, Figure, str]]:
    """An interval as its two ends. For each number: what to add to the heading, the figure, and the number."""
    if len(numbers) != (2 if figure.measure == "ends" else 1):
        raise InputError(
            "An interval needs both its ends, as in (1.46, 2.75). For one end, name it lower or upper."
            if figure.measure == "ends"
            else "This figure is one number, and not two. For a pair of ends, name it interval, hpd or wald."
        )
    if figure.measure != "ends":
        return [("", figure, numbers[0])]
    return [(f", {end}", replace(figure, measure=end), x) for end, x in zip(("lower", "upper"), numbers, strict=True)]

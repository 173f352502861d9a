"""A model: a family, with a prior or a fixed value for each parameter."""

from collections.abc import Mapping
from numbers import Real
from types import MappingProxyType
from typing import Any

from lifebayes.models.batch import Batch
from lifebayes.models.data import LifeData
from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.models.families import FAMILIES
from lifebayes.models.family import Family, Parameter
from lifebayes.models.priors import LOG_TIME, Prior, make_prior
from lifebayes.models.pymc_model import build_pymc_model


class Model:
    """A lifetime model.

    `priors` maps a parameter to text such as "gamma(2, 0.5)" or to a PyMC distribution such as
    `pm.Gamma.dist(2, 0.5)`. `fixed` maps a parameter to its known value. Any other parameter gets its default prior.
    """

    def __init__(
        self, family: str | Family, priors: Mapping[str, Any] | None = None, fixed: Mapping[str, float] | None = None
    ) -> None:
        self.family = family if isinstance(family, Family) else look_up("family", family, FAMILIES)
        stated, known = self._by_parameter("priors", priors), self._by_parameter("fixed", fixed)
        for parameter, value in known.items():
            if parameter in stated:
                raise InputError(f"'{parameter.name}' is both fixed and given a prior. Drop one of the two.")
            if isinstance(value, bool) or not isinstance(value, Real) or not parameter.allows(float(value)):
                raise InputError(f"'{parameter.name}' cannot be {quoted(value)}. Fix it in {parameter.range}.")
        free = [parameter for parameter in self.family.parameters if parameter not in known]
        if not free:
            raise InputError("Every parameter is fixed, so there is nothing to estimate. Leave at least one free.")
        self.fixed: Mapping[str, float] = MappingProxyType({p.name: float(value) for p, value in known.items()})
        self.priors: Mapping[str, Prior] = MappingProxyType(
            {p.name: make_prior(p, stated.get(p, p.default)) for p in free}
        )
        self._defaulted = frozenset(parameter.name for parameter in free if parameter not in stated)

    def _by_parameter(self, what: str, given: Mapping[str, Any] | None) -> dict[Parameter, Any]:
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"'{what}' must map parameter names to values, as a dict does; got {quoted(given)}.")
        parameters = dict(zip(self.family.names, self.family.parameters, strict=True))
        found = {look_up(f"{self.family.name} parameter", k, parameters): v for k, v in (given or {}).items()}
        if len(found) < len(given or {}):
            raise InputError(f"'{what}' names one parameter twice. Keep one.")
        return found

    @property
    def free(self) -> tuple[str, ...]:
        """The parameters that are estimated."""
        return tuple(self.priors)

    def describe(self, data: LifeData | None = None) -> dict[str, str]:
        """Each free parameter's prior in words. `data` gives the defaults their numbers."""
        given = dict(self.fixed) | ({} if data is None else {LOG_TIME: Batch.of(data).log_time[0]})
        return {name: p.describe(given) + " (default)" * (name in self._defaulted) for name, p in self.priors.items()}

    def to_pymc(self, data: LifeData) -> Any:
        """The model of `data` as an ordinary `pm.Model`.

        Its one observed variable, `time`, has an entry for each row. Pointwise log-likelihoods are a row's whole
        term, count included. Predictive draws are one uncensored lifetime for each row, given its entry age.
        """
        if not isinstance(data, LifeData):
            raise InputError("to_pymc takes life data. Make them with lifebayes.read or lifebayes.LifeData.")
        return build_pymc_model(self.family, self.priors, self.fixed, data)

    def __repr__(self) -> str:
        terms = [f"{name} ~ {prior}" for name, prior in self.describe().items()]
        terms += [f"{name} = {value:g}" for name, value in self.fixed.items()]
        return f"<Model {self.family.name}: {'; '.join(terms)}>"

"""The columns that a model is going to use. They take no role, unless they are given one by name."""

from dataclasses import dataclass

from lifebayes.models.data.column_names import column_named
from lifebayes.models.errors import InputError
from lifebayes.readers.options import Options, column_flag
from lifebayes.readers.roles.assignment import Roles
from lifebayes.readers.roles.claims import STATUS, claim
from lifebayes.readers.roles.times import AGES, DATES
from lifebayes.readers.values.columns import Column


@dataclass(frozen=True)
class Named:
    conditions: list[Column]
    causes: Column | None

    @property
    def columns(self) -> list[Column]:
        return [*self.conditions, self.causes] if self.causes else self.conditions


def named_columns(columns: list[Column], options: Options) -> Named:
    by_key = {column.key: column for column in columns}
    causes = by_key[column_named(options.causes, by_key)] if options.causes else None
    found = dict.fromkeys(by_key[column_named(name, by_key)] for name in options.covariates)
    has_other_time = options.columns or any(claim(x)[0] in (*AGES, *DATES) for x in columns if x not in found)
    if not has_other_time and any(column.header.lower() == "time" for column in found):
        raise InputError(
            "The column 'time' seems to be the lifetime, so it cannot also be a term or a group. Leave it out; "
            f"or name the lifetime with {column_flag('time')}."
        )
    return Named([column for column in found if column is not causes], causes)


def lost_roles(named: Named, roles: Roles, given: dict[str, str | None]) -> list[str]:
    """A warning for each condition that would have been the status, the count or the entry, which the data now lack."""
    filled = {*roles, *given}
    if filled & {*STATUS, "failures", "upper"}:
        filled |= set(STATUS)
    return [
        f"Warning: {column} is a covariate, so it is not read as {role!r}. "
        f"If it is both, give {column_flag(role, column.name)}."
        for column in named.conditions
        for role, certain in [claim(column)]
        if certain and role in (*STATUS, "count", "entry") and role not in filled
    ]

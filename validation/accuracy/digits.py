"""Numbers as they were printed, so that their rounding is known."""

import math
import re
from decimal import Decimal
from typing import Any

from lifebayes.models.errors import as_float

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"


class Typed(float):
    """A float that remembers its trailing zeros."""

    text: str

    def __new__(cls, text: str) -> "Typed":
        number = super().__new__(cls, text)
        number.text = text.replace("_", "")
        return number


def digits_of(value: Any) -> str | None:
    """With the digits that were given; None for anything but a finite number."""
    plain = value.item() if getattr(value, "size", 0) == 1 else value
    if isinstance(plain, str | Decimal | Typed):
        text = plain.text if isinstance(plain, Typed) else str(plain).strip()
    else:
        text = repr(plain) if type(plain) is int else repr(as_float(plain))
    return text if re.fullmatch(NUMBER, text, re.ASCII) and math.isfinite(float(text)) else None


def rounding(printed: str) -> float:
    """Half a unit in the last printed place."""
    return 0.5 * 10.0 ** min(int(Decimal(printed).as_tuple().exponent), 300)

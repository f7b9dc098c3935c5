"""Priors, each the image of a standard uniform or normal coordinate. The search moves in those coordinates."""

from __future__ import annotations

import math
import re

import attrs

from compose.base.errors import UsageError
from compose.expressions.trees import number_text

_FORM = re.compile(r"(log)?(uniform|normal)\(([^,]*),([^,]*)\)")
_FORMS = "uniform(LOW, HIGH), loguniform(LOW, HIGH), normal(MEAN, SD) or lognormal(MU, SIGMA)"
_LARGEST_EXPONENT = 700.0


@attrs.frozen
class Prior:
    logarithmic: bool
    bounded: bool
    first: float
    second: float

    def __str__(self) -> str:
        scale = "log" if self.logarithmic else ""
        family = "uniform" if self.bounded else "normal"
        return f"{scale}{family}({number_text(self.first)}, {number_text(self.second)})"

    def value(self, coordinate: float) -> float:
        """
        >>> round(read_prior("k", "loguniform(1, 100)").value(0.5), 9)
        10.0
        """
        origin, scale = self.first, self.second
        if self.bounded:
            low, high = (math.log(origin), math.log(scale)) if self.logarithmic else (origin, scale)
            origin, scale = low, high - low
        position = origin + scale * coordinate
        return math.exp(min(position, _LARGEST_EXPONENT)) if self.logarithmic else position


def read_prior(name: str, text: str) -> Prior:
    found = _FORM.fullmatch("".join(str(text).lower().split()))
    try:
        prior = found and Prior(bool(found[1]), found[2] == "uniform", float(found[3]), float(found[4]))
    except ValueError:
        prior = None
    if not prior or not math.isfinite(prior.second - prior.first):
        raise UsageError(f"the prior of {name} must be {_FORMS}, with finite numbers, but is {text}")
    if prior.second <= (prior.first if prior.bounded else 0):
        raise UsageError(
            f"the prior of {name}, {prior}, needs {'LOW < HIGH' if prior.bounded else 'a positive spread'}"
        )
    if prior.bounded and prior.logarithmic and prior.first <= 0:
        raise UsageError(f"the prior of {name}, {prior}, needs positive bounds")
    return prior

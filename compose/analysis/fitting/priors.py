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
        if not self.bounded:
            position = self.first + self.second * coordinate
        elif self.logarithmic:
            low, high = math.log(self.first), math.log(self.second)
            position = low + (high - low) * coordinate
        else:
            position = self.first + (self.second - self.first) * coordinate
        if self.logarithmic:
            return math.exp(min(position, _LARGEST_EXPONENT))
        return position


def _parsed(text: str) -> Prior | None:
    found = _FORM.fullmatch("".join(str(text).lower().split()))
    if found is None:
        return None
    log, family, first, second = found.groups()
    try:
        return Prior(logarithmic=log is not None, bounded=family == "uniform", first=float(first), second=float(second))
    except ValueError:
        return None


def read_prior(name: str, text: str) -> Prior:
    prior = _parsed(text)
    if prior is None or not math.isfinite(prior.second - prior.first):
        raise UsageError(f"the prior of {name} must be {_FORMS}, with finite numbers, but is {text}")
    if prior.bounded and prior.second <= prior.first:
        raise UsageError(f"the prior of {name}, {prior}, needs LOW < HIGH")
    if not prior.bounded and prior.second <= 0:
        raise UsageError(f"the prior of {name}, {prior}, needs a positive spread")
    if prior.bounded and prior.logarithmic and prior.first <= 0:
        raise UsageError(f"the prior of {name}, {prior}, needs positive bounds")
    return prior

"""The basic reproduction number, and the parameter value that gives a wanted one."""

from __future__ import annotations

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Sequence

import attrs
from scipy.optimize import brentq

from compose.analysis.r0.caveats import population_notes, varying_rate_notes
from compose.analysis.r0.infected import Infected, first_cases, infected_patterns
from compose.analysis.r0.next_generation import Invasion
from compose.analysis.r0.onset import Onset
from compose.base.errors import Declined, ModelError, ModelWarning, UsageError
from compose.base.files import PathLike
from compose.formats.loading import as_model
from compose.graphs.sitegraph import SiteGraph
from compose.meanfield.linear_algebra import quiet_arithmetic
from compose.meanfield.rate_equations import RateEquations
from compose.model.closing.closed import ClosedModel
from compose.model.closing.closing import with_values
from compose.model.filling import Values, check_not_set
from compose.model.model import Model
from compose.model.naming import resolve
from compose.model.values import constant_values
from compose.model.warnings.reporting import closed_with_warnings

_WIDENINGS = (1.1, 1.5, 2, 4, 10, 1e2, 1e3, 1e4, 1e6, 1e9, 1e12)


def r0(model: Model | PathLike, infected: Infected = None, *, set: Values | None = None) -> float:
    """The spectral radius of the next-generation operator at the infection-free state.

    `infected` is one pattern or observable, or several; by default the observable `I`. Stages that arise only from
    infection and lead back to it are included without being named.
    """
    closed = closed_with_warnings(as_model(model, set))
    patterns = infected_patterns(closed, infected)
    return _radius_with_warnings(_seeded(closed, patterns), patterns)


def _radius_with_warnings(equations: RateEquations, patterns: Sequence[SiteGraph]) -> float:
    with quiet_arithmetic():
        invasion = Invasion(Onset(equations), patterns)
        radius, notes = invasion.radius(invasion.rest.state)
        notes += [*varying_rate_notes(invasion), *population_notes(invasion, radius)]
    for note in dict.fromkeys(notes):
        warnings.warn(str(note), ModelWarning, stacklevel=3)
    return radius


def solve_r0(
    model: Model | PathLike, parameter: str, target: float, infected: Infected = None, *, set: Values | None = None
) -> float:
    """The value of `parameter` at which R0 is `target`. The search widens from its present value, keeping its sign."""
    if not 0 < target < math.inf:
        raise UsageError(f"the wanted R0 must be positive and finite, but is {target}")
    opened = as_model(model, set)
    name = resolve(opened, "variable", parameter)
    check_not_set(opened, [name], set or {}, "is solved for")
    closed = closed_with_warnings(opened.fill({name: 1}) if name in opened.open_names else opened)
    present = constant_values(closed.variables).get(name)
    if present is None or name in closed.structural:
        raise UsageError(f"cannot solve for {parameter}: it must be a number that reads no state and bounds no counter")
    patterns = infected_patterns(closed, infected)
    start = present if 0 < abs(present) < math.inf else 1.0
    first = with_values(closed, {name: start})
    equations = _seeded(first, patterns)

    def equations_at(value: float) -> RateEquations:
        model = with_values(first, {name: value})
        if model.differs_only_in_constants(equations.model) and equations.model is first:
            return _seeded(model, patterns, equations.with_parameters)
        return _seeded(model, patterns)

    @functools.cache
    def radius_at(value: float) -> float:
        with quiet_arithmetic():
            invasion = Invasion(Onset(equations_at(value)), patterns)
            return invasion.radius(invasion.rest.state)[0]

    root = _root(radius_at, start, target, parameter)
    _radius_with_warnings(equations_at(root), patterns)
    return root


def _root(radius: Callable[[float], float], start: float, target: float, parameter: str) -> float:
    """R0 is most often proportional to a parameter, or inversely so, and those guesses come first."""
    seen = {start: radius(start)}
    guess = [target / seen[start]] if 0 < seen[start] < math.inf else []
    values = [start * factor**power for factor in (*guess, *_WIDENINGS) for power in (1, -1)]
    for value in (*values, 0.0):
        with contextlib.suppress(ModelError):
            seen[value] = radius(value)
        if math.isclose(seen.get(value, 0), target, rel_tol=1e-10):
            return value
        # Zero comes last, after values next to it: a crossing that only it shows is a jump.
        if value and value in seen and (seen[value] > target) != (seen[start] > target):
            root = brentq(
                lambda x: min(radius(x), 1e9 * target) - target, start, value, xtol=1e-300, rtol=1e-12, disp=False
            )
            if math.isclose(radius(root), target, rel_tol=1e-6):
                return root
    jumps = ", but jumps past that value" if min(seen.values()) < target < max(seen.values()) else ""
    raise ModelError(
        f"found no value of {parameter} that gives R0 = {target:g}: from {min(seen):.3g} to {max(seen):.3g} "
        f"it gives between {min(seen.values()):.6g} and {max(seen.values()):.6g}{jumps}"
    )


def _seeded(
    closed: ClosedModel, patterns: Sequence[SiteGraph], compiled: Callable[[ClosedModel], RateEquations] = RateEquations
) -> RateEquations:
    """Species are found from the initial ones, so a model with no first case gets one, in an amount of zero."""
    try:
        equations = compiled(closed)
        cases = first_cases(closed, [p for p in patterns if not equations.system.network.side_of(p).size])
        return RateEquations(attrs.evolve(closed, inits=(*closed.inits, *cases))) if cases else equations
    except Declined as error:
        raise Declined(f"R0 needs rate equations, and this model has none: {error.message}", error.place) from None

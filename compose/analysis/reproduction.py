"""The basic reproduction number, and the parameter value that gives a wanted one."""

from __future__ import annotations

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Sequence

import attrs
from scipy.optimize import brentq

from compose.analysis.ensemble import Values, as_model, check_not_set, closed_with_warnings
from compose.analysis.next_generation import settled_and_initial_radius, spectral_radius
from compose.base.errors import Declined, ModelError, ModelWarning, UsageError
from compose.base.files import PathLike
from compose.engines.ode.engine import OdeEngine
from compose.graphs.expressions import ZERO, Count, Name
from compose.graphs.sitegraph import BOUND, BoundTo, SiteGraph
from compose.notation import reading
from compose.systems.closed import ClosedModel
from compose.systems.closing import with_values
from compose.systems.model import Model
from compose.systems.naming import resolve
from compose.systems.parts import Init

Patterns = str | SiteGraph | Sequence[str | SiteGraph] | None

_WIDENINGS = (1.1, 1.5, 2, 4, 10, 1e2, 1e3, 1e4, 1e6, 1e9, 1e12)
_MATERIAL_DIFFERENCE = 0.05


def r0(model: Model | PathLike, infected: Patterns = None, *, set: Values | None = None) -> float:
    """The spectral radius of the next-generation operator at the infection-free state.

    `infected` is one pattern or several, by default those that the observable `I` counts. Stages that arise only from
    infection and lead back to it are included without being named.
    """
    closed = closed_with_warnings(as_model(model, set))
    patterns = _infected_patterns(closed, infected)
    return _radius_with_warning(_seeded(closed, patterns), patterns)


def _radius_with_warning(engine: OdeEngine, patterns: Sequence[SiteGraph]) -> float:
    settled, initial = settled_and_initial_radius(engine, patterns)
    if not math.isclose(settled, initial, rel_tol=_MATERIAL_DIFFERENCE, abs_tol=1e-9):
        warnings.warn(
            f"R0 is {settled:.4g} once the population has settled without infection (by births, vaccination and the "
            f"like), but {initial:.4g} in the population as it starts, which is what a run's first cases meet",
            ModelWarning,
            stacklevel=3,
        )
    return settled


def solve_r0(
    model: Model | PathLike, parameter: str, target: float, infected: Patterns = None, *, set: Values | None = None
) -> float:
    """The value of `parameter` at which R0 is `target`. The search widens from its present value, keeping its sign."""
    if not 0 < target < math.inf:
        raise UsageError(f"the wanted R0 must be positive and finite, but is {target}")
    opened = as_model(model, set)
    name = resolve(opened, "variable", parameter)
    check_not_set(opened, [name], set or {}, "is solved for")
    closed = closed_with_warnings(opened.fill({name: 1}) if name in opened.open_names else opened)
    if name not in closed.constants or name in closed.structural:
        raise UsageError(
            f"cannot solve for {parameter}: it must be a number that is fixed in a run and bounds no counter"
        )
    patterns = _infected_patterns(closed, infected)
    start = closed.constants[name] if 0 < abs(closed.constants[name]) < math.inf else 1.0
    engine = _seeded(with_values(closed, {name: start}), patterns)

    def engine_at(value: float) -> OdeEngine:
        model = with_values(engine.model, {name: value})
        return engine.with_parameters(model) if model.rules is engine.model.rules else _compiled(model)

    root = _root(functools.cache(lambda value: spectral_radius(engine_at(value), patterns)), start, target, parameter)
    _radius_with_warning(engine_at(root), patterns)
    return root


def _root(radius: Callable[[float], float], start: float, target: float, parameter: str) -> float:
    """R0 is most often proportional to a parameter, or inversely so, and those guesses come first."""
    seen = {start: radius(start)}
    guess = [target / seen[start]] if 0 < seen[start] < math.inf else []
    for value in (*(start * factor**power for factor in (*guess, *_WIDENINGS) for power in (1, -1)), 0.0):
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
    jumps = ", but jumps past that value" * (min(seen.values()) < target < max(seen.values()))
    raise ModelError(
        f"found no value of {parameter} that gives R0 = {target:g}: from {min(seen):.3g} to {max(seen):.3g} "
        f"it gives between {min(seen.values()):.6g} and {max(seen.values()):.6g}{jumps}"
    )


def _seeded(closed: ClosedModel, patterns: Sequence[SiteGraph]) -> OdeEngine:
    """Species are found from the initial ones, so a model with no first case gets one, in an amount of zero."""
    engine = _compiled(closed)
    missing = [pattern for pattern in patterns if not engine.system.network.side_of(pattern).size]
    cases = [
        SiteGraph(map(closed.signature.completed, pattern)) for pattern in missing if _is_creatable(pattern, closed)
    ]
    return _compiled(attrs.evolve(closed, inits=(*closed.inits, *(Init(ZERO, c) for c in cases)))) if cases else engine


def _is_creatable(pattern: SiteGraph, closed: ClosedModel) -> bool:
    """Whether it has no wildcard, and only states that some rule mentions."""
    sites = [site for agent in pattern for site in agent.sites]
    if any(
        s.link is BOUND or isinstance(s.link, BoundTo) or (s.counter and s.counter[0] != s.counter[1]) for s in sites
    ):
        return False
    written = [agent for rule in closed.rules for agent in rule.right]
    states = [(agent.type, site.name, site.state) for agent in pattern for site in agent.sites if site.state]
    return all(any(a.type == kind and a.site(name).state == state for a in written) for kind, name, state in states)


def _compiled(closed: ClosedModel) -> OdeEngine:
    try:
        return OdeEngine(closed)
    except Declined as error:
        raise Declined(f"R0 needs rate equations, and this model has none: {error.message}", error.place) from None


def _infected_patterns(closed: ClosedModel, infected: Patterns) -> list[SiteGraph]:
    given = [infected] if isinstance(infected, str | SiteGraph) else infected or []
    patterns = [reading.pattern(str(pattern), closed.signature) for pattern in given] or _counted_by_i(closed)
    for pattern in patterns:
        if len(pattern.components()) != 1:
            raise UsageError(
                f"an infected pattern must be one connected complex, and '{pattern}' is not; give each apart"
            )
    return patterns


def _counted_by_i(closed: ClosedModel) -> list[SiteGraph]:
    """In a share such as `|infected| / |everyone|`, only the numerator counts."""
    pending, patterns, seen = [column.formula for column in closed.observables if column.name == "I"], [], set()
    while pending:
        if isinstance(node := pending.pop(), Count):
            patterns.append(node.pattern)
        elif isinstance(node, Name) and node.name not in seen:
            seen.add(node.name)
            pending.append(closed.variables[node.name])
        elif getattr(node, "operator", "") == "neg":
            raise UsageError("observable I subtracts, so say what is infected with --infected PATTERN")
        else:
            pending += reversed(node.operands[:1] if getattr(node, "operator", "") == "/" else node.operands)
    if not patterns:
        raise UsageError("no observable I counts a pattern, so say what is infected with --infected PATTERN")
    return patterns

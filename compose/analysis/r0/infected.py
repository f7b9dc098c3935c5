"""The patterns that say what is infected."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from compose.analysis.qualified import qualified_pattern
from compose.base.errors import UsageError
from compose.expressions.trees import ZERO, Apply, Count, Expr, Name
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.model.naming import candidates, resolve
from compose.model.parts import Init
from compose.rules.validity import vague_sites

Infected = str | SiteGraph | Sequence[str | SiteGraph] | None

_ADVICE = "so say what is infected with --infected PATTERN"


class _NoCount(Exception):
    """The message says what a formula does that a number of cases would not."""


def infected_patterns(closed: ClosedModel, infected: Infected) -> list[SiteGraph]:
    given = [infected] if isinstance(infected, str | SiteGraph) else infected
    if not isinstance(given, Iterable | None):
        raise _not_a_pattern(given)
    patterns = [pattern for item in given or () for pattern in _patterns_of(closed, item)]
    if not patterns:
        patterns = _counted_by(closed, _default_observable(closed))
    for pattern in patterns:
        if len(pattern.components()) != 1:
            raise UsageError(
                f"an infected pattern must be one connected complex, and '{pattern}' is not; give each apart"
            )
    return patterns


def _not_a_pattern(item: object) -> UsageError:
    return UsageError(f"what is infected must be a pattern or the name of an observable, but got {item!r}")


def _patterns_of(closed: ClosedModel, item: str | SiteGraph) -> list[SiteGraph]:
    if not isinstance(item, str | SiteGraph):
        raise _not_a_pattern(item)
    if isinstance(item, str):
        name = item.strip().strip("'")
        if name in closed.columns:
            return _counted_by(closed, name)
        if "(" not in item:
            return _counted_by(closed, resolve(closed.source, "observable", name))
    return [qualified_pattern(closed.source, item)]


def _default_observable(closed: ClosedModel) -> str:
    names = [key[1] for key in candidates(closed.source, "observable", "I")]
    if not names:
        raise UsageError(f"the model has no observable I, {_ADVICE}")
    if len(names) > 1:
        choices = " or ".join(f"--infected {name}" for name in names[:8])
        raise UsageError(f"several modules have an observable I, so say what is infected with {choices}")
    return names[0]


def _counted_by(closed: ClosedModel, name: str) -> list[SiteGraph]:
    """Every variable comes after those that it reads, so one pass finds what each of them counts."""
    known: dict[str, list[SiteGraph] | _NoCount] = {}
    for variable, formula in closed.variables.items():
        try:
            known[variable] = _counted(closed, formula, known)
        except _NoCount as fault:
            known[variable] = fault
    formulas = [column.formula for column in closed.observables if column.name == name]
    try:
        patterns = [pattern for formula in formulas for pattern in _counted(closed, formula, known)]
    except _NoCount as fault:
        raise UsageError(f"observable {name} {fault}, {_ADVICE}") from None
    if not patterns:
        raise UsageError(f"observable {name} is not a count of patterns, {_ADVICE}")
    return patterns


def _counted(closed: ClosedModel, node: Expr, known: dict[str, list[SiteGraph] | _NoCount]) -> list[SiteGraph]:
    """The patterns with whose counts a formula rises. In a share such as `|ill| / |all|`, only the numerator counts."""
    match node:
        case Count(pattern):
            return [pattern]
        case Name(name):
            found = known[name]
            if isinstance(found, _NoCount):
                raise found
            return found
        case Apply("/", (numerator, _)):
            return _counted(closed, numerator, known)
        case Apply("if", (condition, *branches)):
            return _counted(closed, Apply("+", tuple(branches)), known) or _counted(closed, condition, known)
        case Apply(operator, operands):
            by_operand = [_counted(closed, operand, known) for operand in operands]
            counting = [patterns for patterns in by_operand if patterns]
            scaled_down = operator == "*" and any((closed.value(operand) or 0) < 0 for operand in operands)
            if counting and (operator == "neg" or scaled_down):
                raise _NoCount("subtracts")
            if operator == "*" and len(counting) > 1:
                raise _NoCount("multiplies counts")
            return list(dict.fromkeys(pattern for found in counting for pattern in found))
    return []


def first_cases(closed: ClosedModel, patterns: Sequence[SiteGraph]) -> list[Init]:
    """None of each pattern that can stand for a complex, with defaults for what it leaves out."""
    creatable = (pattern for pattern in patterns if _is_creatable(pattern, closed))
    return [Init(ZERO, SiteGraph(map(closed.signature.completed, pattern))) for pattern in creatable]


def _is_creatable(pattern: SiteGraph, closed: ClosedModel) -> bool:
    """Whether it has no wildcard, and only states that some rule mentions."""
    if any(list(vague_sites(agent)) for agent in pattern):
        return False
    written = [agent for rule in closed.rules for agent in rule.right]
    states = [(agent.type, site.name, site.state) for agent in pattern for site in agent.sites if site.state]
    return all(any(a.type == kind and a.site(name).state == state for a in written) for kind, name, state in states)

"""What modules hold, of the things that make composition hard."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from compose.expressions.trees import ONE, TIME, ZERO, Call, Count, Number
from compose.graphs.sitegraph import Bond
from compose.laws.colimit import wiring_of
from compose.model.model import Model
from compose.model.parts import Effect, Intervention
from compose.rules.morphism import changes_nothing
from compose.rules.refinement import refinements
from compose.rules.riders import Rider


def features(modules: Sequence[Model]) -> set[str]:
    found = {feature for module in modules for feature in _own_features(module)}
    names = Counter(key for module in modules for key in module.keys())  # noqa: SIM118
    if any(names[key] > 1 and key[0] != "observable" for module in modules for key in _private(module)):
        found.add("name clash")
    if any(names[key] > 1 and key[0] in ("agent", "site") for module in modules for key in _private(module)):
        found.add("clash of agents or sites")
    return found


def assembly_features(model: Model) -> set[str]:
    wiring = wiring_of(model)
    found = features(list(wiring.modules.values()))
    if wiring.partial:
        found.add("partial port")
    for ends in wiring.wires.values():
        if len({frozenset(wiring.modules[module].ports[port].names("event")) for module, port in ends}) > 1:
            found.add("event that a port lacks")
    for rider in model.riders:
        if any(rider.event in rule.events and rule.path != rider.path for rule in model.rules):
            found.add("rider on another module's rule")
    return found


def _private(module: Model) -> set[tuple[str, ...]]:
    return set(module.keys()) - {image for port in module.ports.values() for image in port.leg.values()}


def _own_features(module: Model) -> Iterator[str]:
    yield from _rule_features(module)
    yield from _event_features(module)
    for rider in module.riders:
        yield from _rider_features(rider)
    for step in module.interventions:
        yield from _trigger_features(step)
        yield from map(_effect_name, step.effects)
    tests = {
        "open name": module.open_names,
        "several interventions": len(module.interventions) > 1,
        "option": module.options,
        "template": any(variable.fixed for variable in module.variables.values()),
    }
    yield from (feature for feature, holds in tests.items() if holds)


def _event_features(module: Model) -> Iterator[str]:
    roles = [(role, rule) for rule in module.rules for role in rule.roles]
    tests = {
        "event of several rules": any(sum(name in rule.events for rule in module.rules) > 1 for name in module.events),
        "event in a port": any(port.names("event") for port in module.ports.values()),
        "port that ends in ...": any(port.is_partial for port in module.ports.values()),
        "role on a kept agent": any(not role.is_new and role.position in rule.span.kept for role, rule in roles),
        "role on a deleted agent": any(not role.is_new and role.position in rule.span.deleted for role, rule in roles),
        "role on a created agent": any(role.is_new for role, _ in roles),
    }
    yield from (feature for feature, holds in tests.items() if holds)


def _rider_features(rider: Rider) -> Iterator[str]:
    sites = [site for agent in rider.left for site in agent.sites]
    tests = {
        "is only a factor": changes_nothing(rider),
        "has a constant factor": isinstance(rider.formula, Number) and rider.formula not in (ZERO, ONE),
        "has a factor that reads a counter": rider.formula.locals(),
        "vetoes": rider.formula == ZERO,
        "tests a state": any(site.state for site in sites),
        "tests a counter": any(site.counter for site in sites),
        "tests a link": any(site.link is not None for site in sites),
        "follows a bond": len(rider.left) > len(rider.roles),
        "edits a state": rider.span.written("state"),
        "edits a link": rider.span.written("link"),
        "steps a counter": rider.steps,
        "adds a token": rider.tokens,
        "creates": rider.span.created,
        "deletes": rider.span.deleted,
    }
    yield from (f"rider that {feature}" for feature, holds in tests.items() if holds)


def _trigger_features(step: Intervention) -> Iterator[str]:
    if step.period is not None:
        yield "alarm"
    elif TIME in step.condition.walk():
        yield "condition on the time"
    if any(isinstance(node, Count) for node in step.condition.walk()):
        yield "condition on a count"


def _effect_name(effect: Effect) -> str:
    if effect.rule is None:
        return "token setting" if effect.kind == "token" else f"${effect.kind.upper()}"
    if not effect.rule.left:
        return "$ADD"
    return "$APPLY" if effect.rule.right else "$DEL"


def _rule_features(module: Model) -> Iterator[str]:
    private = _private(module)
    for rule in module.rules:
        sites = [(agent.type, site) for agent in (*rule.left, *rule.right) for site in agent.sites]
        nodes = list(rule.formula.walk())
        tests = {
            "token": rule.tokens,
            "time-dependent rate": TIME in nodes,
            "function of two arguments": any(isinstance(node, Call) and len(node.operands) == 2 for node in nodes),
            "bond": any(isinstance(site.link, Bond) for _, site in sites),
            "counter": rule.steps or rule.reads or any(site.counter for _, site in sites),
            "deletion": rule.span.deleted,
            "creation": rule.span.created,
            "side effect": next(refinements(rule, module.signature), None) != rule,
            "shared site": any(("site", agent, site.name) not in private for agent, site in sites),
            "private site of a shared agent": any(
                ("site", agent, site.name) in private and ("agent", agent) not in private for agent, site in sites
            ),
        }
        yield from (feature for feature, holds in tests.items() if holds)

"""What modules hold, of the things that make composition hard."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from compose.expressions.trees import TIME, Call, Count
from compose.graphs.sitegraph import Bond
from compose.laws.colimit import wiring_of
from compose.model.model import Model
from compose.model.parts import Effect, Intervention
from compose.rules.refinement import refinements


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
    return found


def _private(module: Model) -> set[tuple[str, ...]]:
    return set(module.keys()) - {image for port in module.ports.values() for image in port.leg.values()}


def _own_features(module: Model) -> Iterator[str]:
    yield from _rule_features(module)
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

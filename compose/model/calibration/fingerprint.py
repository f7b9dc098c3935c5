"""Fingerprints of rules, by which a calibration knows its module.

Stored files hold these, so the encoding below must never change. That is why it leans on no `str`, `repr` or canonical
form from elsewhere. It ignores labels, the order of rules, agents and sites, and what a rate calls a counter's value.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from compose.base.digest import digest
from compose.expressions.trees import Amount, Apply, Call, Clock, Count, Expr, Local, Name, Number
from compose.graphs.sitegraph import Agent, Bond, BoundTo, Draft, Link, SiteGraph
from compose.model.model import Model
from compose.model.parts import Init, Intervention, Path
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.signatures.renaming import Renaming

NO_RULES = digest([])
NO_SETUP = digest([[], []])


def own_names(model: Model, module: Path) -> Renaming:
    """From the names of a composite back to those of one of its modules."""
    keys = model.keys()
    return Renaming({key: origin.name for key in keys for origin in model.origins_of(key) if origin.path == module})


def module_fingerprint(model: Model, module: Path = ()) -> str:
    """The same for a module alone and for that module inside any composite."""
    names = own_names(model, module)
    rules = [_rule(rule.renamed(names)) for rule in model.rules if rule.path == module]
    riders = [_rider(rider.renamed(names)) for rider in model.riders if rider.path == module]
    return digest(sorted([*rules, *riders]))


def setup_fingerprint(model: Model, module: Path = ()) -> str:
    """As `module_fingerprint`, for a module's initial state and interventions. What only writes output is left out."""
    names = own_names(model, module)
    inits = (init.renamed(names) for init in model.inits if init.path == module)
    steps = (step.renamed(names) for step in model.interventions if step.path == module)
    encoded = [_intervention(step) for step in steps]
    return digest([sorted(map(_init, inits)), [step for step in encoded if step]])


def _init(init: Init) -> str:
    return digest([_term(init.amount, {}), _term(Count(init.graph), {}), init.token])


def _intervention(step: Intervention) -> list[Any]:
    effects = [
        [effect.kind, effect.target, effect.formula and _term(effect.formula, {}), effect.rule and _rule(effect.rule)]
        for effect in step.effects
        if effect.kind in ("apply", "update", "token", "stop")
    ]
    return [step.period, _term(step.condition, {}), _term(step.repeat, {}), effects] if effects else []


def _rider(rider: Rider) -> str:
    """Roles are written as sites, so that they move with their agents."""
    left = Draft(rider.left)
    for role in rider.roles:
        left.set(role.position, f"{role.name}:", state="cast")
    return digest(["rider", rider.event, _rule(rider.with_sides(left.graph(), rider.right))])


def _rule(rule: Rule) -> str:
    tokens = sorted(rule.tokens, key=lambda change: change[0])
    formulas = [rule.formula, rule.unary, rule.horizon, *(amount for _, amount in tokens)]
    used = (node.name for formula in filter(None, formulas) for node in formula.walk() if isinstance(node, Local))
    locals_ = {name: number for number, name in enumerate(dict.fromkeys(used))}
    terms = [formula and _term(formula, locals_) for formula in formulas]
    return digest([_change(rule, locals_), [token for token, _ in tokens], terms])


def _change(rule: Rule, locals_: Mapping[str, int]) -> list[str]:
    """The two sides as one graph, in which an edge joins each agent that is kept to what it becomes."""
    shift = len(rule.left)
    labels = [["before", _agent(agent), _counter_uses(rule, at, locals_)] for at, agent in enumerate(rule.left)]
    labels += [["after", _agent(agent)] for agent in rule.right]
    edges = [*_bonds(rule.left), *_bonds(rule.right, shift)]
    for before, after in rule.span.kept.items():
        edges[before].append(("", after + shift))
        edges[after + shift].append(("", before))
    return _colours(labels, edges)


def _counter_uses(rule: Rule, agent: int, locals_: Mapping[str, int]) -> list[Any]:
    reads = sorted((r.site, locals_[r.name]) for r in rule.reads if r.agent == agent and r.name in locals_)
    return [reads, sorted((step.site, int(step.delta)) for step in rule.steps if step.agent == agent)]


def _agent(agent: Agent) -> list[Any]:
    sites = ([s.name, _link(s.link), s.state, s.counter and [float(end) for end in s.counter]] for s in agent.sites)
    return [agent.type, sorted(sites, key=lambda site: str(site[0]))]


def _link(link: Link | None) -> Any:
    if isinstance(link, Bond):
        return ["bond", link.site]
    if isinstance(link, BoundTo):
        return ["type", link.type, link.site]
    return None if link is None else link.value


def _bonds(graph: SiteGraph, shift: int = 0) -> list[list[tuple[str, int]]]:
    return [[(site, bond.agent + shift) for site, bond in agent.bonds()] for agent in graph]


def _colours(labels: Iterable[Any], edges: Sequence[Sequence[tuple[str, int]]]) -> list[str]:
    """Colour refinement: each node takes in its neighbours' colours until that tells no more nodes apart."""
    colours = [digest(label) for label in labels]
    while True:
        around = (sorted((site, colours[other]) for site, other in own) for own in edges)
        refined = [digest(pair) for pair in zip(colours, around, strict=True)]
        if len(set(refined)) == len(set(colours)):
            return sorted(refined)
        colours = refined


def _term(node: Expr, locals_: Mapping[str, int]) -> Any:
    operands = [_term(operand, locals_) for operand in node.operands]
    match node:
        case Number():
            return node.value
        case Apply():
            return [node.operator, *operands]
        case Name() | Call():
            return ["name", node.name, *operands]
        case Local():
            return ["counter", locals_[node.name]]
        case Count():
            return ["count", _colours(map(_agent, node.pattern), _bonds(node.pattern))]
        case Amount():
            return ["token", node.token]
        case Clock():
            return ["clock", node.name]
    raise TypeError(f"no fingerprint for {type(node).__name__}")

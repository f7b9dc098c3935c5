"""A model as a bag of facts about its names, in which spelling does not matter, nor order where it has no effect."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from compose.expressions.trees import Amount, Apply, Call, Count, Expr, Local, Name, Number, Read, negated
from compose.graphs.canonical import canonical
from compose.graphs.sitegraph import Agent, Draft, Site, SiteGraph
from compose.model.interventions.order_conflicts import ranks
from compose.model.model import Model
from compose.model.parts import Effect, Intervention
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.rules.span import Span
from compose.signatures.renaming import Key
from compose.signatures.signature import Signature

Mention = Key | SiteGraph
ROLE_MARK = "@"
"""An agent that plays a role has a site named by this mark, the event, a space and the role."""


class Fact(NamedTuple):
    """A statement with holes, and what fills them: names, and graphs whose sites are marked as in `Rule.overlay`."""

    statement: Hashable
    mentions: tuple[Mention, ...] = ()


def facts(model: Model) -> Iterator[Fact]:
    """All that the model says, its ports aside. Labels of rules and the modules they came from say nothing."""
    yield from _signature_facts(model.signature)
    yield from (_Writer().fact_of_rule(rule) for rule in model.rules)
    yield from rider_facts(model.riders)
    yield from _event_facts(model)
    for name, variable in model.variables.items():
        yield Fact(("variable", len(variable.arguments)), (("variable", name),))
        for formula in variable.formulas():
            yield _fact("definition", [("variable", name)], [formula], variable.arguments)
    for init in model.inits:
        yield _fact("init", [("token", init.token) if init.token else _marked(init.graph)], [init.amount])
    yield from (_fact("observable", [("observable", seen.name)], [seen.formula]) for seen in model.observables)
    yield from intervention_facts(model, ranks(model))
    yield from (Fact(("option", key, frozenset(values))) for key, values in model.options.items())
    for posterior in model.posteriors:
        for name, draws in posterior.draws.items():
            yield Fact(("posterior", posterior.weights, draws), (("variable", name),))


def rider_facts(riders: Iterable[Rider]) -> Iterator[Fact]:
    return (_Writer().fact_of_rule(rider) for rider in riders)


def _event_facts(model: Model) -> Iterator[Fact]:
    for name, event in model.events.items():
        yield Fact("event", (("event", name),))
        for role, kind in event.roles.items():
            yield Fact("role", (("event", name), ("role", name, role), ("agent", kind.agent)))
    yield from (Fact("count", (("event", event), ("token", token))) for event, token in model.tallies)


def intervention_facts(model: Model, order: Iterable[int]) -> Iterator[Fact]:
    """`order` gives each intervention its rank."""
    for step, rank in zip(model.interventions, order, strict=True):
        yield _Writer().fact_of_intervention(step, rank)


def normal_form(found: Iterable[Fact]) -> Counter[Fact]:
    return Counter(
        Fact(statement, tuple(canonical(item) if isinstance(item, SiteGraph) else item for item in mentions))
        for statement, mentions in found
    )


def port_facts(model: Model, exact: bool) -> Iterator[Fact]:
    """Where each port stands among inputs and outputs and what it reaches; if `exact`, by which names of its own."""
    for name, port in model.ports.items():
        sides = (tuple(i for i, other in enumerate(side) if other == name) for side in (model.inputs, model.outputs))
        yield Fact(("port", *sides, exact and port.is_partial), (("port", name),))
        for own, image in port.leg.items():
            yield Fact(("leg", own if exact else None), (("port", name), image))
            if exact and image[0] == "site":
                for state in model.signature.agents[image[1]][image[2]].states:
                    yield Fact(("leg", own, state), (("port", name), ("state", *image[1:], state)))
            if exact and image[0] == "event":
                for role in model.events[image[1]].roles:
                    yield Fact(("leg", own, role), (("port", name), ("role", image[1], role)))


def _signature_facts(signature: Signature) -> Iterator[Fact]:
    yield from (Fact("agent", (("agent", agent),)) for agent in signature.agents)
    yield from (Fact("token", (("token", token),)) for token in signature.tokens)
    for agent, site, kind in signature.sites():
        key = ("site", agent, site)
        yield Fact("site", (("agent", agent), key))
        for state in kind.states:
            yield Fact(("state", state in kind.defaults or len(kind.states) == 1), (key, ("state", agent, site, state)))
        yield from (_fact("range", [key], [extent.low, extent.high]) for extent in dict.fromkeys(kind.ranges))
    for end, others in signature.partners().items():
        yield from (Fact("bond", (("site", *end), ("site", *other))) for other in others)


def _fact(kind: str, subjects: Iterable[Mention], formulas: Iterable[Expr], arguments: Sequence[str] = ()) -> Fact:
    writer = _Writer(arguments)
    writer.mentions += subjects
    texts = tuple(map(writer.text, formulas))
    return Fact((kind, texts), tuple(writer.mentions))


def _marked(pattern: SiteGraph) -> SiteGraph:
    return Rule(Span.between(pattern, SiteGraph(), {})).overlay()


def _with_reads(overlay: SiteGraph, reads: Iterable[Read], numbers: Mapping[str, int]) -> SiteGraph:
    draft = Draft(overlay)
    for read in reads:
        if read.name in numbers:
            draft.set(read.agent, f"={read.site}", counter=(numbers[read.name],) * 2)
    return draft.graph()


def overlay_with_roles(rule: Rule) -> SiteGraph:
    """The rule's events are marked on an agent of their own, which has no type."""
    overlay = rule.overlay()
    if not rule.events:
        return overlay
    sites = [list(agent.sites) for agent in overlay]
    for role in rule.roles:
        sites[rule.place_of(role)].append(Site(f"{ROLE_MARK}{role.event} {role.name}", state="present"))
    events = Agent.unchecked("", (Site(f"{ROLE_MARK}{event} ", state="present") for event in set(rule.events)))
    return SiteGraph.unchecked([*map(Agent.unchecked, (agent.type for agent in overlay), sites), events])


class _Writer:
    """Writes formulas with a hole for each name, and numbers their locals in order of appearance."""

    def __init__(self, arguments: Sequence[str] = ()) -> None:
        self.mentions: list[Mention] = []
        self.locals = {name: number for number, name in enumerate(arguments)}

    def text(self, formula: Expr | None) -> str | None:
        return None if formula is None else str(formula.transformed(self._hollow))

    def _hollow(self, node: Expr) -> Expr:
        match node:
            case Local(name):
                return Local(f"#{self.locals.setdefault(name, len(self.locals))}")
            case Name(name) | Call(name):
                self.mentions.append(("variable", name))
                return Call("?", node.operands)
            case Amount(token):
                self.mentions.append(("token", token))
            case Count(pattern, reads):
                for read in reads:
                    self.locals.setdefault(read.name, len(self.locals))
                self.mentions.append(_with_reads(_marked(pattern), reads, self.locals))
            case Apply("neg", (Number() as number,)):
                return negated(number)
            case Apply("+", (first, *others)):
                return Apply("+", (first, *map(_as_subtraction, others)))
            case _:
                return node
        return Local("?")

    def fact_of_rule(self, rule: Rule) -> Fact:
        statement = self._rule(rule)
        return Fact(statement, tuple(self.mentions))

    def fact_of_intervention(self, step: Intervention, rank: int) -> Fact:
        effects = tuple(map(self._effect, step.effects))
        statement = ("intervention", effects, self.text(step.condition), self.text(step.repeat), step.period, rank)
        return Fact(statement, tuple(self.mentions))

    def _rule(self, rule: Rule) -> Hashable:
        texts = tuple(map(self.text, (rule.formula, rule.unary, rule.horizon, *(amount for _, amount in rule.tokens))))
        self.mentions += [("token", token) for token, _ in rule.tokens]
        self.mentions.append(_with_reads(overlay_with_roles(rule), rule.reads, self.locals))
        return "rider" if isinstance(rule, Rider) else "rule", texts

    def _effect(self, effect: Effect) -> Hashable:
        if effect.target:
            self.mentions.append(("token" if effect.kind == "token" else "variable", effect.target))
        text = self._printed(effect.text)
        file = self._printed(effect.file)
        formula = self.text(effect.formula)
        rule = None if effect.rule is None else self._rule(effect.rule)
        return effect.kind, formula, rule, text, file

    def _printed(self, parts: Iterable[str | Expr]) -> Hashable:
        return tuple(part if isinstance(part, str) else (self.text(part),) for part in parts)


def _as_subtraction(term: Expr) -> Expr:
    return Apply("neg", (negated(term),)) if isinstance(term, Number) and term.value < 0 else term

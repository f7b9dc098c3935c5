"""Whether two interventions commute, judged by what each reads and writes. In doubt, they do not."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator

from compose.expressions.trees import Amount, Apply, Count, Expr, Name
from compose.graphs.sitegraph import Agent, BoundTo, Draft, SiteGraph
from compose.model.dependence import Dependence
from compose.model.model import Model
from compose.model.parts import Effect, Intervention
from compose.rules.interaction import changed_fields
from compose.rules.rule import Rule
from compose.signatures.signature import Signature

EVERYTHING = "everything"
_ACCUMULATIONS = {"+": "+", "*": "*", "/": "*", "max": "max", "min": "min"}


class Footprint:
    """What one intervention reads and writes.

    `writes` gives the ways in which each token or variable is written. Two writes in one way commute, as two sums do.
    """

    def __init__(self, step: Intervention, model: Model, dependence: Dependence) -> None:
        self._dependence, self._signature = dependence, model.signature
        self.rules = [effect.rule for effect in step.effects if effect.rule]
        self.stops = any(effect.kind == "stop" for effect in step.effects)
        self.sees_all = any(effect.kind in ("stop", "snapshot") for effect in step.effects)
        self.acts = any(effect.kind != "stop" for effect in step.effects)
        self.watches = dependence.leaves(step.condition)
        self.reads = self.watches | dependence.leaves(step.repeat)
        self.writes: dict[Expr, set[Hashable]] = {}
        for effect in step.effects:
            self._add(effect, model)

    def _add(self, effect: Effect, model: Model) -> None:
        formulas = list(effect.formulas())
        if effect.kind == "plot":
            formulas = [seen.formula for seen in model.observables]
        if effect.kind in ("update", "token") and effect.formula is not None:
            target = Name(effect.target) if effect.kind == "update" else Amount(effect.target)
            way, formulas = _way_of_writing(target, effect.formula)
            self.writes.setdefault(target, set()).add(way)
            if way != effect.formula:
                self.reads |= self._dependence.leaves(target) - {target}
        if effect.rule:
            for token, _ in effect.rule.tokens:
                self.writes.setdefault(Amount(token), set()).add("+")
        for formula in formulas:
            self.reads |= self._dependence.leaves(formula)

    def subjects(self) -> set[Hashable]:
        """Two interventions commute if they have none of these in common, and neither has `EVERYTHING`."""
        graphs = [leaf.pattern for leaf in self.reads if isinstance(leaf, Count)]
        graphs += [side for rule in self.rules for side in (rule.left, rule.right)]
        types = {agent.type for graph in graphs for agent in graph}
        if self.rules:
            types |= {o.type for end, others in self._signature.partners().items() if end.type in types for o in others}
        subjects: set[Hashable] = {("agent", agent) for agent in types}
        subjects.update(leaf for leaf in (*self.reads, *self.writes) if isinstance(leaf, Name | Amount))
        if self.sees_all:
            subjects.add(EVERYTHING)
        return subjects

    def changes(self, leaves: Iterable[Expr]) -> Iterator[Expr]:
        """Those of these counts, tokens and variables that it can change."""
        for leaf in sorted(leaves, key=str):
            is_recounted = isinstance(leaf, Count) and any(
                affects(r, leaf.pattern, self._signature) for r in self.rules
            )
            if is_recounted or leaf in self.writes:
                yield leaf

    def disturbs(self, other: Footprint) -> Iterator[Expr | str]:
        """All by which running first can change what the other does."""
        if self.stops and other.acts:
            yield "what happens before $STOP"
        if other.sees_all and (self.rules or any(isinstance(target, Amount) for target in self.writes)):
            yield "the mixture"
        yield from self.changes(other.reads)
        for target, ways in self.writes.items():
            if target in other.writes and len(ways | other.writes[target]) > 1:
                yield target
        for ours in self.rules:
            for theirs in other.rules:
                if ours.canonical() != theirs.canonical() or ours.tokens != theirs.tokens:
                    sides = theirs.left, _kept_agents(theirs)
                    yield from (Count(side) for side in sides if affects(ours, side, self._signature))


def _kept_agents(rule: Rule) -> SiteGraph:
    """As the rule leaves them. Of a bond to a new agent, only its type is left."""
    draft = Draft(rule.right)
    for position in rule.span.created:
        for site, partner in rule.right[position].bonds():
            draft.set(partner.agent, partner.site, link=BoundTo(rule.right[position].type, site))
    return SiteGraph.unchecked(draft.agents).restricted(list(rule.span.kept.values()))


def _way_of_writing(target: Expr, formula: Expr) -> tuple[Hashable, list[Expr]]:
    """The operator by which a formula builds on its target, and its other operands; or else the formula, twice."""
    if isinstance(formula, Apply) and formula.operator in _ACCUMULATIONS and target in formula.operands:
        others = list(formula.operands)
        others.remove(target)
        if formula.operator != "/" or formula.operands[0] == target:
            return _ACCUMULATIONS[formula.operator], others
    return formula, [formula]


def affects(rule: Rule, pattern: SiteGraph, signature: Signature) -> bool:
    """Whether the rule can make or break an embedding of the pattern."""
    span = rule.span
    fields = changed_fields(rule)
    whole = [*(rule.left[position] for position in span.deleted), *(rule.right[position] for position in span.created)]
    freed = _freed_sites(rule, signature)
    for agent in pattern:
        if any(_can_be_one(agent, other) for other in whole):
            return True
        if any(site.link is not None and (agent.type, site.name) in freed for site in agent.sites):
            return True
        for position, site, field in fields:
            forms = rule.left[position], rule.right[span.kept[position]]
            if getattr(agent.site(site), field) is not None and any(_can_be_one(agent, form) for form in forms):
                return True
    return False


def _freed_sites(rule: Rule, signature: Signature) -> set[BoundTo]:
    """The sites at the far ends of the bonds that the rule may break."""
    ends = {BoundTo(rule.left[position].type, site.name) for position, site in rule.span.written("link")}
    for position in rule.span.deleted:
        agent = rule.left[position].type
        ends |= {BoundTo(agent, site) for site in signature.agents[agent]}
    partners = signature.partners() if ends else {}
    return {other for end in ends for other in partners.get(end, ())}


def _can_be_one(agent: Agent, other: Agent) -> bool:
    states = ((site.state, other.site(site.name).state) for site in agent.sites)
    return agent.type == other.type and all(None in pair or pair[0] == pair[1] for pair in states)

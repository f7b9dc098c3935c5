"""The typings that `stratify` takes the pullback of. Its second factor is written from the list of strata.

The type has the model's agents with no sites, and a rule for each way in which the strata can take part in one. The
strata have one site, and for each rule of the type a rule for each `Case`.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import attrs

from compose.algebra.morphism import ModelMorphism, forgetful
from compose.graphs.sitegraph import Agent, Site, SiteGraph
from compose.model.model import Model
from compose.model.strata.cases import Axis, Case, ProcessType
from compose.model.validity import BY_CONSTRUCTION
from compose.rules.rule import Rule
from compose.rules.span import Span
from compose.signatures.signature import Signature, SiteType


class Typings(NamedTuple):
    """`cases` has the case of each rule of the strata."""

    model: ModelMorphism
    strata: ModelMorphism
    cases: list[Case]


def typings(
    model: Model, axis: Axis, processes: Sequence[ProcessType], drawn: Mapping[str, Collection[str]]
) -> Typings:
    """`processes` has the type of each rule, and `drawn` the strata that each table of shares can give new agents."""
    typed = [(_outline(rule, axis), process) for rule, process in zip(model.rules, processes, strict=True)]
    kinds = {kind: position for position, kind in enumerate(dict.fromkeys(typed))}
    cases = [(kind, case) for kind in kinds for case in kind[1].cases(axis.strata, drawn[kind[1].shares])]
    is_new = axis.site not in model.signature.agents[axis.agents[0]]
    with_site = _signature(model, axis, axis.agents)
    shared = _signature(model, axis, ()) if is_new else with_site
    common = _model("type", shared, [outline for outline, _ in kinds])
    strata = _model(axis.site, with_site, [axis.refined(*kind, case) for kind, case in cases])
    return Typings(
        forgetful(model, common, [kinds[kind] for kind in typed]),
        forgetful(strata, common, [kinds[kind] for kind, _ in cases]),
        [case for _, case in cases],
    )


def _outline(rule: Rule, axis: Axis) -> Rule:
    """The rule's agents, with only their strata."""

    def outline(graph: SiteGraph) -> SiteGraph:
        agents = [Agent(agent.type) for agent in graph]
        for position in axis.positions(graph):
            agents[position] = Agent(
                graph[position].type, [Site(axis.site, state=graph[position].site(axis.site).state)]
            )
        return SiteGraph.unchecked(agents)

    return Rule(Span.between(outline(rule.left), outline(rule.right), rule.span.kept))


def _signature(model: Model, axis: Axis, owners: Collection[str]) -> Signature:
    """A new site has no default, so a module that is glued on later cannot create agents in one stratum unnoticed."""
    site = {axis.site: SiteType(axis.strata, defaults=())}
    return Signature({agent: site if agent in owners else {} for agent in model.signature.agents})


def _model(name: str, signature: Signature, rules: Sequence[Rule]) -> Model:
    return attrs.evolve(Model(name, signature), rules=tuple(rules), typed=BY_CONSTRUCTION)

"""Complete a rule against its final signature: defaults for new agents, and the ranges of counters."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

from compose.base.errors import ModelError, Place
from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import ANY_VALUE, Agent, SiteGraph
from compose.rules.rule import Rule
from compose.signatures.signature import Signature

R = TypeVar("R", bound=Rule)


def with_defaults(rule: R, signature: Signature) -> R:
    if created := rule.span.created:
        right = SiteGraph(signature.completed(agent) if i in created else agent for i, agent in enumerate(rule.right))
        check_counters([right[i] for i in created], signature, rule.place)
        rule = rule.with_sides(rule.left, right)
    return rule


def completed_rule(rule: R, signature: Signature) -> R:
    rule = with_defaults(rule, signature)
    for agent, site, delta in rule.steps:
        least, greatest = signature.agents[rule.left[agent].type][site].bounds
        low, high = rule.left[agent].site(site).counter or ANY_VALUE
        if low == high and not least <= low + delta <= greatest:
            raise ModelError(
                f"this rule takes counter {site} of {rule.left[agent].type} from {low} to {low + delta}, "
                f"outside its range of {least} to {greatest}",
                rule.place,
            )
    return able_to_step_down(rule, signature)


def able_to_step_down(rule: R, signature: Signature) -> R:
    """The refinement that matches only where its steps take no counter below its minimum."""
    for agent, site, delta in rule.steps:
        if delta < 0:
            least, _ = signature.agents[rule.left[agent].type][site].bounds
            low, high = rule.left[agent].site(site).counter or ANY_VALUE
            rule = rule.narrowed(agent, site, (max(low, least - delta), high))
    return rule


def check_counters(agents: Iterable[Agent], signature: Signature, place: Place | None) -> None:
    for agent in agents:
        for site in agent.sites:
            if site.counter is not None:
                least, greatest = signature.agents[agent.type][site.name].bounds
                if not least <= site.counter[0] <= greatest:
                    raise ModelError(
                        f"counter {site.name} of {agent.type} cannot start at {site.counter[0]}: "
                        f"its range is {least} to {greatest}",
                        place,
                    )


def check_no_overstep(rule: Rule, match: Embedding, signature: Signature) -> None:
    for agent, site, delta in rule.steps:
        image = match.target[match(agent)]
        _, value = image.site(site).counter or (0, 0)
        if value + delta > signature.agents[image.type][site].bounds[1]:
            raise overstep(rule, agent, site, signature)


def overstep(rule: Rule, agent: int, site: str, signature: Signature) -> ModelError:
    """The error for a step that fires past a counter's maximum."""
    owner = rule.left[agent].type
    greatest = signature.agents[owner][site].bounds[1]
    message = f"rule '{rule.label}' steps counter {site} of {owner} past its maximum of {greatest}"
    for rider in rule.ridden_by:
        if any(step.site == site for step in rider.steps):
            message += f"\nThe rider at {rider.place or rider.label} steps it."
    return ModelError(message, rule.place)

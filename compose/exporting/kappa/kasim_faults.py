"""What KaSim 4.1.2 would get wrong in a model, however it is written."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from compose.exporting.kappa.counters import variant_count
from compose.expressions.trees import FALSE, TIME, Apply, Expr, Name
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.model.parts import Note
from compose.rules.conditions import with_states_spelt_out
from compose.rules.rule import Rule
from compose.signatures.signature import Signature

_LARGEST_COUNTER = 100


def kasim_faults(model: ClosedModel) -> Iterator[Note]:
    """Where KaSim would simulate another Markov chain than the model's."""
    for rule in model.rules:
        if any(TIME in model.leaves(rate) for rate in _rates(rule)):
            yield Note(f"KaSim holds the rate of rule '{rule.label}' between events, though it reads [T]", rule.place)
        if rule.unary is not None and any(isinstance(leaf, Name) for leaf in model.leaves(rule.unary)):
            yield Note(f"KaSim keeps the old unary rate of rule '{rule.label}' after an $UPDATE", rule.place)
    has_alarms = any(step.period for step in model.interventions)
    for step in model.interventions:
        if step.period is None and step.effects and _time_can_make_true(step.condition, model):
            yield Note(f"KaSim waits for an event before it acts on {step.condition}; write an alarm", step.place)
        elif step.period is None and step.repeat != FALSE and has_alarms and TIME in model.leaves(step.condition):
            yield Note(f"KaSim also acts on {step.condition} after each alarm, since it reads [T]", step.place)
    instant = instant_rules(model)
    has_unary = any(rule.unary is not None for rule in model.rules)
    for rule in filter(can_clash, instant):
        if len(instant) > 1:
            yield Note(f"KaSim picks rule '{rule.label}' too seldom in a tie of infinite rates", rule.place)
        elif has_unary:
            yield Note(f"KaSim cannot get both unary rates and the clashes of rule '{rule.label}' right", rule.place)


def _time_can_make_true(condition: Expr, model: ClosedModel) -> bool:
    """In doubt it can, but a deadline such as `[T] < 5` only ever runs out."""
    match condition:
        case Apply("&&" | "||", operands):
            return any(_time_can_make_true(operand, model) for operand in operands)
        case Apply("<", (clock, limit)) | Apply(">", (limit, clock)) if clock == TIME:
            return TIME in model.leaves(limit)
        case Apply(">", (clock, limit)) if clock == TIME and model.value(limit) == math.inf:
            return False
    return TIME in model.leaves(condition)


def instant_rules(model: ClosedModel) -> list[Rule]:
    """The rules whose rate is infinite, or has `inf` among its cases."""

    def is_instant(rule: Rule) -> bool:
        parts = [part for rate in _rates(rule) for part in rate.walk()]
        return any(model.value(part) == math.inf for part in parts)

    return [rule for rule in model.rules if is_instant(rule)]


def can_clash(rule: Rule) -> bool:
    """Whether two components of the left side have a type of agent in common."""
    types = [{rule.left[position].type for position in component} for component in rule.left.components()]
    return sum(map(len, types)) > len(set().union(*types))


def split_ties(model: ClosedModel) -> Iterator[Note]:
    """A tie of infinite rates is broken rule by rule, so spelling one of them out as several changes the odds."""
    return _split_ties(model, lambda rule: variant_count(rule, model.signature))


def ties_split_by_riders(model: ClosedModel) -> Iterator[Note]:
    """The same, where plain Kappa needs a rule for each state that a rider's factor tests."""
    return _split_ties(model, lambda rule: len(list(with_states_spelt_out(rule, model.signature))))


def _split_ties(model: ClosedModel, parts: Callable[[Rule], int]) -> Iterator[Note]:
    instant = instant_rules(model)
    for rule in instant:
        if (len(instant) > 1 or len(rule.left.components()) > 1) and parts(rule) > 1:
            yield Note(
                f"KaSim needs several rules for '{rule.label}', which changes ties of infinite rates", rule.place
            )


def counter_faults(model: ClosedModel) -> Iterator[Note]:
    """Why KaSim 4.1.2 cannot be given this model's counters as counters."""
    counters = [(agent, site, kind.bounds) for agent, site, kind in model.signature.sites() if kind.is_counter]
    for agent, site, (least, greatest) in counters:
        if least != 0 or greatest > _LARGEST_COUNTER:
            yield Note(
                f"KaSim 4.1.2 copes only with counters from 0 to about {_LARGEST_COUNTER}, unlike {site} of {agent}"
            )
    if any(_has_upper_test(graph) for graph in model.source.graphs()):
        yield Note("KaSim 4.1.2 cannot test a counter with <=")
    applied = [effect.rule for step in model.interventions for effect in step.effects if effect.rule]
    for rule in (*model.rules, *applied):
        if _deletes_tested_counter(rule):
            yield Note(f"KaSim 4.1.2 crashes when rule '{rule.label}' deletes an agent by its counter", rule.place)
    for rule in applied:
        if rule.reads:
            yield Note("KaSim names no counter's value in an intervention", rule.place)
    if counters:
        for rule in model.rules:
            if not _can_name_a_site_of_each_agent(rule, model.signature):
                yield Note(f"beside counters, KaSim 4.1.2 loses rule '{rule.label}' or a part of it", rule.place)


def _rates(rule: Rule) -> list[Expr]:
    return [rate for rate in (rule.formula, rule.unary) if rate is not None]


def _has_upper_test(graph: SiteGraph) -> bool:
    tests = (site.counter for agent in graph for site in agent.sites if site.counter)
    return any(low != high and high < math.inf for low, high in tests)


def _deletes_tested_counter(rule: Rule) -> bool:
    deleted = rule.span.deleted
    tested = any(site.counter for position in deleted for site in rule.left[position].sites)
    return tested or any(read.agent in deleted for read in rule.reads)


def _can_name_a_site_of_each_agent(rule: Rule, signature: Signature) -> bool:
    named = {read.agent for read in rule.reads} | {step.agent for step in rule.steps}
    bare = [agent for position, agent in enumerate(rule.left) if not agent.sites and position not in named]
    bare += [rule.right[position] for position in rule.span.created if not rule.right[position].sites]
    return bool(rule.left or rule.right) and all(blank_site(agent.type, signature) for agent in bare)


def blank_site(agent: str, signature: Signature) -> str | None:
    """A site that can be written without testing anything."""
    return next((f"{site}[#]" for site, kind in signature.agents[agent].items() if not kind.is_counter), None)

"""A model with all that closing spells out, so that two ways of writing one closed model can be compared."""

from __future__ import annotations

import math

import attrs

from compose.base.collections import distinct
from compose.expressions.trees import FALSE, TIME, TRUE, ZERO, Apply, Name
from compose.model.closing.closed import ClosedModel
from compose.model.model import Model
from compose.model.parts import Intervention, Observable, Variable
from compose.rules.conditions import with_states_spelt_out
from compose.signatures.signature import Signature


def spelt_out(closed: ClosedModel) -> Model:
    """The closed model as a model without ports, in which each column is a variable, as `%obs` makes it.

    Its interventions are as of one module, since closing has settled the order of them all.
    """
    variables = dict(closed.variables)
    columns = []
    for seen, fresh in zip(closed.observables, distinct(closed.columns, variables), strict=True):
        name = seen.name if seen.formula == Name(seen.name) else fresh
        variables.setdefault(name, seen.formula)
        columns.append(Observable(seen.name, Name(name)))
    return Model(
        closed.source.name,
        _with_defaults(closed.signature),
        with_plain_rules(closed).rules,
        {name: Variable.of(formula) for name, formula in variables.items()},
        closed.inits,
        tuple(columns),
        tuple(attrs.evolve(step, path=()) for step in with_alarms(closed).interventions if step.effects),
        options=closed.source.options,
    )


def with_plain_rules(closed: ClosedModel) -> ClosedModel:
    """The same process in plain Kappa's rules, which have no roles or riders, and read only counters."""
    if not closed.source.events:
        return closed
    cases = (case for rule in closed.rules for case in with_states_spelt_out(rule, closed.signature))
    rules = tuple(attrs.evolve(case, events=(), roles=()) for case in cases)
    return attrs.evolve(closed, rules=rules, unridden=rules, riders=())


def with_alarms(closed: ClosedModel) -> ClosedModel:
    """The same process, with each `[T] > x` that fires once written as an alarm.

    A period is a number, so an x that reads parameters is left as it is.
    """

    def written(step: Intervention) -> Intervention:
        match step.condition:
            case Apply(">", (clock, limit)) | Apply("<", (limit, clock)) if clock == TIME and step.period is None:
                moment = None if limit.names() else closed.value(limit)
            case _:
                return step
        if moment is None or closed.start_time:
            return step
        if moment <= 0 and TIME not in closed.leaves(step.repeat):
            return attrs.evolve(step, condition=TRUE)
        if 0 < moment < math.inf and step.repeat == FALSE:
            return attrs.evolve(step, condition=Apply(">", (TIME, ZERO)), period=moment)
        return step

    return attrs.evolve(closed, interventions=tuple(map(written, closed.interventions)))


def _with_defaults(signature: Signature) -> Signature:
    """An inferred signature declares no default state, but closing has chosen one."""
    agents = {
        agent: {site: attrs.evolve(kind, defaults=kind.defaults or kind.states[:1]) for site, kind in sites.items()}
        for agent, sites in signature.agents.items()
    }
    return attrs.evolve(signature, agents=agents)

"""Stand-in values, with which an open model has a Markov chain for the laws to examine."""

from __future__ import annotations

from collections.abc import Iterator

import attrs

from compose.base.errors import ModelError
from compose.expressions.trees import ONE, Expr, Local, Number, product, total
from compose.graphs.sitegraph import Agent, SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.model.closing.closing import close
from compose.model.model import Model
from compose.model.parts import Definition, Variable
from compose.model.values import variables_read
from compose.rules.rule import Role, Rule
from compose.rules.span import Span

# A scale for rates, and a value for a counter's maximum. A model may need its rates below 1, or above.
_ATTEMPTS = ((1.0, 4), (0.001, 30), (100.0, 1000))


class NoStandIns(ModelError):
    """None of the values tried suits the model, though others may."""


def closed_with_stand_ins(model: Model) -> ClosedModel:
    """Close the model, with a value for all that is open and with each dispute settled for the first module.

    A fault that is the same for all the values tried is the model's own, and is raised as it is.
    """
    settled = undisputed(model)
    errors = []
    for scale, maximum in _ATTEMPTS:
        variables = {**settled.variables, **dict(_values(settled, scale, maximum))}
        try:
            return close(attrs.evolve(settled, variables=variables))
        except ModelError as error:
            errors.append(error)
    if len({error.message for error in errors}) == 1:
        raise errors[0]
    raise NoStandIns(f"no stand-in values suit the open names; give some. With the first: {errors[0].message}")


def with_stand_ins(model: Model) -> Model:
    return closed_with_stand_ins(model).source


def with_stand_in_rules(model: Model) -> Model:
    """Each event that has riders but no rule gets one that casts its roles and changes nothing."""
    lacking = {rider.event for rider in model.riders} - {event for rule in model.rules for event in rule.events}
    rules = []
    for event in sorted(lacking):
        cast = model.events[event].roles
        graph = SiteGraph(Agent(kind.agent) for kind in cast.values())
        span = Span.between(graph, graph, {position: position for position in range(len(graph))})
        roles = [Role(event, name, position) for position, name in enumerate(cast)]
        rules.append(Rule(span, name=f"stand-in for {event}", events=[event], roles=roles))
    return attrs.evolve(model, rules=(*model.rules, *rules)) if rules else model


def stand_in(variable: Variable, value: float) -> Expr:
    """A positive formula that depends on each of the variable's arguments, and on no two in the same way."""
    squares = (product([Number(i), Local(name), Local(name)]) for i, name in enumerate(variable.arguments, 1))
    return product([Number(value), total([ONE, *squares])])


def undisputed(model: Model) -> Model:
    """With each dispute settled for the first module."""
    signature = model.signature
    for agent, site, kind in signature.sites():
        if len(kind.defaults) > 1:
            signature = signature.with_site(agent, site, attrs.evolve(kind, defaults=kind.defaults[:1]))
    return attrs.evolve(
        model,
        signature=signature,
        variables={name: attrs.evolve(v, definitions=v.definitions[:1]) for name, v in model.variables.items()},
        inits=tuple(attrs.evolve(init, path=()) for init in model.inits),
        interventions=tuple(attrs.evolve(step, path=()) for step in model.interventions),
    )


def _values(model: Model, scale: float, maximum: int) -> Iterator[tuple[str, Variable]]:
    ranges = [extent for _, _, kind in model.signature.sites() for extent in kind.ranges]
    lows = variables_read(model, (extent.low for extent in ranges))
    highs = variables_read(model, (extent.high for extent in ranges))
    for number, name in enumerate(model.open_names):
        variable = model.variables[name]
        if name in lows:
            value = 0.0
        elif name in highs:
            value = maximum
        else:
            value = scale * (number + 2) / (2 * number + 7)
        yield name, attrs.evolve(variable, definitions=(Definition(stand_in(variable, value)),))

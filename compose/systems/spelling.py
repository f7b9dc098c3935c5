"""A model with all that closing spells out, so that two ways of writing one closed model can be compared."""

from __future__ import annotations

import attrs

from compose.graphs.expressions import Name
from compose.graphs.signature import Signature
from compose.systems.closed import ClosedModel
from compose.systems.gluing import distinct
from compose.systems.model import Model
from compose.systems.parts import Observable, Variable


def spelt_out(closed: ClosedModel) -> Model:
    """The closed model as a model without ports, in which each column is a variable, as `%obs` makes it."""
    variables, columns = dict(closed.variables), []
    for seen, fresh in zip(closed.observables, distinct(closed.columns, variables), strict=True):
        name = seen.name if seen.formula == Name(seen.name) else fresh
        variables.setdefault(name, seen.formula)
        columns.append(Observable(seen.name, Name(name)))
    return Model(
        closed.source.name,
        _with_defaults(closed.signature),
        closed.rules,
        {name: Variable.of(formula) for name, formula in variables.items()},
        closed.inits,
        tuple(columns),
        tuple(step for step in closed.interventions if step.effects),
        options=closed.source.options,
    )


def _with_defaults(signature: Signature) -> Signature:
    """An inferred signature declares no default state, but closing has chosen one."""
    agents = {
        agent: {site: attrs.evolve(kind, defaults=kind.defaults or kind.states[:1]) for site, kind in sites.items()}
        for agent, sites in signature.agents.items()
    }
    return attrs.evolve(signature, agents=agents)

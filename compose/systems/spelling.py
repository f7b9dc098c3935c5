"""A model with all that closing spells out, so that two ways of writing one closed model can be compared."""

from __future__ import annotations

from compose.graphs.expressions import Name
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
        closed.signature,
        closed.rules,
        {name: Variable.of(formula) for name, formula in variables.items()},
        closed.inits,
        tuple(columns),
        closed.interventions,
        options=closed.source.options,
    )

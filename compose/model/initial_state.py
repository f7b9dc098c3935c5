"""Leave out a module's initial state, or give the whole another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from compose.base.errors import ModelError, Place, UsageError, at
from compose.expressions.trees import Name
from compose.graphs.sitegraph import SiteGraph
from compose.model.edits import Initialised, Uninitialised
from compose.model.filling import as_formula
from compose.model.model import Model
from compose.model.modules import find_module, is_within
from compose.model.naming import candidates, resolve
from compose.model.parts import Init, Variable
from compose.notation.reading import pattern
from compose.signatures.renaming import Renaming


def without_init(model: Model, modules: Sequence[str]) -> Model:
    paths = [find_module(model, name, "whose %init to leave out").path for name in modules] or [()]
    inits = tuple(init for init in model.inits if not any(is_within(init.path, path) for path in paths))
    return attrs.evolve(model, inits=inits).edited(Uninitialised(tuple(modules)))


def with_init(model: Model, amounts: Mapping[Any, Any], places: Mapping[Any, Place] | None = None) -> Model:
    if not isinstance(amounts, Mapping):
        raise UsageError('the initial state must be a table of patterns and amounts, as in {"A(x{u})": 10}')
    if not amounts:
        return model
    places = places or {}
    new = [_init(model, what, amount, places.get(what)) for what, amount in amounts.items()]
    replaced = {thing for init in new for thing in _things(init)}
    for init in model.inits:
        if not (replaced.isdisjoint(_things(init)) or replaced >= _things(init)):
            others = ", ".join(sorted(name for _, name in _things(init) - replaced))
            raise ModelError(f"the new initial state replaces this line, so it must also give {others}", init.place)
    kept = [init for init in model.inits if replaced.isdisjoint(_things(init))]
    read = (node for init in new for node in init.amount.walk() if isinstance(node, Name))
    variables = dict(model.variables)
    for node in read:
        variables.setdefault(node.name, Variable(declared=False, place=node.place))
    changed = attrs.evolve(model, inits=(*kept, *new), variables=variables)
    return changed.edited(Initialised(dict(amounts), places))


def _things(init: Init) -> set[tuple[str, str]]:
    return {("token", init.token)} if init.token else {("agent", agent.type) for agent in init.graph}


def _init(model: Model, what: Any, amount: Any, place: Place | None) -> Init:
    with at(place):
        formula = as_formula(model, amount, place or Place("<init>", excerpt=str(amount)))
        known = [name for name in formula.names() if candidates(model, "variable", name)]
        formula = Renaming({("variable", name): resolve(model, "variable", name) for name in known}).expression(formula)
        if isinstance(what, SiteGraph):
            return Init(formula, what, place=place)
        if not isinstance(what, str):
            raise UsageError(f"an initial amount is of a pattern or a token, not of {what!r}")
        if "(" in what:
            return Init(formula, pattern(what), place=place)
        return Init(formula, token=resolve(model, "token", what), place=place)

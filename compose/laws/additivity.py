"""The generator of a composite is the sum of its modules' generators.

    mixture ──restrict──→ what the module sees
       │                          │ the module's own generator
       ↓                          ↓
    outcome ←────extend────── outcome

The module's side of the equation uses no rule or formula that gluing has carried.
The law is about the rules without their riders, which multiply rates where gluing adds them.
"""

from __future__ import annotations

import math
from collections import defaultdict

import attrs

from compose.algebra import gluing
from compose.base.errors import ModelError, UsageError
from compose.expressions.trees import Amount, Clock, Count, Expr, Name, Number
from compose.graphs.canonical import canonical
from compose.graphs.sitegraph import SiteGraph
from compose.laws.colimit import wiring_of, with_edits_of
from compose.laws.rows import require_same_rows, row_of, state_with
from compose.laws.standins import closed_with_stand_ins
from compose.laws.violation import require, require_same_weights
from compose.model.closing.closed import ClosedModel
from compose.model.closing.closing import close
from compose.model.edits import Renamed, Split, SplitBy
from compose.model.model import Model
from compose.model.parts import Definition
from compose.semantics.generator import Outcome, State, Valuation
from compose.signatures.renaming import Renaming

_FOREIGN = "'"  # no name starts with this, so no module can test what is marked with it


def is_as_glued(model: Model) -> bool:
    """Whether a composite still has just the names that gluing gave it; it may have been filled since."""
    return not any(isinstance(edit, Renamed | Split | SplitBy) for edit in model.edits)


def without_riders(model: Model) -> Model:
    return attrs.evolve(model, riders=(), tallies=())


def check_additivity(model: Model, mixture: SiteGraph) -> int:
    """The generator of a composite is the sum of its modules' generators, and its variables are theirs.

    Each term is what one module itself does in the part of the mixture that it sees. Riders are left out.
    """
    return Additivity(model).check(mixture)


class Additivity:
    """The law for one composite, to be put to many mixtures."""

    def __init__(self, model: Model) -> None:
        if not is_as_glued(model):
            raise UsageError(f"'{model.name}' was renamed or stratified after gluing; check the model as it was glued")
        wiring = wiring_of(model)
        self.closed = closed_with_stand_ins(without_riders(model))
        glued = gluing.colimit(wiring)
        self.context = closed_with_stand_ins(without_riders(with_edits_of(model, glued.model)))
        self.views = [_View(part, glued.legs[name], glued.model, self.context) for name, part in wiring.modules.items()]

    def check(self, mixture: SiteGraph) -> int:
        state = state_with(self.context, mixture)
        subject = f"the composite in {mixture}"
        outside = Valuation(self.context, state)
        found = row_of(self.closed, state)
        values = _defined_values(self.closed, state)
        expected: dict[Outcome, float] = defaultdict(float)
        for view in self.views:
            module = view.closed(outside)
            if module is None:
                return 0
            seen = view.restricted(state)
            for own, value in _defined_values(module, seen).items():
                name = view.leg.name("variable", own)
                require_same_weights({name: values.get(name, math.nan)}, {name: value}, subject)
            row = row_of(module, seen)
            if row is None:
                require(found is None, f"{subject}: a rate or a step fails in '{view.module.name}' alone")
                return 0
            for outcome, rate in row.items():
                expected[view.extended(outcome, state)] += rate
        require_same_rows(found, expected, subject)
        return len(expected)


def _defined_values(model: ClosedModel, state: State) -> dict[str, float]:
    valuation = Valuation(model, state)
    values = {name: valuation(Name(name)) for name in model.variables}
    return {name: value for name, value in values.items() if not math.isnan(value)}


class _View:
    """One module in its context, which supplies only what the module left open, disputed or had filled since.

    What the module cannot name stays in the mixture under marked names. It still takes up the sites that it is bonded
    to, is freed by a deletion, and joins complexes for a unary rate.
    """

    def __init__(self, module: Model, leg: Renaming, glued: Model, context: ClosedModel) -> None:
        keys = list(module.keys())
        if len(set(map(leg.key, keys))) < len(keys):
            # Wires join two of the module's own names, so it has no view of its own, and is taken with the two as one.
            module = attrs.evolve(module.carried(leg), signature=glued.signature)
            leg = Renaming()
        self.module = module
        self.leg = leg
        self.glued = glued
        self.context = context
        typed = [key for key in glued.keys() if key[0] in ("agent", "site")]  # noqa: SIM118
        own = {leg.key(key): key[-1] for key in module.keys()}  # noqa: SIM118
        self.back = Renaming({key: own.get(key, _FOREIGN + key[-1]) for key in typed})
        self.forth = Renaming({self.back.key(key): key[-1] for key in typed})

    def restricted(self, state: State) -> State:
        tokens = {token: state.tokens[self.leg.name("token", token)] for token in self.module.signature.tokens}
        return State(self.back.graph(state.mixture), tokens, state.clocks)

    def extended(self, outcome: Outcome, before: State) -> Outcome:
        """New agents get the defaults of the sites that the module does not see."""
        mixture = SiteGraph(map(self.context.signature.completed, self.forth.graph(outcome.mixture)))
        own, tokens = dict(outcome.tokens), dict(before.tokens)
        tokens |= {self.leg.name("token", token): own.get(token, 0.0) for token in self.module.signature.tokens}
        return Outcome(canonical(mixture), frozenset(item for item in tokens.items() if item[1]))

    def closed(self, outside: Valuation) -> ClosedModel | None:
        """The module's rules with the values of this state; `None` if those make a rate negative or undefined."""
        module = self.module
        settled = self.context.source
        variables = dict(module.variables)
        signature = module.signature
        for own, variable in module.variables.items():
            name = self.leg.name("variable", own)
            if variable.formula is None or settled.variables[name] != self.glued.variables[name]:
                formula = settled.variables[name].definitions[0].formula if variable.arguments else Name(name)
                value = _frozen(formula, outside)
                variables[own] = attrs.evolve(variable, definitions=(Definition(value),))
        for agent, site, kind in module.signature.sites():
            _, owner, name = self.leg.key(("site", agent, site))
            shared = settled.signature.agents[owner][name]
            if kind.states and (len(kind.defaults) != 1 or shared != self.glued.signature.agents[owner][name]):
                defaults = shared.defaults or shared.states[:1]
                signature = signature.with_site(agent, site, attrs.evolve(kind, defaults=defaults))
        try:
            return close(Model(module.name, signature, module.rules, variables, events=module.events))
        except ModelError:
            return None


def _frozen(formula: Expr, outside: Valuation) -> Expr:
    """The formula with numbers for all that it reads, but for a rate function's arguments."""

    def value(node: Expr) -> Expr:
        return Number(outside(node)) if isinstance(node, Name | Count | Amount | Clock) else node

    return formula.transformed(value)

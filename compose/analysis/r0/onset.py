"""A model's rate equations after all that happens at the start. Only this file of the folder reads their layout."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from compose.expressions.trees import Amount, Count, Expr, Name
from compose.graphs.sitegraph import Agent, Bond, SiteGraph
from compose.meanfield import solvers
from compose.meanfield.fluxes import Flux, incidence
from compose.meanfield.interventions import Course
from compose.meanfield.rate_equations import RateEquations
from compose.model.parts import Intervention
from compose.rules.interaction import changed_fields
from compose.rules.rule import Rule

_MOST_JOINED_ROWS = 4_000_000


class ReactantTable(NamedTuple):
    """Row r takes the species `reactants[r]`, with the weight `weights[r]`, and adds column r of `change`."""

    reactants: np.ndarray
    weights: np.ndarray
    change: sparse.csc_array

    @property
    def made(self) -> sparse.csc_array:
        return self.change.maximum(0)

    @property
    def used(self) -> sparse.csc_array:
        return (-self.change).maximum(0)

    @property
    def taken(self) -> sparse.csc_array:
        """Column r counts the reactants of row r, whether it uses them up or not."""
        return incidence(self.reactants, self.change.shape[0])

    def joined(self, other: ReactantTable) -> ReactantTable:
        own, others = np.indices((len(self.weights), len(other.weights))).reshape(2, -1)
        change = sparse.csc_array(self.change[:, own] + other.change[:, others])
        reactants = np.hstack([self.reactants[own], other.reactants[others]])
        return ReactantTable(reactants, self.weights[own] * other.weights[others], change)


@attrs.frozen(eq=False)
class OnsetReaction:
    """One row of each table fires at `rate` times their weights and reactants. A `signed` one only moves a token."""

    rule: Rule
    rate: Expr
    tables: tuple[ReactantTable, ...]
    signed: bool

    def changes(self, coordinates: np.ndarray) -> bool:
        return any(coordinates[table.change.indices].any() for table in self.tables)


class Onset:
    """`state` has a coordinate for each species and token, which are the `amounts`, and some for bookkeeping."""

    def __init__(self, equations: RateEquations) -> None:
        self.model = model = equations.model
        self._system = system = equations.system
        self._course = course = Course(system, model, model.start_time, math.inf)
        fast = course.fast_meetings(system.recurring_meetings(course.state), 1.0)
        self._flow = system.flow([*system.finite, *fast], model) if fast else equations.flow
        self.state = course.state
        self.size = len(course.state)
        self.species = np.arange(self.size) < system.coordinates.species
        self.amounts = self.species.copy()
        for token in model.signature.tokens:
            self.amounts[system.coordinates.index[Amount(token)]] = True
        self.reactions = [self._reaction(flux) for flux in self._flow.fluxes]
        self.refreshes = course.context.refreshes

    def _reaction(self, flux: Flux) -> OnsetReaction:
        rule, network = flux.variant.rule, self._system.network
        tables = [ReactantTable(t.reactants, t.weights(network, self.model), t.change) for t in flux.tables]
        acting = [table for table in tables if table.change.nnz]
        rows = math.prod(len(table.weights) for table in acting)
        if rule.span.deleted and rule.span.created and len(acting) > 1 and rows <= _MOST_JOINED_ROWS:
            # A new agent may stand for any of the deleted ones, so only the net change has a meaning.
            unchanged = [table for table in tables if not table.change.nnz]
            tables = [functools.reduce(ReactantTable.joined, acting), *unchanged]
        return OnsetReaction(rule, flux.rate, tuple(tables), flux.signed)

    def matches(self, pattern: SiteGraph) -> np.ndarray:
        """The number of embeddings of a connected pattern in each species."""
        return np.bincount(self._system.network.side_of(pattern).species, minlength=self.size)

    def alike_but_for_riders(self, species: int) -> np.ndarray:
        """The species that differ from this one only at sites which riders write."""
        riders = self.model.riders
        written = {(rider.left[agent].type, site) for rider in riders for agent, site, _ in changed_fields(rider)}
        agents = []
        for agent in self._system.network.catalogue.graph(species):
            kept = [s for s in agent.sites if isinstance(s.link, Bond) or (agent.type, s.name) not in written]
            agents.append(Agent(agent.type, kept))
        return self.matches(SiteGraph(agents)) > 0

    def sums(self, leaf: Expr) -> list[np.ndarray]:
        """A count or a token as a product of sums, each with a coefficient for every coordinate."""
        if isinstance(leaf, Count):
            return [self.matches(leaf.pattern.restricted(part)) for part in leaf.pattern.components()]
        if isinstance(leaf, Amount):
            return [np.bincount([self._system.coordinates.index[leaf]], minlength=self.size)]
        return []

    def leaves(self, formula: Expr) -> list[Expr]:
        """What a formula reads through any chain of variables, and of updates that are repeated all the time."""
        found = list(dict.fromkeys(self.model.leaves(formula)))
        for effect in reversed(self.refreshes):
            if Name(effect.target) in found and effect.formula is not None:
                found += [leaf for leaf in self.model.leaves(effect.formula) if leaf not in found]
        return found

    def read_by(self, formula: Expr) -> np.ndarray:
        """The coordinates that a formula reads."""
        return sum((own for leaf in self.leaves(formula) for own in self.sums(leaf)), np.zeros(self.size)) > 0

    def varying_variables(self, formula: Expr) -> list[str]:
        """Those that a formula reads through any chain, each after those that it reads."""
        return self._system.readings.needs(formula, self.model)

    def value(self, formula: Expr) -> float:
        return float(self._course.scope()(formula))

    @property
    def updates(self) -> dict[str, Any]:
        """The variables that interventions have set so far."""
        return dict(self._course.context.updates)

    @property
    def pending(self) -> list[Intervention]:
        """The interventions that can fire later, apart from those that fire all the time."""
        course = self._course
        alive = sorted({*course.rings, *course.watching} - set(course.firing))
        return [self._system.interventions[index] for index in alive]

    def derivative(self, state: np.ndarray) -> np.ndarray:
        return self._flow.derivative(self._course.time, state, self._course.context)

    def promotions(self) -> sparse.csr_array:
        """The graph of what can make more of what. The sums that rates read are nodes after the coordinates."""
        direct, left, right = self._flow.jacobian(self._course.time, self.state + 1, self._course.context)
        return sparse.block_array([[direct > 0, left > 0], [right > 0, None]], format="csr")

    def problem(self, state: np.ndarray, moving: np.ndarray) -> solvers.InitialValueProblem:
        """The equations of some coordinates, with the time and all the others held still."""
        time, context = self._course.time, self._course.context

        def whole(part: np.ndarray) -> np.ndarray:
            filled = state.copy()
            filled[moving] = part
            return filled

        return solvers.InitialValueProblem(
            lambda _, part: self.derivative(whole(part))[moving],
            lambda _, part: self._flow.jacobian(time, whole(part), context).restricted(moving),
            self._system.units(state)[moving],
        )

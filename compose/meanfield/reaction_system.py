"""All of a model's rate equations that does not depend on its rate constants."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from compose.base.errors import Declined
from compose.expressions.trees import ONE, Amount, Clock, Expr, Number
from compose.meanfield import triggers
from compose.meanfield.fluxes import Coordinates, Flux, fluxes_of
from compose.meanfield.formulas import Readings
from compose.meanfield.infinite_rates import Instants, by_rule
from compose.meanfield.thresholds import Thresholds
from compose.meanfield.vector_field import Flow
from compose.model.closing.closed import ClosedModel
from compose.network.network import THOROUGH, Network

_ALLOWANCE = attrs.evolve(THOROUGH, table_rows=4_000_000)
_MEANINGLESS = {Clock("E-"): "null events", Clock("Tsim"): "processor time"}


class System:
    """`finite` holds the fluxes of finite rate, among species that last. `applied` holds those of interventions."""

    def __init__(self, model: ClosedModel, network: Network | None = None) -> None:
        _check_clocks(model)
        self.interventions = triggers.continuous_interventions(model)
        self.network = Network(model, _ALLOWANCE) if network is None else network
        self.coordinates = Coordinates(model, self.network)
        self._key = self._key_of(model)
        self._constants = set(model.constants)
        fluxes = [flux for reaction in self.network.reactions for flux in fluxes_of(reaction, model, self.coordinates)]
        own = [flux for flux in fluxes if flux.variant.origin < len(model.rules)]
        self.applied = by_rule([flux for flux in fluxes if flux.variant.origin >= len(model.rules)])
        _check_applied(model, [flux for rule in self.applied.values() for flux in rule])
        self.instants = Instants(
            [flux for flux in own if model.value(flux.variant.scalar) == math.inf], self.coordinates
        )
        resolved = (self.instants.resolved(flux) for flux in own if model.value(flux.variant.scalar) != math.inf)
        self.finite = [flux for flux in resolved if all(map(len, flux.tables))]
        unalarmed = [step for step in self.interventions if not step.period]
        rates = [*(flux.rate for flux in fluxes), *(f for step in unalarmed for f in step.formulas())]
        self.rate_thresholds = Thresholds(model, [flux.rate for flux in self.finite])
        self.condition_thresholds = {
            index: Thresholds(model, [step.condition, step.repeat])
            for index, step in enumerate(self.interventions)
            if not step.period
        }
        self.readings = Readings(model, self.network, self.coordinates, rates, _formulas(model))
        self._fed = self._ever_made()

    def _key_of(self, model: ClosedModel) -> list[object]:
        """The parameter values that the fluxes have built in."""
        return [
            (model.value(variant.scalar) == math.inf, [model.value(amount) for _, amount in variant.rule.tokens])
            for variant in self.network.variants
        ]

    def for_model(self, model: ClosedModel) -> System:
        """The system of a model with the same rules and other parameter values."""
        if not self.network.serves(model):
            return System(model)
        same = self._key_of(model) == self._key and set(model.constants) == self._constants
        return self if same else System(model, self.network)

    def flow(self, fluxes: Sequence[Flux], model: ClosedModel) -> Flow:
        return Flow(fluxes, self.network, model, self.readings)

    def initial_state(self, model: ClosedModel) -> np.ndarray:
        state = np.zeros(self.coordinates.size)
        state[: len(self.network)] = self.network.initial_counts(model)
        for token, amount in model.initial_tokens.items():
            if not math.isfinite(amount):
                raise Declined(f"token {token} starts at an infinite amount")
            state[self.coordinates.index[Amount(token)]] = amount
        return state

    def units(self, state: np.ndarray) -> np.ndarray:
        """For each coordinate, an amount that is small but still matters: one complex, or less for a scarce token."""
        units = np.ones(len(state))
        species = self.coordinates.species
        units[:species] = max(1.0, 1e-9 * state[:species].max(initial=0))
        units[species:] = np.min(np.abs(state[species:][state[species:] != 0]), initial=1.0)
        return units

    def _ever_made(self) -> np.ndarray:
        made = np.zeros(self.coordinates.size, bool)
        for flux in (*self.finite, *(flux for rule in self.instants.meetings.values() for flux in rule)):
            for table in flux.tables:
                made[table.change.indices[table.change.data > 0]] = True
        return made

    def recurring_meetings(self, state: np.ndarray) -> tuple[Flux, ...]:
        """The fluxes of infinite rate between complexes that could fire again as this settled state evolves."""
        recurring = tuple(
            flux
            for rule in self.instants.meetings.values()
            for flux in rule
            if all(state[side.species].any() or self._fed[side.species].any() for side in flux.sides)
        )
        if recurring and self.instants.conflict:
            raise self.instants.conflict
        return recurring


def at_rate(flux: Flux, rate: float) -> Flux:
    return attrs.evolve(flux, rate=ONE if rate == 1 else Number(rate))


def _formulas(model: ClosedModel) -> Iterator[Expr]:
    yield from model.variables.values()
    yield from (observable.formula for observable in model.observables)
    yield from (formula for rule in model.rules for formula in rule.formulas())
    yield from (formula for step in model.interventions for formula in step.formulas())


def _check_clocks(model: ClosedModel) -> None:
    for node in (node for formula in _formulas(model) for node in formula.walk()):
        if isinstance(node, Clock) and node in _MEANINGLESS:
            raise Declined(f"it reads {node}, and rate equations know nothing of {_MEANINGLESS[node]}")


def _check_applied(model: ClosedModel, fluxes: Sequence[Flux]) -> None:
    for flux in fluxes:
        if flux.signed and triggers.reads_state(model, flux.rate):
            raise Declined("$APPLY moves an amount of token that reads the state", flux.variant.rule.place)

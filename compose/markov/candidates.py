"""The events that one rule offers, their propensity, and the draw of one of them."""

from __future__ import annotations

import abc
import math
import operator
import random
from collections.abc import Iterator, Sequence

from compose.expressions.evaluation import is_constant
from compose.expressions.trees import ONE, ZERO
from compose.graphs.sitegraph import SiteGraph
from compose.markov.firing import Firing, LocalEvent
from compose.markov.inventory import ComplexKind, Copy, Inventory
from compose.markov.reactants import Images, Reactants, matches_among, reactant_choices
from compose.model.closing.closed import ClosedModel, bad_rate
from compose.rules.rule import Rule
from compose.semantics.generator import Valuation, counter_values
from compose.semantics.riding import occurrence_at, riders_of

_REMEMBERED_EVENTS = 2_000
_AGENTS_OF_A_REMEMBERED_EVENT = 30


def candidates_of(model: ClosedModel, rule: Rule, inventory: Inventory) -> Candidates:
    riders = riders_of(model, rule)
    has_factor = any(rider.formula != ONE for rider in riders)
    may_fall_short = any(step.delta < 0 for rider in riders for step in rider.steps)
    if rule.reads or rule.unary is not None or has_factor or may_fall_short:
        return ListedCandidates(model, rule, inventory)
    return PooledCandidates(model, rule, inventory)


class Candidates(abc.ABC):
    """Those of one rule, with its riders, in a mixture that changes as the run goes on."""

    def __init__(self, model: ClosedModel, rule: Rule, inventory: Inventory) -> None:
        self.model, self.rule, self.inventory = model, rule, inventory
        self.components = range(len(rule.left.components()))

    @abc.abstractmethod
    def refresh(self) -> None:
        """Catch up with the mixture. The other methods speak of it as it was at the last call of this."""

    @abc.abstractmethod
    def propensity(self, valuation: Valuation) -> float: ...

    @abc.abstractmethod
    def greatest_rate(self, valuation: Valuation) -> float:
        """Of the rates that are defined."""

    @abc.abstractmethod
    def draw(self, valuation: Valuation, rng: random.Random) -> Firing | None:
        """An event, in proportion to its rate, or uniformly among those whose rate is infinite. `None` is a clash."""

    def has_match(self) -> bool:
        return any(any(self._events_at(reactants)) for reactants, _ in self._choices())

    def _kinds_for(self, component: int) -> list[ComplexKind]:
        return [kind for kind in self.inventory.kinds.values() if kind.matches(self.rule.left)[component]]

    def _choices(self) -> Iterator[tuple[Reactants[ComplexKind], int]]:
        fitting = [self._kinds_for(component) for component in self.components]
        numbers = {kind: len(kind.copies) for kinds in fitting for kind in kinds}
        return reactant_choices(len(fitting), numbers, fitting.__getitem__)

    def _events_at(self, reactants: Reactants[ComplexKind]) -> Iterator[LocalEvent]:
        kinds, homes = reactants
        found = [kinds[home].matches(self.rule.left)[component] for component, home in enumerate(homes)]
        return self._events([kind.graph for kind in kinds], homes, found)

    def _events(
        self, graphs: Sequence[SiteGraph], homes: Sequence[int], found: Sequence[Sequence[Images]]
    ) -> Iterator[LocalEvent]:
        for match in matches_among(self.rule, graphs, homes, found):
            occurrence = None if match is None else occurrence_at(self.model, self.rule, match)
            if occurrence is not None:
                yield LocalEvent(self.model, occurrence)


class PooledCandidates(Candidates):
    """All matches have one rate, so each component is drawn by itself, from its pool of matches."""

    def __init__(self, model: ClosedModel, rule: Rule, inventory: Inventory) -> None:
        super().__init__(model, rule, inventory)
        self._pools: list[dict[ComplexKind, int]] = []
        self._remembered: dict[object, LocalEvent | None] = {}

    def refresh(self) -> None:
        self._pools = [{} for _ in self.components]
        for kind in self.inventory.kinds.values():
            for pool, found in zip(self._pools, kind.matches(self.rule.left), strict=True):
                if found:
                    pool[kind] = len(kind.copies) * len(found)

    def propensity(self, valuation: Valuation) -> float:
        """Clashes count, unless the rate is infinite."""
        rate = valuation(self.rule.formula)
        if 0 <= rate < math.inf:
            return rate * math.prod(sum(pool.values()) for pool in self._pools)
        if not self.has_match():
            return 0.0
        if rate != math.inf:
            raise bad_rate(self.rule, rate, self.model, valuation.state.clocks["T"])
        return rate

    def greatest_rate(self, valuation: Valuation) -> float:
        rate = valuation(self.rule.formula)
        return rate if rate >= 0 else 0.0

    def any_match(self, rng: random.Random) -> Firing:
        """Drawn uniformly. There must be one."""
        firing = None
        while firing is None:
            firing = self._from_pools(rng)
        return firing

    def draw(self, valuation: Valuation, rng: random.Random) -> Firing | None:
        return self._from_pools(rng)

    def _from_pools(self, rng: random.Random) -> Firing | None:
        homes: dict[Copy, int] = {}
        choice = []
        for component, pool in enumerate(self._pools):
            (kind,) = rng.choices(list(pool), list(pool.values()))
            home = homes.setdefault(Copy(kind, rng.randrange(len(kind.copies))), len(homes))
            choice.append((home, rng.choice(kind.matches(self.rule.left)[component])))
        event = self._event(tuple(copy.kind.graph for copy in homes), tuple(choice))
        return None if event is None else Firing(event, list(homes))

    def _event(self, graphs: tuple[SiteGraph, ...], choice: tuple[tuple[int, Images], ...]) -> LocalEvent | None:
        """Small complexes meet in the same way again and again, so their events are remembered."""
        if (graphs, choice) in self._remembered:
            return self._remembered[graphs, choice]
        event = next(self._events(graphs, [home for home, _ in choice], [[images] for _, images in choice]), None)
        if len(self._remembered) >= _REMEMBERED_EVENTS:
            self._remembered.clear()
        if sum(map(len, graphs)) <= _AGENTS_OF_A_REMEMBERED_EVENT:
            self._remembered[graphs, choice] = event
        return event


class ListedCandidates(Candidates):
    """Matches can differ in rate, so each is listed, once for all copies of the kinds that it lies in."""

    def __init__(self, model: ClosedModel, rule: Rule, inventory: Inventory) -> None:
        super().__init__(model, rule, inventory)
        formulas = [formula for part in (rule, *riders_of(model, rule)) for formula in part.formulas()]
        self._is_steady = all(is_constant(formula, model.constants) for formula in formulas)
        self._by_reactants: dict[Reactants[ComplexKind], list[LocalEvent]] = {}
        self._listed: list[tuple[LocalEvent, tuple[ComplexKind, ...]]] = []
        self._ways: list[int] = []
        self._steady_rates: dict[LocalEvent, float] = {}

    def refresh(self) -> None:
        known = self._by_reactants
        self._by_reactants, self._listed, self._ways = {}, [], []
        for reactants, ways in self._choices():
            events = known[reactants] if reactants in known else list(self._events_at(reactants))
            self._by_reactants[reactants] = events
            for event in events:
                self._listed.append((event, reactants.complexes))
                self._ways.append(ways)

    def _choices(self) -> Iterator[tuple[Reactants[ComplexKind], int]]:
        """Where the binary rate is 0, only the matches within one complex can fire."""
        if self.rule.unary is None or self.rule.formula != ZERO:
            return super()._choices()
        return ((Reactants((kind,), (0, 0)), len(kind.copies)) for kind in self._kinds_for(0))

    def has_match(self) -> bool:
        return bool(self._listed)

    def _rates(self, valuation: Valuation) -> list[float]:
        known = self._steady_rates
        rates = {
            event: known[event] if event in known else valuation.ridden_rate(event.occurrence)
            for event, _ in self._listed
        }
        if self._is_steady:
            self._steady_rates = rates
        return list(rates.values())

    def propensity(self, valuation: Valuation) -> float:
        return sum(map(operator.mul, self._ways, self._rates(valuation)), 0.0)

    def greatest_rate(self, valuation: Valuation) -> float:
        rates = []
        for event, _ in self._listed:
            counters = counter_values(self.rule, event.occurrence.match, self.model.signature)
            factor = valuation.factor(event.occurrence)
            rates += [factor * valuation(rate, counters) for rate in (self.rule.formula, self.rule.unary or ZERO)]
        return max((rate for rate in rates if rate >= 0), default=0.0)

    def draw(self, valuation: Valuation, rng: random.Random) -> Firing | None:
        rates = self._rates(valuation)
        greatest = max(rates)
        weights = [
            ways if rate == greatest else ways * (rate / greatest) for ways, rate in zip(self._ways, rates, strict=True)
        ]
        ((event, kinds),) = rng.choices(self._listed, weights)
        complexes: list[Copy] = []
        while len(complexes) < len(kinds):
            kind = kinds[len(complexes)]
            copy = Copy(kind, rng.randrange(len(kind.copies)))
            if copy not in complexes:
                complexes.append(copy)
        return Firing(event, complexes)

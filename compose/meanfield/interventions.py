"""The state of a run, and what happens to it in no time: interventions, and rules of infinite rate."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

import attrs
import numpy as np

from compose.base.errors import Declined, ModelError
from compose.expressions.trees import ZERO, Amount
from compose.graphs.canonical import canonical
from compose.graphs.sitegraph import SiteGraph
from compose.meanfield import bulk, triggers
from compose.meanfield.breakpoints import just_after
from compose.meanfield.fluxes import Flux
from compose.meanfield.formulas import Context, Scope
from compose.meanfield.reaction_system import System, at_rate
from compose.meanfield.rounding import rounded_effect, rounded_inits
from compose.meanfield.vector_field import Flow
from compose.model.closing.closed import ClosedModel, copies
from compose.model.parts import Effect, Note, Portion
from compose.semantics import schedule
from compose.semantics.recording import Recorder

_TOLERATED_FAULTS = 1e-4
_MOST_SETTLING_ROUNDS = 100
_MEETING_SPEED = 1e10


class Course:
    """`firing` numbers the interventions that now fire all the time, and `rows` counts the samples taken so far.

    `cautions` holds what the user must be told of the result.
    """

    def __init__(self, system: System, model: ClosedModel, start: float, end: float) -> None:
        self.system = system
        self.model = model
        self.time = start
        self.rows = 0
        self.state = system.initial_state(model)
        self.context = Context(model, system.readings, end)
        self.recorder = Recorder()
        self.cautions = dict.fromkeys(rounded_inits(model))
        steps = list(enumerate(system.interventions))
        self.rings = {index: schedule.first_ring(step.period, start) for index, step in steps if step.period}
        self.watching = {index for index, step in steps if not step.period}
        self.firing: list[int] = []
        applying = [effect for _, step in steps for effect in step.effects if effect.rule]
        self._origins = {id(effect): origin for origin, effect in enumerate(applying, len(model.rules))}
        self._bulk_flows: dict[int, Flow] = {}
        self.act()

    def scope(self, time: float | None = None) -> Scope:
        return self.context.at(self.time if time is None else time, self.system.readings.matrix @ self.state)

    def caution(self, *notes: Note) -> None:
        self.cautions.update(dict.fromkeys(notes))

    def origin(self, effect: Effect) -> int:
        """The number that the network gives to an effect's rule."""
        return self._origins[id(effect)]

    def ring_time(self, index: int) -> float:
        top, bottom = schedule.period_ratio(self.system.interventions[index].period or 1.0)
        return self.rings[index] * top / bottom

    def fast_meetings(self, meetings: tuple[Flux, ...], span: float) -> list[Flux]:
        """An infinite rate between complexes that keep arising is followed as a very large one."""
        population = max(self.state[: self.system.coordinates.species].sum(), 1.0)
        return [at_rate(flux, _MEETING_SPEED / span / population ** (len(flux.sides) - 1)) for flux in meetings]

    def act(self) -> bool:
        """Carry out all that happens now, each intervention at most once and in file order; say whether any fired."""
        self.context = attrs.evolve(self.context, refreshes=())
        ringing = {index for index in self.rings if self.ring_time(index) <= self.time}
        for index in ringing:
            self.rings[index] += 1
        done: set[int] = set()
        self._round(ringing, done)
        while self.recorder.stopped is None:
            self._settle()
            if not self._round(set(), done):
                break
        self.check_faults(self.state)
        if self.recorder.stopped is None:
            self.firing = [index for index in sorted(self.watching & done) if self._holds(index)]
            firing = [self.system.interventions[index] for index in self.firing]
            self.context = attrs.evolve(self.context, refreshes=triggers.refreshes(self.model, firing))
        return bool(done)

    def _holds(self, index: int, repeat: bool = False) -> bool:
        """Without an alarm the test is made just after now, so that `[T] > x` fires at x."""
        step = self.system.interventions[index]
        scope = self.scope(self.time if step.period else just_after(self.time))
        return bool(scope(step.repeat if repeat else step.condition))

    def _round(self, ringing: set[int], done: set[int]) -> bool:
        before = len(done)
        due = (ringing | self.watching) - done
        while due and self.recorder.stopped is None:
            index = min(due)
            due.remove(index)
            if self._holds(index):
                for effect in self.system.interventions[index].effects:
                    if self.recorder.stopped is None:
                        self._effect(effect)
                done.add(index)
                if not self._holds(index, repeat=True):
                    self.watching.discard(index)
                    self.rings.pop(index, None)
                due |= self.watching - done
        return len(done) > before

    def _applications(self, effect: Effect, value: float) -> float:
        """An amount that reads the state is a mean, and so stays a real number. Any other is rounded as Kappa does."""
        scope = self.scope()
        formula = effect.formula or ZERO
        portion = effect.portion or Portion(formula, formula)
        if triggers.reads_state(self.model, portion.whole):
            return float(scope(portion.unrounded))
        self.caution(*rounded_effect(effect, float(scope(portion.whole))))
        return copies(value)

    def _effect(self, effect: Effect) -> None:
        scope = self.scope()
        value = float(scope(effect.formula or ZERO))
        if effect.rule is not None:
            origin = self.origin(effect)
            self._apply({origin: self.system.applied.get(origin, [])}, self._applications(effect, value))
        elif effect.kind == "update":
            self.context = attrs.evolve(self.context, updates={**self.context.updates, effect.target: value})
        elif effect.kind == "token":
            if not math.isfinite(value):
                raise Declined(f"engine 'ode' cannot go on: token {effect.target} is set to {value}", effect.place)
            self.state = self.state.copy()
            self.state[self.system.coordinates.index[Amount(effect.target)]] = value
        elif effect.kind == "plot":
            self.recorder.plot(effect, self.time, self.rows, [scope(seen.formula) for seen in self.model.observables])
        else:
            self.recorder.output(effect, self.time, lambda formula: float(scope(formula)), self._mixture)

    def _mixture(self) -> tuple[Counter[SiteGraph], dict[str, float]]:
        catalogue = self.system.network.catalogue
        index = self.system.coordinates.index
        present = np.flatnonzero(self.state[: len(catalogue)] > 0).tolist()
        amounts = {canonical(catalogue.graph(number)): float(f"{self.state[number]:.9g}") for number in present}
        return Counter(amounts), {name: float(self.state[index[Amount(name)]]) for name in self.model.signature.tokens}

    def _apply(self, rules: Mapping[int, list[Flux]], times: float) -> None:
        for origin in rules.keys() - self._bulk_flows.keys():
            fluxes = [flux if flux.signed else at_rate(flux, 1) for flux in rules[origin]]
            self._bulk_flows[origin] = self.system.flow(fluxes, self.model)
        flows = [self._bulk_flows[origin] for origin in rules]
        species = self.system.coordinates.species
        self.state = bulk.applied(flows, self.state, times, self.time, self.context, species)

    def _settle(self) -> None:
        instants = self.system.instants
        self.state = instants.settled(self.state)
        for _ in range(_MOST_SETTLING_ROUNDS):
            before = self.state
            for rules in instants.turns:
                self._apply(rules, math.inf)
            if self.state is before:
                return
        raise self._endless()

    def _endless(self) -> ModelError:
        rule = self.system.instants.culprit
        assert rule is not None
        message = f"time stands still by {self.time:.6g}: rules of infinite rate, such as '{rule.label}', never finish"
        return ModelError(message, rule.place)

    def check_faults(self, state: np.ndarray) -> None:
        """A fault is an error once a stochastic run would have met it with a chance worth noticing."""
        coordinates = self.system.coordinates
        tallies = state[coordinates.first_fault :]
        if tallies.max() > _TOLERATED_FAULTS:
            worst = int(tallies.argmax())
            raise coordinates.faults[worst] if worst < len(coordinates.faults) else self._endless()

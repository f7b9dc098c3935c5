"""The real KaSim, as an engine. It declines what KaSim is known to get wrong."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from compose.base import limits
from compose.base.errors import Declined, ModelError
from compose.engines.kasim.client import Kasim, KasimFailure, kasim_program
from compose.engines.kasim.reports import Reporting
from compose.engines.kasim.switches import HORIZON, with_switches
from compose.engines.protocol import Engine
from compose.exporting.kappa.flattening import flattened
from compose.exporting.kappa.text import kappa_text
from compose.expressions.trees import ZERO
from compose.model.closing.closed import ClosedModel
from compose.semantics import schedule
from compose.semantics.trace import Trace

_TOO_MANY = f"it holds at most {limits.KASIM_AGENTS:,} agents"


class KasimEngine(Engine):
    name = "kasim"
    releases_gil = True

    def __init__(self, model: ClosedModel) -> None:
        super().__init__(model)
        kasim_program()
        _decline_what_it_cannot_do(model)
        try:
            flat = flattened(with_switches(model), "states")
        except ModelError as error:
            raise Declined(f"KaSim needs counters spelt out as states, and {error.message}", error.place) from None
        if flat.faults:
            raise Declined(flat.faults[0].text, flat.faults[0].place)
        self._reporting = Reporting(model, flat.model)

    def run(self, times: np.ndarray, seed: int, poll: Callable[[], None]) -> Trace:
        for step in self._reporting.model.interventions:
            if step.period and times[-1] / step.period > limits.ALARMS:
                raise Declined(
                    f"KaSim would ring an alarm every {step.period:g}, more than {limits.ALARMS:,} times", step.place
                )
        if times[-1] > HORIZON:
            for step in self.model.interventions:
                if not step.period and schedule.reads_time(self.model, step.condition):
                    raise Declined(f"it follows a condition on the time only up to {HORIZON:g}", step.place)
        try:
            with Kasim(poll) as kasim:
                kasim.load(kappa_text(self._reporting.instrumented(times)))
                progress = kasim.simulate("[false]", 0.0, seed, _Watch(self.model).check)
                return self._reporting.trace(kasim.rows(), times, progress["event"])
        except KasimFailure as failure:
            if "has become negative" in failure.message:
                raise ModelError(f"a rate is negative. KaSim says: {failure.message}") from None
            raise Declined(f"KaSim failed on this model: {failure.message}\nEngine 'graph' can run it.") from None


def _decline_what_it_cannot_do(model: ClosedModel) -> None:
    if model.start_time:
        raise Declined('KaSim ignores %def: "T0" when kappy drives it')
    if model.initial_agents > limits.KASIM_AGENTS:
        raise Declined(f"{_TOO_MANY}, and the model starts with {model.initial_agents:,.0f}")
    for effect in (effect for step in model.interventions for effect in step.effects):
        if effect.kind == "snapshot" or (effect.kind == "stop" and effect.file):
            raise Declined("it cannot bring back a snapshot; export the model and run KaSim itself", effect.place)
        if effect.rule and not effect.rule.left and (model.value(effect.formula or ZERO) or 0) > limits.KASIM_AGENTS:
            raise Declined(f"{_TOO_MANY}, and this effect adds more", effect.place)


class _Watch:
    """Ends a run in which time stands still."""

    def __init__(self, model: ClosedModel) -> None:
        self.limit = limits.KASIM_INSTANT_EVENTS + limits.INSTANT_EVENTS_PER_AGENT * model.initial_agents
        self.time = -math.inf
        self.events = 0

    def check(self, progress: Mapping[str, Any]) -> None:
        if progress["time"] != self.time:
            self.time = progress["time"]
            self.events = progress["event"]
        elif progress["event"] - self.events > self.limit:
            raise ModelError(schedule.endless_instant(self.time, self.limit, "a rule of infinite rate"))

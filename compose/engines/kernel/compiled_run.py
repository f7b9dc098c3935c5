"""The Python side of a compiled run: start a machine, and serve it whenever it stops."""

from __future__ import annotations

import abc
import math
import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from compose.base import limits
from compose.base.errors import ModelError
from compose.engines.kernel import machine as codes
from compose.engines.kernel.interventions import SURELY_FINITE
from compose.engines.kernel.loop import GO_ON, HOLD_STATE, RESUM, START
from compose.engines.kernel.machine import Machine
from compose.engines.kernel.machine_tables import MachineTables
from compose.engines.kernel.randomness import ziggurat
from compose.engines.kernel.tables import Tables
from compose.expressions.trees import Amount, Count
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel, bad_rate
from compose.rules.completion import overstep
from compose.rules.rule import Rule
from compose.semantics import schedule
from compose.semantics.recording import Recorder
from compose.semantics.trace import Trace

M = TypeVar("M", bound=Machine)

_SECONDS_BETWEEN_POLLS = 0.1
_FIRST_BUDGET = 2_000
_TICKS_IN_A_RUN = 1e14


class CompiledRun(abc.ABC, Generic[M]):
    """One run of a compiled engine. `values` are the registers at the start."""

    most_budget = sys.maxsize

    def __init__(self, model: ClosedModel, machine_tables: MachineTables, machine: M, values: np.ndarray) -> None:
        self.model, self.machine_tables, self.machine = model, machine_tables, machine
        self.recorder = Recorder()
        machine.update(**_scratch(model, machine_tables), values=values.copy())

    @abc.abstractmethod
    def call(self, task: int) -> int:
        """Enter the kernel."""

    @abc.abstractmethod
    def census(self) -> Counter[SiteGraph]: ...

    @abc.abstractmethod
    def agents(self) -> float: ...

    def make_room(self) -> None:
        raise NotImplementedError

    def trace(self, times: np.ndarray, seed: int, poll: Callable[[], None]) -> Trace:
        s = self.machine
        task = START
        budget = _FIRST_BUDGET
        began = time.thread_time()
        self._set_clock(times, seed)
        while True:
            budget = min(budget, self.most_budget)
            s.budget = budget
            s.values[codes.CPU_TIME] = time.thread_time() - began
            called = time.perf_counter()
            status = self.call(task)
            if status == codes.FINISHED:
                return self.recorder.trace(times, s.rows.reshape(len(times), s.columns), int(s.values[codes.EVENTS]))
            if status == codes.PAUSED:
                speed_up = _SECONDS_BETWEEN_POLLS / max(time.perf_counter() - called, 1e-6)
                budget = int(budget * min(speed_up, 20)) + 1
                self._check_alarms()
            poll()
            task = self.serve(status)

    def _set_clock(self, times: np.ndarray, seed: int) -> None:
        s = self.machine
        start = float(times[0])
        end = float(times[-1])
        s.values[[codes.TIME, codes.END_TIME]] = start, end
        self._first_rings = [schedule.first_ring(step.period or 1.0, start) for step in self.model.interventions]
        s.update(
            random_state=np.uint64(seed).astype(np.int64),
            times=times,
            samples=len(times),
            rows=np.zeros(len(times) * s.columns),
            ring=self._first_rings,
            span=end - start,
            sleep_length=np.full(s.interventions, end - start),
            tick=max(abs(start), abs(end), end - start) / _TICKS_IN_A_RUN,
            instant_since=start,
            window=end - start,
        )

    def _check_alarms(self) -> None:
        excessive = np.flatnonzero(self.machine.ring - self._first_rings > limits.ALARMS)
        if len(excessive) > 0:
            raise schedule.too_many_alarms(self.model, int(excessive[0]))

    def serve(self, status: int) -> int:
        s = self.machine
        if status == codes.NEEDS_ROOM:
            self.make_room()
            return RESUM
        if status == codes.MANY:
            return self._apply_many()
        if status == codes.OUTPUT:
            self._output()
        elif status == codes.STANDSTILL:
            self._allow_more_instant_events()
        elif status == codes.BAD_RATE:
            raise bad_rate(self.culprit(), s.culprit_rate, self.model, s.values[codes.TIME])
        elif status == codes.STEEP:
            raise schedule.too_steep(self.culprit(), s.values[codes.TIME])
        elif status == codes.BAD_AMOUNT:
            raise schedule.undefined_amount(self.machine_tables.effects[s.effect], s.values[codes.TIME])
        elif status == codes.OVERSTEP:
            agent, site, _ = self.culprit().steps[s.culprit_step]
            raise overstep(self.culprit(), agent, site, self.model.signature)
        return GO_ON if self.recorder.stopped is None else HOLD_STATE

    def culprit(self) -> Rule:
        variant = self.machine_tables.channels[self.machine.culprit].variant
        return variant.rule if variant else self.model.rules[0]

    def _output(self) -> None:
        s = self.machine
        program = self.machine_tables.program
        effect = self.machine_tables.effects[s.effect]
        now = float(s.values[codes.TIME])
        if effect.kind == "plot":
            self.recorder.plot(effect, now, s.sampled, s.values[s.column_registers])
        else:
            tokens = {token: float(s.values[register]) for token, register in program.tokens.items()}
            self.recorder.output(
                effect, now, lambda formula: float(s.values[program.register(formula)]), lambda: (self.census(), tokens)
            )
        s.effect += 1

    def _apply_many(self) -> int:
        """Do at once as much of a large amount as the engine can, and refuse a rest that is out of reach."""
        s = self.machine
        effect = self.machine_tables.effects[s.effect]
        now = s.values[codes.TIME]
        assert effect.rule is not None
        origin = s.effect_target[s.effect]
        times = s.remaining
        schedule.check_room(effect, times, s.most_agents, now)
        channels = range(s.rule_start[origin], s.rule_start[origin + 1])
        read = [leaf for _, amount in effect.rule.tokens for leaf in self.model.leaves(amount)]
        is_steady = not effect.rule.reads and not any(isinstance(leaf, Count | Amount) for leaf in read)
        done = s.apply_in_bulk(channels, times - 1) if is_steady else 0.0
        if done:
            for token, amount in effect.rule.tokens:
                s.values[self.machine_tables.program.tokens[token]] += (
                    done * s.values[self.machine_tables.program.register(amount)]
                )
            s.remaining = times - done
            return RESUM
        if min(times, max(map(self._scarcest, channels), default=0)) > SURELY_FINITE:
            raise schedule.too_many_applications(effect, SURELY_FINITE, now)
        return GO_ON

    def _scarcest(self, channel: int) -> float:
        """The number of embeddings of the channel's rarest component."""
        return min(self.machine.values[list(self.machine_tables.channels[channel].counts)], default=math.inf)

    def _allow_more_instant_events(self) -> None:
        """The allowance grows with the population, but not with what these very events have created."""
        s = self.machine
        created = max((len(c.variant.rule.span.created) for c in self.machine_tables.channels if c.variant), default=0)
        agents = min(max(self.model.initial_agents, self.agents() - created * s.instant_events), limits.GRAPH_AGENTS)
        allowed = int(limits.INSTANT_EVENTS + limits.INSTANT_EVENTS_PER_AGENT * agents)
        if s.instant_events > allowed:
            rule = self.culprit()
            culprit = (
                f"rule '{rule.label}'" if self.machine_tables.channels[s.culprit].variant else "a rule with a huge rate"
            )
            raise ModelError(schedule.endless_instant(s.values[codes.TIME], allowed, culprit), rule.place)
        s.instant_limit = allowed


def _scratch(model: ClosedModel, machine_tables: MachineTables) -> Tables:
    registers = machine_tables.program.size
    channels = len(machine_tables.channels)
    steps = len(model.interventions)
    zeros = {
        **dict.fromkeys(("group_pending", "touched", "low", "high"), registers),
        **dict.fromkeys(("share", "urgent", "at_pole"), channels),
        **dict.fromkeys(("due", "done", "turn", "blur", "asleep", "wake_time"), steps),
        **dict.fromkeys(("times", "rows", "ring", "sleep_length"), 0),
        "token_amounts": len(machine_tables.fixed["token_changes"]),
        "chosen": max((channel.sides for channel in machine_tables.channels), default=0) + 1,
    }
    return {
        **{name: np.zeros(size) for name, size in zeros.items()},
        "watched": np.array(machine_tables.fixed["watched"]),
        "cumulative": np.full(channels + 1, math.inf),
        "urgent_position": np.full(channels, -1),
        "alive": np.ones(steps),
        "channel_registers": np.array(machine_tables.fixed["channel_registers"]),
        "muted": np.zeros(2 * channels),
        "ziggurat": ziggurat(),
        "moment": codes.UNDRAWN,
        "current": -1,
        "remaining": -1.0,
        "instant_limit": limits.INSTANT_EVENTS,
    }

"""One run: solve from each moment at which something happens to the next, and take samples on the way."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from compose.base.errors import Declined
from compose.engines import schedule
from compose.engines.ode import linear, stepping
from compose.engines.ode.channels import Channel
from compose.engines.ode.course import Course
from compose.engines.ode.flow import Flow
from compose.engines.ode.formulas import Context
from compose.engines.ode.system import System
from compose.engines.protocol import Trace
from compose.graphs.expressions import TRUE
from compose.systems.closed import ClosedModel, bad_rate

Dense = Callable[[Any], np.ndarray]

_LEAST_STEPS = 500
_LOOKS_IN_A_STEP = 4
_MOST_STOPS = 200_000
_MOST_STALLS = 100
_CELLS_AT_ONCE = 1_000_000
_MOST_EXPONENTIAL_SAMPLES = 2_000


class Run:
    def __init__(
        self, system: System, model: ClosedModel, flow: Flow, times: np.ndarray, poll: Callable[[], None]
    ) -> None:
        self.system, self.model, self.times, self.poll = system, model, times, poll
        self.end, self.span = float(times[-1]), float(times[-1] - times[0])
        self.course = Course(system, model, float(times[0]), self.end)
        self.values = np.empty((len(times), len(model.observables)))
        self._flows: dict[tuple[Channel, ...], Flow] = {(): flow}
        self._unwritten: list[np.ndarray] = []
        self._reads_time = any(schedule.reads_time(model, rate) for rate in flow.rate_formulas())

    def trace(self) -> Trace:
        course, stalls = self.course, 0
        for step in (self.system.interventions[index] for index in course.rings):
            if step.repeat == TRUE and self.span > _MOST_STOPS * (step.period or math.inf):
                raise Declined(f"engine 'ode' follows at most {_MOST_STOPS:,} rings of an alarm", step.place)
        for _ in range(_MOST_STOPS):
            if course.recorder.stopped is not None or course.time >= self.end:
                self._sample(self._holding(), math.inf)
                self._write()
                return course.recorder.trace(self.times, self.values, 0)
            before, stop = course.time, self._next_stop()
            self._advance(stop)
            self._write()
            course.act()
            stalls = stalls + 1 if course.time < min(stop, before + 1e-6 * self.span) else 0
            if stalls > _MOST_STALLS:
                raise _cannot_go_on(course.time, "interventions set themselves or each other off without pause")
        raise _cannot_go_on(course.time, f"interventions stop the solver more than the limit of {_MOST_STOPS:,} times")

    def _holding(self) -> Dense:
        state = self.course.state
        return lambda times: np.broadcast_to(state[:, None], (len(state), len(times)))

    def _next_stop(self) -> float:
        course, scope = self.course, self.course.scope()
        moments = [*map(course.ring_time, course.rings), *(float(scope(formula)) for formula in self.system.deadlines)]
        return min([self.end, *(moment for moment in moments if moment > course.time)])

    def _flow(self) -> Flow:
        meetings = self.system.recurring_meetings(self.course.state)
        if meetings not in self._flows:
            fast = self.course.fast_meetings(meetings, self.span)
            self._flows[meetings] = self.system.flow([*self.system.finite, *fast], self.model)
        return self._flows[meetings]

    def _advance(self, stop: float) -> None:
        """Solve up to `stop`, or to an earlier moment at which the condition of an intervention turns."""
        course, flow = self.course, self._flow()
        self._sample(self._holding(), math.nextafter(course.time, math.inf))
        if flow.is_linear and flow.size > stepping.SMALL and not course.watching and self._leap(flow, stop):
            return
        self._check_rates(flow, math.nextafter(course.time, math.inf))
        for solver in stepping.steps(self._problem(flow, stop), course.time, stop, course.state):
            self.poll()
            turn = self._watch(solver.dense_output(), solver.t) if course.watching else None
            if turn is None and self.times[course.rows] < solver.t:
                self._sample(solver.dense_output(), solver.t)
            course.time, course.state = (solver.t, solver.y) if turn is None else (turn, solver.dense_output()(turn))
            course.check_faults(course.state)
            self._check_rates(flow, math.nextafter(course.time, -math.inf))
            if turn is not None:
                return

    def _problem(self, flow: Flow, stop: float) -> stepping.Problem:
        course = self.course
        first, last = math.nextafter(course.time, math.inf), math.nextafter(stop, -math.inf)
        return stepping.Problem(
            lambda time, state: flow.derivative(min(max(time, first), last), state, course.context),
            lambda time, state: flow.jacobian(min(max(time, first), last), state, course.context),
            self.system.units(course.state),
            self.span / _LEAST_STEPS if self._reads_time or course.watching else math.inf,
        )

    def _leap(self, flow: Flow, stop: float) -> bool:
        """Where complexes do not interact, the solution is the exponential of a matrix."""
        course = self.course
        moments = np.append(self.times[course.rows : np.searchsorted(self.times, stop)], stop)
        if len(moments) > _MOST_EXPONENTIAL_SAMPLES:
            return False
        matrix, start = sparse.vstack([flow.steady, sparse.csr_array((1, flow.size + 1))]), np.append(course.state, 1)
        amounts = np.abs(course.state)
        tolerance = 1e-6 * np.min(amounts[amounts > 1e-6 * amounts.max()], initial=max(amounts.max(), 1))
        if (found := linear.exponential(matrix, start, moments - course.time, tolerance)) is None:
            return False
        basis, coefficients = found[0][:, :-1], found[1]
        self._record(self.system.readings.matrix @ basis.T @ coefficients[:-1].T)
        course.time, course.state = stop, coefficients[-1] @ basis
        course.check_faults(course.state)
        self.poll()
        return True

    def _watch(self, dense: Dense, until: float) -> float | None:
        """Sample and refresh through one step, up to the first moment, if any, at which a condition turns."""
        course, earlier = self.course, self.course.time
        for moment in np.linspace(earlier, until, _LOOKS_IN_A_STEP + 1)[1:].tolist():
            if turned := self._has_turned(dense, moment):
                while earlier < (middle := (earlier + moment) / 2) < moment:
                    earlier, moment = (earlier, middle) if self._has_turned(dense, middle) else (middle, moment)
            self._sample(dense, moment)
            if course.context.refreshes:
                self._write()
                scope = course.context.at(moment, self.system.readings.matrix @ dense(moment))
                course.context = attrs.evolve(course.context, updates=scope.updates)
            if turned:
                return moment
            earlier = moment
        return None

    def _has_turned(self, dense: Dense, moment: float) -> bool:
        course, steps = self.course, self.system.interventions
        scope = course.context.at(math.nextafter(moment, math.inf), self.system.readings.matrix @ dense(moment))
        return any(bool(scope(steps[index].condition)) != (index in course.firing) for index in course.watching) or any(
            not scope(steps[index].repeat) for index in course.firing
        )

    def _sample(self, dense: Dense, before: float) -> None:
        due = self.times[self.course.rows : np.searchsorted(self.times, before)]
        stride = max(1, _CELLS_AT_ONCE // len(self.course.state))
        for first in range(0, len(due), stride):
            self._record(self.system.readings.matrix @ dense(due[first : first + stride]))

    def _record(self, readings: np.ndarray) -> None:
        self._unwritten.append(readings)
        self.course.rows += readings.shape[1]

    def _write(self) -> None:
        """Turn readings into observables, in as few batches as the changes of variables allow."""
        if self._unwritten:
            readings, self._unwritten = np.hstack(self._unwritten), []
            rows = slice(self.course.rows - readings.shape[1], self.course.rows)
            scope = self.course.context.at(self.times[rows], readings)
            for column, observable in enumerate(self.model.observables):
                self.values[rows, column] = scope(observable.formula)

    def _check_rates(self, flow: Flow, time: float) -> None:
        if not flow.varying:
            return
        course, readings = self.course, self.system.readings.matrix @ self.course.state
        scope = course.context.at(time, readings)
        for _, channel in flow.varying:
            rate = float(scope(channel.rate))
            if _is_proper(rate, channel) or min(flow.totals(channel, course.state)) < 1e-6:
                continue
            rule = channel.variant.rule
            if rate == math.inf:
                raise _cannot_go_on(time, f"the rate of rule '{rule.label}' has become infinite", channel)
            if not _is_within_error(channel, course.context, time, readings, self.system.units(course.state).min()):
                raise bad_rate(rule, rate, self.model, course.time)


def _is_proper(rate: Any, channel: Channel) -> Any:
    return np.isfinite(rate) & (channel.signed | (rate >= 0))


def _is_within_error(channel: Channel, context: Context, time: float, readings: np.ndarray, unit: float) -> bool:
    """A rate that tends to zero can dip below it by the solver's error alone."""
    nudges = np.diag(1e-5 * np.abs(readings) + 1e-6 * unit)[:, : context.readings.for_rates]
    nearby = context.at(time, readings[:, None] + np.hstack([nudges, -nudges]))
    return bool(np.any(_is_proper(nearby(channel.rate), channel)))


def _cannot_go_on(time: float, reason: str, channel: Channel | None = None) -> Declined:
    place = channel.variant.rule.place if channel else None
    return Declined(
        f"engine 'ode' cannot go on at time {time:.6g}: {reason}. Leave the choice of engine to auto.", place
    )

"""One run: solve from each moment at which something happens to the next, and take samples on the way."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from compose.base.errors import Declined
from compose.expressions.trees import TRUE, Expr
from compose.meanfield import solvers
from compose.meanfield.breakpoints import MOST_PIECES, Breakpoints, Stretch, just_after, just_before
from compose.meanfield.event_location import Watch
from compose.meanfield.fluxes import Flux
from compose.meanfield.formulas import Context
from compose.meanfield.hidden_windows import Windows
from compose.meanfield.interventions import Course
from compose.meanfield.matrix_exponential import exponential
from compose.meanfield.negligible import negligible_amounts
from compose.meanfield.reaction_system import System
from compose.meanfield.scales import Scales
from compose.meanfield.segment import Dense, Segment, SolverStep
from compose.meanfield.subexpressions import Terms
from compose.meanfield.vector_field import Flow
from compose.model.closing.closed import ClosedModel, bad_rate
from compose.model.parts import Note
from compose.semantics.trace import Trace

_LEAST_STEPS = 500
_LEAST_STEPS_IF_SEARCHED = 50
_LOOKS_IN_A_STEP = 4
_MOST_STOPS = 200_000
_MOST_STALLS = 100
_CELLS_AT_ONCE = 1_000_000
_MOST_EXPONENTIAL_SAMPLES = 2_000
_TOO_MANY_WINDOWS = Note(
    f"a function of [T] may turn more than {MOST_PIECES:,} times, too often for engine 'ode' to find each turn; "
    f"it can miss a window shorter than 1/{_LEAST_STEPS} of the run"
)


class Integration:
    """Unless it is `strict`, it saves work on amounts that seem not to matter, and raises `TooFaint` if they do."""

    def __init__(
        self, system: System, model: ClosedModel, flow: Flow, times: np.ndarray, poll: Callable[[], None], strict: bool
    ) -> None:
        self.system, self.model, self.times, self.poll = system, model, times, poll
        self.end = float(times[-1])
        self.span = float(times[-1] - times[0])
        self.course = Course(system, model, float(times[0]), self.end)
        self.values = np.empty((len(times), len(model.observables)))
        self._flows: dict[tuple[Flux, ...], Flow] = {(): flow}
        self._unwritten: list[np.ndarray] = []
        self.course.context = attrs.evolve(self.course.context, bands={})
        self._scales = Scales(flow.size, system.coordinates.first_fault, negligible_amounts(system, model), strict)
        self._scales.give(np.zeros(flow.size), self.course.state)
        self._rates = flow.rate_formulas()
        self._breakpoints: Breakpoints | None = None

    def trace(self) -> Trace:
        course = self.course
        stops = 0
        stalls = 0
        for step in (self.system.interventions[index] for index in course.rings):
            if step.repeat == TRUE and self.span > _MOST_STOPS * (step.period or math.inf):
                raise Declined(f"engine 'ode' follows at most {_MOST_STOPS:,} rings of an alarm", step.place)
        fired = False
        while course.recorder.stopped is None and course.time < self.end:
            before = course.time
            stretch = self._next_stretch(fired)
            stop = stretch.stop
            self._advance(stretch)
            self._write()
            solved = course.state
            fired = course.act()
            self._scales.give(solved, course.state)
            if course.time < min(stop, before + 1e-6 * self.span):
                stalls += 1
            else:
                stalls = 0
            if stalls > _MOST_STALLS and fired:
                raise _cannot_go_on(course.time, "interventions set themselves or each other off without pause")
            if fired or course.time < stop:
                stops += 1
            if stops > _MOST_STOPS:
                raise _cannot_go_on(course.time, f"the solver is stopped more than the limit of {_MOST_STOPS:,} times")
        self._sample(self._holding(), math.inf)
        self._write()
        return course.recorder.trace(self.times, self.values, 0)

    def _holding(self) -> Dense:
        state = self.course.state
        return lambda times: np.broadcast_to(state[:, None], (len(state), len(times)))

    def _watched(self) -> list[Expr]:
        steps = [self.system.interventions[index] for index in sorted(self.course.watching)]
        return [*self._rates, *(formula for step in steps for formula in (step.condition, step.repeat))]

    def _next_stretch(self, has_changed: bool) -> Stretch:
        """Up to the next alarm, or turn in a function of time."""
        course = self.course
        breakpoints = self._breakpoints
        end = min([self.end, *map(course.ring_time, course.rings)])
        if breakpoints is None or has_changed or breakpoints.end != end:
            self._windows = Windows(course, self._watched())
            terms = Terms(self._watched(), course.context, course.scope())
            if breakpoints is None or breakpoints.end != end or breakpoints.terms.terms != terms.terms:
                breakpoints = Breakpoints(terms, course.time, end, self.times)
                self._breakpoints = breakpoints
                if not breakpoints.complete:
                    course.caution(_TOO_MANY_WINDOWS)
        stretch = breakpoints.after(course.time)
        watches_state = any(self.system.condition_thresholds[index].comparisons for index in course.watching)
        if watches_state or course.context.refreshes or not breakpoints.complete:
            return stretch._replace(longest_step=min(stretch.longest_step, self.span / _LEAST_STEPS))
        if not breakpoints.is_stepwise:
            return stretch._replace(longest_step=min(stretch.longest_step, self.span / _LEAST_STEPS_IF_SEARCHED))
        return stretch

    def _flow(self) -> Flow:
        meetings = self.system.recurring_meetings(self.course.state)
        if meetings not in self._flows:
            fast = self.course.fast_meetings(meetings, self.span)
            self._flows[meetings] = self.system.flow([*self.system.finite, *fast], self.model)
        return self._flows[meetings]

    def _advance(self, stretch: Stretch) -> None:
        """Solve to the end of a stretch, or to an earlier moment at which the state turns a condition."""
        course = self.course
        flow = self._flow()
        stop = stretch.stop
        self._sample(self._holding(), math.nextafter(course.time, math.inf))
        if flow.is_linear and flow.size > solvers.SMALL and not course.watching and self._leap(flow, stop):
            return
        self._check_rates(flow, just_after(course.time))
        watch = Watch(course, stop)
        with contextlib.closing(
            Segment(course, flow, self._scales, stretch, self._windows, self.times).steps()
        ) as steps:
            for step in steps:
                self.poll()
                began = course.time
                turn = self._go_through(step, watch)
                if turn is None:
                    course.time = step.time
                    course.state = step.state
                else:
                    course.time = turn
                    course.state = step.dense()(turn)
                course.check_faults(course.state)
                self._check_rates(flow, max(just_before(course.time), min(just_after(began), course.time)))
                if turn is not None:
                    return

    def _leap(self, flow: Flow, stop: float) -> bool:
        """Where complexes do not interact, the solution is the exponential of a matrix, if that is accurate enough."""
        course = self.course
        moments = np.append(self.times[course.rows : np.searchsorted(self.times, stop)], stop)
        if len(moments) > _MOST_EXPONENTIAL_SAMPLES:
            return False
        is_last = stop == self.end and not course.rings
        found = exponential(flow, course.state, moments - course.time, self.system, is_last)
        if found is None:
            return False
        self._record(found[0][:, :-1])
        course.time = stop
        course.state = found[1]
        course.check_faults(course.state)
        self.poll()
        return True

    def _go_through(self, step: SolverStep, watch: Watch) -> float | None:
        """Sample and refresh through one step, up to the first moment, if any, at which the solver must stop."""
        course = self.course
        earlier = self.course.time
        if not watch.is_needed:
            if self.times[course.rows] < step.time:
                self._sample(step.dense(), step.time)
            return None
        dense = step.dense()
        looks = _LOOKS_IN_A_STEP if course.watching else 1
        for moment in np.linspace(earlier, step.time, looks + 1)[1:].tolist():
            turn = watch.first_turn(dense, earlier, moment)
            if turn is not None:
                moment = turn
            self._sample(dense, moment)
            if course.context.refreshes:
                self._write()
                scope = course.context.at(moment, self.system.readings.matrix @ dense(moment))
                course.context = attrs.evolve(course.context, updates=scope.updates)
            if turn is not None:
                return turn
            earlier = moment
        return None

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
            readings = np.hstack(self._unwritten)
            self._unwritten = []
            rows = slice(self.course.rows - readings.shape[1], self.course.rows)
            scope = self.course.context.at(self.times[rows], readings)
            for column, observable in enumerate(self.model.observables):
                self.values[rows, column] = scope(observable.formula)

    def _check_rates(self, flow: Flow, time: float) -> None:
        if not flow.varying:
            return
        course = self.course
        readings = self.system.readings.matrix @ self.course.state
        scope = course.context.at(time, readings)
        for _, flux in flow.varying:
            rate = float(scope(flux.rate))
            if _is_proper(rate, flux) or self._is_spent(flow, flux):
                continue
            rule = flux.variant.rule
            if rate == math.inf:
                raise _cannot_go_on(time, f"the rate of rule '{rule.label}' has become infinite", flux)
            peaks = self.system.readings.matrix @ self._scales.peaks
            if not _is_within_error(flux, course.context, time, readings, peaks):
                raise bad_rate(rule, rate, self.model, course.time)

    def _is_spent(self, flow: Flow, flux: Flux) -> bool:
        """Whether a rule has next to no matches, beside one and beside the most that it has had."""
        peaks = flow.totals(flux, np.maximum(self._scales.peaks, self.course.state))
        now = flow.totals(flux, self.course.state)
        return any(total <= 1e-6 * min(peak, 1) for total, peak in zip(now, peaks, strict=True))


def _is_proper(rate: Any, flux: Flux) -> Any:
    return np.isfinite(rate) & (flux.signed | (rate >= 0))


def _is_within_error(flux: Flux, context: Context, time: float, readings: np.ndarray, peaks: np.ndarray) -> bool:
    """A rate that tends to zero can dip below it by the solver's error alone."""
    nudges = np.diag(1e-5 * np.abs(readings) + 1e-6 * np.minimum(peaks, 1))[:, : context.readings.for_rates]
    nearby = context.at(time, readings[:, None] + np.hstack([nudges, -nudges]))
    return bool(np.any(_is_proper(nearby(flux.rate), flux)))


def _cannot_go_on(time: float, reason: str, flux: Flux | None = None) -> Declined:
    place = flux.variant.rule.place if flux else None
    return Declined(
        f"engine 'ode' cannot go on at time {time:.6g}: {reason}. Leave the choice of engine to auto.", place
    )

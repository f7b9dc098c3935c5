"""Solve the equations from one stop to the next, with errors that are small beside each amount."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import attrs
import numpy as np

from compose.base.errors import ModelError
from compose.meanfield import solvers, troughs
from compose.meanfield.breakpoints import Stretch, just_after, just_before
from compose.meanfield.hidden_windows import Windows
from compose.meanfield.interventions import Course
from compose.meanfield.scales import DEEPEST, Field, Scales, rounding_noise
from compose.meanfield.vector_field import Flow, Jacobian
from compose.model.parts import Note

Dense = Callable[[Any], np.ndarray]

_MOST_STEPS = 20_000_000
_CRAWL = 10_000
_MOST_FAILURES = 20
_BLURRED_STEPS = 100
_NOISE_MARGIN = 30
_TOLERATED_AT_A_POLE = 1e-6
_LOST = Note(
    f"an amount fell below {DEEPEST:g}, where engine 'ode' loses track of it, and could then grow again; "
    "the result is not to be trusted from there on"
)


class TooFaint(Exception):
    """Amounts that were too small to be accurate could have multiplied."""


class SolverStep(NamedTuple):
    """`dense()` gives the solution within the step, until the next is taken."""

    time: float
    state: np.ndarray
    dense: Callable[[], Dense]


class Segment:
    """The solution from the present of `course` to the end of a stretch.

    The solver's own time, `elapsed`, starts at 0, so that it resolves what is quick after a late stop. A new solver
    takes over when the equations change, when one fails, and when one has stepped over a window.
    """

    def __init__(
        self, course: Course, flow: Flow, scales: Scales, stretch: Stretch, windows: Windows, samples: np.ndarray
    ) -> None:
        self._stretch, self._windows = stretch, windows
        stop = stretch.stop
        self._course, self._flow, self._scales, self._samples = course, flow, scales, samples
        self._start = course.time
        self._stop = stop
        self._length = stop - course.time
        self._first = just_after(course.time)
        self._last = just_before(stop)
        self._elapsed = 0.0
        self._state = course.state
        self._taken = 0
        self._looked = 0.0
        self._crawled = 0.0
        self._pause = 0.0

    def steps(self) -> Generator[SolverStep, None, None]:
        failures = 0
        failed_at = 0.0
        blur = np.zeros(len(self._state))
        self._check_pole()
        while self._elapsed < self._length:
            try:
                yield from self._solved(blur)
            except solvers.Stuck as stuck:
                np.maximum(blur, stuck.blur, out=blur)
                failures = failures + 1 if self._elapsed <= failed_at * (1 + 1e-6) else 1
                failed_at = self._elapsed
                if failures > _MOST_FAILURES:
                    raise solvers.Stuck.at(self._time(), self._state) from None
                self._soften(1e-6 * self._length)
        self._check_pole()
        self._check_troughs()

    def _time(self) -> float:
        return self._stop if self._elapsed >= self._length else min(self._start + self._elapsed, self._stop)

    def _inside(self, elapsed: float) -> float:
        """Rates are read inside the segment, as they may jump at its ends."""
        return min(max(self._start + elapsed, self._first), self._last)

    def _derivative(self, elapsed: float, state: np.ndarray) -> np.ndarray:
        return self._flow.derivative(self._inside(elapsed), state, self._course.context)

    def _jacobian(self, elapsed: float, state: np.ndarray) -> Jacobian:
        return self._flow.jacobian(self._inside(elapsed), state, self._course.context)

    def _field(self, delay: float = 0.0) -> Field:
        return lambda state: self._derivative(self._elapsed + delay, state)

    def _unseen(self) -> float:
        """The time until the next sample or stop."""
        passed = int(np.searchsorted(self._samples, self._time(), "right"))
        following = self._samples[min(passed, len(self._samples) - 1)]
        return min(following - self._start, self._length) - self._elapsed

    def _solved(self, blur: np.ndarray) -> Generator[SolverStep, None, None]:
        """The steps of one solver. `blur` lets it pass a jump on which the last one failed, and then lapses."""
        species = self._course.system.coordinates.species
        _, longest_step, singular = self._stretch
        self._state = np.append(np.maximum(self._state[:species], 0), self._state[species:])
        until = self._pause if self._pause > self._elapsed else self._length
        least = 16 * solvers.RESOLUTION * self._elapsed
        longest = max(min(self._unseen() / 100, longest_step, until - self._elapsed), least, DEEPEST)
        onset, arising = self._scales.onset(self._field(longest / 2), self._state, longest)
        units = np.maximum(self._scales.units(self._state), arising)
        noise = blur.copy()
        first_step = max(onset if len(arising) > solvers.SMALL else 1e-5 * onset, least)
        abrupt = bool(self._windows.searched or self._course.system.rate_thresholds.comparisons)
        problem = solvers.InitialValueProblem(
            self._derivative, self._jacobian, units, longest_step, noise, first_step, singular, abrupt
        )
        onset = onset + self._elapsed
        lapse = self._taken + _BLURRED_STEPS
        with contextlib.closing(solvers.steps(problem, self._elapsed, until, self._state)) as steps:
            for solver in steps:
                hidden = self._hidden_window(solver)
                if hidden is not None:
                    self._pause = hidden
                    return
                units[:] = self._scales.units(solver.y)
                self._scales.note_step(self._state, solver.y, units, solver.t - self._elapsed)
                self._elapsed = solver.t
                self._state = solver.y
                yield SolverStep(self._time(), self._state, functools.partial(self._dense, solver))
                if self._elapsed < onset:
                    np.maximum(units, arising, out=units)
                self._taken += 1
                is_due = self._taken % solvers.LOOK_EVERY == 0
                if noise.any() or (is_due and self._elapsed - self._looked < self._elapsed / 50):
                    noise[:] = self._noise(solver.step_size) + blur
                if self._taken == lapse:
                    blur[:] = 0
                if is_due and self._look():
                    return

    def _hidden_window(self, solver: Any) -> float | None:
        if not self._windows.searched:
            return None

        def inputs(elapsed: np.ndarray, states: np.ndarray) -> np.ndarray:
            return self._windows.inputs(np.minimum(np.maximum(self._start + elapsed, self._first), self._last), states)

        at_ends = inputs(np.array([self._elapsed, solver.t]), np.column_stack([self._state, solver.y]))
        return self._windows.hidden(self._elapsed, solver.t, at_ends, lambda t: inputs(t, solver.dense_output()(t)))

    def _dense(self, solver: Any) -> Dense:
        dense = solver.dense_output()
        return lambda times: dense(times - self._start)

    def _noise(self, step: float) -> np.ndarray:
        """The errors that rounding alone makes in a step, where they would keep the steps short in vain."""
        noise = _NOISE_MARGIN * step * rounding_noise(self._field(), self._state, np.random.default_rng(self._taken))
        return np.where(noise > 1e-10 * np.abs(self._state), noise, 0.0)

    def _look(self) -> bool:
        """See to what is too slow to do at every step, and say whether a new solver must take over."""
        recent = self._elapsed - self._looked
        self._looked = self._elapsed
        if self._taken % _CRAWL == 0:
            self._check_pace()
        self._check_troughs()
        doomed = troughs.doomed(self._flow, self._state, self._scales.peaks, self._unseen())
        if doomed.any():
            self._scales.give_up(doomed)
            self._state = np.where(doomed, 0.0, self._state)
            return True
        return self._soften(recent)

    def _soften(self, soon: float) -> bool:
        """Give a band to each threshold that holds the state, and say whether that has changed the equations."""
        course = self._course
        instant = 1e-9 * (self._samples[-1] - self._samples[0])
        time = self._inside(self._elapsed)
        before = course.context.bands
        bands = course.system.rate_thresholds.bands(course.context, time, self._state, self._field(), soon, instant)
        course.context = attrs.evolve(course.context, bands=bands)
        return bands != before

    def _check_troughs(self) -> None:
        faint, durations = self._scales.take_faint()
        if not faint.any() or not troughs.can_multiply(self._jacobian(self._elapsed, self._state), faint, durations):
            return
        if self._scales.could_follow(faint):
            raise TooFaint
        self._course.caution(_LOST)

    def _check_pole(self) -> None:
        """What happens within rounding error of a pole is left out."""
        if self._stretch.singular:
            time = self._time()
            left_out = np.abs(self._derivative(self._elapsed, self._state)) * (just_after(time) - time)
            if left_out.max() > _TOLERATED_AT_A_POLE * np.abs(self._state[left_out > 0]).max(initial=0):
                fact = f"a rate grows without bound near time {time:.6g}, too steeply for engine 'ode' to stay accurate"
                self._course.caution(Note(f"{fact}; give it a ceiling with [min]"))

    def _check_pace(self) -> None:
        covered = self._elapsed - self._crawled
        self._crawled = self._elapsed
        is_steady = covered < self._elapsed / 2
        is_slow = covered * _MOST_STEPS < (self._length - self._elapsed) * _CRAWL
        if self._taken >= _MOST_STEPS or (is_steady and is_slow):
            raise ModelError(
                f"the rate equations need more than the limit of {_MOST_STEPS:,} steps from time "
                f"{self._time():.6g} on: they oscillate very fast, or a rate jumps back and forth"
            )

"""Where the solver must stop, and how short its steps must be, to pass over no window of a rate or a condition.

Bounds on a term over a stretch of time show that nothing hides in it, however narrow. Other stretches are divided.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from compose.expressions.trees import COMPARISONS
from compose.meanfield.intervals import Interval
from compose.meanfield.solvers import RESOLUTION
from compose.meanfield.subexpressions import Terms

MOST_PIECES = 200_000
_JUMPING = (*COMPARISONS, "int")
_CURVED = ("*", "/", "^", "exp", "log", "sqrt", "sin", "cos", "tan", "max", "min")
_LEAST_TIME = 1e-300
_STEPS_WORTH_A_STOP = 30


def just_after(time: Any) -> Any:
    """Rounding can delay what happens at x, as in `[T] + 100 > 100 + x`, but not for longer than this."""
    return time + RESOLUTION * abs(time) + _LEAST_TIME


def just_before(time: Any) -> Any:
    return -just_after(-time)


class Stretch(NamedTuple):
    """It lasts up to `stop`. If it is `singular`, some formula grows without bound in it."""

    stop: float
    longest_step: float
    singular: bool


class Breakpoints:
    """From `start` to `end`. It is not `complete` if some term has too many windows to be searched.

    If it `is_stepwise`, time changes nothing between its stops.
    """

    def __init__(self, terms: Terms, start: float, end: float, samples: np.ndarray) -> None:
        self.terms = terms
        self.end = end
        self.complete = True
        jumps = _merged(self._jumps(start, end), samples)
        edges = [start, *(jump for jump in jumps if just_after(start) <= jump < just_before(end)), end]
        self.is_stepwise = self.complete and not terms.vary_apart_from(_JUMPING)
        self._poles: set[float] = set()
        cuts, steps = self._pieces(np.array(edges))
        before_poles = cuts[:-1][np.isin(cuts[1:], list(self._poles))].tolist()
        self._stops, self._steps = _segments(cuts, steps, {*edges, *before_poles, *self._poles})

    def after(self, time: float) -> Stretch:
        index = np.searchsorted(self._stops, time, side="right")
        stop = float(self._stops[index])
        return Stretch(stop, float(self._steps[index]), stop in self._poles)

    def _jumps(self, start: float, end: float) -> list[float]:
        """The last time before each jump."""
        jumping = self.terms.numbers_of(_JUMPING)
        found = []
        starts = np.array([min(just_after(start), end)])
        ends = np.array([end])
        while jumping and len(starts):
            bounds = self.terms.bounds(Interval(starts, ends))
            undecided = {number: bounds[number].low < bounds[number].high for number in jumping}
            kept = np.any(list(undecided.values()), axis=0)
            if kept.sum() > MOST_PIECES:
                jumping.remove(max(undecided, key=lambda number: undecided[number].sum()))
                self.complete = False
                continue
            narrowest = np.nextafter(starts, math.inf) + _LEAST_TIME >= ends
            found += starts[kept & narrowest].tolist()
            kept &= ~narrowest
            starts, ends = divided(starts[kept], ends[kept], 128 if kept.sum() < 50 else 4)
        return sorted(found)

    def _pieces(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of pieces in which no term goes through much of its range, and the longest step in each."""
        curved = self.terms.numbers_of(_CURVED)
        seen = dict.fromkeys(curved, (math.inf, -math.inf))
        starts = edges[:-1]
        ends = edges[1:]
        steps = np.full(len(edges) - 1, math.inf)
        done: list[np.ndarray] = []
        while len(starts):
            rough = self._is_rough(starts, ends, seen)
            narrow = ends - starts <= 16 * RESOLUTION * np.maximum(abs(ends), edges[-1] - edges[0])
            self._note_poles(starts[narrow], ends[narrow])
            rough &= ~narrow
            if rough.sum() > MOST_PIECES:
                rough[:] = False
                self.complete = False
            done.append(np.array([ends[~rough], steps[~rough]]))
            starts, ends = divided(starts[rough], ends[rough], 4)
            steps = ends - starts
        ends, steps = np.hstack(done)
        order = np.argsort(ends)
        return np.append(edges[0], ends[order]), steps[order]

    def _note_poles(self, starts: np.ndarray, ends: np.ndarray) -> None:
        """A formula may be infinite between the ends of a piece, or within rounding error of one."""
        if len(starts):
            bounds = self.terms.bounds(Interval(just_before(starts), just_after(ends)))
            for root in self.terms.roots:
                self._poles.update(ends[np.isinf(bounds[root].high - bounds[root].low)].tolist())

    def _is_rough(self, starts: np.ndarray, ends: np.ndarray, seen: dict[int, tuple[float, float]]) -> np.ndarray:
        """`seen` holds the least and greatest value met so far for each term, and is brought up to date."""
        rough = np.zeros(len(starts), bool)
        if not seen:
            return rough
        firsts = np.minimum(just_after(starts), ends)
        lasts = np.maximum(just_before(ends), starts)
        bounds = self.terms.bounds(Interval(firsts, lasts))
        values = self.terms.values(np.append(firsts, lasts))
        for number, (least, greatest) in seen.items():
            finite = values[number][np.isfinite(values[number])]
            least = finite.min(initial=least)
            greatest = finite.max(initial=greatest)
            seen[number] = least, greatest
            room = (greatest - least) / 2 + max(abs(least), abs(greatest)) / 100
            rough |= bounds[number].high - bounds[number].low > room
        return rough


def divided(starts: np.ndarray, ends: np.ndarray, parts: int) -> tuple[np.ndarray, np.ndarray]:
    cuts = np.linspace(starts, ends, parts + 1, axis=1)
    starts = cuts[:, :-1].ravel()
    ends = cuts[:, 1:].ravel()
    return starts[starts < ends], ends[starts < ends]


def _merged(jumps: list[float], samples: np.ndarray) -> list[float]:
    """A jump within rounding error of a sample, or else of a short decimal, is at that time."""
    merged: list[float] = []
    for jump in jumps:
        margin = RESOLUTION * abs(jump) / 2 + 2 * _LEAST_TIME
        sample = samples[min(int(np.searchsorted(samples, jump - margin)), len(samples) - 1)]
        jump = next(time for time in (0.0, float(sample), float(f"{jump:.12g}"), jump) if abs(time - jump) <= margin)
        if not merged or jump > merged[-1] + margin:
            merged.append(jump)
    return merged


def _segments(edges: np.ndarray, steps: np.ndarray, jumps: set[float]) -> tuple[np.ndarray, np.ndarray]:
    """Join neighbouring pieces, unless the shortest step among them would cost more than a stop."""
    stops = [float(edges[0])]
    shortest = [math.inf]
    began = stops[0]
    pieces = 0
    for end, step in zip(edges[1:].tolist(), steps.tolist(), strict=True):
        if stops[-1] in jumps or (end - began) / min(step, shortest[-1]) > 2 * pieces + _STEPS_WORTH_A_STOP:
            began = stops[-1]
            pieces = 0
            stops.append(end)
            shortest.append(step)
        stops[-1] = end
        shortest[-1] = min(step, shortest[-1])
        pieces += 1
    return np.array(stops), np.array(shortest)

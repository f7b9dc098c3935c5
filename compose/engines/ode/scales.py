"""How small an amount of each coordinate still matters, so that errors are relative at any size."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Field = Callable[[np.ndarray], np.ndarray]

DEEPEST = 1e-240
"""Amounts are followed down to here, which leaves the solvers room for their own arithmetic."""
_FIRST_TRACE = 1e-30
_MOST_GENERATIONS = 80
_ROUNDING = 1e-15


class Scales:
    """An amount is `followed` through any trough once it has been given, or has risen above `_trace`.

    Before that it is at the front of a chain of reactions, where amounts rise as high powers of the time, and the
    steps that would follow them all are very short. `peaks` holds the largest amounts so far.
    """

    def __init__(self, size: int, first_fault: int) -> None:
        self.followed, self.peaks = np.zeros(size, bool), np.zeros(size)
        self._lost = np.zeros(size, bool)
        self._tallies = slice(first_fault, None)
        self._trace = _FIRST_TRACE

    def give(self, before: np.ndarray, after: np.ndarray) -> None:
        """Note amounts that come from `%init` or an intervention."""
        given = (after != before) & (after != 0) & (self.followed | (before == 0))
        self._trace = min(self._trace, max(_FIRST_TRACE * np.abs(after[given & (before == 0)]).min(initial=1), DEEPEST))
        self.followed |= given
        self._lost &= after == before

    def units(self, state: np.ndarray) -> np.ndarray:
        amounts = np.abs(state)
        np.maximum(self.peaks, amounts, out=self.peaks)
        self.followed |= amounts > self._trace
        units = np.where(self.followed, DEEPEST, self._trace)
        units[self._tallies] = 1e-3
        return units

    def lost(self, state: np.ndarray) -> np.ndarray:
        """The amounts that have sunk out of range. One that an intervention has emptied is not among them."""
        amounts = np.abs(state)
        self._lost |= (amounts > 0) & (self.peaks > DEEPEST)
        self._lost &= amounts < DEEPEST
        return self._lost

    def forget(self, lost: np.ndarray) -> None:
        self.peaks[lost] = 0
        self._lost &= ~lost

    def onset(self, field: Field, state: np.ndarray, longest: float) -> tuple[float, np.ndarray]:
        """A time of at most `longest` in which little is used up, and roughly the amounts that arise in it.

        An amount that rises from nothing has no size of its own yet, so until then its errors go by these.
        """
        slopes = field(state)
        self.followed |= (state == 0) & (slopes != 0) & (np.abs(state[state != 0]).min(initial=1) > self._trace)
        units, time = self.units(state), longest
        while time > DEEPEST:
            arisen, used = _arising(field, state, slopes, units, time)
            if used < 0.2:
                return time, arisen
            time *= max(0.1 / used, 1e-6)
        return time, units


def _arising(
    field: Field, state: np.ndarray, slopes: np.ndarray, units: np.ndarray, time: float
) -> tuple[np.ndarray, float]:
    """One generation of products after another, and the largest share of any amount that this time would use up."""
    probe = state
    for _ in range(_MOST_GENERATIONS):
        change, sizes = time * slopes, np.maximum(np.abs(probe), units)
        used = np.max(-np.sign(probe) * change / sizes)
        rising = np.abs(change) > 2 * sizes
        if not used < 0.2 or not rising.any():
            return np.abs(probe - state), float(np.nan_to_num(used, nan=np.inf))
        probe = np.where(rising, probe + change, probe)
        slopes = field(probe)
    return units, 100.0


def rounding_noise(field: Field, state: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """How much each slope changes with the last digits of the state. A difference of large terms is no surer."""
    nudge = _ROUNDING * random.uniform(-2, 2, len(state)) * state
    return np.nan_to_num(np.abs(field(state + nudge) - field(state - nudge)), posinf=0.0)

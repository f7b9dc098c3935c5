"""How small an amount of each coordinate still matters, so that errors are relative at any size."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Field = Callable[[np.ndarray], np.ndarray]

DEEPEST = 1e-240
"""Amounts are followed down to here, which leaves the solvers room for their own arithmetic."""
_FIRST_TRACE = 1e-30
_FAINT = 1e-2
_MOST_GENERATIONS = 80
_ROUNDING = 1e-15


class Scales:
    """An amount is `followed` through any trough once it has been given, or has risen above `_trace`.

    Before that it is at the front of a chain of reactions, where amounts rise as high powers of the time, and the
    steps that would follow them all are very short. What is `negligible` beside others is left out too.
    Both savings hold only while the amounts that they leave `faint` cannot multiply; `strict` scales make neither.

    `peaks` holds the largest amounts so far.
    """

    def __init__(self, size: int, first_fault: int, negligible: Field | None, strict: bool) -> None:
        self.followed = np.zeros(size, bool)
        self.peaks = np.zeros(size)
        self._faint = np.zeros(size, bool)
        self._was_faint = np.zeros(size, bool)
        self._faint_for = np.zeros(size)
        self._tallies = slice(first_fault, None)
        self._negligible = None if strict else negligible
        self._trace = DEEPEST if strict else _FIRST_TRACE

    def give(self, before: np.ndarray, after: np.ndarray) -> None:
        """Note amounts that come from `%init` or an intervention."""
        new = (before == 0) & (after != 0)
        self._trace = min(self._trace, max(_FIRST_TRACE * np.abs(after[new]).min(initial=1), DEEPEST))
        self.followed |= new
        self._faint &= after == before

    def units(self, state: np.ndarray) -> np.ndarray:
        amounts = np.abs(state)
        np.maximum(self.peaks, amounts, out=self.peaks)
        self.followed |= amounts > self._trace
        units = np.where(self.followed, DEEPEST, self._trace)
        if self._negligible is not None:
            np.maximum(units, self._negligible(amounts), out=units)
        units[self._tallies] = 1e-3
        return units

    def note_step(self, before: np.ndarray, after: np.ndarray, units: np.ndarray, length: float) -> None:
        """An amount that the solver takes to zero stays faint, unlike one that an intervention empties."""
        self._faint = (np.abs(after) < _FAINT * units) & (self._faint | (before != 0) | (after != 0))
        self._faint[self._tallies] = False
        self._was_faint |= self._faint
        self._faint_for[self._faint] += length

    def could_follow(self, faint: np.ndarray) -> bool:
        """Whether strict scales would follow some of these amounts further."""
        return self._negligible is not None or (self._trace > DEEPEST and not self.followed[faint].all())

    def give_up(self, doomed: np.ndarray) -> None:
        self._faint |= doomed

    def take_faint(self) -> tuple[np.ndarray, np.ndarray]:
        """What has been too small to be accurate since the last call, and for how long each of those has been."""
        faint = self._was_faint
        self._was_faint = np.zeros(len(self.peaks), bool)
        durations = self._faint_for[faint]
        self._faint_for[~self._faint] = 0
        return faint, durations

    def onset(self, field: Field, state: np.ndarray, longest: float) -> tuple[float, np.ndarray]:
        """A time of at most `longest` in which little is used up, and roughly the amounts that arise in it.

        An amount that rises from nothing has no size of its own yet, so until then its errors go by these.
        """
        slopes = field(state)
        self.followed |= (state == 0) & (slopes != 0) & (np.abs(state[state != 0]).min(initial=1) > self._trace)
        units = self.units(state)
        time = longest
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
        change = time * slopes
        sizes = np.maximum(np.abs(probe), units)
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

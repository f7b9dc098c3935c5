"""Apply one rule many times in no time, each time at a random embedding: `$APPLY`, or a rule of infinite rate."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import integrate

from compose.base.errors import ModelError
from compose.meanfield.formulas import Context
from compose.meanfield.vector_field import Flow

Direction = Callable[[np.ndarray], np.ndarray]

_FOR_EVER = 1e30
_MOST_STEPS = 5_000
_USED_UP = 1e-11
_ROUNDING = 1e-13


def applied(
    rules: Sequence[Flow], state: np.ndarray, times: float, time: float, context: Context, species: int
) -> np.ndarray:
    """The state after `times` applications, or once a reactant runs out. Rules that match take equal turns.

    Each rule is given as a flow at rate 1.
    """

    def present(state: np.ndarray) -> np.ndarray:
        return np.concatenate([np.maximum(state[:species], 0), state[species:]])

    def direction(state: np.ndarray) -> np.ndarray:
        """The mean change in one application."""
        state = present(state)
        changes = []
        for rule in rules:
            matches = _matches(rule, state)
            if matches:
                changes.append(rule.derivative(time, state, context) / matches)
        return np.mean(changes, axis=0) if changes else np.zeros(len(state))

    if times <= 0:
        return state
    active = [rule for rule in rules if _matches(rule, present(state))]
    if not active:
        return state
    wanted = min(times, _FOR_EVER)
    exact = _straight(direction, state, wanted, species)
    after, left = exact or _curved(direction, state, wanted, species)
    if left is None or (times == math.inf and left < wanted / 2):
        rule = active[0].fluxes[0].variant.rule
        raise ModelError(f"time stands still at {time:.6g}: rule '{rule.label}' applies without end", rule.place)
    error = _ROUNDING if exact else 100 * _USED_UP
    after[:species][after[:species] < error * state[:species]] = 0
    return after


def _matches(rule: Flow, state: np.ndarray) -> float:
    return sum(math.prod(rule.totals(flux, state)) for flux in rule.fluxes if not flux.signed)


def _straight(direction: Direction, state: np.ndarray, times: float, species: int) -> tuple[np.ndarray, float] | None:
    """Most rules draw on their reactants in fixed proportions, and then one step is exact."""
    change = direction(state)
    falling = np.flatnonzero(change[:species] < 0)
    done = np.min(state[falling] / -change[falling], initial=times)
    if not all(np.allclose(direction(state + part * done * change), change, 1e-9, 1e-13) for part in (0.5, 0.99)):
        return None
    return state + done * change, times - done


def _curved(direction: Direction, state: np.ndarray, times: float, species: int) -> tuple[np.ndarray, float | None]:
    """The pace slows as the applications or the reactants run out, which puts the abrupt end at infinity."""

    def paced(_: float, extended: np.ndarray) -> np.ndarray:
        change = direction(extended[:-1])
        falling = np.flatnonzero((change[:species] < 0) & (extended[:species] > 0))
        if extended[-1] <= 0 or not change.any():
            return np.zeros(len(extended))
        return np.append(change, -1) / (1 / extended[-1] + (change[falling] ** 2 / extended[falling]).sum())

    start = np.append(state, times)
    first = -paced(0, start)[-1]
    solver = integrate.DOP853(paced, 0, start, math.inf, rtol=1e-9, atol=first * _USED_UP / 100, max_step=3)
    for _ in range(_MOST_STEPS):
        solver.step()
        if solver.status == "failed":
            break
        if -paced(0, solver.y)[-1] < _USED_UP * first:
            return solver.y[:-1].copy(), solver.y[-1]
    return state, None

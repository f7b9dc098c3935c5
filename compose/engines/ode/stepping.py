"""Choose one of scipy's solvers, and take its steps."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import integrate

from compose.base.errors import ModelError
from compose.engines.ode.flow import Jacobian
from compose.engines.ode.linear import shifted_solver

SMALL = 200
"""Up to this many equations, the Jacobian is a dense matrix."""
_TINY = 40
"""Up to this many, it is quicker to find it by differences."""
_EXPLICIT_STEPS = 2_000
_LOOK_EVERY = 25
_CRAWL = 10_000
_MOST_STEPS = 20_000_000


class Problem(NamedTuple):
    """`units` holds, for each coordinate, an amount that is small but still matters."""

    derivative: Callable[[float, np.ndarray], np.ndarray]
    jacobian: Callable[[float, np.ndarray], Jacobian]
    units: np.ndarray
    longest_step: float = math.inf


def steps(problem: Problem, start: float, stop: float, state: np.ndarray) -> Iterator[integrate.OdeSolver]:
    """The solver after each step. LSODA serves small systems; large ones go by Runge-Kutta until they prove stiff."""
    solver, mark = _first_solver(problem, start, stop, state), start
    for taken in range(1, _MOST_STEPS):
        _step(solver)
        yield solver
        if solver.status == "finished":
            return
        if taken % _LOOK_EVERY == 0 and isinstance(solver, integrate.RK45) and _is_stiff(problem, solver):
            solver = _LowRankBdf(problem, solver.t, stop, solver.y)
        if taken % _CRAWL == 0:
            if (solver.t - mark) * _MOST_STEPS < (stop - solver.t) * _CRAWL:
                break
            mark = solver.t
    raise ModelError(
        f"the rate equations need more than the limit of {_MOST_STEPS:,} steps from time {solver.t:.6g} on: "
        "they oscillate very fast, or a rate jumps back and forth"
    )


def _first_solver(problem: Problem, start: float, stop: float, state: np.ndarray) -> integrate.OdeSolver:
    arguments = (problem.derivative, start, state, stop)
    if len(state) > SMALL or stop - start < 1e-12 * abs(stop):
        return integrate.RK45(*arguments, rtol=1e-6, atol=1e-7 * problem.units, max_step=problem.longest_step)
    return integrate.LSODA(
        *arguments,
        rtol=1e-9,
        atol=1e-12 * problem.units,
        max_step=problem.longest_step,
        jac=None if len(state) <= _TINY else lambda time, state: problem.jacobian(time, state).whole().toarray(),
    )


def _step(solver: integrate.OdeSolver) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            solver.step()
        except RuntimeError:
            solver.status = "failed"
    if solver.status == "failed" or solver.t == solver.t_old or not np.abs(solver.y).max() < 1e290:
        cause = "an amount grows without bound" if not np.abs(solver.y).max() < 1e15 else "they change too abruptly"
        raise ModelError(f"the rate equations cannot be solved past time {solver.t:.6g}: {cause}")


def _is_stiff(problem: Problem, solver: integrate.OdeSolver) -> bool:
    """Whether many steps remain, and stability keeps them short."""
    if solver.t_bound - solver.t < _EXPLICIT_STEPS * solver.step_size:
        return False
    return bool(solver.step_size * np.abs(problem.jacobian(solver.t, solver.y).diagonal()).max() > 0.5)


@attrs.frozen
class _Scaled:
    """Stands for the Jacobian in the one expression that scipy's BDF forms with it, `I - c * J`."""

    jacobian: Jacobian
    step: float = 1.0
    __array_ufunc__ = None

    def __rmul__(self, step: float) -> _Scaled:
        return _Scaled(self.jacobian, step)

    def __rsub__(self, _identity: Any) -> _Scaled:
        return self


class _LowRankBdf(integrate.BDF):
    """scipy's BDF with our linear solver, as it has no argument for one."""

    def __init__(self, problem: Problem, start: float, stop: float, state: np.ndarray) -> None:
        jacobian = problem.jacobian(start, state)
        tolerances = {"rtol": 1e-7, "atol": 1e-7 * problem.units, "max_step": problem.longest_step}
        super().__init__(problem.derivative, start, state, stop, jac=jacobian.direct, **tolerances)
        self.I, self.J = 1.0, _Scaled(jacobian)
        self.jac = lambda time, state: _Scaled(problem.jacobian(time, state))
        self.lu = lambda scaled: shifted_solver(scaled.jacobian, scaled.step)
        self.solve_lu = lambda solve, vector: solve(vector)

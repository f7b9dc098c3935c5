"""Choose one of scipy's solvers, and take its steps."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy
from scipy import integrate

from compose.base.errors import ModelError
from compose.meanfield.linear_algebra import shifted_solver
from compose.meanfield.vector_field import Jacobian

SMALL = 200
"""Up to this many equations, the Jacobian is a dense matrix."""
RESOLUTION = 2.0**-44
"""Times that differ by less than this share count as one. It is some hundreds of rounding errors."""
LOOK_EVERY = 25
_TINY = 40
"""Up to this many, it is quicker to find it by differences."""
_EXPLICIT_STEPS = 1_500
_LONGEST_STABLE_STEP = 6.0
_HUGE = 1e9
_LARGEST = 1e290

# Before scipy 1.17, LSODA keeps its state in Fortran's common blocks, so a process can hold only one at a time.
_LSODA_IS_SHARED = np.lib.NumpyVersion(scipy.__version__) < "1.17.0"
_lsoda_lock = threading.RLock()


class InitialValueProblem(NamedTuple):
    """The error in each coordinate is kept small beside its amount, or beside its entry of `units` if that is larger.

    `noise` is an error that is allowed besides. Both may be changed in place between steps. If the problem is
    `singular`, its rates change by so many orders of magnitude that a Jacobian from an earlier step would mislead.
    If it is `abrupt`, rates can jump within a step, which makes Runge-Kutta underrate its error.
    """

    derivative: Callable[[float, np.ndarray], np.ndarray]
    jacobian: Callable[[float, np.ndarray], Jacobian]
    units: np.ndarray
    longest_step: float = math.inf
    noise: np.ndarray | float = 0.0
    first_step: float | None = None
    singular: bool = False
    abrupt: bool = False


class Stuck(ModelError):
    """The solver can take no further step. `blur` is the error that one needs to be allowed if it met a jump."""

    blur: np.ndarray | float = 0.0

    @classmethod
    def at(cls, time: float, state: np.ndarray) -> Stuck:
        cause = "they change too abruptly" if np.abs(state).max() < _HUGE else "an amount grows without bound"
        return cls(f"the rate equations cannot be solved past time {time:.6g}: {cause}")


def steps(
    problem: InitialValueProblem, start: float, stop: float, state: np.ndarray
) -> Generator[integrate.OdeSolver, None, None]:
    """The solver after each step. LSODA serves small systems; large ones go by Runge-Kutta until they prove stiff."""
    is_small = len(state) <= SMALL and not problem.singular and stop - start > RESOLUTION * abs(stop)
    with _lsoda_lock if is_small and _LSODA_IS_SHARED else contextlib.nullcontext():
        method = _Lsoda if is_small else _RungeKutta
        solver = method(problem, start, stop, state)
        taken = 0
        while solver.status != "finished":
            _step(solver)
            yield solver
            taken += 1
            if taken % LOOK_EVERY == 0 and isinstance(solver, _RungeKutta) and _is_stiff(problem, solver):
                solver = _LowRankBdf(problem._replace(first_step=solver.step_size), solver.t, stop, solver.y)


def _step(solver: integrate.OdeSolver) -> None:
    solver.tolerance.renew(solver.t)
    before = solver.y
    try:
        solver.step()
    except RuntimeError:
        solver.status = "failed"
    if solver.status == "failed" or solver.t == solver.t_old or _explodes(solver, before):
        stuck = Stuck.at(solver.t, solver.y)
        stuck.blur = solver.tolerance.blur(solver.t)
        raise stuck


def _explodes(solver: integrate.OdeSolver, before: np.ndarray) -> bool:
    """Whether an amount is out of range, or is huge and grows much within the resolution of time."""
    largest = np.abs(solver.y).max()
    if not _HUGE < largest < _LARGEST:
        return not largest <= _HUGE
    return bool((1 - np.abs(before).max() / largest) * RESOLUTION * abs(solver.t) > 1e-3 * solver.step_size)


def _is_stiff(problem: InitialValueProblem, solver: integrate.OdeSolver) -> bool:
    """Whether stability keeps the steps short, and would leave many to take even if they were as long as it allows."""
    left = solver.t_bound - solver.t
    if problem.singular or left < _EXPLICIT_STEPS * solver.step_size:
        return False
    fastest = np.abs(problem.jacobian(solver.t, solver.y).diagonal()).max()
    return bool(solver.step_size * fastest > 1.5 and left * fastest > _EXPLICIT_STEPS * _LONGEST_STABLE_STEP)


class _Tolerance:
    """scipy's solvers keep the array `absolute` and read it at each step, so it can follow the problem's units.

    No amount is held more tightly than it changes within the resolution of time. Without that, a solver could not
    pass a jump in the rate that feeds an empty species.
    """

    def __init__(self, problem: InitialValueProblem, relative: float) -> None:
        self._problem, self._relative = problem, relative
        self._slopes = np.zeros(len(problem.units))
        self.absolute = np.zeros(len(problem.units))
        self.renew(0.0)

    def options(self, length: float) -> dict[str, Any]:
        first_step = self._problem.first_step
        if first_step is not None:
            first_step = min(first_step, length)
        longest_step = self._problem.longest_step
        return {"rtol": self._relative, "atol": self.absolute, "max_step": longest_step, "first_step": first_step}

    def derivative(self, time: float, state: np.ndarray) -> np.ndarray:
        """The problem's derivative. The steepest slopes that a step tries, if only in vain, count for the next."""
        slopes = self._problem.derivative(time, state)
        np.fmax(self._slopes, np.abs(slopes), out=self._slopes)
        return slopes

    def blur(self, time: float) -> np.ndarray:
        return RESOLUTION * abs(time) * np.minimum(self._slopes, _LARGEST)

    def renew(self, time: float) -> None:
        self.absolute[:] = self._relative * self._problem.units + self._problem.noise + self.blur(time)
        self._slopes[:] = 0


class _Lsoda(integrate.LSODA):
    def __init__(self, problem: InitialValueProblem, start: float, stop: float, state: np.ndarray) -> None:
        def jacobian(time: float, state: np.ndarray) -> np.ndarray:
            return problem.jacobian(time, state).whole().toarray()

        self.tolerance = _Tolerance(problem, 1e-9)
        options = self.tolerance.options(stop - start)
        options["jac"] = jacobian if len(state) > _TINY else None
        super().__init__(self.tolerance.derivative, start, state, stop, **options)
        integrator = self._lsoda_solver._integrator
        integrator.runner = _raising(integrator.runner)


def _raising(runner: Callable[..., Any]) -> Callable[..., Any]:
    """scipy reports LSODA's failure by a warning, which only the filters that all threads share could silence."""

    def run(*arguments: Any) -> Any:
        state, time, status = runner(*arguments)
        if status < 0:
            raise RuntimeError(f"LSODA ended with status {status}")
        return state, time, status

    return run


class _RungeKutta(integrate.DOP853):
    """Goes by the worst coordinate. scipy takes a mean, which coordinates that stand by would dilute."""

    def __init__(self, problem: InitialValueProblem, start: float, stop: float, state: np.ndarray) -> None:
        self.tolerance = _Tolerance(problem, 1e-9 if problem.abrupt else 1e-6)
        super().__init__(problem.derivative, start, state, stop, **self.tolerance.options(stop - start))

    def _estimate_error_norm(self, slopes: np.ndarray, step: float, scale: np.ndarray) -> float:
        scale = scale + RESOLUTION * abs(self.t) * np.abs(slopes[-1] - slopes[0])
        fifth, third = (np.abs(weights @ slopes / scale).max() for weights in (self.E5, self.E3))
        if not math.isfinite(fifth + third):
            return math.inf
        return abs(step) * fifth * (fifth / math.hypot(fifth, 0.1 * third)) if fifth else 0.0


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
    """scipy's BDF with our linear solver, as it has no argument for one.

    It goes by the root mean square of the errors, so the tolerance shrinks with the number of equations.
    """

    def __init__(self, problem: InitialValueProblem, start: float, stop: float, state: np.ndarray) -> None:
        jacobian = problem.jacobian(start, state)
        self.tolerance = _Tolerance(problem, 1e-7 / math.sqrt(len(state)))
        options = self.tolerance.options(stop - start)
        super().__init__(self.tolerance.derivative, start, state, stop, jac=jacobian.direct, **options)
        self.I = 1.0
        self.J = _Scaled(jacobian)
        self.jac = lambda time, state: _Scaled(problem.jacobian(time, state))
        self.lu = lambda scaled: shifted_solver(scaled.jacobian, scaled.step)
        self.solve_lu = lambda solve, vector: solve(vector)

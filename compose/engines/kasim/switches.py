"""KaSim acts on the time only at events and alarms, so a test of the time becomes a variable that alarms switch."""

from __future__ import annotations

import contextlib
import math

import attrs

from compose.base.collections import distinct
from compose.expressions.bounds import Bounds, first_time
from compose.expressions.trees import FALSE, TIME, ZERO, Apply, Expr, Name, Number
from compose.model.closing.closed import ClosedModel
from compose.model.parts import Effect, Intervention
from compose.semantics import schedule
from compose.semantics.time_resolution import gap_after, moment_of_turn

HORIZON = 1e12
"""The time up to which the switches are right."""
_MOST_WINDOWS = 4_000
_BEGUN = Apply(">", (TIME, ZERO))


class _Endless(Exception):
    """A test changes too often to be listed, or bounds cannot decide it."""


def with_switches(model: ClosedModel) -> ClosedModel:
    """The same process. A test that cannot be switched stays as it is.

    At one moment, switches go off before all else, and each goes on where its intervention stands in the file.
    """
    variables = dict(model.variables)
    offs = list[Intervention]()
    steps = list[Intervention]()

    def switched(test: Expr, step: Intervention) -> Expr:
        if set(model.leaves(test)) == {TIME}:
            with contextlib.suppress(_Endless):
                at_first, changes = _changes(model, test)
                (name,) = distinct(["switch"], variables)
                variables[name] = Number(float(at_first))
                offs.extend(_alarm(step, name, moment, 0.0) for moment, is_on in changes if not is_on)
                steps.extend(_alarm(step, name, moment, 1.0) for moment, is_on in changes if is_on)
                return Apply(">", (Name(name), ZERO))
        # Under `||` a switch can set off an intervention that is true already, which matters if it repeats.
        joins = ("&&", "||") if step.repeat == FALSE else ("&&",)
        if isinstance(test, Apply) and test.operator in joins:
            return Apply(test.operator, tuple(switched(operand, step) for operand in test.operands))
        return test

    for step in model.interventions:
        condition = step.condition if step.period else switched(step.condition, step)
        steps.append(attrs.evolve(step, condition=condition))
    return attrs.evolve(model, variables=variables, interventions=(*offs, *steps))


def _alarm(step: Intervention, name: str, moment: float, value: float) -> Intervention:
    return Intervention((Effect("update", Number(value), target=name),), _BEGUN, period=moment, place=step.place)


def _changes(model: ClosedModel, test: Expr) -> tuple[bool, list[tuple[float, bool]]]:
    """Whether the test holds at the start, and each moment at which that changes, with what it becomes."""
    truth = schedule.bounds_in_time(model, test, {})
    windows = iter(range(_MOST_WINDOWS))

    def rationed(first: float, last: float) -> Bounds:
        if next(windows, None) is None:
            raise _Endless
        return truth(first, last)

    since = gap_after(0.0, 1.0)
    changes = []
    at_first = bool(truth(since, since)[0])
    holds = at_first
    while True:
        turn = first_time(rationed, not holds, since, HORIZON, 0.0)
        if turn == math.inf:
            break
        holds = not holds
        gap = gap_after(turn, 1.0)
        changes.append((moment_of_turn(turn, gap, 0.0, math.inf), holds))
        since = turn
    return at_first, changes

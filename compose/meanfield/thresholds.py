"""Comparisons that read the state, in rates and in the conditions of interventions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from compose.expressions.trees import COMPARISONS, FALSE, Apply, Expr, Name
from compose.meanfield.formulas import SOFTNESS, Context, Scope
from compose.meanfield.scales import Field
from compose.meanfield.triggers import reads_state
from compose.model.closing.closed import ClosedModel

_FAR_OUTSIDE = 1e3


class Thresholds:
    """The `comparisons` of some formulas that the state can turn, and the `remainders` that these read."""

    def __init__(self, model: ClosedModel, formulas: Iterable[Expr]) -> None:
        self._model = model
        repeated = [step for step in model.interventions if not step.period and step.repeat != FALSE]
        self._refreshed = {Name(e.target): e.formula for step in repeated for e in step.effects if e.kind == "update"}
        self.comparisons = list(self._moving(formulas, COMPARISONS))
        self.remainders = list(self._moving(self.comparisons, ["mod"]))

    def _nodes(self, formulas: Iterable[Expr]) -> Iterator[Expr]:
        pending = list(formulas)
        seen = set()
        while pending:
            for node in pending.pop().walk():
                if node not in seen:
                    seen.add(node)
                    yield node
                    if isinstance(node, Name) and node.name not in self._model.constants:
                        pending += filter(None, [self._model.variables[node.name], self._refreshed.get(node)])

    def _moving(self, formulas: Iterable[Expr], operators: Iterable[str]) -> Iterator[Apply]:
        for node in self._nodes(formulas):
            if isinstance(node, Apply) and node.operator in operators:
                refreshes = [self._refreshed[name] for name in self._nodes([node]) if name in self._refreshed]
                if any(reads_state(self._model, formula) for formula in filter(None, [node, *refreshes])):
                    yield node

    def sides(self, scope: Scope) -> np.ndarray:
        """Whole numbers, at least one of which changes at each edge of a window."""
        signs = [np.sign(_gap(scope, node)) for node in self.comparisons]
        turns = [np.trunc(np.divide(*map(scope, node.operands))) for node in self.remainders]
        return np.nan_to_num(np.array([*signs, *turns], float))

    def bands(
        self, context: Context, time: float, state: np.ndarray, field: Field, soon: float, instant: float
    ) -> dict[Expr, float]:
        """The comparisons that hold the state on their thresholds, now or `soon`, with a narrow band for each.

        A band is a millionth of the amounts compared, or what the gap between them changes by in an `instant`.
        """
        bands: dict[Expr, float] = {}
        for node in (node for node in self.comparisons if node.operator in ("<", ">")):
            gap = _Gap(node, context, time, field, instant)
            band = (context.bands or {}).get(node, 0.0)
            is_still_near = abs(gap.at(state)) < _FAR_OUTSIDE * band
            if not is_still_near:
                band = gap.band_if_held(state, soon)
            if band:
                bands[node] = band
        return bands


def _gap(scope: Scope, node: Apply) -> Any:
    return np.subtract(*map(scope, node.operands))


class _Gap:
    """The difference between the sides of a comparison, as the state moves along straight lines."""

    def __init__(self, node: Apply, context: Context, time: float, field: Field, instant: float) -> None:
        self._node, self._context, self._time, self._field, self._instant = node, context, time, field, instant
        self._matrix = context.readings.matrix

    def _of(self, readings: np.ndarray, delay: complex = 0.0) -> Any:
        return _gap(self._context.at(self._time + delay, readings), self._node)

    def at(self, state: np.ndarray) -> float:
        return float(self._of(self._matrix @ state))

    def _slope(self, state: np.ndarray) -> float:
        step = 1e-30 * self._instant
        return float(np.imag(self._of(self._matrix @ (state + 1j * step * self._field(state)), 1j * step)) / step)

    def _size(self, state: np.ndarray) -> float:
        """How much the gap changes with a millionth of each amount."""
        readings = self._matrix @ state
        return float(np.abs(self._of(readings[:, None] + SOFTNESS * np.diag(readings)) - self.at(state)).max())

    def band_if_held(self, state: np.ndarray, soon: float) -> float:
        """The state must run into the threshold at full speed, unlike a decay towards it, and be turned back."""
        gap = self.at(state)
        slope = self._slope(state)
        velocity = self._field(state)
        if not abs(slope) > 0:
            return 0.0
        band = max(self._size(state), abs(slope) * self._instant)
        wait = -gap / slope
        crossing = band / abs(slope)
        if not 0 <= wait < soon + crossing:
            return 0.0
        keeps_speed = self._slope(state + 0.9 * wait * velocity) / slope > 0.5
        is_turned_back = self._slope(state + (wait + crossing) * velocity) / slope < 0
        return band if keeps_speed and is_turned_back else 0.0

"""The warnings that depend on the values of parameters, and so can change when those are set late."""

from collections.abc import Iterator

from compose.model.calibration.fitted_conditions import broken_assumptions
from compose.model.closing.closed import ClosedModel
from compose.model.parts import Note
from compose.model.warnings.interventions import contested_orders, fleeting_conditions


def value_notes(closed: ClosedModel) -> Iterator[Note]:
    yield from broken_assumptions(closed)
    yield from contested_orders(closed)
    yield from fleeting_conditions(closed)

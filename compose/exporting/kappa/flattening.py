"""Choose how a closed model is written for KaSim, and say what KaSim would still get wrong."""

from __future__ import annotations

import attrs

from compose.base.errors import ModelError, UsageError
from compose.exporting.kappa.counters import with_counters_as_states, with_simple_counter_tests
from compose.exporting.kappa.kasim_faults import counter_faults, kasim_faults, split_ties, ties_split_by_riders
from compose.model.closing.closed import ClosedModel
from compose.model.closing.spelt_out import with_alarms, with_plain_rules
from compose.model.parts import Note

_COUNTER_STYLES = ("auto", "keep", "states")


@attrs.frozen
class Flattened:
    """A model that plain Kappa can express. `faults` are what KaSim 4.1.2 would still get wrong in it.

    `remarks` say how it differs in form from the original, of which it has the Markov chain.
    """

    model: ClosedModel
    faults: tuple[Note, ...]
    remarks: tuple[Note, ...] = ()


def flattened(model: ClosedModel, counters: str = "auto") -> Flattened:
    """`counters` is "keep", "states", or "auto", which keeps them unless KaSim 4.1.2 is better off with states."""
    if counters not in _COUNTER_STYLES:
        raise UsageError(f"counters must be one of {', '.join(_COUNTER_STYLES)}, not '{counters}'")
    flat = _with_counters(with_alarms(with_plain_rules(model)), counters)
    return attrs.evolve(flat, faults=tuple(dict.fromkeys((*ties_split_by_riders(model), *flat.faults))))


def _with_counters(model: ClosedModel, counters: str) -> Flattened:
    if counters != "auto":
        return _kept(model) if counters == "keep" else _as_states(model)
    if reason := next(counter_faults(model), None):
        try:
            done = f"counters are written as states, with the same dynamics, because {reason.text}"
            remark = Note(f"{done}; --counters keep keeps them", reason.place)
            return attrs.evolve(_as_states(model), remarks=(remark,))
        except ModelError:
            pass
    return _kept(model)


def _as_states(model: ClosedModel) -> Flattened:
    return Flattened(with_counters_as_states(model), (*kasim_faults(model), *split_ties(model)))


def _kept(model: ClosedModel) -> Flattened:
    simple = with_simple_counter_tests(model)
    ties: list[Note] = []
    if len(simple.rules) != len(model.rules) or any(rule.reads for rule in model.rules):
        ties = list(split_ties(model))
    return Flattened(simple, (*kasim_faults(model), *counter_faults(model), *ties))

"""Make a model report its own state, and turn the reports into a trace.

KaSim's sampling stops at a deadlock, comes before an alarm of the same instant, and loses what is not finite. So the
model gets interventions that report its counts and tokens, tagged with the reason, and the rest is worked out here.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn

import attrs
import numpy as np

from compose.base.collections import distinct
from compose.base.errors import Declined, ModelError
from compose.exporting.kappa.counters import model_with_formulas
from compose.expressions.evaluation import evaluate
from compose.expressions.trees import TIME, ZERO, Apply, Clock, Expr, Name, Number
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.model.parts import Effect, Intervention, Observable
from compose.rules.rule import Rule
from compose.rules.span import Span
from compose.semantics.recording import Recorder
from compose.semantics.trace import Trace

_LATE = 1 + 1e-9
"""Samples are taken this much late, so that they follow all that happens at their time."""
_JUST_AFTER_ZERO = 1e-100
_HEARTBEAT = Rule(Span.between(SiteGraph(), SiteGraph(), {}), Number(1e-250))
"""KaSim leaves alarms unrung once no rule can fire."""
_BEGUN = Apply(">", (TIME, ZERO))
_REPORT = Effect("plot")
_STOP = Effect("stop")
_OUTPUTS = ("plot", "print", "stop")


class Reporting:
    """A report is the time, a tag and the values of `leaves`. The tag is 0 for a sample, or numbers one of `effects`.

    `flat` is `original` with its counters as states, and so with guards of their maxima after its own interventions.
    """

    def __init__(self, original: ClosedModel, flat: ClosedModel) -> None:
        self.model = flat
        self.effects = _outputs(flat)
        self.own_effects = len(_outputs(original))
        shown = [seen.formula for seen in flat.observables] + [f for e in self.effects for f in e.formulas()]
        leaves = dict.fromkeys(leaf for formula in shown for leaf in flat.leaves(formula))
        self.leaves = [leaf for leaf in leaves if leaf not in _known_clocks(0, 0)]
        self.tag, *self.columns = distinct(["report"] * (1 + len(self.leaves)), flat.variables)

    def instrumented(self, times: np.ndarray) -> ClosedModel:
        tags = itertools.count(1)
        steps = [
            attrs.evolve(step, effects=tuple(new for old in step.effects for new in self._replaced(old, tags)))
            for step in self.model.interventions
        ]
        model = attrs.evolve(
            self.model,
            source=attrs.evolve(self.model.source, options={}),
            variables={**self.model.variables, self.tag: ZERO},
            rules=(*self.model.rules, _HEARTBEAT),
            observables=(Observable(self.tag, Name(self.tag)), *map(Observable, self.columns, self.leaves)),
            interventions=(*steps, *_samplers(times)),
        )
        return model_with_formulas(model, lambda node: Number(times[-1]) if node == Clock("Tmax") else node)

    def _replaced(self, effect: Effect, tags: Iterator[int]) -> tuple[Effect, ...]:
        if effect.kind not in _OUTPUTS:
            return (effect,)
        tag, untag = (Effect("update", Number(value), target=self.tag) for value in (next(tags), 0))
        return tag, _REPORT, _STOP if effect.kind == "stop" else untag

    def trace(self, reports: Sequence[Sequence[float | None]], times: np.ndarray, events: int) -> Trace:
        recorder = Recorder()
        rows = list[list[float]]()
        end = float(times[-1])
        for report in reports:
            moment, tag, *leaves = (math.nan if value is None else value for value in report)
            if tag == 0:
                if moment > 0:
                    rows.append(self._row(leaves, times[len(rows)], end))
                continue
            effect = self.effects[int(tag) - 1]
            if tag > self.own_effects:
                raise ModelError(str(effect.text[0]))
            if effect.kind == "plot":
                recorder.plot(effect, moment, len(rows), self._row(leaves, moment, end))
            else:
                recorder.output(effect, moment, self._valuation(leaves, moment, end), _no_mixture)
            if effect.kind == "stop":
                rows += [self._row(leaves, later, end) for later in times[len(rows) :]]
                break
        if len(rows) < len(times):
            raise Declined(f"KaSim gave up before time {times[len(rows)]:g}. Engine 'graph' can run this model.")
        return recorder.trace(times, np.array(rows, float).reshape(len(times), -1), events)

    def _valuation(self, leaves: Sequence[float], time: float, end: float) -> Callable[[Expr], float]:
        known: dict[Expr, float] = dict(zip(self.leaves, leaves, strict=True)) | _known_clocks(time, end)
        for name, formula in self.model.variables.items():
            if name in self.model.constants:
                known[Name(name)] = self.model.constants[name]
            elif Name(name) not in known and all(map(known.__contains__, _operands_read(formula))):
                known[Name(name)] = evaluate(formula, known.__getitem__)
        return lambda formula: float(evaluate(formula, known.__getitem__))

    def _row(self, leaves: Sequence[float], time: float, end: float) -> list[float]:
        value = self._valuation(leaves, time, end)
        return [value(seen.formula) for seen in self.model.observables]


def _samplers(times: np.ndarray) -> Iterator[Intervention]:
    """One repeating alarm for times that are evenly spaced, and an alarm of its own for each other time.

    They change nothing, not even the tag: after any change KaSim would test conditions that wait for an event.
    """
    inner = times[1:-1]
    single = times
    if len(inner) and np.allclose(inner, inner[0] * np.arange(1, len(inner) + 1), rtol=1e-12, atol=0):
        before_last = Apply("<", (TIME, Number(inner[-1] - inner[0] / 2)))
        yield Intervention((_REPORT,), _BEGUN, before_last, float(inner[0]) * _LATE)
        single = times[[0, -1]]
    for number, moment in enumerate(single, 1):
        effects = (_REPORT, _STOP) if number == len(single) else (_REPORT,)
        period = float(moment) * _LATE if moment else _JUST_AFTER_ZERO
        yield Intervention(effects, _BEGUN, period=period)


def _outputs(model: ClosedModel) -> list[Effect]:
    return [effect for step in model.interventions for effect in step.effects if effect.kind in _OUTPUTS]


def _operands_read(formula: Expr) -> Iterator[Expr]:
    return (node for node in formula.walk() if not isinstance(node, Number | Apply))


def _known_clocks(time: float, end: float) -> dict[Expr, float]:
    return {TIME: time, Clock("Tmax"): end, Clock("Emax"): math.inf}


def _no_mixture() -> NoReturn:
    raise Declined("it cannot bring back a snapshot")

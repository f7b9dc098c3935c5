"""Lay out a model's interventions and their effects."""

from __future__ import annotations

import itertools

import attrs
import numpy as np

from compose.engines.kernel.machine import (
    APPLY,
    EXTERNAL,
    SET_TOKEN,
    UNIT,
    UPDATE,
)
from compose.engines.kernel.program import Program
from compose.engines.kernel.slices import Slices
from compose.engines.kernel.tables import Tables, ragged
from compose.expressions.trees import ONE, Name
from compose.model.closing.closed import ClosedModel
from compose.model.parts import Effect
from compose.semantics import schedule

_EFFECT_KINDS = {"apply": APPLY, "update": UPDATE, "token": SET_TOKEN}


def intervention_tables(model: ClosedModel, program: Program, slices: Slices) -> Tables:
    steps = model.interventions
    effects = [effect for step in steps for effect in step.effects]
    periods = [schedule.period_ratio(step.period) if step.period else (0.0, 1.0) for step in steps]
    timed = [not step.period and program.register(step.condition) in slices.timed for step in steps]
    applied = itertools.count(len(model.rules))
    return {
        "interventions": len(steps),
        "condition": [program.register(step.condition) for step in steps],
        "repeat": [program.register(step.repeat) for step in steps],
        "repeat_slice": [slices.add([step.repeat]) for step in steps],
        "period_top": [top for top, _ in periods],
        "period_bottom": [bottom for _, bottom in periods],
        "reads_time": timed,
        "may_sleep": [not step.period and schedule.reads_only_time(model, step.condition) for step in steps],
        "timed_slice": [slices.add_timed([step.condition, step.repeat]) for step in steps],
        "listening": sum(1 for step in steps if not step.period),
        "listening_to_time": timed.count(True),
        **ragged("wakes", schedule.wakes(model)),
        "effect_start": np.cumsum([0, *(len(step.effects) for step in steps)]),
        "effect_kind": [_EFFECT_KINDS.get(effect.kind, EXTERNAL) for effect in effects],
        "effect_slice": [_effect_slice(model, slices, effect) for effect in effects],
        "effect_value": [program.register(effect.formula or ONE) for effect in effects],
        "effect_target": [next(applied) if effect.rule else _target(program, effect) for effect in effects],
    }


def _effect_slice(model: ClosedModel, slices: Slices, effect: Effect) -> int:
    if effect.kind == "plot":
        return slices.add([observable.formula for observable in model.observables], tracked=False)
    formulas = attrs.evolve(effect, rule=None).formulas()
    return slices.add(formulas, tracked=effect.kind in _EFFECT_KINDS)


def _target(program: Program, effect: Effect) -> int:
    if effect.kind == "token":
        return program.tokens[effect.target]
    if effect.kind == "update":
        return program.register(Name(effect.target))
    return UNIT

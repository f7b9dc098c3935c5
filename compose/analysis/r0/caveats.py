"""What one number leaves out: rates that change later, and a population that is not at rest."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from compose.analysis.r0.next_generation import Invasion
from compose.base.errors import ModelError
from compose.expressions.trees import TIME, Amount, Clock, Expr, Name, number_text
from compose.model.parts import Note
from compose.rules.rule import Rule

_MATERIAL_DIFFERENCE = 0.05


def varying_rate_notes(invasion: Invasion) -> Iterator[Note]:
    """One note for each cause, with the first rule that it affects. Rules that cannot affect the infected get none."""
    onset = invasion.onset
    readers: dict[Expr, Rule] = {}
    for reaction in onset.reactions:
        if reaction.changes(invasion.rest.relevant):
            for leaf in onset.leaves(reaction.rate):
                readers.setdefault(leaf, reaction.rule)
    start = number_text(onset.model.start_time)
    for clock in (TIME, Clock("E")):
        if (rule := readers.get(clock)) is not None:
            yield Note(
                f"the rate of rule '{rule.label}' varies in time, as it reads {clock}; R0 holds it at its value at "
                f"time {start}, so need not tell whether cases grow later",
                rule.place,
            )
    effects = [effect for step in onset.pending for effect in step.effects if effect.kind in ("update", "token")]
    for effect in effects:
        target = Name(effect.target) if effect.kind == "update" else Amount(effect.target)
        if (rule := readers.pop(target, None)) is not None:
            yield Note(
                f"this intervention can change {effect.target} later, and so the rate of rule '{rule.label}'; "
                f"R0 is for its value at time {start}",
                effect.place,
            )


def population_notes(invasion: Invasion, settled: float) -> Iterator[Note]:
    rest = invasion.rest
    if not rest.settles:
        yield Note("without infection the population grows, cycles or dies out, so R0 is taken at its initial size")
    if not rest.initial[invasion.onset.species & rest.relevant].any() or np.array_equal(rest.initial, rest.state):
        return
    try:
        initial = invasion.radius(rest.initial)[0]
    except ModelError:
        # A rate may be undefined until births have filled a group that starts empty.
        return
    if not math.isclose(settled, initial, rel_tol=_MATERIAL_DIFFERENCE, abs_tol=1e-9):
        yield Note(
            f"R0 is {settled:.4g} once the population has settled without infection (by births, vaccination and the "
            f"like), but {initial:.4g} in the population as it starts, which is what a run's first cases meet"
        )

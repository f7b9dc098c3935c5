"""Gather the arrays that every compiled engine has: channels, interventions, observables and bytecode."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from compose.engines.kernel.channels import Channel, ChannelTables
from compose.engines.kernel.intervention_tables import intervention_tables
from compose.engines.kernel.program import Program
from compose.engines.kernel.slices import Slices
from compose.engines.kernel.tables import Tables
from compose.expressions.trees import FALSE, ONE, Expr
from compose.model.closing.closed import ClosedModel
from compose.rules.rule import Rule


class MachineTables:
    """`fixed` is the same for all parameter values. `extra` formulas get slices of their own.

    `tracked` are the registers that the kernel may read at any time; the others only matter when it samples. Of
    those, only interventions that fire once read the ones that are `seldom_read`.
    """

    def __init__(
        self, model: ClosedModel, program: Program, channels: Sequence[Channel], extra: Sequence[Expr] = ()
    ) -> None:
        self.program, self.channels = program, channels
        self.effects = [effect for step in model.interventions for effect in step.effects]
        channel_tables = ChannelTables(model, program, channels)
        conditions = [program.register(step.condition) for step in model.interventions]
        slices = Slices(program, channel_tables.registers_read() + conditions, channel_tables.active_rates)

        self.fixed = channel_tables.tables(slices)
        self.fixed |= intervention_tables(model, program, slices)
        self.fixed |= _column_tables(model, program, slices)
        self.extra_slices = [slices.add([formula]) for formula in extra]
        often_read = program.needed(_often_read(model, program, channels))
        self.fixed |= channel_tables.dependency_tables(slices)
        self.fixed |= slices.tables()
        self.tracked = slices.tracked
        self.seldom_read = slices.tracked - often_read
        self.has_plain_rates = channel_tables.has_plain_rates


def _often_read(model: ClosedModel, program: Program, channels: Sequence[Channel]) -> list[int]:
    formulas = [step.condition for step in model.interventions]
    formulas += [observable.formula for observable in model.observables]
    frequent = set(range(len(model.rules)))
    origins = itertools.count(len(model.rules))
    for step in model.interventions:
        applied = [next(origins) for effect in step.effects if effect.rule]
        if step.repeat != FALSE:
            frequent.update(applied)
            formulas += step.with_rules(lambda rule: Rule(rule.span)).formulas()
    registers: list[int] = []
    for channel in channels:
        variant = channel.variant
        if variant is None:
            registers += channel.counts
        elif variant.origin in frequent:
            registers += channel.counts
            formulas += [variant.scalar, variant.rule.horizon or ONE, *(amount for _, amount in variant.rule.tokens)]
    return [*registers, *map(program.register, formulas)]


def _column_tables(model: ClosedModel, program: Program, slices: Slices) -> Tables:
    formulas = [observable.formula for observable in model.observables]
    return {
        "columns": len(formulas),
        "column_registers": [program.register(formula) for formula in formulas],
        "column_slice": slices.add(formulas, tracked=False),
    }

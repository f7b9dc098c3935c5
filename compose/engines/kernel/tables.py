"""Lay out, as the arrays of a `Machine`, what every compiled engine has: channels, bytecode and interventions."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from compose.base.collections import partition
from compose.engines.kernel.lanes import WIDTH
from compose.engines.kernel.machine import (
    ACTIVITY,
    APPLY,
    CPU_TIME,
    EVENTS,
    EXTERNAL,
    NULLS,
    SET_TOKEN,
    TIME,
    UNIT,
    UPDATE,
)
from compose.engines.kernel.program import Program
from compose.engines.kernel.struct import aligned_zeros
from compose.engines.kernel.trees import DRIFT_TOLERANCE
from compose.expressions.trees import ONE, Clock, Expr, Name
from compose.model.closing.closed import ClosedModel
from compose.model.parts import Effect
from compose.network.variants import Variant
from compose.semantics import schedule

Tables = dict[str, Any]

_FEW_CHANNELS, _SUMS_FOR_ONE_UPDATE, _MOST_SUMMED = 8, 4, 64


@attrs.frozen
class Channel:
    """Candidates at the rate of `variant`, as many as the product of the registers `counts`.

    Channels are listed in order of their variants' origins. One with no variant has rate 1, and comes first.
    """

    variant: Variant | None
    counts: tuple[int, ...]
    sides: int


@attrs.frozen
class Tree:
    """A sum tree with its total in `register`. Sums of whole numbers are `exact`, and need no guard against drift."""

    register: int
    leaves: int
    exact: bool = False


def ragged(name: str, rows: Sequence[Sequence[Any]]) -> Tables:
    """The arrays `name` and `name_start`."""
    return {name: [item for row in rows for item in row], f"{name}_start": np.cumsum([0, *map(len, rows)])}


def forest(channels: int, trees: Sequence[Tree]) -> Tables:
    """Empty sum trees: one over the channels, and then these."""
    trees = [Tree(ACTIVITY, channels), *trees]
    levels = [list(_level_sizes(tree.leaves)) for tree in trees]
    sizes = np.array([size for own in levels for size in own], np.int64)
    offsets = np.cumsum([0, *(-(-sizes // WIDTH) * WIDTH)])
    leaf_start = np.cumsum([0, *(max(tree.leaves, 1) for tree in trees)])
    return {
        "trees": len(trees),
        "tree_total": [tree.register for tree in trees],
        "tree_used": [tree.leaves for tree in trees],
        "tree_tolerance": [0.0 if tree.exact else DRIFT_TOLERANCE for tree in trees],
        "tree_floor": np.zeros(len(trees)),
        "leaf": np.zeros(leaf_start[-1]),
        "leaf_start": leaf_start,
        "level_start": np.cumsum([0, *map(len, levels)]),
        "level_offset": offsets,
        "level_last": sizes - 1,
        "prefix": aligned_zeros(offsets[-1]),
        "subtotals": np.zeros(max(tree.leaves for tree in trees) // WIDTH + 1),
    }


def _level_sizes(leaves: int) -> Iterable[int]:
    while leaves > 1:
        yield leaves
        leaves = -(-leaves // WIDTH)


class MachineTables:
    """`tables` for one model, the same for all parameter values. `extra` formulas get slices of their own.

    `tracked` are the registers that the kernel may read at any time; the others only matter when it samples.
    """

    def __init__(
        self, model: ClosedModel, program: Program, channels: Sequence[Channel], extra: Sequence[Expr] = ()
    ) -> None:
        self.program, self.channels = program, channels
        self.effects = [effect for step in model.interventions for effect in step.effects]
        self._model = model
        self._active = sum(channel.variant is None or channel.variant.origin < len(model.rules) for channel in channels)
        self._registers = [self._channel_registers(channel) for channel in channels]
        self._few = self._are_few()
        self._live = program.needed(self._live_roots())
        self._groups = self._live_groups()
        self._counts_nulls = any(Clock("E-") in formula.walk() for formula in model.source.formulas())
        self._timed = program.downstream(TIME)
        rates = [rate for rate, _, _ in self._registers[: self._active]]
        self._slices = [*map(program.code, self._groups), program.code(program.needed(rates) & self._timed)]
        self.tracked = set(self._live)
        self.tables = {**self._channel_tables(), **self._intervention_tables(), **self._column_tables()}
        self.extra_slices = [self._slice([formula]) for formula in extra]
        self.tables |= {**self._dependency_tables(), **ragged("code", self._slices)}

    def _channel_registers(self, channel: Channel) -> tuple[int, int, int]:
        rate = self.program.register(channel.variant.scalar if channel.variant else ONE)
        return rate, self.program.product(channel.counts[:1]), self.program.product(channel.counts[1:])

    def _are_few(self) -> bool:
        """Whether to sum all channels after each event. That beats a tree when one count feeds many of them."""
        readers = Counter(count for channel in self.channels[: self._active] for count in set(channel.counts))
        return self._active <= min(
            _FEW_CHANNELS + _SUMS_FOR_ONE_UPDATE * max(readers.values(), default=0), _MOST_SUMMED
        )

    def _token_changes(self, channel: Channel) -> list[tuple[int, int]]:
        tokens = channel.variant.rule.tokens if channel.variant else ()
        return [(self.program.tokens[token], self.program.register(amount)) for token, amount in tokens]

    def _live_roots(self) -> list[int]:
        formulas = [step.condition for step in self._model.interventions]
        formulas += [c.variant.rule.horizon for c in self.channels if c.variant and c.variant.rule.horizon]
        amounts = [amount for channel in self.channels for _, amount in self._token_changes(channel)]
        return [*itertools.chain(*self._registers), *amounts, *map(self.program.register, formulas)]

    def _live_groups(self) -> list[list[int]]:
        """Registers that no instruction connects are refreshed apart, so that independent rules cost nothing."""
        varying = sorted(self._live - set(self.program.constants))
        code = self.program.code(varying)
        links = [(target, read) for _, target, *reads in code for read in reads if read not in self.program.constants]
        return [group for group in partition(varying, links) if any(r in self.program.instructions for r in group)]

    def _slice(self, formulas: Iterable[Expr], tracked: bool = True) -> int:
        needed = self.program.needed([self.program.register(formula) for formula in formulas], self._live)
        self.tracked |= needed if tracked else set()
        self._slices.append(self.program.code(needed))
        return len(self._slices) - 1

    def _timed_slice(self, formulas: Iterable[Expr]) -> int:
        """All that leads from the time to these formulas."""
        needed = self.program.needed([self.program.register(formula) for formula in formulas])
        self._slices.append(self.program.code(needed & self.program.downstream(TIME) if TIME in needed else ()))
        return len(self._slices) - 1

    def _channel_tables(self) -> Tables:
        origins = [channel.variant.origin if channel.variant else -1 for channel in self.channels]
        rules = len(self._model.rules) + len(self.effects)
        varying = [index for index in range(self._active) if self._registers[index][0] in self._timed]
        return {
            "channels": self._active,
            "few_channels": self._few,
            "channel_registers": self._registers,
            "channel_sides": [channel.sides for channel in self.channels],
            "may_mute": [self._may_mute(channel) for channel in self.channels],
            "channel_rule": origins,
            "rule_start": np.searchsorted(origins, np.arange(rules + 1)),
            **ragged("token_changes", [self._token_changes(channel) for channel in self.channels]),
            "varying": varying,
            "varying_count": len(varying),
            "varying_slice": len(self._groups),
        }

    @property
    def has_plain_rates(self) -> bool:
        """Whether the channels are few, and no rate reads a count or a clock."""
        read = self.program.needed(rate for rate, _, _ in self._registers[: self._active])
        return self._few and read.isdisjoint([*self.program.counts.values(), TIME, EVENTS, NULLS, CPU_TIME])

    def _may_mute(self, channel: Channel) -> bool:
        """Whether only a change to the mixture can turn its clashes into events, and nothing counts null events."""
        if channel.variant is None or self._counts_nulls:
            return False
        return self.program.register(channel.variant.rule.horizon or ONE) in self.program.constants

    def _dependency_tables(self) -> Tables:
        group_of = np.full(self.program.size, -1)
        for index, group in enumerate(self._groups):
            group_of[group] = index
        readers: list[list[int]] = [[] for _ in range(self.program.size)]
        group_channels: list[list[int]] = [[] for _ in self._groups]
        for channel, registers in enumerate(self._registers[: self._active] if not self._few else ()):
            for register in set(registers) - set(self.program.constants):
                (group_channels[group_of[register]] if group_of[register] >= 0 else readers[register]).append(channel)
        watched = [group >= 0 or bool(own) for group, own in zip(group_of, readers, strict=True)]
        for register in self._live.difference(self.program.instructions) & {*range(ACTIVITY)} - {UNIT}:
            watched[register] = True
        return {
            "group_of": group_of,
            "watched": watched,
            **ragged("readers", readers),
            **ragged("group_channels", group_channels),
        }

    def _column_tables(self) -> Tables:
        formulas = [observable.formula for observable in self._model.observables]
        return {
            "columns": len(formulas),
            "column_registers": [self.program.register(formula) for formula in formulas],
            "column_slice": self._slice(formulas, tracked=False),
        }

    def _intervention_tables(self) -> Tables:
        model, steps = self._model, self._model.interventions
        periods = [schedule.period_ratio(step.period) if step.period else (0.0, 1.0) for step in steps]
        timed = [not step.period and self.program.register(step.condition) in self._timed for step in steps]
        applied = itertools.count(len(model.rules))
        return {
            "interventions": len(steps),
            "condition": [self.program.register(step.condition) for step in steps],
            "repeat": [self.program.register(step.repeat) for step in steps],
            "repeat_slice": [self._slice([step.repeat]) for step in steps],
            "period_top": [top for top, _ in periods],
            "period_bottom": [bottom for _, bottom in periods],
            "reads_time": timed,
            "may_sleep": [not step.period and schedule.reads_only_time(model, step.condition) for step in steps],
            "timed_slice": [self._timed_slice([step.condition, step.repeat]) for step in steps],
            "listening": sum(not step.period for step in steps),
            "listening_to_time": sum(timed),
            **ragged("wakes", schedule.wakes(model)),
            "effect_start": np.cumsum([0, *(len(step.effects) for step in steps)]),
            "effect_kind": [_EFFECT_KINDS.get(effect.kind, EXTERNAL) for effect in self.effects],
            "effect_slice": [self._effect_slice(effect) for effect in self.effects],
            "effect_value": [self.program.register(effect.formula or ONE) for effect in self.effects],
            "effect_target": [next(applied) if effect.rule else self._target(effect) for effect in self.effects],
        }

    def _effect_slice(self, effect: Effect) -> int:
        if effect.kind == "plot":
            return self._slice([observable.formula for observable in self._model.observables], tracked=False)
        formulas = attrs.evolve(effect, rule=None).formulas()
        return self._slice(formulas, tracked=effect.kind in _EFFECT_KINDS)

    def _target(self, effect: Effect) -> int:
        if effect.kind == "token":
            return self.program.tokens[effect.target]
        return self.program.register(Name(effect.target)) if effect.kind == "update" else UNIT


_EFFECT_KINDS = {"apply": APPLY, "update": UPDATE, "token": SET_TOKEN}

"""Lay out the channels: their registers, their tokens, and which must be refreshed when a register changes."""

from __future__ import annotations

import bisect
import itertools
from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from compose.engines.kernel.machine import (
    CPU_TIME,
    END_TIME,
    EVENTS,
    NULLS,
    TIME,
)
from compose.engines.kernel.program import Program
from compose.engines.kernel.slices import Slices
from compose.engines.kernel.tables import Tables, ragged
from compose.expressions.trees import ONE, Clock
from compose.model.closing.closed import ClosedModel
from compose.network.variants import Variant

_FEW_CHANNELS = 8
_SUMS_FOR_ONE_UPDATE = 4
_MOST_SUMMED = 64


@attrs.frozen
class Channel:
    """Candidates at the rate of `variant`, as many as the product of the registers `counts`.

    Channels are listed in order of their variants' origins. One with no variant has rate 1, and comes first.
    """

    variant: Variant | None
    counts: tuple[int, ...]
    sides: int


class ChannelTables:
    """The first channels are *active*: they fire by themselves. The others wait for an intervention."""

    def __init__(self, model: ClosedModel, program: Program, channels: Sequence[Channel]) -> None:
        self._model, self.program, self.channels = model, program, channels
        self._origins = [channel.variant.origin if channel.variant else -1 for channel in channels]
        self._active = bisect.bisect_left(self._origins, len(model.rules))
        self._registers = [self._channel_registers(channel) for channel in channels]
        self._few = self._are_few()
        self._counts_nulls = any(Clock("E-") in formula.walk() for formula in model.source.formulas())
        self.active_rates = [rate for rate, _, _ in self._registers[: self._active]]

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

    def registers_read(self) -> list[int]:
        """Those of rates, counts, amounts of tokens and horizons."""
        amounts = [amount for channel in self.channels for _, amount in self._token_changes(channel)]
        horizons = [c.variant.rule.horizon for c in self.channels if c.variant and c.variant.rule.horizon]
        return [*itertools.chain(*self._registers), *amounts, *map(self.program.register, horizons)]

    def tables(self, slices: Slices) -> Tables:
        rules = len(self._model.rules) + sum(len(step.effects) for step in self._model.interventions)
        varying = [index for index, rate in enumerate(self.active_rates) if rate in slices.timed]
        return {
            "channels": self._active,
            "few_channels": self._few,
            "channel_registers": self._registers,
            "channel_sides": [channel.sides for channel in self.channels],
            "may_mute": [self._may_mute(channel) for channel in self.channels],
            "channel_rule": self._origins,
            "rule_start": np.searchsorted(self._origins, np.arange(rules + 1)),
            **ragged("token_changes", [self._token_changes(channel) for channel in self.channels]),
            "varying": varying,
            "varying_count": len(varying),
            "varying_slice": slices.varying_slice,
        }

    @property
    def has_plain_rates(self) -> bool:
        """Whether the channels are few, and no rate reads a count or a clock."""
        read = self.program.needed(self.active_rates)
        return self._few and read.isdisjoint([*self.program.counts.values(), TIME, EVENTS, NULLS, CPU_TIME])

    def _may_mute(self, channel: Channel) -> bool:
        """Whether only a change to the mixture can turn its clashes into events, and nothing counts null events."""
        if channel.variant is None or self._counts_nulls:
            return False
        return self.program.register(channel.variant.rule.horizon or ONE) in self.program.constants

    def dependency_tables(self, slices: Slices) -> Tables:
        """Call this once the program has all its registers."""
        group_of = np.full(self.program.size, -1)
        for index, group in enumerate(slices.groups):
            group_of[group] = index
        readers: list[list[int]] = [[] for _ in range(self.program.size)]
        group_channels: list[list[int]] = [[] for _ in slices.groups]
        in_tree = [] if self._few else self._registers[: self._active]
        for channel, registers in enumerate(in_tree):
            for register in set(registers) - set(self.program.constants):
                if group_of[register] >= 0:
                    group_channels[group_of[register]].append(channel)
                else:
                    readers[register].append(channel)
        watched = [group >= 0 or bool(own) for group, own in zip(group_of, readers, strict=True)]
        for register in slices.live & {TIME, EVENTS, NULLS, END_TIME, CPU_TIME}:
            watched[register] = True
        return {
            "group_of": group_of,
            "watched": watched,
            **ragged("readers", readers),
            **ragged("group_channels", group_channels),
        }

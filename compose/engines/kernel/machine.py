"""The state of one run, as far as it is the same for every compiled engine.

A *register* is a position in `values`. A *channel* is a stream of candidate events, whose activity is the product of
three registers: a rate and two counts. An array `x_start` gives the range that belongs to each item in the array `x`.
"""

from __future__ import annotations

from collections.abc import Sequence

from compose.base import limits
from compose.engines.kernel.struct import Ints, Longs, Reals, Struct

UNIT, TIME, EVENTS, NULLS, END_TIME, CPU_TIME, ACTIVITY, NOUGHT = range(8)
FIXED_REGISTERS = 8

RUNNING, PAUSED, FINISHED, NEEDS_ROOM, OUTPUT, BAD_RATE, OVERSTEP, STANDSTILL, BAD_AMOUNT, MANY, STEEP = range(11)
APPLY, UPDATE, SET_TOKEN, EXTERNAL = range(4)
THINNED, LOWERED = 1, 2
UNDRAWN = float("-inf")


class Machine(Struct):
    """An engine subclasses this with its own state, and with the hooks at the end."""

    most_agents = limits.GRAPH_AGENTS

    values: Reals
    random_state: int
    ziggurat: Reals
    streams: int
    foreseen: Reals
    budget: int
    culprit: int
    culprit_step: int
    culprit_rate: float

    # Bytecode, in slices. Each group is a slice that is kept current, with the channels that read it.
    code: Ints
    code_start: Ints
    group_of: Ints
    group_channels: Ints
    group_channels_start: Ints
    group_pending: Ints
    readers: Ints
    readers_start: Ints
    watched: Ints
    touched: Ints
    touched_count: int

    # Sum trees. Tree 0 is over the channels, unless they are so few that `cumulative` is summed afresh.
    trees: int
    tree_total: Ints
    tree_used: Ints
    tree_tolerance: Reals
    tree_floor: Reals
    leaf: Reals
    leaf_start: Longs
    level_start: Ints
    level_offset: Longs
    level_last: Longs
    prefix: Reals
    subtotals: Reals
    until_rebuild: int

    channels: int
    few_channels: int
    cumulative: Reals
    channel_registers: Ints
    channel_sides: Ints
    channel_rule: Ints
    rule_start: Ints
    share: Reals
    chosen: Longs
    urgent: Ints
    urgent_position: Ints
    urgent_count: int
    may_mute: Ints
    muted: Ints
    muted_count: int
    null_streak: int
    streak_began: float
    token_changes: Ints
    token_changes_start: Ints
    token_amounts: Reals

    # The clock, and the samples.
    moment: float
    thinned: int
    may_hurry: int
    span: float
    tick: float
    instant_since: float
    instant_events: int
    instant_limit: int
    times: Reals
    samples: int
    sampled: int
    rows: Reals
    columns: int
    column_registers: Ints
    column_slice: int

    # Rates that read the time.
    varying: Ints
    varying_count: int
    varying_slice: int
    low: Reals
    high: Reals
    window: float
    at_pole: Ints
    too_steep: int

    interventions: int
    condition: Ints
    repeat: Ints
    repeat_slice: Ints
    period_top: Reals
    period_bottom: Reals
    ring: Reals
    next_alarm: float
    reads_time: Ints
    timed_slice: Ints
    turn: Reals
    blur: Reals
    may_sleep: Ints
    asleep: Ints
    wake_time: Reals
    sleep_length: Reals
    wakes: Ints
    wakes_start: Ints
    alive: Ints
    due: Ints
    done: Ints
    listening: int
    listening_to_time: int
    intervening: int
    current: int
    effect: int
    effect_start: Ints
    effect_kind: Ints
    effect_slice: Ints
    effect_value: Ints
    effect_target: Ints
    remaining: float

    def apply_in_bulk(self, channels: Sequence[int], times: float) -> float:
        """From Python, apply the rule that has these channels up to `times` times at once; return how often."""
        return 0.0

    @staticmethod
    def draw(s: Machine, channel: int) -> bool:
        """Choose a candidate of the channel by weight. False if it is no event, as in a clash.

        An engine may overstate a channel's activity, and set `thinned` on the candidates that make up the excess: to
        `LOWERED` if it has also changed that activity.
        """
        raise NotImplementedError

    @staticmethod
    def next_choice(s: Machine, channel: int, side: int) -> bool:
        """Move `chosen[side]` on to its next candidate that fits the earlier sides, if there is one."""
        raise NotImplementedError

    @staticmethod
    def admits(s: Machine, channel: int) -> bool:
        """Whether the choices for all sides make an event."""
        raise NotImplementedError

    @staticmethod
    def apply(s: Machine, channel: int) -> int:
        """Carry out the event that was drawn; return `RUNNING` or a fault."""
        raise NotImplementedError

    @staticmethod
    def has_room(s: Machine) -> bool:
        """Whether any one event fits in the arrays."""
        raise NotImplementedError

    @staticmethod
    def observe(s: Machine) -> None:
        """Bring up to date the counts that only observables read."""
        raise NotImplementedError

    @staticmethod
    def attend(s: Machine, intervention: int) -> None:
        """This intervention is about to run or, for -1, the round is over.

        In between, an engine may neglect the counts that only interventions which fire once read.
        """
        raise NotImplementedError

    @staticmethod
    def sum_afresh(s: Machine) -> None:
        """Work out from scratch the sums that the engine keeps outside the trees."""
        raise NotImplementedError

    @staticmethod
    def hurry(s: Machine) -> int:
        """Take over the clock and the samples for a while; return a channel to draw from now, or -1.

        It is called only if `may_hurry`, and while no rate is infinite and no intervention waits on events.
        """
        raise NotImplementedError

"""Events that are not drawn by activity, those of infinite rates and of interventions; and what all events share."""

from __future__ import annotations

from compose.engines.kernel.activity import candidates_of, rate_of, refresh, refresh_channel, swap_urgent, touch
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import BAD_RATE, EVENTS, NOUGHT, RUNNING, STANDSTILL, Machine
from compose.engines.kernel.randomness import below, uniform

_LUCKY_DRAWS = 2
_PATIENCE = 1000


@kernel
def _draw(s: Machine, channel: int) -> bool:
    """The engine's draw, without a copy of it at each use."""
    return s.draw(s, channel)


@kernel
def refresh_all(s: Machine) -> None:
    refresh(s)


@kernel
def _has_event(s: Machine, channel: int) -> bool:
    """Whether any candidate of the channel is more than a clash."""
    for _ in range(_LUCKY_DRAWS):
        if _draw(s, channel):
            return True
    side = 0
    s.chosen[0] = -1
    while side >= 0:
        if side == s.channel_sides[channel]:
            if s.admits(s, channel):
                return True
            side -= 1
        elif s.next_choice(s, channel, side):
            side += 1
            s.chosen[side] = -1
        else:
            side -= 1
    return False


@kernel
def draw_embedding(s: Machine, rule: int, urgent_only: bool) -> int:
    """Draw uniformly among the embeddings of one rule, and return the channel; -1 if it has none."""
    first = s.rule_start[rule]
    last = s.rule_start[rule + 1]
    total = 0.0
    for channel in range(first, last):
        candidates = candidates_of(s, channel)
        if candidates > 0 and (s.urgent_position[channel] >= 0 or not urgent_only) and _has_event(s, channel):
            total += candidates
        s.share[channel] = total
    while total > 0:
        target = uniform(s) * total
        channel = first
        while channel < last and s.share[channel] <= target:
            channel += 1
        if channel < last and _draw(s, channel):
            return channel
    return -1


@kernel
def draw_urgent(s: Machine) -> int:
    """Draw uniformly among the rules that have an urgent event, and then among their embeddings; -1 if none has."""
    untried = s.urgent_count
    while untried:
        position = below(s, untried)
        rule = s.channel_rule[s.urgent[position]]
        first = s.rule_start[s.channel_rule[s.urgent[position]]]
        while s.urgent_position[first] < 0:
            first += 1
        channel = draw_embedding(s, rule, True) if first == s.urgent[position] else -1
        if channel >= 0:
            return channel
        untried -= 1
        swap_urgent(s, position, untried)
    return -1


@kernel
def find_bad_rate(s: Machine) -> int:
    for position in range(s.urgent_count):
        channel = s.urgent[position]
        if not rate_of(s, channel) > 0 and _has_event(s, channel):
            s.culprit = channel
            s.culprit_rate = rate_of(s, channel)
            return BAD_RATE
    return RUNNING


@inlined
def carry_out(s: Machine, channel: int) -> int:
    """Apply the event that was drawn, with its tokens. The caller refreshes."""
    s.culprit = channel
    if s.muted_count:
        _unmute(s)
    if s.token_changes_start[channel] < s.token_changes_start[channel + 1]:
        _change_tokens(s, channel)
    return s.apply(s, channel)


@inlined
def standstill(s: Machine) -> int:
    return STANDSTILL if s.instant_events > s.instant_limit else RUNNING


@kernel
def _change_tokens(s: Machine, channel: int) -> None:
    first = s.token_changes_start[channel]
    last = s.token_changes_start[channel + 1]
    for at in range(first, last):
        s.token_amounts[at] = s.values[s.token_changes[2 * at + 1]]
    for at in range(first, last):
        s.values[s.token_changes[2 * at]] += s.token_amounts[at]
        touch(s, s.token_changes[2 * at])


@kernel
def note_null(s: Machine, channel: int) -> None:
    """After as many null events in a row as a search would cost, mute the channel if it has nothing but clashes."""
    if s.streak_began != s.values[EVENTS]:
        s.streak_began = s.values[EVENTS]
        s.null_streak = 0
    s.null_streak += 1
    if channel < 0 or not s.may_mute[channel] or s.null_streak < _PATIENCE + candidates_of(s, channel):
        return
    s.null_streak = 0
    if not _has_event(s, channel):
        s.muted[2 * s.muted_count] = channel
        s.muted[2 * s.muted_count + 1] = s.channel_registers[3 * channel + 1]
        s.muted_count += 1
        _count_from(s, channel, NOUGHT)
        refresh_all(s)


@kernel
def _unmute(s: Machine) -> None:
    for at in range(s.muted_count):
        _count_from(s, s.muted[2 * at], s.muted[2 * at + 1])
    s.muted_count = 0


@kernel
def _count_from(s: Machine, channel: int, register: int) -> None:
    s.channel_registers[3 * channel + 1] = register
    if not s.few_channels:
        refresh_channel(s, channel)

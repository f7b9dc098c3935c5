"""The hooks that make the shared loop run on counts of species."""

from __future__ import annotations

from compose.base import limits
from compose.engines.kernel.activity import touch
from compose.engines.kernel.events import refresh_all
from compose.engines.kernel.jit import entry, inlined, kernel
from compose.engines.kernel.loop import advance
from compose.engines.kernel.machine import OVERSTEP, RUNNING
from compose.engines.kernel.randomness import uniform
from compose.engines.kernel.struct import attacher
from compose.engines.species.bulk import apply_in_bulk
from compose.engines.species.burst import burst
from compose.engines.species.machine import COUNT, END_OF_ENTRIES, END_OF_SELDOM_READ, MOVES, STRIDE, SpeciesState
from compose.engines.species.rejection_sampler import add_products, draw_move, make_move, reissue_tickets
from compose.engines.species.sides import change_count, draw_entry, size_of, sum_side, weight_of
from compose.network.reactions import NOTHING, OVERSTEPS


@inlined
def _draw(s: SpeciesState, channel: int) -> bool:
    return draw_move(s) if channel == MOVES else _draw_reactants(s, channel)


@kernel
def _draw_reactants(s: SpeciesState, channel: int) -> bool:
    for number in range(s.channel_sides[channel]):
        side = s.reactants[s.reactants_start[channel] + number]
        index = draw_entry(s, side)
        if index < 0:
            return False
        taken = _choose(s, side, number, index)
        if taken and uniform(s) * s.amounts[s.reactant[number] * STRIDE + COUNT] < taken:
            return False
    return not s.may_fail[channel] or _admits(s, channel)


@inlined
def _choose(s: SpeciesState, side: int, number: int, index: int) -> int:
    """Return how many complexes of the entry's species the earlier sides have taken."""
    s.chosen[number] = index
    s.reactant[number] = s.side_species[s.side_species_start[side] + index]
    taken = 0
    for earlier in range(number):
        if s.reactant[earlier] == s.reactant[number]:
            taken += 1
    return taken


@kernel
def _next_choice(s: SpeciesState, channel: int, number: int) -> bool:
    side = s.reactants[s.reactants_start[channel] + number]
    for index in range(s.chosen[number] + 1, size_of(s, side)):
        if (
            weight_of(s, side, index)
            and _choose(s, side, number, index) < s.amounts[s.reactant[number] * STRIDE + COUNT]
        ):
            return True
    return False


@inlined
def _row(s: SpeciesState, block: int) -> int:
    row = s.block_offset[block]
    for at in range(s.block_sides_start[block], s.block_sides_start[block + 1]):
        row += s.chosen[s.block_sides[2 * at]] * s.block_sides[2 * at + 1]
    return row


@kernel
def _admits(s: SpeciesState, channel: int) -> bool:
    for block in range(s.block_start[channel], s.block_start[channel + 1]):
        if OVERSTEPS < s.products[_row(s, block)] < NOTHING:
            return False
    return True


@inlined
def _apply(s: SpeciesState, channel: int) -> int:
    if channel != MOVES:
        return _react(s, channel)
    make_move(s)
    return RUNNING


@kernel
def _react(s: SpeciesState, channel: int) -> int:
    for block in range(s.block_start[channel], s.block_start[channel + 1]):
        row = _row(s, block)
        if s.products[row] <= OVERSTEPS:
            s.culprit_step = OVERSTEPS - s.products[row]
            return OVERSTEP
        add_products(s, row)
        for at in range(s.block_sides_start[block], s.block_sides_start[block + 1]):
            change_count(s, s.reactant[s.block_sides[2 * at]], -1.0)
    return RUNNING


@inlined
def _has_room(s: SpeciesState) -> bool:
    return True


@kernel
def _observe(s: SpeciesState) -> None:
    """Most species are absent, so each count is read once."""
    for tally in range(s.tallies):
        s.values[s.tally_register[tally]] = 0.0
    for species in range(s.species if s.tallies else 0):
        count = s.amounts[species * STRIDE + COUNT]
        if count > 0:
            for at in range(s.species_tallies_start[species], s.species_tallies_start[species + 1]):
                s.values[s.species_tallies[at]] += count
    s.budget -= s.species >> 6


@kernel
def _attend(s: SpeciesState, intervention: int) -> None:
    if intervention < 0:
        s.entries_end = END_OF_ENTRIES
    elif s.fires_once[intervention] and s.entries_end == END_OF_ENTRIES:
        s.entries_end = END_OF_SELDOM_READ
        for side in range(s.often_read_sides, s.sides):
            sum_side(s, side)
            touch(s, s.side_register[side])
        refresh_all(s)


@kernel
def _sum_afresh(s: SpeciesState) -> None:
    reissue_tickets(s)
    for side in range(s.sides):
        sum_side(s, side)


class SpeciesMachine(SpeciesState):
    most_agents = limits.SPECIES_AGENTS
    apply_in_bulk = apply_in_bulk
    draw = staticmethod(_draw)  # type: ignore[assignment]
    next_choice = staticmethod(_next_choice)  # type: ignore[assignment]
    admits = staticmethod(_admits)  # type: ignore[assignment]
    apply = staticmethod(_apply)  # type: ignore[assignment]
    has_room = staticmethod(_has_room)  # type: ignore[assignment]
    observe = staticmethod(_observe)  # type: ignore[assignment]
    attend = staticmethod(_attend)  # type: ignore[assignment]
    hurry = staticmethod(burst)  # type: ignore[assignment]
    sum_afresh = staticmethod(_sum_afresh)  # type: ignore[assignment]


_attach = attacher(SpeciesMachine)


@entry
def advance_species(address: int, task: int) -> int:
    return advance(_attach(address), task)

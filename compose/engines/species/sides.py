"""The sums over the sides of reactions, and over the counts that expressions read.

They change with most events and are drawn from by few. So each keeps only its total and two levels of partial sums,
which three additions update, and a draw scans those.
"""

from __future__ import annotations

from compose.engines.kernel.activity import touch
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.randomness import uniform
from compose.engines.kernel.struct import Ints
from compose.engines.species.machine import (
    COUNT,
    ENTRY,
    ENTRY_WEIGHT,
    MORE_ENTRIES,
    STRIDE,
    SpeciesState,
)


@inlined
def change_count(s: SpeciesState, species: int, by: float) -> None:
    s.amounts[species * STRIDE + COUNT] += by
    at = 2 * species * STRIDE
    _change_entry(s, s.indices, at + ENTRY, s.amounts[species * STRIDE + ENTRY_WEIGHT], by)
    entry = int(s.indices[at + MORE_ENTRIES])
    while entry < s.indices[at + s.entries_end]:
        _change_entry(s, s.entries, 4 * entry, s.entry_weight[entry], by)
        entry += 1
    if s.drifted:
        _sum_drifted(s, at)


@inlined
def _change_entry(s: SpeciesState, entries: Ints, at: int, weight: float, by: float) -> None:
    change = by * weight
    register = entries[at]
    s.values[register] += change
    s.partial_sums[entries[at + 1]] += change
    s.partial_sums[entries[at + 2]] += change
    touch(s, register)
    if by > 0:
        _end_burst_above_ceiling(s, register)
    if s.weights_round and _has_drifted(s, entries[at + 3], s.values[register]):
        s.drifted = 1


@inlined
def _end_burst_above_ceiling(s: SpeciesState, register: int) -> None:
    """It has no branch, as every move comes here."""
    s.burst_over |= s.values[register] > s.ceiling[register]


@inlined
def _has_drifted(s: SpeciesState, side: int, total: float) -> bool:
    """As for a sum tree, a side must be summed afresh when its total falls far below its peak. Whole numbers
    are summed exactly, and have no tolerance.
    """
    if total * s.side_tolerance[side] > s.side_floor[side]:
        s.side_floor[side] = total * s.side_tolerance[side]
    return total < s.side_floor[side]


@kernel
def _sum_drifted(s: SpeciesState, at: int) -> None:
    """A side may hold a species several times, so this waits until all its entries are in."""
    s.drifted = 0
    for entry in range(s.indices[at + MORE_ENTRIES] - 1, s.indices[at + s.entries_end]):
        side = s.entries[4 * entry + 3] if entry >= s.indices[at + MORE_ENTRIES] else s.indices[at + ENTRY + 3]
        if s.values[s.side_register[side]] < s.side_floor[side]:
            sum_side(s, side)


@inlined
def size_of(s: SpeciesState, side: int) -> int:
    return s.side_species_start[side + 1] - s.side_species_start[side]


@inlined
def weight_of(s: SpeciesState, side: int, index: int) -> float:
    at = s.side_species_start[side] + index
    return s.amounts[s.side_species[at] * STRIDE + COUNT] * s.side_weight[at]


@kernel
def sum_side(s: SpeciesState, side: int) -> None:
    shift = s.side_shift[side]
    total = 0.0
    for at in range(s.side_coarse[side], s.side_coarse[side + 1]):
        s.partial_sums[at] = 0.0
    for index in range(size_of(s, side)):
        weight = weight_of(s, side, index)
        s.partial_sums[s.side_coarse[side] + (index >> 2 * shift)] += weight
        s.partial_sums[s.side_fine[side] + (index >> shift)] += weight
        total += weight
    s.values[s.side_register[side]] = total
    s.side_floor[side] = total * s.side_tolerance[side]


@inlined
def _scan(s: SpeciesState, start: int, end: int, target: float) -> tuple[int, float]:
    while start < end - 1 and target >= s.partial_sums[start]:
        target -= s.partial_sums[start]
        start += 1
    return start, target


@inlined
def draw_entry(s: SpeciesState, side: int) -> int:
    """-1 if rounding error leads past the last entry with any weight."""
    size = size_of(s, side)
    shift = s.side_shift[side]
    if size == 1:
        return 0
    coarse = s.side_coarse[side]
    fine = s.side_fine[side]
    found, target = _scan(s, coarse, fine, uniform(s) * s.values[s.side_register[side]])
    found, target = _scan(s, fine + ((found - coarse) << shift), s.side_coarse[side + 1], target)
    for index in range((found - fine) << shift, size):
        target -= weight_of(s, side, index)
        if target < 0:
            return index
    return -1

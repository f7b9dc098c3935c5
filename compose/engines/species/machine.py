"""The state of a run on counts of species.

A *move* is an event on one complex at a constant rate. Channel 0 holds them all, and every other channel is a reaction.
"""

from __future__ import annotations

from compose.engines.kernel.machine import Machine
from compose.engines.kernel.struct import Ints, Longs, Reals

MOVES, CLASS_TREE = 0, 1

# What an event needs of a species fills two cache lines: `STRIDE` numbers in `amounts`, and twice as many in `indices`.
# They hold its first entry and its first few moves, and say where any more are.
STRIDE = 8
COUNT, COVERED, RATE, ENTRY_WEIGHT, SHARES = range(5)
CLASS, MORE_MOVES, MORE_ENTRIES, END_OF_ENTRIES, ENTRY = range(5)
TARGETS = ENTRY + 4
END_OF_SELDOM_READ = 2 * STRIDE - 1

EXACT_IN_A_FLOAT = 2.0**50
"""Sums of whole numbers up to this size have no rounding error."""


class SpeciesState(Machine):
    species: int
    amounts: Reals
    indices: Ints

    # A move's share is of its species' rate, with those before it.
    # Its target is its one product, or else -1 less where its list of products starts.
    move_share: Reals
    move_target: Ints
    target: int
    ticket: int
    reactant: Longs

    # Composition-rejection sampling: the species of each ticket, by class of rate.
    classes: int
    class_bound: Reals
    ticket_size: Reals
    class_tickets: Longs
    class_target: Longs
    ticket_species: Ints
    ticket_species_start: Longs
    patience: int

    burst_over: int
    burst_moment: float
    others_bound: float
    others_headroom: float
    ceiling: Reals

    # An entry is the register of its side's total, its two partial sums, and its side.
    entries: Ints
    entry_weight: Reals
    sides: int
    side_register: Ints
    side_shift: Ints
    side_coarse: Ints
    side_fine: Ints
    side_floor: Reals
    side_species: Ints
    side_species_start: Ints
    side_weight: Reals
    partial_sums: Reals
    side_tolerance: Reals
    weights_round: int
    drifted: int

    # The last sides are kept only while an intervention that fires once runs. `entries_end` is the column that applies.
    often_read_sides: int
    fires_once: Ints
    entries_end: int

    # A block's sides are pairs of a side and its stride. Each row of `products` ends in a negative number.
    reactants: Ints
    reactants_start: Ints
    may_fail: Ints
    block_start: Ints
    block_offset: Longs
    block_sides: Longs
    block_sides_start: Ints
    products: Ints

    # Counts that only observables read.
    tallies: int
    tally_register: Ints
    species_tallies: Ints
    species_tallies_start: Longs
